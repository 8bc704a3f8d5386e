#include "stationary.h"

#include "../gradient/slopes.h"
#include "../interface/answer.h"
#include "../interface/engine.h"
#include "../steady/tolerances.h"
#include "filter.h"
#include "gaussian.h"
#include "strands.h"

typedef struct {
    Evaluation *e;
    Tangents tangents;
    Arena memory; /* what they leave */
} Stationary;

/* Duals of one quantity of the outputs. Returns a status. */
static int evaluate_outputs(
    const Stationary *s, int quantity, size_t count, const double *grid, double **out, Arena *arena)
{
    const size_t n = (size_t)s->e->readout->outputs, length = quantity == MEAN ? n : n * n * count;
    Arena scratch;
    Prepared *p = prepared_in(s->e->workspace, &scratch);
    Job job;
    *out = TAKE_ZEROS(arena, double, s->e->duals * length);
    if (!plan_job(&job, p->network, quantity, &s->e->request, count, *out) || !set_grid(&job, grid)) return BAD_REQUEST;
    p->expansion.tensors.n_tangents = 0; /* the tensors without legs are ready, with their tangents */
    const int status = add_quantity(p, &job, scratch);
    p->expansion.tensors.n_tangents = s->tangents.count;
    job.out += length;
    return status == OK && s->tangents.count > 0 ? add_slopes(&s->tangents, &job, s->memory) : status;
}

static int tabulate_correlations(
    const void *context, size_t count, const double *lags, size_t stride, double *out, Arena arena)
{
    const Stationary *s = (const Stationary *)context;
    int status = OK;
    for (size_t first = 0; first < count && status == OK; first += LAGS_AT_ONCE) {
        const size_t own = (size_t)smaller(LAGS_AT_ONCE, (double)(count - first));
        Arena scratch = arena;
        double *outputs;
        status = evaluate_outputs(s, CORRELATION, own, lags + first, &outputs, &scratch);
        for (size_t t = 0; t < own; ++t) read_covariances(s->e, own, t, outputs, out + (first + t) * stride, scratch);
    }
    return status;
}

/* The geometric mean of each two entries of a diagonal, to which some more may be added. */
static void pair_scales(int n, const double *matrix, const double *more, double *scales)
{
    for (int i = 0; i < n; ++i)
        for (int j = 0; j < n; ++j)
            scales[i * n + j] =
                sqrt(fabs((matrix[i * n + i] + (more ? more[i] : 0)) * (matrix[j * n + j] + (more ? more[j] : 0))));
}

static void set_rounding(Lags *lags, const FixedPoint *point)
{
    lags->rounding = point->rounding;
    lags->most_rounding = DBL_EPSILON * (point->is_stiff ? STIFF : point->stiffness);
}

static int add_dense(const Stationary *s, const double *means, const Cohort *cohort, const Cohort *end, Arena scratch)
{
    Evaluation *e = s->e;
    const int channels = e->readout->channels;
    const size_t width = (size_t)e->duals * channels * channels;
    double *covariances = TAKE(&scratch, double, width), *outputs, *scales = TAKE(&scratch, double, channels * channels);
    Lags lags;
    const Moments moments = {1, means, covariances, e->study->method == AS_SNAPSHOTS ? NULL : &lags};
    int status = evaluate_outputs(s, COVARIANCE, 1, NULL, &outputs, &scratch);
    const Arena own = split_off(&scratch, sizeof(double) * room_for_gaussian(e->study, e->inquiry));
    read_covariances(e, 1, 0, outputs, covariances, scratch);
    if (moments.lags) {
        begin_lags(&lags, e->study, tabulate_correlations, s, width, scratch);
        pair_scales(channels, covariances, e->noise, scales);
        lags.scales = scales;
        lags.n_scales = channels * channels;
        set_rounding(&lags, &s->tangents.prepared->point);
        status = lags.status;
    }
    for (; cohort < end && status == OK; ++cohort) status = add_gaussian(e, &moments, take_up(e, cohort), own);
    return status;
}

