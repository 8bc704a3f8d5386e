#include "strands.h"

#include "../base/exponential.h"

#define LEAST_INNOVATION 1e-5 /* of the terms of a channel's variance; the relative error is rounding over this */
#define LOGARITHM_EVERY 32 /* observations, whose shares of the variance cannot underflow together */
#define LONG_TRACE 2048 /* observations, from which a trace is cut into pieces */
#define RUN_UP 8 /* a piece starts earlier by this share of its length */
#define SAME_FILTER 1e-12 /* of a mode's standard deviation as the channels explain it */

typedef struct {
    long long first[PACK]; /* observation, including the run-up */
    const double *value[PACK];
    long long length[PACK], longest;
} Strands;

typedef struct {
    const Evaluation *e;
    const Modes *m;
    Pack *x, *learnt; /* the filtered state, and the upper triangle of its covariance */
    Pack *turn, *sight, *gain;
    double *gross, *logarithm; /* by channel: the terms of its variance, and the logarithm of their sum */
} Weaver;

/* (a, b) = (c a + s b, c b - s a) */
static INLINED void rotate_pair(const Pack *turn, Pack *a, Pack *b)
{
    const Pack first = turn[0] * *a + turn[1] * *b;
    *b = turn[0] * *b - turn[1] * *a;
    *a = first;
}

static INLINED void move_strands(const Weaver *w, int n, Pack lag)
{
    const Basis *b = w->m->basis;
    Pack *restrict turn = w->turn, *restrict learnt = w->learnt;
    for (int a = 0; a < n; a += 1 + b->starts_pair[a]) {
        const Complex rate = b->eigenvalue[a];
        const Pack time = lowest(lag, spread(LEAST_EXPONENT / rate.re)), decay = exponentials(rate.re * time);
        if (b->starts_pair[a]) {
            cosines_and_sines(rate.im * time, turn + a, turn + a + 1);
            turn[a] *= decay, turn[a + 1] *= decay;
            rotate_pair(turn + a, w->x + a, w->x + a + 1);
        } else w->x[a] *= turn[a] = decay;
    }
    for (int a = 0; a < n; a += 1 + b->starts_pair[a]) {
        Pack *row = learnt + a * n, *below = row + n;
        const int is_pair = b->starts_pair[a];
        if (is_pair) below[a] = row[a + 1];
        for (int c = a; c < n; ++c)
            if (is_pair) rotate_pair(turn + a, row + c, below + c);
            else row[c] *= turn[a];
        for (int c = a; c < n; c += 1 + b->starts_pair[c])
            for (Pack *own = row; own <= (is_pair ? below : row); own += n)
                if (b->starts_pair[c]) rotate_pair(turn + c, own + c, own + c + 1);
                else own[c] *= turn[c];
    }
}

/* Each lane's entry of an array by channel. */
static INLINED Pack of_channel(int channels, Pack channel, const double *first, int stride)
{
    Pack own = spread(*first);
    for (int c = 1; c < channels; ++c) own = choose(channel == (double)c, spread(first[c * stride]), own);
    return own;
}

/* Gives the innovation's variance, and returns its square over that. */
static INLINED Pack observe_strands(
    const Weaver *w, int n, int channels, Pack channel, Pack value, Mask is_there, Pack *variance)
{
    Pack *restrict sight = w->sight, *restrict gain = w->gain, *restrict learnt = w->learnt, *restrict x = w->x;
    Pack innovation = value - of_channel(channels, channel, w->m->means, 1),
         sum = of_channel(channels, channel, w->e->noise, 1);
    for (int a = 0; a < n; ++a) {
        sight[a] = of_channel(channels, channel, w->m->sights + a, n);
        gain[a] = of_channel(channels, channel, w->m->echoes + a, n);
        innovation -= sight[a] * x[a];
    }
    for (int a = 0; a < n; ++a) {
        Pack own = learnt[a * n + a] * sight[a];
        for (int c = a + 1; c < n; ++c) {
            own += learnt[a * n + c] * sight[c];
            gain[c] -= learnt[a * n + c] * sight[a];
        }
        sum += sight[a] * (gain[a] -= own);
    }
    const Pack precision = only(is_there, 1 / sum);
    for (int a = 0; a < n; ++a) {
        const Pack weight = gain[a] * precision;
        x[a] += weight * innovation;
        for (int c = a; c < n; ++c) learnt[a * n + c] += weight * gain[c];
    }
    *variance = sum;
    return innovation * innovation * precision;
}

/* Steps `from` up to `to`. Adds -2 x the log-likelihood of each lane to the sum, or NaN if digits were lost. */
static INLINED Pack weave(const Weaver *w, const Strands *s, int n, int channels, long long from, long long to)
{
    const Study *study = w->e->study;
    Pack sum = spread(0), product = spread(1), length = sum, before = sum;
    EACH_SET(lane) {
        IN_LANE(length, lane) = (double)s->length[lane];
        IN_LANE(before, lane) = study->time[s->first[lane] + (from > 0 && from <= s->length[lane] ? from - 1 : 0)];
    }
    for (long long k = from; k < to; ++k) {
        const Mask is_there = length > (double)k;
        Pack time = before, value = before, channel = spread(0), variance;
        UNROLLED EACH_SET(lane)
        {
            const long long own = k < s->length[lane] ? k : 0;
            IN_LANE(time, lane) = study->time[s->first[lane] + own];
            IN_LANE(value, lane) = s->value[lane][own];
            if (channels > 1) IN_LANE(channel, lane) = study->channel[s->first[lane] + own];
        }
        const Pack lag = only(is_there, time - before), gross = of_channel(channels, channel, w->gross, 1);
        if (channels == 1 || anywhere(lag != 0)) move_strands(w, n, lag);
        before = time;
        sum += observe_strands(w, n, channels, channel, value, is_there, &variance);
        sum += only(is_there,
            choose(variance > LEAST_INNOVATION * gross, of_channel(channels, channel, w->logarithm, 1), spread(NAN)));
        product *= choose(is_there, variance / gross, spread(1));
        if ((k + 1) % LOGARITHM_EVERY && k + 1 < to) continue;
        EACH_SET(lane) IN_LANE(sum, lane) += log(IN_LANE(product, lane));
        product = spread(1);
        if (is_cancelled(w->e->inquiry->cancel)) break;
    }
    return sum;
}

