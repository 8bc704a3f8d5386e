/* ---- The spectrum to order 1 in partial fractions ----
 * With y_a = 1 / (s - eigenvalue a) at s = i omega, the two terms are twice the real parts of
 *     sum of linear_a y_a    and    sum of y_a (single_a + sum of twice_ac y_c) + sum of pair_m / (s - pole_m),
 * where the poles are the sums of two eigenvalues. A frequency then costs N^2 in place of N^3.
 * The residues come from the kernel above, run with a mode in each lane and that mode's own pole as the shift.
 * They divide by an eigenvalue minus a pole, which ordinary models make small or zero. So each residue carries the
 * magnitude of what was summed into it, and each block of frequencies is accepted or refused by that error. */

#define FRACTION_TOLERANCE 1e-10

static inline double magnitude(Complex z) { return fabs(z.re) + fabs(z.im); }
static inline Complex lane_of(const Lanes *x, int l) { return complex_of(x->re[l], x->im[l]); }

static inline void set_lane(Lanes *x, int l, Complex value)
{
    x->re[l] = value.re;
    x->im[l] = value.im;
}

/* The mode with the conjugate eigenvalue. */
static inline int partner(const Basis *b, int a)
{
    return b->starts_pair[a] ? a + 1 : a > 0 && b->starts_pair[a - 1] ? a - 1 : a;
}

/* Only the first mode of a pair takes a lane, and conjugates are added later. So a real mode counts by half. */
static inline double share_of(const Basis *b, int a) { return b->starts_pair[a] ? 1 : 0.5; }

/* Sets the adjoint and delta of each lane to the residue of one mode: at its eigenvalue, or, past the first
 * `causal` sources, at minus that. Returns those poles. */
static Lanes load_sources(State *s, const Basis *b, int first, int causal, int count)
{
    FirstOrder *w = &s->first;
    Fractions *f = &s->fractions;
    Lanes shift, *forward = w->force;
    memset(w->modes, 0, sizeof w->modes);
    memset(forward, 0, NI * sizeof *forward);
    for (int l = 0; l < LANES; ++l) {
        const int is_causal = first + l < causal, a = f->leading[(first + l) % f->n_leading];
        const double share = first + l < count ? share_of(b, a) : 0;
        set_lane(&shift, l, times(s->eigenvalue[a], complex_of(is_causal ? 1 : -1, 0)));
        set_lane((is_causal ? forward : w->modes) + a, l,
            times(is_causal ? f->spread[a] : s->eigenvector[a], complex_of(share, 0)));
    }
    mix_pairs(b, INTO_MODES | TRANSPOSED, 1, WIDE, flat(w->modes));
    spread_adjoint(s, b);
    mix_pairs(b, FROM_MODES, 1, WIDE, flat(forward));
    multiply(NX, NI, WIDE, b->from, flat(forward), flat(w->delta));
    multiply(NX, NX, WIDE, result_of(s, &equal_times[1][0]), flat(w->adjoint), flat(forward));
    add_scaled(NX * WIDE, 1, flat(forward), flat(w->delta));
    return shift;
}

/* V has a pole at each lane's shift, and the opposite residue at the pair's own pole. */
static void collect_pair_residues(State *s, const double *sign)
{
    Fractions *f = &s->fractions;
    for (int m = 0; m < NI; ++m)
        for (int n = m; n < NI; ++n) {
            const Lanes *v = s->first.pairs + m * NI + n;
            Complex sum = f->vertex[m * NI + n];
            double gross = 0;
            for (int l = 0; l < LANES; ++l) {
                sum = plus(sum, complex_of(sign[l] * v->re[l], sign[l] * v->im[l]));
                gross += fabs(v->re[l]) + fabs(v->im[l]);
            }
            f->vertex[m * NI + n] = sum;
            f->vertex_gross[m * NI + n] += gross;
        }
}

static void collect_forces(State *s, const Basis *b, int first)
{
    FirstOrder *w = &s->first;
    Fractions *f = &s->fractions;
    multiply(NI, NX, WIDE, b->to, flat(w->force), flat(w->modes));
    mix_pairs(b, INTO_MODES, 1, WIDE, flat(w->modes));
    for (int l = 0; l < LANES && first + l < 2 * f->n_leading; ++l) {
        const int c = f->leading[(first + l) % f->n_leading], mirror = partner(b, c);
        for (int a = 0; a < NI; ++a) {
            const Complex value = times(s->eigenvector[a], lane_of(w->modes + a, l));
            if (first + l < f->n_leading) {
                f->twice[a * NI + c] = plus(f->twice[a * NI + c], value);
                f->twice[partner(b, a) * NI + mirror] = plus(f->twice[partner(b, a) * NI + mirror], conjugate(value));
                f->single_gross[a] += magnitude(value) / -s->eigenvalue[c].re;
            } else { /* the pole at -eigenvalue has the same real part as one at the conjugate eigenvalue */
                const Complex residue = over(value, times(plus(s->eigenvalue[a], s->eigenvalue[c]), complex_of(-1, 0)));
                f->single[a] = plus(f->single[a], residue);
                f->single[mirror] = plus(f->single[mirror], conjugate(residue));
                f->single_gross[a] += magnitude(residue);
                f->single_gross[c] += magnitude(residue);
            }
        }
    }
}

