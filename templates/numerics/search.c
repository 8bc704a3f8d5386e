/* ---- The steady state that the rate equations reach from the initial values ----
 * A run is believed if the true trajectory must have stayed close beside it, or if a coarser run ended alike. */

static const double run_tolerances[] = {1e-3, 1e-5, 1e-7, 1e-9};
#define FINEST_TOLERANCE 1e-12
#define SHADOW 0.1 /* the relative error up to which errors add linearly; less by the root of a weak damping */
#define COARSE_STEPS 600 /* a longer run has gathered too much error, or is going round */
#define TOUCHING 1e-5 /* so near to a root that nothing can lie between */
#define EXACTLY_ON 1e-12
#define NONLINEARITY 0.1 /* of the damping: the weaker that is, the less nonlinearity it takes to miss the basin */
#define RETRY 1.3 /* the clock must grow by this factor between two attempts to arrive */
#define WEAK_GROWTH 0.01 /* of its frequency: such a mode takes too long to be waited for */
#define ESCAPE 20.0 /* e-foldings that a trajectory is given to leave a saddle */
#define CENTRE_STARTS 6
#define CENTRE_FALL 0.15
#define SAME_STATE 1e-6
#define GO_ON (-1)

typedef struct {
    Course course;
    Laps laps;
    Ages ages;
    double first_tolerance, range, next_try, escape_deadline;
} Run;

static int negative_species(const Path *p)
{
    for (int i = 0; i < NX; ++i)
        if (p->x[i] < 0) return i;
    return -1;
}

/* The trajectory may only be passing a saddle. Gives it the time to leave, in steps that resolve its growth. */
static int pass_saddle(const State *s, Run *run, double distance, int is_overdue)
{
    const double growth = s->diagnosis.value, speed = modulus(complex_of(growth, s->diagnosis.imaginary));
    if (distance < EXACTLY_ON) return UNSTABLE;
    if (!(growth > WEAK_GROWTH * speed) || is_overdue) return distance < TOUCHING ? UNSTABLE : GO_ON;
    if (run->escape_deadline == 0) {
        run->escape_deadline = run->course.time + ESCAPE / growth;
        run->course.longest_step = 0.5 / speed;
    }
    return GO_ON;
}

/* Asks Newton's method whether the trajectory has as good as arrived. */
static int try_to_arrive(State *s, Run *run)
{
    Approach approach;
    const int is_overdue = run->escape_deadline > 0 && run->course.time >= run->escape_deadline;
    const int status = settle(s, IS_LINEAR ? HUGE_VAL : run->range, &approach);
    run->next_try = RETRY * run->course.time;
    if (is_overdue) run->escape_deadline = 0, run->course.longest_step = HUGE_VAL;
    if (status == NO_STEADY_STATE) return GO_ON;
    if (status == UNSTABLE) return pass_saddle(s, run, approach.distance, is_overdue);
    if (status == NEGATIVE_AMOUNT && negative_species(&s->path) < 0) return GO_ON; /* a root that cannot be reached */
    if (approach.distance < TOUCHING) return status;
    if (status != OK) return GO_ON;
    if (IS_LINEAR || approach.contraction < NONLINEARITY * s->damping) return OK;
    run->range = larger(TOUCHING, approach.distance * NONLINEARITY * s->damping / approach.contraction);
    return GO_ON;
}

/* Judges the root that Newton's method finds from s->x, however far away. */
static int judge_any_root(State *s, int is_per_head)
{
    return newton_from_afar(s, is_per_head) ? examine(s) : NO_STEADY_STATE;
}

/* Judges the steady state that the trajectory circles. On a spiky cycle the mean may be a poor start, so it also tries
 * points below that. */
static int judge_centre(State *s)
{
    const Path *p = &s->path;
    for (int attempt = 0; attempt < CENTRE_STARTS; ++attempt) {
        const double share = pow(CENTRE_FALL, attempt / 2);
        EACH_SPECIES(i) {
            s->is_dead[i] = p->centre[i] <= GONE * p->peak[i];
            s->x[i] = s->is_dead[i] ? 0 : share * p->centre[i];
        }
        const int status = judge_any_root(s, attempt % 2);
        if (status == OK || status == UNSTABLE || status == NEUTRAL) return status;
    }
    forget_diagnosis(s);
    return NO_STEADY_STATE;
}

