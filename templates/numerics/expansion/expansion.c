#include "expansion.h"

#include "../linalg/dense.h"

#define WORST_CONDITION 200.0 /* of an eigenvalue; the loop term loses about its cube in units of rounding */
#define MAGNIFIED_ROUNDING 3e-6 /* a stiff point's rounding times its square; a tenth of that, at most, is lost */
#define HARMLESS_BASIS_ERROR 1e-10 /* as much as any fast route may lose */
#define BESIDE_ROUNDING 4.0 /* nor does an error matter that is within this factor of what the rates' rounding does */
#define FEWEST_TOGETHER 3 /* tangents that repay a solve in Lanes, */
#define LARGEST_TOGETHER 8192 /* for a tensor with up to so many entries; a larger one would leave the cache */

void lay_out_expansion(Expansion *e, const FixedPoint *point, Arena *arena)
{
    const Network *n = point->state.set->network;
    const Vertices vertices = {n, point->state.set->jump, point->derivative};
    e->network = n;
    e->point = point;
    e->tensors.vertices = vertices;
    e->tensors.program = &n->program;
    e->tensors.values = TAKE(arena, double, n->values_length);
    e->tensors.leg = TAKE(arena, double, n->points * n->species);
    e->is_ready = TAKE(arena, int, n->tensors);
    e->jacobian_transposed = TAKE(arena, double, n->species * n->species);
    lay_out_basis(&e->triangular, n->species, n->independent, arena);
    lay_out_basis(&e->diagonal, n->species, n->independent, arena);
}

void begin_expansion(Expansion *e, Cancel cancel)
{
    e->tensors.cancel = cancel;
    e->tensors.n_tangents = 0;
    e->has_triangular = e->has_fastest = 0;
    memset(e->is_ready, 0, e->network->tensors * sizeof *e->is_ready);
}

static Coordinates coordinates_of(const FixedPoint *p)
{
    const State *s = &p->state;
    const Network *n = s->set->network;
    const Coordinates coordinates = {n->species, p->live, n->laws, s->independent, s->dependent, s->link, p->scale};
    return coordinates;
}

Kronecker kronecker_of(Expansion *e)
{
    const Kronecker sum = {&e->triangular, e->point->jacobian, e->jacobian_transposed};
    if (!e->has_triangular) {
        const Coordinates coordinates = coordinates_of(e->point);
        transpose(e->network->species, e->network->species, e->point->jacobian, e->jacobian_transposed);
        build_schur_basis(&e->triangular, &e->point->schur, &coordinates);
        e->has_triangular = 1;
    }
    return sum;
}

static int needs_no_refinement(const FixedPoint *p, const Basis *basis, Arena scratch)
{
    return !p->is_stiff ||
        basis_error(basis, p->live, p->jacobian, scratch) < larger(HARMLESS_BASIS_ERROR, BESIDE_ROUNDING * p->rounding);
}

const Basis *fastest_safe_basis(Expansion *e, Arena scratch)
{
    if (!e->has_fastest) {
        const Coordinates coordinates = coordinates_of(e->point);
        const Basis *triangular = kronecker_of(e).basis;
        const double condition = smaller(WORST_CONDITION, sqrt(MAGNIFIED_ROUNDING / (e->point->rounding + DBL_MIN)));
        const int is_diagonal =
            build_eigenbasis(&e->diagonal, triangular, &e->point->schur, &coordinates, condition, scratch);
        if (is_diagonal && e->point->is_stiff)
            refine_eigenbasis(&e->diagonal, e->point->live, e->point->jacobian, scratch);
        if (is_diagonal && needs_no_refinement(e->point, &e->diagonal, scratch)) e->fastest = &e->diagonal;
        else e->fastest = needs_no_refinement(e->point, triangular, scratch) ? triangular : NULL;
        e->has_fastest = 1;
    }
    return e->fastest;
}

/* Tangents are many, so they take the eigenbasis if that has been found safe. */
static Kronecker kronecker_for(Expansion *e, const Tensors *t)
{
    Kronecker sum = kronecker_of(e);
    if (e->tensors.n_tangents > 0 && t != &e->tensors && e->has_fastest && e->fastest) sum.basis = e->fastest;
    return sum;
}