/* Adds to each entry over pairs of modes that of the conjugate pair. Only entries with m <= n count. */
static void add_conjugate_pairs(const Basis *b, Complex *value, double *gross)
{
    for (int m = 0; m < NI; ++m)
        for (int n = m; n < NI; ++n) {
            const int p = partner(b, m), q = partner(b, n), own = m * NI + n, other = p <= q ? p * NI + q : q * NI + p;
            if (other < own) continue;
            value[own] = plus(value[own], conjugate(value[other]));
            value[other] = other == own ? value[own] : conjugate(value[own]);
            gross[own] += gross[other];
            gross[other] = gross[own];
        }
}

/* pairs = the leg's row of H in the modes, for the mode in each lane. Its symmetric part is meant. */
static void curvature_in_modes(State *s, const Basis *b)
{
    FirstOrder *w = &s->first;
    for (int start = 0; start < NI; start += MODES_AT_ONCE) {
        const int first = clamp_modes(start);
        memset(w->rows, 0, sizeof w->rows);
        for (int e = group_begin(0, 2); e < group_end(0, 2); ++e) {
            const Curvature c = curvature(s, e);
            add_outer(c.half, w->jump + c.channel, b->from + c.q * NI + first, w->rows + curved_place[c.p]);
        }
        for (int m = 0; m < MODES_AT_ONCE; ++m)
            multiply(NI, N_CURVED, WIDE, s->fractions.back_transposed, flat(w->rows + m * LOOP_ROWS),
                flat(w->pairs + (first + m) * NI));
    }
    mix_pairs(b, FROM_MODES | TRANSPOSED, 2, WIDE, flat(w->pairs));
}

/* Splits y_a / (s - pole) between its two poles. */
static void split_pair_terms(State *s, int first)
{
    Fractions *f = &s->fractions;
    const Lanes *h = s->first.pairs;
    Lanes own, single = {{0}, {0}};
    double gross[LANES] = {0};
    for (int l = 0; l < LANES; ++l) set_lane(&own, l, s->eigenvalue[f->leading[(first + l) % f->n_leading]]);
    for (int m = 0; m < NI; ++m)
        for (int n = m; n < NI; ++n) {
            const int at = m * NI + n;
            const Complex pole = plus(s->eigenvalue[m], s->eigenvalue[n]);
            const double inherited = f->vertex_gross[at] / -pole.re;
            Lanes weight = h[at], term = {{0}, {0}};
            if (m != n) add_lanes(1, h + n * NI + m, &weight);
            add_rotated(1, f->vertex[at], &weight, &term);
            divide_lanes(&own, pole, &term);
            add_lanes(1, &term, &single);
            EACH_LANE(l)
                gross[l] += fabs(term.re[l]) + fabs(term.im[l]) + inherited * (fabs(weight.re[l]) + fabs(weight.im[l]));
            Complex sum = f->pair[at];
            double size = f->pair_gross[at];
            for (int l = 0; l < LANES; ++l) {
                sum = plus(sum, complex_of(-term.re[l], -term.im[l]));
                size += fabs(term.re[l]) + fabs(term.im[l]);
            }
            f->pair[at] = sum;
            f->pair_gross[at] = size;
        }
    for (int l = 0; l < LANES && first + l < f->n_leading; ++l) {
        const int a = f->leading[first + l];
        f->single[a] = plus(f->single[a], lane_of(&single, l));
        f->single_gross[a] += gross[l];
    }
}

