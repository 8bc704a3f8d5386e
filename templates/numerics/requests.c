/* ---- Preparing a parameter set, and checking and answering a request ---- */

#define PREPARED 0x6b616d70656e2101ull /* what fresh memory is most unlikely to hold */

static void set_parameters(State *s, const double *parameters, double size)
{
    copy(s->parameter, parameters ? parameters : default_parameters, NP);
    s->size = size;
}

static int check_parameters(State *s)
{
    for (int k = 0; k < NP; ++k) {
        const double value = s->parameter[k];
        if (!(is_finite(value) || (parameter_may_be_infinite[k] && value == value)) || value == FROM_FORMULA) {
            s->diagnosis.parameter = k;
            s->diagnosis.value = value;
            return BAD_PARAMETER;
        }
    }
    s->diagnosis.value = s->size;
    if (!(s->size > 0 && is_finite(s->size))) return BAD_SIZE;
    for (int i = 0; i < NX; ++i) {
        if (!(s->volume[i] > 0 && is_finite(s->volume[i]))) return blame_species(s, BAD_VOLUME, i, s->volume[i]);
        if (!(s->initial[i] >= 0 && is_finite(s->initial[i])))
            return blame_species(s, BAD_INITIAL_VALUE, i, s->initial[i]);
    }
    for (int r = 0; r < NR && NAMED_STOICHIOMETRY; ++r)
        for (int k = change_start[r]; k < change_start[r + 1]; ++k)
            if (!(fabs(s->stoichiometry[k] - floor(s->stoichiometry[k] + 0.5)) <= 1e-9))
                return blame_channel(s, BAD_STOICHIOMETRY, r, s->stoichiometry[k]);
    return OK;
}

static int find_steady_state(State *s)
{
#if CLOSED_FORM
    Block *b = &s->block;
    for (int k = 0; k < NP; ++k)
        EACH_LANE(l) b->parameter[k][l] = s->parameter[k];
    closed_form(b);
    if (b->is_root[0]) {
        for (int i = 0; i < NX; ++i) s->x[i] = b->x[i][0], s->is_dead[i] = 0;
        const int status = examine(s);
        s->has_only_root = 1;
        /* The only steady state may still have a limit cycle around it, as it does beside a Hopf bifurcation. */
        if (status != OK || IS_LINEAR || s->damping >= WELL_DAMPED) return status;
    }
#endif
    return search_steady_state(s);
}

static int prepare(State *s)
{
    forget_diagnosis(s);
    s->seal = PREPARED;
    s->notes = s->has_only_root = s->eigen_is_ready = s->shifts_are_ready = 0;
    memset(s->is_ready, 0, sizeof s->is_ready);
    load_constants(s);
    s->status = check_parameters(s);
    if (s->status == OK) s->status = find_steady_state(s);
    if (s->status != OK) {
        s->notes = 0;
        return s->status;
    }
    transpose(NX, NX, s->jacobian, s->jacobian_transposed);
    build_schur_basis(s);
    if (N_SWITCHES > 0) watch_thresholds(s);
    return OK;
}

/* Checks a request, and fills in everything of the job but its grid. Returns the doubles in one row of the grid, or -1.
 */
static int plan_job(int quantity, const Request *request, size_t count, double *out, Job *job)
{
    if (!request || !out || request->order < 0 || request->order > ORDER || request->n_species < 0) return -1;
    const size_t n = (size_t)request->n_species;
    job->request = *request;
    job->count = count;
    job->out = out;
    for (int slot = 0; slot < request->n_species; ++slot) {
        const int output = output_at(job, slot);
        if (output < 0 || output >= N_OUTPUTS || (request->molecules && !output_is_countable[output])) return -1;
    }
    switch (quantity) {
    case EIGENVALUES: job->request.terms = 0; job->stride = 2 * NI; return 0;
    case MEAN: job->stride = n; return 0;
    case COVARIANCE: job->stride = n * n; return 0;
    case SPECTRUM: job->stride = n * count; return 1;
    case CROSS_SPECTRUM: job->stride = 2 * n * n * count; return 1;
    case CORRELATION: job->stride = n * n * count; return 1;
    case CUMULANT: job->stride = count; return n >= 1 && n <= POINTS ? (int)n : -1;
    case POLYSPECTRUM: job->stride = 2 * count; return n >= 2 && n <= POINTS ? (int)n - 1 : -1;
    default: return -1;
    }
}

/* Returns whether the grid is there and finite. */
static int set_grid(int quantity, int row_length, const double *grid, Job *job)
{
    const size_t length = job->count * row_length;
    double widest = 0;
    int all_finite = 1;
    job->grid = grid;
    job->widest = 0;
    if (!grid) return length == 0 || quantity == CUMULANT;
    for (size_t i = 0; i < length; ++i) {
        widest = larger(widest, fabs(grid[i]));
        all_finite &= is_finite(grid[i]);
    }
    job->widest = widest;
    return all_finite;
}

static int add_quantity(State *s, int quantity, const Job *job)
{
    int status = OK;
    if (quantity == EIGENVALUES) add_eigenvalues(s, job);
    if (quantity == COVARIANCE) add_covariance(s, job);
    for (int slot = 0; slot < job->request.n_species && status == OK; ++slot) {
        if (quantity == MEAN) add_mean(s, job, slot, (size_t)slot);
        if (quantity == SPECTRUM) add_spectrum(s, job, slot);
        if (quantity == CROSS_SPECTRUM) add_cross_spectrum(s, job, slot);
        if (quantity == CORRELATION) status = add_correlation(s, job, slot);
    }
    for (size_t row = 0; quantity == CUMULANT && row < job->count && status == OK; ++row)
        status = add_cumulant(s, job, row);
    for (size_t row = 0; quantity == POLYSPECTRUM && row < job->count && !is_cancelled(s); row += LANES)
        add_polyspectrum(s, job, row);
    return is_cancelled(s) ? CANCELLED : status;
}

static int run_job(State *s, int quantity, const Job *job)
{
    const size_t length = result_length(job);
    int status = s->status, all_finite = 1;
    if (status == OK) {
        clear(job->out, length);
        status = add_quantity(s, quantity, job);
    }
    for (size_t i = 0; i < length && status == OK && quantity != EIGENVALUES; ++i) all_finite &= is_finite(job->out[i]);
    if (!all_finite) status = NOT_FINITE;
    for (size_t i = 0; i < length && status != OK; ++i) job->out[i] = NAN;
    if (status == OK) blank_the_unsteady(s, quantity, job);
    return status;
}

static int answer(State *s, int quantity, const Request *request, size_t count, const double *grid, double *out)
{
    Job job;
    if (!s) return BAD_REQUEST;
    const int row_length = plan_job(quantity, request, count, out, &job);
    return row_length >= 0 && set_grid(quantity, row_length, grid, &job) ? run_job(s, quantity, &job) : BAD_REQUEST;
}
