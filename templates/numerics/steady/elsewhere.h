/* Looks for a stable steady state that the initial values do not lead to. */
#ifndef KAMPEN_ELSEWHERE_H
#define KAMPEN_ELSEWHERE_H

#include "fixed_point.h"

/* With the same conserved totals. It tries the point's own state first, which after a cycle is its centre.
 * Returns OK and leaves the point examined, or returns NO_STEADY_STATE. */
SHARED int look_elsewhere(FixedPoint *point, int tries_own_state, Arena scratch);

#endif
