/* A steady state with all that the expansion needs of it: the derivatives of the rates, the Jacobian and its Schur
 * form, and whether it is stable. */
#ifndef KAMPEN_FIXED_POINT_H
#define KAMPEN_FIXED_POINT_H

#include "../linalg/schur.h"
#include "extinction.h"
#include "newton.h"

typedef struct {
    State state; /* its independent species are the fastest first, and the dead last */
    double *derivative; /* of the propensities, as the network lists them */
    double *gap; /* for each place where a law changes branch: how far it is, and then the slopes of that */
    double *jacobian; /* over all species */
    double *scale; /* the Poisson noise of each independent species, which is its unit in the Schur form */
    Schur schur;
    int live; /* independent species that have not died out */
    double damping, slowest; /* the least -Re(eigenvalue) / |eigenvalue|, and the least -Re(eigenvalue) */
    double stiffness; /* the fastest gross rate over that */
    int is_stiff;
    double rounding; /* for a stiff one, the relative error that the rounding of its rates alone may cause */
    int notes;
    Diagnosis why; /* of the status, or of NOTE_NET_RATE */
} FixedPoint;

SHARED void lay_out_fixed_point(FixedPoint *point, const Set *set, Arena *arena);

/* Fills in all the rest from state.x and state.is_dead, and returns the status. */
SHARED int examine(FixedPoint *point, Arena scratch);

/* The same, where a species at zero may count as living. */
SHARED int examine_at_any_amounts(FixedPoint *point, Arena scratch);

/* Finds and examines the steady state beside a trajectory. Returns GO_ON if there is none within the range. */
SHARED int settle(FixedPoint *point, const Sighting *seen, double range, Approach *approach, Arena scratch);

/* After `examine`: the species that the slowest mode moves furthest. */
SHARED int loosest_species(const FixedPoint *point, Arena scratch);

#endif
