/* Random numbers. */
#ifndef KAMPEN_CHANCE_H
#define KAMPEN_CHANCE_H

#include "../base/platform.h"

#define POISSON_PIECE 500.0 /* of the mean; exp(-it) must not underflow */

typedef unsigned long long Word;

static inline Word rotated(Word x, int bits) { return x << bits | x >> (64 - bits); }

/* Blackman and Vigna's xoshiro256++, as a uniform number in (0, 1). */
static inline double uniform(Word *s)
{
    const Word result = rotated(s[0] + s[3], 23) + s[0], carried = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= carried;
    s[3] = rotated(s[3], 45);
    return ((double)(long long)(result >> 12) + 0.5) * 0x1p-52;
}

/* Geometric if the dispersion is 1, and Poisson if it is 0. Both are by inversion. */
static inline double draw_burst(Word *seed, double mean, int dispersion)
{
    double count = 0;
    if (dispersion) return mean > 0 ? floor(-log(uniform(seed)) / log1p(1 / mean)) : 0;
    for (; mean > 0; mean -= POISSON_PIECE) {
        const double piece = smaller(mean, POISSON_PIECE);
        double left = uniform(seed), chance = exp(-piece);
        for (int k = 1; (left -= chance) > 0 && chance > 0; ++k, ++count) chance *= piece / k;
    }
    return count;
}

#endif