static int judge_lap(State *s, Run *run, int verdict)
{
    Course *course = &run->course;
    course->tolerance = larger(FINEST_TOLERANCE, smaller(course->tolerance, run->first_tolerance * run->laps.amplitude));
    run->next_try = 0;
    if (verdict == LAP_CREEPS) return GO_ON;
    const int centre = judge_centre(s);
    if (centre == NEUTRAL && s->diagnosis.imaginary > 0) return NEUTRAL;
    /* Would the pull of a stable centre have shown in one lap? */
    const double pull = s->slowest * run->laps.period * run->laps.amplitude;
    if (verdict == LAP_REPEATS && (centre != OK || pull > LAP_NOISE * LAP_NOISE * course->tolerance))
        return centre == UNSTABLE ? UNSTABLE : OSCILLATING;
    if (course->tolerance <= FINEST_TOLERANCE) return centre == UNSTABLE ? UNSTABLE : UNDECIDED;
    course->tolerance = larger(FINEST_TOLERANCE, course->tolerance / LAP_NOISE);
    return GO_ON;
}

/* Judges a point at which the trajectory rests though Newton's method finds no root. */
static int judge_rest(State *s, int is_root)
{
    const int status = examine(s);
    if (status != OK || is_root) return status;
    s->diagnosis.species = species_output[loosest_species(s)];
    return NEUTRAL;
}

/* Names what went wrong with a trajectory that cannot be followed any further. */
static int explain(State *s, const Run *run, int is_out_of_steps)
{
    Path *p = &s->path;
    int culprit = negative_species(p);
    if (culprit >= 0) return blame_species(s, NEGATIVE_AMOUNT, culprit, p->x[culprit]);
    if (!is_out_of_steps && (culprit = growing_species(s)) >= 0) return blame_species(s, UNBOUNDED, culprit, p->x[culprit]);
    if (!is_out_of_steps && run->ages.least_change < STILL && run->laps.count < 3) {
        copy(p->x, p->resting, NX);
        mark_the_dead(s, STILL);
        return judge_rest(s, 0);
    }
    if (judge_centre(s) == UNSTABLE && run->laps.count > 0) return UNSTABLE;
    forget_diagnosis(s);
    return UNDECIDED;
}

static int judge_age(State *s, Run *run)
{
    const double change = end_age(&s->path, &run->course, &run->ages);
    if (change < STILL && run->escape_deadline == 0) {
        if (mark_the_dead(s, VANISHED) > 0 && would_regrow(s)) return GO_ON;
        if (is_balanced(s)) return judge_rest(s, 1);
    }
    return is_last_age(&s->path, &run->course) ? explain(s, run, 0) : GO_ON;
}

static int follow(State *s, Run *run, const double *start, double tolerance, int most_steps)
{
    Path *p = &s->path;
    Course *course = &run->course;
    int status = set_out(s, course, start, tolerance);
    if (status != OK) return status;
    begin_laps(p, course, &run->laps);
    begin_ages(p, course, &run->ages);
    run->first_tolerance = tolerance;
    run->range = N_SWITCHES > 0 ? TOUCHING : NEWTON_RANGE; /* a switch gives no sign that it is near */
    run->next_try = run->escape_deadline = 0;
    status = IS_LINEAR ? try_to_arrive(s, run) : GO_ON;
    while (status == GO_ON) {
        if (s->cancel && *s->cancel) return CANCELLED;
        if ((status = look_around(s, course)) != OK) return status;
        const double h = advance(s, course);
        if (h == 0 || is_past_bound(p, &run->ages)) return explain(s, run, 0);
        if (course->steps > most_steps) return explain(s, run, 1);
        const int lap = watch_laps(p, course, &run->laps, h);
        status = lap == MID_LAP ? GO_ON : judge_lap(s, run, lap);
        const int is_calm = IS_LINEAR || (course->is_slowing && course->change < 10 * run->range);
        const int is_overdue = run->escape_deadline > 0 && course->time >= run->escape_deadline;
        if (status == GO_ON && (is_overdue || (is_calm && course->time >= run->next_try))) status = try_to_arrive(s, run);
        if (status == GO_ON && course->time > AGE * run->ages.time) status = judge_age(s, run);
    }
    return status;
}

