#include "fractions.h"

#include "../linalg/dense.h"

#define FRACTION_TOLERANCE 1e-10 /* of the correction; a tenth of it for the leading term */
/* The fractions cost as much as the kernel does for this many frequencies, for each mode and each leading mode. */
#define LINEAR_BREAK_EVEN 12
#define CORRECTED_BREAK_EVEN 3

/* Only the first mode of a pair takes a lane, and conjugates are added later. So a real mode counts by half. */
static inline double share_of(const Basis *b, int a) { return b->starts_pair[a] ? 1 : 0.5; }

static inline int mode_of_source(const Fractions *f, int source) { return f->leading[source % f->n_leading]; }

/* Sets the adjoint and delta of each lane to the residue of one mode: at its eigenvalue, or, past the first
 * `causal` sources, at minus that. Returns those poles. */
static Lanes load_sources(const Fractions *f, int first, int causal, int count, Arena scratch)
{
    FirstOrder *w = f->kernel;
    const Basis *b = w->basis;
    Lanes shift, *backward = TAKE_ZEROS(&scratch, Lanes, f->modes), *forward = TAKE_ZEROS(&scratch, Lanes, f->modes);
    Lanes *echo = TAKE(&scratch, Lanes, b->species);
    for (int l = 0; l < LANES; ++l) {
        const int is_causal = first + l < causal, a = mode_of_source(f, first + l);
        const double share = first + l < count ? share_of(b, a) : 0;
        set_lane(&shift, l, times(b->eigenvalue[a], complex_of(is_causal ? 1 : -1, 0)));
        set_lane(
            (is_causal ? forward : backward) + a, l, times(is_causal ? f->spread[a] : w->leg[a], complex_of(share, 0)));
    }
    mix_pairs(b, INTO_MODES | TRANSPOSED, 1, WIDE, flat(backward));
    spread_adjoint(w, backward);
    if (causal == 0 && count == f->n_leading) return shift; /* for the curvature, which needs no delta */
    mix_pairs(b, FROM_MODES, 1, WIDE, flat(forward));
    multiply((size_t)b->species, f->modes, WIDE, b->from, flat(forward), flat(w->delta));
    multiply((size_t)b->species, b->species, WIDE, w->covariance, flat(w->adjoint), flat(echo));
    for (int i = 0; i < b->species; ++i) add_lanes(1, echo + i, w->delta + i);
    return shift;
}

/* V has a pole at each lane's shift, and the opposite residue at the pair's own pole. */
static void collect_pair_residues(Fractions *f, int first)
{
    double sign[LANES];
    EACH_LANE(l) sign[l] = first + l < f->n_leading ? -1 : 1;
    for (int m = 0; m < f->modes; ++m)
        for (int at = m * f->modes + m; at < (m + 1) * f->modes; ++at) {
            const Lanes *v = f->kernel->loop.pairs + at;
            Lanes term;
            double gross[LANES];
            EACH_LANE(l) {
                set_lane(&term, l, complex_of(sign[l] * v->re[l], sign[l] * v->im[l]));
                gross[l] = fabs(v->re[l]) + fabs(v->im[l]);
            }
            f->vertex[at] = plus(f->vertex[at], complex_of(lane_sum(term.re), lane_sum(term.im)));
            f->vertex_gross[at] += lane_sum(gross);
        }
}

static void collect_forces(Fractions *f, int first, Arena scratch)
{
    const FirstOrder *w = f->kernel;
    const Basis *b = w->basis;
    Lanes *force = TAKE(&scratch, Lanes, f->modes);
    multiply((size_t)f->modes, b->species, WIDE, b->to, flat(w->force), flat(force));
    mix_pairs(b, INTO_MODES, 1, WIDE, flat(force));
    for (int l = 0; l < LANES && first + l < 2 * f->n_leading; ++l) {
        const int c = mode_of_source(f, first + l), mirror = partner(b, c);
        const double lifetime = -1 / b->eigenvalue[c].re;
        for (int a = 0; a < f->modes; ++a) {
            const Complex value = times(w->leg[a], lane_of(force + a, l));
            if (first + l < f->n_leading) {
                Complex *own = f->twice + a * f->modes + c, *other = f->twice + partner(b, a) * f->modes + mirror;
                *own = plus(*own, value);
                *other = plus(*other, conjugate(value));
                f->single_gross[a] += rough_modulus(value) * lifetime;
            } else { /* the pole at -eigenvalue has the same real part as one at the conjugate eigenvalue */
                const Complex residue = over(value, times(plus(b->eigenvalue[a], b->eigenvalue[c]), complex_of(-1, 0)));
                f->single[a] = plus(f->single[a], residue);
                f->single[mirror] = plus(f->single[mirror], conjugate(residue));
                f->single_gross[a] += rough_modulus(residue);
                f->single_gross[c] += rough_modulus(residue);
            }
        }
    }
}

