#include "drifting.h"

#include "../linalg/dense.h"
#include "jumps.h"
#include "tangents.h"

/* Below the sum of these, a tangent's errors count in absolute terms. */
#define WEAK_EFFECT 0.01 /* as a logarithmic derivative */
#define SMALL_ENTRY 1e-6 /* of the tangent's largest; an absent species has no scale of its own */

static void lay_out_drift(Drifts *all, Drift *d, int parameter, Arena *arena)
{
    const Stepper *s = all->stepper;
    const Network *n = s->network;
    lay_out_direction(&d->direction, all->model->laws, parameter, n->species + 1, arena);
    lay_out_track(&d->track, s, d->direction.x, NULL, d->derivative, s->track.stage->cancel, arena);
    d->seed = TAKE_ZEROS(arena, Pack, n->parameters);
    d->constant = TAKE(arena, Pack, all->model->laws->constants);
    d->largest = TAKE_ZEROS(arena, double, n->tensors + 1);
    d->kept = TAKE(arena, double, s->clock->room * (1 + s->clock->most_kept));
}

/* As the clock does, it evaluates each initial assignment once. */
static int start_drift(Drifts *all, Drift *d, Arena scratch)
{
    const Network *n = all->stepper->network;
    const TangentLaws *laws = all->model->laws;
    const Set *set = &all->stepper->clock->set;
    const int parameter = d->direction.parameter;
    Pack *given = TAKE(&scratch, Pack, n->parameters);
    for (int k = 0; k < n->parameters; ++k) given[k] = spread(set->parameter[k]);
    if (parameter >= 0) d->seed[parameter] = spread(1);
    laws->load_constants(given, d->seed, d->constant);
    for (int k = 0; k < n->parameters; ++k) d->seed[k] = d->constant[laws->parameter_at[k]];
    const double value = parameter >= 0 ? fabs(set->constant[n->parameter_at[parameter]]) : 0;
    d->per_parameter = value > 0 ? 1 / value : 1;
    const int status = aim_drift(all, d);
    for (int i = 0; i < n->species; ++i) d->track.x[i] = change_at(&d->direction, laws->initial_at[i]);
    return status;
}

static int start_from_origin(Drifts *all, const Origin *origin, Arena scratch, Arena memory)
{
    const Stepper *s = all->stepper;
    const Network *n = s->network;
    const int *numbers = all->model->course->stationary_tensor;
    Prepared *p = origin->prepared;
    int *moved = TAKE(&memory, int, all->wrt->count);
    Tangents tangents;
    for (int d = 0; d < all->wrt->count; ++d) {
        const int stays = all->experiment->before && all->wrt->moves_before && !all->wrt->moves_before[d];
        moved[d] = stays ? ALONG_NOTHING : all->wrt->parameter[d];
    }
    const int status = attach_tangents(&tangents, all->model->stationary, p, all->wrt->count, moved, &memory);
    if (status != OK)
        return blame_nothing(&s->clock->why, OK), s->clock->why.parameter = p->point.why.parameter, status;
    for (int d = 0; d < all->wrt->count; ++d) {
        const Drift *drift = all->drifts + d;
        for (int i = 0; i < n->species; ++i) {
            const int output = n->species_output[i];
            if (output < 0 || is_unsteady(p, output)) continue;
            drift->track.x[i] = steady_tangent(&tangents, tangents.directions + d, output) +
                s->clock->x[i] * change_at(&drift->direction, all->model->laws->log_volume_at[i]);
        }
        for (int number = 0; number < n->tensors; ++number) {
            if (!is_needed(s, number) || numbers[number] < 0) continue;
            static_tensor(&p->expansion, numbers[number], memory);
            map_tensor(n->species, p->network->species, origin->map, origin->map, n->program.tensors[number].rank,
                values_of(tangents.tensors + d, numbers[number]), tensor_on(s, &drift->track, number), scratch);
        }
    }
    return OK;
}

