#include "course.h"

#include "../interface/engine.h"
#include "../linalg/dense.h"

#define STEP_MARGIN 0.85
#define FASTEST_GROWTH 5.0 /* of a step */
#define DEEPEST_CUT 0.05
#define CUT_ON_FAILURE 0.4
#define LABOURED 9 /* iterations of Newton's method, after which a step is not lengthened */
#define SHORTEST_STEP (64 * DBL_EPSILON) /* of the time; one so short is taken whatever its error */
#define MOST_FORCED 40 /* such steps in a row */
#define NEGLIGIBLE_DOUBT 1e-6 /* of a species' peak: what one of them may change */
#define NARROWEST_INPUT 1e-9 /* of the whole span: the bounds on an input are not asked for less */
#define CLOSE_TO_END 1e-3 /* of a step: there its polynomial is as good as its end */
#define DEEPER 1e-12 /* from one attempt's floors to the next, times the depth so far */
#define DEEPEST 1e-80
#define WELL_TIMED 1e-6 /* of the time, in a message */
#define BLOWN_UP 1e100
#define NOTED_STALLS 1e-6
#define FAR_FUTURE 1e12

typedef struct {
    const CourseModel *model;
    Clock clock;
    Stepper stepper;
    Record record;
    Rider *rider;
    Account *account;
    Cancel cancel;
    double h, end, stalls; /* the next step, the last time that is asked for, and the rounding so far */
    int most_steps, forced;
    /* The largest change that such a step has made, and the time and the fastest channel there. */
    struct {
        double change, time;
        int species, channel;
    } doubt;
    size_t row; /* the next to be written */
} Course;

void map_tensor(int rows, int columns, const double *first, const double *others, int rank, const double *in,
    double *out, Arena scratch)
{
    double *transposed = TAKE(&scratch, double, rows * columns), *turns[2];
    for (int k = 0; k < 2; ++k) turns[k] = TAKE(&scratch, double, raised((size_t)rows, rank));
    for (int axis = 0; axis < rank; in = turns[axis++ % 2]) {
        transpose(rows, columns, axis ? others : first, transposed);
        apply_on_axis(rows, columns, axis ? others : first, transposed, raised((size_t)rows, axis),
            raised((size_t)columns, rank - 1 - axis), in, turns[axis % 2]);
    }
    copy(out, in, raised((size_t)rows, rank));
}

double *map_of_assignments(
    const Timetable *t, const int *assignments, int count, const double *slopes, double diagonal, Arena *arena)
{
    const int species = t->network->species;
    double *map = TAKE_ZEROS(arena, double, species * species);
    for (int i = 0; i < species; ++i) map[i * species + i] = diagonal;
    for (const int *a = assignments; a < assignments + count; ++a) {
        if (t->target[*a] < 0) continue;
        clear(map + t->target[*a] * species, (size_t)species);
        EACH_ENTRY(k, t->slope_species, *a) map[t->target[*a] * species + t->slope_species.item[k]] = slopes[k];
    }
    return map;
}

/* An assignment that is linear in the species maps each tensor alike on every axis. */
static int map_fluctuations(void *context, const int *assignments, int count, const double *slopes, Arena scratch)
{
    const Course *c = (const Course *)context;
    const Network *n = c->stepper.network;
    const double *map = map_of_assignments(c->clock.table, assignments, count, slopes, 1, &scratch);
    for (int number = 0; number < n->tensors; ++number)
        if (is_needed(&c->stepper, number))
            map_tensor(n->species, n->species, map, map, n->program.tensors[number].rank,
                tensor_now(&c->stepper, number), tensor_now(&c->stepper, number), scratch);
    return OK;
}

static int carry_out_events(Course *c, Arena scratch)
{
    return c->rider ? c->rider->catch_up(c->rider, map_fluctuations, c, scratch)
                    : catch_up(&c->clock, map_fluctuations, c, scratch);
}

