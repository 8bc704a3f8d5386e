/* ---- Elementary functions ---- */

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline int is_finite(double x) { return fabs(x) <= DBL_MAX; }
static inline double unless_zero(double guard, double factor) { return guard == 0 ? 0 : guard * factor; }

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
