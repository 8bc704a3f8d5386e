/* The tangents of a time course. Each obeys the course's own linear equations with another source, so it takes the same
 * steps with the same factors, and its error shortens them too. */
#ifndef KAMPEN_DRIFTING_H
#define KAMPEN_DRIFTING_H

#include "../course/course.h"
#include "direction.h"

typedef struct {
    const CourseModel *course;
    const TangentLaws *laws, *stationary;
    /* For each held value, its distance from a switch and the tangent of that. Then the tangents of all that the
     * timetable's `evaluate_events` gives; that of a trigger is zero, or NaN at a kink. */
    void (*vary_events)(const Pack *c, const Pack *x, const Pack *dx, Pack *out);
} TangentCourse;

/* One direction in time. Its x holds the tangents of the species, and then that of the time. */
typedef struct {
    Direction direction;
    Track track;
    double *derivative[RADAU_STAGES];
    Pack *seed, *constant; /* the same in every lane; an event can change the tangent of a parameter */
    double per_parameter; /* what is negligible beside a value, divided by this, is negligible in its tangent */
    double *largest; /* entry so far, of each tensor and then of the species */
    double *kept; /* by slot of a waiting event: the tangents of its time and of its kept values */
} Drift;

typedef struct {
    Rider rider;
    Witness witness;
    const TangentCourse *model;
    const Experiment *experiment;
    const Wrt *wrt;
    Stepper *stepper;
    Drift *drifts;
    int is_stale; /* an event has set a parameter */
    size_t count;
    const double *times;
    double *mean, *covariance; /* the results, by direction; either may be NULL */
    Arena memory, spare; /* the second is what the drifts leave of the first */
} Drifts;

#define EACH_DRIFT(d, all) for (Drift *d = (all)->drifts; d < (all)->drifts + (all)->wrt->count; ++d)

/* Makes a rider for `follow_course`, with memory of its own. */
SHARED void set_up_drifts(Drifts *all, const TangentCourse *model, const Experiment *experiment, const Wrt *wrt,
    size_t count, const double *times, double *mean, double *covariance, Arena memory);

/* Gives the derivatives in place of the means and covariances. */
SHARED int follow_gradient(const TangentCourse *model, void *workspace, Arena memory, const Experiment *experiment,
    const Request *request, const Wrt *wrt, size_t count, const double *times, double *mean, double *covariance,
    Account *account);

#endif
