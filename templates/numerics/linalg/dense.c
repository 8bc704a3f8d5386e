#include "dense.h"

#include "../base/pack.h"

void transpose(int rows, int columns, const double *restrict a, double *restrict out)
{
    for (int i = 0; i < rows; ++i)
        for (int j = 0; j < columns; ++j) out[j * rows + i] = a[i * columns + j];
}

/* A compiler would load a Pack again for each product that it enters, which makes the loads the bottleneck. */
#if defined(__GNUC__) && defined(__x86_64__) && PACK > 1
#define KEEP_IN_REGISTER(pack) __asm__("" : "+v"(pack))
#else
#define KEEP_IN_REGISTER(pack) (void)0
#endif

/* `width` columns of a product, `height` rows at a time in registers. There must be that many rows. */
#define DEFINE_PANEL(name, Cell, height, width)                                                                        \
    static ALONE void name(size_t rows, int inner, size_t stride, const double *a, const double *b, double *c)         \
    {                                                                                                                  \
        enum { EACH = sizeof(Cell) / sizeof(double), CELLS = (width) / EACH };                                         \
        for (size_t start = 0; start < rows; start += height) {                                                        \
            const size_t first = start + height <= rows ? start : rows - height;                                       \
            Cell sum[height][CELLS], row[CELLS];                                                                       \
            UNROLLED for (int i = 0; i < height; ++i) UNROLLED for (int j = 0; j < CELLS; ++j) sum[i][j] = (Cell){0};  \
            for (int k = 0; k < inner; ++k) {                                                                          \
                UNROLLED for (int j = 0; j < CELLS; ++j)                                                               \
                {                                                                                                      \
                    memcpy(row + j, b + k * stride + j * EACH, sizeof(Cell));                                          \
                    KEEP_IN_REGISTER(row[j]);                                                                          \
                }                                                                                                      \
                UNROLLED for (int i = 0; i < height; ++i) UNROLLED for (int j = 0; j < CELLS; ++j) sum[i][j] +=        \
                    a[(first + i) * inner + k] * row[j];                                                               \
            }                                                                                                          \
            UNROLLED for (int i = 0; i < height; ++i) UNROLLED for (int j = 0; j < CELLS; ++j)                         \
                memcpy(c + (first + i) * stride + j * EACH, sum[i] + j, sizeof(Cell));                                 \
        }                                                                                                              \
    }
#ifdef __AVX512F__
#define TALL 10 /* as many rows as there are registers for */
#else
#define TALL 4
#endif
#define SHORT 4
#define PANEL 16 /* columns */
DEFINE_PANEL(tall_panel, Pack, TALL, PANEL)
DEFINE_PANEL(wide_panel, Pack, SHORT, PANEL)
DEFINE_PANEL(two_rows, Pack, 2, PANEL)
DEFINE_PANEL(single_rows, Pack, 1, PANEL)
DEFINE_PANEL(narrow_panel, Pack, SHORT, PANEL / 2)
#if PACK > 4
typedef double Quad __attribute__((vector_size(4 * sizeof(double))));
#else
typedef Pack Quad;
#endif
DEFINE_PANEL(thin_panel, Quad, SHORT, PANEL / 4)

/* Too few columns for any panel. */
static INLINED void multiply_plainly(
    size_t rows, int inner, size_t columns, const double *a, const double *b, double *restrict c)
{
    for (size_t i = 0; i < rows; ++i)
        for (size_t j = 0; j < columns; ++j) {
            double sum = 0;
            for (int k = 0; k < inner; ++k) sum += a[i * inner + k] * b[k * columns + j];
            c[i * columns + j] = sum;
        }
}

/* Tiles at the edges overlap their neighbours, so that there is no remainder to treat. */
void multiply(size_t rows, int inner, size_t columns, const double *a, const double *b, double *restrict c)
{
    if (columns >= PANEL)
        for (size_t start = 0; start < columns; start += PANEL) {
            const size_t j = start + PANEL <= columns ? start : columns - PANEL;
            (rows > 4 * TALL        ? tall_panel
                    : rows >= SHORT ? wide_panel
                    : rows > 1      ? two_rows
                                    : single_rows)(rows, inner, columns, a, b + j, c + j);
        }
    else if (columns >= PANEL / 4 && rows >= SHORT) {
        const size_t width = columns >= PANEL / 2 ? PANEL / 2 : PANEL / 4;
        for (size_t start = 0; start < columns; start += width) {
            const size_t j = start ? columns - width : 0;
            (width == PANEL / 2 ? narrow_panel : thin_panel)(rows, inner, columns, a, b + j, c + j);
        }
    } else if (inner == 2) multiply_plainly(rows, 2, columns, a, b, c);
    else if (inner == 3) multiply_plainly(rows, 3, columns, a, b, c);
    else multiply_plainly(rows, inner, columns, a, b, c);
}

int lu_factor(int n, double *a, int *pivot)
{
    int sign = 1;
    for (int k = 0; k < n; ++k) {
        int best = k;
        for (int i = k + 1; i < n; ++i)
            if (fabs(a[i * n + k]) > fabs(a[best * n + k])) best = i;
        pivot[k] = best;
        if (best != k) {
            for (int j = 0; j < n; ++j) {
                const double held = a[k * n + j];
                a[k * n + j] = a[best * n + j];
                a[best * n + j] = held;
            }
            sign = -sign;
        }
        const double reciprocal = a[k * n + k] = 1 / a[k * n + k];
        if (!is_finite(reciprocal)) return 0;
        if (reciprocal < 0) sign = -sign;
        for (int i = k + 1; i < n; ++i)
            if (a[i * n + k] != 0) {
                a[i * n + k] *= reciprocal;
                add_scaled((size_t)(n - k - 1), -a[i * n + k], a + k * n + k + 1, a + i * n + k + 1);
            }
    }
    return sign;
}

static INLINED void substitute_rows(int n, const double *lu, const int *pivot, int columns, double *b)
{
    for (int i = 0; i < n; ++i)
        for (int j = 0; j < columns; ++j) {
            const double held = b[i * columns + j];
            b[i * columns + j] = b[pivot[i] * columns + j];
            b[pivot[i] * columns + j] = held;
        }
    for (int i = 1; i < n; ++i)
        for (int k = 0; k < i; ++k)
            if (lu[i * n + k] != 0) add_scaled((size_t)columns, -lu[i * n + k], b + k * columns, b + i * columns);
    for (int i = n - 1; i >= 0; --i) {
        for (int k = i + 1; k < n; ++k)
            if (lu[i * n + k] != 0) add_scaled((size_t)columns, -lu[i * n + k], b + k * columns, b + i * columns);
        for (int j = 0; j < columns; ++j) b[i * columns + j] *= lu[i * n + i];
    }
}

void lu_solve(int n, const double *lu, const int *pivot, int columns, double *b)
{
    if (columns == 1) substitute_rows(n, lu, pivot, 1, b);
    else substitute_rows(n, lu, pivot, columns, b);
}

int invert(int n, double *a, double *inverse, Arena scratch)
{
    int *pivot = TAKE(&scratch, int, n);
    if (!lu_factor(n, a, pivot)) return 0;
    clear(inverse, (size_t)n * n);
    for (int i = 0; i < n; ++i) inverse[i * n + i] = 1;
    lu_solve(n, a, pivot, n, inverse);
    return 1;
}

void sort_descending(int count, int *index, const double *key)
{
    for (int i = 1; i < count; ++i) {
        const int held = index[i];
        int j = i;
        for (; j > 0 && key[index[j - 1]] < key[held]; --j) index[j] = index[j - 1];
        index[j] = held;
    }
}
