/* Finds the steady states of a bundle of sets, in rounds of growing care. Most sets need only one.
 * A round brings each set that is still open near to a root, all at once. Then each is settled on its own, or stays
 * open. The last round is the careful search, which always gives a verdict. */
#ifndef KAMPEN_SURVEY_H
#define KAMPEN_SURVEY_H

#include "fixed_point.h"
#include "trajectory.h"

enum { KNOWN_ROUND, DIRECT_ROUND, COARSE_ROUND, FINE_ROUND, CAREFUL_ROUND };

typedef struct {
    const Bundle *bundle;
    Trajectory trajectory;
    int round;
    Mask is_near; /* has come near to a root, in trajectory.method.x; for a linear network, any start is near */
    Mask is_root; /* that is the only root itself */
    Mask was_near, agrees; /* the coarse round had ended somewhere too, and at the same place */
    Pack *coarse_end;
} Survey;

SHARED void lay_out_survey(Survey *survey, const Bundle *bundle, Arena *arena);

/* The bundle's constants must be loaded, and the rounds must come in turn. */
SHARED void survey_round(Survey *survey, int round, Mask open, Cancel cancel, Arena scratch);

/* In place of the rounds, for steady states that have been found before. A NaN stands for one that has not. */
SHARED void survey_known(Survey *survey, const Pack *x);

/* Whether a stable root with at least this damping, found in this way from where a set has come to, is its answer. */
SHARED int is_believed(const Survey *survey, int lane, const Approach *approach, double damping);

/* For a set that is near, or any in the last round; the point's own set must hold it. Returns GO_ON if it stays open.
 */
SHARED int settle_lane(const Survey *survey, int lane, FixedPoint *point, Cancel cancel, Arena scratch);

#endif
