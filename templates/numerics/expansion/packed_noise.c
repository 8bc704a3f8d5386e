#include "packed_noise.h"

#include "../linalg/packed.h"
#include "../steady/tolerances.h"

#define PACKED_ITERATIONS 6 /* of Newton's method; a plain set takes three */
#define MOST_DOUBLINGS 20
#define WIDEST_SPAN 1e8 /* of the rates; past it, rounding may have to be noted */
#define FAINT 1e-7 /* a Fano factor so small is what a conservation law has left, and may have lost its digits */
#define EMPTY_LAW 1e-20 /* of its squares: what is left of a law whose species are dead, or are those of other laws */

/* The rate equations near x, with each species in units of its Poisson noise. The directions that conservation laws
 * forbid are made to decay at a middling rate, and so are dead species, which leaves a stable matrix. */
typedef struct {
    const Bundle *bundle;
    const Pack *x;
    const Mask *is_dead;
    Pack *unit, *per_unit;
    Pack *matrix, *drift;
    Pack *laws; /* orthonormal rows, each followed by the distance to its total */
    Pack fastest, slowest; /* on the diagonal */
} Linearised;

void lay_out_packed_noise(PackedNoise *noise, const Bundle *bundle, Arena *arena)
{
    const Network *n = bundle->network;
    noise->bundle = bundle;
    noise->unit = TAKE(arena, Pack, n->species);
    noise->per_unit = TAKE(arena, Pack, n->species);
    noise->matrix = TAKE(arena, Pack, n->species * n->species);
    noise->laws = TAKE(arena, Pack, n->laws * (n->species + 1));
    noise->x = TAKE(arena, Pack, n->species);
    noise->covariance = TAKE(arena, Pack, n->species * n->species);
}

static Pack inner_product(int count, const Pack *a, const Pack *b)
{
    Pack sum = spread(0);
    for (int i = 0; i < count; ++i) sum += a[i] * b[i];
    return sum;
}

static void orthonormalise_laws(Linearised *s)
{
    const Network *n = s->bundle->network;
    const Pack *c = s->bundle->constant;
    const int width = n->species + 1;
    memset(s->laws, 0, (size_t)n->laws * width * sizeof *s->laws);
    for (int law = 0; law < n->laws; ++law) {
        Pack *row = s->laws + law * width;
        EACH_ENTRY(k, n->law_species, law) {
            const int i = n->law_species.item[k];
            const Pack weight = c[n->law_weight_at[k]] * c[n->volume_at[i]];
            row[i] = weight * s->unit[i];
            row[n->species] += weight * (c[n->initial_at[i]] - s->x[i]);
        }
        const Pack whole = inner_product(n->species, row, row);
        for (const Pack *earlier = s->laws; earlier < row; earlier += width) {
            const Pack overlap = inner_product(n->species, row, earlier);
            for (int i = 0; i < width; ++i) row[i] -= overlap * earlier[i];
        }
        const Pack left = inner_product(n->species, row, row), factor = only(left > EMPTY_LAW * whole, 1 / roots(left));
        for (int i = 0; i < width; ++i) row[i] *= factor;
    }
}

static inline Pack middling_rate(const Linearised *s) { return roots(s->fastest * s->slowest); }

/* matrix += weight x the projection on the forbidden directions */
static void add_forbidden(const Linearised *s, Pack weight, Pack *matrix)
{
    const int species = s->bundle->network->species;
    for (int i = 0; i < species; ++i) matrix[i * species + i] += only(s->is_dead[i], weight);
    for (int law = 0; law < s->bundle->network->laws; ++law) {
        const Pack *row = s->laws + law * (species + 1);
        for (int i = 0; i < species; ++i) {
            const Pack scaled = weight * row[i];
            if (anywhere(scaled != 0))
                for (int j = 0; j < species; ++j) matrix[i * species + j] += scaled * row[j];
        }
    }
}

