/* ---- From a point of the trajectory to the steady state beside it ---- */

#define NEWTON_RANGE 0.01 /* Newton's method takes over when its first step is shorter than this share of the state */
#define FAR_ITERATIONS 60
#define FIRST_GROWTH 9.0
#define VANISHED 1e-9 /* the share of its peak below which a species may be dying out */

/* Marks as dead the largest set of vanished species that nothing makes once they are all gone, and zeroes them. */
static int mark_the_dead(State *s, double share)
{
    const Path *p = &s->path;
    int count = 0;
    EACH_SPECIES(i) count += s->is_dead[i] = fabs(p->x[i]) <= share * p->peak[i];
    for (int before = -1; count != before && count > 0;) {
        before = count;
        EACH_SPECIES(i) s->x[i] = s->is_dead[i] ? 0 : p->x[i] != 0 ? p->x[i] : VANISHED * p->floor[i];
        rates(s->constant, s->x, s->derivative);
        for (int r = 0; r < NR; ++r)
            for (int k = change_start[r]; k < change_start[r + 1]; ++k)
                if (s->is_dead[change_species[k]] && s->jump[k] != 0 && s->derivative[r] != 0) {
                    s->is_dead[change_species[k]] = 0;
                    --count;
                }
    }
    EACH_SPECIES(i) s->x[i] = s->is_dead[i] ? 0 : p->x[i] != 0 ? p->x[i] : VANISHED * p->floor[i];
    return count;
}

/* Whether the dead species that were once present would grow, at this share of what is left of them.
 * They can only feed each other, so they decay if Gaussian elimination meets no positive pivot in their Jacobian. */
static int grows_at(State *s, double share)
{
    Path *p = &s->path;
    double *block = s->matrix;
    EACH_SPECIES(i) p->trial[i] = s->is_dead[i] ? share * larger(p->x[i], 1e-20 * p->peak[i]) : s->x[i];
    linearise(s->constant, p->trial, p->slope, p->jacobian);
    clear(block, NX * NX);
    for (int k = 0; k < N_JACOBIAN; ++k) {
        const int i = jacobian_row[k], j = jacobian_column[k];
        if (s->is_dead[i] && s->is_dead[j] && p->peak[i] > 0 && p->peak[j] > 0) block[i * NX + j] = p->jacobian[k];
    }
    for (int k = 0; k < NX; ++k) s->vector[k] = fabs(block[k * NX + k]);
    for (int k = 0; k < NX; ++k) {
        const double pivot = block[k * NX + k];
        if (pivot > 1e-9 * s->vector[k]) return 1;
        for (int i = k + 1; i < NX && pivot < -1e-9 * s->vector[k]; ++i)
            if (block[i * NX + k] != 0) add_scaled(NX, -block[i * NX + k] / pivot, block + k * NX, block + i * NX);
    }
    return 0;
}

/* Looks all the way down, since a species that started very high may have a stable state still below it. */
static int would_regrow(State *s)
{
    int any_was_present = 0;
    for (int i = 0; i < NX; ++i) any_was_present |= s->is_dead[i] && s->path.peak[i] > 0;
    for (double share = 1; any_was_present && share > 1e-16; share /= 3)
        if (grows_at(s, share)) return 1;
    return 0;
}

/* Newton's step from s->x, into s->path.slope. Returns 0 if the Jacobian is singular.
 * Per head, it is the step for each rate equation divided by its species, which has no root where a species is absent. */
static int newton_step(State *s, int is_per_head)
{
    Path *p = &s->path;
    double *step = s->vector;
    linearise(s->constant, s->x, p->slope, p->jacobian);
    clear(s->matrix, NI * NI);
    for (int k = 0; k < N_JACOBIAN; ++k)
        add_reduced(s, jacobian_row[k], jacobian_column[k], p->jacobian[k], 0, s->matrix);
    for (int a = 0; a < NI; ++a) s->scale[a] = fabs(s->x[s->independent[a]]);
    for (int a = 0; a < NI; ++a) {
        double *row = s->matrix + a * NI, largest = 0;
        if (is_per_head && s->scale[a] > 0) row[a] -= p->slope[s->independent[a]] / s->scale[a];
        /* Pivots are chosen as if each species were of order 1. */
        for (int b = 0; b < NI; ++b) largest = larger(largest, fabs(row[b]) * s->scale[b]);
        const double reciprocal = largest > DBL_MIN ? 1 / largest : 1;
        for (int b = 0; b < NI; ++b) row[b] *= reciprocal;
        step[a] = -p->slope[s->independent[a]] * reciprocal;
        if (s->is_dead[s->independent[a]]) row[a] = 1, step[a] = 0;
    }
    if (!lu_factor(NI, s->matrix, s->pivot)) return 0;
    lu_solve(NI, s->matrix, s->pivot, 1, step);
    for (int a = 0; a < NI; ++a) p->slope[s->independent[a]] = step[a];
    for (int c = 0; c < NC; ++c) {
        double sum = 0;
        for (int a = 0; a < NI; ++a) sum += s->link[c][s->independent[a]] * step[a];
        p->slope[s->dependent[c]] = sum;
    }
    return 1;
}

