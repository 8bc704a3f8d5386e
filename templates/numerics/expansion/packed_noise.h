/* The steady state and the linear noise approximation for a Pack of sets at once.
 * It answers for plain sets only. Any doubt, and so every verdict but success, is left to the route for one set. */
#ifndef KAMPEN_PACKED_NOISE_H
#define KAMPEN_PACKED_NOISE_H

#include "../steady/survey.h"

typedef struct PackedNoise {
    const Bundle *bundle;
    Pack *x, *covariance; /* over all species; the covariance is that at size 1 */
    Mask has_dead; /* some species was never present */
    /* `solve_packed_noise` leaves these too. The matrices are in each species' unit of Poisson noise. */
    Pack *unit, *per_unit;
    Pack *laws; /* orthonormal rows, each with one more entry */
    Pack *matrix, restoring; /* the Jacobian, in which what those laws forbid decays at this rate */
    Mask is_stiff;
} PackedNoise;

/* It takes more arithmetic than a Schur form does, so it pays only up to some size. */
static inline int suits_packed_noise(const Network *n)
{
    return n->switches == 0 && PACK > 1 && n->species <= 4 * PACK;
}

SHARED void lay_out_packed_noise(PackedNoise *noise, const Bundle *bundle, Arena *arena);

/* For those of the survey's near sets that are `wanted`. Says where it has succeeded. */
SHARED Mask solve_packed_noise(PackedNoise *noise, const Survey *survey, Mask wanted, Arena scratch);

#endif
