/* ---- One step of the rate equations, by Hairer and Wanner's Rodas: order 4, L-stable, stiffly accurate ---- */

#define RODAS_GAMMA 0.25
#define RELEASE_WEIGHT 1e-2 /* the floor is arbitrary, so the moment of leaving it need not be exact */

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

/* Factors shift - Jacobian. Returns the sign of its determinant, or 0 if it is singular. */
static int factor_step(State *s, double shift)
{
    Path *p = &s->path;
#if SPARSE_STEPS
    int sign = 1;
    sparse_factor(p->jacobian, shift, p->lu);
    EACH_SPECIES(i) sign = p->lu[i] < 0 ? -sign : sign;
    return sign;
#else
    clear(p->lu, NX * NX);
    for (int k = 0; k < N_JACOBIAN; ++k)
        p->lu[step_order[jacobian_row[k]] * NX + step_order[jacobian_column[k]]] = -p->jacobian[k];
    EACH_SPECIES(i) p->lu[i * NX + i] += shift;
    return lu_factor(NX, p->lu, s->pivot);
#endif
}

static inline void solve_step(State *s, const double *right, double *solution)
{
#if SPARSE_STEPS
    sparse_solve(s->path.lu, right, solution);
#else
    EACH_SPECIES(i) s->vector[step_order[i]] = right[i];
    lu_solve(NX, s->path.lu, s->pivot, 1, s->vector);
    EACH_SPECIES(i) solution[i] = s->vector[step_order[i]];
#endif
}

/* A stage may overshoot zero, where many laws are undefined. */
static inline double clipped(const Path *p, int i, double value)
{
    return value < 0 && !p->may_be_negative[i] ? 0 : value;
}

static inline double combine_stages(const Path *p, const double *weight, int stages, int i)
{
    double sum = 0;
    for (int k = 0; k < stages; ++k) sum += weight[k] * p->stage[k][i];
    return sum;
}

/* Tries a step of length h with the factors of 1 / (gamma h) - Jacobian. Returns its relative error, and in `change`
 * how far it moved. */
static double try_step(State *s, double h, double *change)
{
    Path *p = &s->path;
    const int last = RODAS_STAGES - 1;
    double late_release = 0; /* the growth that a held species has missed by the end of the step */
    solve_step(s, p->f, p->stage[0]);
    for (int k = 1; k <= last; ++k) {
        EACH_SPECIES(i) p->trial[i] = clipped(p, i, p->next[i] = p->x[i] + combine_stages(p, rodas_place[k], k, i));
        drift(s->constant, p->trial, p->slope);
        EACH_SPECIES(i) {
            if (p->is_held[i] && k == last) late_release = larger(late_release, h * p->slope[i] / p->x[i]);
            p->slope[i] = p->is_held[i] ? 0 : p->slope[i] + combine_stages(p, rodas_memory[k], k, i) / h;
        }
        solve_step(s, p->slope, p->stage[k]);
    }
    double error = late_release * RELEASE_WEIGHT, moved = 0, sum = 0;
    EACH_SPECIES(i) {
        const double next = p->next[i] + p->stage[last][i];
        const double weight = 1 / (larger(fabs(p->x[i]), fabs(next)) + p->floor[i]);
        p->next[i] = clipped(p, i, next);
        error = larger(error, (fabs(p->stage[last][i]) + (p->next[i] - next)) * weight);
        moved = larger(moved, fabs(next - p->x[i]) * weight);
        sum += next;
    }
    *change = moved;
    return is_finite(sum) ? error : HUGE_VAL;
}

/* Where a species was at a share of the step that has just been taken. */
static inline double within_step(const Path *p, int i, double share)
{
    const double bend = combine_stages(p, rodas_dense[0], RODAS_STAGES - 1, i) +
        share * combine_stages(p, rodas_dense[1], RODAS_STAGES - 1, i);
    return p->before[i] + share * (p->x[i] - p->before[i] + (1 - share) * bend);
}

/* Carries the errors of all earlier steps through this one, and adds its own. With M = (1 - gamma h J)^-1, the map
 * M^3 + M^2 - M is exp(h J) to second order, and damps what is stiff. */
static void carry_error(State *s, double h)
{
    Path *p = &s->path;
    const double shift = 1 / (RODAS_GAMMA * h);
    solve_step(s, p->error, p->trial);
    EACH_SPECIES(i) p->slope[i] = shift * p->trial[i] + p->error[i];
    solve_step(s, p->slope, p->trial);
    EACH_SPECIES(i) p->slope[i] = shift * p->trial[i] - p->error[i];
    solve_step(s, p->slope, p->trial);
    EACH_SPECIES(i) p->error[i] = shift * p->trial[i] + p->stage[RODAS_STAGES - 1][i];
}