static int is_same_state(const double *a, const double *b)
{
    int is_same = 1;
    EACH_SPECIES(i) is_same &= fabs(a[i] - b[i]) <= SAME_STATE * fabs(a[i]);
    return is_same;
}

static int search_steady_state(State *s)
{
    Run run;
    int before = UNDECIDED;
    memset(s->path.comes_back, 0, sizeof s->path.comes_back);
    /* Errors can flip a switch without having been magnified, so no coarse run is believed then. */
    for (size_t level = N_SWITCHES > 0; level < COUNT(run_tolerances); ++level) {
        const int status = follow(s, &run, s->initial, run_tolerances[level], level ? MOST_STEPS : COARSE_STEPS);
        if (status == CANCELLED || (status == OK && IS_LINEAR) || (level && run.course.steps > MOST_STEPS)) return status;
        const int is_shadowed = run.course.worst_error < SHADOW * (status == OK ? sqrt(s->damping) : 1);
        if (is_shadowed && status != UNDECIDED && (status == OK || level > 0 || run.laps.count == 0)) return status;
        if (status == before && status != UNDECIDED && (status != OK ? level > 1 : is_same_state(s->x, s->path.last_end)))
            return status;
        before = status;
        copy(s->path.last_end, s->x, NX);
    }
    forget_diagnosis(s);
    return UNDECIDED;
}

/* ---- A stable state elsewhere ---- */

#define OTHER_STARTS 24
#define STARTS_PER_RUN 3 /* from the others, only Newton's method sets out */
#define DECADES 2.0 /* by which another start may lie above or below the scale of the failed run */

static double next_uniform(unsigned long long *seed)
{
    *seed = *seed * 6364136223846793005ull + 1442695040888963407ull;
    return (double)(*seed >> 11) / 9007199254740992.0;
}

/* Fires each channel by a random extent, forward or backward, which keeps every conserved total. */
static void scatter(const State *s, unsigned long long *seed, double *x)
{
    double scale = 0;
    EACH_SPECIES(i) scale = larger(scale, s->initial[i] * s->volume[i]);
    scale = (scale > 0 ? scale : 1) * pow(10, DECADES * (2 * next_uniform(seed) - 1));
    copy(x, s->initial, NX);
    for (int move = 0; move < 2 * NR; ++move) {
        const int r = move % NR;
        double least = -scale, most = scale;
        for (int k = change_start[r]; k < change_start[r + 1]; ++k) {
            if (s->jump[k] > 0) least = larger(least, -x[change_species[k]] / s->jump[k]);
            if (s->jump[k] < 0) most = smaller(most, -x[change_species[k]] / s->jump[k]);
        }
        const double extent = least + (most - least) * next_uniform(seed);
        for (int k = change_start[r]; k < change_start[r + 1]; ++k)
            x[change_species[k]] = larger(0, x[change_species[k]] + extent * s->jump[k]);
    }
}

/* After a failed search. Leaves the state in s->x. */
static int find_stable_state(State *s)
{
    Run run;
    Path *p = &s->path;
    unsigned long long seed = 1;
    if (s->status == OSCILLATING && judge_centre(s) == OK) return OK;
    if (s->has_only_root) return examine(s);
    for (int attempt = 0; attempt < OTHER_STARTS && attempt * COARSE_STEPS < MOST_STEPS; ++attempt) {
        scatter(s, &seed, p->last_end);
        EACH_SPECIES(i) s->is_dead[i] = (s->x[i] = p->last_end[i]) == 0;
        const int status = attempt % STARTS_PER_RUN ? judge_any_root(s, attempt % 2) : follow(s, &run, p->last_end, run_tolerances[0], COARSE_STEPS);
        if (status == OK && s->n_live > 0) return OK;
    }
    return NO_STEADY_STATE;
}