/* A species with no steady state starts at its initial value. */
static int start_steady(Course *c, void *workspace, const Experiment *experiment, Arena scratch)
{
    const Network *n = c->stepper.network, *stationary = c->model->stationary;
    const int status = prepare_frozen(stationary, workspace,
        experiment->before ? experiment->before : experiment->parameters, experiment->size, c->cancel);
    if (status != OK) return c->account->failed_before = 1, status;
    Arena its_scratch;
    Prepared *p = prepared_in(workspace, &its_scratch);
    if (!p) return BAD_REQUEST;
    double *map = TAKE_ZEROS(&scratch, double, n->species * stationary->species);
    c->account->relaxation_time = 1 / p->point.slowest;
    c->record.notes |= p->notes & NOTE_ROUNDING;
    for (int i = 0; i < n->species; ++i) {
        const int output = n->species_output[i];
        if (output < 0 || is_unsteady(p, output)) continue;
        c->clock.x[i] = steady_value(p, output);
        EACH_ENTRY(k, stationary->output_species, output)
            map[i * stationary->species + stationary->output_species.item[k]] =
                p->set.constant[stationary->output_weight_at[k]];
    }
    for (int number = 0; number < n->tensors; ++number)
        if (is_needed(&c->stepper, number) && c->model->stationary_tensor[number] >= 0)
            map_tensor(n->species, stationary->species, map, map, n->program.tensors[number].rank,
                static_tensor(&p->expansion, c->model->stationary_tensor[number], its_scratch),
                tensor_now(&c->stepper, number), scratch);
    const Origin origin = {p, map};
    return is_cancelled(c->cancel) ? CANCELLED
        : c->rider                 ? c->rider->begin(c->rider, &c->stepper, &origin, scratch)
                                   : OK;
}

static void bound_path(const void *context, double from, double to, Range *x)
{
    const Stepper *s = (const Stepper *)context;
    const double start = *s->clock->time, h = s->collocation.h;
    for (int k = 0; k <= RADAU_STAGES + 1; ++k) { /* both ends, and the stages between them */
        const double time = k == 0 ? from : k == 1 ? to : start + radau_node[k - 2] * h;
        if (k > 1 && !(from < time && time < to)) continue;
        const Stages weights = weights_within((time - start) / h);
        for (int i = 0; i < s->network->species; ++i) {
            double value = s->clock->x[i];
            if (!s->clock->table->is_quiet[i]) continue;
            for (int l = 0; l < RADAU_STAGES; ++l) value += weights.at[l] * (s->track.stage_x[l][i] - s->clock->x[i]);
            x[i] = k ? range_of(smaller(x[i].low, value), larger(x[i].high, value)) : exactly(value);
        }
    }
}

/* Why no step is short enough: a rate, or a species that runs away. */
static int explain_stop(Course *c)
{
    const Stepper *s = &c->stepper;
    if (s->undefined >= 0) return blame_channel(&c->clock.why, UNDEFINED_RATE, s->undefined, NAN);
    int culprit = -1;
    for (int i = 0; i < s->network->species; ++i) {
        const double amount = fabs(c->clock.x[i]);
        if (amount >= s->peak[i] && amount > c->clock.set.initial[i] &&
            (culprit < 0 || amount > fabs(c->clock.x[culprit])))
            culprit = i;
    }
    return culprit < 0 ? blame_nothing(&c->clock.why, NOT_FINITE)
                       : blame_species(&c->clock.why, UNBOUNDED, culprit, c->clock.x[culprit]);
}

/* Names the species that changes most, and so keeps the steps short. */
static int blame_steps(Course *c)
{
    const Stepper *s = &c->stepper;
    double most = -1;
    int culprit = 0;
    for (int i = 0; i < s->network->species; ++i) {
        const double change = fabs(s->track.stage_x[RADAU_STAGES - 1][i] - s->track.stage_x[0][i]) / s->size[i];
        if (change > most) most = change, culprit = i;
    }
    return blame_species(&c->clock.why, TOO_MANY_STEPS, culprit, c->account->steps);
}

