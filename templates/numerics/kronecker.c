/* ---- Solving (shift - J (+) .. (+) J) X = Y, where the Jacobian acts on each axis of a tensor in turn ----
 * An entry is `width` doubles: 1 for a real tensor (2 while it is in a complex basis), or WIDE for Lanes. */

static inline size_t raised(size_t base, int exponent)
{
    size_t result = 1;
    while (exponent-- > 0) result *= base;
    return result;
}

/* Applies a rows by columns matrix to the middle axis of in[before][columns][after]. */
static void apply_on_axis(int rows, int columns, const double *matrix, const double *transposed, size_t before,
    size_t after, const double *in, double *out)
{
    if (after == 1) multiply(before, columns, (size_t)rows, in, transposed, out);
    else
        for (size_t i = 0; i < before; ++i)
            multiply((size_t)rows, columns, after, matrix, in + i * columns * after, out + i * rows * after);
}

/* Applies it to every axis. `in`, `spare` and `out` must all differ. */
static void apply_on_all_axes(int rows, int columns, const double *matrix, const double *transposed, int rank,
    int width, const double *in, double *spare, double *out)
{
    for (int axis = 0; axis < rank; ++axis) {
        double *target = (rank - axis) % 2 ? out : spare;
        apply_on_axis(rows, columns, matrix, transposed, raised((size_t)rows, axis),
            raised((size_t)columns, rank - 1 - axis) * width, in, target);
        in = target;
    }
}

