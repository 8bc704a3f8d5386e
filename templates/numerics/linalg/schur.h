/* The real Schur form Q^T A Q of a matrix, by Francis's QR iteration. */
#ifndef KAMPEN_SCHUR_H
#define KAMPEN_SCHUR_H

#include "../base/arena.h"
#include "lanes.h"

typedef struct {
    int size;
    double *form; /* upper triangular, but for a 2 by 2 block at each conjugate pair */
    double *rotation; /* the transpose of Q */
    Complex *eigenvalue;
    int *starts_pair;
} Schur;

SHARED void lay_out_schur(Schur *schur, int size, Arena *arena);

/* Decomposes the matrix that `form` holds. Small eigenvalues stay accurate if the large entries come first.
 * Returns 0 if an entry is not finite, or if the iteration does not converge. */
SHARED int decompose(Schur *schur, Arena scratch);

#endif
