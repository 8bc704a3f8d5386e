/* The exact process of one cell, under timed inputs and events.
 * While the propensities change only at jumps this is Gillespie's direct method. Otherwise their sum is integrated,
 * beside the rate rules, until it reaches an exponential random number. */
#ifndef KAMPEN_CELL_H
#define KAMPEN_CELL_H

#include "../simulation/chance.h"
#include "course.h"

typedef struct {
    int reactions, rules, bursts; /* the rate rules come after the reactions, and each changes one variable */
    Lists changes, burst_species;
    const int *change_at, *burst_count; /* these go with the lists; the first leaves the bursts out */
    const int *burst_reaction, *burst_dispersion, *burst_mean_at;
    /* Events per time from the state and the numbers of molecules n, and then the slopes of the rate rules. */
    void (*propensities)(const double *c, double size, const double *x, const double *n, double *a);
} Reactions;

/* Before time 0, a cell may run for some time from another state, with the clock stopped. */
typedef struct {
    const double *state; /* NULL, or each species in molecules, and each rate rule's variable */
    const int *is_kept; /* species that keep their values meanwhile */
    double duration;
} Prelude;

/* The times must ascend. out[n][count]. The account's `threshold` names a reaction whose propensity was negative, and
 * its `breakdown` one that would have taken molecules that were not there. */
SHARED int simulate_cell(const CourseModel *model, const Reactions *reactions, void *workspace,
    const Experiment *experiment, const Prelude *prelude, Word *seed, double most_events, const Request *request,
    size_t count, const double *times, double *out, Account *account);

/* moves[reactions + bursts][species], of which whole multiples reach every state; start[species]; and in
 * per_unit[species], the molecules in one unit of each species' own quantity. */
SHARED int describe_cell(const CourseModel *model, const Reactions *reactions, void *workspace,
    const double *parameters, double size, double *moves, double *start, double *per_unit);

/* The laws that hold from `time` to `until`, which is past `end` if they last. A negative time means before any event.
 * states[count][species] in molecules, with count > 0; rates[count][reactions]; outputs[count][n];
 * changes[reactions][species]; and bursts[bursts][3 + species], with each one's reaction, dispersion, mean and
 * direction. BAD_REQUEST if there is a rate rule, a smooth input, or an event that sets a species. */
SHARED int tabulate_cell(const CourseModel *model, const Reactions *reactions, void *workspace,
    const double *parameters, double size, double time, double end, const Request *request, size_t count,
    const double *states, double *rates, double *outputs, double *changes, double *bursts, double *until);

#endif
