#include "laps.h"

#include "tolerances.h"

#define FIRST_PATIENCE 30 /* steps to wait for the end of a lap, before another line is tried for twice as long */
#define WIDEST_MISS 0.5 /* a crossing further than this from the last, in swings, ends no lap */
#define FIRST_STRIDE 0.05 /* of a leap, in swings; two cycles that lie closer than this can be missed */
#define LONGEST_STRIDE 0.2
#define LAST_STRIDE 0.003 /* leaps this short that go to and fro have a cycle between them */
#define STEADY 0.15 /* two shifts that differ by less than this share are alike */
#define OFF_CENTRE 0.15 /* of a swing: a line so far from the mean is moved */
#define FADED_SHARE 1e-5 /* of its peak: a falling species below this has no say in whether laps repeat */
#define LEAST_SWING 1e-3 /* of the widest relative swing: what a species that hardly moves is measured by */
#define QUIET_LAPS 3 /* in a row make a cycle */

static inline int species_in(const Trajectory *t) { return t->method.network->species; }

static void begin_lap(Laps *laps, const Trajectory *t)
{
    for (int i = 0; i < species_in(t); ++i) {
        laps->low[i] = laps->high[i] = position_of(t, i);
        laps->integral[i] = 0;
    }
    laps->start_time = alone(t->time);
    laps->deadline = alone(t->steps) + laps->patience;
}

void begin_laps(Laps *laps, const Trajectory *t, Arena *arena)
{
    memset(laps, 0, sizeof *laps);
    double **arrays[] = {
        &laps->centre, &laps->anchor, &laps->low, &laps->high, &laps->integral, &laps->shift, &laps->leap};
    for (size_t k = 0; k < COUNT(arrays); ++k) *arrays[k] = TAKE(arena, double, species_in(t));
    laps->patience = FIRST_PATIENCE;
    laps->stride = FIRST_STRIDE;
    laps->level = -HUGE_VAL;
    for (int i = 0; i < species_in(t); ++i)
        laps->centre[i] = laps->anchor[i] = position_of(t, i), laps->leap[i] = laps->shift[i] = 0;
    begin_lap(laps, t);
}

static inline int is_gone(const Laps *laps, const Trajectory *t, int i)
{
    return laps->high[i] <= GONE * alone(t->peak[i]);
}

/* A species that has only fallen or only risen has none. */
static double relative_swing(const Laps *laps, const Trajectory *t, int i)
{
    const int has_turned = laps->high[i] - laps->low[i] > (1 + LEAST_SWING) * fabs(position_of(t, i) - laps->anchor[i]);
    return has_turned && !is_gone(laps, t, i) ? 1 - laps->low[i] / laps->high[i] : 0;
}

static int widest_swinger(const Laps *laps, const Trajectory *t)
{
    int widest = laps->species;
    for (int i = 0; i < species_in(t); ++i)
        if (relative_swing(laps, t, i) > relative_swing(laps, t, widest)) widest = i;
    return widest;
}

static void draw_line(Laps *laps, int species)
{
    laps->species = species;
    laps->level = laps->centre[species];
    laps->has_anchor = laps->in_a_row = laps->quiet = 0;
}

static inline double within_step(const Trajectory *t, int i, double share)
{
    return alone(t->before[i] + moved_within_step(&t->method, i, share));
}

/* The point of the last step that lies on the line. */
static void find_crossing(const Laps *laps, const Trajectory *t, double *crossing)
{
    double early = 0, late = 1;
    for (int bit = 0; bit < DBL_MANT_DIG; ++bit)
        *(within_step(t, laps->species, (early + late) / 2) < laps->level ? &early : &late) = (early + late) / 2;
    for (int i = 0; i < species_in(t); ++i) crossing[i] = within_step(t, i, late);
    crossing[laps->species] = laps->level;
}

/* The end of a lap, and how it has moved since the last. */
typedef struct {
    double *place, *shift; /* the shift is in swings */
    double creep, relative; /* its largest entry, and the largest as a share of the species itself */
} Finish;

static void measure_shift(const Laps *laps, const Trajectory *t, double amplitude, Finish *end)
{
    for (int i = 0; i < species_in(t); ++i) {
        const double shift = end->place[i] - laps->anchor[i],
                     value = larger(laps->anchor[i], end->place[i]) + alone(t->floor[i]);
        const double width = laps->high[i] - laps->low[i], room = amplitude * value;
        const int only_drifts = fabs(shift) > WIDEST_MISS * width;
        const int is_fading =
            is_gone(laps, t, i) || (only_drifts && shift < 0 && laps->high[i] < FADED_SHARE * alone(t->peak[i]));
        end->shift[i] = is_fading ? 0 : shift / (only_drifts ? room : larger(smaller(width, room), LEAST_SWING * room));
        end->creep = larger(end->creep, fabs(end->shift[i]));
        end->relative = larger(end->relative, is_fading ? 0 : fabs(shift) / value);
    }
}