/* The rows before this time, within the step that has been tried; or with no step, those at it. */
static int write_rows(Course *c, double time, int is_in_step, Arena scratch)
{
    const Job *job = &c->record.mean;
    Window *w = TAKE(&scratch, Window, 1);
    for (size_t count = ROWS_AT_ONCE; count == ROWS_AT_ONCE; c->row += count) {
        const double *grid = job->grid + c->row;
        for (count = 0; count < ROWS_AT_ONCE && c->row + count < job->count; ++count)
            if (is_in_step ? grid[count] < *c->clock.time || grid[count] >= time : grid[count] != time) break;
        if (count == 0) break;
        open_window(w, &c->record, &c->stepper, c->row, count, is_in_step);
        if (!record_rows(&c->record, &c->stepper, w, scratch)) return blame_nothing(&c->clock.why, NOT_FINITE);
        const int status = c->rider ? c->rider->record(c->rider, &c->record, w) : OK;
        if (status != OK) return status;
    }
    return OK;
}

static void note_doubt(Course *c)
{
    const Stepper *s = &c->stepper;
    const double *rate = s->derivative[0];
    for (int i = 0; i < s->network->species; ++i) {
        const double change = fabs(s->track.stage_x[RADAU_STAGES - 1][i] - c->clock.x[i]);
        if (change <= c->doubt.change) continue;
        c->doubt.change = change, c->doubt.time = *c->clock.time, c->doubt.species = i;
        for (int r = 0; r < s->network->channels; ++r)
            if (fabs(rate[r]) > fabs(rate[c->doubt.channel])) c->doubt.channel = r;
    }
}

/* A step that was forced through an infinite rate is harmless only if all that it changed has come to be negligible. */
static int settle_doubt(Course *c)
{
    if (c->doubt.change <= NEGLIGIBLE_DOUBT * c->stepper.peak[c->doubt.species]) return OK;
    *c->clock.time = c->doubt.time;
    return blame_channel(&c->clock.why, UNDEFINED_RATE, c->doubt.channel, HUGE_VAL);
}

/* Tries steps toward `*stop` until one is good, and sets that to where it ends. */
static int find_step(Course *c, double *stop, Arena scratch)
{
    Stepper *s = &c->stepper;
    const double now = *c->clock.time, shortest = larger(SHORTEST_STEP * now, DBL_MIN / DBL_EPSILON);
    for (int tries = 0;; ++tries) {
        const double end = smaller(*stop, now + larger(c->h, shortest)), h = end - now;
        const int is_shortest = c->h <= shortest || h <= shortest;
        if (is_cancelled(c->cancel)) return CANCELLED;
        const double most_error = is_shortest ? DBL_MAX : 1;
        double error = attempt_step(s, h, most_error, scratch);
        const int status = c->rider && error <= most_error ? c->rider->attempt(c->rider, &error) : OK;
        if (status != OK) return status;
        const double factor =
            is_finite(error) ? STEP_MARGIN * pow(error + DBL_MIN, -1.0 / RADAU_STAGES) : CUT_ON_FAILURE;
        if (++c->account->steps > c->most_steps) return blame_steps(c);
        if (error <= 1 || is_shortest) {
            c->forced = error <= 1 && c->h > shortest ? 0 : c->forced + 1;
            if (!is_finite(error) || c->forced > MOST_FORCED) return explain_stop(c);
            if (error > 1) note_doubt(c);
            const double next = h * smaller(factor, tries > 0 || s->iterations > LABOURED ? 1 : FASTEST_GROWTH);
            c->h = end == *stop ? larger(c->h, next) : next;
            *stop = end;
            return OK;
        }
        c->h = h * larger(DEEPEST_CUT, tries > 1 ? smaller(factor, CUT_ON_FAILURE) : factor);
    }
}

/* A rate rule's variable may have crossed a threshold within the step. If it has, the step is cut short, and ends
 * with those variables just past it. */