static void linearise_packed(Linearised *s, int is_scaled, Arena scratch)
{
    const Network *n = s->bundle->network;
    const int species = n->species;
    Pack *jacobian = TAKE(&scratch, Pack, n->jacobian_entries);
    n->linearise(s->bundle->constant, s->x, s->drift, jacobian);
    for (int i = 0; i < species; ++i) {
        s->unit[i] = is_scaled ? roots(s->x[i] / s->bundle->constant[n->volume_at[i]]) : spread(1);
        s->per_unit[i] = only(unless(s->is_dead[i]), 1 / s->unit[i]);
        s->drift[i] *= s->per_unit[i];
    }
    memset(s->matrix, 0, (size_t)species * species * sizeof *s->matrix);
    s->fastest = spread(0);
    s->slowest = spread(HUGE_VAL);
    for (int k = 0; k < n->jacobian_entries; ++k) {
        const int i = n->jacobian_row[k], j = n->jacobian_column[k];
        const Pack entry = s->matrix[i * species + j] =
            only(unless(s->is_dead[j]), s->per_unit[i] * jacobian[k] * s->unit[j]);
        if (i != j) continue;
        s->fastest = highest(s->fastest, magnitude(entry));
        s->slowest = choose(entry != 0, lowest(s->slowest, magnitude(entry)), s->slowest);
    }
    orthonormalise_laws(s);
    const Pack rate = middling_rate(s);
    add_forbidden(s, -rate, s->matrix);
    for (int law = 0; law < n->laws; ++law) {
        const Pack *row = s->laws + law * (species + 1);
        for (int i = 0; i < species; ++i) s->drift[i] += rate * row[species] * row[i];
    }
}

/* Returns the largest relative change, and gives a rough value of the slowest rate. */
static Pack take_newton_step(const Linearised *s, Mask moving, Pack *x, Pack *slowest, Arena scratch)
{
    const int species = s->bundle->network->species, width = species + 2;
    Pack *rows = TAKE(&scratch, Pack, species * width), distance = spread(0), longest_time = spread(0);
    for (int i = 0; i < species; ++i) {
        memcpy(rows + i * width, s->matrix + i * species, species * sizeof *rows);
        rows[i * width + species] = s->drift[i];
        rows[i * width + species + 1] = spread(1);
    }
    solve_packed(species, 2, rows);
    for (int i = 0; i < species; ++i) {
        const Pack step = -rows[i * width + species] * s->unit[i];
        distance = highest(
            distance, only(unless(s->is_dead[i]), choose(are_finite(step), magnitude(step / x[i]), spread(HUGE_VAL))));
        longest_time = highest(longest_time, magnitude(rows[i * width + species + 1]));
        x[i] += only(moving & unless(s->is_dead[i]), step);
    }
    *slowest = choose(moving, lowest(s->slowest, 1 / longest_time), *slowest);
    return distance;
}

typedef struct {
    Pack distance, contraction, slowest;
} PackedApproach;

/* As `newton` does for one set. */
static Mask converge(Linearised *s, Mask moving, Pack *x, PackedApproach *approach, Arena scratch)
{
    Mask has_converged = everywhere(0);
    Pack before = spread(HUGE_VAL);
    approach->distance = approach->contraction = approach->slowest = spread(0);
    for (int iteration = 0; iteration < PACKED_ITERATIONS && anywhere(moving); ++iteration) {
        linearise_packed(s, 1, scratch);
        const Pack step = take_newton_step(s, moving, x, &approach->slowest, scratch);
        if (iteration == 0) approach->distance = step;
        else {
            const Mask is_telling = moving & ((step > TELLING_STEP) | everywhere(iteration == 1));
            approach->contraction = highest(approach->contraction, only(is_telling, step / (before + ROUNDED_STEP)));
        }
        moving &= (step < NEWTON_RANGE) & (approach->contraction <= WORST_CONTRACTION);
        has_converged |= moving & are_converged(step, before);
        moving &= unless(has_converged);
        before = step;
    }
    return has_converged;
}

/* Says where every rate is plain, and none makes a dead species. */
static Mask fill_diffusion(const Linearised *s, Pack *diffusion, Arena scratch)
{
    const Network *n = s->bundle->network;
    const Pack *c = s->bundle->constant;
    Pack *rate = TAKE(&scratch, Pack, n->channels);
    Mask is_plain = n->rates(c, s->x, rate);
    memset(diffusion, 0, (size_t)n->species * n->species * sizeof *diffusion);
    for (int r = 0; r < n->channels; ++r) {
        is_plain &= rate[r] >= 0;
        EACH_ENTRY(k, n->changes, r) {
            const int i = n->changes.item[k];
            const Pack flux = rate[r] * c[n->jump_at[k]], scaled = flux * s->per_unit[i];
            is_plain &= unless(s->is_dead[i]) | (flux == 0);
            EACH_ENTRY(m, n->changes, r)
                diffusion[i * n->species + n->changes.item[m]] +=
                    scaled * (c[n->jump_at[m]] * s->per_unit[n->changes.item[m]]);
        }
    }
    return is_plain;
}