/* Adds to each entry over pairs of modes that of the conjugate pair. Only entries with m <= n count. */
static void add_conjugate_pairs(const Basis *b, Complex *value, double *gross)
{
    for (int m = 0; m < b->modes; ++m)
        for (int n = m; n < b->modes; ++n) {
            const int p = partner(b, m), q = partner(b, n);
            const int own = m * b->modes + n, other = p <= q ? p * b->modes + q : q * b->modes + p;
            if (other < own) continue;
            value[own] = plus(value[own], conjugate(value[other]));
            value[other] = other == own ? value[own] : conjugate(value[own]);
            gross[own] += gross[other];
            gross[other] = gross[own];
        }
}

/* Splits y_a / (s - pole) between its two poles. The kernel's pairs hold the curvature. */
static void split_pair_terms(Fractions *f, int first)
{
    const Complex *eigenvalue = f->kernel->basis->eigenvalue;
    const Lanes *h = f->kernel->loop.pairs;
    Lanes own, single = {{0}, {0}};
    double gross[LANES] = {0};
    for (int l = 0; l < LANES; ++l) set_lane(&own, l, eigenvalue[mode_of_source(f, first + l)]);
    for (int m = 0; m < f->modes; ++m)
        for (int n = m; n < f->modes; ++n) {
            const int at = m * f->modes + n;
            const Complex pole = plus(eigenvalue[m], eigenvalue[n]);
            const double inherited = f->vertex_gross[at] / -pole.re;
            Lanes weight = h[at], term = {{0}, {0}};
            double size[LANES];
            if (m != n) add_lanes(1, h + n * f->modes + m, &weight);
            add_rotated(1, f->vertex[at], &weight, &term);
            divide_lanes(&own, pole, &term);
            add_lanes(1, &term, &single);
            EACH_LANE(l) {
                size[l] = fabs(term.re[l]) + fabs(term.im[l]);
                gross[l] += size[l] + inherited * (fabs(weight.re[l]) + fabs(weight.im[l]));
            }
            f->pair[at] = plus(f->pair[at], complex_of(-lane_sum(term.re), -lane_sum(term.im)));
            f->pair_gross[at] += lane_sum(size);
        }
    for (int l = 0; l < LANES && first + l < f->n_leading; ++l) {
        const int a = f->leading[first + l];
        f->single[a] = plus(f->single[a], lane_of(&single, l));
        f->single_gross[a] += gross[l];
    }
}

static void expand_correction(Fractions *f, Cancel cancel, Arena scratch)
{
    FirstOrder *w = f->kernel;
    const Basis *b = w->basis;
    for (int first = 0; first < 2 * f->n_leading && !is_cancelled(cancel); first += LANES) {
        const Lanes shift = load_sources(f, first, f->n_leading, 2 * f->n_leading, scratch);
        insert_shifts(w, scratch);
        if (w->has_loop) {
            solve_pairs(&w->loop, w->delta, w->along_jump, &shift, scratch);
            collect_pair_residues(f, first);
            close_loop(&w->loop, w->force, scratch);
        }
        collect_forces(f, first, scratch);
    }
    if (w->has_loop) {
        add_conjugate_pairs(b, f->vertex, f->vertex_gross);
        for (int first = 0; first < f->n_leading && !is_cancelled(cancel); first += LANES) {
            load_sources(f, first, 0, f->n_leading, scratch);
            curvature_in_modes(&w->loop, w->along_jump, scratch);
            split_pair_terms(f, first);
        }
        add_conjugate_pairs(b, f->pair, f->pair_gross);
    }
    for (int k = 0; k < f->n_leading; ++k) {
        const int a = f->leading[k], mirror = partner(b, a);
        const Complex whole = plus(f->single[a], conjugate(f->single[mirror]));
        f->single[mirror] = conjugate(whole);
        f->single[a] = whole;
        f->single_gross[a] += f->single_gross[mirror];
        f->single_gross[mirror] = f->single_gross[a];
    }
}

static void lay_out_correction(Fractions *f, Arena *arena)
{
    const size_t modes = (size_t)f->modes, pairs = modes * modes;
    f->single = TAKE_ZEROS(arena, Complex, modes);
    f->twice = TAKE_ZEROS(arena, Complex, pairs);
    f->vertex = TAKE_ZEROS(arena, Complex, pairs);
    f->pair = TAKE_ZEROS(arena, Complex, pairs);
    f->vertex_gross = TAKE_ZEROS(arena, double, pairs);
    f->pair_gross = TAKE_ZEROS(arena, double, pairs);
}

static void expand_linear(Fractions *f, const double *covariance, const double *leg, Arena scratch)
{
    const Basis *b = f->kernel->basis;
    double *row = TAKE(&scratch, double, b->species), *real = TAKE(&scratch, double, f->modes);
    multiply(1, b->species, (size_t)b->species, leg, covariance, row);
    multiply(1, b->species, (size_t)f->modes, row, b->to_transposed, real);
    for (int a = 0; a < f->modes; ++a) f->spread[a] = complex_of(real[a], 0);
    mix_pairs(b, INTO_MODES, 1, 2, (double *)f->spread);
    for (int a = 0; a < f->modes; ++a) f->linear[a] = times(f->kernel->leg[a], f->spread[a]);
}

