/* A smooth function of a lag in time, at all the lags of a study. A few are tabulated. Many are interpolated by
 * Chebyshev's polynomials, in each octave on as many pieces as it takes. */
#ifndef KAMPEN_LAGS_H
#define KAMPEN_LAGS_H

#include "../base/arena.h"
#include "../base/pack.h"
#include "../base/status.h"
#include "study.h"

#define LAG_NODES 12

/* Writes a row for each of some ascending lags, `stride` apart. Returns a status. */
typedef int (*LagFunction)(
    const void *context, size_t count, const double *lags, size_t stride, double *out, Arena scratch);

typedef struct {
    int pieces; /* 0 before its first use, and -1 if its lags must be evaluated one by one */
    double start, per_lag; /* a lag's piece is (lag - start) x per_lag */
    double *coefficients; /* by piece, degree and entry */
} Octave;

typedef struct {
    const Study *study;
    LagFunction function;
    const void *context;
    size_t stride; /* of a row: whole Packs */
    int n_scales;
    const double *scales; /* of a row's first entries, beside which their errors must be small */
    double rounding, most_rounding; /* of the function, relative to those: what is known, and what there may be */
    double *listed, *row;
    Octave *octaves;
    int first_octave, status;
    double *room, *end_of_room;
    Arena scratch;
} Lags;

/* The doubles that it takes from an arena. */
SHARED size_t room_for_lags(const Study *study, size_t width);

/* Evaluates the listed lags, and keeps the rest of the arena as its scratch. The caller then sets the scales and the
 * rounding. */
SHARED void begin_lags(
    Lags *lags, const Study *study, LagFunction function, const void *context, size_t width, Arena arena);

SHARED void fit_octave(Lags *lags, Octave *octave, int exponent);

/* The biased binary exponent. */
static INLINED int octave_of(double lag)
{
    unsigned long long bits;
    memcpy(&bits, &lag, sizeof bits);
    return (int)(bits >> (DBL_MANT_DIG - 1));
}

static INLINED const double *listed_lag(Lags *t, double lag)
{
    const double *lags = t->study->lags;
    size_t first = 0;
    for (size_t count = t->study->n_lags; count > 1; count -= count / 2) {
        const size_t middle = first + count / 2;
        first = 2 * lag > lags[middle - 1] + lags[middle] ? middle : first;
    }
    return t->listed + first * t->stride;
}

/* The row holds until the next call. A failure is left in the status. */
static INLINED const double *at_lag(Lags *t, double lag)
{
    if (!t->study->interpolates || lag == 0) return listed_lag(t, lag);
    Octave *octave = t->octaves + (octave_of(lag) - t->first_octave);
    if (octave->pieces == 0) fit_octave(t, octave, octave_of(lag));
    if (octave->pieces < 0) {
        if (t->status == OK) t->status = t->function(t->context, 1, &lag, t->stride, t->row, t->scratch);
        return t->row;
    }
    const double place = (lag - octave->start) * octave->per_lag;
    const int piece = (int)place;
    const double twice = 4 * (place - piece) - 2,
                 *coefficient = octave->coefficients + (size_t)piece * LAG_NODES * t->stride;
    double polynomial[LAG_NODES];
    polynomial[0] = 1;
    polynomial[1] = twice / 2;
    UNROLLED for (int k = 2; k < LAG_NODES; ++k) polynomial[k] =
        2 * polynomial[k / 2] * polynomial[k - k / 2] - polynomial[k % 2];
    for (size_t e = 0; e < t->stride; e += PACK) {
        Pack sums[2] = {spread(0), spread(0)};
        UNROLLED for (int k = 0; k < LAG_NODES; ++k) sums[k % 2] +=
            polynomial[k] * load_pack(coefficient + k * t->stride + e);
        store_pack(t->row + e, sums[0] + sums[1]);
    }
    return t->row;
}

#endif
