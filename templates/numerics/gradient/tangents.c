#include "tangents.h"

/* Up to a Pack of directions, one in each lane. */
typedef struct {
    Direction *first;
    Tensors *tensors;
    int count;
    Pack *constant;
} Group;

static int load_group(Group *g, const Set *set, Diagnosis *why, Arena scratch)
{
    const Network *n = set->network;
    Pack *parameter = TAKE(&scratch, Pack, n->parameters), *seed = TAKE_ZEROS(&scratch, Pack, n->parameters);
    int status = OK;
    for (int k = 0; k < n->parameters; ++k) parameter[k] = spread(set->parameter[k]);
    for (int lane = 0; lane < g->count; ++lane)
        if (g->first[lane].parameter >= 0) IN_LANE(seed[g->first[lane].parameter], lane) = 1;
    g->first->laws->load_constants(parameter, seed, g->constant);
    for (int lane = 0; lane < g->count && status == OK; ++lane) {
        status = aim_direction(g->first + lane, set, g->constant, lane, why);
        g->tensors[lane].vertices.jump = g->first[lane].moves_jumps ? g->first[lane].jump : NULL;
    }
    return status;
}

/* One of the tangent functions at the steady state, with each direction's x as it stands. */
static const Pack *call_tangent(void (*function)(const Pack *, const Pack *, const Pack *, Pack *), int results,
    const Group *g, const State *s, Arena *arena)
{
    const int species = s->set->network->species;
    Pack *x = TAKE(arena, Pack, species), *dx = TAKE_ZEROS(arena, Pack, species), *out = TAKE(arena, Pack, results);
    for (int i = 0; i < species; ++i) {
        x[i] = spread(s->x[i]);
        for (int lane = 0; lane < g->count; ++lane) IN_LANE(dx[i], lane) = g->first[lane].x[i];
    }
    function(g->constant, x, dx, out);
    return out;
}

static int vary_vertices(const Group *g, FixedPoint *point, Arena scratch)
{
    const Network *n = point->state.set->network;
    const Pack *all = call_tangent(g->first->laws->differentiate, n->derivatives, g, &point->state, &scratch);
    int status = OK;
    for (int lane = 0; lane < g->count && status == OK; ++lane) {
        double *derivative = (double *)g->tensors[lane].vertices.derivative;
        for (int e = 0; e < n->derivatives; ++e) derivative[e] = IN_LANE(all[e], lane);
        status = check_vertices(g->first + lane, point->state.x, derivative, &point->why);
    }
    return status;
}

/* Wakes what a channel changes by these jumps. Returns the last such species, or `woken` if there is none. */
static int wake_changed(State *s, int channel, const double *jump, int woken)
{
    const Lists changes = s->set->network->changes;
    EACH_ENTRY(k, changes, channel)
        if (s->is_dead[changes.item[k]] && jump[k] != 0) s->is_dead[woken = changes.item[k]] = 0;
    return woken;
}

/* The dead species that a direction supplies itself. Returns one of them, or -1. */
static int wake_supplied(State *s, const Direction *d, const double *rate, const double *rate_change)
{
    const Network *n = s->set->network;
    int woken = -1;
    for (int i = 0; i < n->species; ++i)
        if (s->is_dead[i] && s->set->initial[i] == 0 && change_at(d, d->laws->initial_at[i]) != 0)
            s->is_dead[woken = i] = 0;
    for (int r = 0; r < n->channels; ++r) {
        if (rate_change[r] != 0) woken = wake_changed(s, r, s->set->jump, woken);
        if (rate[r] != 0 && d->moves_jumps) woken = wake_changed(s, r, d->jump, woken);
    }
    return woken;
}

/* All that the living can make, through a derivative of any degree. */
static void wake_downstream(State *s, const double *derivative)
{
    const Network *n = s->set->network;
    for (int woken = 0; woken >= 0;) {
        woken = -1;
        for (int e = n->channels; e < n->derivatives; ++e) {
            const int *along = derivative_along(n, e);
            int acts = derivative[e] != 0;
            for (int k = 0; k < n->degree && along[k] >= 0; ++k) acts &= !s->is_dead[along[k]];
            if (acts) woken = wake_changed(s, n->derivative_channel[e], s->set->jump, woken);
        }
    }
}

