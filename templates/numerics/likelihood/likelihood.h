/* The log-likelihood of a study, for each of some parameter sets. */
#ifndef KAMPEN_LIKELIHOOD_H
#define KAMPEN_LIKELIHOOD_H

#include "readout.h"

/* Beyond the network's own workspace for gradients. */
SHARED size_t bytes_for_likelihood(const Readout *readout, const Study *study, const Inquiry *inquiry);

/* A set that fails gets minus infinity, and a gradient of zeros. `memory` is for the network's tangents. */
SHARED void answer_inquiry(
    const Readout *readout, void *workspace, Arena memory, Arena own, const Study *study, const Inquiry *inquiry);

/* out = the weights by channel and output, and then the offsets, the variances of the noise, and the baselines'
 * standard deviations. */
SHARED int describe_readout(const Readout *readout, const double *parameters, double *out, Arena scratch);

#endif
