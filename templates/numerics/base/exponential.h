/* The exponential, cosine and sine of a Pack, to within a few units of rounding, with no call. */
#ifndef KAMPEN_EXPONENTIAL_H
#define KAMPEN_EXPONENTIAL_H

#include "pack.h"

#define LEAST_EXPONENT (-200.0) /* nothing is left there, and the product of three such numbers is still normal */

#if PACK > 1
#define ROUNDER 6755399441055744.0 /* 1.5 x 2^52: adding it leaves the nearest whole number in the last bits */
#define EXPONENTIAL_TERMS 14 /* for up to half of log 2 */
#define ANGLE_TERMS 22 /* for up to half of pi, in the cosine and the sine together */

static const double per_factorial[ANGLE_TERMS] = {1, 1, 1 / 2.0, 1 / 6.0, 1 / 24.0, 1 / 120.0, 1 / 720.0, 1 / 5040.0,
    1 / 40320.0, 1 / 362880.0, 1 / 3628800.0, 1 / 39916800.0, 1 / 479001600.0, 1 / 6227020800.0, 1 / 87178291200.0,
    1 / 1307674368000.0, 1 / 20922789888000.0, 1 / 355687428096000.0, 1 / 6402373705728000.0, 1 / 121645100408832000.0,
    1 / 2432902008176640000.0, 1 / 51090942171709440000.0};

/* The sums of y^k / (2 k)! and of y^k / (2 k + 1)!. */
static INLINED void even_and_odd_series(Pack y, int terms, Pack *even, Pack *odd)
{
    *even = spread(per_factorial[terms - 2]);
    *odd = spread(per_factorial[terms - 1]);
    UNROLLED for (int k = terms - 4; k >= 0; k -= 2)
    {
        *even = *even * y + per_factorial[k];
        *odd = *odd * y + per_factorial[k + 1];
    }
}

/* From LEAST_EXPONENT to 0. */
static INLINED Pack exponentials(Pack x)
{
    const Pack shifted = x * 1.4426950408889634 + ROUNDER, twos = shifted - ROUNDER;
    const Pack rest = x - twos * 0.693145751953125 - twos * 1.4286068203094173e-06; /* log 2, in two parts */
    Pack even, odd;
    even_and_odd_series(rest * rest, EXPONENTIAL_TERMS, &even, &odd);
    return (even + rest * odd) *
        (Pack)((((Mask)shifted - (Mask)spread(ROUNDER)) + (DBL_MAX_EXP - 1)) << (DBL_MANT_DIG - 1));
}

static INLINED void cosines_and_sines(Pack angle, Pack *cosine, Pack *sine)
{
    const Pack shifted = angle * 0.3183098861837907 + ROUNDER, halves = shifted - ROUNDER;
    const Pack rest = angle - halves * 3.1415926218032837 - halves * 3.178650954705639e-08; /* pi, in two parts */
    const Pack sign = choose(((Mask)shifted & 1) != 0, spread(-1), spread(1));
    even_and_odd_series(-rest * rest, ANGLE_TERMS, cosine, sine);
    *cosine *= sign;
    *sine *= sign * rest;
}
#else
static inline Pack exponentials(Pack x) { return exp(x); }
static inline void cosines_and_sines(Pack angle, Pack *cosine, Pack *sine) { *cosine = cos(angle), *sine = sin(angle); }
#endif

#endif
