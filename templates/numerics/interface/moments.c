#include "moments.h"

#include "../expansion/evolution.h"
#include "../linalg/dense.h"

static void add_mean(Prepared *p, const Job *job, int slot, size_t at, Arena scratch)
{
    const int output = output_at(job, slot), order = job->request.order;
    double terms[MOST_ORDER + 1];
    weigh_terms(job, p->set.size, 1, unit_of(p, job, slot), terms);
    terms[0] *= steady_value(p, output);
    for (int k = 1; k <= order; ++k) terms[k] *= project(p, output, equal_time_term(&p->expansion, 1, k, scratch));
    for (int k = 0; k <= order; ++k) term_in(job, k)[at] += terms[k];
    /* A rule may well be negative. */
    if (output < p->network->plain_outputs && !is_unsteady(p, output) && terms[0] >= 0)
        p->notes |= note_on_series(order, terms);
}

int add_means(Prepared *p, const Job *job, Arena scratch)
{
    for (int slot = 0; slot < job->request.n_species; ++slot) add_mean(p, job, slot, (size_t)slot, scratch);
    return OK;
}

int add_covariances(Prepared *p, const Job *job, Arena scratch)
{
    const int n = job->request.n_species, order = job->request.order, species = p->network->species;
    double weight[MOST_ORDER + 1], variance[MOST_ORDER + 1] = {0}, *row = TAKE(&scratch, double, species);
    weigh_terms(job, p->set.size, 2, 1, weight);
    for (int i = 0; i < n; ++i) {
        const double *leg = load_leg(p, 0, output_at(job, i));
        for (int k = 0; k <= order; ++k) {
            const double *tensor = equal_time_term(&p->expansion, 2, k, scratch),
                         scale = weight[k] * unit_of(p, job, i);
            double *out = term_in(job, k);
            if (!tensor) continue;
            clear(row, (size_t)species);
            add_attachment(species, leg, (size_t)species, 1, tensor, 1, row);
            variance[k] = scale * unit_of(p, job, i) * project(p, output_at(job, i), row);
            out[job->quantity == VARIANCE ? (size_t)i : (size_t)i * n + i] += variance[k];
            for (int j = i + 1; j < n && job->quantity == COVARIANCE; ++j)
                out[(size_t)j * n + i] = out[(size_t)i * n + j] +=
                    scale * unit_of(p, job, j) * project(p, output_at(job, j), row);
        }
        p->notes |= note_on_series(order, variance);
    }
    return OK;
}

/* Term k of the cumulant of an output now with the legs that have been attached. */
static double cumulant_now(const Prepared *p, int points, int k, int output)
{
    const int tensor = latest_leg(p->network, points, k)->tensor;
    return tensor < 0 ? 0 : project(p, output, value_now(&p->expansion.tensors, tensor));
}

int reach_lag(Expansion *e, const Goal *goal, const Job *job, size_t t, Arena scratch)
{
    const double lag = fabs(job->grid[t]), before = t > 0 ? fabs(job->grid[t - 1]) : HUGE_VAL;
    if (lag < before) start_leg(e, goal, 0);
    return evolve(e, goal, 1, lag < before ? 0 : before, lag, scratch);
}

/* With the species in slot j as the earlier one. */
static int add_correlation(Prepared *p, const Job *job, int j, Arena scratch)
{
    Expansion *e = &p->expansion;
    const int order = job->request.order;
    const Goal *goal = latest_leg(p->network, 2, order);
    double weight[MOST_ORDER + 1], variance[MOST_ORDER + 1] = {0};
    evaluate_goal(e, goal, 0, scratch);
    load_leg(p, 0, output_at(job, j));
    weigh_terms(job, p->set.size, 2, unit_of(p, job, j), weight);
    start_leg(e, goal, 0);
    for (int k = 0; k <= order; ++k) variance[k] = weight[k] * cumulant_now(p, 2, k, output_at(job, j));
    p->notes |= note_on_series(order, variance);
    for (size_t t = 0; t < job->count; ++t) {
        const int status = reach_lag(e, goal, job, t, scratch);
        if (status != OK) return status;
        for (int k = 0; k <= order; ++k)
            for (int i = 0; i < job->request.n_species; ++i)
                term_in(job, k)[place_of_lag(job, i, j, t)] +=
                    weight[k] * unit_of(p, job, i) * cumulant_now(p, 2, k, output_at(job, i));
    }
    return OK;
}

int add_correlations(Prepared *p, const Job *job, Arena scratch)
{
    int status = OK;
    for (int slot = 0; slot < job->request.n_species && status == OK; ++slot)
        status = add_correlation(p, job, slot, scratch);
    return status;
}

void order_in_time(const Job *job, size_t row, int *slots)
{
    const int points = job->request.n_species;
    double earliness[MOST_POINTS];
    for (int slot = 0; slot < points; ++slot) {
        slots[slot] = slot;
        earliness[slot] = job->grid ? -job->grid[row * points + slot] : 0;
    }
    sort_descending(points, slots, earliness);
}

int reach_latest(Prepared *p, const Job *job, size_t row, const int *slots, Arena scratch)
{
    const int points = job->request.n_species;
    const Goal *goal = latest_leg(p->network, points, job->request.order);
    const double *times = job->grid ? job->grid + row * points : NULL;
    int status = OK;
    evaluate_goal(&p->expansion, goal, 0, scratch);
    for (int leg = 0; leg + 1 < points && status == OK; ++leg) {
        load_leg(p, leg, output_at(job, slots[leg]));
        start_leg(&p->expansion, goal, leg);
        status =
            evolve(&p->expansion, goal, leg + 1, 0, times ? times[slots[leg + 1]] - times[slots[leg]] : 0, scratch);
    }
    return status;
}

static int add_cumulant(Prepared *p, const Job *job, size_t row, Arena scratch)
{
    const int points = job->request.n_species, order = job->request.order;
    double weight[MOST_ORDER + 1];
    int slots[MOST_POINTS];
    order_in_time(job, row, slots);
    const int status = reach_latest(p, job, row, slots, scratch);
    if (status != OK) return status;
    weigh_joint_terms(p, job, weight);
    for (int k = 0; k <= order; ++k)
        term_in(job, k)[row] += weight[k] * cumulant_now(p, points, k, output_at(job, slots[points - 1]));
    return OK;
}

int add_cumulants(Prepared *p, const Job *job, Arena scratch)
{
    int status = OK;
    for (size_t row = 0; row < job->count && status == OK; ++row)
        if (job->request.n_species == 1) add_mean(p, job, 0, row, scratch);
        else status = add_cumulant(p, job, row, scratch);
    return status;
}
