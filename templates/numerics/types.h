/* ---- Types. The compiler reads this part too, to size the workspace. ---- */

#define LANES 8 /* frequencies, time stages or parameter sets that go through SIMD together */
#define WIDE 16 /* doubles in one Lanes */
#define RODAS_STAGES 6
#define ALIGNMENT 64

typedef struct { double re, im; } Complex;
typedef struct { double re[LANES], im[LANES]; } Lanes;
typedef struct { double linear, correction, bottom; } Quotient;
typedef struct { int channel, species[DEGREE]; } DerivativeIndex;

/* A program is a list of tensors over the species. Each is a sum of terms, followed by a Kronecker-sum solve.
 * A tensor with no legs holds one double in each entry, and the others hold one Lanes. */
enum { CONTRACTION, ATTACHMENT, TRANSPOSITION };
typedef struct { int rank, legs, is_symmetric, is_solved, first_term, n_terms, offset; } Tensor;
typedef struct { int kind, lower, upper, part, numerator, denominator, first_factor, n_factors; } Term;
/* `axes` is the number of contracted axes; for an attachment it is the leg, and for a transposition an axis. */
typedef struct { int tensor, axes; } Factor;
typedef struct { int first_step, end_step, tensor; } Goal; /* tensor is -1 if the term is zero */
typedef struct {
    const Tensor *tensors;
    const Term *terms;
    const Factor *factors;
    double *values, *scratch; /* scratch is five times scratch_length */
    size_t scratch_length;
} Program;

/* Jacobian = from x P x T x P^-1 x to. The real matrices `to` and `from` also remove conservation laws and scale
 * the species, P mixes the two modes of each conjugate pair, and T is upper triangular. */
typedef struct {
    double to[NI * NX], from[NX * NI], to_transposed[NX * NI], from_transposed[NI * NX];
    Complex t[NI * NI]; /* by columns */
    Complex mix[NI][4], unmix[NI][4]; /* P^-1 and P, at the first mode of a pair */
    int starts_pair[NI];
    int is_diagonal;
} Basis;

/* Parameter sets side by side. */
typedef struct {
    double parameter[NP + 1][LANES], size[LANES];
    double x[NX][LANES], volume[NX][LANES], is_root[LANES];
    double leg[NI][LANES], link[N_LINKS][LANES], pick[N_LINKS][LANES];
    double coefficient[N_COEFFICIENTS][LANES], time_scale[LANES], is_trusted[LANES], is_well_damped[LANES];
    double covariance[IN_BLOCKS * NI * NI + 1][LANES];
} Block;

/* The order-1 kernel's share of the workspace. */
typedef struct {
    Lanes adjoint[NX], delta[NX], force[NX], modes[NI], jump[NR];
    Lanes rows[LOOP_ROWS * MODES_AT_ONCE], pairs[LOOP_MODES * LOOP_MODES], half[N_CURVED * LOOP_MODES + 1];
    double drift_shift[NX * NX], diffusion_shift[NX * NX];
    double left[LOOP_MODES * LOOP_ROWS], back[LOOP_ROWS * LOOP_MODES];
    double covariance_modes[NX * LOOP_MODES], jump_modes[NR * LOOP_MODES];
} FirstOrder;

/* A spectrum in partial fractions. A `gross` is the sum of the magnitudes that went into a residue. */
typedef struct {
    Complex spread[NI], linear[NI], single[NI], twice[NI * NI], vertex[NI * NI], pair[NI * NI];
    double single_gross[NI], vertex_gross[NI * NI], pair_gross[NI * NI];
    double back_transposed[LOOP_ROWS * LOOP_MODES];
    int leading[NI], n_leading; /* the real modes, and the first of each pair */
} Fractions;

/* The trajectory of the rate equations. */
typedef struct {
    double x[NX], f[NX], before[NX], next[NX], stage[RODAS_STAGES][NX], trial[NX], slope[NX], error[NX];
    double peak[NX], floor[NX], earlier[NX], resting[NX], last_end[NX];
    double anchor[NX], low[NX], high[NX], integral[NX], centre[NX], shift[NX], leap[NX];
    int ages_grown[NX], has_sunk[NX], comes_back[NX], is_held[NX];
    double jacobian[N_JACOBIAN + 1], lu[N_LU];
    int may_be_negative[NX], is_starting[NX];
} Path;

typedef struct {
    Lanes column[ORDER + 1][NX];
    double values[VALUES_LENGTH], scratch[5 * SCRATCH_LENGTH];
    Block block;
    double leg_omega[POINTS][LANES];
    FirstOrder first;
    Fractions fractions;
    Basis schur, eigen;
    Path path;

    double parameter[NP + 1], size, constant[N_CONSTANTS + 1];
    double initial[NX], volume[NX], stoichiometry[N_CHANGES], jump[N_CHANGES], law_weight[N_LAW_WEIGHTS + 1];
    double output_weight[N_WEIGHTS + 1], output_offset[N_OUTPUTS], output_volume[N_OUTPUTS];

    double x[NX], derivative[N_DERIVATIVES];
    double link[NC + 1][NX], total[NC + 1]; /* dependent species = total + link x independent species */
    double jacobian[NX * NX], jacobian_transposed[NX * NX];
    double matrix[NX * NX], rotation[NI * NI], spare[NI * NI], duals[NI * NI], vector[NX], scale[NX];
    Complex eigenvalue[NI], eigenvector[NI], least_damped;
    double leg[POINTS][NX];
    double damping, slowest; /* the least -Re(eigenvalue) / |eigenvalue|, and the least -Re(eigenvalue) */
    double gap[N_SWITCHES + N_SWITCH_SLOPES + 1];
    Diagnosis diagnosis, threshold;
    unsigned long long seal;
    const volatile int *cancel;

    int independent[NI], dependent[NC + 1];
    int place[NX]; /* of a species among the independent ones, or -1 minus that among the dependent ones */
    int is_dead[NX], ranking[NX], pivot[NX];
    int is_ready[N_TENSORS];
    int n_live, has_only_root, is_stiff, eigen_is_ready, eigen_is_usable, shifts_are_ready, status, notes;
} State;
