#include "loop.h"

#include "../linalg/dense.h"

#define MODES_AT_ONCE 4 /* modes whose sources are gathered together, in registers */

/* A second derivative along p and q, of which p is among the curved species.
 * `half` is its share of half of a symmetric sum over both indices. */
typedef struct {
    int channel, p, q;
    double half;
} Curvature;

static inline Curvature curvature(const Loop *w, int e)
{
    const int *along = derivative_along(w->network, e), swap = w->network->curved_place[along[0]] < 0;
    const Curvature c = {w->network->derivative_channel[e], along[swap], along[!swap],
        (along[0] == along[1] ? 0.5 : 1) * w->vertices.derivative[e]};
    return c;
}

/* Which of the first derivatives is that of this channel along this species, or -1. */
static int slope_number(const Network *n, int from, int channel, int species)
{
    for (int e = group_begin(n, 0, 1) + from; e < group_end(n, 0, 1) && n->derivative_channel[e] <= channel; ++e)
        if (n->derivative_channel[e] == channel && *derivative_along(n, e) == species) return e - group_begin(n, 0, 1);
    return -1;
}

static void weigh_slopes(Loop *w, const double *covariance, Arena scratch)
{
    const Network *n = w->network;
    const size_t modes = (size_t)n->independent;
    const int first = group_begin(n, 0, 1);
    double *jump = TAKE(&scratch, double, modes);
    for (int r = 0, e = first; r < n->channels; ++r) {
        clear(jump, modes);
        EACH_ENTRY(k, n->changes, r)
            add_scaled(modes, w->vertices.jump[k] / 2, w->basis->to_transposed + n->changes.item[k] * modes, jump);
        add_scaled(modes, w->vertices.derivative[r], jump, w->jump_weights + r * w->row_length);
        for (; e < group_end(n, 0, 1) && n->derivative_channel[e] == r; ++e) {
            const double slope = w->vertices.derivative[e];
            add_scaled(modes, slope, covariance + *derivative_along(n, e) * modes, w->jump_weights + r * w->row_length);
            add_scaled(modes, slope, jump, w->delta_weights + (e - first) * w->row_length);
        }
    }
}

static void weigh_curvatures(Loop *w, const double *covariance)
{
    const Network *n = w->network;
    const size_t modes = (size_t)n->independent;
    for (int e = group_begin(n, 0, 2), from = 0; e < group_end(n, 0, 2); ++e) {
        const Curvature c = curvature(w, e);
        while (n->derivative_channel[group_begin(n, 0, 1) + from] < c.channel) ++from;
        const int p = slope_number(n, from, c.channel, c.p), q = slope_number(n, from, c.channel, c.q);
        if (p < 0 || q < 0) continue; /* a slope that is always zero has no curvature */
        add_scaled(modes, w->vertices.derivative[e], covariance + c.p * modes, w->delta_weights + q * w->row_length);
        if (p != q)
            add_scaled(
                modes, w->vertices.derivative[e], covariance + c.q * modes, w->delta_weights + p * w->row_length);
        add_scaled(modes, c.half, covariance + c.q * modes, w->curved_weights + p * w->row_length);
        w->is_curved[p] = 1;
    }
}

void prepare_loop(Loop *w, const Expansion *e, const Basis *b, const double *covariance, Arena *arena)
{
    const Network *n = w->network = e->network;
    const State *state = &e->point->state;
    const int species = n->species, modes = n->independent, rows = modes + n->curved;
    const int slopes = group_end(n, 0, 1) - group_begin(n, 0, 1);
    w->vertices = e->tensors.vertices;
    w->basis = b;
    w->place = state->place;
    w->row_length = (modes + MODES_AT_ONCE - 1) / MODES_AT_ONCE * MODES_AT_ONCE;
    w->jump_weights = TAKE_ZEROS(arena, double, n->channels * w->row_length);
    w->delta_weights = TAKE_ZEROS(arena, double, slopes * w->row_length);
    w->curved_weights = TAKE_ZEROS(arena, double, slopes * w->row_length);
    w->is_curved = TAKE_ZEROS(arena, int, slopes);
    w->left = TAKE(arena, double, modes * rows);
    w->back = TAKE(arena, double, n->curved * modes);
    w->back_transposed = TAKE(arena, double, n->curved * modes);
    w->pairs = TAKE(arena, Lanes, modes * modes);

    Arena scratch = *arena;
    double *mixed = TAKE(&scratch, double, species * modes); /* the covariance with one index in the basis */
    multiply((size_t)species, species, (size_t)modes, covariance, b->to_transposed, mixed);
    weigh_slopes(w, mixed, scratch);
    weigh_curvatures(w, mixed);
    for (int m = 0; m < modes; ++m)
        for (int a = 0; a < modes; ++a) w->left[m * rows + a] = b->to[m * species + state->independent[a]];
    for (int i = 0; i < species; ++i) {
        const int p = n->curved_place[i];
        if (p < 0) continue;
        copy(w->back + p * modes, b->from + i * modes, (size_t)modes);
        for (int m = 0; m < modes; ++m) w->left[m * rows + modes + p] = mixed[i * modes + m];
    }
    transpose(n->curved, modes, w->back, w->back_transposed);
}

