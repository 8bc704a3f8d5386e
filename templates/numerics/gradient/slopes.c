#include "slopes.h"

#include "../expansion/evolution.h"
#include "../interface/answer.h"
#include "../interface/engine.h"
#include "../interface/frequencies.h"
#include "../interface/moments.h"
#include "../linalg/dense.h"
#include "adjoint.h"
#include "packed_slopes.h"

typedef struct {
    const Tangents *tangents;
    Prepared *p;
    const Job *job;
    Job *results; /* the job, with each direction's result */
    double *growth; /* of each output's unit, by direction */
} Slopes;

#define EACH_DIRECTION(d, s) for (int d = 0; d < (s)->tangents->count; ++d)

/* The logarithmic derivative of the factor of term k, for the slots in the list. */
static inline double growth_of(const Slopes *s, int d, int k, int points, const int *slots)
{
    double growth = -(points - 1 + k) * s->tangents->directions[d].log_size;
    for (int m = 0; m < points; ++m) growth += s->growth[d * s->p->network->outputs + output_at(s->job, slots[m])];
    return growth;
}

/* The tangent of term k for the first of the slots, from a goal's tensor that has the others as legs. It is `width`
 * doubles: Lanes in frequency, or one number in time. It lacks the term's factor. */
static INLINED void goal_tangent(const Slopes *s, int d, int k, int points, const int *slots, int width, double *out)
{
    const int number = latest_leg(s->p->network, points, k)->tensor;
    const Tensors *t = &s->p->expansion.tensors, *tangent = s->tangents->tensors + d;
    if (number < 0) clear(out, (size_t)width);
    else
        project_tangent(s->tangents, s->tangents->directions + d, output_at(s->job, slots[0]), width,
            width == 1 ? value_now(t, number) : values_of(t, number),
            width == 1 ? value_now(tangent, number) : values_of(tangent, number), growth_of(s, d, k, points, slots),
            out);
}

static double *load_legs(const Slopes *s, int leg, int slot)
{
    load_tangent_legs(s->tangents, leg, output_at(s->job, slot));
    return load_leg(s->p, leg, output_at(s->job, slot));
}

static void add_mean_slopes(const Slopes *s, int slot, size_t at, Arena scratch)
{
    const int output = output_at(s->job, slot);
    double weight[MOST_ORDER + 1], change;
    weigh_terms(s->job, s->p->set.size, 1, unit_of(s->p, s->job, slot), weight);
    EACH_DIRECTION(d, s) {
        const Direction *direction = s->tangents->directions + d;
        change =
            steady_tangent(s->tangents, direction, output) + growth_of(s, d, 0, 1, &slot) * steady_value(s->p, output);
        term_in(s->results + d, 0)[at] += weight[0] * change;
        for (int k = 1; k <= s->job->request.order; ++k) {
            const double *tensor = equal_time_term(&s->p->expansion, 1, k, scratch);
            if (!tensor) continue;
            project_tangent(s->tangents, direction, output, 1, tensor,
                values_of(s->tangents->tensors + d, equal_times(s->p->network, 1, k)->tensor),
                growth_of(s, d, k, 1, &slot), &change);
            term_in(s->results + d, k)[at] += weight[k] * change;
        }
    }
}

