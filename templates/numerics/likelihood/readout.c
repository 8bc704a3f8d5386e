#include "readout.h"

#include "duals.h"

/* Dual d of some coefficients, from one lane of constants. Returns whether they are finite. */
static int gather_coefficients(int count, const int *parameter, const int *place, const Pack *c, int lane, double *out)
{
    int all_finite = 1;
    for (int k = 0; k < count; ++k)
        all_finite &= is_finite(out[k] = parameter[k] < 0 ? 0 : IN_LANE(c[place[parameter[k]]], lane));
    return all_finite;
}

static int gather_readout(Evaluation *e, int d, const int *place, const Pack *c, int lane)
{
    const Readout *r = e->readout;
    const int weights = r->channels * r->outputs;
    return gather_coefficients(weights, r->weight, place, c, lane, e->weight + d * weights) &&
        gather_coefficients(r->channels, r->offset, place, c, lane, e->offset + d * r->channels) &&
        gather_coefficients(r->channels, r->noise, place, c, lane, e->noise + d * r->channels) &&
        gather_coefficients(r->channels, r->baseline, place, c, lane, e->baseline + d * r->channels);
}

int load_readout(Evaluation *e, Arena scratch)
{
    const Readout *r = e->readout;
    const Network *n = r->laws->network;
    Pack *parameter = TAKE(&scratch, Pack, n->parameters), *seed = TAKE(&scratch, Pack, n->parameters);
    Pack *c = TAKE(&scratch, Pack, larger(n->constants, r->laws->constants));
    for (int k = 0; k < n->parameters; ++k) parameter[k] = spread(e->parameter[k]);
    e->size = e->parameter[r->size];
    n->load_constants(parameter, c);
    if (!gather_readout(e, 0, n->parameter_at, c, 0)) return BAD_READOUT;
    for (int first = 1; first < e->duals; first += PACK) {
        const int count = (int)smaller(PACK, e->duals - first);
        memset(seed, 0, n->parameters * sizeof *seed);
        for (int lane = 0; lane < count; ++lane) IN_LANE(seed[e->inquiry->wrt[first + lane - 1]], lane) = 1;
        r->laws->load_constants(parameter, seed, c);
        for (int lane = 0; lane < count; ++lane)
            if (!gather_readout(e, first + lane, r->laws->parameter_at, c, lane)) return NO_DERIVATIVE;
    }
    for (int k = 0; k < r->channels; ++k) {
        if (e->noise[k] < 0 || e->baseline[k] < 0) return BAD_READOUT;
        for (int d = e->duals; d-- > 0;) e->noise[d * r->channels + k] *= (d ? 2 : 1) * e->noise[k];
    }
    return OK;
}

double *read_means(const Evaluation *e, size_t times, const double *outputs, Arena *arena)
{
    const int channels = e->readout->channels, n = e->readout->outputs;
    double *means = TAKE(arena, double, e->duals * channels * times);
    dual_product(e->duals, channels, n, times, e->weight, (size_t)channels * n, outputs, n * times, means);
    for (int k = 0; k < e->duals * channels; ++k)
        for (size_t t = 0; t < times; ++t) means[k * times + t] += e->offset[k];
    return means;
}

void read_covariances(const Evaluation *e, size_t times, size_t t, const double *outputs, double *out, Arena scratch)
{
    const int channels = e->readout->channels, n = e->readout->outputs;
    double *transposed = TAKE(&scratch, double, e->duals * n * n), *between = TAKE(&scratch, double, 2 * e->duals * channels * n);
    for (int d = 0; d < e->duals; ++d)
        for (int i = 0; i < n; ++i)
            for (int j = 0; j < n; ++j) transposed[(d * n + j) * n + i] = outputs[((d * n + i) * n + j) * times + t];
    dual_sandwich(e->duals, channels, n, e->weight, (size_t)channels * n, transposed, between, out);
    for (int d = 0; d < e->duals; ++d)
        for (int c = 0; c < channels; ++c)
            out[(d * channels + c) * channels + c] += (d ? 2 : 1) * e->baseline[c] * e->baseline[d * channels + c];
}

double *read_sights(const Evaluation *e, int variables, const double *outputs, Arena *arena)
{
    const Readout *r = e->readout;
    const int size = variables + r->baselines;
    double *sights = TAKE_ZEROS(arena, double, e->duals * r->channels * size);
    Arena scratch = *arena;
    double *own = TAKE(&scratch, double, e->duals * r->channels * variables);
    dual_product(e->duals, r->channels, r->outputs, (size_t)variables, e->weight, (size_t)r->channels * r->outputs,
        outputs, (size_t)r->outputs * variables, own);
    for (int k = 0; k < r->channels * variables; ++k) {
        double gross = 0;
        for (int slot = 0; slot < r->outputs; ++slot)
            gross += fabs(e->weight[k / variables * r->outputs + slot] * outputs[slot * variables + k % variables]);
        own[k] = unless_cancelled(own[k], gross);
    }
    for (int d = 0; d < e->duals; ++d)
        for (int c = 0, next = variables; c < r->channels; ++c) {
            const int row = d * r->channels + c;
            copy(sights + row * size, own + row * variables, (size_t)variables);
            if (r->baseline[c] >= 0) sights[row * size + next++] = e->baseline[row];
        }
    return sights;
}

double weight_on_noise(const Evaluation *e, const Set *set, const Direction *d, int output, int k)
{
    const Network *n = set->network;
    const double unit = e->request.molecules ? set->constant[n->output_volume_at[output]] * set->size : 1;
    const double weight = set->constant[n->output_weight_at[k]], factor = unit / sqrt(set->size);
    if (!d) return factor * weight;
    const double growth = growth_of_unit(d, set, e->request.molecules, output) - d->log_size / 2;
    return factor * (change_at(d, d->laws->output_weight_at[k]) + growth * weight);
}
