/* Every tolerance of the search for a steady state and of its judgement, with its reason. */
#ifndef KAMPEN_TOLERANCES_H
#define KAMPEN_TOLERANCES_H

#include <float.h>

/* Runs. Each tolerance is the relative error of one step, by an estimate one order below the method. */
#define COARSE 1e-3
#define REFINEMENT 1e-2 /* from one run's tolerance to the next */
#define CAREFUL_RUNS 3 /* after the coarse one */
#define FINEST_TOLERANCE 1e-12 /* rounding allows no less */
#define COARSE_STEPS 400 /* a longer coarse run has gathered too much error, or is going round */
#define SHADOW 0.1 /* the relative error up to which errors add linearly; less by the root of a weak damping */
#define LOST 1.0 /* past this relative error, it need not be carried any further */
#define SAME_STATE 1e-6 /* two roots are the same; Newton's method gives far more digits */

/* A species near zero, as shares of its peak. */
#define REVIVED 1e-6 /* from below its floor to this, it has come back from a trough */
#define VANISHED 1e-9 /* below this it may be dying out */
#define GONE 1e-12 /* for a whole lap, below this, it has no part in a cycle */
#define NEGLIGIBLE 1e-14 /* its floor: above this it is followed in relative terms */
#define TRACE 1e-30 /* what is left when a step overshoots zero, so that it can regrow */
#define TINY 1e-290 /* as an absolute amount: sums of a few such numbers are still normal */

/* Steps. */
#define FIRST_STEP 3.0 /* times the fourth root of the tolerance, in units of the fastest time */
#define STEP_SAFETY 0.9
#define MOST_STEP_GROWTH 8.0
#define MOST_STEP_CUT 0.1
#define HOPELESS_ERROR 100.0 /* tolerances: stands for a step that is wrong in kind, and cuts it to a third */
#define MOST_TRIES 100 /* of one step */
#define STILL_STARTING 0.3 /* a species has finished rising from zero when a step adds less than this share of it */
#define RELEASE_WEIGHT 1e-2 /* the floor is arbitrary, so the moment of leaving it need not be exact */
#define AT_REST 1e-9 /* a smaller change in a step is rounding, and counts as slowing down */

/* Arriving. Distances are shares of the state. */
#define NEWTON_RANGE 0.01 /* Newton's method takes over when its first step is shorter than this */
#define CALM 10.0 /* ranges: it is asked when a step of the trajectory is shorter than this */
#define TOUCHING 1e-5 /* so near to a root that nothing can lie between */
#define EXACTLY_ON 1e-12 /* an unstable root that the trajectory will not leave */
#define NONLINEARITY 0.1 /* of the damping: the weaker that is, the less nonlinearity it takes to miss the basin */
#define WELL_DAMPED 0.2 /* with less, the only steady state may have a limit cycle around it */
#define RETRY 1.3 /* the clock must grow by this factor between two attempts to arrive */
#define WEAK_GROWTH 0.01 /* of its frequency: such a mode takes too long to be waited for */
#define ESCAPE 20.0 /* e-foldings that a trajectory is given to leave a saddle */
#define ESCAPE_STEP 0.5 /* in radians or e-foldings of that mode */

/* Newton's method. */
#define MOST_ITERATIONS 16
#define WORST_CONTRACTION 0.5 /* of a step to the one before; with more it could land on any root */
#define TELLING_STEP 1e-4 /* the ratio of two shorter steps may be rounding */
#define QUADRATIC 1e-6 /* below this step, the last two predict the next */
#define CONVERGED 1e-12 /* the next step would be lost in rounding */
#define STALLED 0.75 /* a step that shrinks no more than this is rounding, */
#define STALLED_STEP 1e-3 /* if it is shorter than this and the rates balance, */
#define ROUNDED_STEP 1e-11 /* or shorter than this */
#define BALANCE (16 * DBL_EPSILON) /* of the terms of a rate equation or a conservation law */
#define FAR_ITERATIONS 60 /* from a distant start */
#define FAR_GROWTH 9.0 /* the most that the first of those may add to a species, as a multiple of it */

/* Judging a root. */
#define ON_A_KINK 1e-9 /* the relative accuracy to which a steady state is known */
#define CANCELLED_RATE 1e-11 /* of its terms: a rate that small is a difference that may round to either side */
#define UNDAMPED 1e-9 /* a mode that is damped by less than this share of its frequency */
#define HIDDEN_RATE 1e-13 /* of the fastest rate: a slower growth may be the rounding of zero */
#define STIFF 1e6 /* past this ratio of rates, solves are refined and rounding is estimated */
#define NOTED_ROUNDING 1e-7 /* fewer than six digits may be right */
#define SINGULAR_ROUNDING 1e-2 /* hardly one may be: the state is neutral */

#endif