static int begin_drifts(Rider *self, Stepper *s, const Origin *origin, Arena scratch)
{
    Drifts *all = (Drifts *)self;
    Arena memory = all->memory;
    int status = OK;
    all->stepper = s;
    all->is_stale = 0;
    all->drifts = TAKE(&memory, Drift, all->wrt->count);
    s->clock->witness = &all->witness;
    EACH_DRIFT(d, all) {
        lay_out_drift(all, d, all->wrt->parameter[d - all->drifts], &memory);
        if (status == OK) status = start_drift(all, d, memory);
    }
    all->spare = memory;
    return status == OK && origin->prepared && all->wrt->count ? start_from_origin(all, origin, scratch, memory)
                                                               : status;
}

/* Solves a tangent's equation, whose allowances are those of the values. Returns the error. */
static double solve_drift(Stepper *s, Drift *d, Unknown *u, const Stages *source, double *largest, Arena scratch)
{
    double *beside_value = TAKE(&scratch, double, u->entries), most = *largest;
    int verdict = CONVERGES;
    for (size_t e = 0; e < u->entries; ++e) {
        beside_value[e] = WEAK_EFFECT * d->per_parameter * u->allowance[e];
        most = *largest = larger(most, fabs(u->start[e]));
    }
    while (verdict == CONVERGES && !is_cancelled(s->track.stage->cancel)) {
        for (size_t e = 0; e < u->entries && u->iterations <= 2; ++e)
            most = larger(most, fabs(u->start[e] + u->increment[e].at[RADAU_STAGES - 1]));
        for (size_t e = 0; e < u->entries && u->iterations <= 2; ++e)
            u->allowance[e] = beside_value[e] + SMALL_ENTRY * most;
        linear_slope(&s->collocation, u, source, scratch);
        verdict = iterate_stages(&s->collocation, u, scratch);
    }
    return verdict == HAS_CONVERGED ? finish_unknown(s, u) : HUGE_VAL;
}

/* The state at the stages, one in each lane, by Pack. Rounding below zero is taken away, since tangents hold
 * logarithms. */
static Pack *pack_stages(const Stepper *s, Arena *arena)
{
    const int length = state_length(s->clock->table);
    Pack *x = TAKE(arena, Pack, RADAU_STAGES / PACK * length);
    for (int l = 0; l < RADAU_STAGES; ++l)
        for (int k = 0; k < length; ++k) {
            const double value = s->track.stage_x[l][k];
            const int is_zero = k < s->network->species && !is_signed(s->network, k) && value < 0 &&
                -value < OVERDRAFT * (s->peak[k] + s->size[k]);
            IN_LANE(x[l / PACK * length + k], l % PACK) = is_zero ? 0 : value;
        }
    return x;
}

static int vary_stage_vertices(Drifts *all, Drift *d, const Pack *x, const Stages *dx, Arena scratch)
{
    const Network *n = all->stepper->network;
    Pack *change = TAKE_ZEROS(&scratch, Pack, n->species + 1), *out = TAKE(&scratch, Pack, n->derivatives);
    double *state = TAKE(&scratch, double, n->species);
    int status = OK;
    for (int first = 0; first < RADAU_STAGES; first += PACK, x += state_length(all->stepper->clock->table)) {
        for (int i = 0; dx && i < n->species; ++i) change[i] = d->track.x[i] + load_pack(dx[i].at + first);
        all->model->laws->differentiate(d->constant, x, change, out);
        for (int lane = 0; lane < PACK && status == OK; ++lane) {
            for (int e = 0; e < n->derivatives; ++e) d->derivative[first + lane][e] = IN_LANE(out[e], lane);
            for (int i = 0; i < n->species; ++i) state[i] = IN_LANE(x[i], lane);
            status = check_vertices(&d->direction, state, d->derivative[first + lane], &all->stepper->clock->why);
        }
    }
    return status;
}

