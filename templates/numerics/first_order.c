/* ---- The spectrum to order 1, as sums over modes ----
 * With F = (i omega - J)^-1 and Delta = F D F*, the spectrum is Delta / size + (A + A*) / size^2, where
 *     A = F (dJ Delta + dD F* / 2 + H V / 2),    (i omega - J) V - V J^T = G Delta + B F*.
 * Unlike the general program this needs no third cumulant, and no array with three species indices. */

/* Adds a group of derivatives, contracted with a tensor, to dD (with no axis left) or dJ (with the first left). */
static void add_shift(State *s, int part, int degree, int axes_left, double weight, const double *tensor)
{
    for (int e = group_begin(part, degree); e < group_end(part, degree); ++e) {
        DerivativeIndex index = derivative_index[e];
        do {
            const double value =
                weight * s->derivative[e] * tensor[position(degree - axes_left, index.species + axes_left)];
            if (axes_left == 0) add_jumps(s, index.channel, 2, 0.5, &value, 1, s->first.diffusion_shift);
            else
                for (int k = change_start[index.channel]; k < change_start[index.channel + 1]; ++k)
                    s->first.drift_shift[change_species[k] * NX + index.species[0]] += s->jump[k] * value;
        } while (next_order(degree, index.species));
    }
}

/* All that does not depend on frequency. */
static void prepare_shifts(State *s, const Basis *b)
{
    static const double one = 1;
    FirstOrder *w = &s->first;
    reach(s, &equal_times[1][0], 1);
    reach(s, &equal_times[0][ORDER > 0], 1);
    const double *sigma = result_of(s, &equal_times[1][0]), *epsilon = result_of(s, &equal_times[0][ORDER > 0]);
    clear(w->drift_shift, NX * NX);
    clear(w->diffusion_shift, NX * NX);
    for (int left = 0; left < 2; ++left) {
        add_shift(s, 1, left, left, 1, &one);
        add_shift(s, 0, left + 2, left, 0.5, sigma);
        if (epsilon) add_shift(s, 0, left + 1, left, 1, epsilon);
    }
    s->shifts_are_ready = 1;
    if (N_CURVED == 0) return;
    multiply(NX, NX, NI, sigma, b->to_transposed, w->covariance_modes);
    clear(w->jump_modes, COUNT(w->jump_modes));
    for (int r = 0; r < NR; ++r)
        for (int k = change_start[r]; k < change_start[r + 1]; ++k)
            add_scaled(NI, s->jump[k], b->to_transposed + change_species[k] * NI, w->jump_modes + r * NI);
    for (int m = 0; m < NI; ++m)
        for (int a = 0; a < NI; ++a) w->left[m * LOOP_ROWS + a] = b->to[m * NX + s->independent[a]];
    for (int i = 0; i < NX; ++i) {
        if (curved_place[i] < 0) continue;
        copy(w->back + curved_place[i] * NI, b->from + i * NI, NI);
        for (int m = 0; m < NI; ++m) w->left[m * LOOP_ROWS + NI + curved_place[i]] = w->covariance_modes[i * NI + m];
    }
}

/* The leg in the complex basis, as a row vector, into s->eigenvector. */
static void leg_in_modes(State *s, const Basis *b, const double *leg)
{
    Complex *row = s->eigenvector;
    clear(s->vector, NI);
    for (int i = 0; i < NX; ++i)
        if (leg[i] != 0) add_scaled(NI, leg[i], b->from + i * NI, s->vector);
    for (int m = 0; m < NI; ++m) row[m] = complex_of(s->vector[m], 0);
    mix_pairs(b, FROM_MODES | TRANSPOSED, 1, 2, (double *)row);
}

/* Takes the adjoint from the real basis to the species, and along each channel's jump. */
static void spread_adjoint(State *s, const Basis *b)
{
    FirstOrder *w = &s->first;
    multiply(NX, NI, WIDE, b->to_transposed, flat(w->modes), flat(w->adjoint));
    for (int r = 0; r < NR; ++r) {
        Lanes sum = {{0}, {0}};
        for (int k = change_start[r]; k < change_start[r + 1]; ++k)
            add_lanes(s->jump[k], w->adjoint + change_species[k], &sum);
        w->jump[r] = sum;
    }
}

