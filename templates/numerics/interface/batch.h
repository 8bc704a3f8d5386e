/* Does one job for many parameter sets, a Pack of them at a time. */
#ifndef KAMPEN_BATCH_H
#define KAMPEN_BATCH_H

#include "prepared.h"

/* The first fields are those that a model's header gives its sets. */
typedef struct {
    size_t count;
    const double *parameters;
    double size;
    int n_varied;
    const int *varied;
    const double *values;
    size_t grid_stride;
    Cancel cancel;
    const double *known; /* NULL, or each set's steady state, which is then not searched for */
    int *statuses, *notes;
} Batch;

SHARED int is_valid_batch(const Batch *batch, const Network *network);

/* Loads the sets from `first` on, and says which lanes hold one. */
SHARED Mask load_bundle(Bundle *bundle, const Batch *batch, size_t first);

/* Returns whether the set needs the caller's attention. */
static inline int report(const Batch *batch, size_t set, int status, int notes)
{
    if (batch->statuses) batch->statuses[set] = status;
    if (batch->notes) batch->notes[set] = status == OK ? notes : 0;
    return status != OK || notes != 0;
}

/* The job is that of the first set, with its grid set if they share one. Returns how many sets need attention. */
SHARED size_t run_batch(Prepared *p, const Batch *batch, const Job *job, const double *grid, Arena scratch);

#endif