static int step_species_drift(Drifts *all, Drift *d, const Pack *x, double *error, Arena scratch)
{
    Stepper *s = all->stepper;
    const int species = s->network->species;
    Unknown u = begin_unknown(&s->collocation, 1, d->track.x, &scratch);
    Stages *source = TAKE(&scratch, Stages, species);
    Pack *none = TAKE_ZEROS(&scratch, Pack, species + 1), *push = TAKE(&scratch, Pack, species), sum = spread(0);
    for (int first = 0; first < RADAU_STAGES; first += PACK) {
        all->model->laws->drift(d->constant, x + first / PACK * state_length(s->clock->table), none, push);
        for (int i = 0; i < species; ++i) store_pack(source[i].at + first, push[i]), sum += push[i];
    }
    if (anywhere(unless(are_finite(sum))) && vary_stage_vertices(all, d, x, NULL, scratch) != OK) return NO_DERIVATIVE;
    copy(u.allowance, s->size, (size_t)species);
    *error = larger(*error, solve_drift(s, d, &u, source, d->largest + s->network->tensors, scratch));
    for (int l = 0; l < RADAU_STAGES; ++l)
        for (int i = 0; i < species; ++i) d->track.stage_x[l][i] = u.start[i] + u.increment[i].at[l];
    return is_finite(*error) ? vary_stage_vertices(all, d, x, u.increment, scratch) : OK;
}

static double step_tensor_drift(Stepper *s, Drift *d, int number, Arena scratch)
{
    Unknown u = begin_unknown(
        &s->collocation, s->network->program.tensors[number].rank, tensor_on(s, &d->track, number), &scratch);
    for (int l = 0; l < RADAU_STAGES; ++l)
        sum_tangent_terms(s->track.stage + l, d->track.stage + l, number, 0, scratch);
    const Stages *source = take_source(&d->track, number, &scratch);
    allow_for(s, number, &u);
    const double error = solve_drift(s, d, &u, source, d->largest + number, scratch);
    store_stages(&d->track, number, &u);
    return error;
}

static int attempt_drifts(Rider *self, double *error)
{
    Drifts *all = (Drifts *)self;
    Arena scratch = all->spare;
    const Pack *x = pack_stages(all->stepper, &scratch);
    EACH_DRIFT(d, all) {
        const int status = step_species_drift(all, d, x, error, scratch);
        if (status != OK) return status;
        for (int number = 0; number < all->stepper->network->tensors && is_finite(*error); ++number)
            if (is_needed(all->stepper, number))
                *error = larger(*error, step_tensor_drift(all->stepper, d, number, scratch));
    }
    return OK;
}

/* Where the rate equations cross a place at which a law changes branch, the tangents would jump. */
static int refuse_crossings(const Drifts *all, Arena scratch)
{
    const Stepper *s = all->stepper;
    const Network *n = s->network;
    const int length = n->switches + n->switch_species.start[n->switches];
    double *before = TAKE(&scratch, double, length), *after = TAKE(&scratch, double, length);
    n->measure_switches(s->clock->set.constant, s->track.x, before);
    for (int l = 0; l < RADAU_STAGES; ++l) {
        n->measure_switches(s->clock->set.constant, s->track.stage_x[l], after);
        for (int w = 0; w < n->switches; ++w) {
            const double product = before[w + n->switch_species.start[w]] * after[w + n->switch_species.start[w]];
            if (product < 0 && is_finite(product))
                return blame_channel(&s->clock->why, NO_DERIVATIVE, n->switch_channel[w], 0);
        }
    }
    return OK;
}

static int accept_drifts(Rider *self, Arena scratch)
{
    Drifts *all = (Drifts *)self;
    EACH_DRIFT(d, all) advance_track(all->stepper, &d->track);
    return all->stepper->network->switches > 0 && all->wrt->count > 0 ? refuse_crossings(all, scratch) : OK;
}

static int has_moving_weights(const Direction *d, int output)
{
    int moves = 0;
    EACH_ENTRY(k, d->laws->network->output_species, output) moves |= change_at(d, d->laws->output_weight_at[k]) != 0;
    return moves;
}

