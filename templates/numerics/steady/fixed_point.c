#include "fixed_point.h"

#include "../linalg/dense.h"
#include "tolerances.h"

#define POWER_ROUNDS 6 /* only the order of magnitude of a spectral radius matters */
#define INVERSE_ROUNDS 2 /* the slowest mode is far below the next, where it is asked for */

void lay_out_fixed_point(FixedPoint *p, const Set *set, Arena *arena)
{
    const Network *n = set->network;
    lay_out_state(&p->state, set, arena);
    lay_out_schur(&p->schur, n->independent, arena);
    p->derivative = TAKE(arena, double, n->derivatives);
    p->gap = TAKE(arena, double, n->switches + n->switch_species.start[n->switches]);
    p->jacobian = TAKE(arena, double, n->species * n->species);
    p->scale = TAKE(arena, double, n->independent);
}

/* A species that has died out never fluctuates, so no derivative along it matters, and some are infinite. */
static void silence_the_dead(FixedPoint *p)
{
    const State *s = &p->state;
    const Network *n = s->set->network;
    for (int e = 0; e < n->derivatives; ++e) {
        const int *along = derivative_along(n, e);
        for (int k = 0; k < n->degree && along[k] >= 0; ++k)
            if (s->is_dead[along[k]]) p->derivative[e] = 0;
        EACH_ENTRY(k, n->changes, n->derivative_channel[e])
            if (s->is_dead[n->changes.item[k]] && s->set->jump[k] != 0) p->derivative[e] = 0;
    }
    p->notes |= NOTE_EXTINCT;
}

static int check_smoothness(FixedPoint *p)
{
    const Set *set = p->state.set;
    const Network *n = set->network;
    int all_finite = 1;
    for (int e = 0; e < n->derivatives; ++e) all_finite &= is_finite(p->derivative[e]);
    for (int e = 0; !all_finite && e < n->derivatives; ++e)
        if (!is_finite(p->derivative[e]))
            return blame_channel(
                &p->why, e < n->channels ? UNDEFINED_RATE : NOT_SMOOTH, n->derivative_channel[e], p->derivative[e]);
    if (n->switches > 0) n->measure_switches(set->constant, p->state.x, p->gap);
    for (int w = 0; w < n->switches; ++w) {
        double sensitivity = 0;
        EACH_ENTRY(k, n->switch_species, w)
            sensitivity += fabs(p->gap[w + 1 + k] * p->state.x[n->switch_species.item[k]]);
        if (fabs(p->gap[w + n->switch_species.start[w]]) < ON_A_KINK * sensitivity)
            return blame_channel(&p->why, NOT_SMOOTH, n->switch_channel[w], 0);
    }
    return OK;
}

/* A rate that is zero but has a slope is a difference, which may be rounded to either side, and hides two noises. */
static int check_signs(FixedPoint *p)
{
    const Network *n = p->state.set->network;
    blame_nothing(&p->why, OK);
    for (int r = 0, e = group_begin(n, 0, 1), end = group_end(n, 0, 1); r < n->noisy_channels; ++r) {
        double gross = 0;
        for (; e < end && n->derivative_channel[e] == r; ++e)
            gross += fabs(p->derivative[e] * p->state.x[*derivative_along(n, e)]);
        if (p->derivative[r] < -CANCELLED_RATE * gross)
            return blame_channel(&p->why, NEGATIVE_RATE, r, p->derivative[r]);
        if (p->derivative[r] < CANCELLED_RATE * gross) {
            p->derivative[r] = 0;
            p->why.channel = r;
            p->notes |= NOTE_NET_RATE;
        }
    }
    return OK;
}

/* The Jacobian on the independent species, each in its own unit; or the sum of its terms' magnitudes. The dead get
 * `filler` on the diagonal, and so modes that nothing excites. */
