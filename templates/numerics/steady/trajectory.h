/* Follows the rate equations of a Pack of sets, each with its own clock and steps. */
#ifndef KAMPEN_TRAJECTORY_H
#define KAMPEN_TRAJECTORY_H

#include "extinction.h"
#include "rosenbrock.h"

typedef struct {
    Rosenbrock method; /* its x is where the trajectories are */
    Pack *before, *peak;
    Pack *floor; /* the amount below which a species' error counts in absolute terms */
    Pack *deviation; /* from the true trajectory: each step's error, and all that the flow has made of earlier ones */
    Mask *is_starting; /* still on its way up from zero */
    Mask *has_sunk, *comes_back; /* has been below its floor in this run; has risen from there in any run */
    Pack tolerance, least_floor;
    Pack time, step, longest_step, steps, tries;
    Pack change; /* the largest relative change in the last step */
    Pack worst_error; /* the largest relative deviation so far */
    Mask is_slowing;
    Mask is_undefined, is_stuck; /* a rate is not finite; no step is short enough */
} Trajectory;

SHARED void lay_out_trajectory(Trajectory *t, const Network *network, Arena *arena);

/* Before the first run of other sets. */
SHARED void forget_troughs(Trajectory *t);

/* From method.x, which the caller has set. */
SHARED void set_out(Trajectory *t, const Pack *constant, double tolerance);

/* Evaluates the rate equations and their Jacobian. Only a caller that has moved method.x itself needs this. */
SHARED void look_around(Trajectory *t, Mask moving);

/* Tries one step for each of the `moving` sets, and says which took it. */
SHARED Mask advance(Trajectory *t, Mask moving, Arena scratch);

/* Roughly Newton's first step from where each set is, relative to the state. Species that have vanished do not count.
 */
SHARED Pack distance_to_rest(const Trajectory *t, Arena scratch);

/* The largest of the Jacobian's diagonal. */
SHARED Pack fastest_rate(const Trajectory *t);

SHARED Sighting sight(const Trajectory *t, int lane, Arena *scratch);

/* For a trajectory that holds one set in all its lanes. */
static inline double alone(Pack value) { return IN_LANE(value, 0); }
static inline double position_of(const Trajectory *t, int species) { return alone(t->method.x[species]); }

#endif
