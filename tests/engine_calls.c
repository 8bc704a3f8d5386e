/* The engine's inner functions on plain arrays, for test_engine.py. */
#include "brusselator.c"

static char memory[1 << 23];
#define FRESH arena_of(memory, sizeof memory)

void call_multiply(int rows, int inner, int columns, const double *a, const double *b, double *c)
{
    multiply((size_t)rows, inner, (size_t)columns, a, b, c);
}

int call_invert(int n, double *a, double *inverse) { return invert(n, a, inverse, FRESH); }

static int schur_of(int n, const double *a, Schur *schur, Arena *arena)
{
    lay_out_schur(schur, n, arena);
    copy(schur->form, a, (size_t)n * n);
    return decompose(schur, *arena);
}

int call_schur(int n, double *a, double *rotation, Complex *eigenvalue)
{
    Arena arena = FRESH;
    Schur schur;
    const int has_converged = schur_of(n, a, &schur, &arena);
    copy(a, schur.form, (size_t)n * n);
    copy(rotation, schur.rotation, (size_t)n * n);
    memcpy(eigenvalue, schur.eigenvalue, n * sizeof *eigenvalue);
    return has_converged;
}

int call_kronecker(int n, int is_diagonal, const double *a, double *real, double omega, Complex *shifted)
{
    Arena arena = FRESH;
    Schur schur;
    Basis triangular, diagonal;
    int *all = TAKE(&arena, int, n);
    double *ones = TAKE(&arena, double, n);
    Lanes shift = {{0}, {0}}, *wide = TAKE(&arena, Lanes, n * n);
    const Coordinates same = {n, n, 0, all, NULL, NULL, ones};
    const Kronecker sum = {is_diagonal ? &diagonal : &triangular, NULL, NULL};
    for (int i = 0; i < n; ++i) all[i] = i, ones[i] = 1;
    lay_out_basis(&triangular, n, n, &arena);
    lay_out_basis(&diagonal, n, n, &arena);
    if (!schur_of(n, a, &schur, &arena)) return 0;
    build_schur_basis(&triangular, &schur, &same);
    if (!build_eigenbasis(&diagonal, &triangular, &schur, &same, 200, arena)) return 0;
    solve_kronecker(&sum, 2, NULL, 0, real, arena);
    shift.im[LANES - 1] = omega;
    for (int k = 0; k < n * n; ++k)
        EACH_LANE(l) set_lane(wide + k, l, shifted[k]);
    solve_kronecker(&sum, 2, &shift, 0, flat(wide), arena);
    for (int k = 0; k < n * n; ++k) shifted[k] = lane_of(wide + k, LANES - 1);
    return basis_error(sum.basis, n, a, arena) < 1e-11;
}

int call_packed_lyapunov(int n, const double *a, double *x, double *bounds)
{
    Arena arena = FRESH;
    Pack *matrix = TAKE(&arena, Pack, n * n), *source = TAKE(&arena, Pack, n * n),
         *solution = TAKE(&arena, Pack, n * n);
    for (int k = 0; k < n * n; ++k) matrix[k] = spread(a[k]), source[k] = solution[k] = spread(x[k]);
    const Pack terms = solve_lyapunov_packed(n, matrix, spread(2), everywhere(1), 20, solution, arena);
    for (int k = 0; k < n * n; ++k) x[k] = alone(solution[k]);
    bounds[0] = alone(least_damping(terms));
    bounds[1] = alone(damping_by_flux(n, matrix, solution, source, arena));
    return is_finite(alone(terms));
}

static void start_brusselator(Trajectory *t, double a, double b, double tolerance, Arena *arena)
{
    const int varied[] = {BRUSSELATOR_PARAMETER_a, BRUSSELATOR_PARAMETER_b};
    const double values[] = {a, b};
    const Batch one = {1, NULL, 1, 2, varied, values, 0, NULL, NULL, NULL, NULL};
    Bundle bundle;
    lay_out_bundle(&bundle, &this_network, arena);
    lay_out_trajectory(t, &this_network, arena);
    load_bundle(&bundle, &one, 0);
    t->method.x[0] = t->method.x[1] = spread(1);
    forget_troughs(t);
    set_out(t, bundle.constant, tolerance);
}

void call_fixed_steps(double a, double b, double span, int steps, double *x)
{
    Arena arena = FRESH;
    Trajectory t;
    start_brusselator(&t, a, b, 1, &arena);
    for (int step = 0; step < steps; ++step) {
        try_step(&t.method, spread(span / steps), arena);
        for (int i = 0; i < 2; ++i) x[i] = alone(t.method.x[i] = t.method.next[i]);
        look_around(&t, everywhere(1));
    }
}

void call_trajectory(double a, double b, double tolerance, double span, double *x, double *time_and_error)
{
    Arena arena = FRESH;
    Trajectory t;
    start_brusselator(&t, a, b, tolerance, &arena);
    while (alone(t.time) < span) advance(&t, everywhere(1), arena);
    for (int i = 0; i < 2; ++i) x[i] = position_of(&t, i);
    time_and_error[0] = alone(t.time);
    time_and_error[1] = alone(t.worst_error);
}
