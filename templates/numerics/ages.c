/* ---- A trajectory that neither arrives nor goes round: it grows for ever, or comes to rest on a neutral state ---- */

#define AGE 4.0 /* the trajectory is looked at each time that the clock has grown by this factor */
#define HUGE_GROWTH 1e40 /* times the start */
#define STILL 1e-5 /* a smaller relative change in a whole age is rest */
#define GROWING 1e-3
#define LONG_GROWTH 4 /* ages in a row */
/* In units of the fastest time. With conservation laws the step's matrix becomes singular to rounding past the first. */
#define LAST_AGE_WITH_LAWS 1e16
#define LAST_AGE 1e45
#define LAST_TIME 1e200

typedef struct {
    double time, bound;
    double least_change; /* of any age; path.resting holds the state at its end */
} Ages;

static void begin_ages(Path *p, const Course *course, Ages *ages)
{
    ages->time = ages->bound = 0;
    ages->least_change = HUGE_VAL;
    EACH_SPECIES(i) {
        ages->bound = larger(ages->bound, HUGE_GROWTH * (p->x[i] + fabs(p->f[i]) * course->step));
        p->earlier[i] = p->resting[i] = p->x[i];
        p->ages_grown[i] = 0;
    }
}

static int is_past_bound(Path *p, const Ages *ages)
{
    for (int i = 0; i < NX; ++i)
        if (fabs(p->x[i]) > ages->bound) return p->ages_grown[i] = LONG_GROWTH;
    return 0;
}

/* Returns the largest relative change in the age that has just ended. Species on their way to zero do not count. */
static double end_age(Path *p, const Course *course, Ages *ages)
{
    double change = 0;
    EACH_SPECIES(i) {
        const double rise = (p->x[i] - p->earlier[i]) / (fabs(p->x[i]) + p->floor[i]);
        p->ages_grown[i] = rise > GROWING && p->x[i] >= p->peak[i] ? p->ages_grown[i] + 1 : 0;
        if (fabs(p->x[i]) > (rise < 0 ? STILL : NEGLIGIBLE) * p->peak[i]) change = larger(change, fabs(rise));
        p->earlier[i] = p->x[i];
    }
    if (change < STILL || change < ages->least_change) copy(p->resting, p->x, NX);
    ages->least_change = smaller(ages->least_change, change);
    ages->time = course->time;
    return change;
}

static int is_last_age(const Path *p, const Course *course)
{
    return course->time * fastest_rate(p) > (NC > 0 ? LAST_AGE_WITH_LAWS : LAST_AGE) || course->time > LAST_TIME;
}

/* The species that has grown furthest past all rest, and is still growing; or -1. */
static int growing_species(const State *s)
{
    const Path *p = &s->path;
    int most = -1;
    for (int i = 0; i < NX; ++i)
        if (p->ages_grown[i] >= LONG_GROWTH && !is_bounded(s, i) && (most < 0 || p->x[i] > p->x[most])) most = i;
    return most;
}
