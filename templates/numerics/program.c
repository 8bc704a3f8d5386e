/* ---- Running a program of tensor contractions ---- */

#define MOST_AXES (POINTS + 2 * ORDER + 2)

static inline int width_of(const Tensor *tensor) { return tensor->legs ? WIDE : 1; }
static inline double *values_of(const Program *p, int tensor) { return p->values + p->tensors[tensor].offset; }
static inline int is_cancelled(const State *s) { return s->cancel && *s->cancel; }

static Program expansion(State *s)
{
    const Program program = {
        expansion_tensors, expansion_terms, expansion_factors, s->values, s->scratch, SCRATCH_LENGTH};
    return program;
}

/* Steps to the next distinct order of the indices. After the last it restores the first, and returns 0. */
static int next_order(int count, int *index)
{
    int i = count - 2;
    while (i >= 0 && index[i] >= index[i + 1]) --i;
    if (i >= 0) {
        int j = count - 1;
        while (index[j] <= index[i]) --j;
        const int held = index[i];
        index[i] = index[j];
        index[j] = held;
    }
    for (int a = i < 0 ? 0 : i + 1, b = count - 1; a < b; ++a, --b) {
        const int held = index[a];
        index[a] = index[b];
        index[b] = held;
    }
    return i >= 0;
}

static inline size_t position(int count, const int *index)
{
    size_t at = 0;
    for (int k = 0; k < count; ++k) at = at * NX + (size_t)index[k];
    return at;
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
            } else
                add_product(a * slice->values[i], slice + 1, count - 1, width, target);
        }
}

/* out += a x jump x .. x jump x rate, with `lower` factors of the channel's jump. */
static void add_jumps(const State *s, int channel, int lower, double a, const double *rate, size_t count, double *out)
{
    const size_t stride = raised(NX, lower - 1) * count;
    for (int k = change_start[channel]; k < change_start[channel + 1]; ++k)
        if (lower == 1) add_scaled(count, a * s->jump[k], rate, out + change_species[k] * stride);
        else add_jumps(s, channel, lower - 1, a * s->jump[k], rate, count, out + change_species[k] * stride);
}

/* A vertex is a sum over channels that each touch few species, so it is never formed as a tensor. */
static void add_contraction(const State *s, const Program *p, const Tensor *target, const Term *term, double *out)
{
    const Factor *factors = p->factors + term->first_factor;
    const int width = width_of(target), end = group_end(term->part, term->upper);
    Slice slices[DEGREE];
    size_t entries = 1;
    for (int f = term->n_factors - 1; f >= 0; --f) {
        const Tensor *factor = p->tensors + factors[f].tensor;
        slices[f].entries = raised(NX, factor->rank - factors[f].axes);
        slices[f].entries_after = entries;
        slices[f].is_wide = factor->legs != 0;
        entries *= slices[f].entries;
    }
    double *rate = p->scratch;
    for (int e = group_begin(term->part, term->upper); e < end;) {
        const int channel = derivative_index[e].channel;
        clear(rate, entries * width);
        for (; e < end && derivative_index[e].channel == channel; ++e) {
            DerivativeIndex index = derivative_index[e];
            if (s->derivative[e] == 0) continue;
            do {
                for (int f = 0, used = 0; f < term->n_factors; used += factors[f++].axes) {
                    const size_t start = position(factors[f].axes, index.species + used) * slices[f].entries;
                    slices[f].values = values_of(p, factors[f].tensor) + start * (slices[f].is_wide ? WIDE : 1);
                }
                add_product(s->derivative[e], slices, term->n_factors, width, rate);
            } while (next_order(term->upper, index.species));
        }
        add_jumps(s, channel, term->lower, (double)term->numerator / term->denominator, rate, entries * width, out);
    }
}

/* out += the first axis of `in`, contracted with a leg. A real `in` fills every lane of a wide `out`. */
static void add_attachment(
    const double *leg, size_t entries, int in_width, const double *in, int out_width, double *out)
{
    for (int i = 0; i < NX; ++i, in += entries * in_width) {
        if (leg[i] == 0) continue;
        if (in_width == out_width) add_scaled(entries * in_width, leg[i], in, out);
        else
            for (size_t k = 0; k < entries; ++k)
                EACH_LANE(l) out[k * WIDE + l] += leg[i] * in[k];
    }
}