/* adjoint = F* leg */
static void solve_adjoint(State *s, const Basis *b, const Lanes *shift)
{
    FirstOrder *w = &s->first;
    for (int j = 0; j < NI; ++j) {
        Lanes *mode = w->modes + j;
        EACH_LANE(l) mode->re[l] = s->eigenvector[j].re, mode->im[l] = s->eigenvector[j].im;
        for (int i = 0; i < j && !b->is_diagonal; ++i) add_rotated(1, b->t[j * NI + i], w->modes + i, mode);
        divide_lanes(shift, b->t[j * NI + j], mode);
    }
    mix_pairs(b, INTO_MODES | TRANSPOSED, 1, WIDE, flat(w->modes));
    for (int j = 0; j < NI; ++j)
        EACH_LANE(l) w->modes[j].im[l] = -w->modes[j].im[l];
    spread_adjoint(s, b);
}

/* x = F x */
static void propagate(State *s, const Basis *b, const Lanes *shift, Lanes *x)
{
    multiply(NI, NX, WIDE, b->to, flat(x), flat(s->first.modes));
    solve_in_basis(b, 1, shift, s->first.modes);
    multiply(NX, NI, WIDE, b->from, flat(s->first.modes), flat(x));
}

static inline void add_along_jump(const State *s, int channel, double a, const Lanes *x, Lanes *vector)
{
    for (int k = change_start[channel]; k < change_start[channel + 1]; ++k)
        add_lanes(a * s->jump[k], x, vector + change_species[k]);
}

/* delta = Delta leg */
static void solve_delta(State *s, const Basis *b, const Lanes *shift)
{
    FirstOrder *w = &s->first;
    memset(w->delta, 0, sizeof w->delta);
    for (int r = 0; r < NR; ++r) add_along_jump(s, r, s->derivative[r], w->jump + r, w->delta);
    propagate(s, b, shift, w->delta);
}

/* `rows` holds LOOP_ROWS entries for each of a few modes. The last few overlap those before. */
static inline int clamp_modes(int first) { return first + MODES_AT_ONCE <= NI ? first : NI - MODES_AT_ONCE; }

/* One entry of `rows` for each mode += a x that mode's weight x Lanes. */
static inline void add_outer(double a, const Lanes *x, const double *restrict modes, Lanes *restrict row)
{
    Lanes scaled = {{0}, {0}};
    add_lanes(a, x, &scaled);
    for (int m = 0; m < MODES_AT_ONCE; ++m) add_lanes(modes[m], &scaled, row + m * LOOP_ROWS);
}

static void add_jump_outer(State *s, int channel, double a, const Lanes *x, const double *modes)
{
    for (int k = change_start[channel]; k < change_start[channel + 1]; ++k)
        if (s->place[change_species[k]] >= 0)
            add_outer(a * s->jump[k], x, modes, s->first.rows + s->place[change_species[k]]);
}

/* A second derivative along p and q, of which p is among the curved species. */
typedef struct { int channel, p, q; double half; } Curvature;

/* `half` is its share of half of a symmetric sum over both indices. */
static inline Curvature curvature(const State *s, int e)
{
    const int *species = derivative_index[e].species, swap = curved_place[species[0]] < 0;
    const Curvature c = {derivative_index[e].channel, species[swap], species[!swap],
        (species[0] == species[1] ? 0.5 : 1) * s->derivative[e]};
    return c;
}

/* Half of the source of V, as left x rows: the source is that plus its transpose. */
static void gather_loop_source(State *s, int first_mode)
{
    FirstOrder *w = &s->first;
    const double *covariance = w->covariance_modes + first_mode;
    memset(w->rows, 0, sizeof w->rows);
    for (int r = 0, e = group_begin(0, 1); r < NR; ++r) {
        Lanes rate = {{0}, {0}};
        add_lanes(s->derivative[r], w->jump + r, &rate);
        for (; e < group_end(0, 1) && derivative_index[e].channel == r; ++e) {
            const int p = derivative_index[e].species[0];
            add_lanes(s->derivative[e], w->delta + p, &rate);
            add_jump_outer(s, r, s->derivative[e], w->jump + r, covariance + p * NI);
        }
        add_jump_outer(s, r, 0.5, &rate, w->jump_modes + r * NI + first_mode);
    }
    for (int e = group_begin(0, 2); e < group_end(0, 2); ++e) {
        const Curvature c = curvature(s, e);
        add_jump_outer(s, c.channel, s->derivative[e], w->delta + c.q, covariance + c.p * NI);
        if (c.p != c.q) add_jump_outer(s, c.channel, s->derivative[e], w->delta + c.p, covariance + c.q * NI);
        add_outer(c.half, w->jump + c.channel, covariance + c.q * NI, w->rows + NI + curved_place[c.p]);
    }
}

