#include "packed_answer.h"

#include "../expansion/packed_noise.h"
#include "frequencies.h"

#define TINY_NETWORK 4 /* species; a whole Pack of these takes no longer than one Schur form */

int suits_packs(const Network *n, const Job *job, int is_alone)
{
    const int quantity = job->quantity, is_spectrum = quantity == SPECTRUM;
    if (job->substitute && (!job->substitute->write_packed || is_spectrum || is_alone)) return 0;
    if (n->switches > 0 || n->species_is_signed || job->stride == 0 || (is_alone && n->species > TINY_NETWORK))
        return 0;
    for (int slot = 0; slot < job->request.n_species;
        ++slot) /* a rule may be a conserved total, with exactly no noise */
        if (is_spectrum ? species_of(n, output_at(job, slot)) < 0 : output_at(job, slot) >= n->plain_outputs) return 0;
    if (is_spectrum) return n->rational && n->laws == 0 && job->request.order <= 1;
    return (quantity == MEAN || quantity == VARIANCE || quantity == COVARIANCE) &&
        (job->request.order == 0 || n->is_linear);
}

/* Entry i of the vector is at i x stride. */
static inline Pack project_packed(const Bundle *b, int output, const Pack *vector, int stride)
{
    const Network *n = b->network;
    Pack sum = spread(0);
    EACH_ENTRY(k, n->output_species, output)
        sum += b->constant[n->output_weight_at[k]] * vector[n->output_species.item[k] * stride];
    return sum;
}

static inline Pack packed_mean(const PackedNoise *noise, int output)
{
    const Bundle *b = noise->bundle;
    return b->constant[b->network->output_offset_at[output]] + project_packed(b, output, noise->x, 1);
}

static inline Pack packed_covariance(const Bundle *b, const Pack *covariance, int first, int second)
{
    const Network *n = b->network;
    Pack sum = spread(0);
    EACH_ENTRY(k, n->output_species, first)
        sum += b->constant[n->output_weight_at[k]] *
            project_packed(b, second, covariance + n->output_species.item[k] * n->species, 1);
    return sum;
}

/* Says where they are finite. */
static Mask deal_moments(const PackedNoise *noise, Mask wanted, const Job *jobs)
{
    const Bundle *b = noise->bundle;
    const size_t slots = (size_t)jobs->request.n_species;
    const Pack per_size = 1 / b->size;
    Mask is_plain = wanted;
    for (size_t i = 0; i < slots; ++i) {
        const int output = output_at(jobs, (int)i);
        const Pack unit = packed_unit(b, jobs, (int)i);
        if (jobs->quantity == MEAN) is_plain &= deal_out(jobs, wanted, i, packed_mean(noise, output) * unit);
        if (jobs->quantity == VARIANCE)
            is_plain &= deal_out(
                jobs, wanted, i, per_size * unit * unit * packed_covariance(b, noise->covariance, output, output));
        for (size_t j = i; j < slots && jobs->quantity == COVARIANCE; ++j) {
            const Pack value = per_size * unit * packed_unit(b, jobs, (int)j) *
                packed_covariance(b, noise->covariance, output, output_at(jobs, (int)j));
            is_plain &= deal_out(jobs, wanted, i * slots + j, value);
            if (j > i) deal_out(jobs, wanted, j * slots + i, value);
        }
    }
    return is_plain;
}