static void add_transposition(const Factor *axes, int rank, int width, const double *in, double *out)
{
    for (size_t k = 0, entries = raised(NX, rank); k < entries; ++k) {
        size_t source = 0, digits = k;
        for (int axis = rank - 1; axis >= 0; --axis, digits /= NX)
            source += digits % NX * raised(NX, rank - 1 - axes[axis].axes);
        add_scaled((size_t)width, 1, in + source * width, out + k * width);
    }
}

/* Averages a tensor over all orders of its axes. */
static void symmetrise(int rank, int width, double *x)
{
    int index[MOST_AXES] = {0};
    for (int last = rank - 1; last >= 0 && rank > 1;) {
        double sum[WIDE] = {0};
        int orders = 0;
        do {
            add_scaled((size_t)width, 1, x + position(rank, index) * width, sum);
            ++orders;
        } while (next_order(rank, index));
        const double share = 1.0 / orders;
        do {
            double *entry = x + position(rank, index) * width;
            for (int k = 0; k < width; ++k) entry[k] = sum[k] * share;
        } while (next_order(rank, index));
        for (last = rank - 1; last >= 0 && index[last] == NX - 1;) --last;
        if (last >= 0) ++index[last];
        for (int k = last + 1; last >= 0 && k < rank; ++k) index[k] = index[last];
    }
}

/* The right-hand side of a tensor's equation. Between the times of its legs, attachments play no part. */
static void sum_terms(State *s, const Program *p, int number, int with_attachments)
{
    const Tensor *tensor = p->tensors + number;
    const size_t entries = raised(NX, tensor->rank);
    const int width = width_of(tensor);
    double *out = values_of(p, number);
    clear(out, entries * width);
    for (const Term *term = p->terms + tensor->first_term; term < p->terms + tensor->first_term + tensor->n_terms;
        ++term) {
        const Factor *factor = p->factors + term->first_factor;
        if (is_cancelled(s)) return;
        if (term->kind == CONTRACTION) add_contraction(s, p, tensor, term, out);
        else if (term->kind == TRANSPOSITION)
            add_transposition(factor, tensor->rank, width, values_of(p, factor->tensor), out);
        else if (with_attachments)
            add_attachment(s->leg[factor->axes], entries, width_of(p->tensors + factor->tensor),
                values_of(p, factor->tensor), width, out);
    }
    if (tensor->is_symmetric && NX > 1) symmetrise(tensor->rank, width, out);
}

/* Evaluates a tensor whose inputs are in place, at the frequencies s->leg_omega. */
static void evaluate_tensor(State *s, const Program *p, int number)
{
    const Tensor *tensor = p->tensors + number;
    Lanes shift = {{0}, {0}};
    sum_terms(s, p, number, 1);
    if (!tensor->is_solved || is_cancelled(s)) return;
    for (int leg = 0; leg < POINTS; ++leg)
        if (tensor->legs >> leg & 1) add_scaled(LANES, -1, s->leg_omega[leg], shift.im);
    /* Far above every rate, a spectrum is the small real part of a vector that is nearly imaginary. */
    const int rounds = s->is_stiff ? 2 : tensor->legs && tensor->rank == 1;
    solve(s, tensor->rank, tensor->legs ? &shift : NULL, rounds, values_of(p, number), p->scratch, p->scratch_length);
}

/* Evaluates a goal of the expansion and those of lower order. Static tensors are kept for the parameter set. */
static void reach(State *s, const Goal *goal, int static_only)
{
    const Program program = expansion(s);
    for (int step = goal->first_step; step < goal->end_step; ++step) {
        const int number = expansion_steps[step], is_static = !expansion_tensors[number].legs;
        if (is_static ? !s->is_ready[number] : !static_only) evaluate_tensor(s, &program, number);
        s->is_ready[number] = is_static;
    }
}

/* The values of a goal that has been reached, or NULL if they are zero. */
static inline double *result_of(State *s, const Goal *goal)
{
    return goal->tensor < 0 ? NULL : s->values + expansion_tensors[goal->tensor].offset;
}
