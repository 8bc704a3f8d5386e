#include "step.h"

#include "../linalg/dense.h"

/* Below these, errors count in absolute terms. */
#define OWN_FLOOR 1e-6 /* of a species' own peak */
#define COMMON_FLOOR 1e-10 /* of the largest amount; one that starts from zero rises as some high power of time */
#define SUNK 1e-2 /* of a floor: errors are then a hundred tolerances of the species itself */
#define REGROWN 30.0 /* a factor by which such a species has multiplied itself, and its error too */
#define SELF_MADE 0.5 /* of its growth, at least, comes from other such species */
#define HIDDEN_KINK 1e4 /* tolerances: the error that stands for one, and cuts the step to a quarter */
#define NO_AMOUNT 1e-100
#define FRESH_JACOBIAN 2 /* iterations, after which the middle of the step is known well enough for its Jacobian */
#define NEGLIGIBLE_FLUX 1e-12 /* of the largest rate */

CHECK_WHEN_COMPILING(stages_fill_whole_packs, RADAU_STAGES % PACK == 0);

void lay_out_track(
    Track *track, const Stepper *s, double *x, const double *jump, double **derivative, Cancel cancel, Arena *arena)
{
    const Network *n = s->network;
    track->x = x;
    track->values = TAKE(arena, double, n->values_length);
    for (int l = 0; l < RADAU_STAGES; ++l) {
        track->stage_x[l] = TAKE_ZEROS(arena, double, state_length(s->clock->table));
        derivative[l] = TAKE(arena, double, n->derivatives);
        const Tensors own = {
            {n, jump, derivative[l]}, &n->program, TAKE(arena, double, n->values_length), NULL, cancel, 0, NULL};
        track->stage[l] = own;
    }
    for (int number = 0; number < n->tensors; ++number)
        if (is_needed(s, number)) clear(tensor_on(s, track, number), entries_of(track->stage, number));
}

void lay_out_stepper(Stepper *s, Clock *clock, const int *tensor_order, int order, Cancel cancel, Arena *arena)
{
    const Network *n = s->network = clock->table->network;
    s->clock = clock;
    s->tensor_order = tensor_order;
    s->order = order;
    s->peak = TAKE_ZEROS(arena, double, n->species);
    s->peak_variance = TAKE_ZEROS(arena, double, n->species);
    s->size = TAKE_ZEROS(arena, double, n->species);
    s->regrowth = TAKE_ZEROS(arena, double, n->species);
    s->spread = TAKE(arena, double, n->species);
    lay_out_collocation(&s->collocation, &clock->set, s->size, arena);
    lay_out_track(&s->track, s, clock->x, clock->set.jump, s->derivative, cancel, arena);
}

static inline double amount_floor(const Stepper *s, int i)
{
    return s->depth * (OWN_FLOOR * s->peak[i] + COMMON_FLOOR * s->largest / s->clock->set.volume[i]);
}

static inline double variance_floor(const Stepper *s, int i)
{
    const double volume = s->clock->set.volume[i];
    return s->depth * (OWN_FLOOR * s->peak_variance[i] + COMMON_FLOOR * s->largest / (volume * volume));
}

static void measure_species(Stepper *s, Unknown *u)
{
    const Network *n = s->network;
    const double *volume = s->clock->set.volume;
    s->largest = NO_AMOUNT;
    for (int i = 0; i < n->species; ++i) {
        s->size[i] = larger(fabs(u->start[i]), fabs(u->start[i] + u->increment[i].at[RADAU_STAGES - 1]));
        if (!is_signed(n, i) || n->noisy_channels == 0)
            s->largest = larger(s->largest, larger(s->size[i], s->peak[i]) * volume[i]);
    }
    for (int i = 0; i < n->species; ++i) s->size[i] += u->allowance[i] = amount_floor(s, i);
}

