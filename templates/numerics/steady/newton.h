/* Newton's method on the living independent species. */
#ifndef KAMPEN_NEWTON_H
#define KAMPEN_NEWTON_H

#include "conservation.h"
#include "tolerances.h"

typedef struct {
    double distance; /* the first step, relative to the state */
    double contraction; /* the largest ratio of a step to the one before: how nonlinear the way was */
} Approach;

/* Either the next step would be lost in rounding, or rounding already keeps the steps from shrinking. */
static inline Mask are_converged(Pack step, Pack before)
{
    const Mask is_quadratic = are_finite(before) & (step * step * step < DBL_EPSILON / 2 * before * before);
    return (step < CONVERGED) | ((step < QUADRATIC) & is_quadratic) |
        ((step < ROUNDED_STEP) & (step > STALLED * before));
}

/* Returns whether it converged. It gives up if the first step is longer than `range`, or if, with a finite range, its
 * steps do not shrink. A species' floor, if there are any, is added to it where distances are measured. */
SHARED int newton(State *state, const double *floor, double range, Approach *approach, Arena scratch);

/* The same from anywhere. Per head, it solves each rate equation divided by its species, which has no root where a
 * species is absent. */
SHARED int newton_from_afar(State *state, int is_per_head, Arena scratch);

/* Whether the rate equations are zero to within the rounding of their terms and of the state. */
SHARED int is_balanced(const State *state, Arena scratch);

#endif
