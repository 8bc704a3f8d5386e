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

/* Up to so many rows that lie in the step that has been tried, with each stage's weight at their times. */
typedef struct {
    size_t first, count;
    int is_in_step; /* if not, they are all now */
    double weight[RADAU_STAGES][ROWS_AT_ONCE];
} Window;

SHARED void open_window(Window *w, const Record *r, const Stepper *s, size_t first, size_t count, int is_in_step);

/* Returns whether all is finite. */
SHARED int record_rows(Record *r, const Stepper *s, const Window *w, Arena scratch);

/* The outputs' weights on the species, or their tangents. */
typedef struct {
    const double *constant;
    const int *at;
    int stride;
} Weights;
static inline double weight_at(Weights w, int entry) { return w.constant[w.at[entry] * w.stride]; }

/* What one slot's mean is made of, if `other` is -1, or its covariance with another. A tangent is a sum of such. */
typedef struct {
    const Track *track;
    Weights first, second;
    double offset, factor[MOST_ORDER + 1];
    int adds; /* to what the result holds */
} Curve;

SHARED Curve plain_curve(const Job *job, const Stepper *s, int slot, int other);

/* Returns whether it is finite. */
SHARED int write_curve(const Job *job, const Window *w, const Curve *curve, int slot, int other);

/* After each step: whether the fluctuations reach a place where a law changes branch. */
SHARED void watch_branches(Record *r, const Stepper *s, Arena scratch);

#endif
