#include "cell.h"

#include "../interface/prepared.h"

#define HAZARD_TOLERANCE 1e-6 /* of a step: in the expected number of reactions, and relative in a rate rule */
#define HAZARD_REACHED 1e-7
#define CROSSING_WIDTH 1e-10 /* of the whole span: how well a rate rule's crossing of a threshold is timed */
#define ROUNDED_RATE 1e-12 /* of the highest total: a law may be so far below zero at a switch */
#define HAZARD_GROWTH 4.0
#define HAZARD_CUT 0.1
#define NEARLY_WHOLE 1e-6
#define MOST_MOLECULES 4e15 /* past this, doubles are not whole */

typedef struct {
    const Reactions *reactions;
    const Network *network;
    Clock clock;
    Word *seed;
    Account *account;
    Cancel cancel;
    const int *is_kept; /* not NULL while the clock is stopped */
    double *n, *per_unit, *a, *peak;
    double total, busiest; /* the sum of the propensities, now and at its highest */
    double now, span, work_left;
    double h, sampled_until; /* the next step of the integration, and how far the inputs are known to be tame */
    double hazard; /* what the total must still add up to before the next reaction */
} Cell;

static inline int rule_variable(const Cell *c, int rule)
{
    return c->reactions->changes.item[c->reactions->changes.start[c->reactions->reactions + rule]];
}

/* Makes whole molecules of the state. After an event it rounds up or down at random, which keeps the mean. */
static int count_molecules(void *context, const int *assignments, int count, const double *slopes, Arena scratch)
{
    Cell *c = (Cell *)context;
    (void)assignments, (void)slopes, (void)scratch;
    for (int i = 0; i < c->network->species; ++i) {
        c->per_unit[i] = is_signed(c->network, i) ? 1 : c->clock.set.volume[i] * c->clock.set.size;
        if (is_signed(c->network, i)) continue;
        const double exact = c->clock.x[i] * c->per_unit[i];
        c->n[i] = floor(exact + 0.5);
        if (count > 0 && fabs(exact - c->n[i]) > NEARLY_WHOLE) c->n[i] = floor(exact + uniform(c->seed));
        c->clock.x[i] = c->n[i] / c->per_unit[i];
        if (c->n[i] < 0) return blame_species(&c->clock.why, NEGATIVE_AMOUNT, i, c->n[i]);
        if (!(c->n[i] < MOST_MOLECULES)) return blame_species(&c->clock.why, UNBOUNDED, i, c->n[i]);
    }
    return OK;
}

static int evaluate_propensities(Cell *c, const double *x)
{
    const Reactions *r = c->reactions;
    double total = 0, others = 0;
    r->propensities(c->clock.set.constant, c->clock.set.size, x, c->n, c->a);
    for (int k = 0; k < r->reactions; ++k) {
        if (c->a[k] < -ROUNDED_RATE * c->busiest) c->account->threshold.culprit = k;
        total += c->a[k] = c->a[k] < 0 ? 0 : c->a[k];
    }
    for (int k = 0; k < r->rules; ++k) others += c->a[r->reactions + k];
    c->busiest = larger(c->total = total, c->busiest);
    for (int k = 0; !is_finite(total + others) && k < r->reactions + r->rules; ++k)
        if (!is_finite(c->a[k])) return c->account->why.channel = k, UNDEFINED_RATE;
    return OK;
}

static inline void add_molecules(Cell *c, int i, double count)
{
    if (!c->is_kept || !c->is_kept[i]) c->clock.x[i] = (c->n[i] += count) / c->per_unit[i];
}

static void fire_reaction(Cell *c)
{
    const Reactions *r = c->reactions;
    const double *constant = c->clock.set.constant;
    double left = uniform(c->seed) * c->total;
    int chosen = 0;
    c->hazard = -log(uniform(c->seed));
    while (chosen + 1 < r->reactions && (left -= c->a[chosen]) > 0) ++chosen;
    if (!(c->total > 0) || c->a[chosen] == 0) return; /* by rounding */
    EACH_ENTRY(k, r->changes, chosen)
        if (c->n[r->changes.item[k]] + constant[r->change_at[k]] < -0.5 &&
            !(c->is_kept && c->is_kept[r->changes.item[k]])) {
            c->account->breakdown.culprit = chosen;
            return;
        }
    EACH_ENTRY(k, r->changes, chosen) add_molecules(c, r->changes.item[k], floor(constant[r->change_at[k]] + 0.5));
    for (int b = 0; b < r->bursts; ++b) {
        const double size = r->burst_reaction[b] == chosen
            ? draw_burst(c->seed, constant[r->burst_mean_at[b]], r->burst_dispersion[b])
            : 0;
        EACH_ENTRY(k, r->burst_species, b) add_molecules(c, r->burst_species.item[k], size * r->burst_count[k]);
    }
}

