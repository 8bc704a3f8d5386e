#include "job.h"

/* Returns the doubles in one row of the grid, or -1. */
static int shape_result(Job *job, const Network *network)
{
    const size_t n = (size_t)job->request.n_species, count = job->count, points = (size_t)network->points;
    switch (job->quantity) {
    case EIGENVALUES: job->stride = 2 * (size_t)network->independent; return 0;
    case MEAN:
    case VARIANCE: job->stride = n; return 0;
    case COVARIANCE: job->stride = n * n; return 0;
    case SPECTRUM: job->stride = n * count; return 1;
    case CROSS_SPECTRUM: job->stride = 2 * n * n * count; return 1;
    case CORRELATION: job->stride = n * n * count; return 1;
    case CUMULANT: job->stride = count; return n >= 1 && n <= points ? (int)n : -1;
    case POLYSPECTRUM: job->stride = 2 * count; return n >= 2 && n <= points ? (int)n - 1 : -1;
    default: return -1;
    }
}

int plan_job(Job *job, const Network *n, int quantity, const Request *request, size_t count, double *out)
{
    if (!request || !out || request->order < 0 || request->order > n->order || request->n_species < 0) return 0;
    job->quantity = quantity;
    job->request = *request;
    job->request.terms = request->terms && quantity != EIGENVALUES;
    job->count = count;
    job->out = out;
    job->substitute = NULL;
    for (int slot = 0; slot < request->n_species; ++slot) {
        const int output = output_at(job, slot);
        if (output < 0 || output >= n->outputs || (request->molecules && !n->output_is_countable[output])) return 0;
    }
    return (job->row_length = shape_result(job, n)) >= 0;
}

int set_grid(Job *job, const double *grid)
{
    const size_t length = job->count * job->row_length;
    Pack widest = spread(0);
    Mask is_valid = everywhere(1);
    job->grid = grid;
    job->widest = 0;
    if (!grid) return length == 0 || job->quantity == CUMULANT;
    for (size_t i = 0; i < length; i += i + PACK <= length ? PACK : 1) {
        const Pack values = i + PACK <= length ? load_pack(grid + i) : spread(grid[i]);
        widest = highest(widest, magnitude(values));
        is_valid &= are_finite(values);
    }
    EACH_SET(lane) job->widest = larger(job->widest, IN_LANE(widest, lane));
    return !anywhere(unless(is_valid));
}

void blank_slot(const Job *job, int slot)
{
    const size_t n = (size_t)job->request.n_species;
    const int quantity = job->quantity,
              has_pairs = quantity == COVARIANCE || quantity == CROSS_SPECTRUM || quantity == CORRELATION;
    for (double *term = job->out; term < job->out + result_length(job); term += job->stride) {
        const size_t row = job->stride / n, entry = row / n;
        if (quantity == CUMULANT || quantity == POLYSPECTRUM) blank(term, job->stride);
        else blank(term + slot * row, row);
        for (size_t i = 0; has_pairs && i < n; ++i) blank(term + i * row + slot * entry, entry);
    }
}
