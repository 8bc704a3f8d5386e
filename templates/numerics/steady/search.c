#include "search.h"

#include "ages.h"
#include "laps.h"
#include "tolerances.h"

#define CENTRE_STARTS 6 /* of Newton's method: from a cycle's mean and from points below it, each in both forms */
#define CENTRE_FALL 0.15 /* from one such point to the next */
#define REAL_LAPS 3 /* fewer may be a transient's overshoots */

typedef struct {
    FixedPoint *point;
    Trajectory trajectory;
    Laps laps;
    Ages ages;
    double tolerance, range, next_try, escape_deadline;
} Run;

int has_arrived(const Approach *approach, double damping)
{
    return approach->distance < TOUCHING || approach->contraction < NONLINEARITY * damping;
}

int is_shadowed(double worst_error, double damping) { return worst_error < SHADOW * sqrt(damping); }

static int negative_species(const Trajectory *t)
{
    for (int i = 0; i < t->method.network->species; ++i)
        if (position_of(t, i) < 0 && !is_signed(t->method.network, i)) return i;
    return -1;
}

static int is_overdue(const Run *run)
{
    return run->escape_deadline > 0 && alone(run->trajectory.time) >= run->escape_deadline;
}

/* The trajectory may only be passing a saddle. Gives it the time to leave, in steps that resolve its growth. */
static int pass_saddle(Run *run, double distance, int has_had_time)
{
    const double growth = run->point->why.value, speed = modulus(complex_of(growth, run->point->why.imaginary));
    if (distance < EXACTLY_ON) return UNSTABLE;
    if (!(growth > WEAK_GROWTH * speed) || has_had_time) return distance < TOUCHING ? UNSTABLE : GO_ON;
    if (run->escape_deadline == 0) {
        run->escape_deadline = alone(run->trajectory.time) + ESCAPE / growth;
        run->trajectory.longest_step = spread(ESCAPE_STEP / speed);
    }
    return GO_ON;
}

/* Asks Newton's method whether the trajectory has as good as arrived. */
static int try_to_arrive(Run *run, Arena scratch)
{
    Trajectory *t = &run->trajectory;
    Approach approach;
    const Sighting seen = sight(t, 0, &scratch);
    const int is_linear = t->method.network->is_linear, has_had_time = is_overdue(run);
    const int status = settle(run->point, &seen, is_linear ? HUGE_VAL : run->range, &approach, scratch);
    run->next_try = RETRY * alone(t->time);
    if (has_had_time) run->escape_deadline = 0, t->longest_step = spread(HUGE_VAL);
    if (status == GO_ON) return GO_ON;
    if (status == UNSTABLE) return pass_saddle(run, approach.distance, has_had_time);
    if (status == NEGATIVE_AMOUNT && negative_species(t) < 0) return GO_ON; /* a root that cannot be reached */
    if (status != OK) return approach.distance < TOUCHING ? status : GO_ON;
    if (is_linear || has_arrived(&approach, run->point->damping)) return OK;
    run->range = larger(TOUCHING, approach.distance * NONLINEARITY * run->point->damping / approach.contraction);
    return GO_ON;
}

/* Judges the steady state that the trajectory circles. On a spiky cycle the mean may be a poor start. */
static int judge_centre(Run *run, Arena scratch)
{
    State *s = &run->point->state;
    for (int attempt = 0; attempt < CENTRE_STARTS; ++attempt) {
        for (int i = 0; i < s->set->network->species; ++i) {
            s->is_dead[i] = run->laps.centre[i] <= GONE * alone(run->trajectory.peak[i]);
            s->x[i] = s->is_dead[i] ? 0 : pow(CENTRE_FALL, attempt / 2) * run->laps.centre[i];
        }
        const int status = newton_from_afar(s, attempt % 2, scratch) ? examine(run->point, scratch) : GO_ON;
        if (status == OK || status == UNSTABLE || status == NEUTRAL) return status;
    }
    return blame_nothing(&run->point->why, GO_ON);
}

