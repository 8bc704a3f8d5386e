/* ---- The expansion in time ----
 * Each leg gives its tensors their starting values. Until the next leg they obey dX/dt = (J (+) .. (+) J) X + their
 * contractions. Collocation turns a step of that into the same solves as for frequencies, with a stage in each lane,
 * so that no gap between eigenvalues is ever divided by. */

#define MOST_TIME_STEPS 2000000
#define FADED 700.0 /* after this many of the slowest decay times, a correlation underflows */

/* A tensor with legs keeps its real value at the current time after its Lanes. */
static inline double *value_now(State *s, int number)
{
    const Tensor *tensor = expansion_tensors + number;
    return s->values + tensor->offset + (tensor->legs ? raised(NX, tensor->rank) * WIDE : 0);
}

/* Attaches a leg now. */
static void start_leg(State *s, const Goal *goal, int leg)
{
    for (int step = goal->first_step; step < goal->end_step; ++step) {
        const int number = expansion_steps[step];
        const Tensor *tensor = expansion_tensors + number;
        if (tensor->legs >> leg != 1) continue;
        const size_t entries = raised(NX, tensor->rank);
        clear(value_now(s, number), entries);
        for (int t = tensor->first_term; t < tensor->first_term + tensor->n_terms; ++t) {
            const Factor *factor = expansion_factors + expansion_terms[t].first_factor;
            if (expansion_terms[t].kind == ATTACHMENT && factor->axes == leg)
                add_attachment(s->leg[leg], entries, 1, value_now(s, factor->tensor), 1, value_now(s, number));
        }
    }
}

static void step_tensor(State *s, const Program *program, int number, double h)
{
    const int rank = expansion_tensors[number].rank;
    const size_t entries = raised(NX, rank);
    Lanes *stages = (Lanes *)values_of(program, number), shift = {{0}, {0}};
    double *now = value_now(s, number);
    sum_terms(s, program, number, 0);
    for (size_t i = 0; i < entries; ++i) {
        Lanes decoupled = {{0}, {0}};
        add_lanes(now[i] / h, &radau_start, &decoupled);
        for (int stage = 0; stage < LANES; ++stage) add_lanes(stages[i].re[stage], radau_decouple + stage, &decoupled);
        stages[i] = decoupled;
    }
    add_lanes(1 / h, &radau_pole, &shift);
    solve(s, rank, &shift, s->is_stiff ? 2 : 0, flat(stages), program->scratch, program->scratch_length);
    for (size_t i = 0; i < entries; ++i) {
        Lanes coupled = {{0}, {0}};
        for (int k = 0; k < LANES; ++k)
            EACH_LANE(l)
                coupled.re[l] += radau_couple[k].re[l] * stages[i].re[k] - radau_couple[k].im[l] * stages[i].im[k];
        stages[i] = coupled;
        now[i] = coupled.re[LANES - 1];
    }
}

/* The longest step that resolves every sum of `modes` eigenvalues that still matters this long after the last leg. */
static double safe_step(const State *s, int modes, int legs, double elapsed)
{
    /* With one leg the equations are linear, and the error of a step goes as its 16th power; otherwise as its 9th. */
    const double reach = legs == 1 ? 1.5 : 0.7, order = legs == 1 ? 17 : 10;
    double h = HUGE_VAL;
    for (int a = 0; a < s->n_live; ++a) {
        const double faded = (-s->eigenvalue[a].re - s->slowest) * elapsed / (order * modes);
        if (faded < 200) h = smaller(h, reach * exp(faded) / (modes * modulus(s->eigenvalue[a])));
    }
    return h;
}

/* Evolves the tensors that hold any of the first `legs` legs, between two times after the last of these. */
static int evolve(State *s, const Goal *goal, int legs, double from, double to)
{
    const Program program = expansion(s);
    const int has_faded = to * s->slowest > FADED;
    int modes = 1;
    for (int step = goal->first_step; step < goal->end_step; ++step) {
        const Tensor *tensor = expansion_tensors + expansion_steps[step];
        if (!tensor->legs || tensor->legs >> legs) continue;
        if (has_faded) clear(value_now(s, expansion_steps[step]), raised(NX, tensor->rank));
        if (tensor->rank + legs - 1 > modes) modes = tensor->rank + legs - 1;
    }
    if (has_faded || from >= to) return OK;
    if ((to - from) / safe_step(s, modes, legs, to) > MOST_TIME_STEPS) return TOO_LONG;
    for (int steps = 0; from < to; ++steps) {
        const double longest = safe_step(s, modes, legs, from), h = smaller(longest, to - from);
        if (is_cancelled(s)) return CANCELLED;
        if (steps > MOST_TIME_STEPS) return TOO_LONG;
        for (int step = goal->first_step; step < goal->end_step && h > 1e-17 * longest; ++step) {
            const int number = expansion_steps[step], own = expansion_tensors[number].legs;
            if (own && !(own >> legs)) step_tensor(s, &program, number, h);
        }
        from = h < longest ? to : from + h;
    }
    return OK;
}
