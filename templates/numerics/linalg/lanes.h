/* Complex numbers: one at a time, and LANES side by side, for frequencies or for the stages of a time step. */
#ifndef KAMPEN_LANES_H
#define KAMPEN_LANES_H

#include "../base/platform.h"

#define LANES 8
#define WIDE (2 * LANES) /* doubles in one Lanes */
#define EACH_LANE(l) AS_VECTOR for (int l = 0; l < LANES; ++l)

typedef struct {
    double re, im;
} Complex;
typedef struct {
    double re[LANES], im[LANES];
} Lanes;

static inline Complex complex_of(double re, double im)
{
    const Complex z = {re, im};
    return z;
}

static inline Complex plus(Complex a, Complex b) { return complex_of(a.re + b.re, a.im + b.im); }
static inline Complex minus(Complex a, Complex b) { return complex_of(a.re - b.re, a.im - b.im); }
static inline Complex conjugate(Complex a) { return complex_of(a.re, -a.im); }
static inline double modulus(Complex a) { return sqrt(a.re * a.re + a.im * a.im); }
static inline double rough_modulus(Complex a) { return fabs(a.re) + fabs(a.im); }

static inline Complex times(Complex a, Complex b)
{
    return complex_of(a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re);
}

static inline Complex over(Complex a, Complex b)
{
    const double scale = 1 / (b.re * b.re + b.im * b.im);
    return times(a, complex_of(b.re * scale, -b.im * scale));
}

/* y += a x */
static inline void add_complex(size_t count, Complex a, const Complex *restrict x, Complex *restrict y)
{
    for (size_t i = 0; i < count; ++i) y[i] = plus(y[i], times(a, x[i]));
}

/* (x, y) = (m[0] x + m[1] y, m[2] x + m[3] y) */
static inline void mix_two(const Complex *m, Complex *x, Complex *y)
{
    const Complex first = plus(times(m[0], *x), times(m[1], *y));
    *y = plus(times(m[2], *x), times(m[3], *y));
    *x = first;
}

CHECK_WHEN_COMPILING(lane_sum_adds_all, LANES == 8);

static inline double *flat(Lanes *x) { return (double *)x; }
static inline Complex lane_of(const Lanes *x, int l) { return complex_of(x->re[l], x->im[l]); }

static inline double lane_sum(const double *x)
{
    double half[LANES / 2];
    for (int l = 0; l < LANES / 2; ++l) half[l] = x[l] + x[l + LANES / 2];
    return half[0] + half[2] + (half[1] + half[3]);
}

static inline void set_lane(Lanes *x, int l, Complex value)
{
    x->re[l] = value.re;
    x->im[l] = value.im;
}

/* y += a x */
static inline void add_lanes(double a, const Lanes *restrict x, Lanes *restrict y)
{
    EACH_LANE(l) {
        y->re[l] += a * x->re[l];
        y->im[l] += a * x->im[l];
    }
}

/* y += a x */
static inline void add_rotated(size_t count, Complex a, const Lanes *restrict x, Lanes *restrict y)
{
    for (size_t i = 0; i < count; ++i)
        EACH_LANE(l) {
            y[i].re[l] += a.re * x[i].re[l] - a.im * x[i].im[l];
            y[i].im[l] += a.re * x[i].im[l] + a.im * x[i].re[l];
        }
}

/* x /= shift - pole */
static inline void divide_lanes(const Lanes *restrict shift, Complex pole, Lanes *restrict x)
{
    EACH_LANE(l) {
        const double re = shift->re[l] - pole.re, im = shift->im[l] - pole.im, scale = 1 / (re * re + im * im);
        const double xr = x->re[l], xi = x->im[l];
        x->re[l] = xr * (re * scale) + xi * (im * scale);
        x->im[l] = xi * (re * scale) - xr * (im * scale);
    }
}

#endif
