/* Spectra from a small network's rational kernel, whose coefficients come for a Pack of sets at once. */
#ifndef KAMPEN_RATIONAL_H
#define KAMPEN_RATIONAL_H

#include "../steady/conservation.h"

typedef struct {
    const RationalKernel *kernel;
    Pack *coefficient;
    RationalVerdict verdict;
} Rational;

/* One spectrum, and where it goes. */
typedef struct {
    size_t count;
    const double *omega;
    double widest; /* the largest magnitude in omega */
    double weight[2]; /* of the two terms */
    double *first, *second; /* the sum goes to `first` if `second` is NULL */
} Sweep;

SHARED void lay_out_rational(Rational *r, const Network *network, Arena *arena);

/* For one species of a network with no conservation law. */
SHARED void load_rational_pack(Rational *r, const Bundle *bundle, const Pack *x, int species, Arena scratch);

/* For any leg of one set, in every lane. */
SHARED void load_rational_set(Rational *r, const State *state, const double *leg, Arena scratch);

/* Returns the notes, or GO_ON if the kernel cannot be trusted here. */
SHARED int sweep_rational(const Rational *r, int lane, const Sweep *sweep, Arena scratch);

#endif
