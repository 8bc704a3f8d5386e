#include "filter.h"

#include "information.h"

#define SETTLED_COVARIANCE (8 * DBL_EPSILON) /* a smaller change in one step is rounding */
#define WIDEST_PRODUCT 1e100 /* of variances, before its logarithm is taken */
#define SMALL_STATE FEW_ROWS /* variables, for which the filter is compiled on its own */

/* The arrays whose sizes go by the state's. */
typedef struct {
    double *covariance, *earlier, *between, *before, *echo;
    Pack *moved;
} Rooms;

/* Sums of logarithms, each for so many cells, with few calls of log. */
typedef struct {
    double sum, product;
    int cells;
} Logarithms;

static INLINED void add_logarithm(Logarithms *l, double x, int cells)
{
    const double product = l->product * x;
    if (cells == l->cells && product < WIDEST_PRODUCT && product > 1 / WIDEST_PRODUCT) l->product = product;
    else l->sum += l->cells * log(l->product), l->product = x, l->cells = cells;
}

/* Its rounding goes by the variances before the last observations, and for a tangent by its largest entry. */
static INLINED int has_settled(int duals, int m, const double *now, const double *earlier, const double *before)
{
    for (int d = 0; d < duals; ++d, now += m * m, earlier += m * m) {
        double largest = 0;
        for (int k = 0; d > 0 && k < m * m; ++k) largest = larger(largest, fabs(now[k]));
        for (int i = 0; i < m; ++i)
            for (int j = 0; j < m; ++j)
                if (fabs(now[i * m + j] - earlier[i * m + j]) >
                    SETTLED_COVARIANCE * (d ? largest : before[i] + before[j]))
                    return 0;
    }
    return 1;
}

static INLINED void move_cells(int duals, int m, const double *move, Pack *restrict x, Pack *restrict moved)
{
    for (int d = duals; d-- > 0;) {
        for (int i = 0; i < m; ++i) {
            Pack sum = move[i * m] * x[d * m];
            for (int j = 1; j < m; ++j) sum += move[i * m + j] * x[d * m + j];
            for (int j = 0; d > 0 && j < m; ++j) sum += move[d * move_length(m) + i * m + j] * x[j];
            moved[i] = sum;
        }
        for (int i = 0; i < m; ++i) x[d * m + i] = moved[i];
    }
}

/* x is followed by the sums of each dual: -2 x the log-likelihood, but for the logarithms. Returns the innovation. */
static INLINED Pack observe_cells(const Evaluation *e, const System *s, int duals, int m, long long o,
    const double *gain, Pack value, Mask is_there, Pack *restrict x)
{
    const int channels = e->readout->channels, channel = e->study->channel[o];
    const double *sight = s->sights + channel * m, precision = gain[m + 1];
    const double *mean = s->means + channel * s->times + (s->lags ? 0 : e->study->moment[o]);
    Pack *sums = x + duals * m, innovation = value - *mean;
    for (int i = 0; i < m; ++i) innovation -= sight[i] * x[i];
    for (int d = 1; d < duals; ++d) {
        const double *own = gain + d * gain_length(m);
        Pack change = spread(-mean[d * channels * s->times]);
        for (int i = 0; i < m; ++i) change -= sight[d * channels * m + i] * x[i] + sight[i] * x[d * m + i];
        for (int i = 0; i < m; ++i) x[d * m + i] += own[i] * innovation + gain[i] * change;
        sums[d] += only(is_there, innovation * (2 * precision * change + own[m + 1] * innovation) + own[m] * precision);
    }
    for (int i = 0; i < m; ++i) x[i] += gain[i] * innovation;
    sums[0] += only(is_there, innovation * innovation * precision);
    return innovation;
}

static void add_sums(const Evaluation *e, const Cohort *cohort, int m, const Pack *x)
{
    const int duals = e->duals;
    for (int cell = 0; cell < e->study->columns[cohort->first]; ++cell)
        for (int d = 0; d < duals; ++d) {
            const double own = -IN_LANE(x[(size_t)(cell / PACK) * duals * (m + 1) + duals * m + d], cell % PACK) / 2;
            e->total[d] += own;
            if (d > 0 && e->inquiry->scores)
                e->inquiry->scores[(cohort->first_cell + cell) * (duals - 1) + d - 1] = own;
        }
}

