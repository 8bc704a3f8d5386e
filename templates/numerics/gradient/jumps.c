#include "jumps.h"

#include "../linalg/dense.h"

#define AT_THE_SWITCH 1e-9 /* of the time: a held value that was further from its switch has only followed another */
#define SAME_CHANGE 1e-7 /* two causes of one switch must move it alike */
#define SAME_TIME (8 * DBL_EPSILON)

static inline Drifts *drifts_of(Witness *w) { return (Drifts *)(void *)((char *)w - offsetof(Drifts, witness)); }
static inline double *lateness_of(const Drifts *all, const Drift *d)
{
    return d->track.x + all->stepper->network->species;
}
static inline double *kept_of(const Drifts *all, const Drift *d, const Pending *event)
{
    return d->kept + event->slot * (1 + all->stepper->clock->most_kept);
}

static int blame_drift(const Drifts *all, const Drift *d, int status)
{
    return blame_direction(&all->stepper->clock->why, status, &d->direction, -1, -1);
}

int aim_drift(const Drifts *all, Drift *d)
{
    Clock *clock = all->stepper->clock;
    const int status = aim_direction(&d->direction, &clock->set, d->constant, 0, &clock->why);
    for (int l = 0; l < RADAU_STAGES; ++l)
        d->track.stage[l].vertices.jump = d->direction.moves_jumps ? d->direction.jump : NULL;
    return status;
}

static int refresh_constants(Drifts *all)
{
    int status = OK;
    EACH_DRIFT(d, all) {
        if (!all->is_stale || status != OK) break;
        all->model->laws->load_constants(all->stepper->clock->bundle.parameter, d->seed, d->constant);
        status = aim_drift(all, d);
    }
    all->is_stale = 0;
    return status;
}

/* What `vary_events` gives. */
typedef struct {
    double *held, *facts, *values, *slopes;
} Changes;

static Changes vary_events_now(const Drifts *all, const Pack *constant, const double *change, Arena *arena)
{
    const Clock *clock = all->stepper->clock;
    const Timetable *t = clock->table;
    const int count =
        2 * t->held + FACTS_OF_EVENT * t->events + t->assignments + t->slope_species.start[t->assignments];
    double *out = TAKE(arena, double, count), *facts = out + 2 * t->held, *values = facts + FACTS_OF_EVENT * t->events;
    Arena scratch = *arena;
    Pack *x = TAKE(&scratch, Pack, state_length(t)), *dx = TAKE(&scratch, Pack, t->network->species + 1);
    Pack *packs = TAKE(&scratch, Pack, count);
    for (int k = 0; k < state_length(t); ++k) x[k] = spread(clock->x[k]);
    for (int k = 0; k <= t->network->species; ++k) dx[k] = spread(change[k]);
    all->model->vary_events(constant, x, dx, packs);
    for (int k = 0; k < count; ++k) out[k] = IN_LANE(packs[k], 0);
    const Changes changes = {out, facts, values, values + t->assignments};
    return changes;
}

static int keep_at_trigger(Witness *self, const Pending *waiting)
{
    Drifts *all = drifts_of(self);
    const Clock *clock = all->stepper->clock;
    const Lists lists = clock->table->on_execution;
    const int status = refresh_constants(all);
    EACH_DRIFT(d, all) {
        Arena scratch = all->spare;
        const Changes changes = vary_events_now(all, d->constant, d->track.x, &scratch);
        const double delay = changes.facts[FACTS_OF_EVENT * waiting->event + DELAY];
        double *kept = kept_of(all, d, waiting);
        if (waiting->due == *clock->time && delay != 0) return blame_drift(all, d, MOVING_SWITCH);
        kept[0] = *lateness_of(all, d) + delay;
        EACH_ENTRY(k, lists, waiting->event) kept[1 + k - lists.start[waiting->event]] = changes.values[lists.item[k]];
    }
    return status;
}

