/* ---- The quantities, for a prepared parameter set. Each adds to a result that starts as zeros. ---- */

static void add_eigenvalues(const State *s, const Job *job)
{
    for (int a = 0; a < NI; ++a) {
        job->out[2 * a] = a < s->n_live ? s->eigenvalue[a].re : NAN;
        job->out[2 * a + 1] = a < s->n_live ? s->eigenvalue[a].im : NAN;
    }
}

static void add_mean(State *s, const Job *job, int slot, size_t at)
{
    const int output = output_at(job, slot), order = job->request.order;
    double terms[ORDER + 1];
    reach(s, &equal_times[0][order], 1);
    weigh_terms(s->size, 1, unit_of(s, job, slot), terms);
    terms[0] *= s->output_offset[output] + project(s, output, s->x);
    for (int k = 1; k <= order && k <= ORDER; ++k) terms[k] *= project(s, output, result_of(s, &equal_times[0][k]));
    for (int k = 0; k <= order; ++k) add_term(job, k, at, terms[k]);
    if (output < N_PLAIN_OUTPUTS && !is_unsteady(s, output)) watch_series(s, order, terms); /* a rule may well be negative */
}

static void add_covariance(State *s, const Job *job)
{
    const int n = job->request.n_species, order = job->request.order;
    double weight[ORDER + 1], variance[ORDER + 1] = {0};
    reach(s, &equal_times[1][order], 1);
    weigh_terms(s->size, 2, 1, weight);
    for (int i = 0; i < n; ++i) {
        load_leg(s, output_at(job, i), s->leg[0]);
        for (int k = 0; k <= order; ++k) {
            const double *tensor = result_of(s, &equal_times[1][k]);
            if (!tensor) continue;
            clear(s->vector, NX);
            add_attachment(s->leg[0], NX, 1, tensor, 1, s->vector);
            for (int j = i; j < n; ++j) {
                const double value =
                    weight[k] * unit_of(s, job, i) * unit_of(s, job, j) * project(s, output_at(job, j), s->vector);
                add_term(job, k, (size_t)i * n + j, value);
                if (j > i) add_term(job, k, (size_t)j * n + i, value);
                else variance[k] = value;
            }
        }
        watch_series(s, order, variance);
    }
}

/* Frequencies for the block that starts at `first`. The last fills the lanes that are left over. */
static Lanes shifts_from(const Job *job, size_t first)
{
    Lanes shift = {{0}, {0}};
    if (first + LANES <= job->count) copy(shift.im, job->grid + first, LANES);
    else
        for (size_t l = 0; l < LANES; ++l) shift.im[l] = job->grid[first + l < job->count ? first + l : job->count - 1];
    return shift;
}

/* The order-1 kernel has no refinement, so a stiff set takes the general route. */
static inline int takes_fast_path(const State *s, const Job *job) { return job->request.order <= 1 && !s->is_stiff; }

/* Points column[k] at half of term k of the spectral matrix's column for the leg: S = H + H*. */
static void spectral_column(State *s, const Job *job, const Basis *fast, const Lanes *shift, const Lanes **column)
{
    const int order = job->request.order, is_corrected = order > 0 && !IS_LINEAR;
    if (fast) first_order_column(s, fast, shift, is_corrected);
    else {
        EACH_LANE(l) s->leg_omega[0][l] = -shift->im[l];
        reach(s, &latest_leg[1][order], 0);
    }
    for (int k = 0; k <= order; ++k)
        column[k] = !fast            ? (const Lanes *)result_of(s, &latest_leg[1][k])
            : k == 0 || is_corrected ? s->column[k]
                                     : NULL;
}

static void watch_lanes(State *s, int order, const double *weight, double (*terms)[LANES])
{
    double sum[LANES];
    int is_broken = 0;
    EACH_LANE(l) sum[l] = weight[0] * terms[0][l];
    for (int k = 1; k <= order && k <= ORDER; ++k)
        EACH_LANE(l) {
            sum[l] += weight[k] * terms[k][l];
            is_broken |= breaks_series(weight[0] * terms[0][l], weight[k] * terms[k][l], sum[l]);
        }
    if (is_broken) s->notes |= NOTE_BREAKDOWN;
}

