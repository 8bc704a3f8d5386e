#include "lags.h"

#include "../linalg/dense.h"

#define SETTLED_SERIES 1e-11 /* of an entry's scale, in its last two coefficients; the next is far smaller */
#define BESIDE_ROUNDING_OF_LAGS 100.0 /* times the rounding of a stiff model's rates, which no series gets below */
#define LEAST_GAIN 8.0 /* from twice the pieces, or the error is noise; that of a series is divided by 1000 */
#define PIECES_FOR_EACH_OCTAVE 4
#define SPARE_PIECES 256 /* for the octaves in which an oscillation has many periods */

static size_t in_packs(size_t count) { return (count + PACK - 1) / PACK * PACK; }

static size_t count_octaves(const Study *s)
{
    return s->interpolates ? (size_t)(octave_of(s->longest_lag) - octave_of(s->shortest_lag) + 1) : 0;
}

static size_t count_nodes(const Study *s)
{
    return s->interpolates ? LAG_NODES * (PIECES_FOR_EACH_OCTAVE * count_octaves(s) + SPARE_PIECES) : 0;
}

size_t room_for_lags(const Study *s, size_t width)
{
    return (s->n_lags + count_nodes(s) + 1 + LAG_NODES) * in_packs(width) + count_octaves(s) * sizeof(Octave) +
        count_nodes(s);
}

void begin_lags(Lags *t, const Study *study, LagFunction function, const void *context, size_t width, Arena arena)
{
    t->study = study;
    t->function = function;
    t->context = context;
    t->stride = in_packs(width);
    t->listed = TAKE(&arena, double, study->n_lags * t->stride);
    t->row = TAKE_ZEROS(&arena, double, t->stride);
    t->octaves = TAKE_ZEROS(&arena, Octave, count_octaves(study));
    t->first_octave = octave_of(study->shortest_lag);
    t->room = TAKE(&arena, double, count_nodes(study) * t->stride);
    t->end_of_room = t->room + count_nodes(study) * t->stride;
    t->scratch = arena;
    t->status = function(context, study->n_lags, study->lags, t->stride, t->listed, arena);
}

static inline double angle_of(int node) { return HALF_TURN * (LAG_NODES - node - 0.5) / LAG_NODES; }

/* From a piece's values at the nodes to its coefficients, in place. Returns its relative error. */
static double to_coefficients(const Lags *t, const double *transform, double *piece, Arena scratch)
{
    double *values = TAKE(&scratch, double, LAG_NODES * t->stride), error = 0;
    const double *last = piece + (LAG_NODES - 1) * t->stride;
    copy(values, piece, LAG_NODES * t->stride);
    multiply(LAG_NODES, LAG_NODES, t->stride, transform, values, piece);
    for (int e = 0; e < t->n_scales; ++e)
        error = larger(
            error, (fabs(last[e]) + fabs(last[e - (ptrdiff_t)t->stride])) / (fabs(piece[e]) + t->scales[e] + DBL_MIN));
    return error;
}

void fit_octave(Lags *t, Octave *octave, int exponent)
{
    double transform[LAG_NODES][LAG_NODES], node[LAG_NODES];
    for (int k = 0; k < LAG_NODES; ++k) {
        node[k] = cos(angle_of(k));
        transform[0][k] = 2.0 / LAG_NODES;
        transform[1][k] = node[k] * transform[0][k];
        for (int degree = 2; degree < LAG_NODES; ++degree)
            transform[degree][k] = 2 * node[k] * transform[degree - 1][k] - transform[degree - 2][k];
        transform[0][k] /= 2;
    }
    octave->start = ldexp(1, exponent - (DBL_MAX_EXP - 1));
    octave->coefficients = t->room;
    octave->pieces = -1;
    double error_before = HUGE_VAL;
    for (size_t pieces = 1; t->status == OK && pieces * LAG_NODES * t->stride <= (size_t)(t->end_of_room - t->room);
        pieces *= 2) {
        Arena scratch = t->scratch;
        double *lags = TAKE(&scratch, double, pieces * LAG_NODES), error = 0;
        for (size_t k = 0; k < pieces * LAG_NODES; ++k)
            lags[k] = octave->start * (1 + ((double)(k / LAG_NODES) + (1 + node[k % LAG_NODES]) / 2) / (double)pieces);
        clear(t->room, pieces * LAG_NODES * t->stride);
        t->status = t->function(t->context, pieces * LAG_NODES, lags, t->stride, t->room, scratch);
        for (size_t piece = 0; piece < pieces; ++piece)
            error = larger(error, to_coefficients(t, transform[0], t->room + piece * LAG_NODES * t->stride, scratch));
        if (error < SETTLED_SERIES + BESIDE_ROUNDING_OF_LAGS * t->rounding ||
            (error < BESIDE_ROUNDING_OF_LAGS * t->most_rounding && error > error_before / LEAST_GAIN)) {
            octave->pieces = (int)pieces;
            octave->per_lag = (double)pieces / octave->start;
            t->room += pieces * LAG_NODES * t->stride;
            return;
        }
        error_before = error;
    }
}
