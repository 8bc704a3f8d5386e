#include "stages.h"

#include "../linalg/dense.h"
#include "../linalg/kronecker.h"

/* Of step x rank x fastest rate. */
#define SHORT_REACH 5.0 /* plain iteration converges even with no implicit decay, and is exact for polynomials */
#define PLAIN_REACH 8.0 /* it is the cheaper way for any number of species, */
#define REACH_PER_SPECIES 2.0 /* and further for many, whose Schur form is dear, */
#define FURTHEST_REACH 60.0 /* up to where it would run out of iterations */
#define PLAIN_ITERATIONS 45
#define NEWTON_ITERATIONS 14
#define ITERATED 0.003 /* tolerances that an iteration may leave, since that error has a bias, and adds up */
#define STALLING 0.6 /* a change that shrinks no more than this */
#define CREEPING 0.8 /* a far plain iteration that is slower, after so many, hands over to Newton's method */
#define PATIENCE 10
#define HARMLESS_STALL 0.3 /* tolerances */
#define STALL_ROUNDING (300 * DBL_EPSILON) /* x step x fastest rate: a stall that their rounding explains */
#define WORST_STALL 1e-5 /* with more, a shorter step has less */
#define NOISY_ESTIMATE 10.0 /* times the stall is what rounding alone adds to a step's error */
/* The eigenbasis spares the back-substitution. Its errors only slow the iteration, as long as they are small. */
#define MODES_WORTH_DIAGONAL 8
#define MILD_STIFFNESS 1e4 /* step x fastest rate */
#define FAIR_CONDITION 100.0
#define MIDDLE_STAGE (RADAU_STAGES / 2)

