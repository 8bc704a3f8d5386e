/* Measurements, as Python lays them out for the likelihood. The module's own header holds this text too. */
#ifndef KAMPEN_STUDY_H
#define KAMPEN_STUDY_H

#ifndef STUDY_IS_DECLARED
#define STUDY_IS_DECLARED

/* Cells that share a condition, and have the times and channels of the longest one for as long as they last. */
typedef struct {
    long long first, observations; /* in the study's arrays by observation */
    long long first_value, first_cell;
    long long first_time, times; /* its schedule, if it is followed in time */
    long long condition;
    /* 0, or so many snapshots as a summary. The first column is then their sum over the root of that number, and the
     * others are a factor of their scatter. */
    long long summarised;
} Cohort;

enum { AS_SNAPSHOTS, BY_FILTER, AS_DENSE_TRACES };

typedef struct {
    int method, order, molecules;
    int is_timed, starts_steady; /* the second counts only with the first */
    int n_before, n_set; /* parameters that are others before time 0, and those that a condition sets */
    const int *before_place, *set_place;
    const double *before_value, *set_value;

    size_t n_cohorts;
    const Cohort *cohorts; /* by condition */
    /* By observation. They ascend in time. */
    const double *time;
    const int *channel;
    const int *columns; /* how many cells have it; the longest come first */
    const int *moment; /* its place in the schedule */
    const int *repeats; /* whether its time has the same step and channels as the one before */
    const double *values; /* by observation and then by column, followed by 8 zeros */
    const double *schedules;

    /* All the lags that occur, ascending from 0; or if `interpolates`, 0 alone. */
    size_t n_lags;
    const double *lags;
    int interpolates;
    double shortest_lag, longest_lag;

    size_t longest, widest, most_times; /* the most observations, columns and times of any cohort */
} Study;

typedef struct {
    size_t sets;
    const double *parameters; /* a whole row for each set */
    int n_wrt, n_in_model; /* those that act on the network itself come first */
    const int *wrt;
    const volatile int *cancel;
    double *totals; /* by set: the log-likelihood, followed by its gradient */
    long long *outcomes; /* by set: the status, and the cohort and observation that it is about */
    /* For a single set, and each may be NULL: the cells' gradients, the whitened values, and Fisher's information. */
    double *scores, *residuals, *information;
} Inquiry;

#endif

#endif
