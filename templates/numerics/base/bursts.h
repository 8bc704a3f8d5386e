/* Gauss's quadrature for a random burst: a few sizes that, with positive weights, have its first moments. */
#ifndef KAMPEN_BURSTS_H
#define KAMPEN_BURSTS_H

#include "pack.h"

/* Size k of `count`, in ascending order. The variance is mean x (1 + dispersion x mean): the dispersion is 0 for a
 * Poisson burst, and 1 for a geometric one. All but the mean are the same in every lane. */
SHARED Pack burst_size_each(Pack mean, Pack dispersion, Pack count, Pack k);

#endif
