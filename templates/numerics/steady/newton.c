#include "newton.h"

#include "../linalg/dense.h"
#include "tolerances.h"

/* For every species. Returns 0 if the Jacobian is singular. */
static int newton_step(const State *s, int is_per_head, double *step, Arena scratch)
{
    const Network *n = s->set->network;
    const int m = n->independent;
    double *f = TAKE(&scratch, double, n->species), *jacobian = TAKE(&scratch, double, n->jacobian_entries);
    double *matrix = TAKE(&scratch, double, m * m), *right = TAKE(&scratch, double, m), *scale = TAKE(&scratch, double, m);
    int *pivot = TAKE(&scratch, int, m);
    linearise_at(s->set, s->x, f, jacobian, scratch);
    clear(matrix, (size_t)m * m);
    for (int k = 0; k < n->jacobian_entries; ++k)
        add_reduced(s, n->jacobian_row[k], n->jacobian_column[k], jacobian[k], 0, matrix);
    for (int a = 0; a < m; ++a) scale[a] = fabs(s->x[s->independent[a]]);
    for (int a = 0; a < m; ++a) {
        double *row = matrix + a * m, largest = 0;
        if (is_per_head && scale[a] > 0) row[a] -= f[s->independent[a]] / scale[a];
        /* Pivots are chosen as if each species were of order 1. */
        for (int b = 0; b < m; ++b) largest = larger(largest, fabs(row[b]) * scale[b]);
        const double reciprocal = largest > DBL_MIN ? 1 / largest : 1;
        for (int b = 0; b < m; ++b) row[b] *= reciprocal;
        right[a] = -f[s->independent[a]] * reciprocal;
        if (s->is_dead[s->independent[a]]) row[a] = 1, right[a] = 0;
    }
    if (!lu_factor(m, matrix, pivot)) return 0;
    lu_solve(m, matrix, pivot, 1, right);
    for (int a = 0; a < m; ++a) step[s->independent[a]] = right[a];
    for (int c = 0; c < n->laws; ++c) {
        double sum = 0;
        for (int a = 0; a < m; ++a) sum += s->link[c * n->species + s->independent[a]] * right[a];
        step[s->dependent[c]] = sum;
    }
    return 1;
}

int is_balanced(const State *s, Arena scratch)
{
    const Network *n = s->set->network;
    double *net = TAKE(&scratch, double, n->species), *gross = TAKE_ZEROS(&scratch, double, n->species);
    double *jacobian = TAKE(&scratch, double, n->jacobian_entries), *rate = TAKE(&scratch, double, n->channels);
    linearise_at(s->set, s->x, net, jacobian, scratch);
    rates_at(s->set, s->x, rate, scratch);
    for (int r = 0; r < n->channels; ++r)
        EACH_ENTRY(k, n->changes, r) gross[n->changes.item[k]] += fabs(s->set->jump[k] * rate[r]);
    for (int k = 0; k < n->jacobian_entries; ++k)
        if (s->x[n->jacobian_column[k]] != 0)
            gross[n->jacobian_row[k]] += fabs(jacobian[k] * s->x[n->jacobian_column[k]]);
    for (int i = 0; i < n->species; ++i)
        if (!(fabs(net[i]) <= BALANCE * gross[i])) return 0;
    return 1;
}

/* A stiff network's rounding can stall longer steps too. */
static int has_converged(const State *s, double step, double step_before, Arena scratch)
{
    return anywhere(are_converged(spread(step), spread(step_before))) ||
        (step < STALLED_STEP && step > STALLED * step_before && is_balanced(s, scratch));
}

int newton(State *s, const double *floor, double range, Approach *approach, Arena scratch)
{
    const Network *n = s->set->network;
    double *step = TAKE(&scratch, double, n->species), relative_before = HUGE_VAL, distance_before = 0;
    choose_independent(s, scratch);
    if (!apply_laws(s)) return 0;
    for (int iteration = 0; iteration < MOST_ITERATIONS && newton_step(s, 0, step, scratch); ++iteration) {
        double relative = 0, distance = 0, sum = 0;
        for (int i = 0; i < n->species; ++i) {
            if (s->is_dead[i]) continue;
            /* A rate rule's variable may come to rest at zero, without having died out. */
            relative = larger(relative, fabs(step[i]) / (fabs(s->x[i]) + (floor && is_signed(n, i) ? floor[i] : 0)));
            distance = larger(distance, fabs(step[i]) / (fabs(s->x[i]) + (floor ? floor[i] : 0)));
            sum += step[i];
        }
        if (!is_finite(sum) || !is_finite(relative) || distance > range) return 0;
        if (iteration == 0) approach->distance = distance, approach->contraction = 0;
        else if (distance > TELLING_STEP)
            approach->contraction = larger(approach->contraction, distance / distance_before);
        else if (iteration == 1)
            approach->contraction = smaller(WORST_CONTRACTION, distance / (distance_before + ROUNDED_STEP));
        if (is_finite(range) && approach->contraction > WORST_CONTRACTION) return 0;
        for (int a = 0; a < n->independent; ++a) s->x[s->independent[a]] += step[s->independent[a]];
        apply_laws(s);
        if (has_converged(s, relative, relative_before, scratch)) return 1;
        relative_before = relative;
        distance_before = distance;
    }
    return 0;
}

/* No step changes a species by more than a factor, which shrinks so that the steps cannot go round in a circle. */
int newton_from_afar(State *s, int is_per_head, Arena scratch)
{
    const int species = s->set->network->species;
    double *step = TAKE(&scratch, double, species);
    Approach approach;
    choose_independent(s, scratch);
    if (!apply_laws(s)) return 0;
    for (int iteration = 0; iteration < FAR_ITERATIONS && newton_step(s, is_per_head, step, scratch); ++iteration) {
        const double most_growth = FAR_GROWTH / (1 + iteration), most_fall = most_growth / (1 + most_growth);
        double share = 1, relative = 0;
        for (int i = 0; i < species; ++i) {
            if (s->is_dead[i]) continue;
            share = smaller(share, (step[i] > 0 ? most_growth : most_fall) * fabs(s->x[i] / step[i]));
            relative = larger(relative, fabs(step[i] / s->x[i]));
        }
        if (relative < NEWTON_RANGE) return newton(s, NULL, 1, &approach, scratch);
        for (int i = 0; i < species; ++i) s->x[i] += s->is_dead[i] ? 0 : share * step[i];
    }
    return 0;
}
