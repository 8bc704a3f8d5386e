/* One parameter set at its steady state, and how its outputs follow from tensors over the state. */
#ifndef KAMPEN_PREPARED_H
#define KAMPEN_PREPARED_H

#include "../expansion/expansion.h"
#include "../steady/survey.h"
#include "job.h"

#define OVERDRAWN 1e-9 /* of the terms of a conservation law; a smaller debt is rounding */

typedef struct Prepared {
    const Network *network;
    Set set;
    FixedPoint point;
    Expansion expansion;
    int status, notes;
    Diagnosis threshold; /* of NOTE_THRESHOLD; the point has that of the status */
} Prepared;

SHARED void lay_out_prepared(Prepared *p, const Network *network, Arena *arena);

/* Takes up one set of a bundle that is not valid. */
SHARED void refuse_lane(Prepared *p, const Bundle *bundle, int lane);

/* Takes up one set of a survey, as `settle_lane` does. Returns whether there is a verdict. */
SHARED int prepare_lane(Prepared *p, const Survey *survey, int lane, Cancel cancel, Arena scratch);

/* Whether the fluctuations reach a place where a law changes branch. If so, it gives the nearest. */
SHARED int is_near_threshold(
    const Set *set, const double *gap, const double *covariance, const int *is_dead, Diagnosis *found);

/* What turns a species' own quantity into the unit that was asked for. */
static inline double unit_in(const Set *set, const Job *job, int slot)
{
    return job->request.molecules ? set->constant[set->network->output_volume_at[output_at(job, slot)]] * set->size : 1;
}

static inline double unit_of(const Prepared *p, const Job *job, int slot) { return unit_in(&p->set, job, slot); }

/* The weights of an output on the independent species alone, so that a conserved total has no noise at all. */
SHARED double *load_leg(Prepared *p, int leg, int output);

/* An output's share of a vector over the state; NULL stands for zeros. */
static inline double project(const Prepared *p, int output, const double *vector)
{
    return vector ? output_share(&p->set, output, vector) : 0;
}

SHARED Lanes project_lanes(const Prepared *p, int output, const Lanes *vector);

static inline double steady_value(const Prepared *p, int output)
{
    return p->set.constant[p->network->output_offset_at[output]] + project(p, output, p->point.state.x);
}

/* A species that no law depends on may pile up, or be drawn below zero, since nothing stops at its end. */
SHARED int is_unsteady(const Prepared *p, int output);

/* The factor of each term of the joint cumulant of all the request's species. */
SHARED void weigh_joint_terms(const Prepared *p, const Job *job, double *weight);

#endif
