/* The spectrum to order 1, as sums over modes.
 * With F = (i omega - J)^-1 and Delta = F D F*, the spectrum is Delta / size + (A + A*) / size^2, where
 *     A = F (dJ Delta + dD F* / 2 + H V / 2),    (i omega - J) V - V J^T = G Delta + B F*.
 * Unlike the general program this needs no third cumulant, and no array with three species indices. */
#ifndef KAMPEN_FIRST_ORDER_H
#define KAMPEN_FIRST_ORDER_H

#include "loop.h"

typedef struct {
    const Network *network;
    Vertices vertices;
    const Basis *basis;
    const double *covariance; /* of the linear noise approximation, if it is corrected */
    int is_corrected, has_loop;

    /* These do not depend on the frequency or the leg. */
    double *drift_shift, *diffusion_shift; /* dJ, and half of dD */
    Loop loop;

    Complex *leg; /* in the modes */
    /* For the frequencies in hand. */
    Lanes *adjoint, *along_jump; /* F* leg, and its product with each channel's jump */
    Lanes *delta, *force; /* Delta leg, and F^-1 A leg */
} FirstOrder;

/* Returns 0 if the kernel would lose digits at this point. */
SHARED int begin_first_order(FirstOrder *w, Expansion *e, int is_corrected, Arena *arena);
SHARED void aim_first_order(FirstOrder *w, const double *leg, Arena scratch);

/* The first two terms of the leg's own spectrum. The first is a sum of squares, so it keeps its sign and its digits. */
SHARED void first_order_spectrum(FirstOrder *w, const Lanes *shift, double (*terms)[LANES], Arena scratch);

/* Leaves the leg's column of Delta / 2 in w->delta, and that of A in w->force. */
SHARED void first_order_column(FirstOrder *w, const Lanes *shift, Arena scratch);

/* The steps of these, for partial fractions. */

/* Sets the adjoint from its value in the real basis. */
SHARED void spread_adjoint(FirstOrder *w, const Lanes *modes);

/* force = dJ delta + dD adjoint / 2 */
SHARED void insert_shifts(FirstOrder *w, Arena scratch);

#endif
