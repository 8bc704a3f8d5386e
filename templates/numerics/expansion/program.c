#include "program.h"

#include "../linalg/dense.h"

/* Most of what a contraction handles is one number or one Lanes, which a loop of unknown length would slow down. */
static INLINED void clear_few(double *x, size_t count)
{
    if (count == 1) *x = 0;
    else if (count == WIDE) clear(x, WIDE);
    else clear(x, count);
}

static INLINED void add_few(size_t count, double a, const double *restrict x, double *restrict y)
{
    if (count == 1) *y += a * *x;
    else if (count == WIDE) add_lanes(a, (const Lanes *)x, (Lanes *)y);
    else add_scaled(count, a, x, y);
}

/* What is left of a factor when its contracted axes are fixed. */
typedef struct {
    const double *values;
    size_t entries, entries_after; /* its own, and the product of those of the later slices */
    int is_wide;
} Slice;

/* out += a x the outer product of slices that all hold Lanes. */
static void add_wide_product(const Lanes *a, const Slice *slice, int count, Lanes *out)
{
    for (size_t i = 0; i < slice->entries; ++i) {
        const Lanes *x = (const Lanes *)slice->values + i;
        Lanes product;
        EACH_LANE(l) {
            product.re[l] = a->re[l] * x->re[l] - a->im[l] * x->im[l];
            product.im[l] = a->re[l] * x->im[l] + a->im[l] * x->re[l];
        }
        if (count == 1) add_lanes(1, &product, out + i);
        else add_wide_product(&product, slice + 1, count - 1, out + i * slice->entries_after);
    }
}

/* out += a x the outer product of slices, of which the real ones come first. */
static void add_product(double a, const Slice *slice, int count, int width, double *out)
{
    if (count == 1) add_scaled(slice->entries * width, a, slice->values, out);
    else if (count == 2 && !slice->is_wide)
        for (size_t i = 0, length = slice[1].entries * width; i < slice->entries; ++i)
            add_few(length, a * slice->values[i], slice[1].values, out + i * length);
    else
        for (size_t i = 0; i < slice->entries; ++i) {
            double *target = out + i * slice->entries_after * width;
            if (slice->is_wide) {
                Lanes scaled = {{0}, {0}};
                add_lanes(a, (const Lanes *)slice->values + i, &scaled);
                add_wide_product(&scaled, slice + 1, count - 1, (Lanes *)target);
            } else add_product(a * slice->values[i], slice + 1, count - 1, width, target);
        }
}

static INLINED void add_jump_pairs(const Vertices *v, const double *first, int channel, double a, const double *rate,
    size_t count, double *restrict out)
{
    const int *item = v->network->changes.item, *start = v->network->changes.start + channel;
    const size_t stride = (size_t)v->network->species * count;
    for (int k = start[0], end = start[1]; k < end; ++k)
        for (int m = start[0]; m < end; ++m)
            add_few(count, a * first[k] * v->jump[m], rate, out + item[k] * stride + item[m] * count);
}

/* The first factor of the jump may be another than the rest. */
static void add_unlike_jumps(const Vertices *v, const double *first, int channel, int lower, double a,
    const double *rate, size_t count, double *out)
{
    const Lists changes = v->network->changes;
    const size_t stride = raised((size_t)v->network->species, lower - 1) * count;
    if (lower == 2) add_jump_pairs(v, first, channel, a, rate, count, out);
    else
        EACH_ENTRY(k, changes, channel) {
            double *target = out + changes.item[k] * stride;
            if (lower > 1) add_unlike_jumps(v, v->jump, channel, lower - 1, a * first[k], rate, count, target);
            else add_few(count, a * first[k], rate, target);
        }
}

void add_jumps(const Vertices *v, int channel, int lower, double a, const double *rate, size_t count, double *out)
{
    add_unlike_jumps(v, v->jump, channel, lower, a, rate, count, out);
}

/* Which operand of a contraction is taken from a tangent. From 0 on, it is that factor. */
enum { NO_OPERAND = -3, THE_JUMP, THE_DERIVATIVE };

