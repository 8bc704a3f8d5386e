/* The two bases in which a Jacobian is triangular: Schur's, always, and the eigenbasis, where it is safe. */
#ifndef KAMPEN_BASIS_H
#define KAMPEN_BASIS_H

#include "schur.h"

/* How the species follow from the variables of a Schur form: variable a is species independent[a] over scale[a], and
 * species dependent[c] is row c of `link` times the others. Variables past `live` stand for nothing. */
typedef struct {
    int species, live, laws;
    const int *independent, *dependent;
    const double *link, *scale;
} Coordinates;

/* Jacobian = from x P x T x P^-1 x to. The real matrices `to` and `from` also change the coordinates, P mixes the two
 * modes of each conjugate pair, and T is upper triangular. */
typedef struct {
    int species, modes, is_diagonal;
    double *to, *from, *to_transposed, *from_transposed;
    Complex *t; /* by columns; only its diagonal if `is_diagonal` */
    Complex (*mix)[4], (*unmix)[4]; /* P^-1 and P, at the first mode of a pair */
    Complex *eigenvalue;
    const int *starts_pair;
} Basis;

SHARED void lay_out_basis(Basis *basis, int species, int modes, Arena *arena);
SHARED void build_schur_basis(Basis *basis, const Schur *schur, const Coordinates *coordinates);

/* From the Schur form and its basis. Returns 0 if the Jacobian is defective, or an eigenvalue is too ill-conditioned.
 */
SHARED int build_eigenbasis(Basis *basis, const Basis *triangular, const Schur *schur, const Coordinates *coordinates,
    double worst_condition, Arena scratch);

/* How far the basis is from bringing this Jacobian into its form: the largest error in the coupling of two modes, over
 * the geometric mean of their decay rates. Results lose about that share. */
SHARED double basis_error(const Basis *basis, int live, const double *jacobian, Arena scratch);

/* The QR iteration spreads the rounding of fast modes over slow ones. This takes most of it out again. */
SHARED void refine_eigenbasis(Basis *basis, int live, const double *jacobian, Arena scratch);

/* Lays out and builds the basis of the transposed Jacobian. Its modes come in the reverse order. */
SHARED void transpose_basis(Basis *transposed, const Basis *basis, Arena *arena);

enum { INTO_MODES = 0, FROM_MODES = 1, TRANSPOSED = 2 };

/* Applies P^-1 (into the modes) or P (from them), or the transpose of either, to every axis of a tensor whose entries
 * are `width` doubles: 2 for a Complex, or WIDE for Lanes. */
SHARED void mix_pairs(const Basis *basis, int how, int rank, int width, double *x);

/* The mode with the conjugate eigenvalue. */
static inline int partner(const Basis *b, int a)
{
    return b->starts_pair[a] ? a + 1 : a > 0 && b->starts_pair[a - 1] ? a - 1 : a;
}

#endif