/* y += a x */
static inline void add_rotated(size_t count, Complex a, const Lanes *restrict x, Lanes *restrict y)
{
    for (size_t i = 0; i < count; ++i)
        EACH_LANE(l) {
            y[i].re[l] += a.re * x[i].re[l] - a.im * x[i].im[l];
            y[i].im[l] += a.re * x[i].im[l] + a.im * x[i].re[l];
        }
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

enum { INTO_MODES = 0, FROM_MODES = 1, TRANSPOSED = 2 };

/* Applies P^-1 (into the modes) or P (from them), or the transpose of either, to every axis. */
static void mix_pairs(const Basis *b, int how, int rank, int width, double *x)
{
    for (int k = 0; k + 1 < NI; ++k) {
        if (!b->starts_pair[k]) continue;
        const Complex *p = how & FROM_MODES ? b->unmix[k] : b->mix[k];
        const Complex m[4] = {p[0], p[how & TRANSPOSED ? 2 : 1], p[how & TRANSPOSED ? 1 : 2], p[3]};
        for (size_t before = 1, after = raised(NI, rank - 1), axis = 0; axis < (size_t)rank;
            ++axis, before *= NI, after /= NI)
            for (size_t i = 0; i < before; ++i) {
                double *first = x + (i * NI + k) * after * width, *second = first + after * width;
                if (width == WIDE) mix_lanes(after, m, (Lanes *)first, (Lanes *)second);
                else
                    for (size_t j = 0; j < after; ++j) mix_two(m, (Complex *)first + j, (Complex *)second + j);
            }
    }
}

/* x /= shift - pole */
static inline void divide_lanes(const Lanes *restrict shift, Complex pole, Lanes *restrict x)
{
    EACH_LANE(l) {
        const double re = shift->re[l] - pole.re, im = shift->im[l] - pole.im, scale = 1 / (re * re + im * im);
        const double xr = x->re[l], xi = x->im[l];
        x->re[l] = xr * (re * scale) + xi * (im * scale);
        x->im[l] = xi * (re * scale) - xr * (im * scale);
    }
}

/* Back-substitution along the first axis, each step of which is the same problem with one axis fewer. */
static void substitute_lanes(const Basis *b, int rank, const Lanes *shift, Complex pole, Lanes *x)
{
    const size_t slice = raised(NI, rank - 1);
    for (int j = NI - 1; j >= 0; --j) {
        const Complex *column = b->t + j * NI;
        if (rank == 1) divide_lanes(shift, plus(pole, column[j]), x + j);
        else substitute_lanes(b, rank - 1, shift, plus(pole, column[j]), x + j * slice);
        for (int i = 0; i < j && !b->is_diagonal; ++i) add_rotated(slice, column[i], x + j * slice, x + i * slice);
    }
}

static void substitute_static(const Basis *b, int rank, Complex pole, Complex *x)
{
    const size_t slice = raised(NI, rank - 1);
    for (int j = NI - 1; j >= 0; --j) {
        const Complex *column = b->t + j * NI, sum = plus(pole, column[j]);
        if (rank == 1) {
            x[j] = over(x[j], complex_of(-sum.re, -sum.im));
            add_complex((size_t)j, x[j], column, x);
        } else {
            substitute_static(b, rank - 1, sum, x + j * slice);
            for (int i = 0; i < j; ++i) add_complex(slice, column[i], x + j * slice, x + i * slice);
        }
    }
}

/* The solve itself, for Lanes in the real basis. */
static void solve_in_basis(const Basis *b, int rank, const Lanes *shift, Lanes *x)
{
    mix_pairs(b, INTO_MODES, rank, WIDE, flat(x));
    substitute_lanes(b, rank, shift, complex_of(0, 0), x);
    mix_pairs(b, FROM_MODES, rank, WIDE, flat(x));
}

/* A NULL shift is zero, for a real tensor. For that, `spare` must be twice its length. */
static void solve_once(const Basis *b, int rank, const Lanes *shift, double *x, double *modes, double *spare)
{
    const int width = shift ? WIDE : 1;
    apply_on_all_axes(NI, NX, b->to, b->to_transposed, rank, width, x, spare, modes);
    if (shift) solve_in_basis(b, rank, shift, (Lanes *)modes);
    else {
        const size_t count = raised(NI, rank);
        Complex *z = (Complex *)spare;
        for (size_t i = 0; i < count; ++i) z[i] = complex_of(modes[i], 0);
        mix_pairs(b, INTO_MODES, rank, 2, spare);
        substitute_static(b, rank, complex_of(0, 0), z);
        mix_pairs(b, FROM_MODES, rank, 2, spare);
        for (size_t i = 0; i < count; ++i) modes[i] = z[i].re;
    }
    apply_on_all_axes(NX, NI, b->from, b->from_transposed, rank, width, modes, spare, x);
}

/* Solves in the Schur basis. Each round of refinement solves again for the residual, taken among the species: a
 * change of basis spreads the rounding of fast modes over slow ones, and that of imaginary parts over real ones. */
static void solve(const State *s, int rank, const Lanes *shift, int rounds, double *x, double *scratch, size_t length)
{
    double *first = scratch, *second = first + length, *right = second + 2 * length, *residual = right + length;
    const size_t entries = raised(NX, rank), count = entries * (shift ? WIDE : 1);
    if (rounds > 0) copy(right, x, count);
    solve_once(&s->schur, rank, shift, x, first, second);
    while (rounds-- > 0) {
        copy(residual, right, count);
        for (int axis = 0; axis < rank; ++axis) {
            apply_on_axis(
                NX, NX, s->jacobian, s->jacobian_transposed, raised(NX, axis), count / raised(NX, axis + 1), x, first);
            add_scaled(count, 1, first, residual);
        }
        for (size_t i = 0; shift && i < entries; ++i) {
            const Lanes *value = (const Lanes *)x + i;
            Lanes *rest = (Lanes *)residual + i;
            EACH_LANE(l) {
                rest->re[l] -= shift->re[l] * value->re[l] - shift->im[l] * value->im[l];
                rest->im[l] -= shift->re[l] * value->im[l] + shift->im[l] * value->re[l];
            }
        }
        solve_once(&s->schur, rank, shift, residual, first, second);
        add_scaled(count, 1, residual, x);
    }
}
