#include "clock.h"

#define WAITING_ROOM 256 /* for delayed events, beyond one of each */
#define LONGEST_CASCADE 10000 /* of events at one time */
#define MOST_BISECTIONS 200000 /* a switch takes some 200, and one just after time 0 some 2000 */
#define UNSEEN_SWINGS 2.0 /* an input's bounds may exceed its values at the ends by so many times their range, */
#define UNSEEN_SHARE 0.02 /* and by this share of their size, since bounds are never tight */

static int most_assignments(const Timetable *t)
{
    int most = 0;
    for (int e = 0; e < t->events; ++e)
        most = (int)larger(most, t->on_execution.start[e + 1] - t->on_execution.start[e]);
    return most;
}

void lay_out_clock(Clock *c, const Timetable *t, Arena *arena)
{
    c->table = t;
    lay_out_bundle(&c->bundle, t->network, arena);
    lay_out_set(&c->set, t->network, arena);
    c->x = TAKE_ZEROS(arena, double, state_length(t));
    c->time = c->x + t->network->species;
    c->is_triggered = TAKE(arena, int, t->events);
    c->room = t->events > 0 ? t->events + WAITING_ROOM : 0;
    c->pending = TAKE(arena, Pending, c->room);
    c->most_kept = most_assignments(t);
    c->witness = NULL;
    double *kept = TAKE(arena, double, c->room * c->most_kept);
    for (int k = 0; k < c->room; ++k) c->pending[k].kept = kept + (c->pending[k].slot = k) * c->most_kept;
}

static int reload_constants(Clock *c)
{
    c->table->network->load_constants(c->bundle.parameter, c->bundle.constant);
    load_set(&c->set, &c->bundle, 0);
    return check_set(&c->set, &c->why);
}

static Range *ranges_now(const Clock *c, Arena *scratch)
{
    Range *x = TAKE(scratch, Range, state_length(c->table));
    for (int k = 0; k < state_length(c->table); ++k) x[k] = exactly(c->x[k]);
    return x;
}

void find_held(const Clock *c, double *x, Arena scratch)
{
    Range *bounds = ranges_now(c, &scratch);
    c->table->bound_held(c->set.constant, bounds);
    for (int k = c->table->network->species + 1; k < state_length(c->table); ++k) x[k] = bounds[k].low;
}

int start_clock(Clock *c, const double *parameters, double size, Arena scratch)
{
    const Network *n = c->table->network;
    c->bundle.size = spread(size);
    c->event = -1;
    *c->time = c->n_pending = 0;
    for (int k = 0; k < n->parameters; ++k)
        c->bundle.parameter[k] = spread((parameters ? parameters : n->default_parameters)[k]);
    const int status = reload_constants(c);
    /* An initial assignment is evaluated once, and does not follow an event. */
    for (int k = 0; k < n->parameters; ++k) c->bundle.parameter[k] = c->bundle.constant[n->parameter_at[k]];
    for (int e = 0; e < c->table->events; ++e) c->is_triggered[e] = c->table->starts_true[e];
    copy(c->x, c->set.initial, (size_t)n->species);
    find_held(c, c->x, scratch);
    return status;
}

static int blame_event(Clock *c, int event, double value)
{
    c->event = event;
    return blame_channel(&c->why, BAD_EVENT, -1, value);
}

/* The facts of all events as they stand now, and who is to be told of an assignment. */
typedef struct {
    double *facts, *values, *slopes;
    Listener listener;
    void *context;
} Moment;

static int assign(Clock *c, const Moment *now, Lists lists, int event, const Pending *due, Arena scratch)
{
    const Timetable *t = c->table;
    const int *assignments = lists.item + lists.start[event], count = lists.start[event + 1] - lists.start[event];
    int sets_parameter = 0;
    if (count == 0) return OK;
    int status =
        c->witness ? c->witness->sees_assignments(c->witness, assignments, count, due, now->values, scratch) : OK;
    if (status != OK) return c->event = event, status;
    for (int k = 0; k < count; ++k) {
        const int target = t->target[assignments[k]];
        const double value = t->is_kept[assignments[k]] ? due->kept[k] : now->values[assignments[k]];
        if (!is_finite(value)) return blame_event(c, event, value);
        if (target >= 0) c->x[target] = value;
        else c->bundle.parameter[-1 - target] = spread(value), sets_parameter = 1;
    }
    if (sets_parameter) status = reload_constants(c);
    if (status == OK) status = now->listener(now->context, assignments, count, now->slopes, scratch);
    if (status != OK) c->event = event;
    return status;
}

/* Keeps the order, and the place for kept values that each one owns. */
static void drop_pending(Clock *c, int k)
{
    const Pending dropped = c->pending[k];
    memmove(c->pending + k, c->pending + k + 1, (size_t)(--c->n_pending - k) * sizeof dropped);
    c->pending[c->n_pending] = dropped;
}