int expand_in_fractions(Fractions *f, FirstOrder *w, Expansion *e, const double *leg, size_t count, Arena *arena)
{
    f->kernel = w;
    f->modes = w->basis->modes;
    f->leading = TAKE(arena, int, f->modes);
    f->n_leading = 0;
    for (int a = 0; a < f->modes; ++a)
        if (partner(w->basis, a) >= a) f->leading[f->n_leading++] = a;
    const int break_even =
        w->is_corrected ? CORRECTED_BREAK_EVEN * (f->n_leading + LANES) : LINEAR_BREAK_EVEN * f->modes;
    if (!w->basis->is_diagonal || count < (size_t)break_even) return 0;
    f->spread = TAKE(arena, Complex, f->modes);
    f->linear = TAKE(arena, Complex, f->modes);
    f->single_gross = TAKE_ZEROS(arena, double, f->modes);
    expand_linear(f, equal_time_term(e, 2, 0, *arena), leg, *arena);
    if (w->is_corrected) {
        lay_out_correction(f, arena);
        expand_correction(f, e->tensors.cancel, *arena);
    }
    return 1;
}

/* Adds Re(residue / (s - pole)) for all pairs, and the squares of their errors in units of rounding. */
static void add_pair_fractions(
    const Fractions *f, const double *restrict omega, double *restrict total, double *restrict squares)
{
    const Complex *eigenvalue = f->kernel->basis->eigenvalue;
    double sum[LANES] = {0}, error[LANES] = {0};
    for (int m = 0; m < f->modes; ++m)
        for (int n = m; n < f->modes; ++n) {
            const Complex pole = plus(eigenvalue[m], eigenvalue[n]), residue = f->pair[m * f->modes + n];
            const double gross = f->pair_gross[m * f->modes + n] * f->pair_gross[m * f->modes + n];
            EACH_LANE(l) {
                const double offset = omega[l] - pole.im, scale = 1 / (pole.re * pole.re + offset * offset);
                sum[l] += (residue.im * offset - residue.re * pole.re) * scale;
                error[l] += gross * scale;
            }
        }
    add_scaled(LANES, 1, sum, total);
    add_scaled(LANES, 1, error, squares);
}

int sum_fractions(const Fractions *f, const Lanes *shift, double (*terms)[LANES], Arena scratch)
{
    const double limit = FRACTION_TOLERANCE / DBL_EPSILON, linear_limit = limit / 10;
    Lanes *restrict y = TAKE(&scratch, Lanes, f->modes);
    double linear[LANES] = {0}, correction[LANES] = {0}, linear_squares[LANES] = {0}, squares[LANES] = {0}, share = 0;
    int is_accurate = 1;
    for (int a = 0; a < f->modes; ++a) {
        const Complex pole = f->kernel->basis->eigenvalue[a], residue = f->linear[a];
        const double size = rough_modulus(residue), gross = f->single_gross[a];
        EACH_LANE(l) {
            const double offset = shift->im[l] - pole.im, scale = 1 / (pole.re * pole.re + offset * offset);
            y[a].re[l] = -pole.re * scale;
            y[a].im[l] = -offset * scale;
            linear[l] += 2 * (residue.re * y[a].re[l] - residue.im * y[a].im[l]);
            linear_squares[l] += size * size * scale;
            squares[l] += gross * gross * scale;
        }
    }
    EACH_LANE(l)
        is_accurate &= (linear[l] > 0) & (linear_squares[l] < linear_limit * linear_limit * linear[l] * linear[l]);
    copy(terms[0], linear, LANES);
    if (!f->kernel->is_corrected || !is_accurate) return is_accurate;
    for (int a = 0; a < f->modes; ++a) {
        const Complex single = f->single[a], *twice = f->twice + a * f->modes;
        Lanes sum;
        EACH_LANE(l) set_lane(&sum, l, single);
        for (int c = 0; c < f->modes; ++c) add_rotated(1, twice[c], y + c, &sum);
        EACH_LANE(l) correction[l] += sum.re[l] * y[a].re[l] - sum.im[l] * y[a].im[l];
    }
    if (f->kernel->has_loop) add_pair_fractions(f, shift->im, correction, squares);
    /* The correction may cross zero, so its error is set beside its largest share of the leading term in the block. */
    EACH_LANE(l) terms[1][l] = 2 * correction[l];
    EACH_LANE(l) correction[l] = fabs(correction[l]) / linear[l];
    for (int l = 0; l < LANES; ++l) share = larger(share, correction[l]);
    EACH_LANE(l) is_accurate &= squares[l] < limit * share * linear[l] * (limit * share * linear[l]);
    return is_accurate;
}
