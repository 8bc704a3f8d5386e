#include "first_order.h"

#include "../linalg/dense.h"

/* Adds a group of derivatives, contracted with a tensor, to dD (with no axis left) or dJ (with the first left). */
static void add_shift(FirstOrder *w, int part, int degree, int axes_left, double weight, const double *tensor)
{
    const Network *n = w->network;
    for (int e = group_begin(n, part, degree), end = group_end(n, part, degree); e < end; ++e) {
        const int channel = n->derivative_channel[e];
        int along[MOST_DEGREE];
        copy_along(n, e, along);
        do {
            const double value = weight * w->vertices.derivative[e] *
                tensor[position(n->species, degree - axes_left, along + axes_left)];
            if (axes_left == 0) add_jumps(&w->vertices, channel, 2, 0.5, &value, 1, w->diffusion_shift);
            else
                EACH_ENTRY(k, n->changes, channel)
                    w->drift_shift[n->changes.item[k] * n->species + along[0]] += w->vertices.jump[k] * value;
        } while (next_order(degree, along));
    }
}

static void prepare_shifts(FirstOrder *w, Expansion *e, Arena *arena)
{
    static const double one = 1;
    const size_t entries = raised((size_t)w->network->species, 2);
    const double *mean_shift = equal_time_term(e, 1, 1, *arena);
    w->covariance = equal_time_term(e, 2, 0, *arena);
    w->drift_shift = TAKE_ZEROS(arena, double, entries);
    w->diffusion_shift = TAKE_ZEROS(arena, double, entries);
    for (int left = 0; left < 2; ++left) {
        add_shift(w, 1, left, left, 1, &one);
        add_shift(w, 0, left + 2, left, 0.5, w->covariance);
        if (mean_shift) add_shift(w, 0, left + 1, left, 1, mean_shift);
    }
}

int begin_first_order(FirstOrder *w, Expansion *e, int is_corrected, Arena *arena)
{
    const Network *n = w->network = e->network;
    w->basis = fastest_safe_basis(e, *arena);
    if (!w->basis) return 0;
    w->vertices = e->tensors.vertices;
    w->is_corrected = is_corrected;
    w->has_loop = is_corrected && n->curved > 0;
    w->leg = TAKE(arena, Complex, n->independent);
    w->adjoint = TAKE(arena, Lanes, n->species);
    w->along_jump = TAKE(arena, Lanes, n->channels);
    w->delta = TAKE(arena, Lanes, n->species);
    w->force = TAKE(arena, Lanes, n->species);
    if (is_corrected) prepare_shifts(w, e, arena);
    if (w->has_loop) prepare_loop(&w->loop, e, w->basis, w->covariance, arena);
    return 1;
}

void aim_first_order(FirstOrder *w, const double *leg, Arena scratch)
{
    const Basis *b = w->basis;
    double *real = TAKE(&scratch, double, b->modes);
    multiply(1, b->species, (size_t)b->modes, leg, b->from, real);
    for (int m = 0; m < b->modes; ++m) w->leg[m] = complex_of(real[m], 0);
    mix_pairs(b, FROM_MODES | TRANSPOSED, 1, 2, (double *)w->leg);
}

void spread_adjoint(FirstOrder *w, const Lanes *modes)
{
    const Network *n = w->network;
    multiply(
        (size_t)n->species, n->independent, WIDE, w->basis->to_transposed, (const double *)modes, flat(w->adjoint));
    for (int r = 0; r < n->channels; ++r) {
        Lanes sum = {{0}, {0}};
        EACH_ENTRY(k, n->changes, r) add_lanes(w->vertices.jump[k], w->adjoint + n->changes.item[k], &sum);
        w->along_jump[r] = sum;
    }
}

static void solve_adjoint(FirstOrder *w, const Lanes *shift, Arena scratch)
{
    const Basis *b = w->basis;
    Lanes *modes = TAKE(&scratch, Lanes, b->modes);
    for (int j = 0; j < b->modes; ++j) {
        const Complex weight = w->leg[j];
        Lanes mode;
        EACH_LANE(l) set_lane(&mode, l, weight);
        for (int i = 0; i < j && !b->is_diagonal; ++i) add_rotated(1, b->t[j * b->modes + i], modes + i, &mode);
        divide_lanes(shift, b->eigenvalue[j], &mode);
        modes[j] = mode;
    }
    mix_pairs(b, INTO_MODES | TRANSPOSED, 1, WIDE, flat(modes));
    for (int j = 0; j < b->modes; ++j)
        EACH_LANE(l) modes[j].im[l] = -modes[j].im[l];
    spread_adjoint(w, modes);
}

/* x = F x */
static void propagate(const Basis *b, const Lanes *shift, Lanes *x, Arena scratch)
{
    Lanes *modes = TAKE(&scratch, Lanes, b->modes);
    multiply((size_t)b->modes, b->species, WIDE, b->to, flat(x), flat(modes));
    solve_in_basis(b, 1, shift, modes);
    multiply((size_t)b->species, b->modes, WIDE, b->from, flat(modes), flat(x));
}

static void solve_delta(FirstOrder *w, const Lanes *shift, Arena scratch)
{
    memset(w->delta, 0, w->network->species * sizeof *w->delta);
    for (int r = 0; r < w->network->channels; ++r)
        add_along_jump(&w->vertices, r, w->vertices.derivative[r], w->along_jump + r, w->delta);
    propagate(w->basis, shift, w->delta, scratch);
}

void insert_shifts(FirstOrder *w, Arena scratch)
{
    const int species = w->network->species;
    Lanes *diffused = TAKE(&scratch, Lanes, species);
    multiply((size_t)species, species, WIDE, w->drift_shift, flat(w->delta), flat(w->force));
    multiply((size_t)species, species, WIDE, w->diffusion_shift, flat(w->adjoint), flat(diffused));
    for (int i = 0; i < species; ++i) add_lanes(1, diffused + i, w->force + i);
}

static void gather_force(FirstOrder *w, const Lanes *shift, Arena scratch)
{
    insert_shifts(w, scratch);
    if (!w->has_loop) return;
    solve_pairs(&w->loop, w->delta, w->along_jump, shift, scratch);
    close_loop(&w->loop, w->force, scratch);
}

void first_order_spectrum(FirstOrder *w, const Lanes *shift, double (*terms)[LANES], Arena scratch)
{
    double sum[LANES] = {0};
    solve_adjoint(w, shift, scratch);
    for (int r = 0; r < w->network->channels; ++r) {
        const Lanes *jump = w->along_jump + r;
        EACH_LANE(l) sum[l] += w->vertices.derivative[r] * (jump->re[l] * jump->re[l] + jump->im[l] * jump->im[l]);
    }
    copy(terms[0], sum, LANES);
    if (!w->is_corrected) return;
    solve_delta(w, shift, scratch);
    gather_force(w, shift, scratch);
    clear(sum, LANES);
    for (int i = 0; i < w->network->species; ++i)
        EACH_LANE(l) sum[l] += 2 * (w->adjoint[i].re[l] * w->force[i].re[l] + w->adjoint[i].im[l] * w->force[i].im[l]);
    copy(terms[1], sum, LANES);
}

void first_order_column(FirstOrder *w, const Lanes *shift, Arena scratch)
{
    solve_adjoint(w, shift, scratch);
    solve_delta(w, shift, scratch);
    if (w->is_corrected) {
        gather_force(w, shift, scratch);
        propagate(w->basis, shift, w->force, scratch);
    }
    for (int k = 0; k < w->network->species * WIDE; ++k) flat(w->delta)[k] /= 2;
}
