#include "ranges.h"

#define GAMMA_RISES 1.5 /* from here on */

static inline Range anything(void) { return range_of(-HUGE_VAL, HUGE_VAL); }

/* What is undefined at one end only may be anything between. */
static Range between(double a, double b)
{
    return (a != a) != (b != b) ? anything() : range_of(smaller(a, b), larger(a, b));
}

static Range hull(Range a, Range b) { return range_of(fmin(a.low, b.low), fmax(a.high, b.high)); }

Range range_times(Range a, Range b)
{
    return hull(
        hull(exactly(a.low * b.low), exactly(a.low * b.high)), hull(exactly(a.high * b.low), exactly(a.high * b.high)));
}

Range range_reciprocal(Range a) { return a.low < 0 && a.high >= 0 ? anything() : between(1 / a.low, 1 / a.high); }

Range range_and(Range a, Range b) { return range_not(range_or(range_not(a), range_not(b))); }

Range range_or(Range a, Range b) { return range_not(range_times(range_not(a), range_not(b))); }

Range range_xor(Range a, Range b) { return range_not(range_equal(range_not(a), range_not(b))); }

Range range_choose(Range condition, Range a, Range b)
{
    const Range is_false = range_not(condition);
    return is_false.low ? b : is_false.high ? hull(a, b) : a;
}

Range range_fabs(Range a)
{
    return a.low >= 0 ? a : a.high <= 0 ? range_negative(a) : range_of(0, larger(-a.low, a.high));
}

Range range_through(double (*function)(double), Range a) { return between(function(a.low), function(a.high)); }

Range range_power(Range base, Range exponent)
{
    const Range corners = hull(between(pow(base.low, exponent.low), pow(base.high, exponent.low)),
        between(pow(base.low, exponent.high), pow(base.high, exponent.high)));
    return base.low < 0 && base.high > 0 ? (exponent.low > 0 ? hull(corners, exactly(0)) : anything()) : corners;
}

/* Whether the range holds phase + period x some whole number, other than as its only number. */
static int passes(Range a, double phase, double period)
{
    return floor((a.high - phase) / period) > floor((a.low - phase) / period);
}

static Range wave(double (*function)(double), double crest, Range a)
{
    const Range ends = range_through(function, a);
    return range_of(
        passes(a, crest + HALF_TURN, 2 * HALF_TURN) ? -1 : ends.low, passes(a, crest, 2 * HALF_TURN) ? 1 : ends.high);
}

Range range_sin(Range a) { return wave(sin, HALF_TURN / 2, a); }

Range range_cos(Range a) { return wave(cos, 0, a); }

Range range_tan(Range a) { return passes(a, HALF_TURN / 2, HALF_TURN) ? anything() : range_through(tan, a); }

Range range_cosh(Range a) { return range_through(cosh, range_fabs(a)); }

Range range_tgamma(Range a) { return a.low == a.high || a.low >= GAMMA_RISES ? range_through(tgamma, a) : anything(); }
