#include "adjoint.h"

#include "../linalg/dense.h"

#define EACH_STEP(step, a) for (int step = (a)->goal->first_step; step < (a)->goal->end_step; ++step)

static inline Tensors *tensors_of(const Adjoint *a) { return &a->tangents->prepared->expansion.tensors; }

static void add_input(Adjoint *a, int number)
{
    if (a->input_at[number] >= 0) return;
    a->input_at[number] = a->inputs;
    a->inputs += (int)entries_of(tensors_of(a), number);
}

static void list_inputs(Adjoint *a, const Network *n)
{
    const Program *p = &n->program;
    a->inputs = n->derivatives;
    for (int number = 0; number < n->tensors; ++number) a->input_at[number] = -1;
    EACH_STEP(step, a) {
        const Tensor *tensor = p->tensors + n->steps[step];
        for (int k = 0; k < tensor->n_terms && tensor->legs; ++k) {
            const Term *term = p->terms + tensor->first_term + k;
            if (term->kind == ATTACHMENT) add_input(a, n->steps[step]);
            for (int f = 0; f + 1 < term->n_factors; ++f) add_input(a, p->factors[term->first_factor + f].tensor);
        }
    }
}

void begin_adjoint(Adjoint *a, const Tangents *tangents, const Goal *goal, Arena *arena)
{
    Expansion *e = &tangents->prepared->expansion;
    const Network *n = e->network;
    const Basis *fastest = fastest_safe_basis(e, *arena);
    evaluate_goal(e, goal, 0, *arena);
    a->tangents = tangents;
    a->goal = goal;
    a->forward = kronecker_of(e);
    if ((a->is_safe = fastest != NULL) != 0) a->forward.basis = fastest;
    transpose_basis(&a->transposed, a->forward.basis, arena);
    const Kronecker backward = {&a->transposed, a->forward.jacobian_transposed, a->forward.jacobian};
    a->backward = backward;
    a->input_at = TAKE(arena, int, n->tensors);
    list_inputs(a, n);
    a->input_change = TAKE(arena, double, (size_t)tangents->count * a->inputs);
    a->slope = TAKE(arena, double, (size_t)a->inputs * LANES);
    a->values = TAKE(arena, double, n->values_length);
}

/* The tangent of what a tensor with legs has attached. */
static void attach_change(const Tensors *t, const Tensors *tangent, int number, double *out)
{
    const Tensor *tensor = t->program->tensors + number;
    const size_t entries = entries_of(t, number);
    const int species = t->vertices.network->species;
    clear(out, entries);
    for (int k = 0; k < tensor->n_terms; ++k) {
        const Term *term = t->program->terms + tensor->first_term + k;
        const int source = t->program->factors[term->first_factor].tensor;
        if (term->kind != ATTACHMENT) continue;
        add_attachment(species, t->leg, entries, 1, values_of(tangent, source), 1, out);
        add_attachment(species, tangent->leg, entries, 1, values_of(t, source), 1, out);
    }
}

void aim_adjoint(Adjoint *a)
{
    const Tensors *t = tensors_of(a);
    const Network *n = t->vertices.network;
    for (int d = 0; d < a->tangents->count; ++d) {
        const Tensors *tangent = a->tangents->tensors + d;
        double *row = a->input_change + (size_t)d * a->inputs;
        copy(row, tangent->vertices.derivative, (size_t)n->derivatives);
        for (int number = 0; number < n->tensors; ++number) {
            if (a->input_at[number] < 0) continue;
            if (n->program.tensors[number].legs) attach_change(t, tangent, number, row + a->input_at[number]);
            else copy(row + a->input_at[number], values_of(tangent, number), entries_of(t, number));
        }
    }
}

static void solve_with(const Adjoint *a, const Kronecker *sum, int rank, const Lanes *shift, double *x, Arena scratch)
{
    const int rounds = a->is_safe ? rank == 1 : refinements(&a->tangents->prepared->expansion);
    solve_kronecker(sum, rank, shift, rounds, x, scratch);
}

void run_forward(Adjoint *a, const Lanes *shift, Arena scratch)
{
    const Tensors *t = tensors_of(a);
    EACH_STEP(step, a) {
        const int number = t->vertices.network->steps[step];
        if (!t->program->tensors[number].legs) continue;
        sum_terms(t, number, 1, scratch);
        solve_with(a, &a->forward, t->program->tensors[number].rank, shift, values_of(t, number), scratch);
    }
}

/* What is left of a factor when its contracted axes are fixed, and where the slope along that goes. The last factor
 * of a term has the leg: its slope is its adjoint, or NULL. */
typedef struct {
    const double *values;
    double *slope;
    size_t entries, entries_after;
} Share;

static INLINED void pull_last(const Share *share, double a, const Lanes *restrict y, double *restrict total)
{
    const Lanes *restrict x = (const Lanes *)share->values;
    Lanes *restrict adjoint = (Lanes *)share->slope;
    double sum[LANES] = {0};
    for (size_t i = 0; i < share->entries; ++i) {
        EACH_LANE(l) sum[l] += y[i].re[l] * x[i].re[l] - y[i].im[l] * x[i].im[l];
        if (adjoint) add_lanes(a, y + i, adjoint + i);
    }
    EACH_LANE(l) total[l] += sum[l];
}

