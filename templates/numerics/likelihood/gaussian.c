#include "gaussian.h"

#include "../linalg/dense.h"

#define PACKS_AT_ONCE 4

/* Matrices have rows of whole Packs. The covariance is factor^T factor. */
typedef struct {
    const Evaluation *e;
    const Moments *moments;
    const Cohort *cohort;
    const int *channel, *columns;
    const double *time;
    size_t n, stride, width, wide_stride;
    double *factor; /* upper triangular */
    double *whitened; /* by observation and column; zero past a cell's end */
    double *inverse; /* of the factor's transpose */
} Gaussian;

static inline size_t padded(size_t count) { return (count + PACK - 1) / PACK * PACK; }

size_t room_for_gaussian(const Study *study, const Inquiry *inquiry)
{
    const size_t n = padded(study->longest),
                 matrices = 1 + 2 * (inquiry->n_wrt > 0) + (inquiry->information ? 1 + (size_t)inquiry->n_wrt : 0);
    return matrices * n * n + (2 * padded(study->widest) + 2 * (size_t)inquiry->n_wrt + 4) * n + padded(study->widest) +
        16 * ALIGNMENT;
}

/* target += the sum of `count` rows, each times its weight, for whole Packs that cover `length` */
static ALONE void add_rows(
    size_t count, const double *weight, const double *rows, size_t stride, size_t length, double *target)
{
    size_t j = 0;
    for (; j + (PACKS_AT_ONCE - 1) * PACK < length; j += PACKS_AT_ONCE * PACK) {
        Pack sum[PACKS_AT_ONCE];
        UNROLLED for (int p = 0; p < PACKS_AT_ONCE; ++p) sum[p] = load_pack(target + j + p * PACK);
        for (size_t k = 0; k < count; ++k)
            UNROLLED for (int p = 0; p < PACKS_AT_ONCE; ++p) sum[p] +=
                weight[k] * load_pack(rows + k * stride + j + p * PACK);
        UNROLLED for (int p = 0; p < PACKS_AT_ONCE; ++p) store_pack(target + j + p * PACK, sum[p]);
    }
    for (; j < length; j += PACK) {
        Pack sum = load_pack(target + j);
        for (size_t k = 0; k < count; ++k) sum += weight[k] * load_pack(rows + k * stride + j);
        store_pack(target + j, sum);
    }
}

static inline double cells_at(const Gaussian *g, size_t i)
{
    return g->cohort->summarised ? (double)g->cohort->summarised : g->columns[i];
}

/* How much of the mean a column holds. */
static inline double share_of_mean(const Gaussian *g, size_t column)
{
    return !g->cohort->summarised ? 1 : column == 0 ? sqrt((double)g->cohort->summarised) : 0;
}

static inline double mean_of(const Gaussian *g, int d, size_t i)
{
    const size_t row = (size_t)(d * g->e->readout->channels + g->channel[i]);
    return g->moments
        ->means[row * g->moments->times + (g->e->study->is_timed ? g->e->study->moment[g->cohort->first + i] : 0)];
}

/* Of two observations, but for the noise. Its duals are channels^2 apart. */
static INLINED const double *covariance_of(const Gaussian *g, size_t later, size_t earlier)
{
    const double *all =
        g->moments->lags ? at_lag(g->moments->lags, g->time[later] - g->time[earlier]) : g->moments->covariances;
    return all + g->channel[later] * g->e->readout->channels + g->channel[earlier];
}

