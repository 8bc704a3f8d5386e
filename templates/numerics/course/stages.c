#include "stages.h"

#include "../linalg/dense.h"
#include "../linalg/kronecker.h"

#define PLAIN_REACH 5.0 /* step x rank x fastest rate, up to which plain iteration converges, and is the cheaper */
#define PLAIN_ITERATIONS 45
#define NEWTON_ITERATIONS 14
#define ITERATED 0.003 /* tolerances that an iteration may leave, since that error has a bias, and adds up */
#define STALLING 0.6 /* a change that shrinks no more than this */
#define HARMLESS_STALL 0.3 /* tolerances */
#define STALL_ROUNDING (300 * DBL_EPSILON) /* x step x fastest rate: a stall that their rounding explains */
#define WORST_STALL 1e-5 /* with more, a shorter step has less */
#define NOISY_ESTIMATE 10.0 /* times the stall is what rounding alone adds to a step's error */
/* The eigenbasis spares the back-substitution. Its errors only slow the iteration, as long as they are small. */
#define MODES_WORTH_DIAGONAL 8
#define MILD_STIFFNESS 1e4 /* step x fastest rate */
#define FAIR_CONDITION 100.0
#define MIDDLE_STAGE (RADAU_STAGES / 2)

#define EACH_STAGE(l) AS_VECTOR for (int l = 0; l < RADAU_STAGES; ++l)

void lay_out_collocation(Collocation *c, const Set *set, const double *size, Arena *arena)
{
    const Network *n = c->network = set->network;
    c->size = size;
    c->fastest = 0;
    c->jacobian = TAKE(arena, Stages, n->jacobian_entries);
    lay_out_state(&c->state, set, arena);
    lay_out_schur(&c->schur, n->independent, arena);
    lay_out_basis(&c->triangular, n->species, n->independent, arena);
    lay_out_basis(&c->diagonal, n->species, n->independent, arena);
    memset(c->state.is_dead, 0, n->species * sizeof *c->state.is_dead);
}

void take_jacobian(Collocation *c)
{
    const Network *n = c->network;
    c->fastest = c->has_basis = 0;
    for (int k = 0; k < n->jacobian_entries; ++k)
        if (n->jacobian_row[k] == n->jacobian_column[k])
            c->fastest = larger(c->fastest, fabs(c->jacobian[k].at[MIDDLE_STAGE]));
}

/* Of the Jacobian in the middle of the step. The conservation laws are taken out, or rounding would wear them away. */
static int build_basis(Collocation *c, Arena scratch)
{
    const Network *n = c->network;
    State *s = &c->state;
    const int m = n->independent;
    double *speed = TAKE_ZEROS(&scratch, double, n->species), *scale = TAKE(&scratch, double, m);
    copy(s->x, c->size, (size_t)n->species);
    choose_independent(s, scratch);
    for (int k = 0; k < n->jacobian_entries; ++k)
        if (n->jacobian_row[k] == n->jacobian_column[k])
            speed[n->jacobian_row[k]] = fabs(c->jacobian[k].at[MIDDLE_STAGE]);
    sort_descending(m, s->independent, speed);
    for (int a = 0; a < m; ++a) {
        s->place[s->independent[a]] = a;
        scale[a] = sqrt(c->size[s->independent[a]] / s->set->volume[s->independent[a]]);
    }
    clear(c->schur.form, (size_t)m * m);
    for (int k = 0; k < n->jacobian_entries; ++k)
        add_reduced(s, n->jacobian_row[k], n->jacobian_column[k], c->jacobian[k].at[MIDDLE_STAGE], 0, c->schur.form);
    for (int a = 0; a < m; ++a)
        for (int b = 0; b < m; ++b) c->schur.form[a * m + b] *= scale[b] / scale[a];
    if (!decompose(&c->schur, scratch)) return 0;
    const Coordinates coordinates = {n->species, m, n->laws, s->independent, s->dependent, s->link, scale};
    build_schur_basis(&c->triangular, &c->schur, &coordinates);
    const int is_diagonal = m >= MODES_WORTH_DIAGONAL && c->h * c->fastest < MILD_STIFFNESS &&
        build_eigenbasis(&c->diagonal, &c->triangular, &c->schur, &coordinates, FAIR_CONDITION, scratch);
    c->basis = is_diagonal ? &c->diagonal : &c->triangular;
    return c->has_basis = 1;
}

