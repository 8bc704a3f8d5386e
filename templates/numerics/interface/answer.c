#include "answer.h"

#include "frequencies.h"
#include "moments.h"

static int write_eigenvalues(const FixedPoint *point, const Job *job)
{
    for (int a = 0; a < point->schur.size; ++a) {
        job->out[2 * a] = a < point->live ? point->schur.eigenvalue[a].re : NAN;
        job->out[2 * a + 1] = a < point->live ? point->schur.eigenvalue[a].im : NAN;
    }
    return OK;
}

int add_quantity(Prepared *p, const Job *job, Arena scratch)
{
    switch (job->quantity) {
    case MEAN: return add_means(p, job, scratch);
    case VARIANCE:
    case COVARIANCE: return add_covariances(p, job, scratch);
    case SPECTRUM: return add_spectra(p, job, scratch);
    case CROSS_SPECTRUM: return add_cross_spectra(p, job, scratch);
    case CORRELATION: return add_correlations(p, job, scratch);
    case CUMULANT: return add_cumulants(p, job, scratch);
    default: return add_polyspectra(p, job, scratch);
    }
}

int run_job(Prepared *p, const Job *job, Arena scratch)
{
    const size_t length = result_length(job);
    int status = p->status, all_finite = 1;
    if (status == OK && job->quantity == EIGENVALUES) return write_eigenvalues(&p->point, job);
    if (status == OK) {
        clear(job->out, length);
        status =
            job->substitute ? job->substitute->add(job->substitute, p, job, scratch) : add_quantity(p, job, scratch);
        if (is_cancelled(p->expansion.tensors.cancel)) status = CANCELLED;
    }
    if (status == OK)
        for (size_t i = 0; i < length; ++i) all_finite &= is_finite(job->out[i]);
    if (!all_finite) status = NOT_FINITE;
    if (status != OK) blank(job->out, length);
    for (int slot = 0; slot < job->request.n_species && status == OK; ++slot)
        if (is_unsteady(p, output_at(job, slot))) {
            p->notes |= NOTE_UNSTEADY;
            blank_slot(job, slot);
        }
    return status;
}