static int trigger_event(Clock *c, const Moment *now, int event, Arena scratch)
{
    const Timetable *t = c->table;
    const double delay = now->facts[FACTS_OF_EVENT * event + DELAY];
    const int has_copies = t->on_trigger.start[event + 1] > t->on_trigger.start[event];
    if (!(delay >= 0)) return blame_event(c, event, delay);
    for (int k = 0; k < c->n_pending; ++k)
        if (c->n_pending == c->room || (has_copies && c->pending[k].event == event)) return blame_event(c, event, 0);
    Pending *waiting = c->pending + c->n_pending++;
    waiting->event = event;
    waiting->due = *c->time + delay;
    EACH_ENTRY(k, t->on_execution, event)
        waiting->kept[k - t->on_execution.start[event]] = now->values[t->on_execution.item[k]];
    const int status = c->witness ? c->witness->sees_trigger(c->witness, waiting) : OK;
    return status == OK ? assign(c, now, t->on_trigger, event, NULL, scratch) : (c->event = event, status);
}

static int watch_triggers(Clock *c, const Moment *now, Arena scratch)
{
    const Timetable *t = c->table;
    int status = OK;
    find_held(c, c->x, scratch);
    t->evaluate_events(c->set.constant, c->x, now->facts);
    for (int e = 0; e < t->events && status == OK; ++e) {
        const int is_true = now->facts[FACTS_OF_EVENT * e + TRIGGER] != 0;
        if (is_true && !c->is_triggered[e]) status = trigger_event(c, now, e, scratch);
        for (int k = c->n_pending - 1; k >= 0 && !is_true && !t->is_persistent[e]; --k)
            if (c->pending[k].event == e) drop_pending(c, k);
        c->is_triggered[e] = is_true;
    }
    t->evaluate_events(c->set.constant, c->x, now->facts); /* with the copies that have just been made */
    return status;
}

/* Of those that are due, the one of highest priority, and among equals the first that was triggered; or -1. */
static int most_urgent(const Clock *c, const double *facts)
{
    int best = -1;
    for (int k = 0; k < c->n_pending; ++k) {
        const double priority = facts[FACTS_OF_EVENT * c->pending[k].event + PRIORITY];
        if (c->pending[k].due <= *c->time &&
            (best < 0 || priority > facts[FACTS_OF_EVENT * c->pending[best].event + PRIORITY]))
            best = k;
    }
    return best;
}

int catch_up(Clock *c, Listener listener, void *context, Arena scratch)
{
    const Timetable *t = c->table;
    double *facts =
        TAKE(&scratch, double, FACTS_OF_EVENT * t->events + t->assignments + t->slope_species.start[t->assignments]);
    double *values = facts + FACTS_OF_EVENT * t->events;
    const Moment now = {facts, values, values + t->assignments, listener, context};
    for (int cascade = 0;; ++cascade) {
        int status = watch_triggers(c, &now, scratch);
        const int k = most_urgent(c, facts);
        if (status != OK || k < 0) return status;
        const Pending due = c->pending[k];
        if (cascade > LONGEST_CASCADE) return blame_event(c, due.event, 0);
        drop_pending(c, k);
        if ((status = assign(c, &now, t->on_execution, due.event, &due, scratch)) != OK) return status;
    }
}

double next_event(const Clock *c)
{
    double due = HUGE_VAL;
    for (int k = 0; k < c->n_pending; ++k) due = smaller(due, c->pending[k].due);
    return due;
}

static int holds_between(const Clock *c, double from, double to, Path path, const void *context, Range *x)
{
    const Timetable *t = c->table;
    const int first = t->network->species + 1;
    x[first - 1] = range_of(from, to);
    if (path) path(context, from, to, x);
    t->bound_held(c->set.constant, x);
    for (int k = 0; k < t->held; ++k)
        if ((path || !t->held_follows_state[k]) &&
            (x[first + k].low < c->x[first + k] || x[first + k].high > c->x[first + k]))
            return 0;
    return 1;
}

double find_switch(const Clock *c, double end, Path path, const void *context, Arena scratch)
{
    Range *x = ranges_now(c, &scratch);
    double from = *c->time, width = end - from;
    for (int tries = 0; from < end && c->table->held > 0; ++tries) {
        const double next = nextafter(from, end), to = larger(next, smaller(from + width, end));
        if (tries > MOST_BISECTIONS) return NAN;
        if (holds_between(c, from, to, path, context, x)) width = 2 * (to - from), from = to;
        else if (to > next) width = smaller(width, to - from) / 2;
        else if (holds_between(c, to, to, path, context, x)) from = to;
        else return to;
    }
    return HUGE_VAL;
}

int samples_suffice(const Clock *c, double end, Arena scratch)
{
    const Timetable *t = c->table;
    if (t->inputs == 0) return 1;
    Range *x = ranges_now(c, &scratch), *input = TAKE(&scratch, Range, t->inputs), *seen = TAKE(&scratch, Range, t->inputs);
    t->bound_inputs(c->set.constant, x, seen);
    x[t->network->species] = exactly(end);
    t->bound_inputs(c->set.constant, x, input);
    for (int k = 0; k < t->inputs; ++k)
        seen[k] = range_of(fmin(seen[k].low, input[k].low), fmax(seen[k].high, input[k].high));
    x[t->network->species] = range_of(*c->time, end);
    t->bound_inputs(c->set.constant, x, input);
    for (int k = 0; k < t->inputs; ++k) {
        const double slack =
            UNSEEN_SWINGS * (seen[k].high - seen[k].low) + UNSEEN_SHARE * range_fabs(seen[k]).high + DBL_MIN;
        if (input[k].high > seen[k].high + slack || input[k].low < seen[k].low - slack) return 0;
    }
    return 1;
}
