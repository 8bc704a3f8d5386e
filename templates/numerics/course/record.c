#include "record.h"

#include "../interface/prepared.h"

#define UNSEEN 1e-4 /* of a species' peak, or of its variance's: a smaller term breaks nothing that can be seen */

static void note_onset(Record *r, Onset *onset, int note, double time, int culprit)
{
    if (!(r->notes & note) || time < onset->time) onset->time = time, onset->culprit = culprit;
    r->notes |= note;
}

/* Some rows that lie in one step, with each stage's weight at their times. */
typedef struct {
    size_t first, count;
    int is_in_step; /* if not, they are all now */
    double weight[RADAU_STAGES][ROWS_AT_ONCE];
} Window;

/* A number now, and how far it has risen at each stage. */
typedef struct {
    double start, rise[RADAU_STAGES];
} Knots;

/* Adds an entry of term k of the mean, for one point, or of the covariance, for two. */
static inline void add_knots(
    const Stepper *s, const Window *w, int points, int k, size_t entry, double weight, Knots *knots)
{
    const int number = equal_times(s->network, points, k)->tensor;
    if (number < 0 && (points > 1 || k > 0)) return;
    const size_t at = number < 0 ? entry : s->network->program.tensors[number].offset + entry;
    const double start = number < 0 ? s->clock->x[at] : s->values[at];
    knots->start += weight * start;
    for (int l = 0; l < RADAU_STAGES && w->is_in_step; ++l)
        knots->rise[l] += weight * ((number < 0 ? s->x[l] : s->tensors[l].values)[at] - start);
}

/* Fills whole Packs. Says whether all is finite. */
static inline int trace_knots(const Window *w, const Knots *knots, double *values)
{
    Mask all_finite = everywhere(1);
    for (size_t t = 0; t < w->count; t += PACK) {
        Pack rise = spread(0);
        UNROLLED for (int l = 0; l < RADAU_STAGES; ++l) rise += knots->rise[l] * load_pack(w->weight[l] + t);
        store_pack(values + t, knots->start + rise);
        all_finite &= are_finite(knots->start + rise);
    }
    return !anywhere(unless(all_finite));
}

static void watch_series_in_time(Record *r, const Stepper *s, const Window *w, int points, int species, Arena scratch)
{
    double *terms = TAKE(&scratch, double, (s->order + 1) * ROWS_AT_ONCE), weight = 1;
    const double peak = points == 1 ? s->peak[species] : s->peak_variance[species];
    for (int k = 0; k <= s->order; ++k, weight /= s->clock->set.size) {
        Knots knots = {0, {0}};
        add_knots(
            s, w, points, k, (size_t)(points == 1 ? species : species * s->network->species + species), weight, &knots);
        trace_knots(w, &knots, terms + k * ROWS_AT_ONCE);
    }
    for (size_t t = 0; t < w->count; ++t) {
        double series[MOST_ORDER + 1], most = 0;
        for (int k = 0; k <= s->order; ++k) series[k] = terms[k * ROWS_AT_ONCE + t];
        for (int k = 1; k <= s->order; ++k) most = larger(most, fabs(series[k]));
        if (most > UNSEEN * peak && note_on_series(s->order, series))
            note_onset(
                r, &r->breakdown, NOTE_BREAKDOWN, r->mean.grid[w->first + t], s->network->species_output[species]);
    }
}

/* Of one slot's mean, if `other` is -1, or of its covariance with another. Returns whether it is finite. */
static int write_curve(const Job *job, const Stepper *s, const Window *w, int slot, int other)
{
    const Set *set = &s->clock->set;
    const Network *n = s->network;
    const Lists lists = n->output_species;
    const size_t slots = (size_t)job->request.n_species;
    const int first = output_at(job, slot);
    double scale = unit_in(set, job, slot) * (other < 0 ? 1 : unit_in(set, job, other) / set->size),
           values[ROWS_AT_ONCE];
    Knots knots = {other < 0 ? scale * set->constant[n->output_offset_at[first]] : 0, {0}};
    int all_finite = 1;
    for (int k = 0; k <= s->order; ++k, scale /= set->size) {
        EACH_ENTRY(a, lists, first) {
            const double weight = scale * set->constant[n->output_weight_at[a]];
            if (other < 0) add_knots(s, w, 1, k, (size_t)lists.item[a], weight, &knots);
            else
                EACH_ENTRY(b, lists, output_at(job, other))
                    add_knots(s, w, 2, k, (size_t)(lists.item[a] * n->species + lists.item[b]),
                        weight * set->constant[n->output_weight_at[b]], &knots);
        }
        if (k < s->order && !job->request.terms) continue;
        all_finite &= trace_knots(w, &knots, values);
        copy(term_in(job, k) + (other < 0 ? (size_t)slot : slot * slots + other) * job->count + w->first, values,
            w->count);
        if (other > slot) copy(term_in(job, k) + (other * slots + slot) * job->count + w->first, values, w->count);
        memset(&knots, 0, sizeof knots);
    }
    return all_finite;
}

int record_rows(Record *r, const Stepper *s, size_t first, size_t count, int is_in_step, Arena scratch)
{
    const Network *n = s->network;
    const int slots = r->mean.request.n_species;
    Window *w = TAKE_ZEROS(&scratch, Window, 1);
    int all_finite = 1;
    w->first = first;
    w->count = count;
    w->is_in_step = is_in_step;
    for (size_t t = 0; t < count && is_in_step; ++t) {
        const Stages weights = weights_within((r->mean.grid[first + t] - *s->clock->time) / s->collocation.h);
        for (int l = 0; l < RADAU_STAGES; ++l) w->weight[l][t] = weights.at[l];
    }
    for (int slot = 0; slot < slots; ++slot) {
        all_finite &= write_curve(&r->mean, s, w, slot, -1);
        for (int other = slot; other < slots && r->covariance.out; ++other)
            all_finite &= write_curve(&r->covariance, s, w, slot, other);
        EACH_ENTRY(k, n->output_species, output_at(&r->mean, slot))
            for (int points = 1 + is_signed(n, n->output_species.item[k]); points <= 2 && s->order > 0; ++points)
                watch_series_in_time(r, s, w, points, n->output_species.item[k], scratch);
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
