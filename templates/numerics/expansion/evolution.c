#include "evolution.h"

#include "../linalg/dense.h"
#include "radau.h"

#define MOST_TIME_STEPS 2000000
#define FADED 700.0 /* after this many of the slowest decay times, a correlation underflows */
#define FORGOTTEN 200.0 /* e-foldings by which a mode's step may grow before it plays no part */
#define NO_STEP 1e-17 /* of a safe step: it changes nothing, and its reciprocal may overflow */
/* The step in radians that leaves an error of rounding. With one leg the equations are linear, and the error goes as
 * the step's power 2 x stages; otherwise as its power stages + 1. */
#define LINEAR_STEP 1.5
#define COUPLED_STEP 0.7

CHECK_WHEN_COMPILING(each_stage_has_a_lane, RADAU_STAGES <= LANES);

static void clear_now(const Tensors *t, int number)
{
    clear(value_now(t, number), entries_of(t, number));
    for (int d = 0; d < t->n_tangents; ++d) clear_now(t->tangents + d, number);
}

static void attach_now(const Tensors *legs, int leg, const Tensors *source, int from, const Tensors *target, int to)
{
    add_attachment(target->vertices.network->species, leg_of(legs, leg), entries_of(target, to), 1,
        value_now(source, from), 1, value_now(target, to));
}

void start_leg(Expansion *e, const Goal *goal, int leg)
{
    const Tensors *t = &e->tensors;
    for (int step = goal->first_step; step < goal->end_step; ++step) {
        const int number = e->network->steps[step];
        const Tensor *tensor = t->program->tensors + number;
        if (tensor->legs >> leg != 1) continue;
        clear_now(t, number);
        for (int k = 0; k < tensor->n_terms; ++k) {
            const Term *term = t->program->terms + tensor->first_term + k;
            const Factor *factor = t->program->factors + term->first_factor;
            if (term->kind != ATTACHMENT || factor->axes != leg) continue;
            attach_now(t, leg, t, factor->tensor, t, number);
            for (int d = 0; d < t->n_tangents; ++d) {
                const Tensors *tangent = t->tangents + d;
                attach_now(t, leg, tangent, factor->tensor, tangent, number);
                attach_now(tangent, leg, t, factor->tensor, tangent, number);
            }
        }
    }
}

/* From the sum of its terms at the stages. */
static void solve_stages(Expansion *e, const Tensors *t, int number, double h, Arena scratch)
{
    const size_t entries = entries_of(t, number);
    const Kronecker sum = kronecker_of(e);
    Lanes *stages = (Lanes *)values_of(t, number), shift = {{0}, {0}};
    double *now = value_now(t, number);
    for (size_t i = 0; i < entries; ++i) {
        Lanes decoupled = {{0}, {0}};
        add_lanes(now[i] / h, &radau_start, &decoupled);
        for (int stage = 0; stage < RADAU_STAGES; ++stage)
            add_lanes(stages[i].re[stage], radau_decouple + stage, &decoupled);
        stages[i] = decoupled;
    }
    add_lanes(1 / h, &radau_pole, &shift);
    solve_kronecker(&sum, t->program->tensors[number].rank, &shift, refinements(e), flat(stages), scratch);
    for (size_t i = 0; i < entries; ++i) {
        Lanes coupled = {{0}, {0}};
        for (int k = 0; k < RADAU_STAGES; ++k)
            EACH_LANE(l)
                coupled.re[l] += radau_couple[k].re[l] * stages[i].re[k] - radau_couple[k].im[l] * stages[i].im[k];
        stages[i] = coupled;
        now[i] = coupled.re[RADAU_STAGES - 1];
    }
}

static void step_tensor(Expansion *e, int number, double h, Arena scratch)
{
    const Tensors *t = &e->tensors;
    sum_terms(t, number, 0, scratch);
    solve_stages(e, t, number, h, scratch);
    for (int d = 0; d < t->n_tangents; ++d) {
        sum_tangent_terms(t, t->tangents + d, number, 0, scratch);
        solve_stages(e, t->tangents + d, number, h, scratch);
    }
}

/* The longest step that resolves every sum of `modes` eigenvalues that still matters this long after the last leg. */
static double safe_step(const FixedPoint *p, int modes, int legs, double elapsed)
{
    const double radians = legs == 1 ? LINEAR_STEP : COUPLED_STEP;
    const int power_of_step = legs == 1 ? 2 * RADAU_STAGES + 1 : RADAU_STAGES + 2;
    double h = HUGE_VAL;
    for (int a = 0; a < p->live; ++a) {
        const double faded = (-p->schur.eigenvalue[a].re - p->slowest) * elapsed / (power_of_step * modes);
        if (faded < FORGOTTEN) h = smaller(h, radians * exp(faded) / (modes * modulus(p->schur.eigenvalue[a])));
    }
    return h;
}

static inline int is_evolving(const Tensor *tensor, int legs) { return tensor->legs && !(tensor->legs >> legs); }

int evolve(Expansion *e, const Goal *goal, int legs, double from, double to, Arena scratch)
{
    const Tensor *tensors = e->network->program.tensors;
    const int *first = e->network->steps + goal->first_step, *end = e->network->steps + goal->end_step;
    const int has_faded = to * e->point->slowest > FADED;
    int modes = 1;
    for (const int *number = first; number < end; ++number) {
        if (!is_evolving(tensors + *number, legs)) continue;
        if (has_faded) clear_now(&e->tensors, *number);
        if (tensors[*number].rank + legs - 1 > modes) modes = tensors[*number].rank + legs - 1;
    }
    if (has_faded || from >= to) return OK;
    if ((to - from) / safe_step(e->point, modes, legs, to) > MOST_TIME_STEPS) return TOO_LONG;
    for (int steps = 0; from < to; ++steps) {
        const double longest = safe_step(e->point, modes, legs, from), h = smaller(longest, to - from);
        if (is_cancelled(e->tensors.cancel)) return CANCELLED;
        if (steps > MOST_TIME_STEPS) return TOO_LONG;
        for (const int *number = first; number < end && h > NO_STEP * longest; ++number)
            if (is_evolving(tensors + *number, legs)) step_tensor(e, *number, h, scratch);
        from = h < longest ? to : from + h;
    }
    return OK;
}
