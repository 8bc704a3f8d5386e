/* ---- Following the rate equations from a start ---- */

#define NEGLIGIBLE 1e-14 /* of its peak; above this a species is followed in relative terms */
#define TRACE 1e-30 /* of its peak: what is left of a species when a step overshoots zero, so that it can regrow */
#define REVIVED 1e-6 /* of its peak */
#define TINY 1e-290 /* sums of a few such numbers are still normal */
#define WORST_START 0.3 /* a species has finished rising from zero when a step adds less than this share of it */
#define MOST_TRIES 100 /* of one step */

typedef struct {
    double tolerance, least_floor;
    double time, step, longest_step;
    double change; /* the largest relative change in the last step */
    double worst_error; /* the largest relative error so far, with all that the flow has made of earlier errors */
    int steps, is_slowing;
} Course;

/* A species that comes back from deep troughs is held at its floor for as long as it would fall. Below the floor no
 * error would show when it turns, and each late return would feed the oscillation. */
static void hold_at_the_floor(Path *p)
{
    int any = 0;
    EACH_SPECIES(i) any |= p->is_held[i] = p->comes_back[i] && p->x[i] <= p->floor[i] && p->f[i] < 0;
    for (int i = 0; i < NX && any; ++i) p->f[i] = p->is_held[i] ? 0 : p->f[i];
    for (int k = 0; k < N_JACOBIAN && any; ++k) p->jacobian[k] = p->is_held[jacobian_row[k]] ? 0 : p->jacobian[k];
}

/* Evaluates the rate equations and their Jacobian where the trajectory is. */
static int look_around(State *s, const Course *course)
{
    Path *p = &s->path;
    double sum = 0;
    int any_zero = 0;
    linearise(s->constant, p->x, p->f, p->jacobian);
    EACH_SPECIES(i) {
        sum += p->f[i];
        any_zero |= p->x[i] == 0;
    }
    if (!is_finite(sum)) {
        rates(s->constant, p->x, s->derivative);
        EACH_SPECIES(i)
            if (p->x[i] < 0) return blame_species(s, NEGATIVE_AMOUNT, i, p->x[i]);
        for (int r = 0; r < NR; ++r)
            if (!is_finite(s->derivative[r])) return blame_channel(s, UNDEFINED_RATE, r, s->derivative[r]);
        return NOT_FINITE;
    }
    hold_at_the_floor(p);
    if (!any_zero) return OK;
    EACH_SPECIES(i) {
        if (p->x[i] != 0) continue;
        p->may_be_negative[i] |= p->f[i] < 0;
        if (p->f[i] == 0) p->x[i] = TRACE * p->peak[i];
    }
    for (int k = 0; k < N_JACOBIAN; ++k) {
        /* A species that has never been present cannot grow, however unstable its absence is. */
        const int j = jacobian_column[k], is_absent = course->steps > 2 && p->peak[j] == 0 && p->f[j] == 0;
        if (is_absent || !is_finite(p->jacobian[k])) p->jacobian[k] = 0;
    }
    return OK;
}

static double fastest_rate(const Path *p)
{
    double fastest = 0;
    for (int k = 0; k < N_JACOBIAN; ++k)
        if (jacobian_row[k] == jacobian_column[k]) fastest = larger(fastest, fabs(p->jacobian[k]));
    return fastest;
}

/* The amount below which a species' error counts in absolute terms. One that starts from zero first rises as some high
 * power of time, which relative terms would make a long journey. */
static inline double floor_of(const Path *p, const Course *course, int i)
{
    return NEGLIGIBLE * p->peak[i] + (p->is_starting[i] || p->may_be_negative[i] ? course->least_floor : TINY);
}

static int set_out(State *s, Course *course, const double *start, double tolerance)
{
    Path *p = &s->path;
    memset(course, 0, sizeof *course);
    EACH_SPECIES(i) {
        p->x[i] = p->before[i] = p->peak[i] = start[i];
        p->error[i] = 0;
        p->may_be_negative[i] = p->has_sunk[i] = 0;
        p->floor[i] = 0;
    }
    const int status = look_around(s, course);
    if (status != OK) return status;
    double fastest = fastest_rate(p), least = HUGE_VAL;
    if (fastest == 0)
        EACH_SPECIES(i)
            if (p->x[i] > 0) fastest = larger(fastest, fabs(p->f[i] / p->x[i]));
    course->step = 3 * sqrt(sqrt(tolerance)) / (fastest > 0 ? fastest : 1);
    EACH_SPECIES(i) {
        const double scale = p->x[i] > 0 ? p->x[i] : fabs(p->f[i]) * course->step;
        if (scale > 0) least = smaller(least, scale);
    }
    course->tolerance = tolerance;
    course->least_floor = is_finite(least) ? larger(tolerance * least, TINY) : 1;
    course->longest_step = HUGE_VAL;
    EACH_SPECIES(i) {
        p->is_starting[i] = p->x[i] == 0;
        p->floor[i] = floor_of(p, course, i);
    }
    return OK;
}

/* A step that is too long for a growing species turns its growth around, and below the floor no error shows that. */
static int kills_a_growing_trace(const Path *p)
{
    int kills = 0;
    EACH_SPECIES(i) kills |= p->next[i] == 0 && p->x[i] > 0 && p->x[i] < p->floor[i] && p->f[i] > 0 && !p->is_starting[i] &&
        p->before[i] < p->x[i];
    return kills;
}

/* Takes one step, as long as its error allows. Returns its length, or 0 if none is short enough. */
static double advance(State *s, Course *course)
{
    Path *p = &s->path;
    double h = smaller(course->step, course->longest_step), error = HUGE_VAL, change = 0;
    int tries = 0;
    for (; !(error <= 1); ++tries) {
        if (tries == MOST_TRIES) return 0;
        if (tries > 0) h *= larger(0.1, 0.8 / sqrt(sqrt(error)));
        /* The determinant changes sign when the step is longer than the time of a growing mode. */
        error = factor_step(s, 1 / (RODAS_GAMMA * h)) > 0 ? try_step(s, h, &change) / course->tolerance : 100;
        if (error <= 1 && kills_a_growing_trace(p)) error = 100;
    }
    if (course->worst_error < 1) carry_error(s, h);
    course->time += h;
    course->step = h * smaller(tries > 1 ? 1 : 8, 0.9 / sqrt(sqrt(error + TINY)));
    course->is_slowing = change < course->change || change < 1e-9;
    course->change = change;
    ++course->steps;
    EACH_SPECIES(i) {
        const double x = p->comes_back[i] && p->has_sunk[i] ? larger(p->next[i], p->floor[i]) : p->next[i];
        p->is_starting[i] &= !(fabs(x - p->x[i]) < WORST_START * x);
        p->before[i] = p->x[i];
        p->x[i] = x;
        p->peak[i] = larger(p->peak[i], fabs(x));
        p->floor[i] = floor_of(p, course, i);
        p->has_sunk[i] |= x < 2 * p->floor[i] && !p->is_starting[i] && !p->may_be_negative[i];
        p->comes_back[i] |= p->has_sunk[i] && x > REVIVED * p->peak[i];
        course->worst_error = larger(course->worst_error, fabs(p->error[i]) / (larger(fabs(x), fabs(p->before[i])) + p->floor[i]));
    }
    return h;
}