static int judge_lap(Run *run, int verdict, Arena scratch)
{
    Trajectory *t = &run->trajectory;
    /* Errors must be small beside the swing, and not only beside the state. */
    const double tolerance =
        larger(FINEST_TOLERANCE, smaller(alone(t->tolerance), run->tolerance * run->laps.amplitude));
    t->tolerance = spread(tolerance);
    run->next_try = 0;
    if (verdict == LAP_CREEPS) return GO_ON;
    const int centre = judge_centre(run, scratch);
    if (centre == NEUTRAL && run->point->why.imaginary > 0) return NEUTRAL;
    /* Would the pull of a stable centre have shown in one lap? */
    const int is_telling = centre != OK ||
        run->point->slowest * run->laps.period * run->laps.amplitude > LAP_NOISE * LAP_NOISE * tolerance;
    if (verdict == LAP_REPEATS && is_telling) return centre == UNSTABLE ? UNSTABLE : OSCILLATING;
    if (tolerance <= FINEST_TOLERANCE) return centre == UNSTABLE ? UNSTABLE : UNDECIDED;
    t->tolerance = spread(larger(FINEST_TOLERANCE, tolerance / LAP_NOISE));
    return GO_ON;
}

/* The trajectory was at rest for a whole age, and then drifted off too slowly to be followed. */
static int judge_drift(Run *run, Arena scratch)
{
    Sighting seen = sight(&run->trajectory, 0, &scratch);
    seen.x = run->ages.resting;
    mark_the_dead(&run->point->state, &seen, STILL, scratch);
    const int status = examine(run->point, scratch);
    return status == OK ? blame_species(&run->point->why, NEUTRAL, loosest_species(run->point, scratch), 0) : status;
}

/* Names what went wrong with a trajectory that cannot be followed any further. */
static int explain(Run *run, int is_out_of_steps, Arena scratch)
{
    const Trajectory *t = &run->trajectory;
    const Set *set = run->point->state.set;
    Diagnosis *why = &run->point->why;
    int culprit = negative_species(t);
    if (culprit >= 0) return blame_species(why, NEGATIVE_AMOUNT, culprit, position_of(t, culprit));
    if (anywhere(t->is_undefined)) {
        double *rate = TAKE(&scratch, double, set->network->channels);
        const Sighting seen = sight(t, 0, &scratch);
        rates_at(set, seen.x, rate, scratch);
        for (int r = 0; r < set->network->channels; ++r)
            if (!is_finite(rate[r])) return blame_channel(why, UNDEFINED_RATE, r, rate[r]);
        return blame_nothing(why, NOT_FINITE);
    }
    if (!is_out_of_steps && (culprit = growing_species(&run->ages, t, set)) >= 0)
        return blame_species(why, UNBOUNDED, culprit, position_of(t, culprit));
    if (!is_out_of_steps && run->ages.least_change < STILL && run->laps.count < REAL_LAPS)
        return judge_drift(run, scratch);
    return run->laps.count > 0 && judge_centre(run, scratch) == UNSTABLE ? UNSTABLE : blame_nothing(why, UNDECIDED);
}

/* A trajectory may rest where Newton's method finds no isolated root. */
static int judge_age(Run *run, Arena scratch)
{
    if (end_age(&run->ages, &run->trajectory) < STILL && run->escape_deadline == 0) {
        State *s = &run->point->state;
        const Sighting seen = sight(&run->trajectory, 0, &scratch);
        if (mark_the_dead(s, &seen, VANISHED, scratch) > 0 && would_regrow(s, &seen, scratch)) return GO_ON;
        if (is_balanced(s, scratch)) return examine(run->point, scratch);
    }
    return is_last_age(&run->trajectory) ? explain(run, 0, scratch) : GO_ON;
}