/* Those of one slot with itself and, for the covariance, with all later slots. */
static void add_covariance_slopes(const Slopes *s, int i, Arena scratch)
{
    const Job *job = s->job;
    const int species = s->p->network->species, n = job->request.n_species, end = job->quantity == VARIANCE ? i + 1 : n;
    double weight[MOST_ORDER + 1], *row = TAKE(&scratch, double, species), *change = TAKE(&scratch, double, species);
    const double *leg = load_legs(s, 0, i);
    weigh_terms(job, s->p->set.size, 2, unit_of(s->p, job, i), weight);
    for (int k = 0; k <= job->request.order; ++k) {
        const double *tensor = equal_time_term(&s->p->expansion, 2, k, scratch);
        if (!tensor) continue;
        clear(row, (size_t)species);
        add_attachment(species, leg, (size_t)species, 1, tensor, 1, row);
        EACH_DIRECTION(d, s) {
            const Tensors *tangent = s->tangents->tensors + d;
            double *out = term_in(s->results + d, k), value;
            clear(change, (size_t)species);
            add_attachment(species, leg, (size_t)species, 1,
                values_of(tangent, equal_times(s->p->network, 2, k)->tensor), 1, change);
            add_attachment(species, tangent->leg, (size_t)species, 1, tensor, 1, change);
            for (int j = i; j < end; ++j) {
                const int pair[] = {i, j};
                project_tangent(s->tangents, s->tangents->directions + d, output_at(job, j), 1, row, change,
                    growth_of(s, d, k, 2, pair), &value);
                value *= weight[k] * unit_of(s->p, job, j);
                if (job->quantity == VARIANCE) out[i] += value;
                else out[(size_t)j * n + i] = out[(size_t)i * n + j] += value;
            }
        }
    }
}

/* Of the spectral matrix's column for slot j, or of its own spectrum alone, with a tangent for each direction. */
static void add_column_slopes(const Slopes *s, int j, Arena scratch)
{
    const Job *job = s->job;
    const int is_own = job->quantity == SPECTRUM, order = job->request.order;
    double weight[MOST_ORDER + 1];
    load_legs(s, 0, j);
    weigh_terms(job, s->p->set.size, 2, unit_of(s->p, job, j), weight);
    for (size_t first = 0; first < job->count && !is_cancelled(s->p->expansion.tensors.cancel); first += LANES) {
        const Lanes shift = shifts_from(job, first);
        EACH_LANE(l) s->p->expansion.leg_omega[0][l] = -shift.im[l];
        evaluate_goal(&s->p->expansion, latest_leg(s->p->network, 2, order), 1, scratch);
        for (int i = is_own ? j : 0; i < (is_own ? j + 1 : job->request.n_species); ++i)
            EACH_DIRECTION(d, s)
                for (int k = 0; k <= order; ++k) {
                    const int pair[] = {i, j};
                    const double factor = weight[k] * unit_of(s->p, job, i);
                    Lanes half;
                    goal_tangent(s, d, k, 2, pair, WIDE, flat(&half));
                    if (!is_own) add_hermitian(s->results + d, k, i, j, first, factor, &half);
                    else
                        add_scaled((size_t)lanes_from(job, first), 2 * factor, half.re,
                            term_in(s->results + d, k) + j * job->count + first);
                }
    }
}

/* What the adjoint leaves out: the changes of the latest species' weights, and of the term's factor. */
static void add_outer_change(const Slopes *s, int d, int k, int slot, double weight, double *lanes)
{
    const Network *n = s->p->network;
    const Direction *direction = s->tangents->directions + d;
    const Lanes *column = (const Lanes *)result_of(&s->p->expansion, latest_leg(n, 2, k));
    const int pair[] = {slot, slot};
    const double growth = growth_of(s, d, k, 2, pair);
    if (column)
        EACH_ENTRY(m, n->output_species, output_at(s->job, slot))
            add_scaled(LANES,
                weight *
                    (change_at(direction, direction->laws->output_weight_at[m]) +
                        growth * s->p->set.constant[n->output_weight_at[m]]),
                column[n->output_species.item[m]].re, lanes);
}

static void add_spectrum_slopes(const Slopes *s, Adjoint *a, int slot, Arena scratch)
{
    const Job *job = s->job;
    double weight[MOST_ORDER + 1], *lanes = TAKE(&scratch, double, s->tangents->count * LANES);
    load_legs(s, 0, slot);
    aim_adjoint(a);
    weigh_terms(job, s->p->set.size, 2, 2 * unit_of(s->p, job, slot) * unit_of(s->p, job, slot), weight);
    for (size_t first = 0; first < job->count && !is_cancelled(s->p->expansion.tensors.cancel); first += LANES) {
        const Lanes shift = shifts_from(job, first);
        run_forward(a, &shift, scratch);
        /* One pass for the whole sum, or one for each term. */
        for (int top = job->request.terms ? 0 : job->request.order; top <= job->request.order; ++top) {
            const int bottom = job->request.terms ? top : 0;
            double part[MOST_ORDER + 1] = {0};
            copy(part + bottom, weight + bottom, (size_t)(top - bottom + 1));
            run_backward(a, &shift, top, part, lanes, scratch);
            EACH_DIRECTION(d, s) {
                for (int k = bottom; k <= top; ++k) add_outer_change(s, d, k, slot, weight[k], lanes + d * LANES);
                copy(term_in(s->results + d, top) + slot * job->count + first, lanes + d * LANES,
                    (size_t)lanes_from(job, first));
            }
        }
    }
}

