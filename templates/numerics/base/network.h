/* All that the engine knows of a network. A model's own C defines one, as constant data. */
#ifndef KAMPEN_NETWORK_H
#define KAMPEN_NETWORK_H

#include "pack.h"

#define MOST_POINTS 6
#define MOST_ORDER 6
#define MOST_DEGREE 16 /* of a derivative, and of a tensor's rank */
#define FROM_FORMULA (-DBL_MAX) /* in place of a parameter that has a formula */

/* List k holds item[start[k]] up to, but not including, item[start[k + 1]]. */
typedef struct {
    const int *start, *item;
} Lists;
#define EACH_ENTRY(k, lists, list) for (int k = (lists).start[list]; k < (lists).start[(list) + 1]; ++k)

/* A program is a list of tensors over the species. Each is a sum of terms, followed by a Kronecker-sum solve.
 * A tensor with no legs holds one double in each entry, and the others hold one Lanes. */
enum { CONTRACTION, ATTACHMENT, TRANSPOSITION };
typedef struct {
    int rank, legs, is_symmetric, is_solved, first_term, n_terms, offset;
} Tensor;
typedef struct {
    int kind, lower, upper, part, numerator, denominator, first_factor, n_factors;
} Term;
/* `axes` is the number of contracted axes; for an attachment it is the leg, and for a transposition an axis. */
typedef struct {
    int tensor, axes;
} Factor;
typedef struct {
    int first_step, end_step, tensor;
} Goal; /* tensor is -1 if the term is zero */
typedef struct {
    const Tensor *tensors;
    const Term *terms;
    const Factor *factors;
} Program;

/* The factors of shift - Jacobian, without row exchanges. Rows and columns go by their place in `order`. */
typedef struct {
    int size, entries;
    const int *order; /* the species of each row */
    Lists rows; /* the columns of each row's entries, ascending */
    const int *diagonal; /* the entry of each row that is on it */
    const int *jacobian_entry; /* where each entry of the Jacobian goes */
    /* NULL, or the same in straight-line code. Its factors begin with the reciprocal pivots. */
    void (*factor)(const Pack *jacobian, Pack shift, Pack *factors);
    void (*solve)(const Pack *factors, const Pack *right, Pack *solution);
} Elimination;

/* A steady state, and for the rational kernel the weights of a leg and the independent species' map to all. */
typedef struct {
    const Pack *c, *x, *leg, *link, *pick;
} RationalInput;
typedef struct {
    Pack time_scale;
    Mask is_trusted, is_well_damped;
} RationalVerdict;

/* The spectrum to order 1 as a rational function of z = (omega x time scale)^2. */
typedef struct {
    int linear, top, coefficients; /* how many coefficients the first numerator, both, and all polynomials have */
    void (*load)(const RationalInput *in, Pack *coefficient, RationalVerdict *verdict);
    void (*covariance)(const RationalInput *in, Pack *covariance, RationalVerdict *verdict); /* or NULL */
    /* For a multiple of PACK frequencies, gives both terms, or if `second` is NULL their sum. Returns whether the
     * second is anywhere the larger. */
    int (*evaluate)(
        const double *coefficient, double time_scale, size_t count, const double *omega, double *first, double *second);
} RationalKernel;

typedef struct {
    int species, independent, laws, channels, parameters;
    int outputs, plain_outputs; /* what can be asked for; the rules come last */
    int order, points;
    int noisy_channels; /* the others come last, and are rate rules */
    const int *species_is_signed; /* NULL, or whether it is a rate rule's variable, which may be negative */
    int is_timed; /* if so, it stands for a model at time 0, which has no stationary quantities */
    int is_linear; /* if so, every correction is zero */
    int most_steps; /* of the search for a steady state */

    Lists changes; /* the species that each channel changes */
    Lists law_species, output_species, switch_species;
    const int *switch_channel;
    const int *channel_reaction; /* as the header numbers them; a random burst makes several channels of one */
    const int *species_output; /* the output that is each species */
    const int *output_is_countable, *output_is_steady;
    const double *default_parameters;
    const int *parameter_may_be_infinite;

    /* All that depends on the parameters alone is one array of constants. These give places in it; the last four go
     * with the lists above. */
    int constants;
    const int *parameter_at, *initial_at, *volume_at, *output_offset_at, *output_volume_at;
    const int *burst_at; /* NULL, or for each channel the least mean of its bursts */
    const int *stoichiometry_at, *jump_at, *law_weight_at, *output_weight_at;

    int jacobian_entries;
    const int *jacobian_row, *jacobian_column; /* the rows ascend */
    Elimination elimination;

    /* The derivatives of the propensities, by the power of 1 / size, then by degree, then by channel. */
    int derivatives, degree;
    const int *derivative_start, *derivative_channel;
    const int *derivative_species; /* `degree` for each, ascending, and filled up with -1 */
    int curved; /* species enough to meet every second derivative */
    const int *curved_place; /* each species' place among them, or -1 */
    int switches; /* places where a law changes branch */

    Program program;
    int tensors;
    size_t values_length;
    const int *steps;
    /* By points - 1 and order: the cumulant at equal times, and that of the state now with points - 1 earlier legs. */
    const Goal *equal_times, *latest_leg;
    size_t workspace_bytes;

    void (*load_constants)(const Pack *parameter, Pack *c);
    Mask (*rates)(const Pack *c, const Pack *x, Pack *rate); /* says where no rate is a difference that has cancelled */
    void (*drift)(const Pack *c, const Pack *x, Pack *f);
    void (*linearise)(const Pack *c, const Pack *x, Pack *f, Pack *jacobian);
    void (*differentiate)(const double *c, const double *x, double *derivative);
    void (*measure_switches)(const double *c, const double *x, double *gap); /* each gap, followed by its slopes */
    Mask (*closed_form)(const Pack *parameter, Pack *x); /* or NULL; says where it holds */
    const RationalKernel *rational; /* or NULL */
} Network;

static inline int group_begin(const Network *n, int part, int degree)
{
    return n->derivative_start[part * (n->degree + 1) + degree];
}
static inline int group_end(const Network *n, int part, int degree) { return group_begin(n, part, degree + 1); }
static inline const int *derivative_along(const Network *n, int e) { return n->derivative_species + e * n->degree; }

static inline int is_signed(const Network *n, int species)
{
    return n->species_is_signed && n->species_is_signed[species];
}

/* The species that an output is, or -1 if it is something else. */
static inline int species_of(const Network *n, int output)
{
    const int first = n->output_species.start[output],
              species = first < n->output_species.start[output + 1] ? n->output_species.item[first] : -1;
    return species >= 0 && n->species_output[species] == output ? species : -1;
}

static inline void copy_along(const Network *n, int e, int *along)
{
    for (int k = 0; k < n->degree; ++k) along[k] = derivative_along(n, e)[k];
}

static inline const Goal *equal_times(const Network *n, int points, int k)
{
    return n->equal_times + (points - 1) * (n->order + 1) + k;
}
static inline const Goal *latest_leg(const Network *n, int points, int k)
{
    return n->latest_leg + (points - 1) * (n->order + 1) + k;
}

#endif