/* The variables of the filter are the living independent species, each in units of its Poisson noise. */
static void add_on_variables(const FixedPoint *p, int species, double weight, double *row)
{
    const State *s = &p->state;
    for (int a = 0; a < p->live && !s->is_dead[species]; ++a) {
        const double term = weight * p->scale[a] *
            (s->place[species] >= 0 ? s->place[species] == a
                                    : s->link[(-1 - s->place[species]) * s->set->network->species + s->independent[a]]);
        row[a] = unless_cancelled(row[a] + term, fabs(term));
    }
}

/* Adds the Jacobian and the diffusion that these derivatives make. The jump of the first axis may be another. */
static void add_linear_process(const FixedPoint *p, const double *first_jump, const double *derivative, int jumps,
    double *jacobian, double *diffusion)
{
    const State *s = &p->state;
    const Network *n = s->set->network;
    const int m = p->live;
    for (int e = 0; e < group_end(n, 0, 1); ++e) {
        const int r = n->derivative_channel[e];
        EACH_ENTRY(k, n->changes, r) {
            const int a = s->place[n->changes.item[k]];
            if (a < 0 || a >= m) continue;
            const double term = first_jump[k] * derivative[e] / p->scale[a];
            if (e >= n->channels) add_on_variables(p, *derivative_along(n, e), term, jacobian + a * m);
            else if (r < n->noisy_channels)
                EACH_ENTRY(j, n->changes, r) {
                    const int b = s->place[n->changes.item[j]];
                    if (b < 0 || b >= m) continue;
                    diffusion[a * m + b] += jumps * term * s->set->jump[j] / (2 * p->scale[b]);
                    diffusion[b * m + a] += jumps * term * s->set->jump[j] / (2 * p->scale[b]);
                }
        }
    }
}

/* Dual d of the process, of its covariance, and of the outputs' weights. */
static void linearise_dual(
    const Stationary *s, int d, double *jacobian, double *diffusion, double *covariance, double *weights)
{
    const Prepared *p = s->tangents.prepared;
    const Network *n = p->network;
    const FixedPoint *point = &p->point;
    const Direction *direction = d ? s->tangents.directions + d - 1 : NULL;
    const Tensors *t = d ? s->tangents.tensors + d - 1 : &p->expansion.tensors;
    const double *tensor = values_of(t, equal_times(n, 2, 0)->tensor);
    const int m = point->live, *independent = point->state.independent;
    add_linear_process(point, p->set.jump, t->vertices.derivative, 1, jacobian, diffusion);
    if (d && direction->moves_jumps)
        add_linear_process(point, direction->jump, point->derivative, 2, jacobian, diffusion);
    for (int a = 0; a < m; ++a)
        for (int b = 0; b < m; ++b)
            covariance[a * m + b] =
                tensor[independent[a] * n->species + independent[b]] / (point->scale[a] * point->scale[b]);
    for (int slot = 0; slot < s->e->readout->outputs; ++slot) {
        const int output = s->e->readout->output[slot];
        EACH_ENTRY(k, n->output_species, output)
            add_on_variables(point, n->output_species.item[k], weight_on_noise(s->e, &p->set, direction, output, k),
                weights + slot * m);
    }
}

/* Returns whether the strands can serve. */
static int find_modes(const Stationary *s, const System *system, const double *covariance, Modes *modes, Arena *arena)
{
    const FixedPoint *point = &s->tangents.prepared->point;
    const int m = point->live, channels = s->e->readout->channels;
    if (s->e->duals > 1 || s->e->inquiry->residuals || system->size > m) return 0;
    const Basis *b = fastest_safe_basis(&s->tangents.prepared->expansion, s->memory);
    if (!b || !b->is_diagonal) return 0;
    double *sights = TAKE_ZEROS(arena, double, channels * m), *echoes = TAKE_ZEROS(arena, double, channels * m);
    double *own_echoes = TAKE(arena, double, channels * m);
    multiply((size_t)channels, m, (size_t)m, system->sights, covariance, own_echoes);
    for (int c = 0; c < channels; ++c)
        for (int a = 0; a < m; ++a) {
            const int row = point->state.independent[a] * b->modes;
            add_scaled((size_t)m, system->sights[c * m + a] / point->scale[a], b->from + row, sights + c * m);
            add_scaled((size_t)m, own_echoes[c * m + a] * point->scale[a], b->to_transposed + row, echoes + c * m);
        }
    const Modes found = {b, m, system->means, sights, echoes};
    *modes = found;
    return 1;
}

