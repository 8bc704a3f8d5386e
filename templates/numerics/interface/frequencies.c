#include "frequencies.h"

#include "../linalg/dense.h"
#include "../spectra/fractions.h"

/* Returns the kernel, or NULL if the general program must serve. */
static FirstOrder *begin_kernel(FirstOrder *kernel, Prepared *p, const Job *job, Arena *arena)
{
    const int order = p->network->is_linear ? 0 : job->request.order;
    return order <= 1 && !p->network->species_is_signed && begin_first_order(kernel, &p->expansion, order, arena)
        ? kernel
        : NULL;
}

/* Points column[k] at half of term k of the spectral matrix's column for the leg: S = H + H*. */
static void spectral_column(
    Prepared *p, int order, FirstOrder *kernel, const Lanes *shift, const Lanes **column, Arena scratch)
{
    if (kernel) {
        first_order_column(kernel, shift, scratch);
        for (int k = 0; k <= order; ++k)
            column[k] = k == 0 ? kernel->delta : kernel->is_corrected ? kernel->force : NULL;
        return;
    }
    EACH_LANE(l) p->expansion.leg_omega[0][l] = -shift->im[l];
    evaluate_goal(&p->expansion, latest_leg(p->network, 2, order), 1, scratch);
    for (int k = 0; k <= order; ++k) column[k] = (const Lanes *)result_of(&p->expansion, latest_leg(p->network, 2, k));
}

static int note_on_lanes(int order, const double *weight, double (*terms)[LANES])
{
    double sum[LANES];
    int is_broken = 0;
    EACH_LANE(l) sum[l] = weight[0] * terms[0][l];
    for (int k = 1; k <= order; ++k)
        EACH_LANE(l) {
            sum[l] += weight[k] * terms[k][l];
            is_broken |= breaks_series(weight[0] * terms[0][l], weight[k] * terms[k][l], sum[l]);
        }
    return is_broken ? NOTE_BREAKDOWN : 0;
}

/* Returns whether the rational kernel could be trusted. */
static int write_rational_spectrum(Prepared *p, const Job *job, int slot, const double *leg, Arena scratch)
{
    const Sweep sweep = sweep_for(job, slot, p->set.size, unit_of(p, job, slot));
    Rational rational;
    lay_out_rational(&rational, p->network, &scratch);
    load_rational_set(&rational, &p->point.state, leg, scratch);
    const int notes = sweep_rational(&rational, 0, &sweep, scratch);
    if (notes != GO_ON) p->notes |= notes;
    return notes != GO_ON;
}

static void add_spectrum(Prepared *p, const Job *job, int slot, const double *leg, FirstOrder *kernel, Arena scratch)
{
    const int order = job->request.order;
    double weight[MOST_ORDER + 1], terms[MOST_ORDER + 1][LANES] = {{0}};
    Fractions fractions;
    if (kernel) aim_first_order(kernel, leg, scratch);
    const int has_fractions =
        kernel && expand_in_fractions(&fractions, kernel, &p->expansion, leg, job->count, &scratch);
    weigh_terms(job, p->set.size, 2, unit_of(p, job, slot) * unit_of(p, job, slot), weight);
    for (size_t first = 0; first < job->count && !is_cancelled(p->expansion.tensors.cancel); first += LANES) {
        const Lanes shift = shifts_from(job, first), *column[MOST_ORDER + 1];
        if (!kernel) {
            spectral_column(p, order, NULL, &shift, column, scratch);
            for (int k = 0; k <= order; ++k) {
                const Lanes half = project_lanes(p, output_at(job, slot), column[k]);
                EACH_LANE(l) terms[k][l] = 2 * half.re[l];
            }
        } else if (!has_fractions || !sum_fractions(&fractions, &shift, terms, scratch))
            first_order_spectrum(kernel, &shift, terms, scratch);
        p->notes |= note_on_lanes(order, weight, terms);
        for (int k = 0; k <= order; ++k)
            add_scaled(
                (size_t)lanes_from(job, first), weight[k], terms[k], term_in(job, k) + slot * job->count + first);
    }
}

int add_spectra(Prepared *p, const Job *job, Arena scratch)
{
    const int is_rational = p->network->rational && job->request.order <= 1 && !(p->notes & NOTE_EXTINCT);
    FirstOrder storage, *kernel = NULL;
    for (int slot = 0, has_begun = 0; slot < job->request.n_species; ++slot) {
        const double *leg = load_leg(p, 0, output_at(job, slot));
        if (is_rational && write_rational_spectrum(p, job, slot, leg, scratch)) continue;
        if (!has_begun++) kernel = begin_kernel(&storage, p, job, &scratch);
        add_spectrum(p, job, slot, leg, kernel, scratch);
    }
    return OK;
}

