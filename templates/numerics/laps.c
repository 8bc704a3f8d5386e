/* ---- A trajectory that goes round and round ----
 * A lap ends where the species that swings most rises through its mean. If the laps end at one point, the trajectory
 * is on a cycle. If their ends creep steadily, it may leap ahead, since a weakly damped spiral can take a million laps. */

#define FIRST_PATIENCE 30 /* steps to wait for the end of a lap, before another line is tried for twice as long */
#define WIDEST_MISS 0.5 /* a crossing further than this from the last, in swings, ends no lap */
#define LAP_NOISE 30.0 /* tolerances by which the places of the steps can move the end of a lap */
#define FIRST_STRIDE 0.05 /* of a leap, in swings; two cycles that lie closer than this can be missed */
#define LONGEST_STRIDE 0.2
#define LAST_STRIDE 0.003 /* leaps this short that go to and fro have a cycle between them */
#define STEADY 0.15 /* two shifts that differ by less than this share are alike */
#define OFF_CENTRE 0.15 /* of a swing: a line so far from the mean is moved */
#define GONE 1e-12 /* of its peak */
#define FADED_SHARE 1e-5 /* of its peak: a falling species below this has no say in whether laps repeat */
#define LEAST_SWING 1e-3 /* of the widest relative swing: what a species that hardly moves is measured by */
#define QUIET_LAPS 3

enum { MID_LAP, LAP_CREEPS, LAP_REPEATS, LAP_UNRESOLVED };

typedef struct {
    int species; /* the finishing line: where this species */
    double level; /* has this value */
    double start_time, period;
    double amplitude; /* the widest swing in the last lap, relative to the species' highest value */
    double stride, creep_at_leap;
    int deadline, patience, has_anchor;
    int count, in_a_row, quiet; /* laps in all, since the last leap or change of line, and that ended as they began */
} Laps;

static void begin_lap(Path *p, const Course *course, Laps *laps)
{
    EACH_SPECIES(i) {
        p->low[i] = p->high[i] = p->x[i];
        p->integral[i] = 0;
    }
    laps->start_time = course->time;
    laps->deadline = course->steps + laps->patience;
}

static void begin_laps(Path *p, const Course *course, Laps *laps)
{
    memset(laps, 0, sizeof *laps);
    laps->patience = FIRST_PATIENCE;
    laps->stride = FIRST_STRIDE;
    laps->level = -HUGE_VAL;
    EACH_SPECIES(i) p->centre[i] = p->anchor[i] = p->x[i], p->leap[i] = p->shift[i] = 0;
    begin_lap(p, course, laps);
}

static inline int is_gone(const Path *p, int i) { return p->high[i] <= GONE * p->peak[i]; }

/* A species that has only fallen or only risen has none. */
static inline double relative_swing(const Path *p, int i)
{
    const int has_turned = p->high[i] - p->low[i] > (1 + LEAST_SWING) * fabs(p->x[i] - p->anchor[i]);
    return has_turned && !is_gone(p, i) ? 1 - p->low[i] / p->high[i] : 0;
}

/* From all since the lap began. */
static void draw_line(Path *p, Laps *laps, int choose_species)
{
    double widest = 0;
    for (int i = 0; i < NX && choose_species; ++i) {
        const double swing = relative_swing(p, i);
        if (swing > widest) widest = swing, laps->species = i;
    }
    laps->level = p->centre[laps->species];
    laps->has_anchor = laps->in_a_row = laps->quiet = 0;
}

/* The point of the last step that lies on the line, into p->trial. */
static void find_crossing(Path *p, const Laps *laps)
{
    double early = 0, late = 1;
    for (int bit = 0; bit < DBL_MANT_DIG; ++bit)
        *(within_step(p, laps->species, (early + late) / 2) < laps->level ? &early : &late) = (early + late) / 2;
    EACH_SPECIES(i) p->trial[i] = within_step(p, i, late);
    p->trial[laps->species] = laps->level;
}

/* The shift of the lap's end in swings, into p->slope. Returns its largest entry, and in `relative` the largest as a
 * share of the species itself. */
static double measure_shift(Path *p, double amplitude, double *relative)
{
    double largest = *relative = 0;
    EACH_SPECIES(i) {
        const double shift = p->trial[i] - p->anchor[i], value = larger(p->anchor[i], p->trial[i]) + p->floor[i];
        const double width = p->high[i] - p->low[i], room = amplitude * value;
        const int only_drifts = fabs(shift) > WIDEST_MISS * width;
        const int is_fading = is_gone(p, i) || (only_drifts && shift < 0 && p->high[i] < FADED_SHARE * p->peak[i]);
        p->slope[i] = is_fading ? 0 : shift / (only_drifts ? room : larger(smaller(width, room), LEAST_SWING * room));
        largest = larger(largest, fabs(p->slope[i]));
        *relative = larger(*relative, is_fading ? 0 : fabs(shift) / value);
    }
    return largest;
}

