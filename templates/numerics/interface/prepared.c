#include "prepared.h"

#include "../linalg/dense.h"

#define NEAR_THRESHOLD 4.0 /* standard deviations; a Gaussian is further out for 3e-5 of the time */

void lay_out_prepared(Prepared *p, const Network *network, Arena *arena)
{
    p->network = network;
    p->notes = 0;
    p->status = blame_nothing(&p->point.why, BAD_REQUEST);
    lay_out_set(&p->set, network, arena);
    lay_out_fixed_point(&p->point, &p->set, arena);
    lay_out_expansion(&p->expansion, &p->point, arena);
}

int is_near_threshold(const Set *set, const double *gap, const double *covariance, const int *is_dead, Diagnosis *found)
{
    const Network *n = set->network;
    const Lists lists = n->switch_species;
    double nearest = NEAR_THRESHOLD;
    for (int w = 0; w < n->switches; ++w) {
        const double *slope = gap + w + 1;
        double variance = 0, most = 0;
        int culprit = 0;
        EACH_ENTRY(k, lists, w) {
            const int i = lists.item[k];
            if (is_dead[i]) continue;
            const double *row = covariance + i * n->species;
            EACH_ENTRY(m, lists, w)
                if (!is_dead[lists.item[m]]) variance += slope[k] * row[lists.item[m]] * slope[m];
            if (slope[k] * row[i] * slope[k] > most) most = slope[k] * row[i] * slope[k], culprit = i;
        }
        const double distance = fabs(gap[w + lists.start[w]]) / sqrt(variance / set->size);
        if (distance < nearest) {
            blame_species(found, OK, culprit, nearest = distance);
            found->channel = n->switch_channel[w];
        }
    }
    return nearest < NEAR_THRESHOLD;
}

void refuse_lane(Prepared *p, const Bundle *bundle, int lane)
{
    load_set(&p->set, bundle, lane);
    p->status = check_set(&p->set, &p->point.why);
    p->notes = 0;
}

int prepare_lane(Prepared *p, const Survey *survey, int lane, Cancel cancel, Arena scratch)
{
    load_set(&p->set, survey->bundle, lane);
    p->status = settle_lane(survey, lane, &p->point, cancel, scratch);
    p->notes = p->status == OK ? p->point.notes : 0;
    if (p->status == OK) {
        begin_expansion(&p->expansion, cancel);
        if (p->network->switches > 0 &&
            is_near_threshold(&p->set, p->point.gap, equal_time_term(&p->expansion, 2, 0, scratch),
                p->point.state.is_dead, &p->threshold))
            p->notes |= NOTE_THRESHOLD;
    }
    return p->status != GO_ON;
}

double *load_leg(Prepared *p, int leg, int output)
{
    const Network *n = p->network;
    const State *s = &p->point.state;
    double *weights = leg_of(&p->expansion.tensors, leg);
    clear(weights, (size_t)n->species);
    EACH_ENTRY(k, n->output_species, output) {
        const int i = n->output_species.item[k];
        const double weight = p->set.constant[n->output_weight_at[k]];
        if (s->place[i] >= 0) weights[i] += weight;
        else add_scaled((size_t)n->species, weight, s->link + (-1 - s->place[i]) * n->species, weights);
    }
    return weights;
}

Lanes project_lanes(const Prepared *p, int output, const Lanes *vector)
{
    const Network *n = p->network;
    Lanes sum = {{0}, {0}};
    if (vector)
        EACH_ENTRY(k, n->output_species, output)
            add_lanes(p->set.constant[n->output_weight_at[k]], vector + n->output_species.item[k], &sum);
    return sum;
}

int is_unsteady(const Prepared *p, int output)
{
    const Network *n = p->network;
    if (!n->output_is_steady[output]) return 1;
    return output < n->plain_outputs && species_of(n, output) < 0 &&
        steady_value(p, output) < -OVERDRAWN * fabs(p->set.constant[n->output_offset_at[output]]);
}

void weigh_joint_terms(const Prepared *p, const Job *job, double *weight)
{
    double units = 1;
    for (int slot = 0; slot < job->request.n_species; ++slot) units *= unit_of(p, job, slot);
    weigh_terms(job, p->set.size, job->request.n_species, units, weight);
}