int needs_newton(const Collocation *c, int rank) { return c->h * rank * c->fastest > PLAIN_REACH; }

Unknown begin_unknown(const Collocation *c, int rank, const double *start, Arena *arena)
{
    Unknown u;
    u.rank = rank;
    u.is_implicit = needs_newton(c, rank);
    u.iterations = 0;
    u.entries = raised((size_t)c->network->species, rank);
    u.start = start;
    u.allowance = TAKE(arena, double, u.entries);
    u.increment = TAKE_ZEROS(arena, Stages, u.entries);
    u.slope = TAKE(arena, Stages, u.entries);
    u.change = HUGE_VAL;
    u.rounding = 0;
    return u;
}

static INLINED void add_stages(size_t count, const Stages *restrict x, Stages *restrict y)
{
    for (size_t e = 0; e < count; ++e)
        EACH_STAGE(l) y[e].at[l] += x[e].at[l];
}

/* The Jacobian acts on the first axis only. By symmetry, the other axes get the same with its indices moved. */
void linear_slope(const Collocation *c, Unknown *u, const Stages *source, Arena scratch)
{
    const Network *n = c->network;
    const size_t species = (size_t)n->species, rest = u->entries / species;
    Stages *restrict first = TAKE_ZEROS(&scratch, Stages, u->entries);
    for (int k = 0; k < n->jacobian_entries; ++k) {
        const Stages entry = c->jacobian[k], *restrict increment = u->increment + n->jacobian_column[k] * rest;
        const double *restrict start = u->start + n->jacobian_column[k] * rest;
        Stages *restrict row = first + n->jacobian_row[k] * rest;
        for (size_t e = 0; e < rest; ++e)
            EACH_STAGE(l) row[e].at[l] += entry.at[l] * (start[e] + increment[e].at[l]);
    }
    memcpy(u->slope, source, u->entries * sizeof *source);
    add_stages(u->entries, first, u->slope);
    for (size_t before = species; before <= rest && u->rank > 1 && species > 1; before *= species) {
        const size_t after = rest / before;
        for (size_t b = 0; b < before; ++b)
            for (size_t i = 0; i < species; ++i)
                add_stages(after, first + (i * before + b) * after, u->slope + (b * species + i) * after);
    }
    for (int axis = 1; axis < u->rank && species == 1; ++axis) add_stages(1, first, u->slope);
}

static INLINED Stages stage_product(const double (*columns)[RADAU_STAGES], double factor, const Stages *x)
{
    Stages y = {{0}};
    UNROLLED for (int k = 0; k < RADAU_STAGES; ++k) EACH_STAGE(l) y.at[l] += columns[k][l] * x->at[k];
    EACH_STAGE(l) y.at[l] *= factor;
    return y;
}

static INLINED double weight_of(const Unknown *u, size_t e)
{
    return 1 / (u->allowance[e] + larger(fabs(u->start[e]), fabs(u->start[e] + u->increment[e].at[RADAU_STAGES - 1])));
}