/* The product rule on the map of each tensor. Its tangent acts on one axis, which stands for each. */
static void map_drift(const Stepper *s, const Drift *d, const double *map, const double *change, Arena scratch)
{
    const int species = s->network->species;
    for (int number = 0; number < s->network->tensors; ++number) {
        if (!is_needed(s, number)) continue;
        Arena own = scratch;
        const int rank = s->network->program.tensors[number].rank;
        const size_t entries = entries_of(d->track.stage, number);
        double *tangent = tensor_on(s, &d->track, number), *part = TAKE(&own, double, entries);
        map_tensor(species, species, map, map, rank, tangent, tangent, own);
        map_tensor(species, species, change, map, rank, tensor_now(s, number), part, own);
        add_scaled(entries, rank, part, tangent);
        if (rank > 1) symmetrise(species, rank, 1, tangent);
    }
}

static int vary_assignments(
    Witness *self, const int *assignments, int count, const Pending *due, const double *values, Arena scratch)
{
    Drifts *all = drifts_of(self);
    const Timetable *t = all->stepper->clock->table;
    const double *map = map_of_assignments(t, assignments, count, values + t->assignments, 1, &scratch);
    const int status = refresh_constants(all);
    EACH_DRIFT(d, all) {
        Arena own = all->spare;
        const Changes changes = vary_events_now(all, d->constant, d->track.x, &own);
        for (int k = 0; k < count; ++k) {
            const int target = t->target[assignments[k]];
            const double change =
                t->is_kept[assignments[k]] ? kept_of(all, d, due)[1 + k] : changes.values[assignments[k]];
            if (!is_finite(change)) return blame_drift(all, d, NO_DERIVATIVE);
            if (target >= 0) d->track.x[target] = change;
            else d->seed[-1 - target] = spread(change), all->is_stale = 1;
        }
        const double *change = map_of_assignments(t, assignments, count, changes.slopes, 0, &own);
        map_drift(all->stepper, d, map, change, own);
    }
    return status;
}

Witness witness_for_drifts(void)
{
    const Witness witness = {keep_at_trigger, vary_assignments};
    return witness;
}

/* The slopes in time of the species, followed by that of the time itself. */
static double *velocity_now(const Clock *clock, Arena *arena)
{
    const Network *n = clock->table->network;
    double *velocity = TAKE(arena, double, n->species + 1);
    Arena scratch = *arena;
    Pack *x = TAKE(&scratch, Pack, state_length(clock->table)), *f = TAKE(&scratch, Pack, n->species);
    for (int k = 0; k < state_length(clock->table); ++k) x[k] = spread(clock->x[k]);
    n->drift(clock->set.spread_constant, x, f);
    for (int i = 0; i < n->species; ++i) velocity[i] = IN_LANE(f[i], 0);
    velocity[n->species] = 1;
    return velocity;
}

/* Adds to each tangent its lateness times the slopes in time, or takes that away. */
static void follow_lateness(Drifts *all, double sign, Arena scratch)
{
    const Stepper *s = all->stepper;
    const Network *n = s->network;
    const double *velocity = velocity_now(s->clock, &scratch);
    double *derivative = TAKE(&scratch, double, n->derivatives);
    n->differentiate(s->clock->set.constant, s->clock->x, derivative);
    for (int e = 0; e < n->derivatives; ++e) /* the steps have shown that it is along an absent species */
        if (!is_finite(derivative[e])) derivative[e] = 0;
    /* A tensor's slope is linear in the vertices. So it is the tangent along those, with the earlier tangents zero. */
    const Tensors now = {{n, s->clock->set.jump, derivative}, &n->program, s->track.values, NULL, NULL, 0, NULL};
    const Tensors slope = {
        {n, NULL, derivative}, &n->program, TAKE_ZEROS(&scratch, double, n->values_length), NULL, NULL, 0, NULL};
    for (int number = n->tensors; number-- > 0;) {
        if (!is_needed(s, number)) continue;
        sum_tangent_terms(&now, &slope, number, 0, scratch);
        EACH_DRIFT(d, all)
            add_scaled(entries_of(&now, number), sign * *lateness_of(all, d), values_of(&slope, number),
                tensor_on(s, &d->track, number));
    }
    EACH_DRIFT(d, all) add_scaled((size_t)n->species, sign * *lateness_of(all, d), velocity, d->track.x);
}