/* By the product rule: the tensors, the factor of each term, and the weights of each slot. */
static int write_tangent_curve(
    const Job *job, const Stepper *s, const Drift *drift, const Window *w, int slot, int other)
{
    const Direction *d = &drift->direction;
    const Curve plain = plain_curve(job, s, slot, other);
    const Weights changes = {d->constant, d->laws->output_weight_at, PACK};
    const int slots[] = {slot, other}, points = other < 0 ? 1 : 2;
    double growth = -(points - 1) * d->log_size;
    for (int m = 0; m < points; ++m)
        growth += growth_of_unit(d, &s->clock->set, job->request.molecules, output_at(job, slots[m]));
    Curve part = plain;
    part.track = &drift->track;
    if (other < 0)
        part.offset =
            plain.factor[0] * change_at(d, d->laws->output_offset_at[output_at(job, slot)]) + growth * plain.offset;
    int all_finite = write_curve(job, w, &part, slot, other);
    for (int m = 0; m <= points; ++m) {
        if (m < points ? !has_moving_weights(d, output_at(job, slots[m])) : growth == 0 && d->log_size == 0) continue;
        part = plain;
        part.adds = 1;
        part.offset = 0;
        if (m < points) *(m ? &part.second : &part.first) = changes;
        for (int k = 0; k <= job->request.order && m == points; ++k) part.factor[k] *= growth - k * d->log_size;
        all_finite &= write_curve(job, w, &part, slot, other);
    }
    return all_finite;
}

static int record_drifts(Rider *self, const Record *r, const Window *w)
{
    const Drifts *all = (const Drifts *)self;
    const int slots = r->mean.request.n_species;
    int all_finite = 1;
    for (int d = 0; d < all->wrt->count && all->mean; ++d) {
        Job mean = r->mean, covariance = r->covariance;
        mean.out = all->mean + d * one_result(&mean);
        covariance.out = all->covariance ? all->covariance + d * one_result(&covariance) : NULL;
        for (int slot = 0; slot < slots; ++slot) {
            all_finite &= write_tangent_curve(&mean, all->stepper, all->drifts + d, w, slot, -1);
            for (int other = slot; other < slots && covariance.out; ++other)
                all_finite &= write_tangent_curve(&covariance, all->stepper, all->drifts + d, w, slot, other);
        }
    }
    return all_finite ? OK : blame_nothing(&all->stepper->clock->why, NOT_FINITE);
}

void set_up_drifts(Drifts *all, const TangentCourse *model, const Experiment *experiment, const Wrt *wrt, size_t count,
    const double *times, double *mean, double *covariance, Arena memory)
{
    const Rider rider = {0, begin_drifts, attempt_drifts, record_drifts, accept_drifts, catch_up_drifts};
    all->rider = rider;
    all->witness = witness_for_drifts();
    all->model = model;
    all->experiment = experiment;
    all->wrt = wrt;
    all->count = count;
    all->times = times;
    all->mean = mean;
    all->covariance = covariance;
    all->memory = memory;
}

/* The values themselves go where the first direction's will. */
int follow_gradient(const TangentCourse *model, void *workspace, Arena memory, const Experiment *experiment,
    const Request *request, const Wrt *wrt, size_t count, const double *times, double *mean, double *covariance,
    Account *account)
{
    const int is_valid = is_valid_wrt(wrt, model->laws->network) && wrt->count > 0;
    Drifts all;
    set_up_drifts(&all, model, experiment, wrt, count, times, mean, covariance, memory);
    const int status = follow_course(model->course, workspace, experiment, is_valid ? request : NULL, count, times,
        mean, covariance, &all.rider, account);
    if (status == OK || status == BAD_REQUEST) return status;
    const size_t length = (size_t)wrt->count * (request->terms ? request->order + 1 : 1) * request->n_species * count;
    blank(mean, length);
    if (covariance) blank(covariance, length * request->n_species);
    return status;
}
