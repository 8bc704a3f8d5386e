/* The likelihood of cells that fluctuate around a steady state. */
#ifndef KAMPEN_STATIONARY_H
#define KAMPEN_STATIONARY_H

#include "readout.h"

#define LAGS_AT_ONCE 1024 /* of a correlation, which starts again from 0 each time */

/* For the cohorts of one condition. Returns a status. */
SHARED int add_stationary(Evaluation *e, const Cohort *first, const Cohort *end, Arena scratch);

#endif
