/* A request that has been checked, with its grid and the place for its result. */
#ifndef KAMPEN_JOB_H
#define KAMPEN_JOB_H

#include "../base/arena.h"
#include "../base/network.h"
#include "../base/status.h"

/* These have the numbers, and the request has the fields, that a model's header gives them. */
enum { EIGENVALUES, MEAN, COVARIANCE, SPECTRUM, CROSS_SPECTRUM, CORRELATION, CUMULANT, POLYSPECTRUM, VARIANCE };

typedef struct {
    int order, terms, molecules, n_species;
    const int *species;
} Request;

typedef struct Job Job;
struct Prepared;
struct PackedNoise;

/* Gives several results of the job's shape, one after the other, in place of the quantity itself. */
typedef struct Substitute {
    size_t results;
    int (*add)(const struct Substitute *self, struct Prepared *p, const Job *job, Arena scratch);
    /* NULL, or the same for the moments of a Pack of sets, in their first terms. Says where it has succeeded. */
    Mask (*write_packed)(const struct Substitute *self, const struct PackedNoise *noise, Mask wanted, const Job *jobs);
} Substitute;

struct Job {
    int quantity;
    Request request;
    size_t count; /* rows of the grid */
    int row_length;
    const double *grid;
    double widest; /* the largest magnitude in the grid */
    size_t stride; /* doubles in one term of the result */
    double *out;
    const Substitute *substitute; /* or NULL */
};

/* Fills in all but the grid. Returns whether the request is valid. */
SHARED int plan_job(Job *job, const Network *network, int quantity, const Request *request, size_t count, double *out);

/* Returns whether the grid is there and finite. */
SHARED int set_grid(Job *job, const double *grid);

/* Sets to NaN all that depends on the species in this slot of the request. */
SHARED void blank_slot(const Job *job, int slot);

static inline size_t one_result(const Job *job)
{
    return job->stride * (job->request.terms ? job->request.order + 1 : 1);
}
static inline size_t result_length(const Job *job)
{
    return one_result(job) * (job->substitute ? job->substitute->results : 1);
}
static inline int output_at(const Job *job, int slot)
{
    return job->request.species ? job->request.species[slot] : slot;
}

/* Where term k is to be added. The result starts as zeros. */
static inline double *term_in(const Job *job, int k) { return job->out + (job->request.terms ? k * job->stride : 0); }

/* The factor of each term of a cumulant of `points` species, whose units multiply to `units`. */
static inline void weigh_terms(const Job *job, double size, int points, double units, double *weight)
{
    const double reciprocal = 1 / size;
    weight[0] = units;
    for (int k = 1; k < points; ++k) weight[0] *= reciprocal;
    for (int k = 1; k <= job->request.order; ++k) weight[k] = weight[k - 1] * reciprocal;
}

static inline int breaks_series(double leading, double term, double sum)
{
    return (fabs(term) > fabs(leading)) | (sum < 0);
}

/* The note, if any, on the weighted terms of something that cannot be negative. */
static inline int note_on_series(int order, const double *terms)
{
    double sum = terms[0];
    for (int k = 1; k <= order; ++k)
        if (breaks_series(terms[0], terms[k], sum += terms[k])) return NOTE_BREAKDOWN;
    return 0;
}

#endif
