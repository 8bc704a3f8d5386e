/* ---- A steady state: its rates, its Jacobian's Schur form, and whether it is stable ---- */

#define HIDDEN_RATE 1e-13 /* of the fastest rate: a slower growth may be the rounding of zero */
#define STIFF 1e6 /* past this ratio of rates, solves are refined */
#define ON_A_KINK 1e-9 /* the relative accuracy to which a steady state is known */
#define UNDAMPED 1e-9 /* a mode that is damped by less than this share of its frequency counts as undamped */

/* The derivatives of one degree, of the part of the propensities that carries size^-part, lie together. */
static inline int group_begin(int part, int degree) { return derivative_start[part * (DEGREE + 1) + degree]; }
static inline int group_end(int part, int degree) { return derivative_start[part * (DEGREE + 1) + degree + 1]; }

static const Diagnosis no_diagnosis = {-1, -1, -1, 0, 0};

static void forget_diagnosis(State *s) { s->diagnosis = no_diagnosis; }

static int blame_species(State *s, int status, int species, double value)
{
    forget_diagnosis(s);
    s->diagnosis.species = species_output[species];
    s->diagnosis.value = value;
    return status;
}

static int blame_channel(State *s, int status, int channel, double value)
{
    forget_diagnosis(s);
    s->diagnosis.reaction = channel;
    s->diagnosis.value = value;
    return status;
}

/* A species that has died out never fluctuates, so no derivative along it matters, and some are infinite. */
static void silence_the_dead(State *s)
{
    for (int e = 0; e < N_DERIVATIVES; ++e) {
        const DerivativeIndex *index = derivative_index + e;
        for (int k = 0; k < DEGREE && index->species[k] >= 0; ++k)
            if (s->is_dead[index->species[k]]) s->derivative[e] = 0;
        for (int k = change_start[index->channel]; k < change_start[index->channel + 1]; ++k)
            if (s->is_dead[change_species[k]] && s->jump[k] != 0) s->derivative[e] = 0;
    }
    s->notes |= NOTE_EXTINCT;
}

static int check_rates(State *s)
{
    int all_finite = 1;
    for (int e = 0; e < N_DERIVATIVES; ++e) all_finite &= is_finite(s->derivative[e]);
    for (int e = 0; !all_finite && e < N_DERIVATIVES; ++e)
        if (!is_finite(s->derivative[e]))
            return blame_channel(
                s, e < NR ? UNDEFINED_RATE : NOT_SMOOTH, derivative_index[e].channel, s->derivative[e]);
    switches(s->constant, s->x, s->gap);
    for (int w = 0; w < N_SWITCHES; ++w) {
        double sensitivity = 0;
        for (int k = switch_start[w]; k < switch_start[w + 1]; ++k)
            sensitivity += fabs(s->gap[w + 1 + k] * s->x[switch_species[k]]);
        if (fabs(s->gap[w + switch_start[w]]) < ON_A_KINK * sensitivity)
            return blame_channel(s, NOT_SMOOTH, switch_channel[w], 0);
    }
    return OK;
}

/* A rate that is zero but has a slope is a difference, which may be rounded to either side, and hides two noises. */
static int check_signs(State *s)
{
    forget_diagnosis(s);
    for (int r = 0, e = group_begin(0, 1); r < NR; ++r) {
        double gross = 0;
        for (; e < group_end(0, 1) && derivative_index[e].channel == r; ++e)
            gross += fabs(s->derivative[e] * s->x[derivative_index[e].species[0]]);
        if (s->derivative[r] < -1e-11 * gross) return blame_channel(s, NEGATIVE_RATE, r, s->derivative[r]);
        if (s->derivative[r] < 1e-11 * gross) {
            s->derivative[r] = 0;
            s->diagnosis.reaction = r;
            s->notes |= NOTE_NET_RATE;
        }
    }
    return OK;
}