static void scaled_jacobian(const FixedPoint *p, int as_magnitude, double filler, double *matrix)
{
    const State *s = &p->state;
    const Network *n = s->set->network;
    const int m = n->independent;
    clear(matrix, (size_t)m * m);
    for (int e = group_begin(n, 0, 1), end = group_end(n, 0, 1); e < end; ++e)
        EACH_ENTRY(k, n->changes, n->derivative_channel[e])
            add_reduced(s, n->changes.item[k], *derivative_along(n, e), s->set->jump[k] * p->derivative[e],
                as_magnitude, matrix);
    for (int a = 0; a < m; ++a) {
        const double reciprocal = 1 / p->scale[a];
        for (int b = 0; b < m; ++b) matrix[a * m + b] *= p->scale[b] * reciprocal;
        if (a >= p->live) matrix[a * m + a] = filler;
    }
}

/* Builds the whole Jacobian, and puts fast species first. Returns the fastest gross rate. */
static double order_by_speed(FixedPoint *p, Arena scratch)
{
    State *s = &p->state;
    const Network *n = s->set->network;
    double *speed = TAKE_ZEROS(&scratch, double, n->species), fastest = 0;
    clear(p->jacobian, (size_t)n->species * n->species);
    for (int e = group_begin(n, 0, 1), end = group_end(n, 0, 1); e < end; ++e) {
        const int j = *derivative_along(n, e);
        EACH_ENTRY(k, n->changes, n->derivative_channel[e]) {
            const double term = s->set->jump[k] * p->derivative[e];
            p->jacobian[n->changes.item[k] * n->species + j] += term;
            if (n->changes.item[k] == j) speed[j] += fabs(term);
        }
    }
    for (int i = 0; i < n->species; ++i) {
        fastest = larger(fastest, speed[i]);
        if (s->is_dead[i]) speed[i] = -1;
    }
    sort_descending(n->independent, s->independent, speed);
    p->live = 0;
    for (int a = 0; a < n->independent; ++a) {
        const int i = s->independent[a];
        s->place[i] = a;
        p->scale[a] = s->x[i] == 0 ? 1 : sqrt(fabs(s->x[i]) / s->set->volume[i]);
        p->live += !s->is_dead[i];
    }
    return fastest;
}

/* By how much rounding in the rates is magnified: the spectral radius of |J^-1| x the magnitudes of J's terms.
 * It is small where fast and slow species are distinct, and large where a fast exchange hides a slow loss. */
static double rounding_gain(const FixedPoint *p, Arena scratch)
{
    const int m = p->schur.size;
    double *matrix = TAKE(&scratch, double, m * m), *inverse = TAKE(&scratch, double, m * m);
    double *terms = TAKE(&scratch, double, m * m), *v = TAKE(&scratch, double, m), *w = TAKE(&scratch, double, m), gain = 0;
    scaled_jacobian(p, 0, 1, matrix);
    if (!invert(m, matrix, inverse, scratch)) return HUGE_VAL;
    for (int k = 0; k < m * m; ++k) inverse[k] = fabs(inverse[k]);
    scaled_jacobian(p, 1, 0, terms);
    for (int a = 0; a < m; ++a) v[a] = 1;
    for (int round = 0; round < POWER_ROUNDS; ++round) { /* from the left, which has the same radius, and vectorises */
        multiply(1, m, (size_t)m, v, inverse, w);
        multiply(1, m, (size_t)m, w, terms, v);
        gain = DBL_MIN;
        for (int a = 0; a < m; ++a) gain = larger(gain, v[a]);
        for (int a = 0; a < m; ++a) v[a] /= gain;
    }
    return gain;
}

int loosest_species(const FixedPoint *p, Arena scratch)
{
    const int m = p->schur.size;
    double *matrix = TAKE(&scratch, double, m * m), *v = TAKE(&scratch, double, m);
    int *pivot = TAKE(&scratch, int, m), loosest = 0;
    scaled_jacobian(p, 0, 1, matrix);
    for (int a = 0; a < m; ++a) {
        matrix[a * m + a] =
            matrix[a * m + a] * (1 + HIDDEN_RATE) - sqrt(sqrt(DBL_MIN)); /* so that it is not singular */
        v[a] = a < p->live ? 1 + sqrt(a + 2.0) : 0; /* irrational, so that it is orthogonal to no conserved sum */
    }
    if (lu_factor(m, matrix, pivot))
        for (int round = 0; round < INVERSE_ROUNDS; ++round) lu_solve(m, matrix, pivot, 1, v);
    for (int a = 0; a < p->live; ++a)
        if (fabs(v[a]) > fabs(v[loosest])) loosest = a;
    return p->state.independent[loosest];
}

