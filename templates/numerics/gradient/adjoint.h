/* The tangents of a spectrum, by running its program backward. A spectrum is one number at each frequency, so one pass
 * gives its slope along every derivative of the propensities and every tensor without legs: along all its `inputs`.
 * Each direction then costs only a product with the tangents of those. */
#ifndef KAMPEN_ADJOINT_H
#define KAMPEN_ADJOINT_H

#include "tangents.h"

typedef struct {
    const Tangents *tangents;
    const Goal *goal;
    Kronecker forward, backward;
    Basis transposed;
    int is_safe; /* the basis needs no refinement */
    int inputs, *input_at; /* where each tensor's entries are among them, or -1; for one with legs, its attachment's */
    double *input_change; /* by direction and input */
    double *slope; /* by input and frequency */
    double *values; /* the adjoint of each tensor with legs, in its place in the program */
} Adjoint;

/* For a goal with one leg, and directions that move no jump. It evaluates the goal's tensors without legs. */
SHARED void begin_adjoint(Adjoint *a, const Tangents *tangents, const Goal *goal, Arena *arena);

/* After the leg and its tangents have been loaded. */
SHARED void aim_adjoint(Adjoint *a);

/* Evaluates the tensors with legs, without their tangents. */
SHARED void run_forward(Adjoint *a, const Lanes *shift, Arena scratch);

/* Then out[direction][LANES] = the real part of the sum over the orders k of weight[k] x leg x the goal's tangent. */
SHARED void run_backward(Adjoint *a, const Lanes *shift, int order, const double *weight, double *out, Arena scratch);

#endif