static void expand_correction(State *s, const Basis *b)
{
    Fractions *f = &s->fractions;
    for (int first = 0; first < 2 * f->n_leading && !is_cancelled(s); first += LANES) {
        const Lanes shift = load_sources(s, b, first, f->n_leading, 2 * f->n_leading);
        double sign[LANES];
        EACH_LANE(l) sign[l] = first + l < f->n_leading ? -1 : 1;
        insert_shifts(s);
        if (N_CURVED > 0) {
            solve_pairs(s, b, &shift);
            collect_pair_residues(s, sign);
            close_loops(s, b);
        }
        collect_forces(s, b, first);
    }
    if (N_CURVED > 0) {
        add_conjugate_pairs(b, f->vertex, f->vertex_gross);
        transpose(N_CURVED, NI, s->first.back, f->back_transposed);
        for (int first = 0; first < f->n_leading && !is_cancelled(s); first += LANES) {
            load_sources(s, b, first, 0, f->n_leading);
            curvature_in_modes(s, b);
            split_pair_terms(s, first);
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

/* Works out the fractions for the leg s->leg[0], if `count` frequencies repay that. Returns whether it did. */
static int expand_in_fractions(State *s, const Basis *b, int is_corrected, size_t count)
{
    Fractions *f = &s->fractions;
    int n_leading = 0;
    for (int a = 0; a < NI; ++a) n_leading += partner(b, a) >= a;
    if (!b->is_diagonal || count < (size_t)(is_corrected ? 3 * n_leading + 3 * LANES : 12 * NI)) return 0;
    memset(f, 0, sizeof *f);
    for (int a = 0; a < NI; ++a)
        if (partner(b, a) >= a) f->leading[f->n_leading++] = a;
    reach(s, &equal_times[1][0], 1);
    multiply(1, NX, NX, s->leg[0], result_of(s, &equal_times[1][0]), s->vector);
    multiply(1, NX, NI, s->vector, b->to_transposed, s->path.slope);
    for (int a = 0; a < NI; ++a) f->spread[a] = complex_of(s->path.slope[a], 0);
    mix_pairs(b, INTO_MODES, 1, 2, (double *)f->spread);
    for (int a = 0; a < NI; ++a) f->linear[a] = times(s->eigenvector[a], f->spread[a]);
    if (is_corrected) expand_correction(s, b);
    return 1;
}

/* Adds Re(residue / (s - pole)) for all pairs, and the squares of their errors in units of rounding. */
static void add_pair_fractions(
    const State *s, const double *restrict omega, double *restrict total, double *restrict squares)
{
    const Fractions *f = &s->fractions;
    double sum[LANES] = {0}, error[LANES] = {0};
    for (int m = 0; m < NI; ++m)
        for (int n = m; n < NI; ++n) {
            const Complex pole = plus(s->eigenvalue[m], s->eigenvalue[n]), residue = f->pair[m * NI + n];
            const double gross = f->pair_gross[m * NI + n] * f->pair_gross[m * NI + n];
            EACH_LANE(l) {
                const double offset = omega[l] - pole.im, scale = 1 / (pole.re * pole.re + offset * offset);
                sum[l] += (residue.im * offset - residue.re * pole.re) * scale;
                error[l] += gross * scale;
            }
        }
    add_scaled(LANES, 1, sum, total);
    add_scaled(LANES, 1, error, squares);
}

/* The first two terms of the spectrum. Returns 0 if rounding may have spoilt them. */
static int sum_fractions(State *s, const Lanes *shift, int is_corrected, double (*terms)[LANES])
{
    const Fractions *f = &s->fractions;
    const double limit = FRACTION_TOLERANCE / DBL_EPSILON;
    Lanes *y = s->first.modes;
    double linear[LANES] = {0}, correction[LANES] = {0}, linear_squares[LANES] = {0}, squares[LANES] = {0}, share = 0;
    int is_accurate = 1;
    for (int a = 0; a < NI; ++a) {
        const Complex pole = s->eigenvalue[a], residue = f->linear[a];
        EACH_LANE(l) {
            const double offset = shift->im[l] - pole.im, scale = 1 / (pole.re * pole.re + offset * offset);
            y[a].re[l] = -pole.re * scale;
            y[a].im[l] = -offset * scale;
            linear[l] += 2 * (residue.re * y[a].re[l] - residue.im * y[a].im[l]);
            linear_squares[l] += magnitude(residue) * magnitude(residue) * scale;
            squares[l] += f->single_gross[a] * f->single_gross[a] * scale;
        }
    }
    EACH_LANE(l) is_accurate &= (linear[l] > 0) & (linear_squares[l] < 0.01 * limit * limit * linear[l] * linear[l]);
    copy(terms[0], linear, LANES);
    if (!is_corrected || !is_accurate) return is_accurate;
    for (int a = 0; a < NI; ++a) {
        Lanes sum;
        EACH_LANE(l) set_lane(&sum, l, f->single[a]);
        for (int c = 0; c < NI; ++c) add_rotated(1, f->twice[a * NI + c], y + c, &sum);
        EACH_LANE(l) correction[l] += sum.re[l] * y[a].re[l] - sum.im[l] * y[a].im[l];
    }
    if (N_CURVED > 0) add_pair_fractions(s, shift->im, correction, squares);
    /* The correction may cross zero, so its error is set beside its largest share of the leading term in the block. */
    EACH_LANE(l) terms[ORDER > 0][l] = 2 * correction[l];
    EACH_LANE(l) correction[l] = fabs(correction[l]) / linear[l];
    for (int l = 0; l < LANES; ++l) share = larger(share, correction[l]);
    EACH_LANE(l) is_accurate &= squares[l] < limit * share * linear[l] * (limit * share * linear[l]);
    return is_accurate;
}