/* The rate equations at the stages from `first` on. Many laws are undefined below zero, which a stage may overshoot. */
static void slopes_of_pack(Stepper *s, Unknown *u, int first, int with_jacobian, Arena scratch)
{
    const Network *n = s->network;
    const Pack *c = s->clock->set.spread_constant;
    Pack *x = TAKE(&scratch, Pack, state_length(s->clock->table)), *f = TAKE(&scratch, Pack, n->species);
    Pack *jacobian = TAKE(&scratch, Pack, n->jacobian_entries), sum = spread(0);
    for (int k = 0; k < state_length(s->clock->table); ++k) x[k] = spread(s->clock->x[k]);
    for (int i = 0; i < n->species; ++i) x[i] += load_pack(u->increment[i].at + first);
    x[n->species] += s->collocation.h * load_pack(radau_node + first);
    n->drift(c, x, f);
    for (int i = 0; i < n->species; ++i) sum += f[i];
    const Mask is_undefined = unless(are_finite(sum));
    for (int i = 0; i < n->species && anywhere(is_undefined); ++i)
        if (!is_signed(n, i)) x[i] = choose(is_undefined, highest(spread(0), x[i]), x[i]);
    if (with_jacobian || anywhere(is_undefined)) n->linearise(c, x, f, jacobian);
    for (int i = 0; i < n->species; ++i) store_pack(u->slope[i].at + first, f[i]);
    /* A species that is absent does not fluctuate, so an infinite slope along it does not matter. */
    for (int k = 0; k < n->jacobian_entries && with_jacobian; ++k)
        store_pack(s->collocation.jacobian[k].at + first,
            only(are_finite(jacobian[k]) | (x[n->jacobian_column[k]] != 0), jacobian[k]));
    if (with_jacobian || anywhere(is_undefined))
        EACH_SET(lane)
            for (int k = 0; k < state_length(s->clock->table); ++k)
                s->track.stage_x[first + lane][k] = IN_LANE(x[k], lane);
}

static void evaluate_slopes(Stepper *s, Unknown *u, int with_jacobian, Arena scratch)
{
    for (int first = 0; first < RADAU_STAGES; first += PACK) slopes_of_pack(s, u, first, with_jacobian, scratch);
}

/* Returns a channel with a derivative that is not finite, or -1. */
static int differentiate_stages(Stepper *s, int only_rates)
{
    const Network *n = s->network;
    for (int l = 0; l < RADAU_STAGES; ++l) {
        double *derivative = s->derivative[l];
        n->differentiate(s->clock->set.constant, s->track.stage_x[l], derivative);
        for (int e = 0; e < (only_rates ? n->channels : n->derivatives); ++e) {
            if (is_finite(derivative[e])) continue;
            for (int k = 0; k < n->degree && derivative_along(n, e)[k] >= 0; ++k)
                if (s->track.stage_x[l][derivative_along(n, e)[k]] <= COMMON_FLOOR * s->size[derivative_along(n, e)[k]])
                    derivative[e] = 0;
            if (derivative[e] != 0) return n->derivative_channel[e];
        }
    }
    return -1;
}

double finish_unknown(Stepper *s, const Unknown *u)
{
    if (u->is_implicit && u->iterations > s->iterations) s->iterations = u->iterations;
    s->rounding = larger(s->rounding, u->rounding);
    return step_error(&s->collocation, u);
}

static double step_species(Stepper *s, Arena scratch)
{
    Collocation *c = &s->collocation;
    Unknown u = begin_unknown(c, 1, s->clock->x, &scratch);
    int verdict = CONVERGES;
    evaluate_slopes(s, &u, 1, scratch);
    take_jacobian(c);
    choose_iteration(c, &u);
    for (;;) {
        measure_species(s, &u);
        if ((verdict = iterate_stages(c, &u, scratch)) != CONVERGES) break;
        const int is_stale = u.is_implicit && u.iterations == FRESH_JACOBIAN;
        evaluate_slopes(s, &u, is_stale, scratch);
        if (is_stale) take_jacobian(c);
    }
    if (verdict == DIVERGES) {
        if (!is_finite(u.change)) s->undefined = differentiate_stages(s, 1);
        return HUGE_VAL;
    }
    measure_species(s, &u);
    evaluate_slopes(s, &u, 1, scratch);
    if (!c->has_basis) take_jacobian(c);
    return finish_unknown(s, &u);
}

/* From the covariance as it stands in this step. */
static void measure_spreads(Stepper *s, const Unknown *u)
{
    const int species = s->network->species;
    for (int i = 0; i < species; ++i) {
        const double start = u->start[i * species + i],
                     end = start + u->increment[i * species + i].at[RADAU_STAGES - 1];
        s->spread[i] = sqrt(larger(fabs(start), fabs(end)) + variance_floor(s, i));
    }
}