static int judge_step(Run *run, Arena scratch)
{
    Trajectory *t = &run->trajectory;
    const int lap = watch_laps(&run->laps, t, scratch);
    int status = lap == MID_LAP ? GO_ON : judge_lap(run, lap, scratch);
    const int is_calm =
        t->method.network->is_linear || (anywhere(t->is_slowing) && alone(t->change) < CALM * run->range);
    if (status == GO_ON && (is_overdue(run) || (is_calm && alone(t->time) >= run->next_try)))
        status = try_to_arrive(run, scratch);
    return status == GO_ON && is_age_over(&run->ages, t) ? judge_age(run, scratch) : status;
}

static int follow(Run *run, const double *start, double tolerance, int most_steps, Cancel cancel, Arena scratch)
{
    const Set *set = run->point->state.set;
    Trajectory *t = &run->trajectory;
    int status = GO_ON;
    for (int i = 0; i < set->network->species; ++i) t->method.x[i] = spread(start[i]);
    set_out(t, set->spread_constant, tolerance);
    begin_laps(&run->laps, t, &scratch);
    begin_ages(&run->ages, t, &scratch);
    run->tolerance = tolerance;
    run->range = set->network->switches > 0 ? TOUCHING : NEWTON_RANGE; /* a switch gives no sign that it is near */
    run->next_try = run->escape_deadline = 0;
    while (status == GO_ON) {
        if (is_cancelled(cancel)) return CANCELLED;
        if (anywhere(t->is_undefined | t->is_stuck) || is_past_bound(&run->ages, t)) return explain(run, 0, scratch);
        if (alone(t->steps) > most_steps) return explain(run, 1, scratch);
        if (anywhere(advance(t, everywhere(1), scratch) & unless(t->is_undefined))) status = judge_step(run, scratch);
    }
    return status;
}

static Run *begin_run(FixedPoint *point, Arena *scratch)
{
    Run *run = TAKE(scratch, Run, 1);
    run->point = point;
    lay_out_trajectory(&run->trajectory, point->state.set->network, scratch);
    forget_troughs(&run->trajectory);
    return run;
}

int search_coarsely(FixedPoint *point, const double *start, Arena scratch)
{
    Run *run = begin_run(point, &scratch);
    return follow(run, start, COARSE, COARSE_STEPS, NULL, scratch);
}

static int is_same_state(int species, const double *a, const double *b)
{
    int is_same = 1;
    for (int i = 0; i < species; ++i) is_same &= fabs(a[i] - b[i]) <= SAME_STATE * fabs(a[i]);
    return is_same;
}

int search_carefully(FixedPoint *point, Cancel cancel, Arena scratch)
{
    const Set *set = point->state.set;
    const Network *n = set->network;
    Run *run = begin_run(point, &scratch);
    double *last_end = TAKE(&scratch, double, n->species);
    int before = UNDECIDED;
    /* Errors can flip a switch without having been magnified, so no coarse run is believed then. */
    for (int level = n->switches > 0; level <= CAREFUL_RUNS; ++level) {
        const int most_steps = level ? n->most_steps : COARSE_STEPS;
        const int status = follow(run, set->initial, COARSE * pow(REFINEMENT, level), most_steps, cancel, scratch);
        if (status == CANCELLED || (status == OK && n->is_linear) ||
            (level && alone(run->trajectory.steps) > most_steps))
            return status;
        const int is_sound = status == OK || (status != UNDECIDED && (level > 0 || run->laps.count == 0));
        if (is_sound && is_shadowed(alone(run->trajectory.worst_error), status == OK ? point->damping : 1))
            return status;
        if (is_sound && status == before &&
            (status == OK ? is_same_state(n->species, point->state.x, last_end) : level > 1))
            return status;
        before = status;
        if (status == OK) copy(last_end, point->state.x, (size_t)n->species);
    }
    return blame_nothing(&point->why, UNDECIDED);
}
