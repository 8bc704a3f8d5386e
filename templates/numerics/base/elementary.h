/* The functions that a model's straight-line code calls: on numbers, and with the suffix _each on Packs. */
#ifndef KAMPEN_ELEMENTARY_H
#define KAMPEN_ELEMENTARY_H

#include "pack.h"

static inline double unless_zero(double guard, double factor) { return guard == 0 ? 0 : guard * factor; }
static INLINED Pack unless_zero_each(Pack guard, Pack factor) { return only(guard != 0, guard * factor); }

/* For what can be negative only by rounding. Its derivative is that of x. */
static INLINED Pack clipped_each(Pack x) { return only(unless(x < 0), x); }

/* Hill coefficients are parameters, but mostly small whole numbers. */
static inline double power(double x, double exponent)
{
    if (exponent == 1) return x;
    if (exponent == 2) return x * x;
    if (exponent == 3) return x * x * x;
    if (exponent == 4) return x * x * (x * x);
    return pow(x, exponent);
}

/* x^exponent, given x^(exponent + 1). */
static inline double next_power(double x, double exponent, double above)
{
    return above != 0 && x != 0 ? above / x : pow(x, exponent);
}

/* n (n - step) (n - 2 step) ..., with `count` factors */
static inline double falling(double n, double count, double step)
{
    double product = 1;
    if (step == 0) return power(n, count);
    for (int k = 0; k < count && product != 0; ++k) product *= n - k * step;
    return product;
}

SHARED Pack power_each(Pack x, Pack exponent);
SHARED Pack next_power_each(Pack x, Pack exponent, Pack above);
SHARED Pack map_each(double (*function)(double), Pack x);

#endif
