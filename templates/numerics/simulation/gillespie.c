#include "gillespie.h"

#define DRAWS 256 /* random numbers are made in blocks, away from the chain of events */

/* -log(u) to 1e-14, in arithmetic that vectorises: u = 2^e m with m near 1, and log m = 2 atanh((m - 1) / (m + 1)). */
static void to_exponential(double *u)
{
    for (int i = 0; i < DRAWS; ++i) {
        Word bits;
        double m;
        memcpy(&bits, u + i, sizeof bits);
        /* The sum carries where the mantissa passes the root of 2. */
        const int exponent = (int)((bits + 0x00095F619980C433u) >> 52) - 1023;
        bits -= (Word)exponent << 52;
        memcpy(&m, &bits, sizeof m);
        const double t = (m - 1) / (m + 1), z = t * t;
        double series = 0;
        UNROLLED for (int k = 17; k > 0; k -= 2) series = series * z + 1.0 / k;
        u[i] = -0.6931471805599453 * exponent - 2 * t * series;
    }
}

void simulator_propensities(const double *parameters, double size, size_t count, const double *states, double *rates)
{
    double c[N_CONSTANTS + 1];
    load_constants(parameters, size, c);
    for (size_t k = 0; k < count; ++k) propensities(c, states + k * NX, rates + k * NR);
}

/* Takes negative propensities as zero, and returns the new total. */
static double without_negatives(simulator_run *run, const double *a, double *cumulative)
{
    double total = 0;
    for (int r = 0; r < NR; ++r) {
        if (a[r] < 0) run->negative_channel = r;
        cumulative[r] = total += a[r] < 0 ? 0 : a[r];
    }
    return total;
}

int simulator_burst_count(void) { return N_BURSTS; }

/* Fires a channel, unless that would leave a negative number of molecules. Returns whether it did. */
static inline int fire(simulator_run *run, int r, const double *restrict change, double *restrict n)
{
    double least = 0;
    if (NX <= 8) { /* no branch depends on the channel, and the state stays in registers */
        for (int i = 0; i < NX; ++i) least = smaller(least, n[i] += change[r * NX + i]);
    } else
        for (int k = 0; k < changed[r].count; ++k)
            least = smaller(least, n[changed[r].species[k]] += change[r * NX + changed[r].species[k]]);
    if (least < 0) {
        for (int i = 0; i < NX; ++i) n[i] -= change[r * NX + i];
        run->blocked_channel = r;
    }
    return least == 0;
}

static void add_bursts(simulator_run *run, int channel, const double *table, double *n)
{
    for (const double *row = table; row < table + N_BURSTS * (NX + 3); row += NX + 3) {
        if (row[0] != channel) continue;
        const double size = draw_burst(run->seed, row[2], (int)row[1]);
        for (int i = 0; i < NX; ++i) n[i] += size * row[3 + i];
    }
}

int simulator_simulate(const double *parameters, double size, simulator_run *run, double *state, const double *change,
    double *averages, double *states)
{
    double c[N_CONSTANTS + 1], n[NX], integral[NX] = {0}, waits[DRAWS], choices[DRAWS];
    double left = run->burn_in; /* until the next sample; the first is thrown away */
    double bursts[N_BURSTS * (NX + 3) + 1] = {0};
    size_t sample = 0;
    simulator_bursts(parameters, bursts);
    load_constants(parameters, size, c);
    memcpy(n, state, sizeof n);
    run->negative_channel = run->blocked_channel = -1;
    for (run->events = 0; run->events < run->most_events; run->events += DRAWS) {
        if (run->cancel && *run->cancel) return STOPPED;
        Word seed[4];
        memcpy(seed, run->seed, sizeof seed);
        for (int i = 0; i < DRAWS; ++i) waits[i] = uniform(seed), choices[i] = uniform(seed);
        memcpy(run->seed, seed, sizeof seed);
        to_exponential(waits);
        for (int draw = 0; draw < DRAWS; ++draw) {
            double a[NR], cumulative[NR], least = 0;
            propensities(c, n, a);
            double total = cumulative[0] = a[0];
            for (int r = 1; r < NR; ++r) cumulative[r] = total += a[r];
            for (int r = 0; r < NR; ++r) least = smaller(least, a[r]);
            if (least < 0) total = without_negatives(run, a, cumulative);
            if (!is_finite(total)) return UNDEFINED_PROPENSITY;
            double wait = waits[draw] / fabs(total); /* infinite once nothing can happen */
            for (; wait >= left; wait -= left, left = run->interval) {
                for (int i = 0; i < NX; ++i) {
                    if (sample > 0) {
                        averages[(sample - 1) * NX + i] = (integral[i] + n[i] * left) / run->interval;
                        states[(sample - 1) * NX + i] = n[i];
                    }
                    integral[i] = 0;
                }
                if (sample++ == run->samples) {
                    memcpy(state, n, sizeof n);
                    run->events += draw;
                    return SIMULATED;
                }
            }
            left -= wait;
            for (int i = 0; i < NX; ++i) integral[i] += n[i] * wait;
            const double threshold = choices[draw] * total;
            int channel = 0;
            UNROLLED for (int r = 0; r + 1 < NR; ++r) channel += cumulative[r] <= threshold;
            if (fire(run, channel, change, n) && N_BURSTS > 0) add_bursts(run, channel, bursts, n);
        }
    }
    return EVENTS_SPENT;
}
