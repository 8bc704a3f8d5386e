/* ---- Evaluating the rational kernel ---- */

#define WIDEST_RATIONAL 1e8 /* times the fastest rate; far beyond it the powers of omega overflow */

/* Writes one lane's spectrum, with its correction `stride` doubles on if the terms are wanted. Returns its notes,
 * or -1 if the kernel cannot be trusted here. */
static int rational_sweep(
    const Block *b, int lane, double unit, const Job *job, const double *restrict omega, double *restrict out)
{
    double k[N_COEFFICIENTS], weight[ORDER + 1];
    weigh_terms(b->size[lane], 2, unit * unit, weight);
    const double scale = b->time_scale[lane], linear = weight[0],
                 correction = job->request.order ? weight[ORDER > 0] : 0;
    if (!b->is_trusted[lane] || !(job->widest * scale < WIDEST_RATIONAL) || !(linear + correction < 1e100)) return -1;
    for (int i = 0; i < N_COEFFICIENTS; ++i)
        k[i] = b->coefficient[i][lane] * (i < N_LINEAR ? linear : i < N_TOP ? correction : 1);
    const size_t count = job->count;
    long long breakdowns = 0;
    if (job->request.terms && job->request.order) {
        double *restrict second = out + job->stride;
        for (size_t i = 0; i < count; ++i) {
            Quotient q;
            rational_terms(k, omega[i] * scale * (omega[i] * scale), &q);
            const double reciprocal = 1 / q.bottom;
            out[i] = q.linear * reciprocal;
            second[i] = q.correction * reciprocal;
            breakdowns += fabs(q.correction) > q.linear;
        }
    } else
        for (size_t i = 0; i < count; ++i) {
            Quotient q;
            rational_terms(k, omega[i] * scale * (omega[i] * scale), &q);
            out[i] = (q.linear + q.correction) / q.bottom;
            breakdowns += fabs(q.correction) > q.linear;
        }
    return breakdowns && job->request.order ? NOTE_BREAKDOWN : 0;
}

static inline void fill_lanes(double *lanes, double value)
{
    EACH_LANE(l) lanes[l] = value;
}

/* The spectrum of the leg s->leg[0] for the prepared set, through the same kernel as a whole block. Returns whether
 * it could be trusted. */
static int rational_spectrum(State *s, const Job *job, int slot)
{
    Block *b = &s->block;
    if (s->notes & NOTE_EXTINCT) return 0;
    fill_lanes(b->size, s->size);
    for (int k = 0; k < NP; ++k) fill_lanes(b->parameter[k], s->parameter[k]);
    for (int i = 0; i < NX; ++i) fill_lanes(b->x[i], s->x[i]);
    for (int a = 0; a < NI; ++a) {
        const int own = NC > 0 ? s->independent[a] : a;
        fill_lanes(b->leg[a], s->leg[0][own]);
        for (int i = 0; i < NX && NC > 0; ++i) {
            fill_lanes(b->pick[a * NX + i], i == own);
            fill_lanes(b->link[a * NX + i], s->place[i] < 0 ? s->link[-1 - s->place[i]][own] : i == own);
        }
    }
    rational_coefficients(b);
    const int notes = rational_sweep(b, 0, unit_of(s, job, slot), job, job->grid, job->out + slot * job->count);
    if (notes > 0) s->notes |= notes;
    return notes >= 0;
}