/* Each of a panel's entries, which are `length` apart, += its weight x Lanes. */
static INLINED void add_outer(
    const double *restrict weights, const Lanes *restrict x, int length, Lanes *restrict entries)
{
    UNROLLED for (int m = 0; m < MODES_AT_ONCE; ++m) add_lanes(weights[m], x, entries + m * length);
}

/* For the modes from `first` on. V's source is left x rows, plus its transpose. */
static ALONE void gather_source(
    const Loop *w, const Lanes *delta, const Lanes *along_jump, int first, Lanes *restrict rows)
{
    const Network *n = w->network;
    const int length = n->independent + n->curved, begin = group_begin(n, 0, 1), end = group_end(n, 0, 1);
    memset(rows, 0, MODES_AT_ONCE * length * sizeof *rows);
    for (int r = 0, e = begin; r < n->channels; ++r) {
        Lanes sum[MODES_AT_ONCE] = {{{0}, {0}}};
        add_outer(w->jump_weights + r * w->row_length + first, along_jump + r, 1, sum);
        for (; e < end && n->derivative_channel[e] == r; ++e) {
            const int p = *derivative_along(n, e), at = (e - begin) * w->row_length + first;
            add_outer(w->delta_weights + at, delta + p, 1, sum);
            if (w->is_curved[e - begin])
                add_outer(w->curved_weights + at, along_jump + r, length, rows + n->independent + n->curved_place[p]);
        }
        EACH_ENTRY(k, n->changes, r) {
            const int a = w->place[n->changes.item[k]];
            const double jump = w->vertices.jump[k];
            if (a < 0) continue;
            UNROLLED for (int m = 0; m < MODES_AT_ONCE; ++m) add_lanes(jump, sum + m, rows + m * length + a);
        }
    }
}

void solve_pairs(Loop *w, const Lanes *delta, const Lanes *along_jump, const Lanes *shift, Arena scratch)
{
    const Basis *b = w->basis;
    const int modes = b->modes, length = modes + w->network->curved;
    Lanes *v = w->pairs, *rows = TAKE(&scratch, Lanes, MODES_AT_ONCE * length);
    for (int m = 0; m < modes; ++m) {
        if (m % MODES_AT_ONCE == 0) gather_source(w, delta, along_jump, m, rows);
        multiply((size_t)modes, length, WIDE, w->left, flat(rows + m % MODES_AT_ONCE * length), flat(v + m * modes));
    }
    if (b->is_diagonal) mix_pairs(b, INTO_MODES, 2, WIDE, flat(v));
    for (int m = 0; m < modes; ++m)
        for (int k = m; k < modes; ++k) {
            Lanes sum = v[m * modes + k];
            add_lanes(1, v + k * modes + m, &sum);
            if (b->is_diagonal) divide_lanes(shift, plus(b->eigenvalue[m], b->eigenvalue[k]), &sum);
            v[m * modes + k] = sum;
            v[k * modes + m] = sum;
        }
    if (!b->is_diagonal) solve_in_basis(b, 2, shift, v);
}

void close_loop(Loop *w, Lanes *force, Arena scratch)
{
    const Network *n = w->network;
    const Basis *b = w->basis;
    const int modes = b->modes;
    Lanes *half = TAKE(&scratch, Lanes, modes * n->curved);
    if (b->is_diagonal) mix_pairs(b, FROM_MODES, 2, WIDE, flat(w->pairs));
    for (int m = 0; m < modes; ++m)
        multiply((size_t)n->curved, modes, WIDE, w->back, flat(w->pairs + m * modes), flat(half + m * n->curved));
    for (int e = group_begin(n, 0, 2), end = group_end(n, 0, 2); e < end; ++e) {
        const Curvature c = curvature(w, e);
        const Lanes *column = half + n->curved_place[c.p];
        Lanes entry = {{0}, {0}};
        for (int m = 0; m < modes; ++m) add_lanes(b->from[c.q * modes + m], column + m * n->curved, &entry);
        add_along_jump(&w->vertices, c.channel, c.half, &entry, force);
    }
}

void curvature_in_modes(Loop *w, const Lanes *along_jump, Arena scratch)
{
    const Network *n = w->network;
    const int modes = n->independent;
    Lanes *half = TAKE_ZEROS(&scratch, Lanes, modes * n->curved);
    for (int e = group_begin(n, 0, 2), end = group_end(n, 0, 2); e < end; ++e) {
        const Curvature c = curvature(w, e);
        const Lanes jump = along_jump[c.channel];
        Lanes *column = half + n->curved_place[c.p];
        for (int m = 0; m < modes; ++m)
            add_lanes(c.half * w->basis->from[c.q * modes + m], &jump, column + m * n->curved);
    }
    for (int m = 0; m < modes; ++m)
        multiply(
            (size_t)modes, n->curved, WIDE, w->back_transposed, flat(half + m * n->curved), flat(w->pairs + m * modes));
    mix_pairs(w->basis, FROM_MODES | TRANSPOSED, 2, WIDE, flat(w->pairs));
}
