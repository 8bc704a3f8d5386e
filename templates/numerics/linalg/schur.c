#include "schur.h"

#include "dense.h"

#define PATIENT_SWEEPS 30 /* on one eigenvalue, before its error is set beside the norm and not its neighbours */
#define MOST_SWEEPS 300
#define ODD_SHIFT_EVERY 10

/* Turns v into a Householder vector, so that 1 - factor v v^T maps the old v onto its first axis. */
static inline double make_reflector(int length, double *v)
{
    double tail = 0;
    for (int i = 1; i < length; ++i) tail += v[i] * v[i];
    if (tail < DBL_MIN) return 0;
    const double norm = copysign(sqrt(v[0] * v[0] + tail), v[0]);
    v[0] += norm;
    return 1 / (norm * v[0]);
}

static INLINED void reflect_rows(int n, double *a, int first, const double *v, double factor, double *restrict sum)
{
    clear(sum, n);
    for (int i = first; i < n; ++i)
        if (v[i] != 0) add_scaled(n, v[i], a + i * n, sum);
    for (int i = first; i < n; ++i)
        if (v[i] != 0) add_scaled(n, -factor * v[i], sum, a + i * n);
}

static INLINED void reduce_to_hessenberg(int n, double *h, double *q, double *v, double *sum)
{
    clear(q, n * n);
    for (int i = 0; i < n; ++i) q[i * n + i] = 1;
    for (int k = 0; k + 2 < n; ++k) {
        for (int i = 0; i < n; ++i) v[i] = i > k ? h[i * n + k] : 0;
        const double factor = make_reflector(n - k - 1, v + k + 1);
        if (factor != 0) {
            reflect_rows(n, h, k + 1, v, factor, sum);
            reflect_rows(n, q, k + 1, v, factor, sum);
            clear(sum, n);
            for (int j = k + 1; j < n; ++j)
                for (int i = 0; i < n; ++i) sum[i] += h[i * n + j] * v[j];
            for (int i = 0; i < n; ++i) add_scaled(n, -factor * sum[i], v, h + i * n);
        }
        for (int i = k + 2; i < n; ++i) h[i * n + k] = 0;
    }
}

/* Reflects two or three neighbouring rows or columns, which lie `apart` doubles apart. */
static inline void reflect_short(int length, const double *v, double factor, double *a, int apart, int count, int step)
{
    const double v0 = v[0], v1 = v[1], v2 = length == 3 ? v[2] : 0;
    const double w0 = factor * v0, w1 = factor * v1, w2 = factor * v2;
    double *restrict a0 = a, *restrict a1 = a + apart;
    if (length == 3) {
        double *restrict a2 = a + 2 * apart;
        for (int i = 0; i < count * step; i += step) {
            const double sum = v0 * a0[i] + v1 * a1[i] + v2 * a2[i];
            a0[i] -= sum * w0;
            a1[i] -= sum * w1;
            a2[i] -= sum * w2;
        }
    } else
        for (int i = 0; i < count * step; i += step) {
            const double sum = v0 * a0[i] + v1 * a1[i];
            a0[i] -= sum * w0;
            a1[i] -= sum * w1;
        }
}

/* The similarity that maps v, which starts at row k, onto that row. Rows past `last` are zero in these columns. */
static INLINED void reflect_both_sides(int n, double *h, double *q, int k, int length, int last, double *v)
{
    const double factor = make_reflector(length, v);
    if (factor == 0) return;
    reflect_short(length, v, factor, h + k * n, n, n, 1);
    reflect_short(length, v, factor, h + k, 1, last + 1, n);
    reflect_short(length, v, factor, q + k * n, n, n, 1);
}

/* One implicit double-shift QR step on rows low .. high, with the shifts' sum and product. */
static void chase_bulge(int n, double *h, double *q, int low, int high, double sum, double product)
{
    const double *top = h + low * n + low;
    double v[3];
    v[0] = (top[0] * (top[0] - sum) + product) / top[n] + top[1];
    v[1] = top[0] + top[n + 1] - sum;
    v[2] = top[2 * n + 1];
    for (int k = low; k < high; ++k) {
        const int length = k + 2 <= high ? 3 : 2;
        if (k > low)
            for (int i = 0; i < length; ++i) v[i] = h[(k + i) * n + k - 1];
        reflect_both_sides(n, h, q, k, length, k + 3 < high ? k + 3 : high, v);
        if (k > low)
            for (int i = 1; i < length; ++i) h[(k + i) * n + k - 1] = 0;
    }
}

