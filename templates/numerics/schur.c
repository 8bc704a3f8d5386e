/* ---- The real Schur form h = Q^T a Q of an NI by NI matrix. q holds the transpose of Q. ---- */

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

static void reflect_rows(double *a, int first, const double *v, double factor, double *restrict sum)
{
    clear(sum, NI);
    for (int i = first; i < NI; ++i)
        if (v[i] != 0) add_scaled(NI, v[i], a + i * NI, sum);
    for (int i = first; i < NI; ++i)
        if (v[i] != 0) add_scaled(NI, -factor * v[i], sum, a + i * NI);
}

static void reduce_to_hessenberg(double *h, double *q, double *v, double *sum)
{
    clear(q, NI * NI);
    for (int i = 0; i < NI; ++i) q[i * NI + i] = 1;
    for (int k = 0; k + 2 < NI; ++k) {
        for (int i = 0; i < NI; ++i) v[i] = i > k ? h[i * NI + k] : 0;
        const double factor = make_reflector(NI - k - 1, v + k + 1);
        if (factor != 0) {
            reflect_rows(h, k + 1, v, factor, sum);
            reflect_rows(q, k + 1, v, factor, sum);
            clear(sum, NI);
            for (int j = k + 1; j < NI; ++j)
                for (int i = 0; i < NI; ++i) sum[i] += h[i * NI + j] * v[j];
            for (int i = 0; i < NI; ++i) add_scaled(NI, -factor * sum[i], v, h + i * NI);
        }
        for (int i = k + 2; i < NI; ++i) h[i * NI + k] = 0;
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
static void reflect_both_sides(double *h, double *q, int k, int length, int last, double *v)
{
    const double factor = make_reflector(length, v);
    if (factor == 0) return;
    reflect_short(length, v, factor, h + k * NI, NI, NI, 1);
    reflect_short(length, v, factor, h + k, 1, last + 1, NI);
    reflect_short(length, v, factor, q + k * NI, NI, NI, 1);
}

/* One implicit double-shift QR step on rows low .. high, with the shifts' sum and product. */
static void chase_bulge(double *h, double *q, int low, int high, double sum, double product)
{
    const double *top = h + low * NI + low;
    double v[3];
    v[0] = (top[0] * (top[0] - sum) + product) / top[NI] + top[1];
    v[1] = top[0] + top[NI + 1] - sum;
    v[2] = top[2 * NI + 1];
    for (int k = low; k < high; ++k) {
        const int length = k + 2 <= high ? 3 : 2;
        if (k > low)
            for (int i = 0; i < length; ++i) v[i] = h[(k + i) * NI + k - 1];
        reflect_both_sides(h, q, k, length, k + 3 < high ? k + 3 : high, v);
        if (k > low)
            for (int i = 1; i < length; ++i) h[(k + i) * NI + k - 1] = 0;
    }
}

/* Makes the 2 by 2 block at row k triangular, if its eigenvalues are real. */
static void split_block(double *h, double *q, int k)
{
    double *block = h + k * NI + k;
    const double half_gap = (block[0] - block[NI + 1]) / 2, square = half_gap * half_gap + block[1] * block[NI];
    if (square < 0) return;
    double eigenvector[3] = {0};
    eigenvector[0] = half_gap + copysign(sqrt(square), half_gap);
    eigenvector[1] = block[NI];
    reflect_both_sides(h, q, k, 2, k + 1, eigenvector);
    block[NI] = 0;
}

/* The entries of h should be of order 1. Returns 0 if the iteration does not converge. */
static int real_schur(double *h, double *q, double *v, double *sum)
{
    reduce_to_hessenberg(h, q, v, sum);
    int high = NI - 1, sweeps = 0;
    while (high > 0) {
        int low = high;
        for (; low > 0; --low) {
            double *corner = h + low * NI + low;
            /* Where sweeps make no progress, as among equal eigenvalues, settle for an error small beside the norm. */
            const double beside = sweeps < 30 ? fabs(corner[0]) + fabs(corner[-NI - 1]) : 1;
            if (fabs(corner[-1]) <= DBL_EPSILON * beside) {
                corner[-1] = 0;
                break;
            }
        }
        if (NI < 3 || low >= high - 1) {
            if (low == high - 1) split_block(h, q, low);
            high = low - 1;
            sweeps = 0;
            continue;
        }
        if (++sweeps > 300) return 0;
        const double *end = h + (high - 1) * NI + high - 1;
        if (sweeps % 10 == 0) { /* an odd shift breaks the symmetry of a cycle */
            const double kick = fabs(end[NI]) + fabs(end[-1]), centre = end[NI + 1] + 0.7 * kick;
            chase_bulge(h, q, low, high, 2 * centre, centre * centre + 0.4 * kick * kick);
        } else
            chase_bulge(h, q, low, high, end[0] + end[NI + 1], end[0] * end[NI + 1] - end[1] * end[NI]);
    }
    return 1;
}
