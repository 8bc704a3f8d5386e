#include "bursts.h"

#define MOST_BURST_SIZES 8
#define MOST_ROOT_STEPS 200 /* far from a tight cluster of roots, each step gains only a fixed share */

/* The orthogonal polynomial of this degree at x, and its slope there. */
static Pack orthogonal_polynomial(Pack mean, double dispersion, int degree, Pack x, Pack *slope)
{
    Pack value = spread(1), value_before = spread(0), slope_before = spread(0);
    *slope = spread(0);
    for (int j = 0; j < degree; ++j) {
        const Pack offset = x - mean * (1 + 2 * j * dispersion) - (double)j;
        const Pack memory = mean * (1 + dispersion * mean) * (j * (1 + (j - 1) * dispersion));
        const Pack next = offset * value - memory * value_before,
                   next_slope = value + offset * *slope - memory * slope_before;
        value_before = value, slope_before = *slope;
        value = next, *slope = next_slope;
    }
    return value;
}

/* The sizes are that polynomial's roots. They are all real, so Newton's method rises steadily from below to the least
 * of those that have not been divided out. */
Pack burst_size_each(Pack mean, Pack dispersion, Pack count, Pack k)
{
    const int wanted = (int)IN_LANE(k, 0);
    Pack root[MOST_BURST_SIZES], x = spread(0);
    for (int found = 0; found <= wanted; ++found) {
        Mask is_rising = everywhere(1);
        x = found > 0 ? root[found - 1] + 0.5 : spread(-0.5); /* the roots are at least 1 apart */
        for (int step = 0; step < MOST_ROOT_STEPS && anywhere(is_rising); ++step) {
            Pack slope, pull = spread(0);
            const Pack value = orthogonal_polynomial(mean, IN_LANE(dispersion, 0), (int)IN_LANE(count, 0), x, &slope);
            for (int j = 0; j < found; ++j) pull += 1 / (x - root[j]);
            const Pack rise = value / (value * pull - slope);
            x += only(is_rising, rise);
            is_rising &= rise > DBL_EPSILON * (1 + magnitude(x));
        }
        root[found] = x;
    }
    return x;
}
