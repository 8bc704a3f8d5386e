/* Calls every function of an export named `model`, on exactly sized heap arrays, and prints each result as a line. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "model.h"

#define N MODEL_N_SPECIES
#define TERMS (MODEL_ORDER + 1)
#define COUNT 11

static double *out;
static size_t length;

static double *room(size_t doubles)
{
    length = doubles;
    return out = (double *)malloc(doubles * sizeof *out);
}

static void show(const char *name, int status)
{
    printf("%s %d", name, status);
    for (size_t i = 0; i < length && status == MODEL_OK; ++i) printf(" %.17g", out[i]);
    printf("\n");
    free(out);
}

int main(void)
{
    /* Misaligned on purpose, and full of rubbish. */
    char *memory = (char *)malloc(model_workspace_size() + 1), *workspace = memory + 1;
    const int joint_species[] = {0, N - 1, 0}, varied[] = {0, -1}, nowhere = N, nowhere_else = MODEL_N_PARAMETERS;
    const model_request all = {MODEL_ORDER, 1, 1, N, NULL}, first = {MODEL_ORDER > 0, 0, 0, N, NULL};
    const model_request linear = {0, 0, 0, N, NULL}, joint = {MODEL_ORDER, 0, 0, MODEL_POINTS, joint_species};
    const model_request bad = {0, 0, 0, 1, &nowhere};
    double grid[COUNT * 3], values[COUNT][2];
    int statuses[COUNT], notes[COUNT];
    if (model_workspace_size() != MODEL_WORKSPACE_SIZE || model_abi_version() != MODEL_ABI_VERSION) return 1;
    memset(memory, 0xff, model_workspace_size() + 1);
    for (int i = 0; i < COUNT * 3; ++i) grid[i] = 0.25 * (i % 13) - 1;
    for (int i = 0; i < COUNT; ++i) values[i][0] = model_parameter_defaults[0] * (1 + 0.01 * i), values[i][1] = 100 + i;
    values[3][0] = NAN;
    values[4][1] = -1;

    printf("prepare %d\n", model_prepare(workspace, NULL, 40));
    show("eigenvalues", model_eigenvalues(workspace, room(2 * MODEL_N_MODES)));
    show("mean", model_mean(workspace, &all, room(TERMS * N)));
    show("covariance", model_covariance(workspace, &all, room(TERMS * N * N)));
    show("spectrum", model_spectrum(workspace, &all, COUNT, grid, room(TERMS * N * COUNT)));
    show("first_spectrum", model_spectrum(workspace, &first, COUNT, grid, room(N * COUNT)));
    show("cross_spectrum", model_cross_spectrum(workspace, &first, COUNT, grid, room(2 * N * N * COUNT)));
    show("correlation", model_correlation(workspace, &first, COUNT, grid, room(N * N * COUNT)));
    show("cumulant", model_cumulant(workspace, &joint, COUNT, grid, room(COUNT)));
    show("polyspectrum", model_polyspectrum(workspace, &joint, COUNT, grid, room(2 * COUNT)));
    show("bad_species", model_mean(workspace, &bad, room(1)));
    show("no_grid", model_spectrum(workspace, &first, COUNT, NULL, room(N * COUNT)));

    const model_sets sets = {COUNT, NULL, 1, 2, varied, &values[0][0], 0, NULL};
    model_batch(workspace, &sets, MODEL_COVARIANCE, &linear, 0, NULL, room(COUNT * N * N), NULL, NULL);
    show("batch_covariance", MODEL_OK);
    model_batch(workspace, &sets, MODEL_SPECTRUM, &first, COUNT, grid, room(COUNT * N * COUNT), statuses, notes);
    show("batch_spectrum", MODEL_OK);
    printf("batch_statuses 0");
    for (int i = 0; i < COUNT; ++i) printf(" %d", statuses[i]);
    printf("\n");
    free(memory);

    const int wrt[] = {0, -1, MODEL_N_PARAMETERS - 1};
    const model_sets one = {1, NULL, 40, 0, NULL, NULL, 0, NULL};
    const model_gradient_request along = {first, 3, wrt, NULL}, along_nothing = {first, 1, &nowhere_else, NULL};
    memory = (char *)malloc(model_gradient_workspace_size(3) + 1);
    memset(memory, 0xff, MODEL_GRADIENT_WORKSPACE_SIZE(3) + 1);
    model_gradient(memory + 1, &one, MODEL_COVARIANCE, &along, 0, NULL, room(3 * N * N), statuses, NULL);
    show("gradient_covariance", *statuses);
    model_gradient(memory + 1, &one, MODEL_SPECTRUM, &along, 2, grid, room(3 * N * 2), statuses, NULL);
    show("gradient_spectrum", *statuses);
    model_gradient(memory + 1, &one, MODEL_MEAN, &along_nothing, 0, NULL, room(N), statuses, NULL);
    show("bad_parameter", *statuses);
    free(memory);
    return 0;
}
