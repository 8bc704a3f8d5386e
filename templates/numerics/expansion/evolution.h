/* The expansion at different times.
 * Each leg gives its tensors their starting values. Until the next leg they obey dX/dt = (J (+) .. (+) J) X + their
 * contractions. Collocation turns a step of that into the same solves as for frequencies, with a stage in each lane,
 * so that no gap between eigenvalues is ever divided by. */
#ifndef KAMPEN_EVOLUTION_H
#define KAMPEN_EVOLUTION_H

#include "expansion.h"

/* A tensor with legs keeps its real value at the current time after its Lanes. */
static inline double *value_now(const Tensors *t, int number)
{
    return values_of(t, number) + (t->program->tensors[number].legs ? entries_of(t, number) * WIDE : 0);
}

/* Attaches a leg now. The goal's tensors without legs must have been evaluated. */
SHARED void start_leg(Expansion *e, const Goal *goal, int leg);

/* Evolves the tensors that hold any of the first `legs` legs, between two times after the last of these. */
SHARED int evolve(Expansion *e, const Goal *goal, int legs, double from, double to, Arena scratch);

#endif
