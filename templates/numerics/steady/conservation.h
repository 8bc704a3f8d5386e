/* A state with its conservation laws solved for some species, and with some species extinct. */
#ifndef KAMPEN_CONSERVATION_H
#define KAMPEN_CONSERVATION_H

#include "set.h"

typedef struct {
    const Set *set;
    double *x;
    int *is_dead;
    int *independent, *dependent;
    int *place; /* of a species among the independent ones, or -1 minus that among the dependent ones */
    double *link, *total; /* dependent species c = total[c] + row c of link x the state */
} State;

SHARED void lay_out_state(State *state, const Set *set, Arena *arena);

/* Lets the most abundant species depend on the others: a scarce one would be the difference of large numbers. */
SHARED void choose_independent(State *state, Arena scratch);

/* Sets each living dependent species from its law. Returns 0 if a law forbids the death of its species. */
SHARED int apply_laws(State *state);

/* Whether a species is in a conserved sum whose weights all have one sign. */
SHARED int is_bounded(const Set *set, int species);

/* Adds an entry of a matrix over all species to the matrix that acts on the living independent ones. */
static inline void add_reduced(const State *s, int row, int column, double value, int as_magnitude, double *matrix)
{
    const Network *n = s->set->network;
    if (s->place[row] < 0 || s->is_dead[row] || s->is_dead[column]) return;
    double *target = matrix + s->place[row] * n->independent;
    if (s->place[column] >= 0) target[s->place[column]] += as_magnitude ? fabs(value) : value;
    else
        for (int b = 0; b < n->independent; ++b) {
            const double term = value * s->link[(-1 - s->place[column]) * n->species + s->independent[b]];
            if (!s->is_dead[s->independent[b]]) target[b] += as_magnitude ? fabs(term) : term;
        }
}

#endif
