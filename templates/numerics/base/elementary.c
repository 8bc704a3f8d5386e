#include "elementary.h"

/* A lane that repeats the one before is not worked out again, so a single set costs one call. */
Pack map_each(double (*function)(double), Pack x)
{
    Pack result = spread(function(IN_LANE(x, 0)));
    for (int lane = 1; lane < PACK; ++lane)
        IN_LANE(result, lane) = IN_LANE(x, lane) == IN_LANE(x, lane - 1) && IN_LANE(x, lane) != 0
            ? IN_LANE(result, lane - 1)
            : function(IN_LANE(x, lane));
    return result;
}

static Pack call_pow(Mask where, Pack x, Pack exponent, Pack result)
{
    const Mask is_as_first = where & (x != 0) & (x == IN_LANE(x, 0)) & (exponent == IN_LANE(exponent, 0));
    if (!anywhere(unless(is_as_first))) return spread(pow(IN_LANE(x, 0), IN_LANE(exponent, 0)));
    double last_x = NAN, last_exponent = NAN, last = NAN;
    EACH_SET(lane) {
        if (!IN_LANE(where, lane)) continue;
        if (IN_LANE(x, lane) != last_x || IN_LANE(exponent, lane) != last_exponent || last_x == 0)
            last = pow(last_x = IN_LANE(x, lane), last_exponent = IN_LANE(exponent, lane));
        IN_LANE(result, lane) = last;
    }
    return result;
}

Pack power_each(Pack x, Pack exponent)
{
    const Pack square = x * x;
    const Mask is_low = (exponent == 1) | (exponent == 2),
               is_other = unless(is_low | (exponent == 3) | (exponent == 4));
    const Pack whole = choose(is_low, choose(exponent == 1, x, square), square * choose(exponent == 3, x, square));
    return anywhere(is_other) ? call_pow(is_other, x, exponent, whole) : whole;
}

Pack next_power_each(Pack x, Pack exponent, Pack above)
{
    const Mask is_zero = (above == 0) | (x == 0);
    return anywhere(is_zero) ? call_pow(is_zero, x, exponent, above / x) : above / x;
}
