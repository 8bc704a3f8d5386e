#include "rosenbrock.h"

#define RODAS_STAGES 6
#define RODAS_GAMMA 0.25

/* Stage s is taken at x + rodas_place[s] . k, and has rodas_memory[s] . k / h added to its slope. The last stage is
 * the difference from the embedded method of order 3. */
static const double rodas_place[RODAS_STAGES][RODAS_STAGES - 1] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.687886036105895, 1},
};
static const double rodas_memory[RODAS_STAGES][RODAS_STAGES - 1] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.7089089320616},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054},
};
static const double rodas_dense[2][RODAS_STAGES - 1] = {
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872},
};

void lay_out_rosenbrock(Rosenbrock *r, const Network *n, Arena *arena)
{
    r->network = n;
    r->x = TAKE(arena, Pack, n->species);
    r->f = TAKE(arena, Pack, n->species);
    r->jacobian = TAKE(arena, Pack, n->jacobian_entries);
    r->least = TAKE(arena, Pack, n->species);
    r->is_held = TAKE(arena, Mask, n->species);
    r->next = TAKE(arena, Pack, n->species);
    r->stage = TAKE(arena, Pack, RODAS_STAGES * n->species);
    r->error = r->stage + (RODAS_STAGES - 1) * n->species;
    r->factors = TAKE(arena, Pack, n->elimination.entries);
}

static INLINED Pack combine_stages(const Pack *stage, int species, const double *weight, int stages, Pack sum)
{
    UNROLLED for (int k = 0; k < stages; ++k) sum += weight[k] * stage[k * species];
    return sum;
}

static void hold_still(Rosenbrock *r, const Pack *f, Pack *right)
{
    r->missed_growth = spread(0);
    for (int i = 0; i < r->network->species; ++i) {
        r->missed_growth = highest(r->missed_growth, only(r->is_held[i], r->h * f[i] / r->x[i]));
        right[i] = only(unless(r->is_held[i]), right[i]);
    }
}

Mask try_step(Rosenbrock *r, Pack h, Arena scratch)
{
    const Network *n = r->network;
    const int species = n->species;
    const Pack rate = 1 / h, *restrict x = r->x, *restrict least = r->least;
    Pack *restrict place = TAKE(&scratch, Pack, species), *restrict f = TAKE(&scratch, Pack, species);
    Pack *restrict right = TAKE(&scratch, Pack, species), *restrict next = r->next, *stage = r->stage;
    const Mask is_short =
        sparse_factor(&n->elimination, n->jacobian_entries, r->jacobian, rate * (1 / RODAS_GAMMA), r->factors, scratch);
    r->h = h;
    r->missed_growth = spread(0);
    sparse_solve(&n->elimination, r->factors, r->f, stage);
    UNROLLED for (int k = 1; k < RODAS_STAGES; ++k)
    {
        for (int i = 0; i < species; ++i) {
            next[i] = combine_stages(stage + i, species, rodas_place[k], k, x[i]);
            place[i] = highest(least[i], next[i]);
        }
        n->drift(r->constant, place, f);
        for (int i = 0; i < species; ++i)
            right[i] = f[i] + rate * combine_stages(stage + i, species, rodas_memory[k], k, spread(0));
        if (r->holds_any) hold_still(r, f, right);
        sparse_solve(&n->elimination, r->factors, right, stage + k * species);
    }
    for (int i = 0; i < species; ++i) next[i] += r->error[i];
    return is_short;
}

Pack moved_within_step(const Rosenbrock *r, int i, double share)
{
    const int species = r->network->species, last = RODAS_STAGES - 1;
    const Pack whole = combine_stages(r->stage + i, species, rodas_place[last], last, r->error[i]);
    const Pack bend = combine_stages(r->stage + i, species, rodas_dense[0], last, spread(0));
    const Pack twist = combine_stages(r->stage + i, species, rodas_dense[1], last, spread(0));
    return share * (whole + (1 - share) * (bend + share * twist));
}

/* With M = (1 - gamma h J)^-1, the map M^3 + M^2 - M is exp(h J) to second order, and damps what is stiff. */
void carry_deviation(const Rosenbrock *r, const Pack *deviation, Pack *carried, Arena scratch)
{
    const Elimination *plan = &r->network->elimination;
    const Pack shift = (1 / RODAS_GAMMA) / r->h;
    Pack *right = TAKE(&scratch, Pack, plan->size);
    sparse_solve(plan, r->factors, deviation, carried);
    for (int i = 0; i < plan->size; ++i) right[i] = shift * carried[i] + deviation[i];
    sparse_solve(plan, r->factors, right, carried);
    for (int i = 0; i < plan->size; ++i) right[i] = shift * carried[i] - deviation[i];
    sparse_solve(plan, r->factors, right, carried);
    for (int i = 0; i < plan->size; ++i) carried[i] *= shift;
}