/* At a supply of zero, say, a species is absent and its derivative is not. Its absence must then be stable. */
static int wake_the_dead(const Group *g, Prepared *p, Arena scratch)
{
    State *s = &p->point.state;
    double *derivative = TAKE(&scratch, double, p->network->derivatives);
    const int status = vary_vertices(g, &p->point, scratch);
    p->network->differentiate(p->set.constant, s->x, derivative);
    for (int lane = 0; lane < g->count && status == OK; ++lane) {
        const int woken = wake_supplied(s, g->first + lane, derivative, g->tensors[lane].vertices.derivative);
        if (woken < 0) continue;
        wake_downstream(s, derivative);
        if (examine_at_any_amounts(&p->point, scratch) != OK)
            return blame_direction(&p->point.why, NO_DERIVATIVE, g->first + lane, woken, -1);
        p->point.is_stiff = 1; /* an absent species has no scale of its own, so solves must be refined */
        begin_expansion(&p->expansion, p->expansion.tensors.cancel);
    }
    return status;
}

/* First the conserved totals move, each on its dependent species. Then the rate equations are balanced again. */
static void vary_state(const Group *g, Prepared *p, Arena scratch)
{
    const Network *n = p->network;
    const State *s = &p->point.state;
    for (Direction *d = g->first; d < g->first + g->count; ++d)
        for (int c = 0; c < n->laws; ++c) {
            double total = change_at(d, d->laws->initial_at[s->dependent[c]]);
            for (int j = 0; j < n->species; ++j)
                total -= s->link[c * n->species + j] * change_at(d, d->laws->initial_at[j]);
            d->x[s->dependent[c]] = s->is_dead[s->dependent[c]] ? 0 : total;
        }
    const Pack *drift = call_tangent(g->first->laws->drift, n->species, g, s, &scratch);
    const Kronecker sum = kronecker_of(&p->expansion);
    const Lanes no_shift = {{0}, {0}};
    Lanes *shift = TAKE_ZEROS(&scratch, Lanes, n->species);
    for (int i = 0; i < n->species; ++i)
        if (!s->is_dead[i]) store_pack(shift[i].re, drift[i]);
    solve_kronecker(&sum, 1, &no_shift, refinements(&p->expansion), flat(shift), scratch);
    for (int lane = 0; lane < g->count; ++lane)
        for (int i = 0; i < n->species; ++i) g->first[lane].x[i] += shift[i].re[lane];
}

static void lay_out_tangents(Tangents *t, const TangentLaws *laws, const int *parameters, Arena *arena)
{
    const Network *n = laws->network;
    t->directions = TAKE(arena, Direction, t->count);
    t->tensors = TAKE(arena, Tensors, t->count);
    for (int d = 0; d < t->count; ++d) {
        Tensors *own = t->tensors + d;
        lay_out_direction(t->directions + d, laws, parameters[d], n->species, arena);
        *own = t->prepared->expansion.tensors;
        own->n_tangents = 0;
        own->vertices.derivative = TAKE(arena, double, n->derivatives);
        own->values = TAKE(arena, double, n->values_length);
        own->leg = TAKE(arena, double, n->points * n->species);
    }
}

int attach_tangents(Tangents *t, const TangentLaws *laws, Prepared *p, int count, const int *parameters, Arena *arena)
{
    const int n_groups = (count + PACK - 1) / PACK;
    Group *groups = TAKE(arena, Group, n_groups), *end = groups + n_groups;
    int status = OK;
    t->prepared = p;
    t->count = count;
    lay_out_tangents(t, laws, parameters, arena);
    for (int first = 0; first < count; first += PACK) {
        const Group group = {t->directions + first, t->tensors + first, (int)smaller(PACK, count - first),
            TAKE(arena, Pack, laws->constants)};
        groups[first / PACK] = group;
    }
    for (Group *g = groups; g < end && status == OK; ++g) status = load_group(g, &p->set, &p->point.why, *arena);
    for (Group *g = groups; g < end && status == OK && p->notes & NOTE_EXTINCT; ++g)
        status = wake_the_dead(g, p, *arena);
    for (Group *g = groups; g < end && status == OK; ++g) {
        vary_state(g, p, *arena);
        status = vary_vertices(g, &p->point, *arena);
    }
    if (status == OK) set_tangents(&p->expansion, count, t->tensors);
    return status;
}

void load_tangent_legs(const Tangents *t, int leg, int output)
{
    const Network *n = t->prepared->network;
    for (int d = 0; d < t->count; ++d) {
        const Direction *direction = t->directions + d;
        double *weights = leg_of(t->tensors + d, leg);
        clear(weights, (size_t)n->species);
        EACH_ENTRY(k, n->output_species, output)
            weights[n->output_species.item[k]] = change_at(direction, direction->laws->output_weight_at[k]);
    }
}
