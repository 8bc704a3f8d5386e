#include "basis.h"

#include "dense.h"

#define WORST_COUPLING 1e6 /* over the gap between two eigenvalues; past it there is no need to finish */
#define SLIGHT_TURN 1e-6 /* of one eigenvector toward another; its square is left out */
#define COUPLING_ROUNDING (8 * DBL_EPSILON) /* of an eigenvalue: so weak a coupling to an equal one is none */

void lay_out_basis(Basis *b, int species, int modes, Arena *arena)
{
    b->species = species;
    b->modes = modes;
    b->to = TAKE(arena, double, species * modes);
    b->from = TAKE(arena, double, species * modes);
    b->to_transposed = TAKE(arena, double, species * modes);
    b->from_transposed = TAKE(arena, double, species * modes);
    b->t = TAKE(arena, Complex, modes * modes);
    b->eigenvalue = TAKE(arena, Complex, modes);
    b->mix = (Complex(*)[4])TAKE(arena, Complex, 4 * modes);
    b->unmix = (Complex(*)[4])TAKE(arena, Complex, 4 * modes);
}

/* Fills `to` and `from`, given the modes of the scaled independent species, one in each row, and their duals. */
static void embed_modes(Basis *b, const Coordinates *k, const double *modes, const double *duals)
{
    const int n = b->species, m = b->modes;
    clear(b->to_transposed, (size_t)n * m);
    clear(b->from, (size_t)n * m);
    for (int a = 0; a < k->live; ++a) {
        const int i = k->independent[a];
        const double reciprocal = 1 / k->scale[a];
        for (int mode = 0; mode < m; ++mode) {
            b->to_transposed[i * m + mode] = duals[mode * m + a] * reciprocal;
            b->from[i * m + mode] = modes[mode * m + a] * k->scale[a];
        }
        for (int c = 0; c < k->laws; ++c)
            if (k->link[c * n + i] != 0)
                add_scaled((size_t)m, k->link[c * n + i], b->from + i * m, b->from + k->dependent[c] * m);
    }
    transpose(n, m, b->to_transposed, b->to);
    transpose(n, m, b->from, b->from_transposed);
}

/* Makes the real Schur form triangular, with a complex rotation inside each conjugate pair. */
void build_schur_basis(Basis *b, const Schur *schur, const Coordinates *coordinates)
{
    const int m = b->modes;
    memcpy(b->eigenvalue, schur->eigenvalue, m * sizeof *b->eigenvalue);
    b->starts_pair = schur->starts_pair;
    b->is_diagonal = 0;
    for (int j = 0; j < m; ++j)
        for (int i = 0; i < m; ++i) b->t[j * m + i] = complex_of(schur->form[i * m + j], 0);
    for (int k = 0; k + 1 < m; ++k) {
        if (!b->starts_pair[k]) continue;
        const double *block = schur->form + k * m + k;
        Complex top = complex_of((block[0] - block[m + 1]) / 2, b->eigenvalue[k].im);
        const double norm = sqrt(top.re * top.re + top.im * top.im + block[m] * block[m]);
        const Complex bottom = complex_of(block[m] / norm, 0), opposite = complex_of(-bottom.re, 0);
        top = complex_of(top.re / norm, top.im / norm);
        const Complex unmix[4] = {top, opposite, bottom, conjugate(top)},
                      mix[4] = {conjugate(top), bottom, opposite, top};
        const Complex on_the_right[4] = {top, bottom, opposite, conjugate(top)};
        memcpy(b->unmix[k], unmix, sizeof unmix);
        memcpy(b->mix[k], mix, sizeof mix);
        for (int j = k; j < m; ++j) mix_two(mix, b->t + j * m + k, b->t + j * m + k + 1);
        for (int i = 0; i <= k + 1; ++i) mix_two(on_the_right, b->t + k * m + i, b->t + (k + 1) * m + i);
    }
    for (int k = 0; k < m; ++k) b->t[k * m + k] = b->eigenvalue[k];
    embed_modes(b, coordinates, schur->rotation, schur->rotation);
}

/* Eigenvector k in the real Schur basis. Returns 0 if the Jacobian is defective there. */
static int find_eigenvector(const Basis *triangular, int k, Complex *v)
{
    const int m = triangular->modes;
    const Complex *eigenvalue = triangular->eigenvalue;
    const double rounding = COUPLING_ROUNDING * modulus(eigenvalue[k]);
    for (int i = 0; i < m; ++i) v[i] = i < k ? triangular->t[k * m + i] : complex_of(i == k, 0);
    for (int j = k - 1; j >= 0; --j) {
        const Complex gap = minus(eigenvalue[k], eigenvalue[j]);
        const double coupling = rough_modulus(v[j]);
        if (coupling <= rounding) {
            v[j] = complex_of(0, 0);
            continue;
        }
        if (coupling > WORST_COUPLING * rough_modulus(gap)) return 0;
        v[j] = over(v[j], gap);
        add_complex((size_t)j, v[j], triangular->t + j * m, v);
    }
    for (int j = 0; j <= k && j + 1 < m; ++j)
        if (triangular->starts_pair[j]) mix_two(triangular->unmix[j], v + j, v + j + 1);
    return 1;
}

