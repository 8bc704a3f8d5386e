/* Which species have died out. */
#ifndef KAMPEN_EXTINCTION_H
#define KAMPEN_EXTINCTION_H

#include "conservation.h"

/* Where a trajectory is, with each species' highest value so far, and the floor below which it was not followed. */
typedef struct {
    double *x, *peak, *floor;
} Sighting;

/* Sets the state from a sighting. Of the species below this share of their peaks, it marks as dead the largest set
 * that nothing makes once they are all gone, and zeroes them. Returns their number. */
SHARED int mark_the_dead(State *state, const Sighting *seen, double share, Arena scratch);

/* Whether the dead species that were once present would grow again, from any amount up to what is left of them. */
SHARED int would_regrow(const State *state, const Sighting *seen, Arena scratch);

#endif