/* Row by row, with the same elimination on the values and, for a gradient, on the identity. Returns a status. */
static int factorise(Gaussian *g, Arena scratch)
{
    const Evaluation *e = g->e;
    const double *value = e->study->values + g->cohort->first_value;
    double *weight = TAKE(&scratch, double, g->n);
    for (size_t i = 0; i < g->n; value += g->columns[i++]) {
        const size_t aligned = i - i % PACK, columns = (size_t)g->columns[i];
        double *row = g->factor + i * g->stride, *whitened = g->whitened + i * g->wide_stride, squares = 0;
        if (is_cancelled(e->inquiry->cancel)) return CANCELLED;
        clear(row + aligned, g->stride - aligned);
        for (size_t j = i; j < g->n; ++j) row[j] = *covariance_of(g, j, i);
        const double variance = row[i] += e->noise[g->channel[i]];
        for (size_t k = 0; k < i; ++k) weight[k] = -g->factor[k * g->stride + i];
        add_rows(i, weight, g->factor + aligned, g->stride, g->n - aligned, row + aligned);
        if (!(row[i] > SINGULAR_SHARE * fabs(variance)) || !is_finite(row[i]))
            return blame_observation(e, g->cohort->first + (long long)i);
        const double logarithm = log(row[i]), reciprocal = 1 / sqrt(row[i]), mean = mean_of(g, 0, i);
        for (size_t j = aligned; j < g->n; ++j) row[j] = j < i ? 0 : row[j] * reciprocal;
        for (size_t c = 0; c < g->wide_stride; ++c)
            whitened[c] = c < columns ? value[c] - share_of_mean(g, c) * mean : 0;
        add_rows(i, weight, g->whitened, g->wide_stride, columns, whitened);
        for (size_t c = 0; c < g->wide_stride; ++c) whitened[c] *= c < columns ? reciprocal : 0;
        for (size_t c = 0; c < columns; ++c) squares += whitened[c] * whitened[c];
        e->total[0] -= (squares + cells_at(g, i) * (logarithm + LOG_OF_TURN)) / 2;
        if (e->inquiry->residuals) copy(e->inquiry->residuals + (value - e->study->values), whitened, columns);
        if (!g->inverse) continue;
        double *inverse = g->inverse + i * g->stride;
        clear(inverse, g->stride);
        for (size_t j = 0; j < i; j += PACKS_AT_ONCE * PACK)
            add_rows(i - j, weight + j, g->inverse + j * (g->stride + 1), g->stride,
                (size_t)smaller(PACKS_AT_ONCE * PACK, (double)(i - j)), inverse + j);
        inverse[i] = 1;
        for (size_t j = 0; j <= i; ++j) inverse[j] *= reciprocal;
    }
    return OK;
}

/* slopes += half the sum of a symmetric matrix times each tangent of the covariance, from its lower triangle */
static void add_trace(const Gaussian *g, size_t n, const double *matrix, double *restrict slopes)
{
    const int channels = g->e->readout->channels, duals = g->e->duals;
    for (size_t i = 0; i < n; ++i) {
        for (size_t j = i + 1; j-- > 0;) {
            const double *covariance = covariance_of(g, i, j), weight = matrix[i * g->stride + j] * (i == j ? 0.5 : 1);
            for (int d = 1; d < duals; ++d) slopes[d - 1] += weight * covariance[d * channels * channels];
        }
        for (int d = 1; d < duals; ++d)
            slopes[d - 1] += matrix[i * g->stride + i] / 2 * g->e->noise[d * channels + g->channel[i]];
    }
}

/* The lower triangle = minus the inverse covariance of the first n observations: of one cell, or summed over all. */
static void subtract_precision(const Gaussian *g, size_t n, int of_all, double *matrix, double *weight)
{
    for (size_t i = 0; i < n; ++i) {
        for (size_t k = i; k < n; ++k) weight[k] = -g->inverse[k * g->stride + i] * (of_all ? cells_at(g, k) : 1);
        clear(matrix + i * g->stride, padded(i + 1));
        add_rows(n - i, weight + i, g->inverse + i * g->stride, g->stride, i + 1, matrix + i * g->stride);
    }
}

/* Of some columns, each times the inverse covariance: adds their squares to the matrix, and the means' part to the
 * slopes. */
static void add_columns(const Gaussian *g, size_t n, size_t first, size_t count, const double *solved, double *matrix,
    double *weight, double *slopes)
{
    for (size_t i = 0; i < n; ++i) {
        double pull = 0;
        for (size_t c = 0; c < count; ++c)
            pull += share_of_mean(g, first + c) * (weight[c] = solved[(first + c) * g->stride + i]);
        add_rows(count, weight, solved + first * g->stride, g->stride, i + 1, matrix + i * g->stride);
        for (int d = 1; d < g->e->duals; ++d) slopes[d - 1] += pull * mean_of(g, d, i);
    }
}

static void write_scores(const Gaussian *g, const double *solved, double *matrix, double *weight, Arena scratch)
{
    const size_t wrt = (size_t)g->e->duals - 1;
    double *of_precision = TAKE(&scratch, double, wrt);
    for (size_t c = 0, n = g->n, n_before = 0; c < g->width && !is_cancelled(g->e->inquiry->cancel);
        ++c, n_before = n) {
        double *score = g->e->inquiry->scores + (g->cohort->first_cell + c) * wrt;
        while ((size_t)g->columns[n - 1] <= c) --n;
        if (n != n_before) {
            subtract_precision(g, n, 0, matrix, weight);
            clear(of_precision, wrt);
            add_trace(g, n, matrix, of_precision);
        }
        copy(score, of_precision, wrt);
        clear(matrix, n * g->stride);
        add_columns(g, n, c, 1, solved, matrix, weight, score);
        add_trace(g, n, matrix, score);
    }
}