/* Leaves the correction in place of the slope. The basis is changed while the stages are still real. */
static void correct_by_newton(Collocation *c, Unknown *u, Arena scratch)
{
    const size_t count = raised((size_t)c->basis->modes, u->rank);
    Lanes *wide = TAKE(&scratch, Lanes, count), shift = {{0}, {0}};
    Stages *modes = TAKE(&scratch, Stages, u->entries);
    add_lanes(1 / c->h, &radau_pole, &shift);
    for (size_t e = 0; e < u->entries; ++e) {
        const Stages rise = stage_product(radau_derivative, -1 / c->h, u->increment + e);
        add_stages(1, &rise, u->slope + e);
    }
    change_basis(c->basis, INTO_MODES, u->rank, RADAU_STAGES, (double *)u->slope, (double *)modes, scratch);
    for (size_t e = 0; e < count; ++e) {
        Lanes decoupled = {{0}, {0}};
        UNROLLED for (int k = 0; k < RADAU_STAGES; ++k) add_lanes(modes[e].at[k], radau_decouple + k, &decoupled);
        wide[e] = decoupled;
    }
    solve_in_basis(c->basis, u->rank, &shift, wide);
    for (size_t e = 0; e < count; ++e) {
        Stages coupled = {{0}};
        UNROLLED for (int k = 0; k < RADAU_STAGES; ++k) EACH_STAGE(l) coupled.at[l] +=
            radau_couple[k].re[l] * wide[e].re[k] - radau_couple[k].im[l] * wide[e].im[k];
        modes[e] = coupled;
    }
    change_basis(c->basis, FROM_MODES, u->rank, RADAU_STAGES, (double *)modes, (double *)u->slope, scratch);
}

/* Returns the largest relative change, which is not finite if any is not. */
static double apply_correction(const Collocation *c, Unknown *u)
{
    Stages worst = {{0}}, sum = {{0}};
    double change = 0;
    for (size_t e = 0; e < u->entries; ++e) {
        Stages correction = u->is_implicit ? u->slope[e] : stage_product(radau_integral, c->h, u->slope + e);
        if (!u->is_implicit)
            EACH_STAGE(l) correction.at[l] -= u->increment[e].at[l];
        add_stages(1, &correction, u->increment + e);
        const double weight = weight_of(u, e);
        EACH_STAGE(l) {
            worst.at[l] = larger(worst.at[l], fabs(correction.at[l]) * weight);
            sum.at[l] += correction.at[l];
        }
    }
    for (int l = 0; l < RADAU_STAGES; ++l) change = is_finite(sum.at[l]) ? larger(worst.at[l], change) : HUGE_VAL;
    return change;
}

int iterate_stages(Collocation *c, Unknown *u, Arena scratch)
{
    if (u->is_implicit && !c->has_basis && !build_basis(c, scratch)) return DIVERGES;
    if (u->is_implicit) correct_by_newton(c, u, scratch);
    const double change = apply_correction(c, u), ratio = change / u->change;
    const double left = ++u->iterations > 2 && ratio < STALLING ? change * 2 * ratio : change;
    u->change = change;
    if (!is_finite(change)) return DIVERGES;
    if (left < ITERATED * c->tolerance) return HAS_CONVERGED;
    if (u->iterations > 3 && ratio > STALLING) {
        if (change < HARMLESS_STALL * c->tolerance) return HAS_CONVERGED;
        if (change < smaller(WORST_STALL, STALL_ROUNDING * c->h * c->fastest))
            return u->rounding = change, HAS_CONVERGED;
        if (u->is_implicit && ratio > 1) return DIVERGES;
    }
    return u->iterations < (u->is_implicit ? NEWTON_ITERATIONS : PLAIN_ITERATIONS) ? CONVERGES : DIVERGES;
}

double step_error(const Collocation *c, const Unknown *u)
{
    double worst = 0;
    for (size_t e = 0; e < u->entries; ++e) {
        Stages last;
        EACH_STAGE(l) last.at[l] = radau_last_coefficient[l] * u->increment[e].at[l];
        worst = larger(worst, fabs(lane_sum(last.at)) * weight_of(u, e));
    }
    return worst / larger(c->tolerance, NOISY_ESTIMATE * u->rounding);
}

/* Lagrange's polynomials, whose leading coefficients the table has in Chebyshev's scale. */
Stages weights_within(double share)
{
    Stages weights;
    EACH_STAGE(l) weights.at[l] = share * radau_last_coefficient[l] * (1 << (2 * RADAU_STAGES - 1));
    UNROLLED for (int k = 0; k < RADAU_STAGES; ++k) EACH_STAGE(l) weights.at[l] *=
        radau_node[l] == radau_node[k] ? 1 : share - radau_node[k];
    return weights;
}
