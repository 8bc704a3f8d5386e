/* The part of Kalman's filter that does not depend on the values, and so serves all the cells of a cohort. */
#ifndef KAMPEN_GAINS_H
#define KAMPEN_GAINS_H

#include "duals.h"
#include "lags.h"
#include "moves.h"
#include "readout.h"

/* The fluctuations as a linear process, and how the channels see it. All but the counts are duals. */
typedef struct {
    int size;
    size_t times; /* of the means; 1 if they are stationary */
    const double *means; /* by channel and time */
    const double *sights; /* by channel and variable */
    const double *moves; /* the first, and in time one more for each later time of the schedule */
    Lags *lags; /* NULL, or the later moves by their lags */
} System;

/* The moves that lead to an observation: how many, and the first of them. */
static INLINED int moves_to(
    const System *s, const Study *study, int duals, long long o, int is_first, const double **move)
{
    if (!is_first && study->time[o] == study->time[o - 1]) return 0;
    if (s->lags) {
        if (is_first || !study->repeats[o])
            *move = is_first ? s->moves : at_lag(s->lags, study->time[o] - study->time[o - 1]);
        return 1;
    }
    const int first = is_first ? 0 : study->moment[o - 1] + 1;
    *move = s->moves + (size_t)first * duals * move_length(s->size);
    return study->moment[o] + 1 - first;
}

/* `between` has room for two covariances. `before` gets the variances, before any channel is seen. */
static INLINED void move_covariance(
    int duals, int m, const double *move, double *covariance, double *between, double *before)
{
    dual_sandwich(duals, m, m, move, move_length(m), covariance, between, covariance);
    for (int d = 0; d < duals; ++d)
        for (int k = 0; k < m * m; ++k) covariance[d * m * m + k] += move[d * move_length(m) + m * m + k];
    for (int i = 0; i < m; ++i) before[i] = covariance[i * m + i];
}

/* A channel's gain holds, for each dual, the m weights of its innovation, and then its variance and precision. */
static inline int gain_length(int m) { return m + 2; }

/* Takes in one channel. Returns whether its innovation has a variance. */
static INLINED int observe_covariance(const Evaluation *e, const System *s, int duals, int m, int channel,
    const double *before, double *restrict covariance, double *restrict echo, double *restrict gain)
{
    const int channels = e->readout->channels;
    const double *sight = s->sights + channel * m;
    double gross = 0;
    dual_product(duals, 1, m, (size_t)m, sight, (size_t)channels * m, covariance, (size_t)m * m, echo);
    for (int d = 0; d < duals; ++d) {
        double *own = gain + d * gain_length(m), variance = e->noise[d * channels + channel];
        for (int i = 0; i < m; ++i) variance += sight[i] * echo[d * m + i];
        for (int i = 0; d > 0 && i < m; ++i) variance += sight[d * channels * m + i] * echo[i];
        own[m] = variance;
        own[m + 1] = d ? -variance * gain[m + 1] * gain[m + 1] : 1 / variance;
        for (int i = 0; i < m; ++i)
            own[i] = d ? echo[d * m + i] * gain[m + 1] + echo[i] * own[m + 1] : echo[i] * own[m + 1];
        for (int i = 0; i < m; ++i)
            for (int j = 0; j < m; ++j)
                covariance[(d * m + i) * m + j] -= d ? own[i] * echo[j] + gain[i] * echo[d * m + j] : own[i] * echo[j];
    }
    for (int i = 0; i < m; ++i) gross += sight[i] * sight[i] * before[i];
    return gain[m] > SINGULAR_SHARE * gross && is_finite(gain[m]);
}

#endif