/* A conjugate pair is kept as the real and imaginary parts of its eigenvector, so that the basis is real. */
int build_eigenbasis(Basis *b, const Basis *triangular, const Schur *schur, const Coordinates *coordinates,
    double worst_condition, Arena scratch)
{
    static const Complex unmix[4] = {{1, 0}, {1, 0}, {0, 1}, {0, -1}},
                         mix[4] = {{0.5, 0}, {0, -0.5}, {0.5, 0}, {0, 0.5}};
    const int m = b->modes;
    double *rotated = TAKE(&scratch, double, m * m), *modes = TAKE(&scratch, double, m * m);
    double *columns = TAKE(&scratch, double, m * m), *duals = TAKE(&scratch, double, m * m);
    Complex *v = TAKE(&scratch, Complex, m);
    memcpy(b->eigenvalue, schur->eigenvalue, m * sizeof *b->eigenvalue);
    b->starts_pair = schur->starts_pair;
    b->is_diagonal = 1;
    for (int k = 0; k < m; ++k) {
        b->t[k * m + k] = b->eigenvalue[k];
        if (partner(b, k) < k) continue;
        if (!find_eigenvector(triangular, k, v)) return 0;
        for (int i = 0; i < m; ++i) rotated[k * m + i] = v[i].re;
        if (b->starts_pair[k]) {
            for (int i = 0; i < m; ++i) rotated[(k + 1) * m + i] = v[i].im;
            memcpy(b->unmix[k], unmix, sizeof unmix);
            memcpy(b->mix[k], mix, sizeof mix);
        }
    }
    multiply((size_t)m, m, (size_t)m, rotated, schur->rotation, modes);
    transpose(m, m, modes, columns);
    if (!invert(m, columns, duals, scratch)) return 0;
    for (int k = 0; k < m; k += 1 + b->starts_pair[k]) {
        double right = 0, left = 0;
        for (int i = k * m; i < (k + 1 + b->starts_pair[k]) * m; ++i) {
            right += modes[i] * modes[i];
            left += duals[i] * duals[i];
        }
        if (!(right * left < worst_condition * worst_condition)) return 0;
    }
    embed_modes(b, coordinates, modes, duals);
    return 1;
}

/* t = P^-1 t P, into the modes, or P t P^-1, from them */
static void change_pairs(const Basis *b, int how, Complex *t)
{
    const int m = b->modes;
    for (int k = 0; k + 1 < m; ++k) {
        if (!b->starts_pair[k]) continue;
        const Complex *left = how == FROM_MODES ? b->unmix[k] : b->mix[k],
                      *p = how == FROM_MODES ? b->mix[k] : b->unmix[k];
        const Complex on_the_right[4] = {p[0], p[2], p[1], p[3]};
        for (int j = 0; j < m; ++j) mix_two(left, t + k * m + j, t + (k + 1) * m + j);
        for (int i = 0; i < m; ++i) mix_two(on_the_right, t + i * m + k, t + i * m + k + 1);
    }
}

/* By rows. */
static void jacobian_in_modes(const Basis *b, const double *jacobian, Complex *t, Arena scratch)
{
    const int n = b->species, m = b->modes;
    double *half = TAKE(&scratch, double, n * m), *whole = TAKE(&scratch, double, m * m);
    multiply((size_t)n, n, (size_t)m, jacobian, b->from, half);
    multiply((size_t)m, n, (size_t)m, b->to, half, whole);
    for (int k = 0; k < m * m; ++k) t[k] = complex_of(whole[k], 0);
    change_pairs(b, INTO_MODES, t);
}

double basis_error(const Basis *b, int live, const double *jacobian, Arena scratch)
{
    const int m = b->modes;
    double *weight = TAKE(&scratch, double, m), worst = 0;
    Complex *t = TAKE(&scratch, Complex, m * m);
    jacobian_in_modes(b, jacobian, t, scratch);
    for (int k = 0; k < live; ++k) weight[k] = 1 / sqrt(-b->eigenvalue[k].re);
    for (int i = 0; i < live; ++i)
        for (int j = 0; j < live; ++j) {
            const Complex want = i == j || (i < j && !b->is_diagonal) ? b->t[j * m + i] : complex_of(0, 0);
            const double error = rough_modulus(minus(t[i * m + j], want)) * weight[i] * weight[j];
            if (!(error <= worst)) worst = is_finite(error) ? error : HUGE_VAL;
        }
    return worst;
}

