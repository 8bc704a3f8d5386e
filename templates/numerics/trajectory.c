/* ---- The steady state that the rate equations reach from the initial values ---- */

#define COARSE 1e-2 /* relative error of a step, by an estimate one order below the method */
#define MEDIUM 1e-4
#define FINE 1e-6
#define REACH 0.05 /* Newton's method takes over when its first step is shorter than this share of the state */
#define CAREFUL_REACH 0.01
#define NEGLIGIBLE 1e-14 /* of its peak; above this a species is followed in relative terms */
#define FIRST_WINDOW 200
#define UNDECIDED (-1)

typedef struct {
    double tolerance, time, step, change, longest_step, bound, least_floor;
    double next_try, escape_deadline, earlier_time, window_start;
    int steps, window_end, windows, is_calm, met_instability;
} Course;

static void open_window(Path *p, Course *course)
{
    copy(p->low[1], p->low[0], NX);
    copy(p->high[1], p->high[0], NX);
    copy(p->low[0], p->x, NX);
    copy(p->high[0], p->x, NX);
    clear(p->integral, NX);
    course->window_start = course->time;
    course->window_end = course->steps + (FIRST_WINDOW << course->windows++ / 2);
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
    if (!any_zero) return OK;
    EACH_SPECIES(i) {
        if (p->x[i] != 0) continue;
        p->may_be_negative[i] |= p->f[i] < 0;
        if (p->f[i] == 0)
            p->x[i] = 1e-30 * p->peak[i]; /* a step overshot zero, and must not kill what could regrow */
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
    return NEGLIGIBLE * p->peak[i] + (p->is_starting[i] || p->may_be_negative[i] ? course->least_floor : 1e-290);
}

static int set_out(State *s, Course *course, double tolerance)
{
    Path *p = &s->path;
    memset(course, 0, sizeof *course);
    EACH_SPECIES(i) {
        p->x[i] = p->peak[i] = p->earlier[i] = s->initial[i];
        p->growth[i] = p->low[0][i] = p->high[0][i] = 0;
        p->may_be_negative[i] = 0;
    }
    const int status = look_around(s, course);
    if (status != OK) return status;
    double fastest = fastest_rate(p), least = HUGE_VAL, most = 0;
    if (fastest == 0)
        EACH_SPECIES(i)
            if (p->x[i] > 0) fastest = larger(fastest, fabs(p->f[i] / p->x[i]));
    course->step = 10 * sqrt(tolerance) / (fastest > 0 ? fastest : 1);
    EACH_SPECIES(i) {
        const double scale = p->x[i] > 0 ? p->x[i] : fabs(p->f[i]) * course->step;
        if (scale > 0) least = smaller(least, scale);
        most = larger(most, scale);
    }
    course->tolerance = tolerance;
    course->least_floor = most > 0 ? larger(0.1 * tolerance * least, 1e-290) : 1;
    course->bound = 1e40 * most;
    course->longest_step = HUGE_VAL;
    course->is_calm = IS_LINEAR;
    EACH_SPECIES(i) {
        p->is_starting[i] = p->x[i] == 0;
        p->floor[i] = floor_of(p, course, i);
    }
    open_window(p, course);
    return OK;
}

/* Takes one step, as long as its error allows. Returns 0 if none is short enough. */
static int advance(State *s, Course *course)
{
    Path *p = &s->path;
    double h = smaller(course->step, course->longest_step), error = HUGE_VAL, change = 0;
    /* Has a mode been growing fast enough to matter? It magnifies errors, and near a saddle they pick the basin. */
    if (!course->met_instability && course->steps % 2)
        course->met_instability = factor_step(s, 0.3 / course->time) <= 0;
    for (int tries = 0; !(error <= 1); ++tries) {
        if (tries == 100) return 0;
        if (tries > 0) h *= larger(0.1, 0.8 / sqrt(smaller(error, 1e4)));
        /* A step longer than the time of a growing mode would turn its growth around. */
        const int is_too_long = factor_step(s, 2 / h) <= 0;
        course->met_instability |= is_too_long;
        error = is_too_long ? 4 : try_step(s, h, &change) / course->tolerance;
    }
    course->time += h;
    course->step = h * smaller(8, 0.95 / sqrt(sqrt(error * sqrt(error)) + 1e-30));
    course->is_calm = change < 1e-9 || (change < 3 * REACH && change < course->change);
    course->change = change;
    ++course->steps;
    EACH_SPECIES(i) {
        const double x = p->next[i];
        p->is_starting[i] &= !(fabs(x - p->x[i]) < 0.3 * x);
        p->x[i] = x;
        p->peak[i] = larger(p->peak[i], fabs(x));
        p->floor[i] = floor_of(p, course, i);
        p->low[0][i] = smaller(p->low[0][i], x);
        p->high[0][i] = larger(p->high[0][i], x);
        p->integral[i] += h * x;
    }
    return 1;
}

static int is_below_zero(const Path *p)
{
    for (int i = 0; i < NX; ++i)
        if (p->x[i] < 0) return 1;
    return 0;
}

/* Asks Newton's method whether the trajectory has as good as arrived. */
static int try_to_arrive(State *s, Course *course)
{
    Approach approach;
    const int is_overdue = course->escape_deadline > 0 && course->time >= course->escape_deadline;
    const int is_careful = course->met_instability || course->tolerance < COARSE;
    const int status = settle(s, IS_LINEAR ? HUGE_VAL : is_careful ? CAREFUL_REACH : REACH, &approach);
    course->next_try = 1.3 * course->time;
    if (is_overdue) course->escape_deadline = 0, course->longest_step = HUGE_VAL;
    if (status == NO_STEADY_STATE) return UNDECIDED;
    const int is_close = approach.distance < 1e-4;
    if (status == OK) /* the weaker the damping, the less nonlinearity it takes to miss the basin */
        return IS_LINEAR || is_close || approach.contraction < 0.1 * s->damping ? OK : UNDECIDED;
    if (status == NEGATIVE_AMOUNT && !is_below_zero(&s->path)) return UNDECIDED; /* a root that cannot be reached */
    if (status != UNSTABLE) return is_close ? status : UNDECIDED;

    /* The trajectory may only be passing a saddle. Give it the time to leave, in steps that resolve its growth. */
    const double growth = s->diagnosis.value, speed = modulus(complex_of(growth, s->diagnosis.imaginary));
    if (!(growth > 0.01 * speed)) return is_close ? UNSTABLE : UNDECIDED;
    if (approach.distance < 1e-12 || (is_overdue && is_close)) return UNSTABLE;
    course->met_instability = 1;
    if (course->escape_deadline == 0) {
        course->escape_deadline = course->time + 20 / growth;
        course->longest_step = 0.5 / speed;
    }
    return UNDECIDED;
}

/* Judges the steady state that the trajectory has circled in this window. */
static int judge_centre(State *s, const Course *course)
{
    Approach approach;
    mark_the_dead(s);
    for (int i = 0; i < NX; ++i)
        if (!s->is_dead[i] && s->path.integral[i] > 0)
            s->x[i] = s->path.integral[i] / (course->time - course->window_start);
    return newton(s, HUGE_VAL, &approach) && !would_regrow(s) ? examine(s) : NO_STEADY_STATE;
}

/* After a window of steps: has the trajectory swept out the same box as in the last one? */
static int close_window(State *s, Course *course, int is_last)
{
    Path *p = &s->path;
    int repeats = course->windows > 1, shrinks = repeats, swings = 0;
    for (int i = 0; i < NX; ++i) {
        const double width = p->high[0][i] - p->low[0][i], slack = 0.02 * width + 1e-6 * p->floor[i];
        repeats &= fabs(p->low[0][i] - p->low[1][i]) <= slack && fabs(p->high[0][i] - p->high[1][i]) <= slack;
        shrinks &= p->low[0][i] >= p->low[1][i] - slack && p->high[0][i] <= p->high[1][i] + slack;
        swings |= width > 1e-4 * fabs(p->high[0][i]) && p->peak[i] > 0;
    }
    if ((repeats && swings) || is_last) {
        const int status = judge_centre(s, course);
        if (status == UNSTABLE) return UNSTABLE;
        /* A stable centre that should have pulled the trajectory in by now lies inside a limit cycle. */
        const int is_weak = status == OK && s->slowest * (course->time - course->window_start) < 1;
        if (!is_weak && repeats && swings) return OSCILLATING;
        if (is_last) return status == OK && shrinks ? OK : NO_STEADY_STATE;
    }
    open_window(p, course);
    return UNDECIDED;
}

/* Each time the clock has quadrupled, notes which species still grow. Returns whether it is time to stop. */
static int is_endless(Path *p, Course *course)
{
    for (int i = 0; i < NX; ++i)
        if (fabs(p->x[i]) > course->bound) {
            p->growth[i] = 2;
            return 1;
        }
    if (course->time <= 4 * course->earlier_time) return 0;
    for (int i = 0; i < NX; ++i) {
        p->growth[i] = fabs(p->x[i]) >= p->peak[i] ? fabs(p->x[i] - p->earlier[i]) / (p->peak[i] + p->floor[i]) : 0;
        p->earlier[i] = p->x[i];
    }
    course->earlier_time = course->time;
    /* With conservation laws the step's matrix is singular to rounding for steps past 1e15 of the fastest time. */
    const double longest = NC == 0 ? 1e45 : course->change < 1e-9 ? 1e13 : 1e18;
    return course->time * fastest_rate(p) > longest || course->time > 1e200;
}

/* Names what went wrong with a trajectory that did not arrive. */
static int explain(State *s)
{
    const Path *p = &s->path;
    int most = 0;
    for (int i = 0; i < NX; ++i) {
        if (p->x[i] < 0) return blame_species(s, NEGATIVE_AMOUNT, i, p->x[i]);
        if (p->growth[i] > p->growth[most]) most = i;
    }
    if (p->growth[most] > 1e-3)
        return is_bounded(s, most) ? NO_STEADY_STATE : blame_species(s, UNBOUNDED, most, p->x[most]);
    mark_the_dead(s);
    const int status = examine(s);
    return status == OK || status == NEGATIVE_AMOUNT ? NO_STEADY_STATE : status;
}

/* If `mode` is not zero, steps resolve its oscillation for as long as it should take to decay. */
static int follow(State *s, Course *course, double tolerance, Complex mode)
{
    Path *p = &s->path;
    int status = set_out(s, course, tolerance);
    if (status != OK) return status;
    if (mode.im != 0) course->longest_step = 0.4 / modulus(mode), course->escape_deadline = 20 / -mode.re;
    while (!(s->cancel && *s->cancel)) {
        const int is_overdue = course->escape_deadline > 0 && course->time >= course->escape_deadline;
        if (is_overdue || (course->is_calm && course->time >= course->next_try))
            if ((status = try_to_arrive(s, course)) != UNDECIDED) return status;
        if (course->steps >= course->window_end) {
            const int is_last = 3 * course->steps > 2 * MOST_STEPS;
            if ((status = close_window(s, course, is_last)) == NO_STEADY_STATE)
                for (int i = 0; i < NX; ++i)
                    if (p->growth[i] > 0.5) return explain(s);
            if (status != UNDECIDED) return status;
        }
        if ((status = look_around(s, course)) != OK) return status;
        if (!advance(s, course) || is_endless(p, course)) {
            course->next_try = 0;
            return (status = try_to_arrive(s, course)) != UNDECIDED ? status : explain(s);
        }
    }
    return CANCELLED;
}

/* A coarse run, and a careful one after it wherever the coarse one could have been misled. */
static int search_steady_state(State *s)
{
    const Complex none = {0, 0};
    Course course;
    const int status = follow(s, &course, COARSE, none);
    const int is_doubtful = course.met_instability || status == NO_STEADY_STATE || status == OSCILLATING;
    /* Long steps damp an oscillation, and could collapse a limit cycle onto a weakly damped point inside it. */
    const int rings = status == OK && !IS_LINEAR && s->damping < 0.1;
    if (!(is_doubtful || rings) || status == CANCELLED) return status;
    const int careful = follow(s, &course, is_doubtful ? FINE : MEDIUM, rings ? s->least_damped : none);
    const int ran_out = careful == NO_STEADY_STATE || (careful == UNBOUNDED && status == OK);
    return ran_out ? follow(s, &course, COARSE, none) : careful;
}
