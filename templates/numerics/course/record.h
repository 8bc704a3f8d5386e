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

#define ROWS_AT_ONCE 64

/* Up to so many rows of the results: within the step that has been tried, or now. Returns whether all is finite. */
SHARED int record_rows(Record *r, const Stepper *s, size_t first, size_t count, int is_in_step, Arena scratch);

/* After each step: whether the fluctuations reach a place where a law changes branch. */
SHARED void watch_branches(Record *r, const Stepper *s, Arena scratch);

#endif
