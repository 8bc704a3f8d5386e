#include "set.h"

#include "../base/elementary.h"

#define WHOLE 1e-9 /* how far a formula for a stoichiometry may round away from a whole number */

void lay_out_bundle(Bundle *bundle, const Network *n, Arena *arena)
{
    bundle->network = n;
    bundle->parameter = TAKE(arena, Pack, n->parameters);
    bundle->constant = TAKE(arena, Pack, n->constants);
}

void lay_out_set(Set *set, const Network *n, Arena *arena)
{
    set->network = n;
    set->parameter = TAKE(arena, double, n->parameters);
    set->constant = TAKE(arena, double, n->constants);
    set->spread_constant = TAKE(arena, Pack, n->constants);
    set->initial = TAKE(arena, double, n->species);
    set->volume = TAKE(arena, double, n->species);
    set->jump = TAKE(arena, double, n->changes.start[n->channels]);
}

static inline Mask is_valid_parameter(Pack value, int may_be_infinite)
{
    return (may_be_infinite ? value == value : are_finite(value)) & (value != FROM_FORMULA);
}

static inline Mask is_valid_scale(Pack value) { return (value > 0) & are_finite(value); }
static inline Mask is_valid_amount(Pack value) { return (value >= 0) & are_finite(value); }
static inline Mask is_valid_start(const Network *n, int i, Pack value)
{
    return is_valid_amount(is_signed(n, i) ? magnitude(value) : value);
}
static inline Mask is_whole(Pack value) { return magnitude(value - map_each(floor, value + 0.5)) <= WHOLE; }

Mask valid_sets(const Bundle *bundle)
{
    const Network *n = bundle->network;
    const Pack *c = bundle->constant;
    Mask is_valid = is_valid_scale(bundle->size);
    for (int k = 0; k < n->parameters; ++k)
        is_valid &= is_valid_parameter(c[n->parameter_at[k]], n->parameter_may_be_infinite[k]);
    for (int i = 0; i < n->species; ++i)
        is_valid &= is_valid_scale(c[n->volume_at[i]]) & is_valid_start(n, i, c[n->initial_at[i]]);
    for (int k = 0; n->stoichiometry_at && k < n->changes.start[n->channels]; ++k)
        is_valid &= is_whole(c[n->stoichiometry_at[k]]);
    for (int r = 0; n->burst_at && r < n->channels; ++r) is_valid &= is_valid_amount(c[n->burst_at[r]]);
    return is_valid;
}

int check_set(const Set *set, Diagnosis *why)
{
    const Network *n = set->network;
    const Pack *c = set->spread_constant;
    blame_nothing(why, OK);
    for (int k = 0; k < n->parameters; ++k)
        if (!anywhere(is_valid_parameter(c[n->parameter_at[k]], n->parameter_may_be_infinite[k]))) {
            why->parameter = k;
            why->value = set->constant[n->parameter_at[k]];
            return BAD_PARAMETER;
        }
    why->value = set->size;
    if (!anywhere(is_valid_scale(spread(set->size)))) return BAD_SIZE;
    for (int i = 0; i < n->species; ++i) {
        if (!anywhere(is_valid_scale(c[n->volume_at[i]]))) return blame_species(why, BAD_VOLUME, i, set->volume[i]);
        if (!anywhere(is_valid_start(n, i, c[n->initial_at[i]])))
            return blame_species(why, BAD_INITIAL_VALUE, i, set->initial[i]);
    }
    for (int r = 0; n->burst_at && r < n->channels; ++r)
        if (!anywhere(is_valid_amount(c[n->burst_at[r]])))
            return blame_channel(why, BAD_STOICHIOMETRY, r, set->constant[n->burst_at[r]]);
    for (int r = 0; n->stoichiometry_at && r < n->channels; ++r)
        EACH_ENTRY(k, n->changes, r)
            if (!anywhere(is_whole(c[n->stoichiometry_at[k]])))
                return blame_channel(why, BAD_STOICHIOMETRY, r, set->constant[n->stoichiometry_at[k]]);
    return OK;
}

void load_set(Set *set, const Bundle *bundle, int lane)
{
    const Network *n = set->network;
    set->size = IN_LANE(bundle->size, lane);
    for (int k = 0; k < n->parameters; ++k) set->parameter[k] = IN_LANE(bundle->parameter[k], lane);
    for (int k = 0; k < n->constants; ++k)
        set->spread_constant[k] = spread(set->constant[k] = IN_LANE(bundle->constant[k], lane));
    for (int i = 0; i < n->species; ++i) {
        set->initial[i] = set->constant[n->initial_at[i]];
        set->volume[i] = set->constant[n->volume_at[i]];
    }
    for (int k = 0; k < n->changes.start[n->channels]; ++k) set->jump[k] = set->constant[n->jump_at[k]];
}

static Pack *spread_state(const Set *set, const double *x, Arena *scratch)
{
    Pack *packs = TAKE(scratch, Pack, set->network->species);
    for (int i = 0; i < set->network->species; ++i) packs[i] = spread(x[i]);
    return packs;
}

static void gather_first(int count, const Pack *packs, double *out)
{
    for (int k = 0; k < count; ++k) out[k] = IN_LANE(packs[k], 0);
}

void rates_at(const Set *set, const double *x, double *rate, Arena scratch)
{
    const Network *n = set->network;
    Pack *packs = TAKE(&scratch, Pack, n->channels);
    n->rates(set->spread_constant, spread_state(set, x, &scratch), packs);
    gather_first(n->channels, packs, rate);
}

void linearise_at(const Set *set, const double *x, double *f, double *jacobian, Arena scratch)
{
    const Network *n = set->network;
    Pack *drifts = TAKE(&scratch, Pack, n->species), *slopes = TAKE(&scratch, Pack, n->jacobian_entries);
    n->linearise(set->spread_constant, spread_state(set, x, &scratch), drifts, slopes);
    gather_first(n->species, drifts, f);
    gather_first(n->jacobian_entries, slopes, jacobian);
}
