/* The exact process of a network, in molecules. This interface is private to kampen's Python side. */
#ifndef KAMPEN_SIMULATOR_H
#define KAMPEN_SIMULATOR_H

#include "../base/platform.h"

/* ---- Types and functions, the same for every model ---- */

enum simulator_outcome { SIMULATED, STOPPED, UNDEFINED_PROPENSITY, EVENTS_SPENT };

typedef struct {
    unsigned long long seed[4];
    double burn_in, interval, most_events;
    size_t samples;
    const volatile int *cancel;
    double events; /* out */
    int negative_channel; /* out: a channel whose law went negative and was taken as zero, or -1 */
    int blocked_channel; /* out: a channel that would have taken molecules that were not there, or -1 */
} simulator_run;

/* Replaces each FROM_FORMULA among the parameters by its value. Gives the change[channels][species] of each event,
 * and for each species the molecules in one unit of its own quantity, and those at the start. */
void simulator_describe(double *parameters, double size, double *change, double *per_unit, double *start);

/* weights[outputs][species + 1] gives each output in its own quantity: a weight for each species' own, and an offset.
 * volumes[outputs] turns it into an amount. */
void simulator_outputs(const double *parameters, double *weights, double *volumes);

/* For each random burst, a row of its channel, its dispersion, its mean, and what each one of it adds to each species.
 * The `change` above leaves the bursts out. */
int simulator_burst_count(void);
void simulator_bursts(const double *parameters, double *table);

/* states[count][species] gives rates[count][channels], in events per time. */
void simulator_propensities(const double *parameters, double size, size_t count, const double *states, double *rates);

/* From the state n, which it updates. averages[samples][species] gets the mean over each interval, and
 * states[samples][species] the state at its end. */
int simulator_simulate(const double *parameters, double size, simulator_run *run, double *n, const double *change,
    double *averages, double *states);

/* ---- End of the types and functions ---- */

#endif
