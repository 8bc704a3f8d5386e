/* ---- Running a batch ---- */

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
    if (!s || row_length < 0 || !are_valid(sets) ||
        (shares_grid && !set_grid(batch->quantity, row_length, batch->grid, &job))) {
        for (size_t set = 0; set < sets->count; ++set) report(batch, set, BAD_REQUEST, 0);
        return sets->count;
    }
    s->cancel = sets->cancel;
    s->notes = 0;
    for (size_t first = 0; first < sets->count; first += LANES) {
        int notes[LANES] = {-1, -1, -1, -1, -1, -1, -1, -1};
#if IN_BLOCKS
        if (!is_cancelled(s)) run_block(&s->block, batch, first, &job, notes);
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
