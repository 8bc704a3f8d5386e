#include "record.h"

#include "../interface/prepared.h"

#define UNSEEN 1e-4 /* of a species' peak, or of its variance's: a smaller term breaks nothing that can be seen */
#define CACHE_LINE 8 /* doubles */
#define CURVES_AHEAD 2

static void note_onset(Record *r, Onset *onset, int note, double time, int culprit)
{
    if (!(r->notes & note) || time < onset->time) onset->time = time, onset->culprit = culprit;
    r->notes |= note;
}

/* A number now, and how far it has risen at each stage. */
typedef struct {
    double start, rise[RADAU_STAGES];
} Knots;

/* Adds an entry of term k of the mean, for one point, or of the covariance, for two. */
static inline void add_knots(
    const Track *track, const Window *w, int points, int k, size_t entry, double weight, Knots *knots)
{
    const Network *n = track->stage->vertices.network;
    const int number = equal_times(n, points, k)->tensor;
    if (number < 0 && (points > 1 || k > 0)) return;
    const size_t at = number < 0 ? entry : n->program.tensors[number].offset + entry;
    const double start = (number < 0 ? track->x : track->values)[at];
    knots->start += weight * start;
    for (int l = 0; l < RADAU_STAGES && w->is_in_step; ++l)
        knots->rise[l] += weight * ((number < 0 ? track->stage_x[l] : track->stage[l].values)[at] - start);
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
        add_knots(&s->track, w, points, k, (size_t)(points == 1 ? species : species * s->network->species + species),
            weight, &knots);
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

Curve plain_curve(const Job *job, const Stepper *s, int slot, int other)
{
    const Set *set = &s->clock->set;
    const Weights weights = {set->constant, s->network->output_weight_at, 1};
    Curve curve;
    curve.track = &s->track;
    curve.first = curve.second = weights;
    curve.adds = 0;
    weigh_terms(job, set->size, other < 0 ? 1 : 2, unit_in(set, job, slot) * (other < 0 ? 1 : unit_in(set, job, other)),
        curve.factor);
    curve.offset = other < 0 ? curve.factor[0] * set->constant[s->network->output_offset_at[output_at(job, slot)]] : 0;
    return curve;
}

int write_curve(const Job *job, const Window *w, const Curve *curve, int slot, int other)
{
    const Network *n = curve->track->stage->vertices.network;
    const Lists lists = n->output_species;
    const size_t slots = (size_t)job->request.n_species;
    double values[ROWS_AT_ONCE];
    Knots knots = {curve->offset, {0}};
    int all_finite = 1;
    for (int k = 0; k <= job->request.order; ++k) {
        EACH_ENTRY(a, lists, output_at(job, slot)) {
            const double weight = curve->factor[k] * weight_at(curve->first, a);
            if (other < 0) add_knots(curve->track, w, 1, k, (size_t)lists.item[a], weight, &knots);
            else
                EACH_ENTRY(b, lists, output_at(job, other))
                    add_knots(curve->track, w, 2, k, (size_t)(lists.item[a] * n->species + lists.item[b]),
                        weight * weight_at(curve->second, b), &knots);
        }
        if (k < job->request.order && !job->request.terms) continue;
        double *out = term_in(job, k) + (other < 0 ? (size_t)slot : slot * slots + other) * job->count + w->first;
        all_finite &= trace_knots(w, &knots, values);
        for (size_t t = 0; curve->adds && t < w->count; ++t) values[t] += out[t];
        copy(out, values, w->count);
        if (other > slot) copy(term_in(job, k) + (other * slots + slot) * job->count + w->first, values, w->count);
        memset(&knots, 0, sizeof knots);
    }
    return all_finite;
}

void open_window(Window *w, const Record *r, const Stepper *s, size_t first, size_t count, int is_in_step)
{
    memset(w, 0, sizeof *w);
    w->first = first;
    w->count = count;
    w->is_in_step = is_in_step;
    for (size_t t = 0; t < count && is_in_step; ++t) {
        const Stages weights = weights_within((r->mean.grid[first + t] - *s->clock->time) / s->collocation.h);
        for (int l = 0; l < RADAU_STAGES; ++l) w->weight[l][t] = weights.at[l];
    }
}

/* A window's rows are a short run in each of many curves, which the CPU does not foresee. */
static void foresee_curve(const Job *job, const Window *w, int slot, int other)
{
    const size_t slots = (size_t)job->request.n_species;
    for (size_t t = 0; t < w->count + CACHE_LINE - 1; t += CACHE_LINE) {
        const double *out = job->out + w->first + (t < w->count ? t : w->count - 1);
        WILL_WRITE(out + (slot * slots + other) * job->count);
        WILL_WRITE(out + (other * slots + slot) * job->count);
    }
}

int record_rows(Record *r, const Stepper *s, const Window *w, Arena scratch)
{
    const Network *n = s->network;
    const int slots = r->mean.request.n_species;
    int all_finite = 1;
    for (int slot = 0; slot < slots; ++slot) {
        Curve curve = plain_curve(&r->mean, s, slot, -1);
        all_finite &= write_curve(&r->mean, w, &curve, slot, -1);
        for (int other = slot; other < slots && r->covariance.out; ++other) {
            if (other + CURVES_AHEAD < slots) foresee_curve(&r->covariance, w, slot, other + CURVES_AHEAD);
            curve = plain_curve(&r->covariance, s, slot, other);
            all_finite &= write_curve(&r->covariance, w, &curve, slot, other);
        }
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