/* The size of an entry that would matter at the size where the largest amount is one molecule. */
void allow_for(const Stepper *s, int number, Unknown *u)
{
    const size_t species = (size_t)s->network->species;
    u->allowance[0] = pow(s->largest, 1 - s->tensor_order[number] - u->rank / 2.0);
    for (size_t filled = 1, axis = 0; axis < (size_t)u->rank; ++axis, filled *= species)
        for (size_t i = species; i-- > 0;)
            for (size_t e = 0; e < filled; ++e) u->allowance[i * filled + e] = s->spread[i] * u->allowance[e];
}

Stages *take_source(const Track *track, int number, Arena *arena)
{
    const size_t entries = entries_of(track->stage, number);
    Stages *source = TAKE(arena, Stages, entries);
    for (int l = 0; l < RADAU_STAGES; ++l) {
        const double *sum = values_of(track->stage + l, number);
        for (size_t e = 0; e < entries; ++e) source[e].at[l] = sum[e];
    }
    return source;
}

void store_stages(const Track *track, int number, const Unknown *u)
{
    for (int l = 0; l < RADAU_STAGES; ++l) {
        double *value = values_of(track->stage + l, number);
        for (size_t e = 0; e < u->entries; ++e) value[e] = u->start[e] + u->increment[e].at[l];
    }
}

static double step_in_time(Stepper *s, int number, Arena scratch)
{
    Collocation *c = &s->collocation;
    Unknown u = begin_unknown(c, s->network->program.tensors[number].rank, tensor_now(s, number), &scratch);
    const int is_covariance = u.start == covariance_now(s);
    int verdict = CONVERGES;
    for (int l = 0; l < RADAU_STAGES; ++l) sum_terms(s->track.stage + l, number, 0, scratch);
    const Stages *source = take_source(&s->track, number, &scratch);
    while (verdict == CONVERGES && !is_cancelled(s->track.stage->cancel)) {
        if (is_covariance && u.iterations % 4 < 2) measure_spreads(s, &u);
        if (u.iterations == 0 || (is_covariance && u.iterations % 4 < 2)) allow_for(s, number, &u);
        linear_slope(c, &u, source, scratch);
        verdict = iterate_stages(c, &u, scratch);
    }
    if (verdict != HAS_CONVERGED) return HUGE_VAL;
    store_stages(&s->track, number, &u);
    return finish_unknown(s, &u);
}

double first_course_step(Stepper *s, double most, Arena scratch)
{
    s->collocation.h = 0;
    Unknown u = begin_unknown(&s->collocation, 1, s->clock->x, &scratch);
    evaluate_slopes(s, &u, 1, scratch);
    take_jacobian(&s->collocation);
    return is_finite(s->collocation.fastest) ? smaller(most, 1 / s->collocation.fastest) : most;
}

/* Whether a law changes branch before the first stage, where the step's polynomial cannot show it. */
static int hides_kink(const Stepper *s, Arena scratch)
{
    const Network *n = s->network;
    if (n->switches == 0) return 0;
    const int length = n->switches + n->switch_species.start[n->switches];
    double *now = TAKE(&scratch, double, 2 * length), *soon = now + length;
    n->measure_switches(s->clock->set.constant, s->clock->x, now);
    n->measure_switches(s->clock->set.constant, s->track.stage_x[0], soon);
    for (int w = 0; w < n->switches; ++w) {
        const int at = w + n->switch_species.start[w];
        double scale = 0;
        EACH_ENTRY(k, n->switch_species, w) scale += fabs(now[w + 1 + k]) * s->size[n->switch_species.item[k]];
        if (now[at] * soon[at] < 0 && fabs(now[at]) > s->collocation.tolerance * scale) return 1;
    }
    return 0;
}

double attempt_step(Stepper *s, double h, double most_error, Arena scratch)
{
    s->collocation.h = h;
    s->rounding = s->iterations = 0;
    s->undefined = -1;
    double error = step_species(s, scratch);
    if (error < HIDDEN_KINK && hides_kink(s, scratch)) error = HIDDEN_KINK;
    if (error <= most_error && (s->undefined = differentiate_stages(s, 0)) >= 0) return HUGE_VAL;
    for (int number = 0; number < s->network->tensors && error <= most_error; ++number)
        if (is_needed(s, number)) error = larger(error, step_in_time(s, number, scratch));
    return error;
}

