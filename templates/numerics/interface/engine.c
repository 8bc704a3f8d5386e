#include "engine.h"

#include "../steady/elsewhere.h"
#include "answer.h"
#include "frequencies.h"

#define SEAL 0x6b616d70656e2102ull /* what fresh memory is most unlikely to hold */
#define SCRATCH_TENSORS 5 /* for a refined solve */

typedef struct {
    unsigned long long seal;
    Prepared prepared;
    Arena scratch;
} Workspace;

static Workspace *open_workspace(const Network *network, void *memory)
{
    Arena arena = arena_of(memory, network->workspace_bytes);
    Workspace *w = TAKE(&arena, Workspace, 1);
    w->seal = SEAL;
    lay_out_prepared(&w->prepared, network, &arena);
    w->scratch = arena;
    return w;
}

Prepared *prepared_in(void *memory, Arena *scratch)
{
    Workspace *w = memory ? (Workspace *)(void *)arena_of(memory, ALIGNMENT).next : NULL;
    if (!w || w->seal != SEAL) return NULL;
    if (scratch) *scratch = w->scratch;
    return &w->prepared;
}

int prepare_frozen(const Network *network, void *memory, const double *parameters, double size, Cancel cancel)
{
    const Batch one = {1, parameters, size, 0, NULL, NULL, 0, NULL, NULL, NULL, NULL};
    if (!memory) return BAD_REQUEST;
    Workspace *w = open_workspace(network, memory);
    Arena scratch = w->scratch;
    Bundle bundle;
    Survey survey;
    lay_out_bundle(&bundle, network, &scratch);
    lay_out_survey(&survey, &bundle, &scratch);
    const Mask first = load_bundle(&bundle, &one, 0);
    if (!anywhere(valid_sets(&bundle))) refuse_lane(&w->prepared, &bundle, 0);
    else
        for (int round = DIRECT_ROUND;; ++round) {
            survey_round(&survey, round, first, cancel, scratch);
            if ((round == CAREFUL_ROUND || anywhere(survey.is_near)) &&
                prepare_lane(&w->prepared, &survey, 0, cancel, scratch))
                break;
        }
    return w->prepared.status;
}

int prepare_workspace(const Network *network, void *memory, const double *parameters, double size)
{
    if (memory && network->is_timed) return open_workspace(network, memory)->prepared.status = TIMED;
    return prepare_frozen(network, memory, parameters, size, NULL);
}

int answer_in_workspace(
    void *memory, int quantity, const Request *request, size_t count, const double *grid, double *out)
{
    Arena scratch;
    Prepared *p = prepared_in(memory, &scratch);
    Job job;
    return p && plan_job(&job, p->network, quantity, request, count, out) && set_grid(&job, grid)
        ? run_job(p, &job, scratch)
        : BAD_REQUEST;
}

size_t batch_in_workspace(const Network *network, void *memory, const Batch *batch, int quantity,
    const Request *request, size_t count, const double *grid, double *out, const Substitute *substitute)
{
    const int shares_grid = !batch->grid_stride || !grid;
    Job job = {0};
    if (!memory || !plan_job(&job, network, quantity, request, count, out) || !is_valid_batch(batch, network) ||
        (shares_grid && !set_grid(&job, grid))) {
        for (size_t set = 0; set < batch->count; ++set) report(batch, set, BAD_REQUEST, 0);
        return batch->count;
    }
    job.substitute = substitute;
    Workspace *w = open_workspace(network, memory);
    const size_t flagged = run_batch(&w->prepared, batch, &job, grid, w->scratch);
    w->prepared.status = BAD_REQUEST; /* it holds no one set now, but keeps the last diagnosis */
    return flagged;
}

int notes_in_workspace(void *memory)
{
    const Prepared *p = prepared_in(memory, NULL);
    return p ? p->notes : 0;
}

Diagnosis cause_in_workspace(void *memory, int is_of_note, int note)
{
    const Prepared *p = prepared_in(memory, NULL);
    Diagnosis found;
    blame_nothing(&found, OK);
    if (!p || (is_of_note && !(p->notes & note))) return found;
    if (!is_of_note || note == NOTE_NET_RATE) found = p->point.why;
    else if (note == NOTE_THRESHOLD) found = p->threshold;
    if (found.species >= 0) found.species = p->network->species_output[found.species];
    if (found.channel >= 0) found.channel = p->network->channel_reaction[found.channel];
    return found;
}

int look_for_stable_state(void *memory, double *out)
{
    Arena scratch;
    Prepared *p = prepared_in(memory, &scratch);
    if (!p || !out || p->status < UNSTABLE) return BAD_REQUEST;
    const int status = look_elsewhere(&p->point, p->status == OSCILLATING, scratch);
    blank(out, (size_t)p->network->outputs);
    for (int i = 0; i < p->network->species && status == OK; ++i)
        out[p->network->species_output[i]] = p->point.state.x[i];
    p->status = BAD_REQUEST;
    return status;
}

int diagram_in_workspace(void *memory, const Request *request, const Program *program, const int *goals, int n_tensors,
    double *values, size_t values_length, size_t scratch_length, size_t count, const double *omegas, double *out)
{
    Prepared *p = prepared_in(memory, NULL);
    const Job job = {POLYSPECTRUM, *request, count, request->n_species - 1, omegas, 0, 2 * count, out, NULL};
    if (!p || p->status != OK) return p ? p->status : BAD_REQUEST;
    Tensors tensors = p->expansion.tensors;
    tensors.program = program;
    tensors.values = values;
    clear(out, 2 * count);
    add_diagram(p, &tensors, n_tensors, goals, &job,
        arena_of(values + values_length, SCRATCH_TENSORS * scratch_length * sizeof(double)));
    return OK;
}
