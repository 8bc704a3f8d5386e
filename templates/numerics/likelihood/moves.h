/* What a linear process does in some time: x goes to A x, plus noise of covariance Q. */
#ifndef KAMPEN_MOVES_H
#define KAMPEN_MOVES_H

#include "../base/arena.h"

/* dx = J x dt + noise of covariance D dt. Both are duals. After its own variables come some that stay as they are. */
typedef struct {
    int duals, variables, constants;
    const double *jacobian, *diffusion;
} LinearProcess;

/* A move holds A and then Q, for each dual in turn. */
static inline size_t move_length(int size) { return 2 * (size_t)size * size; }

/* From duals of A and Q over the process's own variables. If `a` is NULL, it is the first move, which starts from
 * nothing and gives each constant a variance of 1. */
SHARED void write_move(const LinearProcess *p, const double *a, const double *q, double *move);

/* As a LagFunction, whose context is a LinearProcess. */
SHARED int tabulate_moves(
    const void *process, size_t count, const double *lags, size_t stride, double *out, Arena scratch);

#endif
