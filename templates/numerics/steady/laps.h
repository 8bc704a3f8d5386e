/* Watches one trajectory go round and round.
 * A lap ends where the species that swings most rises through its mean. If the laps end at one point, the trajectory
 * is on a cycle. If their ends creep steadily, it may leap ahead, since a weakly damped spiral can take a million laps.
 */
#ifndef KAMPEN_LAPS_H
#define KAMPEN_LAPS_H

#include "trajectory.h"

#define LAP_NOISE 30.0 /* tolerances by which the places of the steps can move the end of a lap */

enum { MID_LAP, LAP_CREEPS, LAP_REPEATS, LAP_UNRESOLVED };

typedef struct {
    int count;
    double *centre; /* the mean over the last lap, or over the wait for one */
    double period;
    double amplitude; /* the widest swing in the last lap, relative to the species' highest value */

    int species; /* the finishing line: where this species */
    double level; /* has this value */
    double *anchor, *low, *high, *integral, start_time; /* of this lap */
    double *shift, *leap; /* of the last lap's end, and the one that the last leap went along; in swings */
    double stride, creep_at_leap, deadline, patience;
    int has_anchor, in_a_row, quiet; /* laps since the last leap or change of line, and that ended as they began */
} Laps;

SHARED void begin_laps(Laps *laps, const Trajectory *t, Arena *arena);

/* After each step. It may move the trajectory. */
SHARED int watch_laps(Laps *laps, Trajectory *t, Arena scratch);

#endif