static void add_gaussian_gradient(const Gaussian *g, Arena scratch)
{
    double *solved = TAKE_ZEROS(&scratch, double, g->width * g->stride), *matrix = TAKE(&scratch, double, g->n * g->stride);
    double *weight = TAKE(&scratch, double, g->n + g->width);
    for (size_t c = 0; c < g->width; ++c) {
        for (size_t k = 0; k < g->n; ++k) weight[k] = g->whitened[k * g->wide_stride + c];
        add_rows(g->n, weight, g->inverse, g->stride, g->n, solved + c * g->stride);
    }
    subtract_precision(g, g->n, 1, matrix, weight);
    add_columns(g, g->n, 0, g->width, solved, matrix, weight, g->e->total + 1);
    add_trace(g, g->n, matrix, g->e->total + 1);
    if (g->e->inquiry->scores) write_scores(g, solved, matrix, weight, scratch);
}

/* The inverse factor times dual d of the mean, and on both sides of that of the covariance. */
static void whiten_tangents(const Gaussian *g, int d, double *mean, double *matrix, Arena scratch)
{
    const int channels = g->e->readout->channels;
    double *half = TAKE(&scratch, double, g->n * g->stride);
    clear(matrix, g->n * g->stride);
    for (size_t i = 0; i < g->n; ++i) {
        mean[i] = 0;
        for (size_t j = i + 1; j-- > 0;) {
            matrix[i * g->stride + j] = matrix[j * g->stride + i] = covariance_of(g, i, j)[d * channels * channels];
            mean[i] += g->inverse[i * g->stride + j] * mean_of(g, d, j);
        }
        matrix[i * g->stride + i] += g->e->noise[d * channels + g->channel[i]];
    }
    clear(half, g->n * g->stride);
    for (size_t i = 0; i < g->n; ++i)
        add_rows(i + 1, g->inverse + i * g->stride, matrix, g->stride, g->n, half + i * g->stride);
    for (size_t i = 0; i < g->n; ++i)
        for (size_t j = 0; j < i; ++j) {
            const double held = half[i * g->stride + j];
            half[i * g->stride + j] = half[j * g->stride + i];
            half[j * g->stride + i] = held;
        }
    clear(matrix, g->n * g->stride);
    for (size_t i = 0; i < g->n; ++i)
        add_rows(i + 1, g->inverse + i * g->stride, half, g->stride, i + 1, matrix + i * g->stride);
}

static void add_gaussian_information(const Gaussian *g, Arena scratch)
{
    const size_t wrt = (size_t)g->e->duals - 1, entries = g->n * g->stride;
    double *means = TAKE(&scratch, double, wrt * g->n), *matrices = TAKE(&scratch, double, wrt * entries);
    for (size_t p = 0; p < wrt && !is_cancelled(g->e->inquiry->cancel); ++p) {
        whiten_tangents(g, (int)p + 1, means + p * g->n, matrices + p * entries, scratch);
        for (size_t q = 0; q <= p; ++q)
            for (size_t i = 0; i < g->n; ++i) {
                const double *a = matrices + p * entries + i * g->stride, *b = matrices + q * entries + i * g->stride;
                double sum = means[p * g->n + i] * means[q * g->n + i] + a[i] * b[i] / 2;
                for (size_t j = 0; j < i; ++j) sum += a[j] * b[j];
                g->e->inquiry->information[q * wrt + p] = g->e->inquiry->information[p * wrt + q] +=
                    cells_at(g, i) * sum;
            }
    }
}

int add_gaussian(const Evaluation *e, const Moments *moments, const Cohort *cohort, Arena scratch)
{
    Gaussian g;
    g.e = e;
    g.moments = moments;
    g.cohort = cohort;
    g.channel = e->study->channel + cohort->first;
    g.columns = e->study->columns + cohort->first;
    g.time = e->study->time + cohort->first;
    g.stride = padded(g.n = (size_t)cohort->observations);
    g.wide_stride = padded(g.width = (size_t)*g.columns);
    g.factor = TAKE(&scratch, double, g.n * g.stride);
    g.whitened = TAKE(&scratch, double, g.n * g.wide_stride);
    g.inverse = e->duals > 1 ? TAKE(&scratch, double, g.n * g.stride) : NULL;
    const int status = factorise(&g, scratch);
    if (status == OK && g.inverse) add_gaussian_gradient(&g, scratch);
    if (status == OK && g.inverse && e->inquiry->information) add_gaussian_information(&g, scratch);
    return moments->lags && moments->lags->status != OK ? moments->lags->status : status;
}