/* The Jacobian on the independent species, each in units of its Poisson noise; or the sum of its terms' magnitudes. */
static void scaled_jacobian(const State *s, int as_magnitude, double *matrix)
{
    clear(matrix, NI * NI);
    for (int e = group_begin(0, 1); e < group_end(0, 1); ++e) {
        const DerivativeIndex *index = derivative_index + e;
        for (int k = change_start[index->channel]; k < change_start[index->channel + 1]; ++k)
            add_reduced(s, change_species[k], index->species[0], s->jump[k] * s->derivative[e], as_magnitude, matrix);
    }
    for (int a = 0; a < NI; ++a) {
        const double reciprocal = 1 / s->scale[a];
        for (int b = 0; b < NI; ++b) matrix[a * NI + b] *= s->scale[b] * reciprocal;
    }
}

/* Builds the whole Jacobian, and puts fast species first, which lets the QR iteration keep small eigenvalues
 * accurate. Returns the fastest gross rate. */
static double order_by_speed(State *s)
{
    double *speed = s->vector, fastest = 0;
    clear(s->jacobian, NX * NX);
    clear(speed, NX);
    for (int e = group_begin(0, 1); e < group_end(0, 1); ++e) {
        const int channel = derivative_index[e].channel, j = derivative_index[e].species[0];
        for (int k = change_start[channel]; k < change_start[channel + 1]; ++k) {
            s->jacobian[change_species[k] * NX + j] += s->jump[k] * s->derivative[e];
            if (change_species[k] == j) speed[j] += fabs(s->jump[k] * s->derivative[e]);
        }
    }
    for (int i = 0; i < NX; ++i) {
        fastest = larger(fastest, speed[i]);
        if (s->is_dead[i]) speed[i] = -1;
    }
    sort_descending(NI, s->independent, speed);
    s->n_live = 0;
    for (int a = 0; a < NI; ++a) {
        const int i = s->independent[a];
        s->place[i] = a;
        s->scale[a] = s->is_dead[i] ? 1 : sqrt(s->x[i] / s->volume[i]);
        s->n_live += !s->is_dead[i];
    }
    return fastest;
}

/* By how much rounding in the rates is magnified: the spectral radius of |J^-1| x the magnitudes of J's terms.
 * It is small where fast and slow species are distinct, and large where a fast exchange hides a slow loss. */
static double rounding_gain(State *s)
{
    double *inverse = s->duals, *magnitude = s->spare, *v = s->vector, *w = s->path.slope, gain = 0;
    scaled_jacobian(s, 0, s->spare);
    for (int a = s->n_live; a < NI; ++a) s->spare[a * NI + a] = 1;
    if (!invert(s->spare, s->pivot, inverse)) return HUGE_VAL;
    for (int k = 0; k < NI * NI; ++k) inverse[k] = fabs(inverse[k]);
    scaled_jacobian(s, 1, magnitude);
    for (int a = 0; a < NI; ++a) v[a] = 1;
    for (int round = 0; round < 6; ++round) {
        multiply(NI, NI, 1, magnitude, v, w);
        multiply(NI, NI, 1, inverse, w, v);
        gain = DBL_MIN;
        for (int a = 0; a < NI; ++a) gain = larger(gain, v[a]);
        for (int a = 0; a < NI; ++a) v[a] /= gain;
    }
    return gain;
}

/* The species that the slowest mode moves furthest, by inverse iteration. */
static int loosest_species(State *s)
{
    double *v = s->vector;
    int loosest = 0;
    scaled_jacobian(s, 0, s->spare);
    for (int a = 0; a < NI; ++a) {
        double *diagonal = s->spare + a * NI + a;
        *diagonal = a < s->n_live ? *diagonal * (1 + HIDDEN_RATE) - sqrt(sqrt(DBL_MIN)) : 1;
        v[a] = a < s->n_live ? 1 + sqrt(a + 2.0) : 0; /* irrational, so that it is orthogonal to no conserved sum */
    }
    if (lu_factor(NI, s->spare, s->pivot))
        for (int round = 0; round < 2; ++round) lu_solve(NI, s->spare, s->pivot, 1, v);
    for (int a = 0; a < s->n_live; ++a)
        if (fabs(v[a]) > fabs(v[loosest])) loosest = a;
    return s->independent[loosest];
}