static inline int spend(Cell *c)
{
    return is_cancelled(c->cancel) ? CANCELLED : --c->work_left < 0 ? blame_nothing(&c->clock.why, TOO_MANY_STEPS) : OK;
}

static int jump_until(Cell *c, double stop)
{
    for (int status;;) {
        if ((status = spend(c)) != OK || (status = evaluate_propensities(c, c->clock.x)) != OK) return status;
        if (c->hazard >= c->total * (stop - c->now)) break;
        c->now += c->hazard / c->total;
        fire_reaction(c);
    }
    c->hazard -= c->total * (stop - c->now);
    c->now = stop;
    return OK;
}

/* One step of Bogacki and Shampine's method, into x. Gives the integral of the total, and the error in tolerances.
 * The propensities must be those at its start, and are left as those at its end. */
static int integrate_hazard(Cell *c, double h, double *x, double *integral, double *error, Arena scratch)
{
    static const double place[3][3] = {{0.5}, {0, 0.75}, {2. / 9, 1. / 3, 4. / 9}}, node[] = {0.5, 0.75, 1};
    static const double deviation[] = {-5. / 72, 1. / 12, 1. / 9, -1. / 8};
    const int rules = c->reactions->rules, width = rules + 1;
    double *slope = TAKE(&scratch, double, 4 * width);
    int status = OK;
    copy(x, c->clock.x, (size_t)state_length(c->clock.table));
    for (int stage = 0; status == OK; ++stage) {
        copy(slope + stage * width, c->a + c->reactions->reactions, (size_t)rules);
        slope[stage * width + rules] = c->total;
        if (stage == 3) break;
        for (int k = 0; k < width; ++k) {
            double rise = 0;
            for (int earlier = 0; earlier <= stage; ++earlier)
                rise += h * place[stage][earlier] * slope[earlier * width + k];
            if (k == rules) *integral = rise;
            else if (!c->is_kept || !c->is_kept[rule_variable(c, k)])
                x[rule_variable(c, k)] = c->clock.x[rule_variable(c, k)] + rise;
        }
        if (!c->is_kept) x[c->network->species] = c->now + node[stage] * h;
        status = evaluate_propensities(c, x);
    }
    *error = 0;
    for (int k = 0; k < width && status == OK; ++k) {
        double sum = 0;
        for (int stage = 0; stage < 4; ++stage) sum += h * deviation[stage] * slope[stage * width + k];
        const double scale = k == rules ? 1 : larger(c->peak[k], fabs(x[rule_variable(c, k)])) + DBL_MIN;
        *error = larger(*error, fabs(sum) / (HAZARD_TOLERANCE * scale));
    }
    return status;
}

static void bound_line(const void *context, double from, double to, Range *x)
{
    const double *const *ends = (const double *const *)context;
    const int species = (int)(ends[2] - ends[0]);
    for (int i = 0; i < species; ++i) {
        const double slope = (ends[1][i] - ends[0][i]) / (ends[1][species] - ends[0][species]);
        const double first = ends[1][i] + slope * (from - ends[1][species]),
                     last = ends[1][i] + slope * (to - ends[1][species]);
        x[i] = range_of(smaller(first, last), larger(first, last));
    }
}

static double longest_tame_step(Cell *c, double stop, Arena scratch)
{
    if (c->is_kept || c->clock.table->inputs == 0) return stop - c->now;
    if (c->sampled_until <= c->now) {
        double width = stop - c->now;
        while (width > CROSSING_WIDTH * c->span && !samples_suffice(&c->clock, c->now + width, scratch)) width /= 2;
        c->sampled_until = c->now + width;
        c->h = smaller(c->h, width / 4);
    }
    return smaller(stop, c->sampled_until) - c->now;
}

