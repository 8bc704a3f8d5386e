/* Fisher's information in traces, from the filter's innovations v and their variances s:
 *     the sum of ds ds / (2 s^2) + E[dv dv] / s.
 * The tangents dv are linear in the filtered state and its tangents, so the mean and covariance of those are carried
 * along. */
#ifndef KAMPEN_INFORMATION_H
#define KAMPEN_INFORMATION_H

#include "gains.h"

/* For a cohort that the filter has passed. Returns a status. */
SHARED int add_filter_information(const Evaluation *e, const System *system, const Cohort *cohort, Arena scratch);

#endif
