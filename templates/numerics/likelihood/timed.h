/* The likelihood of cells that follow a time course. For traces, the timed network's program ends with one tensor for
 * each species, which has no source: a column of the matrix A of a move. At each time of a schedule these and the
 * covariance are read off and set back, so the covariance is each move's own Q, and no difference is ever taken. */
#ifndef KAMPEN_TIMED_H
#define KAMPEN_TIMED_H

#include "readout.h"

/* For the cohorts of one condition. The readout's course is a TangentCourse. Returns a status. */
SHARED int add_timed(Evaluation *e, const Cohort *first, const Cohort *end, Arena scratch);

#endif
