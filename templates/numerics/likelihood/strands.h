/* A faster filter for stationary cells that share their times with no other, when only the likelihood is wanted.
 * Each lane follows a strand: a short trace, or a piece of a long one. A piece starts early with no knowledge, and
 * counts only if its filter has come to agree with that of the piece before. The state is in the eigenbasis, and the
 * filter carries what it has learnt of the stationary covariance, so an observation costs N^2 and needs no Q. That
 * difference loses digits where an innovation is small, and such cells are left to the general filter. */
#ifndef KAMPEN_STRANDS_H
#define KAMPEN_STRANDS_H

#include "../linalg/basis.h"
#include "readout.h"

/* The first `modes` of a diagonal basis. Its arrays are by channel, and then by mode. */
typedef struct {
    const Basis *basis;
    int modes;
    const double *means, *sights;
    const double *echoes; /* the covariance of each mode with each channel */
} Modes;

static inline int has_one_cell(const Study *study, const Cohort *cohort) { return study->columns[cohort->first] == 1; }

/* Takes up some cohorts of one cell, from `*next` on. Returns OK and moves that past them, or GO_ON if it cannot. */
SHARED int filter_strands(
    const Evaluation *e, const Modes *modes, const Cohort **next, const Cohort *end, Arena scratch);

#endif
