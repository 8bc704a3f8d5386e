/* Dense matrices for a Pack of sets at once. These methods have no branch that depends on one set's numbers. */
#ifndef KAMPEN_PACKED_H
#define KAMPEN_PACKED_H

#include "../base/arena.h"
#include "../base/pack.h"

/* Solves the n equations whose rows are n coefficients and then `columns` right-hand sides, which become the
 * solutions. A singular set gets numbers that are not finite. */
SHARED void solve_packed(int n, int columns, Pack *rows);

/* Overwrites the symmetric x with the solution of A X + X A^T + x = 0, by Smith's doubling of A's Cayley transform at
 * `shift`, which should lie amid its rates. Gives each of the `wanted` sets the number of terms that it took, or
 * infinity after `most` doublings. If that number is finite, A is stable. */
SHARED Pack solve_lyapunov_packed(int n, const Pack *a, Pack shift, Mask wanted, int most, Pack *x, Arena scratch);

/* What that number of terms proves of -Re(eigenvalue) / |eigenvalue|. */
SHARED Pack least_damping(Pack terms);

/* Another such bound, from the solution x for a positive definite source. It is the better one for a stiff matrix. */
SHARED Pack damping_by_flux(int n, const Pack *a, const Pack *x, const Pack *source, Arena scratch);

#endif