/* Stops early if a rate rule's variable has crossed a threshold. */
static int flow_until(Cell *c, double stop, Arena scratch)
{
    double *x = TAKE(&scratch, double, state_length(c->clock.table)), integral = 0, error;
    const double *ends[] = {c->clock.x, x, c->clock.time};
    int status = evaluate_propensities(c, c->clock.x);
    while (status == OK && c->now < stop && (status = spend(c)) == OK) {
        const double room = longest_tame_step(c, stop, scratch), h = smaller(smaller(c->h, room), c->hazard / c->total);
        const int is_tiny = h <= CROSSING_WIDTH * c->span;
        status = integrate_hazard(c, h, x, &integral, &error, scratch);
        const int has_crossed = status == OK && !c->is_kept && c->clock.table->follows_state &&
            !(find_switch(&c->clock, x[c->network->species], bound_line, ends, scratch) == HUGE_VAL);
        const int overshoots = integral > c->hazard + HAZARD_REACHED;
        if (!is_tiny && (status != OK || error > 1 || has_crossed || overshoots)) {
            c->h = h *
                (status != OK || has_crossed ? 0.5
                        : error > 1          ? larger(HAZARD_CUT, 0.9 / cbrt(error))
                                             : c->hazard / integral);
            status = evaluate_propensities(c, c->clock.x);
            continue;
        }
        if (h == c->h) c->h *= smaller(HAZARD_GROWTH, larger(1, 0.9 / cbrt(error + DBL_MIN)));
        c->now = h == room ? (room == stop - c->now ? stop : c->sampled_until) : c->now + h;
        copy(c->clock.x, x, (size_t)c->network->species);
        if (!c->is_kept) *c->clock.time = c->now;
        for (int k = 0; k < c->reactions->rules; ++k) c->peak[k] = larger(c->peak[k], fabs(x[rule_variable(c, k)]));
        if (status == OK && (c->hazard -= integral) < HAZARD_REACHED) {
            fire_reaction(c);
            status = evaluate_propensities(c, c->clock.x);
        }
        if (has_crossed) break;
    }
    return status;
}

static int run_until(Cell *c, double stop, Arena scratch)
{
    const int flows = c->reactions->rules > 0 || (!c->is_kept && c->clock.table->inputs > 0);
    const int status = flows ? flow_until(c, stop, scratch) : jump_until(c, stop);
    if (!c->is_kept) *c->clock.time = c->now;
    return status;
}

static Arena lay_out_cell(Cell *c, const CourseModel *model, const Reactions *reactions, void *workspace)
{
    Arena arena = arena_of(workspace, model->workspace_bytes);
    memset(c, 0, sizeof *c);
    c->reactions = reactions;
    c->network = model->table->network;
    lay_out_clock(&c->clock, model->table, &arena);
    c->n = TAKE_ZEROS(&arena, double, c->network->species);
    c->per_unit = TAKE(&arena, double, c->network->species);
    c->a = TAKE(&arena, double, reactions->reactions + reactions->rules);
    c->peak = TAKE_ZEROS(&arena, double, reactions->rules);
    return arena;
}

static int start_cell(Cell *c, const double *parameters, double size, Arena scratch)
{
    const int status = start_clock(&c->clock, parameters, size, scratch);
    return status == OK ? count_molecules(c, NULL, 0, NULL, scratch) : status;
}

static int run_prelude(Cell *c, const Experiment *experiment, const Prelude *prelude, Arena scratch)
{
    const size_t species = (size_t)c->network->species;
    double *reached = TAKE(&scratch, double, species);
    int status =
        start_cell(c, experiment->before ? experiment->before : experiment->parameters, experiment->size, scratch);
    for (size_t i = 0; i < species && status == OK; ++i) c->clock.x[i] = (c->n[i] = prelude->state[i]) / c->per_unit[i];
    c->is_kept = prelude->is_kept;
    c->h = c->span = prelude->duration;
    if (status == OK) status = run_until(c, prelude->duration, scratch);
    c->is_kept = NULL;
    c->now = 0;
    copy(reached, c->clock.x, species);
    if (status == OK) status = start_clock(&c->clock, experiment->parameters, experiment->size, scratch);
    copy(c->clock.x, reached, species);
    return status;
}

static double read_output(Cell *c, const Job *job, const Request *request, int slot)
{
    const int output = output_at(job, slot), own = species_of(c->network, output);
    if (request->molecules && own >= 0 && !is_signed(c->network, own)) return c->n[own];
    const double offset = c->clock.set.constant[c->network->output_offset_at[output]];
    return (offset + output_share(&c->clock.set, output, c->clock.x)) * unit_in(&c->clock.set, job, slot);
}

int simulate_cell(const CourseModel *model, const Reactions *reactions, void *workspace, const Experiment *experiment,
    const Prelude *prelude, Word *seed, double most_events, const Request *request, size_t count, const double *times,
    double *out, Account *account)
{
    Cell c;
    Job job;
    const Arena scratch = lay_out_cell(&c, model, reactions, workspace);
    memset(account, 0, sizeof *account);
    account->breakdown.culprit = account->threshold.culprit = -1;
    if (!plan_job(&job, c.network, SPECTRUM, request, count, out) || count == 0) return BAD_REQUEST;
    c.seed = seed;
    c.account = account;
    c.cancel = experiment->cancel;
    c.work_left = most_events;
    c.hazard = -log(uniform(seed));
    int status = prelude->state ? run_prelude(&c, experiment, prelude, scratch)
                                : start_cell(&c, experiment->parameters, experiment->size, scratch);
    c.h = c.span = times[count - 1];
    for (size_t t = 0; status == OK && (status = catch_up(&c.clock, count_molecules, &c, scratch)) == OK;) {
        for (; t < count && times[t] <= c.now; ++t)
            for (int slot = 0; slot < request->n_species; ++slot)
                out[slot * count + t] = read_output(&c, &job, request, slot);
        if (t == count) break;
        const double when = find_switch(&c.clock, times[t], NULL, NULL, scratch);
        c.sampled_until = c.now;
        status = when == when ? run_until(&c, smaller(smaller(when, next_event(&c.clock)), times[t]), scratch)
                              : blame_nothing(&c.clock.why, TOO_MANY_STEPS);
    }
    const int reaction = account->why.channel;
    account_for(&c.clock, status, account);
    if (status == UNDEFINED_RATE) blame_channel(&account->why, status, reaction, NAN);
    return status;
}

