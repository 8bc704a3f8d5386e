#include "packed.h"

#define SPENT 1e-9 /* the norm of a power of the transform whose square adds nothing more */
#define OVERGROWN 1e6 /* a power so large is unstable, or has cost too many digits */
#define FAIR_PIVOT 0.1 /* of the largest in its column; rows are exchanged only for a worse one */

void solve_packed(int n, int columns, Pack *rows)
{
    const int width = n + columns;
    for (int k = 0; k < n; ++k) {
        Pack *restrict pivot = rows + k * width;
        for (int i = k + 1; i < n; ++i) {
            Pack *restrict row = rows + i * width;
            const Mask is_better = FAIR_PIVOT * magnitude(row[k]) > magnitude(pivot[k]);
            if (!anywhere(is_better)) continue;
            for (int j = k; j < width; ++j) {
                const Pack held = pivot[j];
                pivot[j] = choose(is_better, row[j], held);
                row[j] = choose(is_better, held, row[j]);
            }
        }
        const Pack reciprocal = 1 / pivot[k];
        for (int j = k + 1; j < width; ++j) pivot[j] *= reciprocal;
        for (int i = k + 1; i < n; ++i) {
            Pack *restrict row = rows + i * width;
            const Pack multiplier = row[k];
            if (anywhere(multiplier != 0))
                for (int j = k + 1; j < width; ++j) row[j] -= multiplier * pivot[j];
        }
    }
    for (int k = n - 2; k >= 0; --k)
        for (int j = n; j < width; ++j) {
            Pack sum = rows[k * width + j];
            for (int i = k + 1; i < n; ++i) sum -= rows[k * width + i] * rows[i * width + j];
            rows[k * width + j] = sum;
        }
}

/* One tile of c = a b^T, where `step` lies between two rows of b and `along` between two entries of one. */
static INLINED void multiply_tile(int size, int n, const Pack *a, const Pack *b, int step, int along, Pack *c)
{
    Pack sum[4][4];
    UNROLLED for (int i = 0; i < size; ++i) UNROLLED for (int j = 0; j < size; ++j) sum[i][j] = spread(0);
    for (int k = 0; k < n; ++k)
        UNROLLED for (int i = 0; i < size; ++i) UNROLLED for (int j = 0; j < size; ++j) sum[i][j] +=
            a[i * n + k] * b[j * step + k * along];
    UNROLLED for (int i = 0; i < size; ++i) UNROLLED for (int j = 0; j < size; ++j) c[i * n + j] = sum[i][j];
}

/* Tiles at the edges overlap their neighbours. */
static INLINED void multiply_in_tiles(int size, int n, const Pack *a, const Pack *b, int is_congruence, Pack *c)
{
    for (int row = 0; row < n; row += size)
        for (int column = 0; column < (is_congruence ? row + 1 : n); column += size) {
            const int i = row + size <= n ? row : n - size, j = column + size <= n ? column : n - size;
            multiply_tile(size, n, a + i * n, is_congruence ? b + j * n : b + j, is_congruence ? n : 1,
                is_congruence ? 1 : n, c + i * n + j);
        }
}

/* c = a b; or for a congruence, the lower triangle of a b^T. */
static ALONE void multiply_packed(int n, const Pack *a, const Pack *b, int is_congruence, Pack *c)
{
    const int has_room_for_4 = PACK == 8; /* registers */
    if (n < 3) multiply_in_tiles(1, n, a, b, is_congruence, c);
    else if (has_room_for_4 && (n + 3) / 4 * 4 <= (n + 2) / 3 * 3) multiply_in_tiles(4, n, a, b, is_congruence, c);
    else multiply_in_tiles(3, n, a, b, is_congruence, c);
}

/* x = scale x + m x m^T, where that is wanted */
static void add_congruence(int n, const Pack *m, double scale, Mask wanted, Pack *x, Arena scratch)
{
    Pack *half = TAKE(&scratch, Pack, n * n), *whole = TAKE(&scratch, Pack, n * n);
    multiply_packed(n, m, x, 0, half);
    multiply_packed(n, half, m, 1, whole);
    for (int i = 0; i < n; ++i)
        for (int j = 0; j <= i; ++j)
            x[i * n + j] = x[j * n + i] = choose(wanted, scale * x[i * n + j] + whole[i * n + j], x[i * n + j]);
}

