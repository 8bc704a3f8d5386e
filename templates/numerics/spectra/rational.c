#include "rational.h"

#define WIDEST_RATIONAL 1e8 /* times the fastest rate; far beyond it the powers of omega overflow */
#define HEAVIEST_WEIGHT 1e100 /* with coefficients below the same, nothing overflows */

void lay_out_rational(Rational *r, const Network *n, Arena *arena)
{
    r->kernel = n->rational;
    r->coefficient = TAKE(arena, Pack, n->rational->coefficients);
}

void load_rational_pack(Rational *r, const Bundle *bundle, const Pack *x, int species, Arena scratch)
{
    Pack *leg = TAKE(&scratch, Pack, bundle->network->species);
    const RationalInput input = {bundle->constant, x, leg, NULL, NULL};
    for (int i = 0; i < bundle->network->species; ++i) leg[i] = spread(i == species);
    r->kernel->load(&input, r->coefficient, &r->verdict);
}

void load_rational_set(Rational *r, const State *s, const double *weights, Arena scratch)
{
    const Network *n = s->set->network;
    Pack *x = TAKE(&scratch, Pack, n->species), *leg = TAKE(&scratch, Pack, n->independent);
    Pack *link = TAKE(&scratch, Pack, n->independent * n->species), *pick = TAKE(&scratch, Pack, n->independent * n->species);
    const RationalInput input = {s->set->spread_constant, x, leg, link, pick};
    for (int i = 0; i < n->species; ++i) x[i] = spread(s->x[i]);
    for (int a = 0; a < n->independent; ++a) {
        const int own = n->laws > 0 ? s->independent[a] : a;
        leg[a] = spread(weights[own]);
        for (int i = 0; i < n->species && n->laws > 0; ++i) {
            pick[a * n->species + i] = spread(i == own);
            link[a * n->species + i] =
                spread(s->place[i] < 0 ? s->link[(-1 - s->place[i]) * n->species + own] : i == own);
        }
    }
    r->kernel->load(&input, r->coefficient, &r->verdict);
}

int sweep_rational(const Rational *r, int lane, const Sweep *sweep, Arena scratch)
{
    const RationalKernel *kernel = r->kernel;
    const double scale = IN_LANE(r->verdict.time_scale, lane);
    const size_t rest = sweep->count % PACK, whole = sweep->count - rest;
    double *k = TAKE(&scratch, double, kernel->coefficients);
    if (!IN_LANE(r->verdict.is_trusted, lane) || !(sweep->widest * scale < WIDEST_RATIONAL) ||
        !(sweep->weight[0] + sweep->weight[1] < HEAVIEST_WEIGHT))
        return GO_ON;
    for (int i = 0; i < kernel->coefficients; ++i)
        k[i] = IN_LANE(r->coefficient[i], lane) *
            (i < kernel->linear       ? sweep->weight[0]
                    : i < kernel->top ? sweep->weight[1]
                                      : 1);
    int is_broken = whole > 0 && kernel->evaluate(k, scale, whole, sweep->omega, sweep->first, sweep->second);
    if (rest > 0) {
        double omega[PACK], first[PACK], second[PACK];
        for (size_t i = 0; i < PACK; ++i) omega[i] = sweep->omega[whole + (i < rest ? i : 0)];
        is_broken |= kernel->evaluate(k, scale, PACK, omega, first, sweep->second ? second : NULL);
        for (size_t i = 0; i < rest; ++i) {
            sweep->first[whole + i] = first[i];
            if (sweep->second) sweep->second[whole + i] = second[i];
        }
    }
    return is_broken && sweep->weight[1] != 0 ? NOTE_BREAKDOWN : 0;
}
