#include "packed_slopes.h"

#include "../interface/packed_answer.h"
#include "../linalg/packed.h"

typedef struct {
    const TangentLaws *laws;
    const PackedNoise *noise;
    const Pack *value; /* the network's own constants */
    int species, pairs, directions;
    Pack *constant; /* by direction */
    /* Linear systems in Poisson units, whose last columns are the directions' right-hand sides, and then their
     * tangents. */
    Pack *state, *covariance;
} PackedSlopes;

static inline const Pack *constants_along(const PackedSlopes *s, int d) { return s->constant + d * s->laws->constants; }
static inline int pair_of(int i, int j) { return i > j ? i * (i + 1) / 2 + j : j * (j + 1) / 2 + i; }

static inline Pack *state_row(const PackedSlopes *s, int i) { return s->state + i * (s->species + s->directions); }
static inline Pack *state_along(const PackedSlopes *s, int d, int i) { return state_row(s, i) + s->species + d; }

static inline Pack *covariance_row(const PackedSlopes *s, int i, int j)
{
    return s->covariance + pair_of(i, j) * (s->pairs + s->directions);
}
static inline Pack *covariance_along(const PackedSlopes *s, int d, int i, int j)
{
    return covariance_row(s, i, j) + s->pairs + d;
}

/* Says where no jump moves. */
static Mask load_directions(const PackedSlopes *s, const Wrt *wrt, Arena scratch)
{
    const Network *n = s->laws->network;
    Pack *seed = TAKE(&scratch, Pack, n->parameters);
    Mask is_plain = everywhere(1);
    for (int d = 0; d < s->directions; ++d) {
        Pack *c = s->constant + d * s->laws->constants;
        for (int k = 0; k < n->parameters; ++k) seed[k] = spread(k == wrt->parameter[d]);
        s->laws->load_constants(s->noise->bundle->parameter, seed, c);
        for (int k = 0; s->laws->jump_at && k < n->changes.start[n->channels]; ++k)
            is_plain &= (c[s->laws->jump_at[k]] == 0) & (c[s->laws->stoichiometry_at[k]] == 0);
    }
    return is_plain;
}

static void solve_for_state(const PackedSlopes *s, Arena scratch)
{
    const PackedNoise *noise = s->noise;
    const int m = s->species;
    Pack *still = TAKE_ZEROS(&scratch, Pack, m), *drift = TAKE(&scratch, Pack, m);
    for (int i = 0; i < m; ++i) memcpy(state_row(s, i), noise->matrix + i * m, m * sizeof(Pack));
    for (int d = 0; d < s->directions; ++d) {
        const Pack *c = constants_along(s, d);
        s->laws->drift(c, noise->x, still, drift);
        for (int i = 0; i < m; ++i) *state_along(s, d, i) = -drift[i] * noise->per_unit[i];
        for (int law = 0; law < s->laws->network->laws; ++law) {
            const Pack *row = noise->laws + law * (m + 1);
            Pack total = spread(0);
            for (int j = 0; j < m; ++j) total += row[j] * noise->per_unit[j] * c[s->laws->initial_at[j]];
            for (int i = 0; i < m; ++i) *state_along(s, d, i) -= noise->restoring * total * row[i];
        }
    }
    solve_packed(m, s->directions, s->state);
    for (int i = 0; i < m; ++i)
        for (int d = 0; d < s->directions; ++d) *state_along(s, d, i) *= noise->unit[i];
}

/* The right-hand side is minus the sum of dJ C + dD / 2 and its transpose. */
static void set_source(const PackedSlopes *s, int d, Arena scratch)
{
    const Network *n = s->laws->network;
    const PackedNoise *noise = s->noise;
    const int m = s->species;
    Pack *dx = TAKE(&scratch, Pack, m), *derivative = TAKE(&scratch, Pack, n->derivatives);
    Pack *half = TAKE_ZEROS(&scratch, Pack, m * m);
    for (int i = 0; i < m; ++i) dx[i] = *state_along(s, d, i);
    s->laws->differentiate(constants_along(s, d), noise->x, dx, derivative);
    for (int e = 0; e < group_end(n, 0, 1); ++e) {
        const int r = n->derivative_channel[e];
        EACH_ENTRY(k, n->changes, r) {
            const Pack flux = derivative[e] * s->value[n->jump_at[k]];
            Pack *row = half + n->changes.item[k] * m;
            if (e < n->channels)
                EACH_ENTRY(j, n->changes, r) row[n->changes.item[j]] += 0.5 * flux * s->value[n->jump_at[j]];
            else
                for (int j = 0; j < m; ++j) row[j] += flux * noise->covariance[*derivative_along(n, e) * m + j];
        }
    }
    for (int i = 0; i < m; ++i)
        for (int j = 0; j <= i; ++j)
            *covariance_along(s, d, i, j) =
                -(half[i * m + j] + half[j * m + i]) * noise->per_unit[i] * noise->per_unit[j];
}