void lay_out_collocation(Collocation *c, const Set *set, const double *size, Arena *arena)
{
    const Network *n = c->network = set->network;
    c->size = size;
    c->fastest = c->middling = 0;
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
    double least = 0, most = -DBL_MAX;
    int diagonals = 0;
    for (int k = 0; k < n->jacobian_entries; ++k)
        if (n->jacobian_row[k] == n->jacobian_column[k]) {
            least = smaller(least, c->jacobian[k].at[MIDDLE_STAGE]);
            most = larger(most, c->jacobian[k].at[MIDDLE_STAGE]);
            ++diagonals;
        }
    if (diagonals < n->species) most = larger(most, 0);
    c->fastest = larger(-least, most);
    c->middling = larger(0, -(least + most) / 2);
    c->has_basis = 0;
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

static inline double reach_of(const Collocation *c, const Unknown *u) { return c->h * u->rank * c->fastest; }

/* Gauss and Jordan's elimination, by columns. No pivot is small, since A's spectrum lies in the right half plane. */
static void set_integral(double h, Unknown *u)
{
    double (*integral)[RADAU_STAGES] = u->integral, divisor[RADAU_STAGES][RADAU_STAGES];
    for (int k = 0; k < RADAU_STAGES; ++k)
        EACH_STAGE(l) integral[k][l] = h * radau_integral[k][l];
    if (u->decay == 0) return;
    for (int k = 0; k < RADAU_STAGES; ++k)
        EACH_STAGE(l) divisor[k][l] = u->decay * integral[k][l] + (k == l ? 1.0 : 0.0);
    for (int k = 0; k < RADAU_STAGES; ++k) {
        const double reciprocal = 1 / divisor[k][k];
        Stages pivot, beside;
        EACH_STAGE(l) pivot.at[l] = divisor[k][l] * reciprocal, beside.at[l] = integral[k][l] * reciprocal;
        for (int m = 0; m < RADAU_STAGES; ++m) {
            const double share = divisor[m][k];
            EACH_STAGE(l) divisor[m][l] -= share * pivot.at[l], integral[m][l] -= share * beside.at[l];
        }
        EACH_STAGE(l) divisor[k][l] = pivot.at[l], integral[k][l] = beside.at[l];
    }
}

void choose_iteration(const Collocation *c, Unknown *u)
{
    const double reach = reach_of(c, u), furthest = smaller(FURTHEST_REACH, REACH_PER_SPECIES * c->network->species);
    u->is_implicit = reach > (c->has_basis ? PLAIN_REACH : larger(PLAIN_REACH, furthest));
    u->decay = u->rank > 1 || reach > SHORT_REACH ? u->rank * c->middling : 0;
}

Unknown begin_unknown(const Collocation *c, int rank, const double *start, Arena *arena)
{
    Unknown u;
    u.rank = rank;
    choose_iteration(c, &u);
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

/* The stages from `l` on, of the product with a matrix whose columns follow each other. */
static INLINED Pack stage_product(const double *columns, const Stages *x, int l)
{
    Pack halves[2] = {spread(0), spread(0)};
    UNROLLED for (int k = 0; k < RADAU_STAGES; ++k) halves[k % 2] +=
        load_pack(columns + k * RADAU_STAGES + l) * x->at[k];
    return halves[0] + halves[1];
}

static INLINED double weight_of(const Unknown *u, size_t e)
{
    return 1 / (u->allowance[e] + larger(fabs(u->start[e]), fabs(u->start[e] + u->increment[e].at[RADAU_STAGES - 1])));
}

static int is_still_zero(const Unknown *u, size_t first, size_t count)
{
    for (size_t e = first; e < first + count; ++e) {
        int is_zero = u->start[e] == 0;
        for (int l = 0; l < RADAU_STAGES && is_zero; ++l)
            is_zero = u->increment[e].at[l] == 0 && u->slope[e].at[l] == 0;
        if (!is_zero) return 0;
    }
    return 1;
}

/* The species along which the tensor is exactly zero, and which no other feeds. Returns how many there are. */
static int find_silent(const Collocation *c, const Unknown *u, int *is_silent)
{
    const Network *n = c->network;
    const size_t rest = u->entries / (size_t)n->species;
    int count = 0;
    for (int i = 0; i < n->species; ++i) count += is_silent[i] = is_still_zero(u, i * rest, rest);
    for (int before = 0; count > 0 && count != before;) {
        before = count;
        for (int k = 0; k < n->jacobian_entries; ++k)
            if (is_silent[n->jacobian_row[k]] && !is_silent[n->jacobian_column[k]] &&
                c->jacobian[k].at[MIDDLE_STAGE] != 0)
                is_silent[n->jacobian_row[k]] = 0, --count;
    }
    return count;
}

/* A change of basis leaves rounding along them, which would grow if an absent species could invade. */
static void keep_silent(size_t species, const int *is_silent, const Unknown *u)
{
    for (size_t after = 1, axis = 0; axis < (size_t)u->rank; ++axis, after *= species)
        for (size_t first = 0, i = 0; first < u->entries; first += after, i = i + 1 < species ? i + 1 : 0)
            if (is_silent[i]) memset(u->slope + first, 0, after * sizeof *u->slope);
}

/* Leaves the correction in place of the slope. The basis is changed while the stages are still real. */
static void correct_by_newton(Collocation *c, Unknown *u, Arena scratch)
{
    const size_t count = raised((size_t)c->basis->modes, u->rank);
    Lanes *wide = TAKE(&scratch, Lanes, count), shift = {{0}, {0}};
    Stages *modes = TAKE(&scratch, Stages, u->entries);
    int *is_silent = TAKE(&scratch, int, c->network->species);
    const int silent = find_silent(c, u, is_silent);
    const double backward = -1 / c->h;
    add_lanes(1 / c->h, &radau_pole, &shift);
    for (size_t e = 0; e < u->entries; ++e)
        EACH_PACK(l)
            store_pack(u->slope[e].at + l,
                load_pack(u->slope[e].at + l) + stage_product(*radau_derivative, u->increment + e, l) * backward);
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
    if (silent > 0) keep_silent((size_t)c->network->species, is_silent, u);
}

/* Of an iteration, relative to the entries. */
typedef struct {
    Pack worst, sum; /* the sum shows a NaN */
} Change;

/* Of the corrections that stand in place of some slopes. */
static INLINED void note_changes(const Unknown *u, size_t from, size_t to, Change *change)
{
    for (size_t e = from; e < to; ++e)
        EACH_PACK(l) {
            const Pack correction = load_pack(u->slope[e].at + l);
            change->worst = highest(magnitude(correction) * weight_of(u, e), change->worst);
            change->sum += correction;
        }
}

/* A row from its diagonal on, and the mirror images, which are `stride` apart. Three short loops overlap better than
 * one long one. */
static INLINED void correct_row(const Unknown *u, size_t from, size_t to, size_t stride, Change *change)
{
    Stages *increment = u->increment, *slope = u->slope, *mirror = increment + from;
    const double decay = u->decay;
    for (size_t e = from; e < to; ++e)
        EACH_PACK(l) store_pack(slope[e].at + l, load_pack(slope[e].at + l) + decay * load_pack(increment[e].at + l));
    for (size_t e = from; e < to; ++e, mirror += stride) {
        Pack next[RADAU_STAGES / PACK];
        EACH_PACK(l) next[l / PACK] = stage_product(*u->integral, slope + e, l);
        EACH_PACK(l) {
            store_pack(slope[e].at + l, next[l / PACK] - load_pack(increment[e].at + l));
            store_pack(increment[e].at + l, next[l / PACK]);
            store_pack(mirror->at + l, next[l / PACK]);
        }
    }
    note_changes(u, from, to, change);
}

/* Returns the largest relative change, which is not finite if any is not. */
static double apply_correction(const Collocation *c, const Unknown *unknown)
{
    const size_t species = (size_t)c->network->species;
    const Unknown own = *unknown, *u = &own; /* so that no store can change it */
    Change change = {spread(0), spread(0)};
    double largest = 0;
    if (u->is_implicit) {
        add_stages(u->entries, u->slope, u->increment);
        note_changes(u, 0, u->entries, &change);
    } else
        for (size_t row = 0, i = 0; row < u->entries; row += species, i = i + 1 < species ? i + 1 : 0)
            correct_row(u, row + i, row + species, u->rank > 1 ? species : 1, &change);
    EACH_SET(lane) largest = larger(IN_LANE(change.worst, lane), largest);
    return anywhere(unless(are_finite(change.sum))) ? HUGE_VAL : largest;
}

int iterate_stages(Collocation *c, Unknown *u, Arena scratch)
{
    if (u->is_implicit && !c->has_basis && !build_basis(c, scratch)) return DIVERGES;
    if (u->is_implicit) correct_by_newton(c, u, scratch);
    else if (u->iterations == 0) set_integral(c->h, u);
    const double change = apply_correction(c, u), ratio = change / u->change;
    const int is_far = !u->is_implicit && reach_of(c, u) > SHORT_REACH;
    const int is_brisk = ++u->iterations > 2 && ratio < STALLING;
    const double left = change * (is_brisk ? 2 * ratio : is_far ? 1 / (1 - CREEPING) : 1);
    u->change = change;
    if (!is_finite(change)) return DIVERGES;
    if (left < ITERATED * c->tolerance) return HAS_CONVERGED;
    if (is_far) {
        if (u->iterations >= PLAIN_ITERATIONS || (u->iterations > PATIENCE && ratio > CREEPING))
            u->is_implicit = 1, u->iterations = 0, u->change = HUGE_VAL;
        return CONVERGES;
    }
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