static void add_spectrum(State *s, const Job *job, int slot)
{
    const int order = job->request.order, is_corrected = order > 0 && !IS_LINEAR, output = output_at(job, slot);
    double weight[ORDER + 1], terms[ORDER + 1][LANES] = {{0}};
    load_leg(s, output, s->leg[0]);
#if RATIONAL
    if (order <= 1 && rational_spectrum(s, job, slot)) return;
#endif
    const Basis *fast = takes_fast_path(s, job) ? begin_first_order(s, is_corrected) : NULL;
#if !RATIONAL
    const int has_fractions = fast && expand_in_fractions(s, fast, is_corrected, job->count);
#endif
    weigh_terms(s->size, 2, unit_of(s, job, slot) * unit_of(s, job, slot), weight);
    for (size_t first = 0; first < job->count && !is_cancelled(s); first += LANES) {
        const Lanes shift = shifts_from(job, first), *column[ORDER + 1];
        if (fast) {
#if !RATIONAL
            if (!has_fractions || !sum_fractions(s, &shift, is_corrected, terms))
#endif
                first_order_spectrum(s, fast, &shift, is_corrected, terms);
        } else {
            spectral_column(s, job, NULL, &shift, column);
            for (int k = 0; k <= order; ++k) {
                const Lanes half = project_lanes(s, output, column[k]);
                EACH_LANE(l) terms[k][l] = 2 * half.re[l];
            }
        }
        watch_lanes(s, order, weight, terms);
        for (int k = 0; k <= order; ++k)
            add_scaled((size_t)lanes_from(first, job->count), weight[k], terms[k],
                term_in(job, k) + slot * job->count + first);
    }
}

static void add_cross_spectrum(State *s, const Job *job, int j)
{
    const int n = job->request.n_species, order = job->request.order;
    double weight[ORDER + 1], own[ORDER + 1][LANES] = {{0}};
    load_leg(s, output_at(job, j), s->leg[0]);
    const Basis *fast = takes_fast_path(s, job) ? begin_first_order(s, order > 0 && !IS_LINEAR) : NULL;
    weigh_terms(s->size, 2, unit_of(s, job, j), weight);
    for (size_t first = 0; first < job->count && !is_cancelled(s); first += LANES) {
        const Lanes shift = shifts_from(job, first), *column[ORDER + 1];
        spectral_column(s, job, fast, &shift, column);
        for (int k = 0; k <= order; ++k)
            for (int i = 0; i < n; ++i) {
                const Lanes half = project_lanes(s, output_at(job, i), column[k]);
                const double scale = weight[k] * unit_of(s, job, i);
                const size_t at = 2 * (((size_t)i * n + j) * job->count + first),
                             mirror = 2 * (((size_t)j * n + i) * job->count + first);
                if (i == j) copy(own[k], half.re, LANES);
                for (int l = 0; l < lanes_from(first, job->count); ++l) {
                    add_term(job, k, at + 2 * l, scale * half.re[l]);
                    add_term(job, k, mirror + 2 * l, scale * half.re[l]);
                    if (i == j) continue;
                    add_term(job, k, at + 2 * l + 1, scale * half.im[l]);
                    add_term(job, k, mirror + 2 * l + 1, -scale * half.im[l]);
                }
            }
        watch_lanes(s, order, weight, own);
    }
}

/* Term k of the cumulant of an output now with the legs that have been attached. */
static double cumulant_now(State *s, int points, int k, int output)
{
    const int tensor = latest_leg[points - 1][k].tensor;
    return tensor < 0 ? 0 : project(s, output, value_now(s, tensor));
}

