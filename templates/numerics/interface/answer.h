/* Does one job for one prepared set. */
#ifndef KAMPEN_ANSWER_H
#define KAMPEN_ANSWER_H

#include "prepared.h"

/* Returns the status. The result is NaN unless that is OK. */
SHARED int run_job(Prepared *p, const Job *job, Arena scratch);

/* The heart of that, for a result that starts as zeros. */
SHARED int add_quantity(Prepared *p, const Job *job, Arena scratch);

#endif
