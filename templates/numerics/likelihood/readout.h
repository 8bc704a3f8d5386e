/* How the measured channels follow from a network's outputs, and the state of one evaluation of a likelihood. */
#ifndef KAMPEN_READOUT_H
#define KAMPEN_READOUT_H

#include "../gradient/direction.h"
#include "../interface/job.h"
#include "study.h"

#define LOG_OF_TURN 1.8378770664093453 /* 2 pi */
#define CANCELLED_SIGHT (8 * DBL_EPSILON)
#define SINGULAR_SHARE 1e-13 /* of a variance: if earlier observations explain all but this, the rest is rounding */

typedef struct Evaluation Evaluation;

/* The coefficients are parameters of the network, which have formulas. These give their numbers, or -1 for a zero. */
typedef struct {
    const TangentLaws *laws;
    int channels, outputs, baselines, size;
    const int *output;
    const int *weight; /* by channel and output */
    const int *offset, *noise, *baseline; /* the last two are standard deviations */
    int (*add_in_time)(Evaluation *e, const Cohort *first, const Cohort *end, Arena scratch); /* or NULL */
    const void *course;
    int timed_species;
} Readout;

/* Arrays of duals hold the value, and then the tangent along each of the inquiry's directions. */
struct Evaluation {
    const Readout *readout;
    const Study *study;
    const Inquiry *inquiry;
    void *workspace; /* the network's */
    Arena memory; /* for its tangents */
    int duals, *wrt; /* as the network takes them */
    Request request; /* for the outputs */
    double *parameter, size; /* of the condition in hand */
    double *weight, *offset, *baseline, *noise; /* the last is a variance */
    double *total;
    long long *outcome;
};

/* From the parameters. Returns a status. */
SHARED int load_readout(Evaluation *e, Arena scratch);

/* From the outputs' means by time, to the channels'. */
SHARED double *read_means(const Evaluation *e, size_t times, const double *outputs, Arena *arena);

/* From the outputs' covariances at time t of so many, to the channels' with their baselines. */
SHARED void read_covariances(
    const Evaluation *e, size_t times, size_t t, const double *outputs, double *out, Arena scratch);

/* From the outputs' weights on the variables of a state, to the channels'. A variable follows for each baseline. */
SHARED double *read_sights(const Evaluation *e, int variables, const double *outputs, Arena *arena);

/* The weight of entry k of the outputs' lists, or its tangent, on a variable whose covariance lacks the size. */
SHARED double weight_on_noise(const Evaluation *e, const Set *set, const Direction *d, int output, int k);

/* So that a conserved total has no noise at all. */
static inline double unless_cancelled(double sum, double gross)
{
    return fabs(sum) <= CANCELLED_SIGHT * gross ? 0 : sum;
}

/* So that a failure names it. */
static inline const Cohort *take_up(const Evaluation *e, const Cohort *cohort)
{
    e->outcome[1] = cohort - e->study->cohorts;
    return cohort;
}

static inline int blame_observation(const Evaluation *e, long long observation)
{
    e->outcome[2] = observation;
    return NOT_POSITIVE;
}

#endif