/* Whether the rate equations are zero at s->x to within the rounding of their terms and of the state. */
static int is_balanced(State *s)
{
    double *net = s->path.slope, *gross = s->vector;
    linearise(s->constant, s->x, net, s->path.jacobian);
    rates(s->constant, s->x, s->derivative);
    clear(gross, NX);
    for (int r = 0; r < NR; ++r)
        for (int k = change_start[r]; k < change_start[r + 1]; ++k)
            gross[change_species[k]] += fabs(s->jump[k] * s->derivative[r]);
    for (int k = 0; k < N_JACOBIAN; ++k)
        if (s->x[jacobian_column[k]] != 0) gross[jacobian_row[k]] += fabs(s->path.jacobian[k] * s->x[jacobian_column[k]]);
    EACH_SPECIES(i)
        if (!(fabs(net[i]) <= 16 * DBL_EPSILON * gross[i])) return 0;
    return 1;
}

typedef struct {
    double distance; /* the first step, relative to the state */
    double contraction; /* the largest ratio of a step to the one before: how nonlinear the way was */
} Approach;

/* Newton's method from s->x. It gives up if the first step is longer than `reach`, or if its steps do not shrink,
 * since it could then land on any root. Returns whether it converged. */
static int newton(State *s, double reach, Approach *approach)
{
    const double *step = s->path.slope;
    double previous = HUGE_VAL, last_distance = 0;
    choose_independent(s, s->x);
    if (!apply_laws(s, s->x)) return 0;
    for (int iteration = 0; iteration < 16; ++iteration) {
        if (!newton_step(s, 0)) return 0;
        double relative = 0, distance = 0, sum = 0;
        EACH_SPECIES(i) {
            if (s->is_dead[i]) continue;
            relative = larger(relative, fabs(step[i] / s->x[i]));
            distance = larger(distance, fabs(step[i]) / (fabs(s->x[i]) + s->path.floor[i]));
            sum += step[i];
        }
        if (!is_finite(sum) || !is_finite(relative) || distance > reach) return 0;
        if (iteration == 0) approach->distance = distance, approach->contraction = 0;
        if (iteration > 0 && distance > 1e-4)
            approach->contraction = larger(approach->contraction, distance / last_distance);
        if (iteration == 1)
            approach->contraction = larger(approach->contraction, smaller(0.5, distance / (last_distance + 1e-10)));
        if (is_finite(reach) && approach->contraction > 0.5) return 0;
        last_distance = distance;
        for (int a = 0; a < NI; ++a) s->x[s->independent[a]] += step[s->independent[a]];
        apply_laws(s, s->x);
        /* Either the next step would be lost in rounding, or rounding already keeps the steps from shrinking. */
        if (relative < 1e-12 ||
            (relative < 1e-6 && iteration > 0 && relative * relative * relative < 1e-16 * previous * previous))
            return 1;
        if (relative < 1e-3 && relative > 0.75 * previous && (relative < 1e-11 || is_balanced(s))) return 1;
        previous = relative;
    }
    return 0;
}

/* Newton's method from anywhere, in steps that change no species by more than a factor, which shrinks so that they
 * cannot go round in a circle. Returns whether it converged. */
static int newton_from_afar(State *s, int is_per_head)
{
    const double *step = s->path.slope;
    Approach approach;
    choose_independent(s, s->x);
    if (!apply_laws(s, s->x)) return 0;
    for (int iteration = 0; iteration < FAR_ITERATIONS && newton_step(s, is_per_head); ++iteration) {
        const double most_growth = FIRST_GROWTH / (1 + iteration), most_fall = most_growth / (1 + most_growth);
        double share = 1, relative = 0;
        EACH_SPECIES(i) {
            if (s->is_dead[i]) continue;
            share = smaller(share, (step[i] > 0 ? most_growth : most_fall) * fabs(s->x[i] / step[i]));
            relative = larger(relative, fabs(step[i] / s->x[i]));
        }
        if (relative < NEWTON_RANGE) return newton(s, 1, &approach);
        EACH_SPECIES(i) s->x[i] += s->is_dead[i] ? 0 : share * step[i];
    }
    return 0;
}

/* Finds and judges the steady state beside the trajectory's current point. */
static int settle(State *s, double reach, Approach *approach)
{
    if (mark_the_dead(s, VANISHED) > 0) {
        if (newton(s, reach, approach) && !would_regrow(s)) return examine(s);
        EACH_SPECIES(i) { /* then only those stay dead that were never present */
            s->is_dead[i] &= s->path.peak[i] == 0;
            s->x[i] = s->path.x[i];
        }
    }
    return newton(s, reach, approach) ? examine(s) : NO_STEADY_STATE;
}