/* The system's lags keep the arena. Returns a status. */
static int begin_moves(const Stationary *s, const LinearProcess *process, const System *system, Arena arena)
{
    const int size = system->size;
    double *scales = TAKE(&arena, double, move_length(size));
    Lags *lags = system->lags;
    begin_lags(lags, s->e->study, tabulate_moves, process, s->e->duals * move_length(size), arena);
    for (int k = 0; k < size * size; ++k) scales[k] = 1;
    pair_scales(size, system->moves + size * size, NULL, scales + size * size);
    lags->scales = scales;
    lags->n_scales = 2 * size * size;
    set_rounding(lags, &s->tangents.prepared->point);
    return lags->status;
}

static int add_filtered(
    const Stationary *s, const double *means, const Cohort *cohort, const Cohort *end, Arena scratch)
{
    Evaluation *e = s->e;
    const int m = s->tangents.prepared->point.live, size = m + e->readout->baselines, all = e->duals * m * m,
              rows = e->readout->outputs * m;
    double *jacobian = TAKE_ZEROS(&scratch, double, 3 * all), *diffusion = jacobian + all, *covariance = diffusion + all;
    double *weights = TAKE_ZEROS(&scratch, double, e->duals * rows),
               *start = TAKE(&scratch, double, e->duals * move_length(size));
    for (int d = 0; d <= s->tangents.count; ++d)
        linearise_dual(s, d, jacobian + d * m * m, diffusion + d * m * m, covariance + d * m * m, weights + d * rows);
    const LinearProcess process = {e->duals, m, e->readout->baselines, jacobian, diffusion};
    Lags lags;
    const System system = {size, 1, means, read_sights(e, m, weights, &scratch), start, &lags};
    Modes modes;
    int has_modes = 0, has_lags = 0, status = OK;
    for (const Cohort *any = cohort; any < end && !has_modes; ++any) has_modes = has_one_cell(e->study, any);
    has_modes = has_modes && find_modes(s, &system, covariance, &modes, &scratch);
    const Arena own =
        split_off(&scratch, sizeof(double) * room_for_filter(e->study, e->inquiry, e->readout->channels, size));
    write_move(&process, NULL, covariance, start);
    while (cohort < end && status == OK) {
        if (has_modes && has_one_cell(e->study, cohort)) {
            if ((status = filter_strands(e, &modes, &cohort, end, own)) != GO_ON) continue;
            has_modes = 0; /* one cell's failure foretells the others' */
        }
        status = has_lags++ ? OK : begin_moves(s, &process, &system, scratch);
        if (status == OK) status = filter_cohort(e, &system, take_up(e, cohort++), own);
    }
    return status;
}

int add_stationary(Evaluation *e, const Cohort *first, const Cohort *end, Arena scratch)
{
    const Network *n = e->readout->laws->network;
    Stationary s;
    double *outputs;
    int status = prepare_frozen(n, e->workspace, e->parameter, e->size, e->inquiry->cancel);
    if (status != OK) return status;
    Prepared *p = prepared_in(e->workspace, NULL);
    for (int slot = 0; slot < e->readout->outputs; ++slot)
        if (is_unsteady(p, e->readout->output[slot])) return NEGATIVE_AMOUNT;
    s.e = e;
    s.memory = e->memory;
    if ((status = attach_tangents(&s.tangents, e->readout->laws, p, e->inquiry->n_in_model, e->wrt, &s.memory)) != OK)
        return status;
    for (int points = 1; points <= 2; ++points)
        evaluate_goal(&p->expansion, equal_times(n, points, e->request.order), 0, s.memory);
    if (e->study->method == AS_DENSE_TRACES)
        evaluate_goal(&p->expansion, latest_leg(n, 2, e->request.order), 0, s.memory);
    if ((status = evaluate_outputs(&s, MEAN, 0, NULL, &outputs, &scratch)) != OK) return status;
    const double *means = read_means(e, 1, outputs, &scratch);
    return (e->study->method == BY_FILTER ? add_filtered : add_dense)(&s, means, first, end, scratch);
}
