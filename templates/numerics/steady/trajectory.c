#include "trajectory.h"

#include "tolerances.h"

#define NEWTON_SHIFT 1e-12 /* of the fastest rate: keeps conservation laws from making the Jacobian singular */
#define ABSENT_AFTER 2 /* steps, by which all that will ever be made has begun to rise */

void lay_out_trajectory(Trajectory *t, const Network *n, Arena *arena)
{
    lay_out_rosenbrock(&t->method, n, arena);
    t->before = TAKE(arena, Pack, n->species);
    t->peak = TAKE(arena, Pack, n->species);
    t->floor = TAKE(arena, Pack, n->species);
    t->deviation = TAKE(arena, Pack, n->species);
    t->is_starting = TAKE(arena, Mask, n->species);
    t->has_sunk = TAKE(arena, Mask, n->species);
    t->comes_back = TAKE(arena, Mask, n->species);
}

void forget_troughs(Trajectory *t)
{
    for (int i = 0; i < t->method.network->species; ++i) t->comes_back[i] = everywhere(0);
}

/* A species that comes back from deep troughs is held at its floor for as long as it would fall. Below the floor no
 * error would show when it turns, and each late return would feed the oscillation. */
static void hold_at_the_floor(Rosenbrock *r)
{
    const Network *n = r->network;
    for (int i = 0; i < n->species; ++i) r->f[i] = only(unless(r->is_held[i]), r->f[i]);
    for (int k = 0; k < n->jacobian_entries; ++k)
        r->jacobian[k] = only(unless(r->is_held[n->jacobian_row[k]]), r->jacobian[k]);
}

static void treat_zeros(Trajectory *t, Mask has_zero)
{
    Rosenbrock *r = &t->method;
    const Network *n = r->network;
    for (int i = 0; i < n->species; ++i) {
        const Mask is_zero = has_zero & (r->x[i] == 0);
        r->least[i] = choose(is_zero & (r->f[i] < 0), spread(-HUGE_VAL), r->least[i]);
        if (!is_signed(n, i)) r->x[i] = choose(is_zero & (r->f[i] == 0), TRACE * t->peak[i], r->x[i]);
    }
    for (int k = 0; k < n->jacobian_entries; ++k) {
        /* A species that has never been present cannot grow, however unstable its absence is. */
        const int j = n->jacobian_column[k];
        const Mask is_absent = (t->steps > ABSENT_AFTER) & (t->peak[j] == 0) & (r->f[j] == 0);
        r->jacobian[k] = only(unless(has_zero & (is_absent | unless(are_finite(r->jacobian[k])))), r->jacobian[k]);
    }
}

void look_around(Trajectory *t, Mask moving)
{
    Rosenbrock *r = &t->method;
    Pack sum = spread(0);
    Mask has_zero = everywhere(0), holds = everywhere(0);
    r->network->linearise(r->constant, r->x, r->f, r->jacobian);
    for (int i = 0; i < r->network->species; ++i) {
        sum += r->f[i];
        has_zero |= r->x[i] == 0;
        holds |= r->is_held[i] = t->comes_back[i] & (r->x[i] <= t->floor[i]) & (r->f[i] < 0);
    }
    t->is_undefined |= moving & unless(are_finite(sum));
    if ((r->holds_any = anywhere(holds)) != 0) hold_at_the_floor(r);
    if (anywhere(has_zero & moving)) treat_zeros(t, has_zero & moving);
}

Pack fastest_rate(const Trajectory *t)
{
    const Network *n = t->method.network;
    Pack fastest = spread(0);
    for (int k = 0; k < n->jacobian_entries; ++k)
        if (n->jacobian_row[k] == n->jacobian_column[k]) fastest = highest(magnitude(t->method.jacobian[k]), fastest);
    return fastest;
}

/* One that starts from zero first rises as some high power of time, which relative terms would make a long journey. */
static inline Pack floor_of(const Trajectory *t, int i)
{
    return NEGLIGIBLE * t->peak[i] + choose(t->is_starting[i] | (t->method.least[i] < 0), t->least_floor, spread(TINY));
}

void set_out(Trajectory *t, const Pack *constant, double tolerance)
{
    Rosenbrock *r = &t->method;
    const int species = r->network->species;
    r->constant = constant;
    t->tolerance = spread(tolerance);
    t->time = t->steps = t->tries = t->change = t->worst_error = spread(0);
    t->longest_step = spread(HUGE_VAL);
    t->is_slowing = t->is_undefined = t->is_stuck = everywhere(0);
    for (int i = 0; i < species; ++i) {
        t->peak[i] = magnitude(t->before[i] = r->x[i]);
        t->floor[i] = t->deviation[i] = spread(0);
        r->least[i] = spread(is_signed(r->network, i) ? -HUGE_VAL : 0);
        t->has_sunk[i] = everywhere(0);
        t->is_starting[i] = r->x[i] == 0;
    }
    look_around(t, everywhere(1));
    Pack fastest = fastest_rate(t), least = spread(HUGE_VAL);
    const Mask is_flat = fastest == 0;
    for (int i = 0; i < species && anywhere(is_flat); ++i)
        fastest = highest(only(is_flat & (r->x[i] > 0), magnitude(r->f[i] / r->x[i])), fastest);
    t->step = FIRST_STEP * sqrt(sqrt(tolerance)) / choose(fastest > 0, fastest, spread(1));
    for (int i = 0; i < species; ++i) {
        const Pack scale = choose(r->x[i] > 0, r->x[i], magnitude(r->f[i]) * t->step);
        least = choose(scale > 0, lowest(least, scale), least);
    }
    t->least_floor = choose(are_finite(least), highest(tolerance * least, spread(TINY)), spread(1));
    for (int i = 0; i < species; ++i) t->floor[i] = floor_of(t, i);
}

