/* A Pack holds one number for each of PACK parameter sets, and takes C's arithmetic and comparisons. A comparison
 * gives a Mask. No lane ever affects another, so a set's result does not depend on its neighbours. */
#ifndef KAMPEN_PACK_H
#define KAMPEN_PACK_H

#include "platform.h"

#if defined(__GNUC__) && !defined(WITHOUT_PACKS)
#if defined(__AVX512F__)
#define PACK 8
#elif defined(__AVX__)
#define PACK 4
#else
#define PACK 2
#endif
typedef double Pack __attribute__((vector_size(PACK * sizeof(double))));
typedef __typeof__(*(Pack *)0 < *(Pack *)0) Mask;
#define IN_LANE(pack, lane) ((pack)[lane])

static INLINED Pack choose(Mask where, Pack a, Pack b) { return (Pack)((where & (Mask)a) | (~where & (Mask)b)); }
static INLINED Mask unless(Mask mask) { return ~mask; }
static INLINED Pack spread(double x) { return x - (Pack){0}; }
static INLINED Pack magnitude(Pack x) { return (Pack)((Mask)x & ~(Mask)spread(-0.0)); }
#else
#define PACK 1
typedef double Pack;
typedef int Mask;
#define IN_LANE(pack, lane) (*((void)(lane), &(pack)))

static INLINED Pack choose(Mask where, Pack a, Pack b) { return where ? a : b; }
static INLINED Mask unless(Mask mask) { return !mask; }
static INLINED Pack spread(double x) { return x; }
static INLINED Pack magnitude(Pack x) { return fabs(x); }
#endif

#define EACH_SET(lane) for (int lane = 0; lane < PACK; ++lane)

static INLINED Mask everywhere(int holds) { return spread(holds) != 0; }
#if PACK == 8 && !defined(__clang__)
static INLINED Pack highest(Pack a, Pack b) { return __builtin_ia32_maxpd512_mask(a, b, a, -1, 4); }
static INLINED Pack lowest(Pack a, Pack b) { return __builtin_ia32_minpd512_mask(a, b, a, -1, 4); }
#else
static INLINED Pack highest(Pack a, Pack b) { return choose(a > b, a, b); }
static INLINED Pack lowest(Pack a, Pack b) { return choose(a < b, a, b); }
#endif
static INLINED Pack only(Mask where, Pack x) { return choose(where, x, spread(0)); }
static INLINED Mask are_finite(Pack x) { return magnitude(x) <= DBL_MAX; }

static INLINED void store_pack(double *to, Pack x) { memcpy(to, &x, sizeof x); }

static INLINED Pack load_pack(const double *from)
{
    Pack x;
    memcpy(&x, from, sizeof x);
    return x;
}

static INLINED int anywhere(Mask mask)
{
#if PACK == 8 && !defined(__clang__)
    return __builtin_ia32_ptestmq512((long long __attribute__((vector_size(64))))mask,
               (long long __attribute__((vector_size(64))))mask, 255) != 0;
#else
    int found = 0;
    EACH_SET(lane) found |= (int)IN_LANE(mask, lane);
    return found != 0;
#endif
}

static INLINED Pack roots(Pack x)
{
#if PACK == 8 && !defined(__clang__)
    return __builtin_ia32_sqrtpd512_mask(x, x, -1, 4); /* in every lane, and rounded as usual */
#else
    double lanes[PACK];
    store_pack(lanes, x);
    AS_VECTOR EACH_SET(lane) lanes[lane] = sqrt(lanes[lane]);
    return load_pack(lanes);
#endif
}

#endif