int regrows_from_floor(Stepper *s, Arena scratch)
{
    const Network *n = s->network;
    const int last = RADAU_STAGES - 1;
    const double *x = s->clock->x, *end = s->track.stage_x[last], time = s->collocation.h * (1 - radau_node[last - 1]);
    double *own_growth = TAKE_ZEROS(&scratch, double, n->species);
    int *is_sunk = TAKE(&scratch, int, n->species), is_resupplied = 0, has_regrown = 0;
    for (int i = 0; i < n->species; ++i) is_sunk[i] = !is_signed(n, i) && fabs(x[i]) < SUNK * amount_floor(s, i);
    for (int k = 0; k < n->jacobian_entries; ++k)
        if (is_sunk[n->jacobian_column[k]])
            own_growth[n->jacobian_row[k]] += s->collocation.jacobian[k].at[last] * end[n->jacobian_column[k]];
    for (int i = 0; i < n->species; ++i) {
        const int rises = is_sunk[i] && fabs(end[i]) > fabs(x[i]);
        is_resupplied |=
            rises && (x[i] == 0 || own_growth[i] * time / (end[i] - s->track.stage_x[last - 1][i]) < SELF_MADE);
    }
    for (int i = 0; i < n->species; ++i) {
        const int grows = is_sunk[i] && !is_resupplied && x[i] != 0 && end[i] / x[i] > 1;
        s->regrowth[i] = grows ? larger(1, s->regrowth[i]) * end[i] / x[i] : 1;
        has_regrown |= s->regrowth[i] > REGROWN;
    }
    return has_regrown;
}

void advance_track(const Stepper *s, const Track *track)
{
    const Network *n = s->network;
    const Tensors *last = track->stage + RADAU_STAGES - 1;
    for (int number = 0; number < n->tensors; ++number) {
        const int rank = n->program.tensors[number].rank;
        if (!is_needed(s, number)) continue;
        copy(tensor_on(s, track, number), values_of(last, number), entries_of(last, number));
        /* The slopes are symmetric, so any other part that rounding has made would stay while the tensor decays. */
        if (rank > 1) symmetrise(n->species, rank, 1, tensor_on(s, track, number));
    }
    copy(track->x, track->stage_x[RADAU_STAGES - 1], (size_t)n->species);
}

void accept_step(Stepper *s, double time)
{
    const int species = s->network->species;
    for (int i = 0; i < species; ++i)
        s->peak[i] = larger(s->peak[i], larger(fabs(s->clock->x[i]), fabs(s->track.stage_x[RADAU_STAGES - 1][i])));
    advance_track(s, &s->track);
    for (int i = 0; i < species; ++i)
        s->peak_variance[i] = larger(s->peak_variance[i], covariance_now(s)[i * species + i]);
    *s->clock->time = time;
}

static inline double leeway(const Stepper *s, int i)
{
    return OVERDRAFT * (s->peak[i] + s->size[i]) + COMMON_FLOOR * s->largest / s->clock->set.volume[i];
}

int overdrawn_species(const Stepper *s, double *share)
{
    for (int l = 0; l < RADAU_STAGES; ++l)
        for (int i = 0; i < s->network->species; ++i)
            if (!is_signed(s->network, i) && s->track.stage_x[l][i] < -leeway(s, i)) return *share = radau_node[l], i;
    return -1;
}

int check_step(const Stepper *s, double *share, Diagnosis *why)
{
    const Network *n = s->network;
    for (int l = 0; l < RADAU_STAGES; ++l) {
        const double *rate = s->derivative[l];
        double flux = 0;
        *share = radau_node[l];
        for (int r = 0; r < n->noisy_channels; ++r) flux = larger(flux, rate[r]);
        for (int r = 0, e = group_begin(n, 0, 1); r < n->noisy_channels; ++r) {
            if (rate[r] >= 0) continue;
            double doubt = NEGLIGIBLE_FLUX * flux;
            for (; e < group_end(n, 0, 1) && n->derivative_channel[e] <= r; ++e)
                if (n->derivative_channel[e] == r) doubt += fabs(rate[e]) * leeway(s, *derivative_along(n, e));
            if (rate[r] < -doubt) return blame_channel(why, NEGATIVE_RATE, r, rate[r]);
        }
    }
    return OK;
}
