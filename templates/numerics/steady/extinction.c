#include "extinction.h"

#include "../linalg/dense.h"
#include "tolerances.h"

#define LEAST_REMAINDER 1e-20 /* of its peak: what is taken to be left of a species that has reached zero */
#define DEEPEST_LOOK 1e-16 /* of what is left */
#define LOOK_STRIDE 3.0 /* a stable state that is narrower than this factor can be missed */
#define NEUTRAL_PIVOT 1e-9 /* of a species' own rate of loss */
#define LINEAR_TRACES 1e-3 /* Jacobians that agree so well show that nothing changes further down */

static void zero_the_dead(State *s, const Sighting *seen)
{
    for (int i = 0; i < s->set->network->species; ++i)
        s->x[i] = s->is_dead[i] ? 0 : seen->x[i] != 0 ? seen->x[i] : VANISHED * seen->floor[i];
}

int mark_the_dead(State *s, const Sighting *seen, double share, Arena scratch)
{
    const Network *n = s->set->network;
    double *rate = TAKE(&scratch, double, n->channels);
    int count = 0;
    for (int i = 0; i < n->species; ++i)
        count += s->is_dead[i] = !is_signed(n, i) && fabs(seen->x[i]) <= share * seen->peak[i];
    for (int before = -1; count != before && count > 0;) {
        before = count;
        zero_the_dead(s, seen);
        rates_at(s->set, s->x, rate, scratch);
        for (int r = 0; r < n->channels; ++r)
            EACH_ENTRY(k, n->changes, r)
                if (s->is_dead[n->changes.item[k]] && s->set->jump[k] != 0 && rate[r] != 0) {
                    s->is_dead[n->changes.item[k]] = 0;
                    --count;
                }
    }
    zero_the_dead(s, seen);
    return count;
}

/* The Jacobian among the traces, at this share of what is left of them. `place` numbers them, and is -1 elsewhere. */
static void trace_jacobian(
    const State *s, const Sighting *seen, const int *place, int count, double share, double *block, Arena scratch)
{
    const Network *n = s->set->network;
    double *x = TAKE(&scratch, double, n->species), *f = TAKE(&scratch, double, n->species);
    double *jacobian = TAKE(&scratch, double, n->jacobian_entries);
    for (int i = 0; i < n->species; ++i)
        x[i] = s->is_dead[i] ? share * larger(seen->x[i], LEAST_REMAINDER * seen->peak[i]) : s->x[i];
    linearise_at(s->set, x, f, jacobian, scratch);
    clear(block, (size_t)count * count);
    for (int k = 0; k < n->jacobian_entries; ++k) {
        const int i = place[n->jacobian_row[k]], j = place[n->jacobian_column[k]];
        if (i >= 0 && j >= 0) block[i * count + j] = jacobian[k];
    }
}

/* The traces can only feed each other, so they decay if Gaussian elimination meets no positive pivot. */
static int has_growing_mode(int count, double *block, Arena scratch)
{
    double *loss = TAKE(&scratch, double, count);
    for (int k = 0; k < count; ++k) loss[k] = fabs(block[k * count + k]);
    for (int k = 0; k < count; ++k) {
        const double pivot = block[k * count + k];
        if (pivot > NEUTRAL_PIVOT * loss[k]) return 1;
        for (int i = k + 1; i < count && pivot < -NEUTRAL_PIVOT * loss[k]; ++i)
            if (block[i * count + k] != 0)
                add_scaled((size_t)count, -block[i * count + k] / pivot, block + k * count, block + i * count);
    }
    return 0;
}

/* Looks all the way down, since a species that started very high may have a stable state still below it. */
int would_regrow(const State *s, const Sighting *seen, Arena scratch)
{
    const int species = s->set->network->species;
    int *place = TAKE(&scratch, int, species), count = 0;
    for (int i = 0; i < species; ++i) place[i] = s->is_dead[i] && seen->peak[i] > 0 ? count++ : -1;
    if (count == 0) return 0;
    double *deepest = TAKE(&scratch, double, count * count), *block = TAKE(&scratch, double, count * count);
    trace_jacobian(s, seen, place, count, DEEPEST_LOOK, deepest, scratch);
    for (double share = 1; share > DEEPEST_LOOK; share /= LOOK_STRIDE) {
        int is_linear = 1;
        trace_jacobian(s, seen, place, count, share, block, scratch);
        for (int i = 0; i < count; ++i)
            for (int j = 0; j < count; ++j)
                is_linear &=
                    fabs(block[i * count + j] - deepest[i * count + j]) < LINEAR_TRACES * fabs(deepest[j * count + j]);
        if (has_growing_mode(count, block, scratch)) return 1;
        if (is_linear) break;
    }
    return has_growing_mode(count, deepest, scratch);
}
