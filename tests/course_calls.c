/* Prints a time course at unsorted times, and simulates a cell, for test_course.py. */
#include <stdio.h>
#include <stdlib.h>

#include "model.h"

int main(void)
{
    const double times[] = {10, 0, 4.5}, ascending[] = {0, 4.5, 10};
    const model_request request = {MODEL_ORDER, 0, 0, 3, NULL};
    model_course course = {NULL, 50, 0, NULL, 0, NULL, 0};
    model_course_report report;
    unsigned long long seed[] = {1, 2, 3, 0x9e3779b97f4a7c15u};
    double mean[9], covariance[27];
    char *workspace = (char *)malloc(MODEL_COURSE_WORKSPACE_SIZE + 1);
    int is_wrong = model_time_course(workspace + 1, &course, &request, 3, times, mean, covariance, NULL) != MODEL_OK;
    for (int k = 0; k < 36; ++k) printf("%.17g\n", k < 9 ? mean[k] : covariance[k - 9]);
    is_wrong |= model_simulate_one(workspace, &course, NULL, NULL, 0, seed, 1e5, &request, 3, ascending, mean, &report) != MODEL_TOO_MANY_STEPS;
    is_wrong |= model_prepare(workspace, NULL, 1) != MODEL_TIMED;
    course.starts_steady = 1; /* the clock v has no steady state, and nothing depends on it */
    is_wrong |= model_time_course(workspace, &course, &request, 3, times, mean, NULL, &report) != MODEL_OK;
    free(workspace);

    const int wrt[] = {0, -1};
    const model_gradient_request along = {request, 2, wrt, NULL};
    double slopes[2 * 9], covariance_slopes[2 * 27];
    workspace = (char *)malloc(MODEL_GRADIENT_WORKSPACE_SIZE(2) + 1);
    is_wrong |= model_course_gradient(workspace + 1, &course, &along, 3, times, slopes, covariance_slopes, NULL) != MODEL_OK;
    for (int k = 0; k < 2 * 27; ++k) printf("%.17g\n", covariance_slopes[k]);
    free(workspace);
    return is_wrong;
}
