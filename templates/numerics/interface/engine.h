/* What a model's exported functions call. A workspace holds a prepared set, and after it the scratch. */
#ifndef KAMPEN_ENGINE_H
#define KAMPEN_ENGINE_H

#include "batch.h"

/* The second takes a timed network as it stands at time 0. */
SHARED int prepare_workspace(const Network *network, void *workspace, const double *parameters, double size);
SHARED int prepare_frozen(
    const Network *network, void *workspace, const double *parameters, double size, Cancel cancel);

SHARED int answer_in_workspace(
    void *workspace, int quantity, const Request *request, size_t count, const double *grid, double *out);
SHARED size_t batch_in_workspace(const Network *network, void *workspace, const Batch *batch, int quantity,
    const Request *request, size_t count, const double *grid, double *out, const Substitute *substitute);

SHARED int notes_in_workspace(void *workspace);

/* Of the status, or of one note. Its species is an output. */
SHARED Diagnosis cause_in_workspace(void *workspace, int is_of_note, int note);

SHARED int look_for_stable_state(void *workspace, double *out);

/* `memory` holds the program's values and then scratch_length x 5 doubles. */
SHARED int diagram_in_workspace(void *workspace, const Request *request, const Program *program, const int *goals,
    int n_tensors, double *memory, size_t values_length, size_t scratch_length, size_t count, const double *omegas,
    double *out);

/* NULL unless the workspace has been prepared, whether or not that succeeded. */
SHARED Prepared *prepared_in(void *workspace, Arena *scratch);

#endif
