/* The expansion around one fixed point: each tensor of the network's program, solved for when it is needed. */
#ifndef KAMPEN_EXPANSION_H
#define KAMPEN_EXPANSION_H

#include "../linalg/kronecker.h"
#include "../steady/fixed_point.h"
#include "program.h"

typedef struct {
    const Network *network;
    const FixedPoint *point;
    Tensors tensors;
    double leg_omega[MOST_POINTS]
                    [LANES]; /* the caller sets these, and the legs, before it asks for a tensor with legs */
    int *is_ready; /* for each tensor without legs */
    double *jacobian_transposed;
    Basis triangular, diagonal;
    const Basis *fastest;
    int has_triangular, has_fastest;
} Expansion;

SHARED void lay_out_expansion(Expansion *e, const FixedPoint *point, Arena *arena);

/* After the point has changed. */
SHARED void begin_expansion(Expansion *e, Cancel cancel);

/* From now until the point changes, each tensor is worked out together with these. */
SHARED void set_tangents(Expansion *e, int count, const Tensors *tangents);

/* The sum over a tensor's axes, in the Schur basis. */
SHARED Kronecker kronecker_of(Expansion *e);

/* How often a solve is refined so that it keeps its digits. */
static inline int refinements(const Expansion *e) { return e->point->is_stiff ? 2 : 0; }

/* The eigenbasis if it is safe without refinement, or else Schur's if that is, or else NULL. */
SHARED const Basis *fastest_safe_basis(Expansion *e, Arena scratch);

/* One tensor, of the network's program or another, whose inputs are in place. */
SHARED void evaluate_tensor(Expansion *e, const Tensors *t, int number, Arena scratch);

/* Evaluates a goal and those of lower order. Tensors without legs are kept until the point changes. */
SHARED void evaluate_goal(Expansion *e, const Goal *goal, int with_legs, Arena scratch);

/* The values of a goal that has been evaluated, or NULL if they are zero. */
static inline double *result_of(const Expansion *e, const Goal *goal)
{
    return goal->tensor < 0 ? NULL : values_of(&e->tensors, goal->tensor);
}

/* A tensor without legs. */
SHARED const double *static_tensor(Expansion *e, int number, Arena scratch);

/* Term k of the mean, for one point, or of the covariance, for two; or NULL if it is zero. */
SHARED const double *equal_time_term(Expansion *e, int points, int k, Arena scratch);

#endif
