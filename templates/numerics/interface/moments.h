/* The quantities in time. Each adds to a result that starts as zeros, and returns its status. */
#ifndef KAMPEN_MOMENTS_H
#define KAMPEN_MOMENTS_H

#include "prepared.h"

SHARED int add_means(Prepared *p, const Job *job, Arena scratch);
SHARED int add_covariances(Prepared *p, const Job *job, Arena scratch); /* or the variances alone */
SHARED int add_correlations(Prepared *p, const Job *job, Arena scratch);
SHARED int add_cumulants(Prepared *p, const Job *job, Arena scratch);

#endif
