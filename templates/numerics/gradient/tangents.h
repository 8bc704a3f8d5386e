/* The tangents of a steady state and of its vertices. With those in place, the expansion carries them along. */
#ifndef KAMPEN_TANGENTS_H
#define KAMPEN_TANGENTS_H

#include "../interface/prepared.h"
#include "direction.h"

typedef struct {
    Prepared *prepared;
    int count;
    Direction *directions;
    Tensors *tensors;
} Tangents;

/* For a set that has been prepared. Returns a status, whose diagnosis the set then has.
 * A parameter may bring to life a species that is absent, and that changes the set's fixed point. */
SHARED int attach_tangents(
    Tangents *t, const TangentLaws *laws, Prepared *p, int count, const int *parameters, Arena *arena);

/* As `load_leg`, after that has been called. */
SHARED void load_tangent_legs(const Tangents *t, int leg, int output);

/* out[width] = the tangent of an output's share of a vector, plus `growth` times that share. */
static INLINED void project_tangent(const Tangents *t, const Direction *d, int output, int width, const double *vector,
    const double *tangent, double growth, double *out)
{
    const Network *n = t->prepared->network;
    for (int l = 0; l < width; ++l) out[l] = 0;
    EACH_ENTRY(k, n->output_species, output) {
        const double weight = t->prepared->set.constant[n->output_weight_at[k]];
        const double change = change_at(d, d->laws->output_weight_at[k]) + growth * weight;
        const int at = n->output_species.item[k] * width;
        for (int l = 0; l < width; ++l) out[l] += weight * tangent[at + l] + change * vector[at + l];
    }
}

static inline double steady_tangent(const Tangents *t, const Direction *d, int output)
{
    double share;
    project_tangent(t, d, output, 1, t->prepared->point.state.x, d->x, 0, &share);
    return share + change_at(d, d->laws->output_offset_at[output]);
}

#endif