static Mask write_moments(const PackedNoise *noise, Mask wanted, const Job *jobs, int *notes)
{
    const Network *n = noise->bundle->network;
    const Substitute *other = jobs->substitute;
    Mask is_plain = other ? other->write_packed(other, noise, wanted, jobs) : deal_moments(noise, wanted, jobs);
    int any_unsteady = 0;
    for (int slot = 0; slot < jobs->request.n_species; ++slot)
        if (n->output_is_steady[output_at(jobs, slot)]) is_plain &= packed_mean(noise, output_at(jobs, slot)) >= 0;
        else any_unsteady = 1;
    EACH_SET(lane) {
        if (!IN_LANE(is_plain, lane)) continue;
        notes[lane] = (IN_LANE(noise->has_dead, lane) ? NOTE_EXTINCT : 0) | (any_unsteady ? NOTE_UNSTEADY : 0);
        for (size_t at = 0; jobs->request.terms && at < result_length(jobs); at += one_result(jobs))
            clear(jobs[lane].out + at + jobs->stride, one_result(jobs) - jobs->stride);
        for (int slot = 0; any_unsteady && slot < jobs->request.n_species; ++slot)
            if (!n->output_is_steady[output_at(jobs, slot)]) blank_slot(jobs + lane, slot);
    }
    return is_plain;
}

/* A set is answered if it is `believed`, or if it is wanted and the kernel finds it well damped. */
static Mask write_spectra(
    const Bundle *b, const Pack *x, Mask wanted, Mask believed, const Job *jobs, int *notes, Arena scratch)
{
    Rational rational;
    lay_out_rational(&rational, b->network, &scratch);
    for (int slot = 0; slot < jobs->request.n_species; ++slot) {
        const Pack unit = packed_unit(b, jobs, slot);
        load_rational_pack(&rational, b, x, species_of(b->network, output_at(jobs, slot)), scratch);
        wanted &= believed | rational.verdict.is_well_damped;
        EACH_SET(lane) {
            if (!IN_LANE(wanted, lane)) continue;
            const Sweep sweep = sweep_for(jobs + lane, slot, IN_LANE(b->size, lane), IN_LANE(unit, lane));
            const int found = sweep_rational(&rational, lane, &sweep, scratch);
            if (found == GO_ON) IN_LANE(wanted, lane) = 0;
            else notes[lane] = (slot > 0 ? notes[lane] : 0) | found;
        }
    }
    return wanted;
}

/* The rational kernel judges a root's stability itself. */
static Mask answer_at_roots(
    const Survey *survey, Mask wanted, PackedNoise *noise, const Job *jobs, int *notes, Arena scratch)
{
    const Bundle *b = survey->bundle;
    const Mask believed = everywhere(survey->round == KNOWN_ROUND);
    const RationalInput input = {b->constant, survey->trajectory.method.x, NULL, NULL, NULL};
    RationalVerdict verdict;
    for (int i = 0; i < b->network->species; ++i) wanted &= (noise->x[i] = input.x[i]) > 0;
    if (jobs->quantity == SPECTRUM) return write_spectra(b, input.x, wanted, believed, jobs, notes, scratch);
    b->network->rational->covariance(&input, noise->covariance, &verdict);
    noise->has_dead = everywhere(0);
    return write_moments(noise, wanted & verdict.is_trusted & (believed | verdict.is_well_damped), jobs, notes);
}

Mask answer_in_packs(const Survey *survey, Mask wanted, const Job *jobs, int *notes, Arena scratch)
{
    const Network *n = survey->bundle->network;
    const int is_spectrum = jobs->quantity == SPECTRUM;
    const int has_kernel = n->rational && !jobs->substitute && (is_spectrum || n->rational->covariance);
    Mask is_answered = everywhere(0);
    PackedNoise noise;
    if (!has_kernel && !suits_packed_noise(n)) return is_answered;
    lay_out_packed_noise(&noise, survey->bundle, &scratch);
    if (has_kernel && anywhere(wanted & survey->is_root))
        is_answered = answer_at_roots(survey, wanted & survey->is_root, &noise, jobs, notes, scratch);
    wanted &= unless(is_answered);
    if (!suits_packed_noise(n) || !anywhere(wanted)) return is_answered;
    wanted = solve_packed_noise(&noise, survey, wanted, scratch);
    if (!anywhere(wanted)) return is_answered;
    if (!is_spectrum) return is_answered | write_moments(&noise, wanted, jobs, notes);
    return is_answered |
        write_spectra(survey->bundle, noise.x, wanted & unless(noise.has_dead), wanted, jobs, notes, scratch);
}
