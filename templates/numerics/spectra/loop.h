/* The loop of the order-1 spectrum: V, from (i omega - J) V - V J^T = G Delta + B F*, and then H V / 2. */
#ifndef KAMPEN_LOOP_H
#define KAMPEN_LOOP_H

#include "../expansion/expansion.h"

typedef struct {
    const Network *network;
    Vertices vertices;
    const Basis *basis;
    const int *place; /* of each species among the independent ones */

    /* Half of V's source is a sum of outer products, each of some Lanes with a row of weights over the real basis. */
    int row_length;
    double *jump_weights; /* by channel: for the adjoint along its jump */
    double *delta_weights; /* by first derivative: for delta at its species */
    double *curved_weights; /* likewise, for the adjoint along the jump, from a curved species */
    int *is_curved; /* whether those are there */
    double *left; /* takes the sources, by independent and then by curved species, into the real basis */
    double *back, *back_transposed; /* from that basis to the curved species */

    Lanes *pairs; /* V: in the complex modes if the basis is diagonal, and otherwise in the real basis */
} Loop;

SHARED void prepare_loop(Loop *loop, const Expansion *e, const Basis *basis, const double *covariance, Arena *arena);

/* pairs = V, from Delta leg, and from F* leg along each channel's jump */
SHARED void solve_pairs(Loop *loop, const Lanes *delta, const Lanes *along_jump, const Lanes *shift, Arena scratch);

/* force += H V / 2. It spoils the pairs. */
SHARED void close_loop(Loop *loop, Lanes *force, Arena scratch);

/* pairs = the adjoint's row of H, in the modes. Its symmetric part is meant. */
SHARED void curvature_in_modes(Loop *loop, const Lanes *along_jump, Arena scratch);

static inline void add_along_jump(const Vertices *v, int channel, double a, const Lanes *x, Lanes *vector)
{
    const Lists changes = v->network->changes;
    EACH_ENTRY(k, changes, channel) add_lanes(a * v->jump[k], x, vector + changes.item[k]);
}

#endif
