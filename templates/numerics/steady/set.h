/* Parameter sets, and all that follows from them alone: a Pack of them, and one on its own. */
#ifndef KAMPEN_SET_H
#define KAMPEN_SET_H

#include "../base/arena.h"
#include "../base/network.h"
#include "../base/status.h"

/* Lanes that are not needed repeat another. */
typedef struct {
    const Network *network;
    Pack *parameter, *constant;
    Pack size;
} Bundle;

typedef struct {
    const Network *network;
    double size;
    double *parameter; /* as they were given */
    double *constant;
    Pack *spread_constant; /* the same in every lane, for the network's functions on Packs */
    double *initial, *volume;
    double *jump; /* with network->changes: the change of a species' own quantity in one event, times the size */
} Set;

SHARED void lay_out_bundle(Bundle *bundle, const Network *network, Arena *arena);
SHARED void lay_out_set(Set *set, const Network *network, Arena *arena);

/* Where the parameters and the size are valid. The bundle's constants must be loaded. */
SHARED Mask valid_sets(const Bundle *bundle);

SHARED void load_set(Set *set, const Bundle *bundle, int lane);

/* What is wrong with a set that is not valid. */
SHARED int check_set(const Set *set, Diagnosis *why);

SHARED void rates_at(const Set *set, const double *x, double *rate, Arena scratch);
SHARED void linearise_at(const Set *set, const double *x, double *f, double *jacobian, Arena scratch);

/* An output's share of a vector over the state. */
static inline double output_share(const Set *set, int output, const double *vector)
{
    const Network *n = set->network;
    double sum = 0;
    EACH_ENTRY(k, n->output_species, output)
        sum += set->constant[n->output_weight_at[k]] * vector[n->output_species.item[k]];
    return sum;
}

static inline double law_weight(const Set *set, int entry) { return set->constant[set->network->law_weight_at[entry]]; }

#endif