static INLINED int run_filter(
    const Evaluation *e, const System *s, const Cohort *cohort, int duals, int m, Rooms r, Arena scratch)
{
    const Study *study = e->study;
    const size_t each = (size_t)duals * (m + 1), length = duals * move_length(m);
    const double *move = NULL, *value = study->values + cohort->first_value;
    double *gains = TAKE(&scratch, double, e->readout->channels * duals * gain_length(m)), *residuals = e->inquiry->residuals;
    Pack *x = TAKE_ZEROS(&scratch, Pack, (size_t)(study->columns[cohort->first] + PACK - 1) / PACK * each), lanes = spread(0);
    Logarithms logarithms = {0, 1, 0};
    int is_settled = 0;
    EACH_SET(lane) IN_LANE(lanes, lane) = lane;
    for (int k = 0; k < duals * m * m; ++k) r.covariance[k] = r.earlier[k] = 0;
    for (long long o = cohort->first; o < cohort->first + cohort->observations; value += study->columns[o++]) {
        const int cells = study->columns[o], moves = moves_to(s, study, duals, o, o == cohort->first, &move);
        double *gain = gains + study->channel[o] * duals * gain_length(m);
        if (moves > 0) {
            is_settled = study->repeats[o] && (is_settled || has_settled(duals, m, r.covariance, r.earlier, r.before));
            for (int k = 0; k < duals * m * m && !is_settled; ++k) r.earlier[k] = r.covariance[k];
            if (is_cancelled(e->inquiry->cancel)) return CANCELLED;
        }
        for (int k = 0; k < moves && !is_settled; ++k)
            move_covariance(duals, m, move + k * length, r.covariance, r.between, r.before);
        if (!is_settled && !observe_covariance(e, s, duals, m, study->channel[o], r.before, r.covariance, r.echo, gain))
            return blame_observation(e, o);
        add_logarithm(&logarithms, gain[m], cells);
        Pack *own = x;
        for (int first = 0; first < cells; first += PACK, own += each) {
            for (int k = 0; k < moves; ++k) move_cells(duals, m, move + k * length, own, r.moved);
            const Pack innovation =
                observe_cells(e, s, duals, m, o, gain, load_pack(value + first), lanes < (double)(cells - first), own);
            for (int lane = 0; residuals && lane < PACK && first + lane < cells; ++lane)
                residuals[value - study->values + first + lane] = IN_LANE(innovation, lane) * sqrt(gain[m + 1]);
        }
    }
    add_logarithm(&logarithms, 1, 0);
    e->total[0] -= (logarithms.sum + LOG_OF_TURN * (double)(value - study->values - cohort->first_value)) / 2;
    add_sums(e, cohort, m, x);
    return OK;
}

/* Without tangents, a small state stays in registers. */
#define DEFINE_FILTER(name, m)                                                                                         \
    static ALONE int name(const Evaluation *e, const System *s, const Cohort *cohort, Arena scratch)                   \
    {                                                                                                                  \
        double covariance[m * m], earlier[m * m], between[2 * m * m], before[m] = {0}, echo[m];                        \
        Pack moved[m];                                                                                                 \
        const Rooms rooms = {covariance, earlier, between, before, echo, moved};                                       \
        return run_filter(e, s, cohort, 1, m, rooms, scratch);                                                         \
    }
DEFINE_FILTER(filter_one, 1)
DEFINE_FILTER(filter_two, 2)
DEFINE_FILTER(filter_three, 3)
DEFINE_FILTER(filter_four, 4)

static int filter_any(const Evaluation *e, const System *s, const Cohort *cohort, Arena scratch)
{
    const int m = s->size, all = e->duals * m * m;
    Rooms r;
    r.covariance = TAKE(&scratch, double, all);
    r.earlier = TAKE(&scratch, double, all);
    r.between = TAKE(&scratch, double, 2 * all);
    r.before = TAKE(&scratch, double, m);
    r.echo = TAKE(&scratch, double, e->duals * m);
    r.moved = TAKE(&scratch, Pack, m);
    return run_filter(e, s, cohort, e->duals, m, r, scratch);
}

size_t room_for_filter(const Study *study, const Inquiry *inquiry, int channels, int size)
{
    const size_t duals = 1 + (size_t)inquiry->n_wrt, m = (size_t)size + 2, length = duals * m;
    return 2 * PACK * m * m + length * (4 * m + (size_t)channels + study->widest + 2 * PACK + 3) +
        (inquiry->information ? 6 * length * length : 0) + 16 * ALIGNMENT;
}

int filter_cohort(const Evaluation *e, const System *s, const Cohort *cohort, Arena scratch)
{
    const int m = e->duals == 1 && s->size <= SMALL_STATE ? s->size : 0;
    const int status = (m == 1 ? filter_one
            : m == 2           ? filter_two
            : m == 3           ? filter_three
            : m == 4           ? filter_four
                               : filter_any)(e, s, cohort, scratch);
    if (s->lags && s->lags->status != OK) return s->lags->status;
    return status == OK && e->inquiry->information ? add_filter_information(e, s, cohort, scratch) : status;
}