/* Makes the 2 by 2 block at row k triangular, if its eigenvalues are real. */
static void split_block(int n, double *h, double *q, int k)
{
    double *block = h + k * n + k;
    const double half_gap = (block[0] - block[n + 1]) / 2, square = half_gap * half_gap + block[1] * block[n];
    if (square < 0) return;
    double eigenvector[3] = {0};
    eigenvector[0] = half_gap + copysign(sqrt(square), half_gap);
    eigenvector[1] = block[n];
    reflect_both_sides(n, h, q, k, 2, k + 1, eigenvector);
    block[n] = 0;
}

/* The entries of h should be of order 1. Returns 0 if the iteration does not converge. */
static int iterate(int n, double *h, double *q, Arena scratch)
{
    double *v = TAKE(&scratch, double, n), *sum = TAKE(&scratch, double, n);
    reduce_to_hessenberg(n, h, q, v, sum);
    int high = n - 1, sweeps = 0;
    while (high > 0) {
        int low = high;
        for (; low > 0; --low) {
            double *corner = h + low * n + low;
            /* Where sweeps make no progress, as among equal eigenvalues, settle for an error small beside the norm. */
            const double beside = sweeps < PATIENT_SWEEPS ? fabs(corner[0]) + fabs(corner[-n - 1]) : 1;
            if (fabs(corner[-1]) <= DBL_EPSILON * beside) {
                corner[-1] = 0;
                break;
            }
        }
        if (low >= high - 1) {
            if (low == high - 1) split_block(n, h, q, low);
            high = low - 1;
            sweeps = 0;
            continue;
        }
        if (++sweeps > MOST_SWEEPS) return 0;
        const double *end = h + (high - 1) * n + high - 1;
        if (sweeps % ODD_SHIFT_EVERY == 0) { /* an odd shift breaks the symmetry of a cycle */
            const double kick = fabs(end[n]) + fabs(end[-1]), centre = end[n + 1] + 0.7 * kick;
            chase_bulge(n, h, q, low, high, 2 * centre, centre * centre + 0.4 * kick * kick);
        } else chase_bulge(n, h, q, low, high, end[0] + end[n + 1], end[0] * end[n + 1] - end[1] * end[n]);
    }
    return 1;
}

static void read_eigenvalues(Schur *schur)
{
    const int n = schur->size;
    for (int a = 0; a < n; ++a) {
        const double *block = schur->form + a * n + a;
        schur->starts_pair[a] = a + 1 < n && block[n] != 0;
        schur->eigenvalue[a] = complex_of(block[0], 0);
        if (schur->starts_pair[a]) {
            const double half_gap = (block[0] - block[n + 1]) / 2;
            schur->eigenvalue[a] =
                complex_of(block[0] - half_gap, sqrt(fabs(half_gap * half_gap + block[1] * block[n])));
            schur->eigenvalue[a + 1] = conjugate(schur->eigenvalue[a]);
            schur->starts_pair[++a] = 0;
        }
    }
}

void lay_out_schur(Schur *schur, int size, Arena *arena)
{
    schur->size = size;
    schur->form = TAKE(arena, double, size * size);
    schur->rotation = TAKE(arena, double, size * size);
    schur->eigenvalue = TAKE(arena, Complex, size);
    schur->starts_pair = TAKE(arena, int, size);
}

int decompose(Schur *schur, Arena scratch)
{
    const int entries = schur->size * schur->size;
    double norm = 0;
    for (int k = 0; k < entries; ++k) {
        if (!is_finite(schur->form[k])) return 0;
        norm = larger(norm, fabs(schur->form[k]));
    }
    if (norm == 0) norm = 1;
    const double reciprocal = 1 / norm;
    for (int k = 0; k < entries; ++k) schur->form[k] *= reciprocal;
    if (!iterate(schur->size, schur->form, schur->rotation, scratch)) return 0;
    for (int k = 0; k < entries; ++k) schur->form[k] *= norm;
    read_eigenvalues(schur);
    return 1;
}