static void add_spectra_slopes(const Slopes *s, Arena scratch)
{
    int runs_backward = s->job->quantity == SPECTRUM;
    Adjoint adjoint;
    EACH_DIRECTION(d, s) runs_backward &= !s->tangents->directions[d].moves_jumps;
    if (runs_backward)
        begin_adjoint(&adjoint, s->tangents, latest_leg(s->p->network, 2, s->job->request.order), &scratch);
    for (int slot = 0; slot < s->job->request.n_species; ++slot)
        if (runs_backward) add_spectrum_slopes(s, &adjoint, slot, scratch);
        else add_column_slopes(s, slot, scratch);
}

/* Of the cumulant of the first slot now with the others as legs, at one place in the result. */
static void add_slopes_now(const Slopes *s, int points, const int *slots, size_t at)
{
    double weight[MOST_ORDER + 1], units = 1, change;
    for (int m = 0; m < points; ++m) units *= unit_of(s->p, s->job, slots[m]);
    weigh_terms(s->job, s->p->set.size, points, units, weight);
    EACH_DIRECTION(d, s)
        for (int k = 0; k <= s->job->request.order; ++k) {
            goal_tangent(s, d, k, points, slots, 1, &change);
            term_in(s->results + d, k)[at] += weight[k] * change;
        }
}

static int add_correlation_slopes(const Slopes *s, int j, Arena scratch)
{
    const Job *job = s->job;
    const Goal *goal = latest_leg(s->p->network, 2, job->request.order);
    evaluate_goal(&s->p->expansion, goal, 0, scratch);
    load_legs(s, 0, j);
    for (size_t t = 0; t < job->count; ++t) {
        const int status = reach_lag(&s->p->expansion, goal, job, t, scratch);
        if (status != OK) return status;
        for (int i = 0; i < job->request.n_species; ++i) {
            const int pair[] = {i, j};
            add_slopes_now(s, 2, pair, place_of_lag(job, i, j, t));
        }
    }
    return OK;
}

static int add_cumulant_slopes(const Slopes *s, size_t row, Arena scratch)
{
    const int points = s->job->request.n_species;
    int slots[MOST_POINTS], latest_first[MOST_POINTS];
    if (points == 1) return add_mean_slopes(s, 0, row, scratch), OK;
    order_in_time(s->job, row, slots);
    for (int m = 0; m < points; ++m) latest_first[m] = slots[points - 1 - m];
    for (int leg = 0; leg + 1 < points; ++leg) load_tangent_legs(s->tangents, leg, output_at(s->job, slots[leg]));
    const int status = reach_latest(s->p, s->job, row, slots, scratch);
    if (status == OK) add_slopes_now(s, points, latest_first, row);
    return status;
}

static void add_polyspectrum_slopes(const Slopes *s, size_t first, int latest, Arena scratch)
{
    const Job *job = s->job;
    const int points = job->request.n_species;
    int slots[MOST_POINTS] = {latest};
    double weight[MOST_ORDER + 1];
    weigh_joint_terms(s->p, job, weight);
    for (int leg = 0; leg + 1 < points; ++leg) {
        load_oscillating_leg(s->p, job, first, slots[leg + 1] = leg + (leg >= latest), leg);
        load_tangent_legs(s->tangents, leg, output_at(job, slots[leg + 1]));
    }
    evaluate_goal(&s->p->expansion, latest_leg(s->p->network, points, job->request.order), 1, scratch);
    EACH_DIRECTION(d, s)
        for (int k = 0; k <= job->request.order; ++k) {
            Lanes change;
            goal_tangent(s, d, k, points, slots, WIDE, flat(&change));
            add_complex_rows(s->results + d, k, first, weight[k], &change);
        }
}

