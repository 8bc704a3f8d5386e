#include "timed.h"

#include <limits.h>

#include "../gradient/drifting.h"
#include "filter.h"
#include "gaussian.h"

#define LIKELIHOOD_TOLERANCE 1e-8 /* of a step; a likelihood sums the errors of many observations */
#define STEPS_FOR_A_COURSE 20000 /* and for each time of its schedule: a fit must not stay long in a bad region */
#define STEPS_FOR_A_TIME 200
#define LEAST_COLUMN 1e-6 /* of the largest species: the size with which an absent one's column starts */
#define NO_COLUMN 1e-30

typedef struct {
    Drifts drifts;
    int (*record_drifts)(Rider *self, const Record *r, const Window *w);
    const Evaluation *e;
    double *moves, *weights; /* the second are the outputs' */
    double *column_size; /* with which each column was started */
    double *a, *q;
} Mover;

static inline const Track *track_of(const Mover *mover, int d)
{
    return d ? &mover->drifts.drifts[d - 1].track : &mover->drifts.stepper->track;
}

static void read_weights(const Mover *mover)
{
    const Readout *r = mover->e->readout;
    const Set *set = &mover->drifts.stepper->clock->set;
    const Lists lists = set->network->output_species;
    for (int d = 0; d <= mover->drifts.wrt->count; ++d)
        for (int slot = 0; slot < r->outputs; ++slot)
            EACH_ENTRY(k, lists, r->output[slot])
                mover->weights[(d * r->outputs + slot) * r->timed_species + lists.item[k]] = weight_on_noise(
                    mover->e, set, d ? &mover->drifts.drifts[d - 1].direction : NULL, r->output[slot], k);
}

static int record_move(Rider *self, const Record *record, const Window *w)
{
    const Mover *mover = (const Mover *)self;
    const Stepper *s = mover->drifts.stepper;
    const int m = s->network->species, first_column = s->network->tensors - m,
              status = mover->record_drifts(self, record, w);
    const LinearProcess process = {mover->e->duals, m, mover->e->readout->baselines, NULL, NULL};
    double largest = 0;
    if (w->first == 0) read_weights(mover);
    for (int d = 0; d <= mover->drifts.wrt->count; ++d) {
        double *covariance = tensor_on(s, track_of(mover, d), equal_times(s->network, 2, 0)->tensor);
        copy(mover->q + d * m * m, covariance, (size_t)m * m);
        clear(covariance, (size_t)m * m);
        for (int j = 0; j < m; ++j) {
            double *column = tensor_on(s, track_of(mover, d), first_column + j);
            for (int i = 0; i < m && w->first > 0; ++i)
                mover->a[(d * m + i) * m + j] = column[i] / mover->column_size[j];
            clear(column, (size_t)m);
        }
    }
    write_move(&process, w->first > 0 ? mover->a : NULL, mover->q,
        mover->moves + w->first * process.duals * move_length(m + process.constants));
    for (int j = 0; j < m; ++j) largest = larger(largest, fabs(s->track.x[j]));
    for (int j = 0; j < m; ++j)
        tensor_now(s, first_column + j)[j] = mover->column_size[j] =
            fabs(s->track.x[j]) + LEAST_COLUMN * largest + NO_COLUMN;
    return status;
}

static void set_up_mover(Mover *mover, const Evaluation *e, size_t times, Arena *arena)
{
    const int m = e->readout->timed_species;
    mover->record_drifts = mover->drifts.rider.record;
    mover->drifts.rider.record = record_move;
    mover->drifts.rider.stops_at_rows = 1;
    mover->e = e;
    mover->moves = TAKE(arena, double, times * e->duals * move_length(m + e->readout->baselines));
    mover->weights = TAKE_ZEROS(arena, double, e->duals * e->readout->outputs * m);
    mover->column_size = TAKE(arena, double, m);
    mover->a = TAKE_ZEROS(arena, double, e->duals * m * m);
    mover->q = TAKE_ZEROS(arena, double, e->duals * m * m);
}

static int add_snapshots(
    Evaluation *e, const double *means, const double *outputs, const Cohort *cohort, const Cohort *end, Arena scratch)
{
    double *covariances = TAKE(&scratch, double, e->duals * e->readout->channels * e->readout->channels);
    const Moments moments = {(size_t)cohort->times, means, covariances, NULL};
    int status = OK;
    for (; cohort < end && status == OK; ++cohort) {
        read_covariances(e, moments.times, (size_t)e->study->moment[cohort->first], outputs, covariances, scratch);
        status = add_gaussian(e, &moments, take_up(e, cohort), scratch);
    }
    return status;
}

/* For cohorts that share a schedule. */
static int add_schedule(
    Evaluation *e, Experiment *experiment, const Wrt *wrt, const Cohort *cohort, const Cohort *end, Arena scratch)
{
    const TangentCourse *model = (const TangentCourse *)e->readout->course;
    const size_t times = (size_t)take_up(e, cohort)->times, n = (size_t)e->readout->outputs;
    const double *schedule = e->study->schedules + cohort->first_time;
    const int has_traces = e->study->method == BY_FILTER;
    double *means = TAKE_ZEROS(&scratch, double, e->duals * n * times);
    double *covariances = has_traces ? NULL : TAKE_ZEROS(&scratch, double, e->duals * n * n * times);
    Mover mover;
    Account account;
    set_up_drifts(&mover.drifts, model, experiment, wrt, times, schedule, means + n * times,
        has_traces ? NULL : covariances + n * n * times, e->memory);
    if (has_traces) set_up_mover(&mover, e, times, &scratch);
    experiment->most_steps = (int)smaller(INT_MAX, STEPS_FOR_A_COURSE + STEPS_FOR_A_TIME * (double)times);
    int status = follow_course(model->course, e->workspace, experiment, &e->request, times, schedule, means,
        covariances, has_traces || wrt->count > 0 ? &mover.drifts.rider : NULL, &account);
    if (status != OK) return status;
    means = read_means(e, times, means, &scratch);
    if (!has_traces) return add_snapshots(e, means, covariances, cohort, end, scratch);
    const int m = e->readout->timed_species;
    const System system = {
        m + e->readout->baselines, times, means, read_sights(e, m, mover.weights, &scratch), mover.moves, NULL};
    for (; cohort < end && status == OK; ++cohort) status = filter_cohort(e, &system, take_up(e, cohort), scratch);
    return status;
}

int add_timed(Evaluation *e, const Cohort *first, const Cohort *end, Arena scratch)
{
    const Study *study = e->study;
    const int parameters = e->readout->laws->network->parameters;
    double *before = TAKE(&scratch, double, parameters);
    int *moves_before = TAKE(&scratch, int, e->duals), status = OK;
    Experiment experiment = {
        e->parameter, e->size, study->starts_steady, before, LIKELIHOOD_TOLERANCE, e->inquiry->cancel, 0};
    const Wrt wrt = {e->inquiry->n_in_model, e->wrt, moves_before};
    copy(before, e->parameter, (size_t)parameters);
    for (int d = 0; d < wrt.count; ++d) moves_before[d] = 1;
    for (int k = 0; k < study->n_before; ++k) {
        before[study->before_place[k]] = study->before_value[k];
        for (int d = 0; d < wrt.count; ++d) moves_before[d] &= e->wrt[d] != study->before_place[k];
    }
    for (const Cohort *next = first; first < end && status == OK; first = next) {
        while (next < end && next->first_time == first->first_time) ++next;
        status = add_schedule(e, &experiment, &wrt, first, next, scratch);
    }
    return status;
}