static void read_eigenvalues(State *s)
{
    for (int a = 0; a < NI; ++a) {
        const double *block = s->matrix + a * NI + a;
        s->schur.starts_pair[a] = a + 1 < NI && block[NI] != 0;
        s->eigenvalue[a] = complex_of(block[0], 0);
        if (s->schur.starts_pair[a]) {
            const double half_gap = (block[0] - block[NI + 1]) / 2;
            s->eigenvalue[a] = complex_of(block[0] - half_gap, sqrt(fabs(half_gap * half_gap + block[1] * block[NI])));
            s->eigenvalue[a + 1] = conjugate(s->eigenvalue[a]);
            s->schur.starts_pair[++a] = 0;
        }
    }
}

static int judge_eigenvalues(State *s, double fastest)
{
    forget_diagnosis(s);
    s->damping = 1;
    s->slowest = HUGE_VAL;
    for (int a = 0; a < s->n_live; ++a) {
        const Complex value = s->eigenvalue[a];
        if (value.im > 0 && -value.re < s->damping * modulus(value)) {
            s->damping = -value.re / modulus(value);
            s->least_damped = value;
        }
        if (-value.re < s->slowest) {
            s->slowest = -value.re;
            s->diagnosis.value = value.re;
            s->diagnosis.imaginary = fabs(value.im);
        }
    }
    const int is_undamped = fabs(s->diagnosis.value) <= UNDAMPED * s->diagnosis.imaginary;
    if (s->slowest < -HIDDEN_RATE * fastest && !is_undamped) return UNSTABLE;
    s->is_stiff = !(fastest < STIFF * s->slowest);
    const double error = s->is_stiff && s->n_live > 0 ? DBL_EPSILON * rounding_gain(s) : 0;
    if (!(error < 1e-2) || (is_undamped && s->diagnosis.imaginary == 0 && s->n_live > 0)) {
        s->diagnosis.value = s->diagnosis.imaginary = 0;
        s->diagnosis.species = species_output[loosest_species(s)];
        return NEUTRAL;
    }
    if (s->slowest < 0 && !is_undamped) return UNSTABLE;
    if (!(s->damping > UNDAMPED)) {
        s->diagnosis.value = 0;
        s->diagnosis.imaginary = s->least_damped.im;
        return NEUTRAL;
    }
    if (error > 1e-7) s->notes |= NOTE_ROUNDING;
    return OK;
}

/* Judges the steady state s->x. Leaves the real Schur form in s->matrix, and its basis in s->rotation. */
static int examine(State *s)
{
    int any_dead = 0;
    s->notes = 0;
    for (int i = 0; i < NX; ++i) {
        any_dead |= s->is_dead[i];
        if (!s->is_dead[i] && !(s->x[i] > 0)) return blame_species(s, NEGATIVE_AMOUNT, i, s->x[i]);
    }
    derivatives(s->constant, s->x, s->derivative);
    if (any_dead) silence_the_dead(s);
    int status = check_rates(s);
    if (status != OK) return status;

    choose_independent(s, s->x);
    const double fastest = order_by_speed(s);
    double norm = 0;
    scaled_jacobian(s, 0, s->matrix);
    for (int k = 0; k < NI * NI; ++k) norm = larger(norm, fabs(s->matrix[k]));
    if (!is_finite(norm)) return NOT_FINITE;
    if (norm == 0) norm = 1;
    const double reciprocal = 1 / norm;
    for (int k = 0; k < NI * NI; ++k) s->matrix[k] *= reciprocal;
    for (int a = s->n_live; a < NI; ++a) s->matrix[a * NI + a] = -1; /* the dead get modes that nothing excites */
    if (!real_schur(s->matrix, s->rotation, s->vector, s->path.slope)) return NOT_FINITE;
    for (int k = 0; k < NI * NI; ++k) s->matrix[k] *= norm;
    read_eigenvalues(s);
    status = judge_eigenvalues(s, fastest);
    return status == OK ? check_signs(s) : status;
}