/* Real right-hand sides share one solve, as the real and imaginary parts of Lanes. */
static void solve_together(Expansion *e, const Tensors *first, int count, int number, Arena scratch)
{
    const size_t entries = entries_of(first, number);
    const Kronecker sum = kronecker_for(e, first);
    const Lanes no_shift = {{0}, {0}};
    double *all = TAKE_ZEROS(&scratch, double, entries * WIDE);
    for (int d = 0; d < count; ++d) {
        const double *own = values_of(first + d, number);
        for (size_t i = 0; i < entries; ++i) all[i * WIDE + d] = own[i];
    }
    solve_kronecker(&sum, first->program->tensors[number].rank, &no_shift, refinements(e), all, scratch);
    for (int d = 0; d < count; ++d) {
        double *own = values_of(first + d, number);
        for (size_t i = 0; i < entries; ++i) own[i] = all[i * WIDE + d];
    }
}

static void solve_tensor(Expansion *e, const Tensors *t, int number, Arena scratch)
{
    const Tensor *tensor = t->program->tensors + number;
    Lanes shift = {{0}, {0}};
    if (!tensor->is_solved || is_cancelled(t->cancel)) return;
    for (int leg = 0; tensor->legs >> leg; ++leg)
        if (tensor->legs >> leg & 1) add_scaled(LANES, -1, e->leg_omega[leg], shift.im);
    /* Far above every rate, a spectrum is the small real part of a vector that is nearly imaginary. */
    const int rounds = refinements(e) ? refinements(e) : tensor->legs && tensor->rank == 1;
    const Kronecker sum = kronecker_for(e, t);
    solve_kronecker(&sum, tensor->rank, tensor->legs ? &shift : NULL, rounds, values_of(t, number), scratch);
}

void evaluate_tensor(Expansion *e, const Tensors *t, int number, Arena scratch)
{
    sum_terms(t, number, 1, scratch);
    solve_tensor(e, t, number, scratch);
    for (int d = 0; d < t->n_tangents; ++d) sum_tangent_terms(t, t->tangents + d, number, 1, scratch);
    for (int d = 0, count; d < t->n_tangents; d += count) {
        const int shares = t->n_tangents - d >= FEWEST_TOGETHER && !t->program->tensors[number].legs &&
            entries_of(t, number) <= LARGEST_TOGETHER;
        count = shares ? (int)smaller(WIDE, t->n_tangents - d) : 1;
        if (shares) solve_together(e, t->tangents + d, count, number, scratch);
        else solve_tensor(e, t->tangents + d, number, scratch);
    }
}

void set_tangents(Expansion *e, int count, const Tensors *tangents)
{
    e->tensors.n_tangents = count;
    e->tensors.tangents = tangents;
    if (count > 0) memset(e->is_ready, 0, e->network->tensors * sizeof *e->is_ready);
}

void evaluate_goal(Expansion *e, const Goal *goal, int with_legs, Arena scratch)
{
    for (int step = goal->first_step; step < goal->end_step; ++step) {
        const int number = e->network->steps[step], is_static = !e->network->program.tensors[number].legs;
        if (is_static ? !e->is_ready[number] : with_legs) evaluate_tensor(e, &e->tensors, number, scratch);
        e->is_ready[number] = is_static;
    }
}

const double *static_tensor(Expansion *e, int number, Arena scratch)
{
    const Program *p = e->tensors.program;
    if (!e->is_ready[number]) {
        for (int k = 0; k < p->tensors[number].n_terms; ++k) {
            const Term *term = p->terms + p->tensors[number].first_term + k;
            for (int f = 0; f < term->n_factors; ++f)
                static_tensor(e, p->factors[term->first_factor + f].tensor, scratch);
        }
        evaluate_tensor(e, &e->tensors, number, scratch);
        e->is_ready[number] = 1;
    }
    return values_of(&e->tensors, number);
}

const double *equal_time_term(Expansion *e, int points, int k, Arena scratch)
{
    const int number = equal_times(e->network, points, k)->tensor;
    return number < 0 ? NULL : static_tensor(e, number, scratch);
}
