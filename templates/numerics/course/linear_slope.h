/* The right-hand side of a tensor's linear equation, at every stage of a step. */
#ifndef KAMPEN_LINEAR_SLOPE_H
#define KAMPEN_LINEAR_SLOPE_H

#include "stages.h"

/* slope = source + (J (+) .. (+) J) (start + increment), for a symmetric tensor. Plain iteration reads only the
 * entries whose last two indices ascend. */
SHARED void linear_slope(const Collocation *c, Unknown *u, const Stages *source, Arena scratch);

#endif