static int stop_at_crossing(Course *c, double *stop, Arena scratch)
{
    Stepper *s = &c->stepper;
    const double now = *c->clock.time, planned = c->h;
    Range *x = TAKE(&scratch, Range, s->network->species);
    for (int is_final = 0, status;;) {
        const double when = find_switch(&c->clock, *stop, bound_path, s, scratch), share = (when - now) / (*stop - now);
        if (when != when) return blame_steps(c);
        if (when > *stop) return OK;
        bound_path(s, when, when, x);
        is_final = share < CLOSE_TO_END || share > 1 - CLOSE_TO_END;
        const double aim = *stop = is_final ? when : when + (when - now) * CLOSE_TO_END / 2;
        if ((status = find_step(c, stop, scratch)) != OK) return status;
        if (!is_final || *stop != aim) continue;
        for (int i = 0; i < s->network->species; ++i)
            if (c->clock.table->is_quiet[i]) s->track.stage_x[RADAU_STAGES - 1][i] = x[i].low;
        c->h = planned;
        ++c->account->switches;
        return OK;
    }
}

/* Something is amiss at this share of a step. Shorter steps tell whether, and when. Returns 0 once they have. */
static int shorten_toward(Course *c, double now, double stop, double share)
{
    c->h = (stop - now) * smaller(share, CUT_ON_FAILURE);
    return stop - now > WELL_TIMED * larger(stop, WELL_TIMED * c->end);
}

static int take_course_step(Course *c, Arena scratch)
{
    Clock *clock = &c->clock;
    Stepper *s = &c->stepper;
    const double now = *clock->time, reach = smaller(c->end, now + larger(c->h, SHORTEST_STEP * now));
    const double when = find_switch(clock, reach, NULL, NULL, scratch), due = smaller(when, next_event(clock));
    double stop = smaller(due, c->rider && c->rider->stops_at_rows ? c->record.mean.grid[c->row] : c->end), share;
    if (when != when) return blame_nothing(&clock->why, TOO_MANY_STEPS);
    while (c->h > NARROWEST_INPUT * c->end && !samples_suffice(clock, smaller(stop, now + c->h), scratch))
        c->h = smaller(c->h, stop - now) / 2;
    int status = find_step(c, &stop, scratch);
    if (status == OK && clock->table->follows_state) status = stop_at_crossing(c, &stop, scratch);
    if (status != OK) return status;
    if ((status = check_step(s, &share, &clock->why)) != OK) return shorten_toward(c, now, stop, share) ? OK : status;
    const int overdrawn = c->record.notes & NOTE_NEGATIVE ? -1 : overdrawn_species(s, &share);
    if (overdrawn >= 0 && shorten_toward(c, now, stop, share)) return OK;
    if (overdrawn >= 0) {
        const Onset onset = {now, s->network->species_output[overdrawn]};
        c->record.negative = onset;
        c->record.notes |= NOTE_NEGATIVE;
    }
    if (regrows_from_floor(s, scratch)) {
        if (s->depth > DEEPEST) return GO_ON;
        c->record.notes |= NOTE_ROUNDING;
    }
    if ((status = write_rows(c, stop, 1, scratch)) != OK) return status;
    if (c->rider && (status = c->rider->accept(c->rider, scratch)) != OK) return status;
    accept_step(s, stop);
    c->stalls += s->rounding;
    c->account->switches += stop == due;
    watch_branches(&c->record, s, scratch);
    for (int i = 0; i < s->network->species; ++i)
        if (fabs(clock->x[i]) > BLOWN_UP) return blame_species(&clock->why, UNBOUNDED, i, clock->x[i]);
    return carry_out_events(c, scratch);
}

