/* The gradients of the stationary quantities: one result of the quantity's own shape for each direction. */
#ifndef KAMPEN_SLOPES_H
#define KAMPEN_SLOPES_H

#include "../interface/batch.h"
#include "tangents.h"

/* The first part of the workspace is the network's own, and `memory` is the rest. */
SHARED size_t gradient_in_workspace(const TangentLaws *laws, void *workspace, Arena memory, const Batch *batch,
    int quantity, const Request *request, const Wrt *wrt, size_t count, const double *grid, double *out);

/* Adds the gradient of a job's quantity to a result that starts as zeros. Returns the status. */
SHARED int add_slopes(const Tangents *t, const Job *job, Arena scratch);

#endif