/* Moves the trajectory as far as many more laps would. Returns 0 if it has found a cycle between two leaps. */
static int leap(Laps *laps, Trajectory *t, Finish *end, double creep_before)
{
    const double creep = end->creep;
    double along_last = 0;
    for (int i = 0; i < species_in(t); ++i) along_last += laps->leap[i] * end->shift[i];
    const int is_linear = fabs(creep - laps->creep_at_leap) < STEADY * STEADY * creep; /* the same at two amplitudes */
    if (along_last < 0) laps->stride = smaller(laps->stride, FIRST_STRIDE) / 2;
    else if (laps->stride >= FIRST_STRIDE) laps->stride = is_linear ? LONGEST_STRIDE : FIRST_STRIDE;
    if (laps->stride < LAST_STRIDE) return 0;
    const double laps_to_the_end = creep < creep_before ? creep / (creep_before - creep) : HUGE_VAL;
    double skipped = smaller(laps->stride / creep, larger(laps_to_the_end, laps->stride / creep / 2));
    for (int i = 0; i < species_in(t); ++i) /* no species may lose more than half */
        if (end->shift[i] < 0) skipped = smaller(skipped, end->place[i] / (laps->anchor[i] - end->place[i]) / 2);
    for (int i = 0; i < species_in(t); ++i) {
        if (end->shift[i] != 0) end->place[i] += skipped * (end->place[i] - laps->anchor[i]);
        t->method.x[i] = highest(t->method.least[i], spread(end->place[i]));
        laps->leap[i] = end->shift[i];
    }
    look_around(t, everywhere(1));
    laps->creep_at_leap = creep;
    laps->in_a_row = 0;
    return 1;
}

static int end_lap(Laps *laps, Trajectory *t, Finish *end)
{
    double change = 0, creep_before = 0;
    for (int i = 0; i < species_in(t); ++i) {
        change = larger(change, fabs(end->shift[i] - laps->shift[i]));
        creep_before = larger(creep_before, fabs(laps->shift[i]));
        laps->shift[i] = end->shift[i];
    }
    const int k = laps->species, is_steady = ++laps->in_a_row > 1 && change < STEADY * end->creep;
    const int is_quiet = end->relative < LAP_NOISE * alone(t->tolerance);
    ++laps->count;
    laps->quiet = is_quiet ? laps->quiet + 1 : 0;
    if (laps->quiet == QUIET_LAPS) {
        laps->quiet = 0;
        return is_steady ? LAP_UNRESOLVED : LAP_REPEATS;
    }
    if (fabs(laps->level - laps->centre[k]) > OFF_CENTRE * (laps->high[k] - laps->low[k])) draw_line(laps, k);
    else if (is_steady && !is_quiet && end->creep < FIRST_STRIDE && !leap(laps, t, end, creep_before))
        return LAP_REPEATS;
    return LAP_CREEPS;
}

static void find_centre(Laps *laps, const Trajectory *t)
{
    laps->period = alone(t->time) - laps->start_time;
    for (int i = 0; i < species_in(t); ++i) laps->centre[i] = laps->integral[i] / laps->period;
}

/* A crossing far from the last one is only a part of a longer lap. */
static int cross_line(Laps *laps, Trajectory *t, Arena scratch)
{
    const double amplitude = relative_swing(laps, t, widest_swinger(laps, t));
    Finish end = {NULL, NULL, 0, 0};
    int verdict = MID_LAP;
    end.place = TAKE(&scratch, double, species_in(t));
    end.shift = TAKE(&scratch, double, species_in(t));
    find_crossing(laps, t, end.place);
    if (laps->has_anchor) measure_shift(laps, t, amplitude, &end);
    if (!(end.creep < WIDEST_MISS)) return MID_LAP;
    if (laps->has_anchor++) {
        laps->amplitude = amplitude;
        find_centre(laps, t);
        verdict = end_lap(laps, t, &end);
    }
    copy(laps->anchor, end.place, (size_t)species_in(t));
    begin_lap(laps, t);
    return verdict;
}

int watch_laps(Laps *laps, Trajectory *t, Arena scratch)
{
    int verdict = MID_LAP;
    for (int i = 0; i < species_in(t); ++i) {
        laps->low[i] = smaller(laps->low[i], position_of(t, i));
        laps->high[i] = larger(laps->high[i], position_of(t, i));
        laps->integral[i] += alone(t->method.h) * (position_of(t, i) + alone(t->before[i])) / 2;
    }
    if (alone(t->before[laps->species]) < laps->level && position_of(t, laps->species) >= laps->level)
        verdict = cross_line(laps, t, scratch);
    if (alone(t->steps) >= laps->deadline) {
        laps->patience *= 2;
        laps->stride = FIRST_STRIDE;
        find_centre(laps, t);
        draw_line(laps, widest_swinger(laps, t));
        for (int i = 0; i < species_in(t); ++i) laps->anchor[i] = position_of(t, i), laps->leap[i] = 0;
        begin_lap(laps, t);
    }
    return verdict;
}
