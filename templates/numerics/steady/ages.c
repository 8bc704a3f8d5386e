#include "ages.h"

#include "tolerances.h"

#define AGE 4.0 /* the factor by which the clock grows in one */
#define HUGE_GROWTH 1e40 /* times the start */
#define GROWING 1e-3 /* a relative rise in an age; a logarithm still rises faster at the last */
#define LONG_GROWTH 4 /* ages in a row */
/* In units of the fastest time. With conservation laws the step's matrix becomes singular to rounding past the first.
 */
#define LAST_AGE_WITH_LAWS 1e16
#define LAST_AGE 1e45
#define LAST_TIME 1e200

void begin_ages(Ages *ages, const Trajectory *t, Arena *arena)
{
    const int species = t->method.network->species;
    ages->resting = TAKE(arena, double, species);
    ages->earlier = TAKE(arena, double, species);
    ages->ages_grown = TAKE(arena, int, species);
    ages->time = ages->bound = 0;
    ages->least_change = HUGE_VAL;
    for (int i = 0; i < species; ++i) {
        ages->bound =
            larger(ages->bound, HUGE_GROWTH * (position_of(t, i) + fabs(alone(t->method.f[i])) * alone(t->step)));
        ages->earlier[i] = ages->resting[i] = position_of(t, i);
        ages->ages_grown[i] = 0;
    }
}

int is_age_over(const Ages *ages, const Trajectory *t) { return alone(t->time) > AGE * ages->time; }

double end_age(Ages *ages, const Trajectory *t)
{
    const int species = t->method.network->species;
    double change = 0;
    for (int i = 0; i < species; ++i) {
        const double x = position_of(t, i), peak = alone(t->peak[i]),
                     rise = (x - ages->earlier[i]) / (fabs(x) + alone(t->floor[i]));
        ages->ages_grown[i] = rise > GROWING && x >= peak ? ages->ages_grown[i] + 1 : 0;
        if (fabs(x) > (rise < 0 ? STILL : NEGLIGIBLE) * peak) change = larger(change, fabs(rise));
        ages->earlier[i] = x;
    }
    if (change < STILL || change < ages->least_change) copy(ages->resting, ages->earlier, (size_t)species);
    ages->least_change = smaller(ages->least_change, change);
    ages->time = alone(t->time);
    return change;
}

int is_last_age(const Trajectory *t)
{
    const double time = alone(t->time);
    return time * alone(fastest_rate(t)) > (t->method.network->laws > 0 ? LAST_AGE_WITH_LAWS : LAST_AGE) ||
        time > LAST_TIME;
}

int is_past_bound(const Ages *ages, const Trajectory *t)
{
    for (int i = 0; i < t->method.network->species; ++i)
        if (fabs(position_of(t, i)) > ages->bound) return 1;
    return 0;
}

int growing_species(const Ages *ages, const Trajectory *t, const Set *set)
{
    int most = -1;
    for (int i = 0; i < t->method.network->species; ++i) {
        const int grows = ages->ages_grown[i] >= LONG_GROWTH || position_of(t, i) > ages->bound;
        if (grows && !is_bounded(set, i) && (most < 0 || position_of(t, i) > position_of(t, most))) most = i;
    }
    return most;
}