static int judge_eigenvalues(FixedPoint *p, double fastest, Arena scratch)
{
    Diagnosis *leading = &p->why;
    double least_damped_frequency = 0;
    blame_nothing(leading, OK);
    p->damping = 1;
    p->slowest = HUGE_VAL;
    for (int a = 0; a < p->live; ++a) {
        const Complex value = p->schur.eigenvalue[a];
        if (value.im > 0 && -value.re < p->damping * modulus(value)) {
            p->damping = -value.re / modulus(value);
            least_damped_frequency = value.im;
        }
        if (-value.re < p->slowest) {
            p->slowest = -value.re;
            leading->value = value.re;
            leading->imaginary = fabs(value.im);
        }
    }
    const int is_undamped = p->live > 0 && fabs(leading->value) <= UNDAMPED * leading->imaginary;
    if (p->slowest < -HIDDEN_RATE * fastest && !is_undamped) return UNSTABLE;
    p->stiffness = fastest / p->slowest;
    p->is_stiff = !(fastest < STIFF * p->slowest);
    p->rounding = p->is_stiff ? DBL_EPSILON * rounding_gain(p, scratch) : 0;
    if (!(p->rounding < SINGULAR_ROUNDING) || (is_undamped && leading->imaginary == 0))
        return blame_species(&p->why, NEUTRAL, loosest_species(p, scratch), 0);
    if (p->slowest < 0 && !is_undamped) return UNSTABLE;
    if (!(p->damping > UNDAMPED)) {
        leading->value = 0;
        leading->imaginary = least_damped_frequency;
        return NEUTRAL;
    }
    if (p->rounding > NOTED_ROUNDING) p->notes |= NOTE_ROUNDING;
    return OK;
}

int examine(FixedPoint *p, Arena scratch)
{
    const State *s = &p->state;
    for (int i = 0; i < s->set->network->species; ++i)
        if (!s->is_dead[i] && !(s->x[i] > 0) && !is_signed(s->set->network, i))
            return blame_species(&p->why, NEGATIVE_AMOUNT, i, s->x[i]);
    return examine_at_any_amounts(p, scratch);
}

int examine_at_any_amounts(FixedPoint *p, Arena scratch)
{
    State *s = &p->state;
    const Network *n = s->set->network;
    int any_dead = p->notes = 0;
    for (int i = 0; i < n->species; ++i) any_dead |= s->is_dead[i];
    n->differentiate(s->set->constant, s->x, p->derivative);
    if (any_dead) silence_the_dead(p);
    int status = check_smoothness(p);
    if (status != OK) return status;

    choose_independent(s, scratch);
    const double fastest = order_by_speed(p, scratch);
    scaled_jacobian(p, 0, fastest > 0 ? -fastest : -1, p->schur.form);
    if (!decompose(&p->schur, scratch)) return blame_nothing(&p->why, NOT_FINITE);
    status = judge_eigenvalues(p, fastest, scratch);
    return status == OK ? check_signs(p) : status;
}

int settle(FixedPoint *p, const Sighting *seen, double range, Approach *approach, Arena scratch)
{
    State *s = &p->state;
    if (mark_the_dead(s, seen, VANISHED, scratch) > 0) {
        if (newton(s, seen->floor, range, approach, scratch) && !would_regrow(s, seen, scratch))
            return examine(p, scratch);
        for (int i = 0; i < s->set->network->species; ++i) { /* then only those stay dead that were never present */
            s->is_dead[i] &= seen->peak[i] == 0;
            s->x[i] = seen->x[i];
        }
    }
    return newton(s, seen->floor, range, approach, scratch) ? examine(p, scratch) : GO_ON;
}