static void solve_for_covariance(const PackedSlopes *s, Arena scratch)
{
    const PackedNoise *noise = s->noise;
    const int m = s->species;
    for (int i = 0; i < m; ++i)
        for (int j = 0; j <= i; ++j) {
            Pack *row = covariance_row(s, i, j);
            memset(row, 0, s->pairs * sizeof *row);
            for (int k = 0; k < m; ++k) {
                row[pair_of(k, j)] += noise->matrix[i * m + k];
                row[pair_of(i, k)] += noise->matrix[j * m + k];
            }
        }
    for (int d = 0; d < s->directions; ++d) set_source(s, d, scratch);
    solve_packed(s->pairs, s->directions, s->covariance);
    for (int i = 0; i < m; ++i)
        for (int j = 0; j <= i; ++j)
            for (int d = 0; d < s->directions; ++d) *covariance_along(s, d, i, j) *= noise->unit[i] * noise->unit[j];
}

/* Of the weight of entry k of an output's list, with the growth of the output's unit. */
static inline Pack weight_change(const PackedSlopes *s, int d, int k, Pack growth)
{
    return constants_along(s, d)[s->laws->output_weight_at[k]] +
        growth * s->value[s->laws->network->output_weight_at[k]];
}

static Pack mean_slope(const PackedSlopes *s, int d, int output, Pack growth)
{
    const Network *n = s->laws->network;
    Pack sum =
        constants_along(s, d)[s->laws->output_offset_at[output]] + growth * s->value[n->output_offset_at[output]];
    EACH_ENTRY(k, n->output_species, output) {
        const int i = n->output_species.item[k];
        sum +=
            s->value[n->output_weight_at[k]] * *state_along(s, d, i) + weight_change(s, d, k, growth) * s->noise->x[i];
    }
    return sum;
}

static Pack covariance_slope(const PackedSlopes *s, int d, int first, int second, Pack growth)
{
    const Network *n = s->laws->network;
    Pack sum = spread(0);
    EACH_ENTRY(a, n->output_species, first)
        EACH_ENTRY(b, n->output_species, second) {
            const int i = n->output_species.item[a], j = n->output_species.item[b];
            const Pack left = s->value[n->output_weight_at[a]], right = s->value[n->output_weight_at[b]];
            const Pack change = weight_change(s, d, a, growth) * right + left * weight_change(s, d, b, spread(0));
            sum += left * right * *covariance_along(s, d, i, j) + change * s->noise->covariance[i * s->species + j];
        }
    return sum;
}

/* Says where all is finite. */
static Mask deal_direction(const PackedSlopes *s, int d, int is_size, Mask wanted, const Job *jobs, Arena scratch)
{
    const Bundle *b = s->noise->bundle;
    const size_t slots = (size_t)jobs->request.n_species, first = d * one_result(jobs);
    const Pack per_size = 1 / b->size, log_size = is_size ? per_size : spread(0);
    Pack *growth = TAKE_ZEROS(&scratch, Pack, b->network->outputs); /* of their units */
    Mask is_plain = wanted;
    for (int k = 0; k < b->network->plain_outputs && jobs->request.molecules; ++k)
        growth[k] =
            log_size + constants_along(s, d)[s->laws->output_volume_at[k]] / s->value[b->network->output_volume_at[k]];
    for (size_t i = 0; i < slots; ++i) {
        const int output = output_at(jobs, (int)i);
        const Pack unit = packed_unit(b, jobs, (int)i);
        if (jobs->quantity == MEAN)
            is_plain &= deal_out(jobs, wanted, first + i, unit * mean_slope(s, d, output, growth[output]));
        for (size_t j = i; j < (jobs->quantity == COVARIANCE ? slots : i + (jobs->quantity == VARIANCE)); ++j) {
            const Pack value = per_size * unit * packed_unit(b, jobs, (int)j) *
                covariance_slope(
                    s, d, output, output_at(jobs, (int)j), growth[output] + growth[output_at(jobs, (int)j)] - log_size);
            is_plain &= deal_out(jobs, wanted, first + (jobs->quantity == VARIANCE ? i : i * slots + j), value);
            if (j > i) deal_out(jobs, wanted, first + j * slots + i, value);
        }
    }
    return is_plain;
}

Mask write_packed_slopes(
    const TangentLaws *laws, const Wrt *wrt, const PackedNoise *noise, Mask wanted, const Job *jobs, Arena scratch)
{
    const int m = laws->network->species, pairs = m * (m + 1) / 2;
    PackedSlopes s = {laws, noise, noise->bundle->constant, m, pairs, wrt->count, NULL, NULL, NULL};
    wanted &= unless(noise->has_dead | noise->is_stiff);
    if (!anywhere(wanted)) return wanted;
    s.constant = TAKE(&scratch, Pack, (size_t)wrt->count * laws->constants);
    s.state = TAKE(&scratch, Pack, (size_t)m * (m + wrt->count));
    s.covariance = TAKE(&scratch, Pack, (size_t)pairs * (pairs + wrt->count));
    if (!anywhere(wanted &= load_directions(&s, wrt, scratch))) return wanted;
    solve_for_state(&s, scratch);
    if (jobs->quantity != MEAN) solve_for_covariance(&s, scratch);
    for (int d = 0; d < wrt->count; ++d)
        wanted = deal_direction(&s, d, wrt->parameter[d] == ALONG_SIZE, wanted, jobs, scratch);
    return wanted;
}