/* From time 0 through the rows that ascend from c->row on. Returns GO_ON if the floors must lie deeper. */
static int follow_ascending(Course *c, void *workspace, const Experiment *experiment, double depth, Arena scratch)
{
    const Job *job = &c->record.mean;
    const Origin initial = {NULL, NULL};
    size_t last = c->row;
    while (last + 1 < job->count && job->grid[last + 1] >= job->grid[last]) ++last;
    c->h = c->end = job->count ? job->grid[last] : 0;
    c->doubt.change = c->forced = 0;
    lay_out_stepper(&c->stepper, &c->clock, c->model->tensor_order, job->request.order, c->cancel, &scratch);
    c->stepper.depth = depth;
    c->stepper.collocation.tolerance = experiment->tolerance ? experiment->tolerance : DEFAULT_TOLERANCE;
    int status = start_clock(&c->clock, experiment->parameters, experiment->size, scratch);
    if (status == OK && experiment->starts_steady) status = start_steady(c, workspace, experiment, scratch);
    else if (status == OK && c->rider) status = c->rider->begin(c->rider, &c->stepper, &initial, scratch);
    if (status == OK && experiment->starts_steady != BEFORE_EVENTS) status = carry_out_events(c, scratch);
    if (status == OK) c->h = first_course_step(&c->stepper, c->h, scratch);
    while (status == OK && (status = write_rows(c, *c->clock.time, 0, scratch)) == OK && *c->clock.time < c->end)
        status = take_course_step(c, scratch);
    return status == OK ? settle_doubt(c) : status;
}

void account_for(const Clock *clock, int status, Account *account)
{
    const Network *n = clock->table->network;
    account->time = *clock->time;
    account->event = clock->event;
    if (status == OK || status == CANCELLED) return;
    account->why = clock->why;
    if (clock->why.species >= 0) account->why.species = n->species_output[clock->why.species];
    if (clock->why.channel >= 0) account->why.channel = n->channel_reaction[clock->why.channel];
}

static int plan_record(Record *r, const Network *n, const Request *request, size_t count, const double *times,
    double *mean, double *covariance)
{
    if (!plan_job(&r->mean, n, SPECTRUM, request, count, mean) || !set_grid(&r->mean, times)) return 0;
    r->covariance = r->mean;
    r->covariance.stride *= (size_t)request->n_species;
    r->covariance.out = covariance;
    for (size_t t = 0; t < count; ++t)
        if (times[t] < 0) return 0;
    return 1;
}

int follow_course(const CourseModel *model, void *workspace, const Experiment *experiment, const Request *request,
    size_t count, const double *times, double *mean, double *covariance, Rider *rider, Account *account)
{
    const double tolerance = experiment->tolerance;
    Course c;
    memset(&c, 0, sizeof c);
    memset(account, 0, sizeof *account);
    account->event = -1;
    int status = blame_nothing(&account->why, OK);
    if (!workspace || !plan_record(&c.record, model->table->network, request, count, times, mean, covariance) ||
        !(tolerance == 0 || (tolerance >= FINEST_COURSE && tolerance <= COARSEST_COURSE)))
        return BAD_REQUEST;
    const size_t first_part = model->stationary->workspace_bytes;
    Arena arena = arena_of((char *)workspace + first_part, model->workspace_bytes - first_part);
    c.model = model;
    c.most_steps = experiment->most_steps > 0 ? experiment->most_steps : model->most_steps;
    c.rider = rider;
    c.account = account;
    c.cancel = experiment->cancel;
    lay_out_clock(&c.clock, model->table, &arena);
    double depth = 1;
    do {
        const size_t first = c.row;
        const Record before = c.record;
        status = follow_ascending(&c, workspace, experiment, depth, arena);
        if (status == GO_ON)
            depth *= DEEPER * depth, c.row = first, c.record = before, c.stalls = account->switches = 0;
    } while (status == GO_ON || (status == OK && c.row < count));
    account_for(&c.clock, status, account);
    if (account->failed_before) account->why = cause_in_workspace(workspace, 0, 0);
    if (status == OK)
        account->next_switch = smaller(find_switch(&c.clock, FAR_FUTURE, NULL, NULL, arena), next_event(&c.clock));
    account->notes = c.record.notes | (c.stalls > NOTED_STALLS ? NOTE_ROUNDING : 0);
    account->breakdown = c.record.breakdown;
    account->negative = c.record.negative;
    account->threshold = c.record.threshold;
    if (status != OK) blank(mean, result_length(&c.record.mean));
    if (status != OK && covariance) blank(covariance, result_length(&c.record.covariance));
    return status;
}
