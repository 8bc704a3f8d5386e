/* ---- Conservation laws ---- */

/* Lets the most abundant species depend on the others: a scarce one would be the difference of large numbers. */
static void choose_independent(State *s, const double *x)
{
    for (int i = 0; i < NX; ++i) {
        s->place[i] = 0;
        s->ranking[i] = i;
        s->vector[i] = x[i] * s->volume[i];
    }
    if (NC > 0) sort_descending(NX, s->ranking, s->vector);
    for (int c = 0; c < NC; ++c) {
        clear(s->link[c], NX);
        for (int k = law_start[c]; k < law_start[c + 1]; ++k) s->link[c][law_species[k]] = s->law_weight[k];
        s->dependent[c] = -1;
    }
    for (int rank = 0, found = 0; rank < NX && found < NC; ++rank) {
        const int i = s->ranking[rank];
        int c = 0;
        while (c < NC && (s->dependent[c] >= 0 || s->link[c][i] == 0)) ++c;
        if (c == NC) continue;
        for (int other = 0; other < NC; ++other) {
            const double mine = s->link[c][i], theirs = s->link[other][i];
            if (other == c || theirs == 0) continue;
            for (int j = 0; j < NX; ++j) {
                const double removed = theirs * s->link[c][j] / mine, left = s->link[other][j] - removed;
                s->link[other][j] = fabs(left) > 1e-12 * fabs(removed) ? left : 0;
            }
        }
        s->dependent[c] = i;
        s->place[i] = -1 - c;
        ++found;
    }
    for (int c = 0; c < NC; ++c) {
        if (s->dependent[c] < 0) { /* a named stoichiometry of zero has made two laws alike; J will be singular */
            int i = 0;
            while (s->place[i] < 0) ++i;
            s->place[s->dependent[c] = i] = -1 - c;
            s->link[c][i] = 1;
        }
        const int own = s->dependent[c];
        const double scale = -1 / (s->link[c][own] * s->volume[own]);
        s->total[c] = s->initial[own];
        s->link[c][own] = 0;
        for (int j = 0; j < NX; ++j) {
            s->link[c][j] *= scale * s->volume[j];
            s->total[c] -= s->link[c][j] * s->initial[j];
        }
    }
    for (int i = 0, a = 0; i < NX; ++i)
        if (s->place[i] == 0) {
            s->independent[a] = i;
            s->place[i] = a++;
        }
}

/* Sets each living dependent species from its law. Returns 0 if a law forbids the death of its species. */
static int apply_laws(const State *s, double *x)
{
    for (int c = 0; c < NC; ++c) {
        double value = s->total[c], gross = s->initial[s->dependent[c]];
        for (int j = 0; j < NX; ++j) {
            value += s->link[c][j] * x[j];
            gross += fabs(s->link[c][j]) * s->initial[j];
        }
        if (!s->is_dead[s->dependent[c]]) x[s->dependent[c]] = value;
        else if (fabs(value) > 16 * DBL_EPSILON * gross) return 0;
    }
    return 1;
}

/* Adds an entry of a matrix over all species to the NI by NI matrix that acts on the independent ones. */
static inline void add_reduced(const State *s, int row, int column, double value, int as_magnitude, double *matrix)
{
    if (s->place[row] < 0 || s->is_dead[row] || s->is_dead[column]) return;
    double *target = matrix + s->place[row] * NI;
    if (NC == 0 || s->place[column] >= 0) target[s->place[column]] += as_magnitude ? fabs(value) : value;
    else
        for (int b = 0; b < NI; ++b) {
            const double term = value * s->link[-1 - s->place[column]][s->independent[b]];
            if (!s->is_dead[s->independent[b]]) target[b] += as_magnitude ? fabs(term) : term;
        }
}

/* Whether a species is in a conserved sum whose weights all have one sign. */
static int is_bounded(const State *s, int species)
{
    for (int c = 0; c < NC; ++c) {
        int holds = 0, has_one_sign = 1;
        for (int k = law_start[c]; k < law_start[c + 1]; ++k) {
            holds |= law_species[k] == species;
            has_one_sign &= s->law_weight[k] * s->law_weight[law_start[c]] > 0;
        }
        if (holds && has_one_sign) return 1;
    }
    return 0;
}
