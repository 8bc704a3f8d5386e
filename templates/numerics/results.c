/* ---- From tensors over the state to what was asked for: species, units, and the terms or their sum ---- */

/* A request that has been checked, with its grid and the place for its result. */
typedef struct {
    Request request;
    size_t count;
    const double *grid;
    double widest; /* the largest magnitude in the grid */
    size_t stride; /* doubles in one term of the result */
    double *out;
} Job;

static inline size_t result_length(const Job *job)
{
    return job->stride * (job->request.terms ? job->request.order + 1 : 1);
}

static inline int output_at(const Job *job, int slot)
{
    return job->request.species ? job->request.species[slot] : slot;
}

/* What turns a species' own quantity into the unit that was asked for. */
static inline double unit_of(const State *s, const Job *job, int slot)
{
    return job->request.molecules ? s->output_volume[output_at(job, slot)] * s->size : 1;
}

/* The weights of an output on the independent species alone, so that a conserved total has no noise at all. */
static void load_leg(const State *s, int output, double *leg)
{
    clear(leg, NX);
    for (int k = output_start[output]; k < output_start[output + 1]; ++k) {
        const int i = output_species[k];
        if (NC == 0 || s->place[i] >= 0) leg[i] += s->output_weight[k];
        else add_scaled(NX, s->output_weight[k], s->link[-1 - s->place[i]], leg);
    }
}

/* An output's share of a vector over the state; NULL stands for zeros. */
static inline double project(const State *s, int output, const double *vector)
{
    double sum = 0;
    for (int k = output_start[output]; vector && k < output_start[output + 1]; ++k)
        sum += s->output_weight[k] * vector[output_species[k]];
    return sum;
}

#define OVERDRAWN 1e-9 /* of the terms of a conservation law; a smaller debt is rounding */

/* A species that no law depends on may also be drawn below zero, since nothing stops at its end. */
static int is_unsteady(const State *s, int output)
{
    if (!output_is_steady[output]) return 1;
    const double offset = s->output_offset[output];
    return output < N_PLAIN_OUTPUTS && offset + project(s, output, s->x) < -OVERDRAWN * fabs(offset);
}

static Lanes project_lanes(const State *s, int output, const Lanes *vector)
{
    Lanes sum = {{0}, {0}};
    for (int k = output_start[output]; vector && k < output_start[output + 1]; ++k)
        add_lanes(s->output_weight[k], vector + output_species[k], &sum);
    return sum;
}

/* The factor of each term of a cumulant of `points` species, whose units multiply to `units`. */
static inline void weigh_terms(double size, int points, double units, double *weight)
{
    const double reciprocal = 1 / size;
    weight[0] = units;
    for (int k = 1; k < points; ++k) weight[0] *= reciprocal;
    for (int k = 1; k <= ORDER; ++k) weight[k] = weight[k - 1] * reciprocal;
}

/* Where term k is to be added. The result starts as zeros. */
static inline double *term_in(const Job *job, int k) { return job->out + (job->request.terms ? k * job->stride : 0); }
static inline void add_term(const Job *job, int k, size_t at, double value) { term_in(job, k)[at] += value; }

static inline int breaks_series(double leading, double term, double sum)
{
    return (fabs(term) > fabs(leading)) | (sum < 0);
}

/* Notes a breakdown in the weighted terms of something that cannot be negative. */
static inline void watch_series(State *s, int order, const double *terms)
{
    double sum = terms[0];
    for (int k = 1; k <= order && k <= ORDER; ++k) {
        sum += terms[k];
        if (breaks_series(terms[0], terms[k], sum)) s->notes |= NOTE_BREAKDOWN;
    }
}

/* Lanes in use in the block that starts at row `first`. */
static inline int lanes_from(size_t first, size_t count)
{
    return count - first < LANES ? (int)(count - first) : LANES;
}