/* total += the real part of y, contracted with all the shares. Each one's slope gets `a` times that without itself. */
static void pull_shares(const Share *share, int count, double a, const Lanes *y, double *restrict total)
{
    if (count == 1) {
        pull_last(share, a, y, total);
        return;
    }
    for (size_t i = 0; i < share->entries; ++i) {
        double rest[LANES] = {0}, *restrict slope = share->slope + i * LANES;
        const double value = share->values[i];
        if (count == 2) pull_last(share + 1, a * value, y + i * share->entries_after, rest);
        else pull_shares(share + 1, count - 1, a * value, y + i * share->entries_after, rest);
        EACH_LANE(l) slope[l] += a * rest[l];
        EACH_LANE(l) total[l] += value * rest[l];
    }
}

/* y += a x the adjoint, with its first `lower` axes along a channel's jump. The reverse of `add_jumps`. */
static void pull_jumps(
    const Vertices *v, int channel, int lower, double a, const Lanes *adjoint, size_t count, Lanes *y)
{
    const Lists changes = v->network->changes;
    const size_t stride = raised((size_t)v->network->species, lower - 1) * count;
    EACH_ENTRY(k, changes, channel) {
        const Lanes *part = adjoint + changes.item[k] * stride;
        if (lower > 1) pull_jumps(v, channel, lower - 1, a * v->jump[k], part, count, y);
        else
            for (size_t i = 0; i < count; ++i) add_lanes(a * v->jump[k], part + i, y + i);
    }
}

static void pull_contraction(Adjoint *a, int number, const Term *term, const Factor *factors, Arena scratch)
{
    const Tensors *t = tensors_of(a);
    const Network *n = t->vertices.network;
    const Lanes *adjoint = (const Lanes *)(a->values + t->program->tensors[number].offset);
    const int last = term->n_factors - 1;
    Share whole[MOST_DEGREE], shares[MOST_DEGREE];
    size_t entries = 1;
    for (int f = last; f >= 0; --f) {
        const int own = factors[f].tensor;
        double *slope = f < last ? a->slope + (size_t)a->input_at[own] * LANES
            : own != number      ? a->values + t->program->tensors[own].offset
                                 : NULL;
        const Share share = {values_of(t, own), slope,
            raised((size_t)n->species, t->program->tensors[own].rank - factors[f].axes), entries};
        shares[f] = whole[f] = share;
        entries *= share.entries;
    }
    Lanes *y = TAKE(&scratch, Lanes, entries);
    for (int e = group_begin(n, term->part, term->upper), end = group_end(n, term->part, term->upper); e < end;) {
        const int channel = n->derivative_channel[e];
        if (term->lower > 1 && channel >= n->noisy_channels) return;
        memset(y, 0, entries * sizeof *y);
        pull_jumps(
            &t->vertices, channel, term->lower, (double)term->numerator / term->denominator, adjoint, entries, y);
        for (; e < end && n->derivative_channel[e] == channel; ++e) {
            int along[MOST_DEGREE];
            copy_along(n, e, along);
            do {
                for (int f = 0, used = 0; f <= last; used += factors[f++].axes) {
                    const size_t start = position(n->species, factors[f].axes, along + used) * whole[f].entries;
                    shares[f].values = whole[f].values + start * (f < last ? 1 : WIDE);
                    if (whole[f].slope) shares[f].slope = whole[f].slope + start * (f < last ? LANES : WIDE);
                }
                pull_shares(shares, term->n_factors, t->vertices.derivative[e], y, a->slope + (size_t)e * LANES);
            } while (term->upper > 1 && next_order(term->upper, along));
        }
    }
}

static void pull_tensor(Adjoint *a, int number, const Lanes *shift, Arena scratch)
{
    const Tensors *t = tensors_of(a);
    const Tensor *tensor = t->program->tensors + number;
    const Term own = own_term(tensor);
    const Factor itself = {number, 1};
    double *adjoint = a->values + tensor->offset;
    if (tensor->rank > 1) symmetrise(t->vertices.network->species, tensor->rank, WIDE, adjoint);
    solve_with(a, &a->backward, tensor->rank, shift, adjoint, scratch);
    pull_contraction(a, number, &own, &itself, scratch);
    for (int k = 0; k < tensor->n_terms; ++k) {
        const Term *term = t->program->terms + tensor->first_term + k;
        if (term->kind == CONTRACTION)
            pull_contraction(a, number, term, t->program->factors + term->first_factor, scratch);
    }
    for (size_t i = 0, entries = a->input_at[number] < 0 ? 0 : entries_of(t, number); i < entries; ++i)
        copy(a->slope + (a->input_at[number] + i) * LANES, adjoint + i * WIDE, LANES);
}

void run_backward(Adjoint *a, const Lanes *shift, int order, const double *weight, double *out, Arena scratch)
{
    const Tensors *t = tensors_of(a);
    const Network *n = t->vertices.network;
    const Goal *top = latest_leg(n, 2, order);
    clear(a->slope, (size_t)a->inputs * LANES);
    for (int step = top->first_step; step < top->end_step; ++step)
        if (n->program.tensors[n->steps[step]].legs)
            clear(a->values + n->program.tensors[n->steps[step]].offset, entries_of(t, n->steps[step]) * WIDE);
    for (int k = 0; k <= order; ++k) {
        const int number = latest_leg(n, 2, k)->tensor;
        for (int i = 0; number >= 0 && i < n->species; ++i)
            EACH_LANE(l) a->values[n->program.tensors[number].offset + i * WIDE + l] = weight[k] * t->leg[i];
    }
    for (int step = top->end_step; step-- > top->first_step;)
        if (n->program.tensors[n->steps[step]].legs) pull_tensor(a, n->steps[step], shift, scratch);
    multiply((size_t)a->tangents->count, a->inputs, LANES, a->input_change, a->slope, out);
}