static Mask believed_lanes(const Survey *survey, Mask wanted, const PackedApproach *approach, Pack damping)
{
    Pack verdict = spread(0);
    EACH_SET(lane) {
        const Approach own = {IN_LANE(approach->distance, lane), IN_LANE(approach->contraction, lane)};
        if (IN_LANE(wanted, lane)) IN_LANE(verdict, lane) = is_believed(survey, lane, &own, IN_LANE(damping, lane));
    }
    return verdict != 0;
}

/* Marks the species that were never present, and says where no other may be dying out. */
static Mask start_from(const Survey *survey, Pack *x, Mask *is_dead, Mask *has_dead)
{
    const Network *n = survey->bundle->network;
    const Mask is_followed = unless(survey->is_root) & everywhere(!n->is_linear);
    Mask is_clear = everywhere(1);
    *has_dead = everywhere(0);
    for (int i = 0; i < n->species; ++i) {
        x[i] = survey->trajectory.method.x[i];
        const Pack peak = choose(is_followed, survey->trajectory.peak[i], x[i]);
        *has_dead |= is_dead[i] = (is_followed | survey->is_root) & (peak == 0) & (x[i] == 0);
        is_clear &= unless(is_followed) | is_dead[i] | (x[i] > VANISHED * peak);
    }
    return is_clear;
}

Mask solve_packed_noise(PackedNoise *noise, const Survey *survey, Mask wanted, Arena scratch)
{
    const Network *n = survey->bundle->network;
    const int species = n->species;
    Mask *is_dead = TAKE(&scratch, Mask, species);
    Pack *diffusion = TAKE(&scratch, Pack, species * species), *covariance = noise->covariance;
    PackedApproach approach = {spread(0), spread(0), spread(0)};
    Linearised s;
    s.bundle = survey->bundle;
    s.x = noise->x;
    s.is_dead = is_dead;
    s.unit = noise->unit;
    s.per_unit = noise->per_unit;
    s.drift = TAKE(&scratch, Pack, species);
    s.matrix = noise->matrix;
    s.laws = noise->laws;

    wanted &= start_from(survey, noise->x, is_dead, &noise->has_dead);
    if (n->is_linear && anywhere(wanted & unless(survey->is_root))) { /* one step leads from anywhere to the root */
        linearise_packed(&s, 0, scratch);
        take_newton_step(&s, unless(survey->is_root), noise->x, &approach.slowest, scratch);
    }
    wanted = converge(&s, wanted, noise->x, &approach, scratch);
    if (!anywhere(wanted)) return wanted;
    linearise_packed(&s, 1, scratch);
    wanted &= fill_diffusion(&s, diffusion, scratch) & (s.fastest < WIDEST_SPAN * approach.slowest);
    if (!anywhere(wanted)) return wanted;

    const Pack shift = roots(s.fastest * approach.slowest);
    memcpy(covariance, diffusion, (size_t)species * species * sizeof *covariance);
    const Pack terms = solve_lyapunov_packed(species, s.matrix, shift, wanted, MOST_DOUBLINGS, covariance, scratch);
    const Pack damping = least_damping(terms); /* times the shift, this bounds the slowest rate too */
    wanted &= s.fastest < WIDEST_SPAN * shift * damping;
    noise->is_stiff = s.fastest > STIFF * approach.slowest;
    noise->restoring = middling_rate(&s);
    Mask is_answer = believed_lanes(survey, wanted, &approach, damping);
    if (anywhere(wanted & unless(is_answer))) {
        add_forbidden(&s, noise->restoring, diffusion);
        is_answer |= believed_lanes(
            survey, wanted, &approach, damping_by_flux(species, s.matrix, covariance, diffusion, scratch));
    }
    for (int i = 0; i < species; ++i) {
        is_answer &= is_dead[i] | (covariance[i * species + i] > FAINT);
        for (int j = 0; j < species; ++j) covariance[i * species + j] *= s.unit[i] * s.unit[j];
    }
    return is_answer;
}
