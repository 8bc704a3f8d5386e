#include "likelihood.h"

#include "filter.h"
#include "gaussian.h"
#include "stationary.h"

#define SMALL_ARRAYS 64 /* each of which may waste an alignment */

size_t bytes_for_likelihood(const Readout *r, const Study *study, const Inquiry *inquiry)
{
    const Network *network = r->laws->network;
    const size_t duals = 1 + (size_t)inquiry->n_wrt, n = (size_t)r->outputs, channels = (size_t)r->channels;
    const int size = (study->is_timed ? r->timed_species : network->species) + r->baselines;
    const size_t move = duals * move_length(size), times = study->is_timed ? study->most_times : 1;
    size_t doubles = PACK * (size_t)(network->constants + r->laws->constants + 2 * network->parameters) +
        2 * (size_t)network->parameters;
    doubles +=
        duals * (2 + channels * (3 * n + 3 + 2 * channels + 5 * (size_t)size + times) + n * (n + times + (size_t)size));
    if (study->method == BY_FILTER)
        doubles += room_for_filter(study, inquiry, r->channels, size) +
            (study->is_timed ? (times + 2) * move : 7 * move + room_for_lags(study, move));
    else doubles += room_for_gaussian(study, inquiry) + duals * n * n * times;
    if (study->method == AS_DENSE_TRACES)
        doubles += room_for_lags(study, duals * channels * channels) + duals * n * n * LAGS_AT_ONCE;
    return sizeof(double) * doubles + 2 * SMALL_ARRAYS * ALIGNMENT;
}

static void lay_out_evaluation(Evaluation *e, const Readout *r, int duals, Arena *arena)
{
    e->readout = r;
    e->duals = duals;
    e->parameter = TAKE(arena, double, r->laws->network->parameters);
    e->weight = TAKE(arena, double, duals * r->channels * (r->outputs + 3));
    e->offset = e->weight + duals * r->channels * r->outputs;
    e->noise = e->offset + duals * r->channels;
    e->baseline = e->noise + duals * r->channels;
}

static int add_conditions(Evaluation *e, const double *parameters, Arena scratch)
{
    const Study *study = e->study;
    const Cohort *end = study->cohorts + study->n_cohorts;
    int status = OK;
    for (const Cohort *first = study->cohorts, *next = first; first < end && status == OK; first = next) {
        while (next < end && next->condition == first->condition) ++next;
        copy(e->parameter, parameters, (size_t)e->readout->laws->network->parameters);
        for (int k = 0; k < study->n_set; ++k)
            e->parameter[study->set_place[k]] = study->set_value[take_up(e, first)->condition * study->n_set + k];
        status = is_cancelled(e->inquiry->cancel) ? CANCELLED : load_readout(e, scratch);
        if (status == OK)
            status = (study->is_timed ? e->readout->add_in_time : add_stationary)(e, first, next, scratch);
    }
    for (int d = 0; d < e->duals && status == OK; ++d)
        if (!is_finite(e->total[d])) status = NOT_FINITE;
    return status;
}

void answer_inquiry(
    const Readout *r, void *workspace, Arena memory, Arena own, const Study *study, const Inquiry *inquiry)
{
    const Request request = {study->order, 0, study->molecules, r->outputs, r->output};
    Evaluation e;
    lay_out_evaluation(&e, r, 1 + inquiry->n_wrt, &own);
    e.study = study;
    e.inquiry = inquiry;
    e.workspace = workspace;
    e.memory = memory;
    e.request = request;
    e.wrt = TAKE(&own, int, inquiry->n_wrt);
    for (int d = 0; d < inquiry->n_wrt; ++d) e.wrt[d] = inquiry->wrt[d] == r->size ? ALONG_SIZE : inquiry->wrt[d];
    for (size_t set = 0; set < inquiry->sets; ++set) {
        e.total = inquiry->totals + set * e.duals;
        e.outcome = inquiry->outcomes + 3 * set;
        e.outcome[1] = e.outcome[2] = 0;
        clear(e.total, (size_t)e.duals);
        if ((e.outcome[0] = add_conditions(&e, inquiry->parameters + set * r->laws->network->parameters, own)) == OK)
            continue;
        clear(e.total, (size_t)e.duals);
        e.total[0] = -HUGE_VAL;
    }
}

int describe_readout(const Readout *r, const double *parameters, double *out, Arena scratch)
{
    Evaluation e;
    lay_out_evaluation(&e, r, 1, &scratch);
    copy(e.parameter, parameters, (size_t)r->laws->network->parameters);
    const int status = load_readout(&e, scratch);
    copy(out, e.weight, (size_t)r->channels * (r->outputs + 3));
    return status;
}