static int add_correlation(State *s, const Job *job, int j)
{
    const int n = job->request.n_species, order = job->request.order;
    const Goal *goal = &latest_leg[1][order];
    double weight[ORDER + 1], variance[ORDER + 1] = {0}, now = 0;
    reach(s, goal, 1);
    load_leg(s, output_at(job, j), s->leg[0]);
    weigh_terms(s->size, 2, unit_of(s, job, j), weight);
    start_leg(s, goal, 0);
    for (int k = 0; k <= order; ++k) variance[k] = weight[k] * cumulant_now(s, 2, k, output_at(job, j));
    watch_series(s, order, variance);
    for (size_t t = 0; t < job->count; ++t) {
        const double lag = fabs(job->grid[t]);
        if (lag < now) start_leg(s, goal, 0);
        const int status = evolve(s, goal, 1, lag < now ? 0 : now, lag);
        if (status != OK) return status;
        now = lag;
        for (int k = 0; k <= order; ++k)
            for (int i = 0; i < n; ++i) {
                const size_t pair = job->grid[t] >= 0 ? (size_t)i * n + j : (size_t)j * n + i;
                add_term(job, k, pair * job->count + t,
                    weight[k] * unit_of(s, job, i) * cumulant_now(s, 2, k, output_at(job, i)));
            }
    }
    return OK;
}

static void weigh_joint_terms(const State *s, const Job *job, double *weight)
{
    double units = 1;
    for (int slot = 0; slot < job->request.n_species; ++slot) units *= unit_of(s, job, slot);
    weigh_terms(s->size, job->request.n_species, units, weight);
}

static int add_cumulant(State *s, const Job *job, size_t row)
{
    const int points = job->request.n_species, order = job->request.order;
    const Goal *goal = &latest_leg[points - 1][order];
    double weight[ORDER + 1], earliness[POINTS];
    int slots[POINTS];
    if (points == 1) {
        add_mean(s, job, 0, row);
        return OK;
    }
    for (int slot = 0; slot < points; ++slot) {
        slots[slot] = slot;
        earliness[slot] = job->grid ? -job->grid[row * points + slot] : 0;
    }
    sort_descending(points, slots, earliness);
    reach(s, goal, 1);
    for (int leg = 0; leg + 1 < points; ++leg) {
        load_leg(s, output_at(job, slots[leg]), s->leg[leg]);
        start_leg(s, goal, leg);
        const int status = evolve(s, goal, leg + 1, 0, earliness[slots[leg]] - earliness[slots[leg + 1]]);
        if (status != OK) return status;
    }
    weigh_joint_terms(s, job, weight);
    for (int k = 0; k <= order; ++k)
        add_term(job, k, row, weight[k] * cumulant_now(s, points, k, output_at(job, slots[points - 1])));
    return OK;
}

/* Makes a slot of the request into a leg, for the block of rows that starts at `first`. The frequencies sum to zero. */
static void load_oscillating_leg(State *s, const Job *job, size_t first, int slot, int leg)
{
    const int given = job->request.n_species - 1;
    load_leg(s, output_at(job, slot), s->leg[leg]);
    for (size_t l = 0; l < LANES; ++l) {
        const size_t row = (first + l < job->count ? first + l : job->count - 1) * given;
        double omega = 0;
        for (int k = 0; k < given; ++k)
            omega += slot == given ? -job->grid[row + k] : slot == k ? job->grid[row + k] : 0;
        s->leg_omega[leg][l] = omega;
    }
}

static void add_complex_rows(const Job *job, int k, size_t first, double weight, const Lanes *value)
{
    for (int l = 0; l < lanes_from(first, job->count); ++l) {
        add_term(job, k, 2 * (first + l), weight * value->re[l]);
        add_term(job, k, 2 * (first + l) + 1, weight * value->im[l]);
    }
}

/* A sum over which species is the latest. */
static void add_polyspectrum(State *s, const Job *job, size_t first)
{
    const int points = job->request.n_species, order = job->request.order;
    double weight[ORDER + 1];
    weigh_joint_terms(s, job, weight);
    for (int latest = 0; latest < points; ++latest) {
        for (int leg = 0; leg + 1 < points; ++leg) load_oscillating_leg(s, job, first, leg + (leg >= latest), leg);
        reach(s, &latest_leg[points - 1][order], 0);
        for (int k = 0; k <= order; ++k) {
            const Lanes value =
                project_lanes(s, output_at(job, latest), (const Lanes *)result_of(s, &latest_leg[points - 1][k]));
            add_complex_rows(job, k, first, weight[k], &value);
        }
    }
}