/* pairs = V: in the complex modes if the basis is diagonal, and otherwise in the real basis. */
static void solve_pairs(State *s, const Basis *b, const Lanes *shift)
{
    FirstOrder *w = &s->first;
    Lanes *v = w->pairs;
    for (int start = 0; start < NI; start += MODES_AT_ONCE) {
        gather_loop_source(s, clamp_modes(start));
        for (int m = 0; m < MODES_AT_ONCE; ++m)
            multiply(
                NI, LOOP_ROWS, WIDE, w->left, flat(w->rows + m * LOOP_ROWS), flat(v + (clamp_modes(start) + m) * NI));
    }
    if (b->is_diagonal) mix_pairs(b, INTO_MODES, 2, WIDE, flat(v));
    for (int m = 0; m < NI; ++m)
        for (int n = m; n < NI; ++n) {
            Lanes sum = v[m * NI + n];
            add_lanes(1, v + n * NI + m, &sum);
            if (b->is_diagonal) divide_lanes(shift, plus(s->eigenvalue[m], s->eigenvalue[n]), &sum);
            v[m * NI + n] = sum;
            v[n * NI + m] = sum;
        }
    if (!b->is_diagonal) solve_in_basis(b, 2, shift, v);
}

/* force += H V / 2 */
static void close_loops(State *s, const Basis *b)
{
    FirstOrder *w = &s->first;
    if (b->is_diagonal) mix_pairs(b, FROM_MODES, 2, WIDE, flat(w->pairs));
    for (int m = 0; m < NI; ++m) {
        multiply(N_CURVED, NI, WIDE, w->back, flat(w->pairs + m * NI), flat(w->rows));
        for (int p = 0; p < N_CURVED; ++p) w->half[p * NI + m] = w->rows[p];
    }
    for (int e = group_begin(0, 2); e < group_end(0, 2); ++e) {
        const Curvature c = curvature(s, e);
        Lanes entry = {{0}, {0}};
        for (int m = 0; m < NI; ++m) add_lanes(b->from[c.q * NI + m], w->half + curved_place[c.p] * NI + m, &entry);
        add_along_jump(s, c.channel, c.half, &entry, w->force);
    }
}

/* force = dJ delta + dD adjoint / 2 */
static void insert_shifts(State *s)
{
    FirstOrder *w = &s->first;
    multiply(NX, NX, WIDE, w->drift_shift, flat(w->delta), flat(w->force));
    multiply(NX, NX, WIDE, w->diffusion_shift, flat(w->adjoint), flat(s->column[0]));
    add_scaled(NX * WIDE, 1, flat(s->column[0]), flat(w->force));
}

/* force = F^-1 A leg, given the adjoint and delta. */
static void gather_force(State *s, const Basis *b, const Lanes *shift)
{
    insert_shifts(s);
    if (N_CURVED == 0) return;
    solve_pairs(s, b, shift);
    close_loops(s, b);
}

/* Readies the kernel for the leg s->leg[0]. */
static const Basis *begin_first_order(State *s, int is_corrected)
{
    const Basis *b = fastest_safe_basis(s);
    if (is_corrected && !s->shifts_are_ready) prepare_shifts(s, b);
    leg_in_modes(s, b, s->leg[0]);
    return b;
}

/* The first two terms of the leg's own spectrum. The first is a sum of squares, so it keeps its sign and its digits. */
static void first_order_spectrum(State *s, const Basis *b, const Lanes *shift, int is_corrected, double (*terms)[LANES])
{
    const FirstOrder *w = &s->first;
    double sum[LANES] = {0};
    solve_adjoint(s, b, shift);
    for (int r = 0; r < NR; ++r)
        EACH_LANE(l)
            sum[l] += s->derivative[r] * (w->jump[r].re[l] * w->jump[r].re[l] + w->jump[r].im[l] * w->jump[r].im[l]);
    copy(terms[0], sum, LANES);
    if (!is_corrected) return;
    solve_delta(s, b, shift);
    gather_force(s, b, shift);
    clear(sum, LANES);
    for (int i = 0; i < NX; ++i)
        EACH_LANE(l) sum[l] += 2 * (w->adjoint[i].re[l] * w->force[i].re[l] + w->adjoint[i].im[l] * w->force[i].im[l]);
    copy(terms[ORDER > 0], sum, LANES);
}

/* The leg's columns of Delta / 2 and A, into s->column. */
static void first_order_column(State *s, const Basis *b, const Lanes *shift, int is_corrected)
{
    FirstOrder *w = &s->first;
    solve_adjoint(s, b, shift);
    solve_delta(s, b, shift);
    if (is_corrected) {
        gather_force(s, b, shift);
        propagate(s, b, shift, w->force);
        memcpy(s->column[ORDER > 0], w->force, sizeof w->force);
    }
    memset(s->column[0], 0, sizeof s->column[0]);
    add_scaled(NX * WIDE, 0.5, flat(w->delta), flat(s->column[0]));
}
