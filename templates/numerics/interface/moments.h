/* The quantities in time. Each adds to a result that starts as zeros, and returns its status. */
#ifndef KAMPEN_MOMENTS_H
#define KAMPEN_MOMENTS_H

#include "prepared.h"

SHARED int add_means(Prepared *p, const Job *job, Arena scratch);
SHARED int add_covariances(Prepared *p, const Job *job, Arena scratch); /* or the variances alone */
SHARED int add_correlations(Prepared *p, const Job *job, Arena scratch);
SHARED int add_cumulants(Prepared *p, const Job *job, Arena scratch);

/* Their steps, for gradients. */

/* Takes a correlation whose leg has been loaded to row t of the grid, from the row before. */
SHARED int reach_lag(Expansion *e, const Goal *goal, const Job *job, size_t t, Arena scratch);

/* In a correlation, with slot j as the earlier. */
static inline size_t place_of_lag(const Job *job, int i, int j, size_t t)
{
    const size_t n = (size_t)job->request.n_species;
    return (job->grid[t] >= 0 ? i * n + j : j * n + i) * job->count + t;
}

/* The slots of one row of a cumulant, the earliest first. Then each but the last is attached at its time. */
SHARED void order_in_time(const Job *job, size_t row, int *slots);
SHARED int reach_latest(Prepared *p, const Job *job, size_t row, const int *slots, Arena scratch);

#endif
