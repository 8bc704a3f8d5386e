/* The expansion along a solution of the rate equations. */
#ifndef KAMPEN_COURSE_H
#define KAMPEN_COURSE_H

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

SHARED int follow_course(const CourseModel *model, void *workspace, const Experiment *experiment,
    const Request *request, size_t count, const double *times, double *mean, double *covariance, Account *account);

/* Gives the account the clock's time and diagnosis, as the header numbers species and reactions. */
SHARED void account_for(const Clock *clock, int status, Account *account);

#endif