/* Takes in one cause of the switch. NaN stands for none so far. Returns whether it agrees with the others. */
static int agrees(double *lateness, double own)
{
    if (*lateness != *lateness) *lateness = own;
    return fabs(*lateness - own) <= SAME_CHANGE * fabs(own);
}

/* A switch on either end of the course is not passed, and yet a parameter can move it inside. */
static int is_at_an_end(const Drifts *all)
{
    const double time = *all->stepper->clock->time;
    return time == 0 || time == all->times[all->count - 1];
}

/* `held` has the new held values, and `speed` how fast each nears its switch. Returns a status. */
static int find_lateness(const Drifts *all, Drift *d, const double *held, const double *speed, Arena scratch)
{
    const Clock *clock = all->stepper->clock;
    const int first = clock->table->network->species + 1;
    const Changes changes = vary_events_now(all, d->constant, d->track.x, &scratch);
    double lateness = NAN;
    int is_sound = 1, has_followed = 0;
    for (int e = 0; e < clock->table->events; ++e)
        if (!is_finite(changes.facts[FACTS_OF_EVENT * e + TRIGGER])) return blame_drift(all, d, NO_DERIVATIVE);
    for (int k = 0; k < clock->table->held; ++k) {
        const double gap = changes.held[2 * k], change = changes.held[2 * k + 1], rate = speed[2 * k + 1];
        if (*clock->time == 0 || held[first + k] == clock->x[first + k])
            is_sound &= !is_at_an_end(all) || gap != 0 || change == 0;
        else if (fabs(gap) > AT_THE_SWITCH * fabs(rate) * *clock->time) has_followed |= change != 0;
        else is_sound &= agrees(&lateness, change == 0 ? 0 : -change / rate);
    }
    for (int k = 0; k < clock->n_pending; ++k)
        if (clock->pending[k].due <= *clock->time) is_sound &= agrees(&lateness, *kept_of(all, d, clock->pending + k));
    if (lateness != lateness) is_sound &= !has_followed, lateness = 0;
    for (size_t t = 0; t < all->count && lateness != 0; ++t)
        is_sound &= fabs(all->times[t] - *clock->time) > SAME_TIME * *clock->time;
    *lateness_of(all, d) = lateness;
    return is_sound && is_finite(lateness) ? OK : blame_drift(all, d, MOVING_SWITCH);
}

static int is_any_late(Drifts *all, int *status, Arena scratch)
{
    const Clock *clock = all->stepper->clock;
    const Network *n = clock->table->network;
    double *held = TAKE(&scratch, double, state_length(clock->table));
    int is_switch = is_at_an_end(all) || next_event(clock) <= *clock->time, is_late = 0;
    find_held(clock, held, scratch);
    for (int k = n->species + 1; k < state_length(clock->table); ++k) is_switch |= held[k] != clock->x[k];
    if (!is_switch) return 0;
    Pack *constant = TAKE(&scratch, Pack, all->model->laws->constants), *none = TAKE_ZEROS(&scratch, Pack, n->parameters);
    all->model->laws->load_constants(clock->bundle.parameter, none, constant);
    const double *velocity = velocity_now(clock, &scratch),
                 *speed = vary_events_now(all, constant, velocity, &scratch).held;
    EACH_DRIFT(d, all) {
        if (*status == OK) *status = find_lateness(all, d, held, speed, scratch);
        is_late |= *lateness_of(all, d) != 0;
    }
    return is_late && *status == OK;
}

int catch_up_drifts(Rider *self, Listener listener, void *context, Arena scratch)
{
    Drifts *all = (Drifts *)self;
    int status = OK;
    const int is_late = is_any_late(all, &status, all->spare);
    if (is_late) follow_lateness(all, 1, all->spare);
    if (status == OK) status = catch_up(all->stepper->clock, listener, context, scratch);
    if (status == OK) status = refresh_constants(all);
    if (status == OK && is_late) follow_lateness(all, -1, all->spare);
    EACH_DRIFT(d, all) *lateness_of(all, d) = 0;
    return status;
}
