/* The right-hand sides of a program's equations: sums of vertices contracted with earlier tensors. */
#ifndef KAMPEN_PROGRAM_H
#define KAMPEN_PROGRAM_H

#include "../base/arena.h"
#include "../base/network.h"
#include "../base/status.h"
#include "../linalg/lanes.h"

/* A vertex is a sum over channels that each touch few species, so it is never formed as a tensor. */
typedef struct {
    const Network *network;
    const double *jump, *derivative; /* as the network lists them */
} Vertices;

/* A tangent holds the derivatives of all these numbers along one parameter. Its jump is NULL if that has none. */
typedef struct Tensors {
    Vertices vertices;
    const Program *program;
    double *values; /* of all its tensors */
    double *leg; /* for each leg, its weights on the species */
    Cancel cancel;
    int n_tangents;
    const struct Tensors *tangents; /* they are worked out wherever these tensors are */
} Tensors;

static inline int width_of(const Tensor *tensor) { return tensor->legs ? WIDE : 1; }
static inline double *values_of(const Tensors *t, int number) { return t->values + t->program->tensors[number].offset; }
static inline double *leg_of(const Tensors *t, int leg) { return t->leg + leg * t->vertices.network->species; }

static inline size_t entries_of(const Tensors *t, int number)
{
    return raised((size_t)t->vertices.network->species, t->program->tensors[number].rank);
}

static inline size_t position(int species, int count, const int *index)
{
    size_t at = 0;
    for (int k = 0; k < count; ++k) at = at * (size_t)species + (size_t)index[k];
    return at;
}

static inline void swap_indices(int *a, int *b)
{
    const int held = *a;
    *a = *b;
    *b = held;
}

/* Steps to the next distinct order of the indices. After the last it restores the first, and returns 0. */
static inline int next_order(int count, int *index)
{
    int i = count - 2;
    while (i >= 0 && index[i] >= index[i + 1]) --i;
    if (i >= 0) {
        int j = count - 1;
        while (index[j] <= index[i]) --j;
        swap_indices(index + i, index + j);
    }
    for (int a = i < 0 ? 0 : i + 1, b = count - 1; a < b; ++a, --b) swap_indices(index + a, index + b);
    return i >= 0;
}

/* out += a x jump x .. x jump x rate, with `lower` factors of the channel's jump, and `count` doubles in the rate. */
SHARED void add_jumps(
    const Vertices *v, int channel, int lower, double a, const double *rate, size_t count, double *out);

/* out += the first axis of `in`, contracted with a leg. A real `in` fills every lane of a wide `out`. */
SHARED void add_attachment(
    int species, const double *leg, size_t entries, int in_width, const double *in, int out_width, double *out);

/* Averages a tensor of rank 2 or more over all orders of its axes. */
SHARED void symmetrise(int species, int rank, int width, double *x);

/* Sets a tensor to the sum of its terms. Between the times of its legs, attachments play no part. */
SHARED void sum_terms(const Tensors *t, int number, int with_attachments, Arena scratch);

/* The Jacobian's action on a symmetric tensor, as one more contraction. Its factor is {number, 1}. */
static inline Term own_term(const Tensor *tensor)
{
    const Term term = {CONTRACTION, 1, 1, 0, tensor->rank, 1, 0, 1};
    return term;
}

/* Likewise for a tangent, by the product rule, with the change of the Jacobian acting on the tensor itself. */
SHARED void sum_tangent_terms(
    const Tensors *t, const Tensors *tangent, int number, int with_attachments, Arena scratch);

#endif