void add_hermitian(const Job *job, int k, int i, int j, size_t first, double weight, const Lanes *half)
{
    const size_t n = (size_t)job->request.n_species;
    double *own = term_in(job, k) + 2 * ((i * n + j) * job->count + first);
    double *mirror = term_in(job, k) + 2 * ((j * n + i) * job->count + first);
    for (int l = 0; l < lanes_from(job, first); ++l) {
        own[2 * l] += weight * half->re[l];
        mirror[2 * l] += weight * half->re[l];
        if (i == j) continue;
        own[2 * l + 1] += weight * half->im[l];
        mirror[2 * l + 1] -= weight * half->im[l];
    }
}

int add_cross_spectra(Prepared *p, const Job *job, Arena scratch)
{
    const int n = job->request.n_species, order = job->request.order;
    double weight[MOST_ORDER + 1], own[MOST_ORDER + 1][LANES] = {{0}};
    FirstOrder storage, *kernel = begin_kernel(&storage, p, job, &scratch);
    for (int j = 0; j < n; ++j) {
        const double *leg = load_leg(p, 0, output_at(job, j));
        if (kernel) aim_first_order(kernel, leg, scratch);
        weigh_terms(job, p->set.size, 2, unit_of(p, job, j), weight);
        for (size_t first = 0; first < job->count && !is_cancelled(p->expansion.tensors.cancel); first += LANES) {
            const Lanes shift = shifts_from(job, first), *column[MOST_ORDER + 1];
            spectral_column(p, order, kernel, &shift, column, scratch);
            for (int k = 0; k <= order; ++k)
                for (int i = 0; i < n; ++i) {
                    const Lanes half = project_lanes(p, output_at(job, i), column[k]);
                    if (i == j) copy(own[k], half.re, LANES);
                    add_hermitian(job, k, i, j, first, weight[k] * unit_of(p, job, i), &half);
                }
            p->notes |= note_on_lanes(order, weight, own);
        }
    }
    return OK;
}

void load_oscillating_leg(Prepared *p, const Job *job, size_t first, int slot, int leg)
{
    const int given = job->request.n_species - 1;
    load_leg(p, leg, output_at(job, slot));
    for (size_t l = 0; l < LANES; ++l) {
        const size_t row = (first + l < job->count ? first + l : job->count - 1) * given;
        double omega = 0;
        for (int k = 0; k < given; ++k)
            omega += slot == given ? -job->grid[row + k] : slot == k ? job->grid[row + k] : 0;
        p->expansion.leg_omega[leg][l] = omega;
    }
}

void add_complex_rows(const Job *job, int k, size_t first, double weight, const Lanes *value)
{
    double *out = term_in(job, k) + 2 * first;
    for (int l = 0; l < lanes_from(job, first); ++l) {
        out[2 * l] += weight * value->re[l];
        out[2 * l + 1] += weight * value->im[l];
    }
}

/* A sum over which species is the latest. */
int add_polyspectra(Prepared *p, const Job *job, Arena scratch)
{
    Expansion *e = &p->expansion;
    const int points = job->request.n_species, order = job->request.order;
    double weight[MOST_ORDER + 1];
    weigh_joint_terms(p, job, weight);
    for (size_t first = 0; first < job->count && !is_cancelled(e->tensors.cancel); first += LANES)
        for (int latest = 0; latest < points; ++latest) {
            for (int leg = 0; leg + 1 < points; ++leg) load_oscillating_leg(p, job, first, leg + (leg >= latest), leg);
            evaluate_goal(e, latest_leg(p->network, points, order), 1, scratch);
            for (int k = 0; k <= order; ++k) {
                const Lanes value = project_lanes(
                    p, output_at(job, latest), (const Lanes *)result_of(e, latest_leg(p->network, points, k)));
                add_complex_rows(job, k, first, weight[k], &value);
            }
        }
    return OK;
}

void add_diagram(Prepared *p, const Tensors *t, int n_tensors, const int *goals, const Job *job, Arena scratch)
{
    const Tensor *tensors = t->program->tensors;
    const int points = job->request.n_species;
    double units = 1;
    for (int slot = 0; slot < points; ++slot) units *= unit_of(p, job, slot);
    for (size_t first = 0; first < job->count; first += LANES) {
        for (int leg = 0; leg < points; ++leg) load_oscillating_leg(p, job, first, leg, leg);
        for (int number = 0; number < n_tensors; ++number)
            if (first == 0 || tensors[number].legs) evaluate_tensor(&p->expansion, t, number, scratch);
        for (int leg = 0; leg < points; ++leg) {
            Lanes value = {{0}, {0}};
            add_attachment(p->network->species, leg_of(t, leg), 1, width_of(tensors + goals[leg]),
                values_of(t, goals[leg]), WIDE, flat(&value));
            add_complex_rows(job, 0, first, units, &value);
        }
    }
}
