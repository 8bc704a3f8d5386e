/* ---- The description of a batch ---- */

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