/* inverse = (shift - a)^-1 */
static void invert_shifted(int n, const Pack *a, Pack shift, Pack *inverse, Arena scratch)
{
    Pack *rows = TAKE(&scratch, Pack, 2 * n * n);
    for (int i = 0; i < n; ++i) {
        for (int j = 0; j < n; ++j) rows[2 * n * i + j] = -a[i * n + j], rows[2 * n * i + n + j] = spread(i == j);
        rows[2 * n * i + i] += shift;
    }
    solve_packed(n, n, rows);
    for (int i = 0; i < n; ++i)
        for (int j = 0; j < n; ++j) inverse[i * n + j] = rows[2 * n * i + n + j];
}

/* With R = (shift - A)^-1 and C = 2 shift R - 1, X is the sum of C^k (2 shift R x R^T) C^kT over all k. */
Pack solve_lyapunov_packed(int n, const Pack *a, Pack shift, Mask wanted, int most, Pack *x, Arena scratch)
{
    Pack *power = TAKE(&scratch, Pack, n * n), *next = TAKE(&scratch, Pack, n * n), terms = spread(HUGE_VAL);
    invert_shifted(n, a, shift, power, scratch);
    add_congruence(n, power, 0, wanted, x, scratch);
    for (int k = 0; k < n * n; ++k) x[k] *= 2 * shift, power[k] *= 2 * shift;
    for (int i = 0; i < n; ++i) power[i * n + i] -= 1;
    for (int k = 1; k <= most && anywhere(wanted); ++k) {
        Pack *last = power, squares = spread(0);
        add_congruence(n, power, 1, wanted, x, scratch);
        multiply_packed(n, power, power, 0, next);
        power = next, next = last;
        for (int i = 0; i < n; ++i) {
            Pack row = spread(0);
            for (int j = 0; j < n; ++j) row += power[i * n + j] * power[i * n + j];
            squares += row;
        }
        terms = choose(wanted & (squares < SPENT * SPENT), spread(1 << k), terms);
        const Mask goes_on = wanted & (squares >= SPENT * SPENT) & (squares < OVERGROWN * OVERGROWN);
        /* A finished set must not sink into subnormal numbers, which are slow. */
        if (anywhere(wanted ^ goes_on) || k == 1)
            for (int e = 0; e < n * n; ++e) power[e] = only(goes_on, power[e]);
        wanted = goes_on;
    }
    return terms;
}

/* The transform of an eigenvalue with the damping z has a squared modulus of at least (1 - z) / (1 + z). */
Pack least_damping(Pack terms)
{
    const Pack decay = -log(SPENT) / terms;
    return decay / roots(1 + decay * decay); /* a little less than its hyperbolic tangent */
}

/* For a left eigenvector w, Im / Re of its eigenvalue is w* (A X - X A^T) w / (i w* source w). So it is at most the
 * spectral radius of source^-1 (A X - X A^T), whose eigenvalues come in imaginary pairs. */
Pack damping_by_flux(int n, const Pack *a, const Pack *x, const Pack *source, Arena scratch)
{
    Pack *product = TAKE(&scratch, Pack, n * n), *rows = TAKE(&scratch, Pack, 2 * n * n), trace = spread(0);
    multiply_packed(n, a, x, 0, product);
    for (int i = 0; i < n; ++i)
        for (int j = 0; j < n; ++j) {
            rows[2 * n * i + j] = source[i * n + j];
            rows[2 * n * i + n + j] = product[i * n + j] - product[j * n + i];
        }
    solve_packed(n, n, rows);
    for (int i = 0; i < n; ++i)
        for (int j = 0; j < n; ++j) trace += rows[2 * n * i + n + j] * rows[2 * n * j + n + i];
    return 1 / roots(1 + magnitude(trace) / 2);
}