static void add_contraction(const Tensors *t, const Tensors *tangent, int operand, const Term *term,
    const Factor *factors, int width, double *out, Arena scratch)
{
    const Network *n = t->vertices.network;
    const double *derivative = (operand == THE_DERIVATIVE ? tangent : t)->vertices.derivative;
    const double *first_jump = (operand == THE_JUMP ? tangent : t)->vertices.jump;
    /* The sum is symmetric, so the change of one jump stands for that of each. */
    const double weight = (double)term->numerator / term->denominator * (operand == THE_JUMP ? term->lower : 1);
    if (term->lower == 2 && term->upper == 0 && width == 1) { /* the LNA's only term, and most of a course's calls */
        for (int e = group_begin(n, term->part, 0), end = group_end(n, term->part, 0); e < end; ++e)
            if (n->derivative_channel[e] < n->noisy_channels)
                add_jump_pairs(&t->vertices, first_jump, n->derivative_channel[e], weight, derivative + e, 1, out);
        return;
    }
    const double *values[MOST_DEGREE];
    Slice slices[MOST_DEGREE], *slice_of[MOST_DEGREE], *first = slices + term->n_factors;
    size_t entries = 1;
    for (int f = term->n_factors - 1; f >= 0; --f) {
        const Tensor *factor = t->program->tensors + factors[f].tensor;
        const Slice slice = {
            NULL, raised((size_t)n->species, factor->rank - factors[f].axes), entries, factor->legs != 0};
        values[f] = (f == operand ? tangent : t)->values + factor->offset;
        slice_of[f] = slice.entries > 1 || slice.is_wide ? --first : NULL; /* what is left of the others is a number */
        if (slice_of[f]) *first = slice;
        entries *= slice.entries;
    }
    const int n_slices = (int)(slices + term->n_factors - first);
    double *rate = TAKE(&scratch, double, entries * width);
    for (int e = group_begin(n, term->part, term->upper), end = group_end(n, term->part, term->upper); e < end;) {
        const int channel = n->derivative_channel[e];
        int acts = 0;
        if (term->lower > 1 && channel >= n->noisy_channels) return; /* a rate rule has drift alone */
        for (; e < end && n->derivative_channel[e] == channel; ++e) {
            int along[MOST_DEGREE];
            if (derivative[e] == 0) continue;
            if (!acts++) clear_few(rate, entries * width);
            copy_along(n, e, along);
            do {
                double a = derivative[e];
                for (int f = 0, used = 0; f < term->n_factors; used += factors[f++].axes) {
                    const size_t start = position(n->species, factors[f].axes, along + used);
                    if (slice_of[f])
                        slice_of[f]->values =
                            values[f] + start * slice_of[f]->entries * (slice_of[f]->is_wide ? WIDE : 1);
                    else a *= values[f][start];
                }
                if (n_slices == 0) *rate += a;
                else if (n_slices == 1) add_few(entries * width, a, first->values, rate);
                else add_product(a, first, n_slices, width, rate);
            } while (term->upper > 1 && next_order(term->upper, along));
        }
        if (acts) add_unlike_jumps(&t->vertices, first_jump, channel, term->lower, weight, rate, entries * width, out);
    }
}

void add_attachment(
    int species, const double *leg, size_t entries, int in_width, const double *in, int out_width, double *out)
{
    for (int i = 0; i < species; ++i, in += entries * in_width) {
        if (leg[i] == 0) continue;
        if (in_width == out_width) add_scaled(entries * in_width, leg[i], in, out);
        else
            for (size_t k = 0; k < entries; ++k)
                EACH_LANE(l) out[k * WIDE + l] += leg[i] * in[k];
    }
}

static void add_transposition(size_t species, const Factor *axes, int rank, int width, const double *in, double *out)
{
    for (size_t k = 0, entries = raised(species, rank); k < entries; ++k) {
        size_t source = 0, digits = k;
        for (int axis = rank - 1; axis >= 0; --axis, digits /= species)
            source += digits % species * raised(species, rank - 1 - axes[axis].axes);
        add_scaled((size_t)width, 1, in + source * width, out + k * width);
    }
}

static INLINED void average_over_orders(int species, int rank, int width, double *x)
{
    int index[MOST_DEGREE] = {0};
    for (int last = rank - 1; last >= 0;) {
        double sum[WIDE] = {0};
        int orders = 0;
        do {
            add_scaled((size_t)width, 1, x + position(species, rank, index) * width, sum);
            ++orders;
        } while (next_order(rank, index));
        const double share = 1.0 / orders;
        do {
            double *entry = x + position(species, rank, index) * width;
            for (int k = 0; k < width; ++k) entry[k] = sum[k] * share;
        } while (next_order(rank, index));
        for (last = rank - 1; last >= 0 && index[last] == species - 1;) --last;
        if (last >= 0) ++index[last];
        for (int k = last + 1; last >= 0 && k < rank; ++k) index[k] = index[last];
    }
}

