/* ---- The two bases in which the Jacobian is triangular: Schur's, always, and the eigenbasis, where it is safe ---- */

#define WORST_CONDITION 200.0 /* of an eigenvalue; the loop term loses about its cube in units of rounding */

/* Fills `to` and `from`, given the modes of the scaled independent species (NI by NI, a mode in each row) and their
 * duals. */
static void embed_modes(const State *s, const double *modes, const double *duals, Basis *b)
{
    clear(b->to_transposed, NX * NI);
    clear(b->from, NX * NI);
    for (int a = 0; a < s->n_live; ++a) {
        const int i = s->independent[a];
        const double reciprocal = 1 / s->scale[a];
        for (int m = 0; m < NI; ++m) {
            b->to_transposed[i * NI + m] = duals[m * NI + a] * reciprocal;
            b->from[i * NI + m] = modes[m * NI + a] * s->scale[a];
        }
        for (int c = 0; c < NC; ++c)
            if (s->link[c][i] != 0) add_scaled(NI, s->link[c][i], b->from + i * NI, b->from + s->dependent[c] * NI);
    }
    transpose(NX, NI, b->to_transposed, b->to);
    transpose(NX, NI, b->from, b->from_transposed);
}

/* (x, y) = (m[0] x + m[1] y, m[2] x + m[3] y) */
static inline void mix_two(const Complex *m, Complex *x, Complex *y)
{
    const Complex first = plus(times(m[0], *x), times(m[1], *y));
    *y = plus(times(m[2], *x), times(m[3], *y));
    *x = first;
}

/* Makes the real Schur form triangular, with a complex rotation inside each conjugate pair. */
static void build_schur_basis(State *s)
{
    Basis *b = &s->schur;
    for (int j = 0; j < NI; ++j)
        for (int i = 0; i < NI; ++i) b->t[j * NI + i] = complex_of(s->matrix[i * NI + j], 0);
    for (int k = 0; k + 1 < NI; ++k) {
        if (!b->starts_pair[k]) continue;
        const double *block = s->matrix + k * NI + k;
        Complex top = complex_of((block[0] - block[NI + 1]) / 2, s->eigenvalue[k].im);
        const double norm = sqrt(top.re * top.re + top.im * top.im + block[NI] * block[NI]);
        const Complex bottom = complex_of(block[NI] / norm, 0), opposite = complex_of(-bottom.re, 0);
        top = complex_of(top.re / norm, top.im / norm);
        const Complex unmix[4] = {top, opposite, bottom, conjugate(top)},
                      mix[4] = {conjugate(top), bottom, opposite, top};
        const Complex on_the_right[4] = {top, bottom, opposite, conjugate(top)};
        memcpy(b->unmix[k], unmix, sizeof unmix);
        memcpy(b->mix[k], mix, sizeof mix);
        for (int j = k; j < NI; ++j) mix_two(mix, b->t + j * NI + k, b->t + j * NI + k + 1);
        for (int i = 0; i <= k + 1; ++i) mix_two(on_the_right, b->t + k * NI + i, b->t + (k + 1) * NI + i);
    }
    for (int k = 0; k < NI; ++k) b->t[k * NI + k] = s->eigenvalue[k];
    b->is_diagonal = 0;
    embed_modes(s, s->rotation, s->rotation, b);
}

/* y += a x, on plain complex numbers */
static inline void add_complex(size_t count, Complex a, const Complex *restrict x, Complex *restrict y)
{
    for (size_t i = 0; i < count; ++i) y[i] = plus(y[i], times(a, x[i]));
}

/* Eigenvector k in the real Schur basis, into s->eigenvector. Returns 0 if the Jacobian is defective there. */
static int find_eigenvector(State *s, int k)
{
    const Basis *schur = &s->schur;
    Complex *v = s->eigenvector;
    const double rounding = 8 * DBL_EPSILON * modulus(s->eigenvalue[k]);
    for (int i = 0; i < NI; ++i) v[i] = i < k ? schur->t[k * NI + i] : complex_of(i == k, 0);
    for (int j = k - 1; j >= 0; --j) {
        const Complex gap =
            complex_of(s->eigenvalue[k].re - s->eigenvalue[j].re, s->eigenvalue[k].im - s->eigenvalue[j].im);
        const double coupling = fabs(v[j].re) + fabs(v[j].im);
        if (coupling <= rounding) { /* equal eigenvalues that do not feed each other are harmless */
            v[j] = complex_of(0, 0);
            continue;
        }
        if (coupling > 1e6 * (fabs(gap.re) + fabs(gap.im))) return 0;
        v[j] = over(v[j], gap);
        add_complex((size_t)j, v[j], schur->t + j * NI, v);
    }
    for (int j = 0; j <= k && j + 1 < NI; ++j)
        if (schur->starts_pair[j]) mix_two(schur->unmix[j], v + j, v + j + 1);
    return 1;
}

/* A conjugate pair is kept as the real and imaginary parts of its eigenvector, so that the basis is real. */
static int build_eigenbasis(State *s)
{
    static const Complex unmix[4] = {{1, 0}, {1, 0}, {0, 1}, {0, -1}},
                         mix[4] = {{0.5, 0}, {0, -0.5}, {0.5, 0}, {0, 0.5}};
    Basis *b = &s->eigen;
    double *modes = s->matrix, *duals = s->duals;
    for (int k = 0; k < NI; ++k) {
        b->starts_pair[k] = s->schur.starts_pair[k];
        b->t[k * NI + k] = s->eigenvalue[k];
        if (k > 0 && b->starts_pair[k - 1]) continue;
        if (!find_eigenvector(s, k)) return 0;
        for (int i = 0; i < NI; ++i) s->spare[k * NI + i] = s->eigenvector[i].re;
        if (k + 1 < NI && b->starts_pair[k]) {
            for (int i = 0; i < NI; ++i) s->spare[(k + 1) * NI + i] = s->eigenvector[i].im;
            memcpy(b->unmix[k], unmix, sizeof unmix);
            memcpy(b->mix[k], mix, sizeof mix);
        }
    }
    multiply(NI, NI, NI, s->spare, s->rotation, modes);
    transpose(NI, NI, modes, s->spare);
    if (!invert(s->spare, s->pivot, duals)) return 0;
    for (int k = 0; k < NI; k += 1 + b->starts_pair[k]) {
        double right = 0, left = 0;
        for (int i = k * NI; i < (k + 1 + b->starts_pair[k]) * NI; ++i) {
            right += modes[i] * modes[i];
            left += duals[i] * duals[i];
        }
        if (!(right * left < WORST_CONDITION * WORST_CONDITION)) return 0;
    }
    b->is_diagonal = 1;
    embed_modes(s, modes, duals, b);
    return 1;
}

static const Basis *fastest_safe_basis(State *s)
{
    if (!s->eigen_is_ready) {
        s->eigen_is_usable = build_eigenbasis(s);
        s->eigen_is_ready = 1;
    }
    return s->eigen_is_usable ? &s->eigen : &s->schur;
}