/* The error of the step that has been tried, in tolerances. Also gives its largest relative change, and each species'
 * weight in both. */
static Pack measure_step(const Trajectory *t, Mask is_short, Pack *weight, Pack *change)
{
    const Rosenbrock *r = &t->method;
    Pack error = RELEASE_WEIGHT * r->missed_growth, moved = spread(0), sum = spread(0);
    Mask kills = everywhere(0);
    for (int i = 0; i < r->network->species; ++i) {
        const Pack x = r->x[i], next = r->next[i], overshoot = highest(r->least[i] - next, spread(0));
        weight[i] = 1 / (highest(magnitude(x), magnitude(next)) + t->floor[i]);
        error = highest(error, (magnitude(r->error[i]) + overshoot) * weight[i]);
        moved = highest(moved, magnitude(next - x) * weight[i]);
        sum += next;
        /* Below its floor, no error shows that a step has turned the growth of a species around. */
        kills |= (overshoot > 0) & (t->before[i] < x) & (x < t->floor[i]) & (r->f[i] > 0) & unless(t->is_starting[i]);
    }
    *change = moved;
    error = choose(are_finite(sum), error / t->tolerance, spread(HUGE_VAL));
    return choose(is_short & unless(kills), error, highest(only(is_short, error), spread(HOPELESS_ERROR)));
}

static void carry_errors(Trajectory *t, Mask carries, const Pack *weight, Arena scratch)
{
    const int species = t->method.network->species;
    Pack *carried = TAKE(&scratch, Pack, species), worst = t->worst_error;
    carry_deviation(&t->method, t->deviation, carried, scratch);
    for (int i = 0; i < species; ++i) {
        t->deviation[i] = choose(carries, carried[i] + t->method.error[i], t->deviation[i]);
        worst = highest(worst, magnitude(t->deviation[i]) * weight[i]);
    }
    t->worst_error = choose(carries, worst, t->worst_error);
}

static void take_step(Trajectory *t, Mask takes)
{
    Rosenbrock *r = &t->method;
    for (int i = 0; i < r->network->species; ++i) {
        const Pack least = choose(t->comes_back[i] & t->has_sunk[i], t->floor[i], r->least[i]);
        const Pack x = choose(takes, highest(least, r->next[i]), r->x[i]);
        t->is_starting[i] &= unless(takes & (magnitude(x - r->x[i]) < STILL_STARTING * x));
        t->before[i] = choose(takes, r->x[i], t->before[i]);
        r->x[i] = x;
        t->peak[i] = highest(t->peak[i], magnitude(x));
        t->floor[i] = choose(takes, floor_of(t, i), t->floor[i]);
        t->has_sunk[i] |= takes & (x < 2 * t->floor[i]) & unless(t->is_starting[i]) & (r->least[i] == 0);
        t->comes_back[i] |= t->has_sunk[i] & (x > REVIVED * t->peak[i]);
    }
}

Mask advance(Trajectory *t, Mask moving, Arena scratch)
{
    Pack *weight = TAKE(&scratch, Pack, t->method.network->species), change;
    const Pack h = lowest(t->step, t->longest_step);
    const Pack error = measure_step(t, try_step(&t->method, h, scratch), weight, &change);
    const Mask takes = moving & (error <= 1), carries = takes & (t->worst_error < LOST);
    const Pack most_growth = choose(t->tries > 0, spread(1), spread(MOST_STEP_GROWTH));
    t->step = choose(moving,
        h * highest(lowest(STEP_SAFETY / roots(roots(error + TINY)), most_growth), spread(MOST_STEP_CUT)), t->step);
    t->tries = only(unless(takes), t->tries + only(moving, spread(1)));
    t->is_stuck |= t->tries >= MOST_TRIES;
    if (anywhere(carries)) carry_errors(t, carries, weight, scratch);
    t->is_slowing = (takes & ((change < t->change) | (change < AT_REST))) | (unless(takes) & t->is_slowing);
    t->change = choose(takes, change, t->change);
    t->time += only(takes, h);
    t->steps += only(takes, spread(1));
    take_step(t, takes);
    look_around(t, moving);
    return takes;
}

Pack distance_to_rest(const Trajectory *t, Arena scratch)
{
    const Rosenbrock *r = &t->method;
    const Network *n = r->network;
    Pack *factors = TAKE(&scratch, Pack, n->elimination.entries), *step = TAKE(&scratch, Pack, n->species);
    Pack distance = spread(0), sum = spread(0);
    sparse_factor(&n->elimination, n->jacobian_entries, r->jacobian, NEWTON_SHIFT * fastest_rate(t), factors, scratch);
    sparse_solve(&n->elimination, factors, r->f, step);
    for (int i = 0; i < n->species; ++i) {
        const Mask has_vanished = (magnitude(r->x[i]) <= VANISHED * t->peak[i]) & (step[i] <= VANISHED * t->peak[i]);
        distance =
            highest(distance, only(unless(has_vanished), magnitude(step[i]) / (magnitude(r->x[i]) + t->floor[i])));
        sum += step[i];
    }
    return choose(are_finite(sum), distance, spread(HUGE_VAL));
}

Sighting sight(const Trajectory *t, int lane, Arena *scratch)
{
    const int species = t->method.network->species;
    Sighting seen;
    seen.x = TAKE(scratch, double, species);
    seen.peak = TAKE(scratch, double, species);
    seen.floor = TAKE(scratch, double, species);
    for (int i = 0; i < species; ++i) {
        seen.x[i] = IN_LANE(t->method.x[i], lane);
        seen.peak[i] = IN_LANE(t->peak[i], lane);
        seen.floor[i] = IN_LANE(t->floor[i], lane);
    }
    return seen;
}
