/* The spectrum to order 1 in partial fractions.
 * With y_a = 1 / (s - eigenvalue a) at s = i omega, the two terms are twice the real parts of
 *     sum of linear_a y_a    and    sum of y_a (single_a + sum of twice_ac y_c) + sum of pair_m / (s - pole_m),
 * where the poles are the sums of two eigenvalues. A frequency then costs N^2 in place of N^3.
 * The residues come from the order-1 kernel, run with a mode in each lane and that mode's own pole as the shift.
 * They divide by an eigenvalue minus a pole, which ordinary models make small or zero. So each residue carries the
 * magnitude of what was summed into it, its `gross`, and each block of frequencies is accepted or refused by that. */
#ifndef KAMPEN_FRACTIONS_H
#define KAMPEN_FRACTIONS_H

#include "first_order.h"

typedef struct {
    FirstOrder *kernel;
    int modes;
    int *leading, n_leading; /* the real modes, and the first of each pair */
    Complex *spread; /* the covariance times the leg, in the modes */
    Complex *linear, *single, *twice, *pair;
    Complex *vertex; /* the residue of V at each pair's own pole */
    double *single_gross, *vertex_gross, *pair_gross;
} Fractions;

/* For the leg at which the kernel is aimed, if `count` frequencies repay the work. Returns whether they do. */
SHARED int expand_in_fractions(
    Fractions *f, FirstOrder *kernel, Expansion *e, const double *leg, size_t count, Arena *arena);

/* The first two terms of the spectrum. Returns 0 if rounding may have spoilt them. */
SHARED int sum_fractions(const Fractions *f, const Lanes *shift, double (*terms)[LANES], Arena scratch);

#endif
