/* Interval arithmetic, which bounds a formula over a stretch of time. On single numbers it is ordinary arithmetic.
 * A condition is 0 or 1, or the range of both where it may be either. */
#ifndef KAMPEN_RANGES_H
#define KAMPEN_RANGES_H

#include "../base/platform.h"

typedef struct {
    double low, high;
} Range;

static inline Range range_of(double low, double high)
{
    const Range range = {low, high};
    return range;
}

static inline Range exactly(double x) { return range_of(x, x); }
static inline Range range_negative(Range a) { return range_of(-a.high, -a.low); }
static inline Range range_plus(Range a, Range b) { return range_of(a.low + b.low, a.high + b.high); }
static inline Range range_minus(Range a, Range b) { return range_of(a.low - b.high, a.high - b.low); }
static inline Range range_less(Range a, Range b) { return range_of(a.high < b.low, a.low < b.high); }
static inline Range range_at_most(Range a, Range b) { return range_of(a.high <= b.low, a.low <= b.high); }
static inline Range range_not(Range a) { return range_of(a.low == 0 && a.high == 0, a.low <= 0 && a.high >= 0); }
static inline Range range_equal(Range a, Range b)
{
    return range_of(a.high <= b.low && b.high <= a.low, a.low <= b.high && b.low <= a.high);
}

SHARED Range range_times(Range a, Range b);
SHARED Range range_reciprocal(Range a);
SHARED Range range_and(Range a, Range b);
SHARED Range range_or(Range a, Range b);
SHARED Range range_xor(Range a, Range b);
SHARED Range range_choose(Range condition, Range a, Range b);
SHARED Range range_fabs(Range a);
SHARED Range range_power(Range base, Range exponent);
SHARED Range range_sin(Range a);
SHARED Range range_cos(Range a);
SHARED Range range_tan(Range a);
SHARED Range range_cosh(Range a);
SHARED Range range_tgamma(Range a);

/* For a function that only rises, or only falls. */
SHARED Range range_through(double (*function)(double), Range a);

#endif