static INLINED void average_with_transpose(int species, int width, double *x)
{
    for (int i = 0; i < species; ++i)
        for (int j = 0; j < i; ++j) {
            double *restrict below = x + (i * species + j) * width, *restrict above = x + (j * species + i) * width;
            AS_VECTOR for (int k = 0; k < width; ++k) below[k] = above[k] = (below[k] + above[k]) / 2;
        }
}

/* As `average_over_orders`. Each distinct entry is added once, since rounding here leaks from fast modes into slow
 * ones. */
static void average_over_three(size_t n, double *x)
{
    for (size_t i = 0; i < n; ++i)
        for (size_t j = i; j < n; ++j)
            for (size_t k = j + (i == j); k < n; ++k) {
                double *ijk = x + (i * n + j) * n + k, *ikj = x + (i * n + k) * n + j, *jik = x + (j * n + i) * n + k;
                double *jki = x + (j * n + k) * n + i, *kij = x + (k * n + i) * n + j, *kji = x + (k * n + j) * n + i;
                const double mean = i == j ? (*ijk + *ikj + *kij) * (1.0 / 3)
                    : j == k               ? (*ijk + *jik + *jki) * (1.0 / 3)
                                           : (*ijk + *ikj + *jik + *jki + *kij + *kji) * (1.0 / 6);
                *ijk = *ikj = *jik = *jki = *kij = *kji = mean;
            }
}

void symmetrise(int species, int rank, int width, double *x)
{
    if (rank == 2 && width == WIDE) average_with_transpose(species, WIDE, x);
    else if (rank == 2) average_with_transpose(species, 1, x);
    else if (width == WIDE) average_over_orders(species, rank, WIDE, x);
    else if (rank == 3) average_over_three((size_t)species, x);
    else average_over_orders(species, rank, 1, x);
}

void sum_terms(const Tensors *t, int number, int with_attachments, Arena scratch)
{
    const Program *p = t->program;
    const Tensor *tensor = p->tensors + number;
    const size_t entries = entries_of(t, number);
    const int species = t->vertices.network->species, width = width_of(tensor);
    double *out = values_of(t, number);
    clear(out, entries * width);
    for (int k = 0; k < tensor->n_terms && !is_cancelled(t->cancel); ++k) {
        const Term *term = p->terms + tensor->first_term + k;
        const Factor *factor = p->factors + term->first_factor;
        if (term->kind == CONTRACTION) add_contraction(t, t, NO_OPERAND, term, factor, width, out, scratch);
        else if (term->kind == TRANSPOSITION)
            add_transposition((size_t)species, factor, tensor->rank, width, values_of(t, factor->tensor), out);
        else if (with_attachments)
            add_attachment(species, leg_of(t, factor->axes), entries, width_of(p->tensors + factor->tensor),
                values_of(t, factor->tensor), width, out);
    }
    if (tensor->is_symmetric && tensor->rank > 1 && species > 1) symmetrise(species, tensor->rank, width, out);
}

void sum_tangent_terms(const Tensors *t, const Tensors *tangent, int number, int with_attachments, Arena scratch)
{
    const Program *p = t->program;
    const Tensor *tensor = p->tensors + number;
    const size_t entries = entries_of(t, number);
    const int species = t->vertices.network->species, width = width_of(tensor);
    const int first_operand = tangent->vertices.jump ? THE_JUMP : THE_DERIVATIVE;
    const Term own = own_term(tensor);
    const Factor itself = {number, 1};
    double *out = values_of(tangent, number);
    clear(out, entries * width);
    for (int operand = first_operand; operand < 0; ++operand)
        add_contraction(t, tangent, operand, &own, &itself, width, out, scratch);
    for (int k = 0; k < tensor->n_terms && !is_cancelled(t->cancel); ++k) {
        const Term *term = p->terms + tensor->first_term + k;
        const Factor *factor = p->factors + term->first_factor;
        if (term->kind == CONTRACTION)
            for (int operand = first_operand; operand < term->n_factors; ++operand)
                add_contraction(t, tangent, operand, term, factor, width, out, scratch);
        else if (with_attachments)
            for (int is_leg = 0; is_leg < 2; ++is_leg)
                add_attachment(species, leg_of(is_leg ? tangent : t, factor->axes), entries,
                    width_of(p->tensors + factor->tensor), values_of(is_leg ? t : tangent, factor->tensor), width, out);
    }
    if (tensor->rank > 1 && species > 1) symmetrise(species, tensor->rank, width, out);
}
