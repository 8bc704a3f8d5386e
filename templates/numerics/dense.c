/* ---- Dense linear algebra, row-major ---- */

static inline Complex complex_of(double re, double im)
{
    const Complex z = {re, im};
    return z;
}

static inline Complex plus(Complex a, Complex b) { return complex_of(a.re + b.re, a.im + b.im); }
static inline Complex conjugate(Complex a) { return complex_of(a.re, -a.im); }
static inline double modulus(Complex a) { return sqrt(a.re * a.re + a.im * a.im); }

static inline Complex times(Complex a, Complex b)
{
    return complex_of(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);
}

static inline Complex over(Complex a, Complex b)
{
    const double scale = 1 / (b.re * b.re + b.im * b.im);
    return times(a, complex_of(b.re * scale, -b.im * scale));
}

static inline void clear(double *x, size_t count) { memset(x, 0, count * sizeof *x); }
static inline void copy(double *to, const double *from, size_t count) { memcpy(to, from, count * sizeof *to); }

/* y += a x */
static inline void add_scaled(size_t count, double a, const double *restrict x, double *restrict y)
{
    for (size_t i = 0; i < count; ++i) y[i] += a * x[i];
}

static inline double *flat(Lanes *x) { return (double *)x; }

static inline void add_lanes(double a, const Lanes *restrict x, Lanes *restrict y)
{
    EACH_LANE(l) {
        y->re[l] += a * x->re[l];
        y->im[l] += a * x->im[l];
    }
}

static void transpose(int rows, int columns, const double *restrict a, double *restrict out)
{
    for (int i = 0; i < rows; ++i)
        for (int j = 0; j < columns; ++j) out[j * rows + i] = a[i * columns + j];
}

/* `width` columns of a product, `height` rows at a time in registers. There must be that many rows. */
#define DEFINE_PANEL(name, height, width)                                                                             \
    static ALONE void name(size_t rows, int inner, size_t stride, const double *a, const double *b, double *c)        \
    {                                                                                                                 \
        for (size_t start = 0; start < rows; start += height) {                                                       \
            const size_t first = start + height <= rows ? start : rows - height;                                      \
            double sum[height][width];                                                                                \
            UNROLLED for (int i = 0; i < height; ++i) AS_VECTOR for (int j = 0; j < width; ++j) sum[i][j] = 0;        \
            for (int k = 0; k < inner; ++k)                                                                           \
                UNROLLED for (int i = 0; i < height; ++i) {                                                           \
                    const double factor = a[(first + i) * inner + k];                                                 \
                    AS_VECTOR for (int j = 0; j < width; ++j) sum[i][j] += factor * b[k * stride + j];                \
                }                                                                                                     \
            UNROLLED for (int i = 0; i < height; ++i)                                                                 \
                AS_VECTOR for (int j = 0; j < width; ++j) c[(first + i) * stride + j] = sum[i][j];                    \
        }                                                                                                             \
    }
#ifdef __AVX512F__
#define TALL 10 /* as many rows as there are registers for */
#else
#define TALL 4
#endif
#define SHORT (NI < 4 ? NI : 4)
DEFINE_PANEL(tall_panel, TALL, WIDE)
DEFINE_PANEL(wide_panel, SHORT, WIDE)
DEFINE_PANEL(narrow_panel, SHORT, LANES)
DEFINE_PANEL(single_rows, 1, WIDE)

/* c = a b. Tiles at the edges overlap their neighbours, so that there is no remainder to treat. */
static void multiply(size_t rows, int inner, size_t columns, const double *a, const double *b, double *restrict c)
{
    if (columns >= WIDE)
        for (size_t start = 0; start < columns; start += WIDE) {
            const size_t j = start + WIDE <= columns ? start : columns - WIDE;
            if (NI > 4 * TALL && rows > 4 * TALL) tall_panel(rows, inner, columns, a, b + j, c + j);
            else if (rows >= SHORT) wide_panel(rows, inner, columns, a, b + j, c + j);
            else single_rows(rows, inner, columns, a, b + j, c + j);
        }
    else if (columns >= LANES && rows >= SHORT)
        for (size_t start = 0; start < columns; start += LANES) {
            const size_t j = start ? columns - LANES : 0;
            narrow_panel(rows, inner, columns, a, b + j, c + j);
        }
    else
        for (size_t i = 0; i < rows; ++i)
            for (size_t j = 0; j < columns; ++j) {
                double sum = 0;
                for (int k = 0; k < inner; ++k) sum += a[i * inner + k] * b[k * columns + j];
                c[i * columns + j] = sum;
            }
}

/* LU factors in place, with row exchanges, and reciprocals on the diagonal. Returns the determinant's sign. */
static int lu_factor(int n, double *a, int *pivot)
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

/* Overwrites b, which is n by `columns`, with the solution. */
static inline void lu_solve(int n, const double *lu, const int *pivot, int columns, double *b)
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

/* Overwrites the NI by NI matrix a with its factors. Returns 0 if it is singular. */
static int invert(double *a, int *pivot, double *inverse)
{
    if (!lu_factor(NI, a, pivot)) return 0;
    clear(inverse, NI * NI);
    for (int i = 0; i < NI; ++i) inverse[i * NI + i] = 1;
    lu_solve(NI, a, pivot, NI, inverse);
    return 1;
}

/* Sorts indices by descending key, keeping the order of equals. */
static void sort_descending(int count, int *index, const double *key)
{
    for (int i = 1; i < count; ++i) {
        const int held = index[i];
        int j = i;
        for (; j > 0 && key[index[j - 1]] < key[held]; --j) index[j] = index[j - 1];
        index[j] = held;
    }
}
