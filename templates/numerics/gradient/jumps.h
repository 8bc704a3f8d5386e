/* What switches and events do to the tangents of a course.
 * A parameter may move the time of a switch. The tangents then follow that time: they gain its change times the slopes
 * before the switch, go through its assignments, and lose its change times the slopes after it. */
#ifndef KAMPEN_JUMPS_H
#define KAMPEN_JUMPS_H

#include "drifting.h"

/* Takes up a drift's constants, once they are loaded. */
SHARED int aim_drift(const Drifts *all, Drift *d);

SHARED Witness witness_for_drifts(void);
SHARED int catch_up_drifts(Rider *self, Listener listener, void *context, Arena scratch);

#endif
