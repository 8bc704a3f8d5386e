/* ---- A block of parameter sets, one in each lane, from the parameters to the result ---- */

static void load_block(Block *b, const Sets *sets, size_t first, int lanes)
{
    for (int k = 0; k < NP; ++k)
        fill_lanes(b->parameter[k], (sets->parameters ? sets->parameters : default_parameters)[k]);
    fill_lanes(b->size, sets->size);
    for (int v = 0; v < sets->n_varied; ++v) {
        double *target = sets->varied[v] < 0 ? b->size : b->parameter[sets->varied[v]];
        for (int l = 0; l < lanes; ++l) target[l] = sets->values[(first + l) * sets->n_varied + v];
    }
}

/* The species that a slot of the request asks for, or -1 if it asks for something else. */
static int species_at(const Job *job, int slot)
{
    for (int i = 0; i < NX; ++i)
        if (species_output[i] == output_at(job, slot)) return i;
    return -1;
}

static inline double lane_unit(const Block *b, const Job *job, int species, int lane)
{
    return job->request.molecules ? b->volume[species][lane] * b->size[lane] : 1;
}

static void block_spectra(Block *b, const Batch *batch, size_t first, int lanes, Job *job, int *notes)
{
    for (int slot = 0; slot < job->request.n_species; ++slot) {
        const int species = species_at(job, slot);
        for (int i = 0; i < NX; ++i) fill_lanes(b->leg[i], i == species);
        rational_coefficients(b);
        for (int l = 0; l < lanes; ++l) {
            if (!aim_at(batch, 1, first + l, job) || !b->is_well_damped[l]) notes[l] = -1;
            if (notes[l] >= 0)
                notes[l] |=
                    rational_sweep(b, l, lane_unit(b, job, species, l), job, job->grid, job->out + slot * job->count);
        }
    }
}

static void block_covariances(Block *b, const Job *job, int lanes, double *out, int *notes)
{
    const int n = job->request.n_species;
    rational_covariance(b);
    for (int row = 0; row < n; ++row)
        for (int column = 0; column < n; ++column) {
            const int i = species_at(job, row), j = species_at(job, column);
            for (int l = 0; l < lanes; ++l) {
                const double value =
                    b->covariance[i * NX + j][l] * (lane_unit(b, job, i, l) * lane_unit(b, job, j, l) / b->size[l]);
                out[l * job->stride + row * n + column] = value;
                if (!b->is_trusted[l] || !b->is_well_damped[l] || !is_finite(value)) notes[l] = -1;
            }
        }
}

/* Sets the notes of each set that it finishes. The others keep -1, and take the ordinary route. */
static void run_block(Block *b, const Batch *batch, size_t first, Job *job, int *notes)
{
    const int lanes = lanes_from(first, batch->sets->count), order = job->request.order;
    if (!(batch->quantity == SPECTRUM ? order <= 1 : batch->quantity == COVARIANCE && order == 0) || !job->stride)
        return;
    for (int slot = 0; slot < job->request.n_species; ++slot)
        if (species_at(job, slot) < 0) return;
    load_block(b, batch->sets, first, lanes);
    closed_form(b);
    for (int l = 0; l < lanes; ++l) notes[l] = b->is_root[l] && b->size[l] > 0 && is_finite(b->size[l]) ? 0 : -1;
    if (batch->quantity == SPECTRUM) block_spectra(b, batch, first, lanes, job, notes);
    else block_covariances(b, job, lanes, batch->out + first * job->stride, notes);
}
