#include "conservation.h"

#include "../linalg/dense.h"
#include "tolerances.h"

#define CANCELLED_WEIGHT 1e-12 /* of what was taken away: the rest of a law's weight is rounding */

void lay_out_state(State *s, const Set *set, Arena *arena)
{
    const Network *n = set->network;
    s->set = set;
    s->x = TAKE(arena, double, n->species);
    s->is_dead = TAKE(arena, int, n->species);
    s->independent = TAKE(arena, int, n->independent);
    s->dependent = TAKE(arena, int, n->laws);
    s->place = TAKE(arena, int, n->species);
    s->link = TAKE(arena, double, n->laws * n->species);
    s->total = TAKE(arena, double, n->laws);
}

/* Gauss-Jordan elimination on the laws, with the pivots in the order of `ranking`. */
static void eliminate_laws(State *s, const int *ranking)
{
    const int species = s->set->network->species, laws = s->set->network->laws;
    for (int rank = 0, found = 0; rank < species && found < laws; ++rank) {
        const int i = ranking[rank];
        int c = 0;
        while (c < laws && (s->dependent[c] >= 0 || s->link[c * species + i] == 0)) ++c;
        if (c == laws) continue;
        const double *mine = s->link + c * species;
        for (int other = 0; other < laws; ++other) {
            double *theirs = s->link + other * species;
            const double weight = theirs[i];
            for (int j = 0; other != c && weight != 0 && j < species; ++j) {
                const double removed = weight * mine[j] / mine[i], left = theirs[j] - removed;
                theirs[j] = fabs(left) > CANCELLED_WEIGHT * fabs(removed) ? left : 0;
            }
        }
        s->dependent[c] = i;
        s->place[i] = -1 - c;
        ++found;
    }
}

/* From weights on amounts to the dependent species' own quantity. */
static void solve_law(State *s, int c)
{
    const Set *set = s->set;
    double *link = s->link + c * set->network->species;
    if (s->dependent[c] < 0) { /* a named stoichiometry of zero has made two laws alike; J will be singular */
        int i = 0;
        while (s->place[i] < 0) ++i;
        s->place[s->dependent[c] = i] = -1 - c;
        link[i] = 1;
    }
    const int own = s->dependent[c];
    const double scale = -1 / (link[own] * set->volume[own]);
    double total = set->initial[own];
    link[own] = 0;
    for (int j = 0; j < set->network->species; ++j) {
        link[j] *= scale * set->volume[j];
        total -= link[j] * set->initial[j];
    }
    s->total[c] = total;
}

void choose_independent(State *s, Arena scratch)
{
    const Network *n = s->set->network;
    memset(s->place, 0, n->species * sizeof *s->place);
    if (n->laws > 0) {
        int *ranking = TAKE(&scratch, int, n->species);
        double *amount = TAKE(&scratch, double, n->species);
        for (int i = 0; i < n->species; ++i)
            ranking[i] = i, amount[i] = s->is_dead[i] ? -1 : s->x[i] * s->set->volume[i];
        sort_descending(n->species, ranking, amount);
        clear(s->link, (size_t)n->laws * n->species);
        for (int c = 0; c < n->laws; ++c) {
            EACH_ENTRY(k, n->law_species, c) s->link[c * n->species + n->law_species.item[k]] = law_weight(s->set, k);
            s->dependent[c] = -1;
        }
        eliminate_laws(s, ranking);
        for (int c = 0; c < n->laws; ++c) solve_law(s, c);
    }
    for (int i = 0, a = 0; i < n->species; ++i)
        if (s->place[i] == 0) s->independent[s->place[i] = a++] = i;
}

int apply_laws(State *s)
{
    const Set *set = s->set;
    const int species = set->network->species;
    for (int c = 0; c < set->network->laws; ++c) {
        const double *link = s->link + c * species;
        double value = s->total[c], gross = set->initial[s->dependent[c]];
        for (int j = 0; j < species; ++j) {
            value += link[j] * s->x[j];
            gross += fabs(link[j]) * set->initial[j];
        }
        if (!s->is_dead[s->dependent[c]]) s->x[s->dependent[c]] = value;
        else if (fabs(value) > BALANCE * gross) return 0;
    }
    return 1;
}

int is_bounded(const Set *set, int species)
{
    const Network *n = set->network;
    for (int c = 0; c < n->laws; ++c) {
        int holds = 0, has_one_sign = 1;
        EACH_ENTRY(k, n->law_species, c) {
            holds |= n->law_species.item[k] == species;
            has_one_sign &= law_weight(set, k) * law_weight(set, n->law_species.start[c]) > 0;
        }
        if (holds && has_one_sign) return 1;
    }
    return 0;
}
