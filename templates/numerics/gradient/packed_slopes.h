/* The gradients of the linear noise approximation for a Pack of sets at once. It is a fast path for small networks:
 * one factorisation of J (+) J, on the distinct entries of a symmetric matrix, serves all the directions. */
#ifndef KAMPEN_PACKED_SLOPES_H
#define KAMPEN_PACKED_SLOPES_H

#include "../expansion/packed_noise.h"
#include "../interface/job.h"
#include "direction.h"

#define MOST_PACKED_SPECIES 12 /* that costs N^6, so beyond this a Schur form for each set is cheaper */

/* Says where it has written the jobs' results. Any doubt is left to the route for one set. */
SHARED Mask write_packed_slopes(
    const TangentLaws *laws, const Wrt *wrt, const PackedNoise *noise, Mask wanted, const Job *jobs, Arena scratch);

#endif