static ALONE Pack weave_any(const Weaver *w, const Strands *s, long long from, long long to)
{
    const int n = w->m->modes, channels = w->e->readout->channels;
    return channels > 1 ? weave(w, s, n, channels, from, to)
        : n == 1        ? weave(w, s, 1, 1, from, to)
                        : weave(w, s, n, 1, from, to);
}

static void aim_strand(Strands *s, int lane, const Study *study, const Cohort *cohort, long long from, long long to)
{
    s->first[lane] = cohort->first + from;
    s->value[lane] = study->values + cohort->first_value + from;
    if ((s->length[lane] = to - from) > s->longest) s->longest = to - from;
}

/* Whether each piece, after its run-up, had the filter with which the piece before it ended. */
static int pieces_agree(const Weaver *w, const Pack *early_x, const Pack *early_learnt)
{
    const int n = w->m->modes;
    int agree = 1;
    for (int lane = 1; lane < PACK; ++lane)
        for (int a = 0; a < n; ++a) {
            const double learnt = IN_LANE(w->learnt[a * n + a], lane - 1), x = IN_LANE(w->x[a], lane - 1);
            agree &= fabs(IN_LANE(early_x[a], lane) - x) <= SAME_FILTER * (sqrt(fabs(learnt)) + fabs(x)) &&
                fabs(IN_LANE(early_learnt[a * n + a], lane) - learnt) <= SAME_FILTER * learnt;
        }
    return agree;
}

/* All pieces take the same steps, so the first counts its run-up too. The last takes what is left over. */
static Pack weave_pieces(const Weaver *w, const Cohort *cohort, Arena scratch)
{
    const int n = w->m->modes, channels = w->e->readout->channels;
    const long long run_up = cohort->observations / (PACK * RUN_UP + 1);
    const long long piece = (cohort->observations - run_up) / PACK / channels * channels; /* so lanes move together */
    Pack *early_x = TAKE(&scratch, Pack, n), *early_learnt = TAKE(&scratch, Pack, n * n);
    Strands s = {{0}, {0}, {0}, 0};
    EACH_SET(lane)
        aim_strand(&s, lane, w->e->study, cohort, lane * piece,
            lane + 1 < PACK ? (lane + 1) * piece + run_up : cohort->observations);
    const Pack opening = weave_any(w, &s, 0, run_up);
    memcpy(early_x, w->x, n * sizeof *early_x);
    memcpy(early_learnt, w->learnt, n * n * sizeof *early_learnt);
    Pack sum = weave_any(w, &s, run_up, s.longest);
    IN_LANE(sum, 0) += pieces_agree(w, early_x, early_learnt) ? IN_LANE(opening, 0) : NAN;
    return sum;
}

int filter_strands(const Evaluation *e, const Modes *modes, const Cohort **next, const Cohort *end, Arena scratch)
{
    const int n = modes->modes, channels = e->readout->channels;
    const Cohort *cohort = *next;
    Weaver w = {e, modes, NULL, NULL, NULL, NULL, NULL, NULL, NULL};
    Strands s = {{0}, {0}, {0}, 0};
    double total = 0;
    w.x = TAKE_ZEROS(&scratch, Pack, n);
    w.learnt = TAKE_ZEROS(&scratch, Pack, n * n);
    w.turn = TAKE(&scratch, Pack, n);
    w.sight = TAKE(&scratch, Pack, n);
    w.gain = TAKE(&scratch, Pack, n);
    w.gross = TAKE(&scratch, double, channels);
    w.logarithm = TAKE(&scratch, double, channels);
    for (int c = 0; c < channels; ++c) {
        w.gross[c] = e->noise[c];
        for (int a = 0; a < n; ++a) w.gross[c] += fabs(modes->sights[c * n + a] * modes->echoes[c * n + a]);
        w.logarithm[c] = log(w.gross[c]) + LOG_OF_TURN;
    }
    const int is_long = cohort->observations >= LONG_TRACE;
    EACH_SET(lane)
        if (cohort < end && has_one_cell(e->study, cohort) && cohort->observations < LONG_TRACE)
            aim_strand(&s, lane, e->study, cohort, 0, cohort->observations), ++cohort;
        else aim_strand(&s, lane, e->study, *next, 0, 0);
    const Pack sum = is_long ? weave_pieces(&w, cohort++, scratch) : weave_any(&w, &s, 0, s.longest);
    EACH_SET(lane) total += IN_LANE(sum, lane);
    if (is_cancelled(e->inquiry->cancel)) return CANCELLED;
    if (!is_finite(total)) return GO_ON;
    e->total[0] -= total / 2;
    *next = cohort;
    return OK;
}