int add_slopes(const Tangents *t, const Job *job, Arena scratch)
{
    const int n = job->request.n_species, quantity = job->quantity, outputs = t->prepared->network->outputs;
    Job *results = TAKE(&scratch, Job, t->count);
    const Slopes s = {t, t->prepared, job, results, TAKE(&scratch, double, (size_t)t->count * outputs)};
    int status = OK;
    EACH_DIRECTION(d, &s) {
        results[d] = *job;
        results[d].out += d * one_result(job);
        for (int output = 0; output < outputs; ++output)
            s.growth[d * outputs + output] =
                growth_of_unit(t->directions + d, &s.p->set, job->request.molecules, output);
    }
    if (quantity == SPECTRUM || quantity == CROSS_SPECTRUM) add_spectra_slopes(&s, scratch);
    for (int slot = 0; slot < n && status == OK; ++slot)
        if (quantity == MEAN) add_mean_slopes(&s, slot, (size_t)slot, scratch);
        else if (quantity == VARIANCE || quantity == COVARIANCE) add_covariance_slopes(&s, slot, scratch);
        else if (quantity == CORRELATION) status = add_correlation_slopes(&s, slot, scratch);
        else if (quantity == POLYSPECTRUM)
            for (size_t first = 0; first < job->count && !is_cancelled(s.p->expansion.tensors.cancel); first += LANES)
                add_polyspectrum_slopes(&s, first, slot, scratch);
    for (size_t row = 0; quantity == CUMULANT && row < job->count && status == OK; ++row)
        status = add_cumulant_slopes(&s, row, scratch);
    return status;
}

typedef struct {
    Substitute substitute;
    const TangentLaws *laws;
    const Wrt *wrt;
    Arena memory;
} Gradient;

/* Where the series has broken down, so has its gradient. The result serves as scratch, and is left as zeros. */
static void watch_series(Prepared *p, const Job *job, Arena scratch)
{
    Job values = *job;
    if (job->request.order == 0 || job->quantity == CUMULANT || job->quantity == POLYSPECTRUM) return;
    if (job->quantity == CORRELATION) values.quantity = VARIANCE;
    if (job->quantity == CROSS_SPECTRUM) values.quantity = SPECTRUM;
    if (job->stride > 0) add_quantity(p, &values, scratch);
    clear(job->out, one_result(job));
}

static int add_gradient(const Substitute *self, Prepared *p, const Job *job, Arena scratch)
{
    const Gradient *g = (const Gradient *)self;
    Arena memory = g->memory;
    Tangents tangents;
    if (g->wrt->count == 0) return OK;
    watch_series(p, job, scratch);
    const int status = attach_tangents(&tangents, g->laws, p, g->wrt->count, g->wrt->parameter, &memory);
    return status == OK ? add_slopes(&tangents, job, memory) : status;
}

static Mask write_gradients(const Substitute *self, const PackedNoise *noise, Mask wanted, const Job *jobs)
{
    const Gradient *g = (const Gradient *)self;
    return write_packed_slopes(g->laws, g->wrt, noise, wanted, jobs, g->memory);
}

size_t gradient_in_workspace(const TangentLaws *laws, void *workspace, Arena memory, const Batch *batch, int quantity,
    const Request *request, const Wrt *wrt, size_t count, const double *grid, double *out)
{
    const int is_small = laws->network->species <= MOST_PACKED_SPECIES;
    const Gradient g = {{(size_t)wrt->count, add_gradient, is_small ? write_gradients : NULL}, laws, wrt, memory};
    const int is_valid = is_valid_wrt(wrt, laws->network) && quantity != EIGENVALUES;
    return batch_in_workspace(
        laws->network, workspace, batch, quantity, is_valid ? request : NULL, count, grid, out, &g.substitute);
}
