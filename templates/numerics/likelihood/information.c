#include "information.h"

/* Of the filtered state followed by its tangents. */
typedef struct {
    int length;
    double *mean, *covariance, *map, *between;
} Expected;

static void apply_map(const Expected *z)
{
    dual_product(1, z->length, z->length, 1, z->map, 0, z->mean, 0, z->between);
    copy(z->mean, z->between, (size_t)z->length);
    dual_sandwich(1, z->length, z->length, z->map, 0, z->covariance, z->between, z->covariance);
}

static void expect_move(const Expected *z, int duals, int m, const double *move)
{
    clear(z->map, (size_t)z->length * z->length);
    for (int d = 0; d < duals; ++d)
        for (int i = 0; i < m; ++i) {
            double *row = z->map + (d * m + i) * z->length;
            copy(row, move + d * move_length(m) + i * m, (size_t)m);
            copy(row + d * m, move + i * m, (size_t)m);
        }
    apply_map(z);
}

/* -dv = the tangent of the mean + rows x z */
static void expect_observation(
    const Evaluation *e, const System *s, const Expected *z, long long o, const double *gain, Arena scratch)
{
    const int m = s->size, wrt = e->duals - 1, channels = e->readout->channels, channel = e->study->channel[o];
    const double *mean = s->means + channel * s->times + (s->lags ? 0 : e->study->moment[o]), precision = gain[m + 1];
    double *rows = TAKE_ZEROS(&scratch, double, wrt * z->length), *spread_of = TAKE(&scratch, double, wrt * wrt);
    double *shift = TAKE(&scratch, double, wrt);
    for (int p = 0; p < wrt; ++p) {
        copy(rows + p * z->length, s->sights + ((p + 1) * channels + channel) * m, (size_t)m);
        copy(rows + p * z->length + (p + 1) * m, s->sights + channel * m, (size_t)m);
    }
    dual_sandwich(1, wrt, z->length, rows, 0, z->covariance, z->between, spread_of);
    dual_product(1, wrt, z->length, 1, rows, 0, z->mean, 0, shift);
    for (int p = 0; p < wrt; ++p) shift[p] += mean[(p + 1) * channels * s->times];
    for (int p = 0; p < wrt; ++p)
        for (int q = 0; q < wrt; ++q) {
            const double variances =
                gain[(p + 1) * gain_length(m) + m] * gain[(q + 1) * gain_length(m) + m] * precision / 2;
            e->inquiry->information[p * wrt + q] +=
                e->study->columns[o] * precision * (variances + spread_of[p * wrt + q] + shift[p] * shift[q]);
        }
    clear(z->map, (size_t)z->length * z->length);
    for (int k = 0; k < z->length; ++k) {
        z->map[k * z->length + k] = 1;
        if (k >= m) add_scaled((size_t)z->length, -gain[k % m], rows + (k / m - 1) * z->length, z->map + k * z->length);
    }
    apply_map(z);
    for (int k = 0; k < z->length; ++k) {
        const double response = gain[k / m * gain_length(m) + k % m];
        if (k >= m) z->mean[k] -= gain[k % m] * mean[k / m * channels * s->times];
        for (int j = 0; j < z->length; ++j)
            z->covariance[k * z->length + j] += gain[m] * response * gain[j / m * gain_length(m) + j % m];
    }
}

int add_filter_information(const Evaluation *e, const System *s, const Cohort *cohort, Arena scratch)
{
    const int m = s->size, duals = e->duals, length = duals * m;
    const double *move = NULL;
    double *covariance = TAKE_ZEROS(&scratch, double, length * m), *before = TAKE(&scratch, double, m);
    double *echo = TAKE(&scratch, double, length), *gain = TAKE(&scratch, double, duals * gain_length(m));
    Expected z;
    z.length = length;
    z.mean = TAKE_ZEROS(&scratch, double, length);
    z.covariance = TAKE_ZEROS(&scratch, double, length * length);
    z.map = TAKE(&scratch, double, length * length);
    z.between = TAKE(&scratch, double, 2 * length * (length + duals));
    for (long long o = cohort->first; o < cohort->first + cohort->observations; ++o) {
        if (is_cancelled(e->inquiry->cancel)) return CANCELLED;
        for (int k = 0, moves = moves_to(s, e->study, duals, o, o == cohort->first, &move); k < moves; ++k) {
            move_covariance(duals, m, move + k * duals * move_length(m), covariance, z.between, before);
            expect_move(&z, duals, m, move + k * duals * move_length(m));
        }
        observe_covariance(e, s, duals, m, e->study->channel[o], before, covariance, echo, gain);
        expect_observation(e, s, &z, o, gain, scratch);
    }
    return OK;
}
