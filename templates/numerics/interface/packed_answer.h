/* Does a job for a Pack of sets at once, where the linear noise approximation or a rational kernel is all it takes. */
#ifndef KAMPEN_PACKED_ANSWER_H
#define KAMPEN_PACKED_ANSWER_H

#include "../steady/survey.h"
#include "job.h"

/* A set that comes alone gains only from a rational kernel, or if the network is tiny. */
SHARED int suits_packs(const Network *network, const Job *job, int is_alone);

/* For near sets of a survey, with a job for each lane; these differ only in their grids and results.
 * Says which sets it has answered, and gives their notes. */
SHARED Mask answer_in_packs(const Survey *survey, Mask wanted, const Job *jobs, int *notes, Arena scratch);

static inline Pack packed_unit(const Bundle *b, const Job *job, int slot)
{
    return job->request.molecules ? b->constant[b->network->output_volume_at[output_at(job, slot)]] * b->size
                                  : spread(1);
}

/* Says where the value is finite. */
static inline Mask deal_out(const Job *jobs, Mask wanted, size_t at, Pack value)
{
    UNROLLED EACH_SET(lane) if (IN_LANE(wanted, lane)) jobs[lane].out[at] = IN_LANE(value, lane);
    return are_finite(value);
}

#endif
