/* Writes the means and covariances of a time course, and watches them for what the expansion cannot describe. */
#ifndef KAMPEN_RECORD_H
#define KAMPEN_RECORD_H

#include "../interface/job.h"
#include "step.h"

/* The first time at which a note held, and the output or the reaction that it is about. */
typedef struct {
    double time;
    int culprit;
} Onset;

typedef struct {
    Job mean, covariance; /* the grid is the times, and the second's `out` may be NULL */
    int notes;
    Onset breakdown, threshold, negative;
} Record;

/* Row t of the results, with weights as `interpolate` takes them. Returns whether all of it is finite. */
SHARED int record_row(Record *r, const Stepper *s, size_t t, const Stages *weights, Arena scratch);

/* After each step: whether the fluctuations reach a place where a law changes branch. */
SHARED void watch_branches(Record *r, const Stepper *s, Arena scratch);

#endif
