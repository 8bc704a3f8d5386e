#include "program.h"

#include "../linalg/dense.h"

static inline void swap_indices(int *a, int *b)
{
    const int held = *a;
    *a = *b;
    *b = held;
}

int next_order(int count, int *index)
{
    int i = count - 2;
    while (i >= 0 && index[i] >= index[i + 1]) --i;
    if (i >= 0) {
        int j = count - 1;
        while (index[j] <= index[i]) --j;
        swap_indices(index + i, index + j);
    }
    for (int a = i < 0 ? 0 : i + 1, b = count - 1; a < b; ++a, --b) swap_indices(index + a, index + b);
    return i >= 0;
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
    if (count == 0) *out += a;
    else if (count == 1) add_scaled(slice->entries * width, a, slice->values, out);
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

void add_jumps(const Vertices *v, int channel, int lower, double a, const double *rate, size_t count, double *out)
{
    const Lists changes = v->network->changes;
    const size_t stride = raised((size_t)v->network->species, lower - 1) * count;
    EACH_ENTRY(k, changes, channel) {
        double *target = out + changes.item[k] * stride;
        if (lower > 1) add_jumps(v, channel, lower - 1, a * v->jump[k], rate, count, target);
        else if (count == 1) *target += a * v->jump[k] * *rate;
        else add_scaled(count, a * v->jump[k], rate, target);
    }
}

static void add_contraction(const Tensors *t, const Term *term, int width, double *out, Arena scratch)
{
    const Network *n = t->vertices.network;
    const Factor *factors = t->program->factors + term->first_factor;
    const double weight = (double)term->numerator / term->denominator;
    Slice slices[MOST_DEGREE];
    size_t entries = 1;
    for (int f = term->n_factors - 1; f >= 0; --f) {
        const Tensor *factor = t->program->tensors + factors[f].tensor;
        slices[f].entries = raised((size_t)n->species, factor->rank - factors[f].axes);
        slices[f].entries_after = entries;
        slices[f].is_wide = factor->legs != 0;
        entries *= slices[f].entries;
    }
    double *rate = TAKE(&scratch, double, entries * width);
    for (int e = group_begin(n, term->part, term->upper), end = group_end(n, term->part, term->upper); e < end;) {
        const int channel = n->derivative_channel[e];
        if (term->lower > 1 && channel >= n->noisy_channels) return; /* a rate rule has drift alone */
        if (entries * width == 1) *rate = 0;
        else clear(rate, entries * width);
        for (; e < end && n->derivative_channel[e] == channel; ++e) {
            int along[MOST_DEGREE];
            if (t->vertices.derivative[e] == 0) continue;
            copy_along(n, e, along);
            do {
                for (int f = 0, used = 0; f < term->n_factors; used += factors[f++].axes) {
                    const size_t start = position(n->species, factors[f].axes, along + used) * slices[f].entries;
                    slices[f].values = values_of(t, factors[f].tensor) + start * (slices[f].is_wide ? WIDE : 1);
                }
                add_product(t->vertices.derivative[e], slices, term->n_factors, width, rate);
            } while (next_order(term->upper, along));
        }
        add_jumps(&t->vertices, channel, term->lower, weight, rate, entries * width, out);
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

void symmetrise(int species, int rank, int width, double *x)
{
    if (width == WIDE) average_over_orders(species, rank, WIDE, x);
    else if (rank > 2) average_over_orders(species, rank, 1, x);
    else
        for (int i = 0; i < species; ++i)
            for (int j = 0; j < i; ++j)
                x[i * species + j] = x[j * species + i] = (x[i * species + j] + x[j * species + i]) / 2;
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
        if (term->kind == CONTRACTION) add_contraction(t, term, width, out, scratch);
        else if (term->kind == TRANSPOSITION)
            add_transposition((size_t)species, factor, tensor->rank, width, values_of(t, factor->tensor), out);
        else if (with_attachments)
            add_attachment(species, leg_of(t, factor->axes), entries, width_of(p->tensors + factor->tensor),
                values_of(t, factor->tensor), width, out);
    }
    if (tensor->is_symmetric && tensor->rank > 1 && species > 1) symmetrise(species, tensor->rank, width, out);
}
