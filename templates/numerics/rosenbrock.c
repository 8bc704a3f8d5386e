/* ---- One step of the rate equations, by Rodas3 (Sandu et al. 1997): order 3, L-stable, stiffly accurate ---- */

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

/* Tries a step of length h with the factors of 2 / h - Jacobian. Returns its relative error, and in `change` how far
 * it moved. */
static double try_step(State *s, double h, double *change)
{
    Path *p = &s->path;
    double *k1 = p->stage[0], *k2 = p->stage[1], *k3 = p->stage[2], *k4 = p->stage[3];
    const double rate = 1 / h;
    solve_step(s, p->f, k1);
    EACH_SPECIES(i) p->slope[i] = p->f[i] + 4 * rate * k1[i];
    solve_step(s, p->slope, k2);
    EACH_SPECIES(i) p->trial[i] = clipped(p, i, p->x[i] + 2 * k1[i]);
    drift(s->constant, p->trial, p->slope);
    EACH_SPECIES(i) p->slope[i] += rate * (k1[i] - k2[i]);
    solve_step(s, p->slope, k3);
    EACH_SPECIES(i) p->trial[i] = clipped(p, i, p->x[i] + 2 * k1[i] + k3[i]);
    drift(s->constant, p->trial, p->slope);
    EACH_SPECIES(i) p->slope[i] += rate * (k1[i] - k2[i] - 8.0 / 3 * k3[i]);
    solve_step(s, p->slope, k4);

    double error = 0, moved = 0, sum = 0;
    EACH_SPECIES(i) {
        const double next = p->x[i] + 2 * k1[i] + k3[i] + k4[i];
        const double weight = 1 / (larger(fabs(p->x[i]), fabs(next)) + p->floor[i]);
        p->next[i] = clipped(p, i, next);
        error = larger(error, (fabs(k4[i]) + (p->next[i] - next)) * weight);
        moved = larger(moved, fabs(next - p->x[i]) * weight);
        sum += next;
    }
    *change = moved;
    return is_finite(sum) ? error : HUGE_VAL;
}
