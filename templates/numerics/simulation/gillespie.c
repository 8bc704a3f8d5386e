/* ---- Gillespie's direct method ---- */

#define DRAWS 256 /* random numbers are made in blocks, away from the chain of events */

typedef unsigned long long Word;

static inline Word rotated(Word x, int bits) { return x << bits | x >> (64 - bits); }

/* Blackman and Vigna's xoshiro256++, as a uniform number in (0, 1). */
static inline double uniform(Word *s)
{
    const Word result = rotated(s[0] + s[3], 23) + s[0], carried = s[1] << 17;
    s[2] ^= s[0];
    s[3] ^= s[1];
    s[1] ^= s[2];
    s[0] ^= s[3];
    s[2] ^= carried;
    s[3] = rotated(s[3], 45);
    return ((double)(long long)(result >> 12) + 0.5) * 0x1p-52;
}

/* -log(u) to 1e-14, in arithmetic that vectorises: u = 2^e m with m near 1, and log m = 2 atanh((m - 1) / (m + 1)). */
static void to_exponential(double *u)
{
    for (int i = 0; i < DRAWS; ++i) {
        Word bits;
        double m;
        memcpy(&bits, u + i, sizeof bits);
        const int exponent =
            (int)((bits + 0x00095F619980C433u) >> 52) - 1023; /* carries where the mantissa passes sqrt 2 */
        bits -= (Word)exponent << 52;
        memcpy(&m, &bits, sizeof m);
        const double t = (m - 1) / (m + 1), z = t * t;
        const double series = 1 +
            z *
                (1 / 3. +
                    z *
                        (1 / 5. +
                            z * (1 / 7. + z * (1 / 9. + z * (1 / 11. + z * (1 / 13. + z * (1 / 15. + z / 17)))))));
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

/* Fires a channel, unless that would leave a negative number of molecules. */
static inline void fire(simulator_run *run, int r, const double *restrict change, double *restrict n)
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
}

int simulator_simulate(const double *parameters, double size, simulator_run *run, double *state, const double *change,
    double *averages, double *states)
{
    double c[N_CONSTANTS + 1], n[NX], integral[NX] = {0}, waits[DRAWS], choices[DRAWS];
    double left = run->burn_in; /* until the next sample; the first is thrown away */
    size_t sample = 0;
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
            fire(run, channel, change, n);
        }
    }
    return EVENTS_SPENT;
}
