/* Linkage, hints for compilers, and the smallest helpers. */
#ifndef KAMPEN_PLATFORM_H
#define KAMPEN_PLATFORM_H

#include <float.h>
#include <math.h>
#include <stddef.h>
#include <string.h>

/* What one module offers to the others. A file that holds them all defines this as static. */
#ifndef SHARED
#define SHARED extern
#endif

#ifdef _MSC_VER
#define restrict __restrict
#endif

/* Left to themselves, compilers unroll a loop over lanes and then vectorise the loop around it, with shuffles. */
#if defined(__clang__)
#define AS_VECTOR _Pragma("clang loop unroll(disable)")
#define UNROLLED _Pragma("unroll")
#define ALONE __attribute__((noinline))
#define INLINED inline __attribute__((always_inline))
#elif defined(__GNUC__) && __GNUC__ >= 8
#define AS_VECTOR _Pragma("GCC unroll 4")
#define UNROLLED _Pragma("GCC unroll 16")
#define ALONE __attribute__((noipa)) /* a tuned loop must not be rearranged for one caller's constants */
#define INLINED inline __attribute__((always_inline))
#else
#define AS_VECTOR
#define UNROLLED
#define ALONE
#define INLINED inline
#endif

#ifdef __GNUC__
#define WILL_WRITE(address) __builtin_prefetch(address, 1)
#else
#define WILL_WRITE(address) ((void)(address))
#endif

#define HALF_TURN 3.14159265358979323846
#define COUNT(array) (sizeof(array) / sizeof *(array))
#define CHECK_WHEN_COMPILING(name, condition) typedef char name[(condition) ? 1 : -1]

static inline double larger(double a, double b) { return a > b ? a : b; }
static inline double smaller(double a, double b) { return a < b ? a : b; }
static inline int is_finite(double x) { return fabs(x) <= DBL_MAX; }
static inline void clear(double *x, size_t count) { memset(x, 0, count * sizeof *x); }
static inline void copy(double *to, const double *from, size_t count) { memcpy(to, from, count * sizeof *to); }

static inline void blank(double *x, size_t count)
{
    for (size_t k = 0; k < count; ++k) x[k] = NAN;
}

static inline size_t raised(size_t base, int exponent)
{
    size_t result = 1;
    while (exponent-- > 0) result *= base;
    return result;
}

#endif
