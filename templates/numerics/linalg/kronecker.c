#include "kronecker.h"

#include "dense.h"

void apply_on_axis(int rows, int columns, const double *matrix, const double *transposed, size_t before, size_t after,
    const double *in, double *out)
{
    if (after == 1) multiply(before, columns, (size_t)rows, in, transposed, out);
    else
        for (size_t i = 0; i < before; ++i)
            multiply((size_t)rows, columns, after, matrix, in + i * columns * after, out + i * rows * after);
}

/* `in`, `between` and `out` must all differ. */
static void apply_on_all_axes(int rows, int columns, const double *matrix, const double *transposed, int rank,
    int width, const double *in, double *between, double *out)
{
    for (int axis = 0; axis < rank; ++axis) {
        double *target = (rank - axis) % 2 ? out : between;
        apply_on_axis(rows, columns, matrix, transposed, raised((size_t)rows, axis),
            raised((size_t)columns, rank - 1 - axis) * width, in, target);
        in = target;
    }
}

void change_basis(const Basis *b, int how, int rank, int width, const double *in, double *out, Arena scratch)
{
    double *between = TAKE(&scratch, double, raised((size_t)b->species, rank) * width);
    if (how == FROM_MODES)
        apply_on_all_axes(b->species, b->modes, b->from, b->from_transposed, rank, width, in, between, out);
    else apply_on_all_axes(b->modes, b->species, b->to, b->to_transposed, rank, width, in, between, out);
}

/* Back-substitution along the first axis, each step of which is the same problem with one axis fewer. */
static void substitute_lanes(const Basis *b, int rank, const Lanes *shift, Complex pole, Lanes *x)
{
    const size_t slice = raised((size_t)b->modes, rank - 1);
    for (int j = b->modes - 1; j >= 0; --j) {
        const Complex *column = b->t + j * b->modes;
        if (rank == 1) divide_lanes(shift, plus(pole, column[j]), x + j);
        else substitute_lanes(b, rank - 1, shift, plus(pole, column[j]), x + j * slice);
        if (b->is_diagonal) continue;
        if (rank == 1)
            for (int i = 0; i < j; ++i) add_rotated(1, column[i], x + j, x + i);
        else
            for (int i = 0; i < j; ++i) add_rotated(slice, column[i], x + j * slice, x + i * slice);
    }
}

static void substitute_static(const Basis *b, int rank, Complex pole, Complex *x)
{
    const size_t slice = raised((size_t)b->modes, rank - 1);
    for (int j = b->modes - 1; j >= 0; --j) {
        const Complex *column = b->t + j * b->modes, sum = plus(pole, column[j]);
        if (rank == 1) {
            x[j] = over(x[j], complex_of(-sum.re, -sum.im));
            if (!b->is_diagonal) add_complex((size_t)j, x[j], column, x);
        } else {
            substitute_static(b, rank - 1, sum, x + j * slice);
            for (int i = 0; i < j && !b->is_diagonal; ++i) add_complex(slice, column[i], x + j * slice, x + i * slice);
        }
    }
}

void solve_in_basis(const Basis *b, int rank, const Lanes *shift, Lanes *x)
{
    mix_pairs(b, INTO_MODES, rank, WIDE, flat(x));
    substitute_lanes(b, rank, shift, complex_of(0, 0), x);
    mix_pairs(b, FROM_MODES, rank, WIDE, flat(x));
}

static void solve_real_in_basis(const Basis *b, int rank, double *x, Arena scratch)
{
    const size_t count = raised((size_t)b->modes, rank);
    Complex *z = TAKE(&scratch, Complex, count);
    for (size_t i = 0; i < count; ++i) z[i] = complex_of(x[i], 0);
    mix_pairs(b, INTO_MODES, rank, 2, (double *)z);
    substitute_static(b, rank, complex_of(0, 0), z);
    mix_pairs(b, FROM_MODES, rank, 2, (double *)z);
    for (size_t i = 0; i < count; ++i) x[i] = z[i].re;
}

static void solve_once(const Basis *b, int rank, const Lanes *shift, double *x, Arena scratch)
{
    const int width = shift ? WIDE : 1;
    const size_t count = raised((size_t)b->species, rank) * width;
    double *modes = TAKE(&scratch, double, count);
    change_basis(b, INTO_MODES, rank, width, x, modes, scratch);
    if (shift) solve_in_basis(b, rank, shift, (Lanes *)modes);
    else solve_real_in_basis(b, rank, modes, scratch);
    change_basis(b, FROM_MODES, rank, width, modes, x, scratch);
}

/* residual += (J (+) .. (+) J - shift) x */
static void add_residual(
    const Kronecker *sum, int rank, const Lanes *shift, const double *x, double *residual, Arena scratch)
{
    const int n = sum->basis->species, width = shift ? WIDE : 1;
    const size_t entries = raised((size_t)n, rank);
    double *product = TAKE(&scratch, double, entries * width);
    for (int axis = 0; axis < rank; ++axis) {
        apply_on_axis(n, n, sum->jacobian, sum->jacobian_transposed, raised((size_t)n, axis),
            raised((size_t)n, rank - 1 - axis) * width, x, product);
        add_scaled(entries * width, 1, product, residual);
    }
    for (size_t i = 0; shift && i < entries; ++i) {
        const Lanes *restrict value = (const Lanes *)x + i;
        Lanes *restrict rest = (Lanes *)residual + i;
        EACH_LANE(l) {
            rest->re[l] -= shift->re[l] * value->re[l] - shift->im[l] * value->im[l];
            rest->im[l] -= shift->re[l] * value->im[l] + shift->im[l] * value->re[l];
        }
    }
}

void solve_kronecker(const Kronecker *sum, int rank, const Lanes *shift, int rounds, double *x, Arena scratch)
{
    const size_t count = rounds > 0 ? raised((size_t)sum->basis->species, rank) * (shift ? WIDE : 1) : 0;
    double *right = TAKE(&scratch, double, count), *residual = TAKE(&scratch, double, count);
    if (rounds > 0) copy(right, x, count);
    solve_once(sum->basis, rank, shift, x, scratch);
    while (rounds-- > 0) {
        copy(residual, right, count);
        add_residual(sum, rank, shift, x, residual, scratch);
        solve_once(sum->basis, rank, shift, residual, scratch);
        add_scaled(count, 1, residual, x);
    }
}
