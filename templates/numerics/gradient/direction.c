#include "direction.h"

int is_valid_wrt(const Wrt *wrt, const Network *n)
{
    if (wrt->count < 0 || (wrt->count > 0 && !wrt->parameter)) return 0;
    for (int d = 0; d < wrt->count; ++d)
        if (wrt->parameter[d] < ALONG_SIZE || wrt->parameter[d] >= n->parameters) return 0;
    return 1;
}

void lay_out_direction(Direction *d, const TangentLaws *laws, int parameter, int length, Arena *arena)
{
    d->laws = laws;
    d->parameter = parameter;
    d->jump = TAKE(arena, double, laws->network->changes.start[laws->network->channels]);
    d->x = TAKE_ZEROS(arena, double, length);
}

static int are_all_finite(const Direction *d, const int *places, int count)
{
    int all_finite = 1;
    for (int k = 0; k < count; ++k) all_finite &= is_finite(change_at(d, places[k]));
    return all_finite;
}

int aim_direction(Direction *d, const Set *set, const Pack *constant, int lane, Diagnosis *why)
{
    const TangentLaws *laws = d->laws;
    const Network *n = laws->network;
    d->constant = (const double *)constant + lane;
    d->log_size = d->parameter == ALONG_SIZE ? 1 / set->size : 0;
    d->moves_jumps = 0;
    for (int r = 0; laws->jump_at && r < n->channels; ++r)
        EACH_ENTRY(k, n->changes, r) {
            if (change_at(d, laws->stoichiometry_at[k]) != 0) return blame_direction(why, WHOLE_NUMBER, d, -1, r);
            d->moves_jumps |= (d->jump[k] = change_at(d, laws->jump_at[k])) != 0;
            if (!is_finite(d->jump[k])) return blame_direction(why, NO_DERIVATIVE, d, -1, r);
        }
    const int is_smooth = are_all_finite(d, laws->initial_at, n->species) &&
        are_all_finite(d, laws->output_weight_at, n->output_species.start[n->outputs]) &&
        are_all_finite(d, laws->output_offset_at, n->outputs);
    return is_smooth ? OK : blame_direction(why, NO_DERIVATIVE, d, -1, -1);
}

int check_vertices(const Direction *d, const double *x, double *derivative, Diagnosis *why)
{
    const Network *n = d->laws->network;
    int is_plain = 1;
    for (int e = 0; e < n->derivatives; ++e) is_plain &= is_finite(derivative[e]);
    for (int e = 0; !is_plain && e < n->derivatives; ++e) {
        const int *along = derivative_along(n, e);
        for (int k = 0; k < n->degree && along[k] >= 0; ++k)
            if (is_absent(n, x, along[k])) derivative[e] = 0;
        if (!is_finite(derivative[e])) return blame_direction(why, NO_DERIVATIVE, d, -1, n->derivative_channel[e]);
    }
    return OK;
}
