#include "batch.h"

#include "answer.h"
#include "packed_answer.h"

int is_valid_batch(const Batch *batch, const Network *n)
{
    if (batch->n_varied < 0 || (batch->n_varied > 0 && !(batch->varied && batch->values))) return 0;
    for (int v = 0; v < batch->n_varied; ++v)
        if (batch->varied[v] < -1 || batch->varied[v] >= n->parameters) return 0;
    return 1;
}

/* Entry `column` of the rows from `first` on. The first fills the lanes that are left over. */
static inline Pack gather_column(const Batch *batch, size_t first, const double *rows, int width, int column)
{
    const double *start = rows + first * width + column;
    const size_t left = batch->count - first;
    Pack pack = spread(*start);
    UNROLLED for (size_t lane = 1; lane < PACK; ++lane) IN_LANE(pack, lane) = start[(lane < left ? lane : 0) * width];
    return pack;
}

Mask load_bundle(Bundle *bundle, const Batch *batch, size_t first)
{
    const Network *n = bundle->network;
    const double *common = batch->parameters ? batch->parameters : n->default_parameters;
    Pack lanes = spread(0);
    for (int k = 0; k < n->parameters; ++k) bundle->parameter[k] = spread(common[k]);
    bundle->size = spread(batch->size);
    for (int v = 0; v < batch->n_varied; ++v)
        *(batch->varied[v] < 0 ? &bundle->size : bundle->parameter + batch->varied[v]) =
            gather_column(batch, first, batch->values, batch->n_varied, v);
    n->load_constants(bundle->parameter, bundle->constant);
    UNROLLED EACH_SET(lane) IN_LANE(lanes, lane) = lane;
    return lanes < (double)(batch->count - first);
}

/* The Pack of sets in hand. */
typedef struct {
    Prepared *prepared;
    const Batch *batch;
    Survey survey;
    size_t first, flagged;
    Mask is_open;
    Job jobs[PACK];
} Work;

static void close_lane(Work *w, int lane, int status, int notes)
{
    w->flagged += report(w->batch, w->first + lane, status, notes);
    IN_LANE(w->is_open, lane) = 0;
}

static void answer_lane(Work *w, int lane, Arena scratch)
{
    const int status = run_job(w->prepared, w->jobs + lane, scratch);
    close_lane(w, lane, status, w->prepared->notes);
}

static void aim_jobs(Work *w, double *out, const double *grid)
{
    const size_t length = result_length(w->jobs), stride = grid ? w->batch->grid_stride : 0;
    for (size_t lane = 0; lane < PACK && w->first + lane < w->batch->count; ++lane) {
        w->jobs[lane].out = out + (w->first + lane) * length;
        if (stride && !set_grid(w->jobs + lane, grid + (w->first + lane) * stride))
            close_lane(w, (int)lane, BAD_REQUEST, 0);
    }
}

static void refuse_invalid(Work *w, Arena scratch)
{
    const int is_timed = w->prepared->network->is_timed, is_stopped = is_timed || is_cancelled(w->batch->cancel);
    const Mask is_refused = w->is_open & (everywhere(is_stopped) | unless(valid_sets(w->survey.bundle)));
    for (int lane = 0; lane < PACK && anywhere(is_refused); ++lane) {
        if (!IN_LANE(is_refused, lane)) continue;
        if (is_stopped) w->prepared->status = is_timed ? TIMED : CANCELLED;
        else refuse_lane(w->prepared, w->survey.bundle, lane);
        answer_lane(w, lane, scratch);
    }
}

static void answer_near_sets(Work *w, int in_packs, Arena scratch)
{
    const Mask is_near = w->survey.round == CAREFUL_ROUND ? everywhere(1) : w->survey.is_near;
    if (in_packs && w->survey.round != CAREFUL_ROUND && anywhere(w->is_open & is_near)) {
        int notes[PACK];
        const Mask is_answered = answer_in_packs(&w->survey, w->is_open & is_near, w->jobs, notes, scratch);
        EACH_SET(lane)
            if (IN_LANE(is_answered, lane)) w->flagged += report(w->batch, w->first + lane, OK, notes[lane]);
        w->is_open &= unless(is_answered);
    }
    for (int lane = 0; lane < PACK && anywhere(w->is_open & is_near); ++lane)
        if (IN_LANE(w->is_open, lane) && IN_LANE(is_near, lane) &&
            prepare_lane(w->prepared, &w->survey, lane, w->batch->cancel, scratch))
            answer_lane(w, lane, scratch);
}

static void take_known_states(Work *w, Arena scratch)
{
    const int species = w->prepared->network->species;
    Pack *x = TAKE(&scratch, Pack, species);
    for (int i = 0; i < species; ++i) x[i] = gather_column(w->batch, w->first, w->batch->known, species, i);
    survey_known(&w->survey, x);
}

size_t run_batch(Prepared *p, const Batch *batch, const Job *job, const double *grid, Arena scratch)
{
    const int in_packs = suits_packs(p->network, job, batch->n_varied == 0);
    Bundle bundle;
    Work w;
    w.prepared = p;
    w.batch = batch;
    w.flagged = 0;
    EACH_SET(lane) w.jobs[lane] = *job;
    lay_out_bundle(&bundle, p->network, &scratch);
    lay_out_survey(&w.survey, &bundle, &scratch);
    for (w.first = 0; w.first < batch->count; w.first += PACK) {
        w.is_open = load_bundle(&bundle, batch, w.first);
        aim_jobs(&w, job->out, grid);
        refuse_invalid(&w, scratch);
        if (batch->known) {
            take_known_states(&w, scratch);
            answer_near_sets(&w, in_packs, scratch);
        }
        for (int round = DIRECT_ROUND; anywhere(w.is_open); ++round) {
            survey_round(&w.survey, round, w.is_open, batch->cancel, scratch);
            answer_near_sets(&w, in_packs, scratch);
        }
    }
    return w.flagged;
}