int describe_cell(const CourseModel *model, const Reactions *r, void *workspace, const double *parameters, double size,
    double *moves, double *start, double *per_unit)
{
    Cell c;
    const Arena scratch = lay_out_cell(&c, model, r, workspace);
    const size_t species = (size_t)c.network->species;
    const int status = start_cell(&c, parameters, size, scratch);
    if (status != OK) return status;
    clear(moves, (r->reactions + r->bursts) * species);
    for (int row = 0; row < r->reactions + r->bursts; ++row) {
        const int b = row - r->reactions;
        EACH_ENTRY(k, r->changes, b < 0 ? row : r->burst_reaction[b])
            moves[row * species + r->changes.item[k]] = floor(c.clock.set.constant[r->change_at[k]] + 0.5);
        if (b >= 0)
            EACH_ENTRY(k, r->burst_species, b) moves[row * species + r->burst_species.item[k]] += r->burst_count[k];
    }
    for (size_t i = 0; i < species; ++i) start[i] = is_signed(c.network, (int)i) ? c.clock.x[i] : c.n[i];
    copy(per_unit, c.per_unit, species);
    return OK;
}

static int only_jumps(const Timetable *table, const Reactions *r)
{
    for (int k = 0; k < table->assignments; ++k)
        if (table->target[k] >= 0) return 0;
    return r->rules == 0 && table->inputs == 0;
}

/* Takes the clock through every switch and event up to `time`, and tells when the next one is due. */
static int wind_clock(Cell *c, double time, double end, double *until, Arena scratch)
{
    for (int status;; *c->clock.time = *until) {
        if ((status = catch_up(&c->clock, count_molecules, c, scratch)) != OK) return status;
        const double when = find_switch(&c->clock, end, NULL, NULL, scratch);
        if (when != when) return TOO_MANY_STEPS;
        if ((*until = smaller(when, next_event(&c->clock))) > time) return OK;
    }
}

int tabulate_cell(const CourseModel *model, const Reactions *r, void *workspace, const double *parameters, double size,
    double time, double end, const Request *request, size_t count, const double *states, double *rates, double *outputs,
    double *changes, double *bursts, double *until)
{
    Cell c;
    Job job;
    const Arena scratch = lay_out_cell(&c, model, r, workspace);
    const size_t species = (size_t)c.network->species, width = species + 3;
    if (!only_jumps(model->table, r) || !plan_job(&job, c.network, SPECTRUM, request, count, outputs))
        return BAD_REQUEST;
    int status = start_cell(&c, parameters, size, scratch);
    if (status == OK && time >= 0) status = wind_clock(&c, time, end, until, scratch);
    if (status != OK) return status;
    const double *constant = c.clock.set.constant;
    clear(changes, r->reactions * species);
    clear(bursts, r->bursts * width);
    for (int row = 0; row < r->reactions; ++row)
        EACH_ENTRY(k, r->changes, row)
            changes[row * species + r->changes.item[k]] = floor(constant[r->change_at[k]] + 0.5);
    for (int b = 0; b < r->bursts; ++b) {
        double *row = bursts + b * width;
        row[0] = r->burst_reaction[b], row[1] = r->burst_dispersion[b], row[2] = constant[r->burst_mean_at[b]];
        EACH_ENTRY(k, r->burst_species, b) row[3 + r->burst_species.item[k]] = r->burst_count[k];
    }
    for (size_t s = 0; s < count; ++s) {
        for (size_t i = 0; i < species; ++i) c.clock.x[i] = (c.n[i] = states[s * species + i]) / c.per_unit[i];
        r->propensities(constant, c.clock.set.size, c.clock.x, c.n, rates + s * r->reactions);
        for (int slot = 0; slot < request->n_species; ++slot)
            outputs[s * request->n_species + slot] = read_output(&c, &job, request, slot);
    }
    return OK;
}
