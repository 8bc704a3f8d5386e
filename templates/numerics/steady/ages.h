/* Watches one trajectory on a logarithmic clock, for growth without end and for rest on a neutral state. */
#ifndef KAMPEN_AGES_H
#define KAMPEN_AGES_H

#include "trajectory.h"

#define STILL 1e-5 /* a smaller relative change in a whole age is rest */

typedef struct {
    double *resting; /* the state at the end of the stillest age */
    double least_change; /* of any age */
    double time, *earlier; /* at the end of the last */
    double bound;
    int *ages_grown;
} Ages;

SHARED void begin_ages(Ages *ages, const Trajectory *t, Arena *arena);
SHARED int is_age_over(const Ages *ages, const Trajectory *t);

/* Returns the largest relative change in the age. Species on their way to zero do not count. */
SHARED double end_age(Ages *ages, const Trajectory *t);

/* Whether the clock, or a species, has grown past what can be followed. */
SHARED int is_last_age(const Trajectory *t);
SHARED int is_past_bound(const Ages *ages, const Trajectory *t);

/* The highest of the species that have long been growing, or -1. */
SHARED int growing_species(const Ages *ages, const Trajectory *t, const Set *set);

#endif
