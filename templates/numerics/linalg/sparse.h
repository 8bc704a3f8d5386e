/* Solves with shift - Jacobian on the Jacobian's own pattern, for a Pack of sets.
 * No rows are exchanged. A bad pivot spoils a step's error estimate, and a shorter step has a larger diagonal. */
#ifndef KAMPEN_SPARSE_H
#define KAMPEN_SPARSE_H

#include "../base/arena.h"
#include "../base/network.h"

/* Says where the determinant is positive. */
SHARED Mask sparse_factor(
    const Elimination *plan, int jacobian_entries, const Pack *jacobian, Pack shift, Pack *factors, Arena scratch);

SHARED void sparse_substitute(const Elimination *plan, const Pack *factors, const Pack *right, Pack *solution);

/* `right` and `solution` must differ. */
static inline void sparse_solve(const Elimination *plan, const Pack *factors, const Pack *right, Pack *solution)
{
    if (plan->solve) plan->solve(factors, right, solution);
    else sparse_substitute(plan, factors, right, solution);
}

#endif