/* One step of perturbation theory. */
void refine_eigenbasis(Basis *b, int live, const double *jacobian, Arena scratch)
{
    const int n = b->species, m = b->modes;
    Complex *t = TAKE(&scratch, Complex, m * m);
    jacobian_in_modes(b, jacobian, t, scratch);
    for (int k = 0; k < live; ++k) {
        const int first = partner(b, k);
        b->eigenvalue[k] =
            first < k ? conjugate(b->eigenvalue[first]) : complex_of(t[k * m + k].re, first > k ? t[k * m + k].im : 0);
        b->t[k * m + k] = b->eigenvalue[k];
    }
    for (int i = 0; i < m; ++i)
        for (int j = 0; j < m; ++j) {
            const Complex gap = minus(b->eigenvalue[j], b->eigenvalue[i]);
            const int is_slight =
                i < live && j < live && rough_modulus(t[i * m + j]) < SLIGHT_TURN * rough_modulus(gap);
            t[i * m + j] = is_slight ? over(t[i * m + j], gap) : complex_of(0, 0);
        }
    change_pairs(b, FROM_MODES, t);
    double *turn = TAKE(&scratch, double, m * m), *change = TAKE(&scratch, double, n * m);
    for (int k = 0; k < m * m; ++k) turn[k] = t[k].re;
    multiply((size_t)n, m, (size_t)m, b->from, turn, change);
    add_scaled((size_t)n * m, 1, change, b->from);
    multiply((size_t)m, m, (size_t)n, turn, b->to, change);
    add_scaled((size_t)n * m, -1, change, b->to);
    transpose(m, n, b->to, b->to_transposed);
    transpose(n, m, b->from, b->from_transposed);
}

void transpose_basis(Basis *out, const Basis *b, Arena *arena)
{
    const int n = b->species, m = b->modes;
    int *starts_pair = TAKE(arena, int, m);
    lay_out_basis(out, n, m, arena);
    out->is_diagonal = b->is_diagonal;
    out->starts_pair = starts_pair;
    for (int k = 0; k < m; ++k) {
        const int own = m - 1 - k;
        copy(out->to + k * n, b->from_transposed + own * n, (size_t)n);
        copy(out->from_transposed + k * n, b->to + own * n, (size_t)n);
        out->eigenvalue[k] = b->eigenvalue[own];
        for (int i = b->is_diagonal ? k : 0; i <= k; ++i) out->t[k * m + i] = b->t[(m - 1 - i) * m + own];
        starts_pair[k] = partner(b, own) < own;
        for (int e = 0; e < 4 && starts_pair[k]; ++e) {
            const int mirrored = e == 0 || e == 3 ? 3 - e : e;
            out->mix[k][e] = b->unmix[own - 1][mirrored];
            out->unmix[k][e] = b->mix[own - 1][mirrored];
        }
    }
    transpose(m, n, out->to, out->to_transposed);
    transpose(m, n, out->from_transposed, out->from);
}

static void mix_lanes(size_t count, const Complex *m, Lanes *restrict x, Lanes *restrict y)
{
    const Complex a = m[0], b = m[1], c = m[2], d = m[3];
    for (size_t i = 0; i < count; ++i)
        EACH_LANE(l) {
            const double xr = x[i].re[l], xi = x[i].im[l], yr = y[i].re[l], yi = y[i].im[l];
            x[i].re[l] = a.re * xr - a.im * xi + b.re * yr - b.im * yi;
            x[i].im[l] = a.re * xi + a.im * xr + b.re * yi + b.im * yr;
            y[i].re[l] = c.re * xr - c.im * xi + d.re * yr - d.im * yi;
            y[i].im[l] = c.re * xi + c.im * xr + d.re * yi + d.im * yr;
        }
}

void mix_pairs(const Basis *b, int how, int rank, int width, double *x)
{
    const size_t modes = (size_t)b->modes;
    for (int k = 0; k + 1 < b->modes; ++k) {
        if (!b->starts_pair[k]) continue;
        const Complex *p = how & FROM_MODES ? b->unmix[k] : b->mix[k];
        const Complex m[4] = {p[0], p[how & TRANSPOSED ? 2 : 1], p[how & TRANSPOSED ? 1 : 2], p[3]};
        for (int axis = 0; axis < rank; ++axis) {
            const size_t before = raised(modes, axis), after = raised(modes, rank - 1 - axis);
            for (size_t i = 0; i < before; ++i) {
                double *first = x + (i * modes + k) * after * width, *second = first + after * width;
                if (width == WIDE) mix_lanes(after, m, (Lanes *)first, (Lanes *)second);
                else
                    for (size_t j = 0; j < after; ++j) mix_two(m, (Complex *)first + j, (Complex *)second + j);
            }
        }
    }
}
