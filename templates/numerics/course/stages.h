/* The collocation equations of one step, for a tensor that obeys dK/dt = (J (+) .. (+) J) K + source.
 * The rate equations are the case of rank 1. A short step is solved by plain iteration, in which one middling
 * decay rate stands for the Jacobian. A stiff one takes Newton's method, whose Kronecker sums share one Schur form. */
#ifndef KAMPEN_STAGES_H
#define KAMPEN_STAGES_H

#include "../expansion/radau.h"
#include "../linalg/basis.h"
#include "../steady/conservation.h"

typedef struct {
    double at[RADAU_STAGES];
} Stages;

#define EACH_STAGE(l) AS_VECTOR for (int l = 0; l < RADAU_STAGES; ++l)
#define EACH_PACK(l) UNROLLED for (int l = 0; l < RADAU_STAGES; l += PACK)

static INLINED void add_stages(size_t count, const Stages *restrict x, Stages *restrict y)
{
    for (size_t e = 0; e < count; ++e)
        EACH_STAGE(l) y[e].at[l] += x[e].at[l];
}

typedef struct {
    const Network *network;
    double h, tolerance;
    Stages *jacobian; /* as the network lists its entries */
    double fastest, middling; /* rates on its diagonal */
    const double *size; /* of each species, by which the Schur form is scaled */
    State state;
    Schur schur;
    Basis triangular, diagonal;
    const Basis *basis; /* one of those */
    int has_basis;
} Collocation;

/* The increments of one tensor over the stages, and how their iteration goes. */
typedef struct {
    int rank, is_implicit, iterations;
    size_t entries;
    const double *start;
    double *allowance; /* an entry's error counts beside this plus the entry itself */
    Stages *increment, *slope;
    double decay; /* the rate that plain iteration takes as implicit, */
    double integral[RADAU_STAGES][RADAU_STAGES]; /* and the columns of h A (1 + decay h A)^-1 */
    double change, rounding; /* relative: of the last iteration, and that at which they stalled */
} Unknown;

enum { CONVERGES = GO_ON, HAS_CONVERGED = 0, DIVERGES = 1 };

SHARED void lay_out_collocation(Collocation *c, const Set *set, const double *size, Arena *arena);

/* After the Jacobian has been set. */
SHARED void take_jacobian(Collocation *c);

/* For the Jacobian that was taken last. */
SHARED void choose_iteration(const Collocation *c, Unknown *u);

SHARED Unknown begin_unknown(const Collocation *c, int rank, const double *start, Arena *arena);

/* One iteration, from the slopes at the present increments. */
SHARED int iterate_stages(Collocation *c, Unknown *u, Arena scratch);

/* In tolerances: the last coefficient of the step's polynomial, which bounds its error everywhere within the step. */
SHARED double step_error(const Collocation *c, const Unknown *u);

/* The weight of each stage's increment at this share of a step. */
SHARED Stages weights_within(double share);

#endif
