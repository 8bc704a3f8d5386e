#include "record.h"

#include "../interface/prepared.h"

#define UNSEEN 1e-4 /* of a species' peak, or of its variance's: a smaller term breaks nothing that can be seen */

static double output_covariance(const Set *set, int first, int second, const double *matrix)
{
    const Network *n = set->network;
    double sum = 0;
    EACH_ENTRY(k, n->output_species, first)
        sum += set->constant[n->output_weight_at[k]] *
            output_share(set, second, matrix + n->output_species.item[k] * n->species);
    return sum;
}

static void note_onset(Record *r, Onset *onset, int note, double time, int culprit)
{
    if (!(r->notes & note) || time < onset->time) onset->time = time, onset->culprit = culprit;
    r->notes |= note;
}

/* Each term of the mean, for one point, or of the covariance, for two, at size 1. Zeros where there is none. */
static const double *terms_at(const Stepper *s, int points, const Stages *weights, Arena *scratch)
{
    const size_t entries = raised((size_t)s->network->species, points);
    double *terms = TAKE(scratch, double, (s->order + 1) * entries);
    for (int k = 0; k <= s->order; ++k) {
        const int number = equal_times(s->network, points, k)->tensor;
        if (number >= 0 || (points == 1 && k == 0)) interpolate(s, number, weights, terms + k * entries);
        else clear(terms + k * entries, entries);
    }
    return terms;
}

static int is_broken(const Stepper *s, const double *terms, size_t stride, double peak, double per_size)
{
    double series[MOST_ORDER + 1], weight = 1, most = 0;
    for (int k = 0; k <= s->order; ++k, weight *= per_size) {
        series[k] = weight * terms[k * stride];
        if (k > 0) most = larger(most, fabs(series[k]));
    }
    return most > UNSEEN * peak && note_on_series(s->order, series);
}

static void watch_series_in_time(
    Record *r, const Stepper *s, double time, const double *means, const double *covariances)
{
    const Network *n = s->network;
    const size_t species = (size_t)n->species;
    for (int slot = 0; slot < r->mean.request.n_species && s->order > 0; ++slot)
        EACH_ENTRY(k, n->output_species, output_at(&r->mean, slot)) {
            const int i = n->output_species.item[k];
            const double per_size = 1 / s->clock->set.size;
            if ((!is_signed(n, i) && is_broken(s, means + i, species, s->peak[i] + s->size[i], per_size)) ||
                is_broken(s, covariances + i * species + i, species * species,
                    s->peak_variance[i] + covariances[i * species + i], per_size))
                note_onset(r, &r->breakdown, NOTE_BREAKDOWN, time, n->species_output[i]);
        }
}

static inline int put_term(const Job *job, int k, size_t at, double value)
{
    double *target = term_in(job, k) + at;
    return is_finite(*target = k == 0 || job->request.terms ? value : *target + value);
}

int record_row(Record *r, const Stepper *s, size_t t, const Stages *weights, Arena scratch)
{
    const Set *set = &s->clock->set;
    const Network *n = s->network;
    const size_t slots = (size_t)r->mean.request.n_species, count = r->mean.count, species = (size_t)n->species;
    const double *means = terms_at(s, 1, weights, &scratch), *covariances = terms_at(s, 2, weights, &scratch);
    double weight = 1;
    int all_finite = 1;
    watch_series_in_time(r, s, r->mean.grid[t], means, covariances);
    for (int k = 0; k <= s->order; ++k, weight /= set->size)
        for (size_t i = 0; i < slots; ++i) {
            const int first = output_at(&r->mean, (int)i);
            const double scale = weight * unit_in(set, &r->mean, (int)i),
                         offset = k ? 0 : set->constant[n->output_offset_at[first]];
            const double per_size = scale / set->size;
            all_finite &=
                put_term(&r->mean, k, i * count + t, scale * (offset + output_share(set, first, means + k * species)));
            for (size_t j = i; j < slots && r->covariance.out; ++j) {
                const double value = per_size * unit_in(set, &r->mean, (int)j) *
                    output_covariance(set, first, output_at(&r->mean, (int)j), covariances + k * species * species);
                all_finite &= put_term(&r->covariance, k, (i * slots + j) * count + t, value);
                if (j > i) put_term(&r->covariance, k, (j * slots + i) * count + t, value);
            }
        }
    return all_finite;
}

void watch_branches(Record *r, const Stepper *s, Arena scratch)
{
    const Network *n = s->network;
    if (n->switches == 0 || r->notes & NOTE_THRESHOLD) return;
    double *gap = TAKE(&scratch, double, n->switches + n->switch_species.start[n->switches]);
    Diagnosis nearest;
    n->measure_switches(s->clock->set.constant, s->clock->x, gap);
    if (is_near_threshold(&s->clock->set, gap, covariance_now(s), s->collocation.state.is_dead, &nearest))
        note_onset(r, &r->threshold, NOTE_THRESHOLD, *s->clock->time, n->channel_reaction[nearest.channel]);
}
