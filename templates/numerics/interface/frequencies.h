/* The quantities in frequency. Each adds to a result that starts as zeros, and returns its status. */
#ifndef KAMPEN_FREQUENCIES_H
#define KAMPEN_FREQUENCIES_H

#include "../spectra/rational.h"
#include "prepared.h"

SHARED int add_spectra(Prepared *p, const Job *job, Arena scratch);
SHARED int add_cross_spectra(Prepared *p, const Job *job, Arena scratch);
SHARED int add_polyspectra(Prepared *p, const Job *job, Arena scratch);

/* A program that was lowered from one diagram. goals[leg] is what that leg contracts when it is the latest.
 * The result is complex, and lacks the diagram's factor and its power of the size. */
SHARED void add_diagram(Prepared *p, const Tensors *t, int n_tensors, const int *goals, const Job *job, Arena scratch);

/* Lanes in use in the block that starts at row `first`. */
static inline int lanes_from(const Job *job, size_t first)
{
    return job->count - first < LANES ? (int)(job->count - first) : LANES;
}

/* Frequencies for that block. The last fills the lanes that are left over. */
static inline Lanes shifts_from(const Job *job, size_t first)
{
    Lanes shift = {{0}, {0}};
    if (first + LANES <= job->count) copy(shift.im, job->grid + first, LANES);
    else
        for (size_t l = 0; l < LANES; ++l) shift.im[l] = job->grid[first + l < job->count ? first + l : job->count - 1];
    return shift;
}

/* Adds half of entry (i, j) of a cross-spectrum's term k, and its conjugate to entry (j, i). */
SHARED void add_hermitian(const Job *job, int k, int i, int j, size_t first, double weight, const Lanes *half);

/* Makes a slot of a polyspectrum's request into a leg, for one block of rows. The frequencies sum to zero. */
SHARED void load_oscillating_leg(Prepared *p, const Job *job, size_t first, int slot, int leg);

SHARED void add_complex_rows(const Job *job, int k, size_t first, double weight, const Lanes *value);

/* What the rational kernel needs to write one species' spectrum. */
static inline Sweep sweep_for(const Job *job, int slot, double size, double unit)
{
    const double linear = unit * unit / size;
    double *first = job->out + slot * job->count;
    const Sweep sweep = {job->count, job->grid, job->widest, {linear, job->request.order ? linear / size : 0}, first,
        job->request.terms && job->request.order ? first + job->stride : NULL};
    return sweep;
}

#endif
