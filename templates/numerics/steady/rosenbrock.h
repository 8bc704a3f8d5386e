/* One step of the rate equations for a Pack of sets, by Hairer and Wanner's Rodas: order 4, L-stable, stiffly accurate.
 */
#ifndef KAMPEN_ROSENBROCK_H
#define KAMPEN_ROSENBROCK_H

#include "../linalg/sparse.h"

typedef struct {
    const Network *network;
    const Pack *constant;
    /* The caller sets these before a step. */
    Pack *x, *f, *jacobian;
    Pack *least; /* a stage that overshoots this is taken here, since many laws are undefined below zero */
    Mask *is_held; /* species that are kept as they are, with their rows of f and the Jacobian zero */
    int holds_any;
    /* A step leaves these. */
    Pack h, *next;
    Pack *error; /* the difference from the embedded method of order 3 */
    Pack missed_growth; /* in e-foldings: the most by which a held species would be rising at the end of the step */
    Pack *stage, *factors;
} Rosenbrock;

SHARED void lay_out_rosenbrock(Rosenbrock *method, const Network *network, Arena *arena);

/* Says where the step is shorter than the time of any one growing mode. Elsewhere it turns that growth around. */
SHARED Mask try_step(Rosenbrock *method, Pack h, Arena scratch);

/* How far a species had moved at a share of the last step, to third order. */
SHARED Pack moved_within_step(const Rosenbrock *method, int species, double share);

/* Carries a small deviation from the trajectory through the last step. */
SHARED void carry_deviation(const Rosenbrock *method, const Pack *deviation, Pack *carried, Arena scratch);

#endif
