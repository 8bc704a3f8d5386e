/* One step of the rate equations and of every tensor of the expansion. Each tensor's equation is linear, and holds only
 * the rate equations and the tensors before it, so they are solved one after the other. */
#ifndef KAMPEN_STEP_H
#define KAMPEN_STEP_H

#include "../expansion/program.h"
#include "clock.h"
#include "linear_slope.h"

#define OVERDRAFT 1e-5 /* of a species' peak: it may seem to be so far below zero */

/* The state and the tensors, or their tangents: now, and at each stage of a step that has been tried. */
typedef struct {
    double *x, *values;
    double *stage_x[RADAU_STAGES];
    Tensors stage[RADAU_STAGES];
} Track;

typedef struct {
    Clock *clock; /* its x is the state now */
    const Network *network;
    const int *tensor_order;
    int order;
    Collocation collocation;
    Track track; /* its x is the clock's */
    double *peak, *peak_variance;
    double *size, *spread; /* of each species in this step, with a floor: its magnitude, and its standard deviation */
    double largest; /* amount */
    double depth; /* scales the floors; the caller sets it */
    double *regrowth;
    double *derivative[RADAU_STAGES]; /* those of the track's stages */
    int iterations; /* the most that Newton's method took */
    double rounding;
    int undefined; /* a channel, or -1 */
} Stepper;

SHARED void lay_out_stepper(Stepper *s, Clock *clock, const int *tensor_order, int order, Cancel cancel, Arena *arena);

static inline int is_needed(const Stepper *s, int number)
{
    return s->tensor_order[number] <= s->order &&
        s->network->program.tensors[number].rank + s->tensor_order[number] <= s->order + 2;
}

static inline double *tensor_on(const Stepper *s, const Track *track, int number)
{
    return track->values + s->network->program.tensors[number].offset;
}
static inline double *tensor_now(const Stepper *s, int number) { return tensor_on(s, &s->track, number); }

/* The same for the linear noise approximation's covariance. */
static inline double *covariance_now(const Stepper *s) { return tensor_now(s, equal_times(s->network, 2, 0)->tensor); }

/* No longer than `most`, nor than the fastest time. */
SHARED double first_course_step(Stepper *s, double most, Arena scratch);

/* Returns the error in tolerances, or infinity if the equations could not be solved. It stops at the first
 * tensor with more than `most_error`. */
SHARED double attempt_step(Stepper *s, double h, double most_error, Arena scratch);

/* Before each step is accepted: whether species are multiplying themselves from below their floors, as after an
 * epidemic's trough. What happened down there then matters, and was not followed. */
SHARED int regrows_from_floor(Stepper *s, Arena scratch);

/* Moves to the end of that step, which is at this time. */
SHARED void accept_step(Stepper *s, double time);

/* A species that is below zero within that step, or -1; and a negative rate. Both give the share of the step. */
SHARED int overdrawn_species(const Stepper *s, double *share);
SHARED int check_step(const Stepper *s, double *share, Diagnosis *why);

/* The parts of a step, for tangents. */

/* Its tensors start as zeros. It also takes the memory for derivative[RADAU_STAGES]. */
SHARED void lay_out_track(
    Track *track, const Stepper *s, double *x, const double *jump, double **derivative, Cancel cancel, Arena *arena);

/* Sets the allowances of a tensor's entries. */
SHARED void allow_for(const Stepper *s, int number, Unknown *u);

/* A tensor's values at the stages of a track are first the source of its equation, and then its solution. */
SHARED Stages *take_source(const Track *track, int number, Arena *arena);
SHARED void store_stages(const Track *track, int number, const Unknown *u);

/* Returns its error in tolerances. */
SHARED double finish_unknown(Stepper *s, const Unknown *u);

SHARED void advance_track(const Stepper *s, const Track *track);

#endif
