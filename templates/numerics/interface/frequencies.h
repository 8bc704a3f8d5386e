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