/* Moves the trajectory as far as many more laps would. Returns 0 if it has found a cycle between two leaps. */
static int leap(Path *p, Laps *laps, double creep, double creep_before)
{
    double along_last = 0;
    EACH_SPECIES(i) along_last += p->leap[i] * p->shift[i];
    const int is_linear = fabs(creep - laps->creep_at_leap) < STEADY * STEADY * creep; /* the same at two amplitudes */
    if (along_last < 0) laps->stride = smaller(laps->stride, FIRST_STRIDE) / 2;
    else if (laps->stride >= FIRST_STRIDE) laps->stride = is_linear ? LONGEST_STRIDE : FIRST_STRIDE;
    if (laps->stride < LAST_STRIDE) return 0;
    const double laps_to_the_end = creep < creep_before ? creep / (creep_before - creep) : HUGE_VAL;
    double skipped = smaller(laps->stride / creep, larger(laps_to_the_end, laps->stride / creep / 2));
    EACH_SPECIES(i)
        if (p->trial[i] < p->anchor[i] && p->shift[i] != 0)
            skipped = smaller(skipped, p->trial[i] / (p->anchor[i] - p->trial[i]) / 2);
    EACH_SPECIES(i) {
        if (p->shift[i] != 0) p->trial[i] += skipped * (p->trial[i] - p->anchor[i]);
        p->x[i] = p->trial[i] = clipped(p, i, p->trial[i]);
        p->leap[i] = p->shift[i];
    }
    laps->creep_at_leap = creep;
    laps->in_a_row = 0;
    return 1;
}

static int end_lap(Path *p, Laps *laps, double creep, int is_quiet)
{
    double change = 0, creep_before = 0;
    EACH_SPECIES(i) {
        change = larger(change, fabs(p->slope[i] - p->shift[i]));
        creep_before = larger(creep_before, fabs(p->shift[i]));
        p->shift[i] = p->slope[i];
    }
    const int is_steady = ++laps->in_a_row > 1 && change < STEADY * creep, k = laps->species;
    const int is_off_centre = fabs(laps->level - p->centre[k]) > OFF_CENTRE * (p->high[k] - p->low[k]);
    ++laps->count;
    laps->quiet = is_quiet ? laps->quiet + 1 : 0;
    if (laps->quiet == QUIET_LAPS) return laps->quiet = 0, is_steady ? LAP_UNRESOLVED : LAP_REPEATS;
    if (is_off_centre) draw_line(p, laps, 0);
    else if (is_steady && !is_quiet && creep < FIRST_STRIDE && !leap(p, laps, creep, creep_before)) return LAP_REPEATS;
    return LAP_CREEPS;
}

static void find_centre(Path *p, const Course *course, Laps *laps)
{
    laps->period = course->time - laps->start_time;
    EACH_SPECIES(i) p->centre[i] = p->integral[i] / laps->period;
}

/* After each step, of length h. */
static int watch_laps(Path *p, const Course *course, Laps *laps, double h)
{
    EACH_SPECIES(i) {
        p->low[i] = smaller(p->low[i], p->x[i]);
        p->high[i] = larger(p->high[i], p->x[i]);
        p->integral[i] += h * (p->x[i] + p->before[i]) / 2;
    }
    if (p->before[laps->species] < laps->level && p->x[laps->species] >= laps->level) {
        double amplitude = 0, relative = 0;
        EACH_SPECIES(i) amplitude = larger(amplitude, relative_swing(p, i));
        find_crossing(p, laps);
        const double creep = laps->has_anchor ? measure_shift(p, amplitude, &relative) : 0;
        if (creep < WIDEST_MISS) {
            int verdict = MID_LAP;
            if (laps->has_anchor++) {
                laps->amplitude = amplitude;
                find_centre(p, course, laps);
                verdict = end_lap(p, laps, creep, relative < LAP_NOISE * course->tolerance);
            }
            copy(p->anchor, p->trial, NX);
            begin_lap(p, course, laps);
            return verdict;
        }
    }
    if (course->steps >= laps->deadline) {
        laps->patience *= 2;
        laps->stride = FIRST_STRIDE;
        clear(p->leap, NX);
        find_centre(p, course, laps);
        draw_line(p, laps, 1);
        copy(p->anchor, p->x, NX);
        begin_lap(p, course, laps);
    }
    return MID_LAP;
}
