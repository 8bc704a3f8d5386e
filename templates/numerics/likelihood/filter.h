/* The likelihood of traces under the linear noise approximation, by Kalman's filter with a Pack of cells at a time. */
#ifndef KAMPEN_FILTER_H
#define KAMPEN_FILTER_H

#include "gains.h"

/* The doubles that it takes from its scratch, as do the strands, for a state of this size. */
SHARED size_t room_for_filter(const Study *study, const Inquiry *inquiry, int channels, int size);

/* Adds to the evaluation's totals, and to all else that the inquiry asks for. Returns a status. */
SHARED int filter_cohort(const Evaluation *e, const System *system, const Cohort *cohort, Arena scratch);

#endif
