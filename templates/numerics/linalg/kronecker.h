/* Solves (shift - J (+) .. (+) J) X = Y, where the Jacobian acts on each axis of a tensor in turn. */
#ifndef KAMPEN_KRONECKER_H
#define KAMPEN_KRONECKER_H

#include "basis.h"

typedef struct {
    const Basis *basis;
    const double *jacobian, *jacobian_transposed; /* over all species; only refinement needs them */
} Kronecker;

/* In place. With a shift the entries are Lanes; a NULL shift is zero, for a real tensor.
 * Each round of refinement solves again for the residual, taken among the species: a change of basis spreads the
 * rounding of fast modes over slow ones, and that of imaginary parts over real ones. */
SHARED void solve_kronecker(const Kronecker *sum, int rank, const Lanes *shift, int rounds, double *x, Arena scratch);

/* Takes every axis of a tensor INTO_MODES of the real basis, or FROM_MODES. `out` has room for all species. */
SHARED void change_basis(
    const Basis *basis, int how, int rank, int width, const double *in, double *out, Arena scratch);

/* A solve for Lanes that are already in the real basis. */
SHARED void solve_in_basis(const Basis *basis, int rank, const Lanes *shift, Lanes *x);

/* Applies a rows by columns matrix to the middle axis of in[before][columns][after]. */
SHARED void apply_on_axis(int rows, int columns, const double *matrix, const double *transposed, size_t before,
    size_t after, const double *in, double *out);

#endif
