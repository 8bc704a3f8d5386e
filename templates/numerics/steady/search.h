/* The careful search: where the rate equations of one set go, whatever they do on the way. */
#ifndef KAMPEN_SEARCH_H
#define KAMPEN_SEARCH_H

#include "fixed_point.h"

/* From the initial values. A run is believed if the true trajectory must have stayed close beside it, or if a coarser
 * run ended alike. Leaves the point examined if it returns OK, and otherwise the cause in point->why. */
SHARED int search_carefully(FixedPoint *point, Cancel cancel, Arena scratch);

/* One coarse run from another start. */
SHARED int search_coarsely(FixedPoint *point, const double *start, Arena scratch);

/* Whether a stable root that Newton's method has found from a trajectory is the one that the trajectory reaches. */
SHARED int has_arrived(const Approach *approach, double damping);

/* Whether a run with this worst error can be believed, given the damping of the state that it has reached. */
SHARED int is_shadowed(double worst_error, double damping);

#endif
