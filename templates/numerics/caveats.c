/* ---- What the expansion cannot describe around a valid steady state ---- */

#define NEAR_THRESHOLD 4.0 /* standard deviations; a Gaussian is further out for 3e-5 of the time */

/* Notes the nearest place at which a law changes branch, if the fluctuations reach it. */
static void watch_thresholds(State *s)
{
    reach(s, &equal_times[1][0], 1);
    const double *sigma = result_of(s, &equal_times[1][0]);
    s->threshold = no_diagnosis;
    s->threshold.value = NEAR_THRESHOLD;
    for (int w = 0; w < N_SWITCHES; ++w) {
        const double *slope = s->gap + w + 1;
        double variance = 0, most = 0;
        int culprit = 0;
        for (int k = switch_start[w]; k < switch_start[w + 1]; ++k) {
            const int i = switch_species[k];
            if (s->is_dead[i]) continue;
            for (int m = switch_start[w]; m < switch_start[w + 1]; ++m)
                if (!s->is_dead[switch_species[m]]) variance += slope[k] * sigma[i * NX + switch_species[m]] * slope[m];
            if (slope[k] * sigma[i * NX + i] * slope[k] > most) most = slope[k] * sigma[i * NX + i] * slope[k], culprit = i;
        }
        const double distance = fabs(s->gap[w + switch_start[w]]) / sqrt(variance / s->size);
        if (distance < s->threshold.value) {
            s->threshold.value = distance;
            s->threshold.species = species_output[culprit];
            s->threshold.reaction = switch_channel[w];
            s->notes |= NOTE_THRESHOLD;
        }
    }
}

static void blank_the_unsteady(State *s, int quantity, const Job *job)
{
    const size_t n = (size_t)job->request.n_species, length = result_length(job);
    const int is_joint = quantity == CUMULANT || quantity == POLYSPECTRUM;
    const size_t pairs = quantity == MEAN || quantity == SPECTRUM ? n : n * n;
    for (size_t slot = 0; slot < n && quantity != EIGENVALUES; ++slot) {
        if (!is_unsteady(s, output_at(job, (int)slot))) continue;
        s->notes |= NOTE_UNSTEADY;
        for (size_t k = 0; k < length; ++k) {
            const size_t pair = is_joint ? slot : k % job->stride / (job->stride / pairs);
            if (pair % n == slot || (pairs > n && pair / n == slot)) job->out[k] = NAN;
        }
    }
}
