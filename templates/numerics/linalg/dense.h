/* Dense real matrices, row-major. */
#ifndef KAMPEN_DENSE_H
#define KAMPEN_DENSE_H

#include "../base/arena.h"

/* y += a x */
static inline void add_scaled(size_t count, double a, const double *restrict x, double *restrict y)
{
    for (size_t i = 0; i < count; ++i) y[i] += a * x[i];
}

SHARED void transpose(int rows, int columns, const double *restrict a, double *restrict out);

/* c = a b */
SHARED void multiply(size_t rows, int inner, size_t columns, const double *a, const double *b, double *restrict c);

/* LU factors in place, with row exchanges, and reciprocals on the diagonal. Returns the determinant's sign. */
SHARED int lu_factor(int n, double *a, int *pivot);

/* Overwrites b, which is n by `columns`, with the solution. */
SHARED void lu_solve(int n, const double *lu, const int *pivot, int columns, double *b);

/* Overwrites a with its factors. Returns 0 if it is singular. */
SHARED int invert(int n, double *a, double *inverse, Arena scratch);

/* Sorts indices by descending key, keeping the order of equals. */
SHARED void sort_descending(int count, int *index, const double *key);

#endif
