/* A Gaussian density with a dense covariance: for snapshots, and for traces beyond the linear noise approximation.
 * The cells of a cohort share one Cholesky factor, since a shorter cell's is its leading block. */
#ifndef KAMPEN_GAUSSIAN_H
#define KAMPEN_GAUSSIAN_H

#include "lags.h"
#include "readout.h"

/* Duals. The covariances are by the later channel and the earlier one, and lack the measurement noise. */
typedef struct {
    size_t times; /* of the means */
    const double *means; /* by channel and time */
    const double *covariances; /* at one time, or NULL */
    Lags *lags; /* or else by the lag */
} Moments;

/* The doubles that it takes from its scratch. */
SHARED size_t room_for_gaussian(const Study *study, const Inquiry *inquiry);

/* Adds to the evaluation's totals, and to all else that the inquiry asks for. Returns a status. */
SHARED int add_gaussian(const Evaluation *e, const Moments *moments, const Cohort *cohort, Arena scratch);

#endif
