/* What Gillespie's direct method needs of a network. It is compiled in one file with these, so that they inline. */
#ifndef KAMPEN_GILLESPIE_H
#define KAMPEN_GILLESPIE_H

#include "chance.h"
#include "simulator.h"

/* A network defines its own sizes first. These let the method be checked without one. */
#ifndef NX
#define NX 1 /* species */
#define NR 1 /* channels */
#define N_BURSTS 1
#define N_CONSTANTS 1
#define MOST_CHANGED 1
#endif

/* The species that a channel changes. */
typedef struct {
    int count, species[MOST_CHANGED];
} Changed;

SHARED const Changed changed[NR];
SHARED void load_constants(const double *parameter, double size, double *c);
SHARED void propensities(const double *restrict c, const double *restrict n, double *restrict a);

#endif
