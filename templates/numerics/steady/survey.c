#include "survey.h"

#include "search.h"
#include "tolerances.h"

#define COARSE_RANGE 3e-3 /* within it, most roots pass the test for nonlinearity */
#define FINE_RANGE 3e-4 /* and within this, those that are weakly damped */
#define FINE_SHARE 0.05 /* of the careful search's steps; a cycle would waste them all */

void lay_out_survey(Survey *s, const Bundle *bundle, Arena *arena)
{
    s->bundle = bundle;
    lay_out_trajectory(&s->trajectory, bundle->network, arena);
    s->coarse_end = TAKE(arena, Pack, bundle->network->species);
}

static void start_afresh(Survey *s, double tolerance)
{
    const Network *n = s->bundle->network;
    for (int i = 0; i < n->species; ++i) s->trajectory.method.x[i] = s->bundle->constant[n->initial_at[i]];
    set_out(&s->trajectory, s->bundle->constant, tolerance);
}

/* Follows each set until it is within the range of a root. Those that are not `excused` stop once their error is lost.
 */
static Mask come_near(
    Trajectory *t, Mask moving, Mask excused, double range, int most_tries, Cancel cancel, Arena scratch)
{
    Mask is_near = everywhere(0);
    for (int tries = 0; tries < most_tries && !is_cancelled(cancel); ++tries) {
        moving &= unless(t->is_undefined | t->is_stuck | is_near) & (excused | (t->worst_error < LOST));
        if (!anywhere(moving)) break;
        const Mask has_moved = advance(t, moving, scratch),
                   is_calm = has_moved & t->is_slowing & (t->change < CALM * NEWTON_RANGE);
        if (anywhere(is_calm)) is_near |= is_calm & (distance_to_rest(t, scratch) < range);
    }
    return is_near;
}

static void direct_round(Survey *s, Mask open, Arena scratch)
{
    const Network *n = s->bundle->network;
    Pack *root = TAKE(&scratch, Pack, n->species), *x = s->trajectory.method.x;
    s->was_near = s->agrees = everywhere(0);
    s->is_near = s->is_root = n->closed_form ? open & n->closed_form(s->bundle->parameter, root) : everywhere(0);
    if (anywhere(open & unless(s->is_root)) && n->is_linear) {
        forget_troughs(&s->trajectory);
        start_afresh(s, COARSE);
        s->is_near |= open & unless(s->trajectory.is_undefined);
    }
    for (int i = 0; i < n->species && n->closed_form; ++i)
        x[i] = choose(s->is_root, root[i], s->bundle->constant[n->initial_at[i]]);
}

void survey_known(Survey *s, const Pack *x)
{
    s->round = KNOWN_ROUND;
    s->is_root = everywhere(1);
    for (int i = 0; i < s->bundle->network->species; ++i) s->is_root &= (s->trajectory.method.x[i] = x[i]) >= 0;
    s->is_near = s->is_root;
}

void survey_round(Survey *s, int round, Mask open, Cancel cancel, Arena scratch)
{
    const Network *n = s->bundle->network;
    Trajectory *t = &s->trajectory;
    s->round = round;
    if (round == DIRECT_ROUND) {
        direct_round(s, open, scratch);
        return;
    }
    s->is_near = s->is_root = everywhere(0);
    if (round == CAREFUL_ROUND || n->is_linear) return;
    if (round == COARSE_ROUND) {
        forget_troughs(t);
        if (n->switches > 0) return; /* errors can flip a switch without having been magnified */
        start_afresh(s, COARSE);
        s->was_near = s->is_near = come_near(t, open, open, COARSE_RANGE, COARSE_STEPS, cancel, scratch);
        for (int i = 0; i < n->species; ++i) s->coarse_end[i] = t->method.x[i];
        return;
    }
    start_afresh(s, COARSE * REFINEMENT);
    s->is_near = come_near(t, open, s->was_near, n->switches > 0 ? TOUCHING / 2 : FINE_RANGE,
        (int)larger(COARSE_STEPS, FINE_SHARE * n->most_steps), cancel, scratch);
    s->agrees = s->was_near;
    for (int i = 0; i < n->species && anywhere(s->agrees); ++i)
        s->agrees &= magnitude(t->method.x[i] - s->coarse_end[i]) <=
            NEWTON_RANGE * magnitude(t->method.x[i]) + 2 * VANISHED * t->peak[i];
}

int is_believed(const Survey *s, int lane, const Approach *approach, double damping)
{
    if (s->bundle->network->is_linear || s->round == KNOWN_ROUND) return 1;
    /* The only steady state may still have a limit cycle around it, as it does beside a Hopf bifurcation. */
    if (IN_LANE(s->is_root, lane)) return damping >= WELL_DAMPED;
    return has_arrived(approach, damping) &&
        (IN_LANE(s->agrees, lane) || is_shadowed(IN_LANE(s->trajectory.worst_error, lane), damping));
}

int settle_lane(const Survey *s, int lane, FixedPoint *point, Cancel cancel, Arena scratch)
{
    const Network *n = s->bundle->network;
    Approach approach = {0, 0};
    int status;
    if (s->round == CAREFUL_ROUND) return search_carefully(point, cancel, scratch);
    if (IN_LANE(s->is_root, lane)) {
        for (int i = 0; i < n->species; ++i)
            point->state.is_dead[i] =
                (point->state.x[i] = IN_LANE(s->trajectory.method.x[i], lane)) == 0 && !is_signed(n, i);
        if ((status = examine(point, scratch)) != OK) return status;
    } else {
        const Sighting seen = sight(&s->trajectory, lane, &scratch);
        status = settle(point, &seen, n->is_linear ? HUGE_VAL : NEWTON_RANGE, &approach, scratch);
    }
    return status == OK && is_believed(s, lane, &approach, point->damping) ? OK : GO_ON;
}
