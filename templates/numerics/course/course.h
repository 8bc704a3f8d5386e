/* The expansion along a solution of the rate equations. */
#ifndef KAMPEN_COURSE_H
#define KAMPEN_COURSE_H

#include "../interface/prepared.h"
#include "record.h"

#define BEFORE_EVENTS 2 /* as starts_steady: the events of time 0 are left out, for a simulation's own start */
#define DEFAULT_TOLERANCE 1e-7
#define FINEST_COURSE 1e-12 /* rounding allows no finer tolerance, */
#define COARSEST_COURSE 1e-2 /* and a coarser one saves nothing */

typedef struct {
    const Timetable *table;
    const Network *stationary; /* the same at time 0, without the species that no law depends on */
    const int *tensor_order;
    const int *stationary_tensor; /* each tensor's number there, or -1 */
    int most_steps;
    size_t workspace_bytes; /* the first part is a workspace of the stationary network */
} CourseModel;

/* These two have the fields that a model's header gives them. */
typedef struct {
    const double *parameters;
    double size;
    int starts_steady;
    const double *before;
    double tolerance;
    Cancel cancel;
    int most_steps;
} Experiment;

typedef struct {
    int notes, steps, switches, failed_before, event;
    double time, next_switch, relaxation_time;
    Diagnosis why;
    Onset breakdown, threshold, negative;
} Account;

/* The stationary process from which a course starts. */
typedef struct {
    Prepared *prepared; /* NULL if it starts from the initial values */
    const double *map; /* from that process's species to the course's */
} Origin;

/* Something that is followed along with a course, such as its tangents. Its functions return a status. */
typedef struct Rider Rider;
struct Rider {
    int stops_at_rows; /* so that no row lies within a step */
    /* At time 0, before any event. A course may begin again. */
    int (*begin)(Rider *self, Stepper *s, const Origin *origin, Arena scratch);
    /* After the course's own step has been tried. It may raise the error. */
    int (*attempt)(Rider *self, double *error);
    int (*record)(Rider *self, const Record *r, const Window *w);
    int (*accept)(Rider *self, Arena scratch); /* before the course's own */
    int (*catch_up)(Rider *self, Listener listener, void *context, Arena scratch); /* in place of the clock's */
};

/* The rider may be NULL. */
SHARED int follow_course(const CourseModel *model, void *workspace, const Experiment *experiment,
    const Request *request, size_t count, const double *times, double *mean, double *covariance, Rider *rider,
    Account *account);

/* out = a tensor with one matrix on its first axis and another on the rest. `in` may be `out`. */
SHARED void map_tensor(int rows, int columns, const double *first, const double *others, int rank, const double *in,
    double *out, Arena scratch);

/* The matrix by which some assignments map the fluctuations, or its tangent if the `diagonal` is 0. */
SHARED double *map_of_assignments(
    const Timetable *t, const int *assignments, int count, const double *slopes, double diagonal, Arena *arena);

/* Gives the account the clock's time and diagnosis, as the header numbers species and reactions. */
SHARED void account_for(const Clock *clock, int status, Account *account);

#endif
