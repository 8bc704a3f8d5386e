#include "elsewhere.h"

#include "search.h"
#include "tolerances.h"

#define OTHER_STARTS 24
#define STARTS_PER_RUN 3 /* from the others, only Newton's method sets out */
#define DECADES 2.0 /* by which another start may lie above or below the scale of the initial values */

/* Knuth's linear congruential generator. */
static double next_uniform(unsigned long long *seed)
{
    *seed = *seed * 6364136223846793005ull + 1442695040888963407ull;
    return ldexp((double)(*seed >> (64 - DBL_MANT_DIG)), -DBL_MANT_DIG);
}

/* Fires each channel twice by a random extent, forward or backward, which keeps every conserved total. */
static void scatter(const Set *set, unsigned long long *seed, double *x)
{
    const Network *n = set->network;
    double scale = 0;
    for (int i = 0; i < n->species; ++i) scale = larger(scale, set->initial[i] * set->volume[i]);
    scale = (scale > 0 ? scale : 1) * pow(10, DECADES * (2 * next_uniform(seed) - 1));
    copy(x, set->initial, (size_t)n->species);
    for (int move = 0; move < 2 * n->channels; ++move) {
        const int r = move % n->channels;
        double least = -scale, most = scale;
        EACH_ENTRY(k, n->changes, r) {
            if (set->jump[k] > 0) least = larger(least, -x[n->changes.item[k]] / set->jump[k]);
            if (set->jump[k] < 0) most = smaller(most, -x[n->changes.item[k]] / set->jump[k]);
        }
        const double extent = least + (most - least) * next_uniform(seed);
        EACH_ENTRY(k, n->changes, r) x[n->changes.item[k]] = larger(0, x[n->changes.item[k]] + extent * set->jump[k]);
    }
}

static int judge_any_root(FixedPoint *point, int is_per_head, Arena scratch)
{
    return newton_from_afar(&point->state, is_per_head, scratch) ? examine(point, scratch) : GO_ON;
}

int look_elsewhere(FixedPoint *point, int tries_own_state, Arena scratch)
{
    State *s = &point->state;
    const Network *n = s->set->network;
    double *start = TAKE(&scratch, double, n->species);
    unsigned long long seed = 1;
    if (tries_own_state && judge_any_root(point, 0, scratch) == OK) return OK;
    for (int attempt = 0; attempt < OTHER_STARTS && attempt * COARSE_STEPS < n->most_steps; ++attempt) {
        scatter(s->set, &seed, start);
        for (int i = 0; i < n->species; ++i) s->is_dead[i] = (s->x[i] = start[i]) == 0;
        const int status = attempt % STARTS_PER_RUN ? judge_any_root(point, attempt % 2, scratch)
                                                    : search_coarsely(point, start, scratch);
        if (status == OK && point->live > 0) return OK;
    }
    return NO_STEADY_STATE;
}
