/* One parameter that a gradient is taken along, and the derivatives that follow from it alone.
 * Tangents are those of amounts, given in each species' own quantity: d(volume x X) / volume. A conservation law then
 * has the same weights for a tangent as for the state, whatever a volume does, and the same solves serve both. */
#ifndef KAMPEN_DIRECTION_H
#define KAMPEN_DIRECTION_H

#include "../expansion/program.h"
#include "../steady/set.h"

/* The tangents of a network's own functions. Where there is none, as at a kink, they give NaN. */
typedef struct {
    const Network *network;
    /* They have an array of constants of their own. These give the places of the tangents of the network's. */
    int constants;
    const int *parameter_at, *initial_at, *log_volume_at, *stoichiometry_at, *jump_at;
    const int *output_weight_at, *output_offset_at, *output_volume_at;
    void (*load_constants)(const Pack *parameter, const Pack *direction, Pack *c);
    void (*drift)(const Pack *c, const Pack *x, const Pack *dx, Pack *df);
    void (*differentiate)(const Pack *c, const Pack *x, const Pack *dx, Pack *derivative);
} TangentLaws;

enum { ALONG_NOTHING = -2, ALONG_SIZE = -1 }; /* in place of a parameter */

/* What a gradient is taken along. These are the fields that a model's header gives its request. */
typedef struct {
    int count;
    const int *parameter, *moves_before;
} Wrt;

typedef struct {
    const TangentLaws *laws;
    int parameter;
    const double *constant; /* one lane of an array of Packs */
    double log_size;
    double *jump, *x;
    int moves_jumps;
} Direction;

static inline double change_at(const Direction *d, int place) { return d->constant[place * PACK]; }

SHARED int is_valid_wrt(const Wrt *wrt, const Network *network);

/* Its x has room for so many numbers, and starts as zeros. */
SHARED void lay_out_direction(Direction *d, const TangentLaws *laws, int parameter, int length, Arena *arena);

/* Takes up one lane of constants that have been loaded. Returns a status. */
SHARED int aim_direction(Direction *d, const Set *set, const Pack *constant, int lane, Diagnosis *why);

/* Clears the tangents of derivatives along absent species, which meet only zeros, and checks the others. */
SHARED int check_vertices(const Direction *d, const double *x, double *derivative, Diagnosis *why);

static inline int is_absent(const Network *n, const double *x, int i) { return x[i] == 0 && !is_signed(n, i); }

static inline int blame_direction(Diagnosis *why, int status, const Direction *d, int species, int channel)
{
    const Diagnosis found = {species, d->parameter, channel, 0, 0};
    *why = found;
    return status;
}

/* The logarithmic derivative of an output's unit. */
static inline double growth_of_unit(const Direction *d, const Set *set, int in_molecules, int output)
{
    if (!in_molecules) return 0;
    return d->log_size +
        change_at(d, d->laws->output_volume_at[output]) / set->constant[set->network->output_volume_at[output]];
}

#endif
