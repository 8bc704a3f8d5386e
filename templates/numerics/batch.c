/* ---- Many parameter sets ---- */

typedef struct {
    const Sets *sets;
    int quantity;
    const Request *request;
    size_t count;
    const double *grid;
    double *out;
    int *statuses, *notes;
} Batch;

/* Returns whether the set needs the caller's attention. */
static int report(const Batch *batch, size_t set, int status, int notes)
{
    if (batch->statuses) batch->statuses[set] = status;
    if (batch->notes) batch->notes[set] = status == OK ? notes : 0;
    return status != OK || notes != 0;
}

static int are_valid(const Sets *sets)
{
    if (sets->n_varied < 0 || (sets->n_varied > 0 && !(sets->varied && sets->values))) return 0;
    for (int v = 0; v < sets->n_varied; ++v)
        if (sets->varied[v] < -1 || sets->varied[v] >= NP) return 0;
    return 1;
}

/* Points the job at one set's result and grid. Returns whether the grid is valid. */
static int aim_at(const Batch *batch, int row_length, size_t set, Job *job)
{
    const size_t stride = batch->sets->grid_stride;
    job->out = batch->out + set * result_length(job);
    return !stride || !batch->grid || set_grid(batch->quantity, row_length, batch->grid + set * stride, job);
}

#if CLOSED_FORM && RATIONAL
/* The spectra of a block of sets, from the parameters on, with a set in each lane. Sets notes[lane] to -1 for each
 * set that must take the ordinary route. */
static void rational_block(State *s, const Batch *batch, size_t first, Job *job, int *notes)
{
    const Sets *sets = batch->sets;
    const int lanes = lanes_from(first, sets->count);
    Block *b = &s->block;
    for (int k = 0; k < NP; ++k) fill_lanes(b->parameter[k], (sets->parameters ? sets->parameters : default_parameters)[k]);
    fill_lanes(b->size, sets->size);
    for (int v = 0; v < sets->n_varied; ++v) {
        double *target = sets->varied[v] < 0 ? b->size : b->parameter[sets->varied[v]];
        for (int l = 0; l < lanes; ++l) target[l] = sets->values[(first + l) * sets->n_varied + v];
    }
    closed_form(b);
    for (int l = 0; l < lanes; ++l) notes[l] = b->is_root[l] && b->size[l] > 0 && is_finite(b->size[l]) ? 0 : -1;
    for (int slot = 0; slot < job->request.n_species; ++slot) {
        int species = -1;
        for (int i = 0; i < NX; ++i) {
            if (species_output[i] == output_at(job, slot)) species = i;
            fill_lanes(b->leg[i], species == i);
        }
        rational_coefficients(b);
        for (int l = 0; l < lanes; ++l) {
            if (species < 0 || !aim_at(batch, 1, first + l, job)) notes[l] = -1;
            if (notes[l] < 0) continue;
            const double unit = job->request.molecules ? b->volume[species][l] * b->size[l] : 1;
            notes[l] |= rational_sweep(b, l, unit, job, job->grid, job->out + slot * job->count);
        }
    }
}
#endif

static int run_set(State *s, const Batch *batch, int row_length, size_t set, Job *job)
{
    const Sets *sets = batch->sets;
    if (!aim_at(batch, row_length, set, job)) return BAD_REQUEST;
    set_parameters(s, sets->parameters, sets->size);
    for (int v = 0; v < sets->n_varied; ++v)
        *(sets->varied[v] < 0 ? &s->size : s->parameter + sets->varied[v]) = sets->values[set * sets->n_varied + v];
    if (is_cancelled(s)) s->status = CANCELLED;
    else prepare(s);
    return run_job(s, batch->quantity, job);
}

static size_t run_batch(State *s, const Batch *batch)
{
    const Sets *sets = batch->sets;
    Job job;
    size_t flagged = 0;
    const int row_length = plan_job(batch->quantity, batch->request, batch->count, batch->out, &job);
    const int shares_grid = !sets->grid_stride || !batch->grid;
    if (!s || row_length < 0 || !are_valid(sets) || (shares_grid && !set_grid(batch->quantity, row_length, batch->grid, &job))) {
        for (size_t set = 0; set < sets->count; ++set) report(batch, set, BAD_REQUEST, 0);
        return sets->count;
    }
    s->cancel = sets->cancel;
    s->notes = 0;
    for (size_t first = 0; first < sets->count; first += LANES) {
        int notes[LANES] = {-1, -1, -1, -1, -1, -1, -1, -1};
#if CLOSED_FORM && RATIONAL
        if (batch->quantity == SPECTRUM && job.request.order <= 1 && job.request.n_species > 0 && !is_cancelled(s))
            rational_block(s, batch, first, &job, notes);
#endif
        for (int l = 0; l < lanes_from(first, sets->count); ++l) {
            const int status = notes[l] < 0 ? run_set(s, batch, row_length, first + l, &job) : OK;
            flagged += report(batch, first + l, status, notes[l] < 0 ? s->notes : notes[l]);
        }
    }
    s->cancel = NULL;
    s->status = BAD_REQUEST; /* the workspace holds no one set now */
    return flagged;
}
