/* Time, and all that happens by it: laws that switch, and events.
 * A timed network's functions read the species, then the time, and then the `held` values. Those are the comparisons
 * and roundings that have no noise. They are kept as they are during a step, so that within it every law is smooth. */
#ifndef KAMPEN_CLOCK_H
#define KAMPEN_CLOCK_H

#include "../steady/set.h"
#include "ranges.h"

enum { TRIGGER, DELAY, PRIORITY, FACTS_OF_EVENT };

typedef struct {
    const Network *network;
    int held, inputs, events, assignments;
    int follows_state; /* whether any held value depends on a rate rule's variable */
    const int *held_follows_state;
    const int *is_quiet; /* by species: no reaction's noise reaches it */
    const int *starts_true, *is_persistent; /* by event */
    /* What an event assigns. At its trigger it only copies fluctuating values that it will need later. */
    Lists on_trigger, on_execution;
    const int *target; /* a species, or -1 minus a parameter */
    const int *is_kept; /* whether the value is that at the trigger */
    Lists slope_species; /* the fluctuating species in which a value is linear */

    void (*bound_held)(const double *c, Range *x);
    void (*bound_inputs)(const double *c, const Range *x, Range *input); /* the smooth functions of time in the laws */
    /* Each event's trigger, delay and priority; then each assignment's value; then the slopes. */
    void (*evaluate_events)(const double *c, const double *x, double *out);
} Timetable;

typedef struct {
    int event, slot; /* the slot is its own for as long as it waits */
    double due, *kept;
} Pending;

typedef struct Clock Clock;

/* Is told of each set of assignments, once the state and the parameters have their new values. Returns a status. */
typedef int (*Listener)(void *context, const int *assignments, int count, const double *slopes, Arena scratch);

/* Bounds the species between two times. */
typedef void (*Path)(const void *context, double from, double to, Range *x);

/* Is told of each trigger, and of each set of assignments before they are made. Both return a status. */
typedef struct Witness {
    int (*sees_trigger)(struct Witness *self, const Pending *waiting);
    /* `due` is NULL for the copies that are made at a trigger. */
    int (*sees_assignments)(struct Witness *self, const int *assignments, int count, const Pending *due,
        const double *values, Arena scratch);
} Witness;

struct Clock {
    const Timetable *table;
    Bundle bundle;
    Set set;
    double *x, *time; /* the second points into the first */
    int *is_triggered;
    Pending *pending;
    int n_pending, room, most_kept;
    Witness *witness; /* or NULL */
    Diagnosis why; /* of a status */
    int event; /* likewise, or -1 */
};

static inline int state_length(const Timetable *table) { return table->network->species + 1 + table->held; }

SHARED void lay_out_clock(Clock *clock, const Timetable *table, Arena *arena);

/* At time 0 and the initial values, before any event. NULL means the default parameters. */
SHARED int start_clock(Clock *clock, const double *parameters, double size, Arena scratch);

/* The held values that belong to the state, in their places in x. */
SHARED void find_held(const Clock *clock, double *x, Arena scratch);

/* Brings the held values up to date, and carries out every event that is due. */
SHARED int catch_up(Clock *clock, Listener listener, void *context, Arena scratch);

SHARED double next_event(const Clock *clock);

/* The first time, up to `end`, at which a held value is another. Without a path, only those of time alone count.
 * Returns infinity if there is none, and NaN if it cannot be told. */
SHARED double find_switch(const Clock *clock, double end, Path path, const void *context, Arena scratch);

/* Whether the smooth inputs hide no pulse before `end`: their values now and then show roughly all that they do. */
SHARED int samples_suffice(const Clock *clock, double end, Arena scratch);

#endif
