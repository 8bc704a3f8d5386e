#include "brusselator.h"

/* ---- Names and defaults ---- */

const char brusselator_species_names[][9] = {
    "X", "Y",
};
const char brusselator_parameter_names[][9] = {
    "b", "a", "X", "Y",
};
const char brusselator_reaction_names[][9] = {
    "inflow", "outflow", "convert", "catalyse",
};
const double brusselator_parameter_defaults[] = {
    2.0, 4.5, 1.0, 1.0,
};

/* ---- Structure. The declaration of Network says what each table is. ---- */

static const int the_changes_start[] = {0, 1, 2, 4, 6};
static const int the_changes[] = {0, 0, 0, 1, 0, 1};
static const int the_channel_reaction[] = {0, 1, 2, 3};
static const int the_law_species_start[] = {0};
static const int the_law_species[] = {0};
static const int the_output_species_start[] = {0, 1, 2};
static const int the_output_species[] = {0, 1};
static const int the_species_output[] = {0, 1};
static const int the_output_is_countable[] = {1, 1};
static const int the_output_is_steady[] = {1, 1};
static const int the_parameter_may_be_infinite[] = {0, 0, 0, 0};
static const int the_switch_species_start[] = {0};
static const int the_switch_species[] = {0};
static const int the_switch_channel[] = {0};
static const int the_parameter_at[] = {0, 1, 2, 3};
static const int the_initial_at[] = {2, 3};
static const int the_volume_at[] = {4, 4};
static const int the_jump_at[] = {4, 5, 5, 4, 4, 5};
static const int the_law_weight_at[] = {0};
static const int the_output_weight_at[] = {4, 4};
static const int the_output_offset_at[] = {6, 6};
static const int the_output_volume_at[] = {4, 4};
static const int the_jacobian_row[] = {0, 0, 1, 1};
static const int the_jacobian_column[] = {0, 1, 0, 1};
static const int the_derivative_start[] = {0, 4, 8, 10, 11, 12, 14, 14, 14};
static const int the_derivative_channel[] = {0, 1, 2, 3, 1, 2, 3, 3, 3, 3, 3, 3, 3, 3};
static const int the_derivative_species[] = {
    -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0, -1, -1, 0, -1, -1, 0, -1, -1, 1, -1, -1, 0, 0, -1, 0, 1, -1,
    0, 0, 1, -1, -1, -1, 0, -1, -1, 1, -1, -1,
};
static const int the_curved_place[] = {0, -1};
static const int the_steps[] = {0, 1, 0, 1, 2, 3, 0, 4, 1, 2, 3, 5, 6};

/* ---- The expansion ----
 * K(m, k; legs) is term k of the cumulant of m copies of the state with the given earlier legs.
 * V(l, u, s) is the vertex with l jumps and u derivatives, from the part of the propensities that carries size^-s. */

static const Tensor expansion_tensors[] = {
    {2, 0, 1, 1, 0, 1, 0}, /* K(2, 0) */
    {1, 0, 1, 1, 1, 2, 8}, /* K(1, 1) */
    {3, 0, 1, 1, 3, 3, 16}, /* K(3, 0) */
    {2, 0, 1, 1, 6, 7, 24}, /* K(2, 1) */
    {1, 1, 1, 1, 13, 1, 32}, /* K(1, 0; 0) */
    {2, 1, 1, 1, 14, 3, 72}, /* K(2, 0; 0) */
    {1, 1, 1, 1, 17, 5, 144}, /* K(1, 1; 0) */
};
static const Term expansion_terms[] = {
    {0, 2, 0, 0, 1, 1, 0, 0}, /* K(2, 0) += V(2, 0, 0) */
    {0, 1, 2, 0, 1, 2, 0, 1}, /* K(1, 1) += 1/2 V(1, 2, 0) K(2, 0) */
    {0, 1, 0, 1, 1, 1, 1, 0}, /* K(1, 1) += V(1, 0, 1) */
    {0, 3, 0, 0, 1, 1, 1, 0}, /* K(3, 0) += V(3, 0, 0) */
    {0, 2, 1, 0, 3, 1, 1, 1}, /* K(3, 0) += 3 V(2, 1, 0) K(2, 0) */
    {0, 1, 2, 0, 3, 1, 2, 2}, /* K(3, 0) += 3 V(1, 2, 0) K(2, 0) K(2, 0) */
    {0, 2, 1, 0, 1, 1, 4, 1}, /* K(2, 1) += V(2, 1, 0) K(1, 1) */
    {0, 1, 2, 0, 2, 1, 5, 2}, /* K(2, 1) += 2 V(1, 2, 0) K(1, 1) K(2, 0) */
    {0, 1, 2, 0, 1, 1, 7, 1}, /* K(2, 1) += V(1, 2, 0) K(3, 0) */
    {0, 2, 2, 0, 1, 2, 8, 1}, /* K(2, 1) += 1/2 V(2, 2, 0) K(2, 0) */
    {0, 1, 3, 0, 1, 1, 9, 2}, /* K(2, 1) += V(1, 3, 0) K(2, 0) K(2, 0) */
    {0, 2, 0, 1, 1, 1, 11, 0}, /* K(2, 1) += V(2, 0, 1) */
    {0, 1, 1, 1, 2, 1, 11, 1}, /* K(2, 1) += 2 V(1, 1, 1) K(2, 0) */
    {1, 0, 0, 0, 1, 1, 12, 1}, /* K(1, 0; 0) += leg 0 on K(2, 0) */
    {1, 0, 0, 0, 1, 1, 13, 1}, /* K(2, 0; 0) += leg 0 on K(3, 0) */
    {0, 2, 1, 0, 1, 1, 14, 1}, /* K(2, 0; 0) += V(2, 1, 0) K(1, 0; 0) */
    {0, 1, 2, 0, 2, 1, 15, 2}, /* K(2, 0; 0) += 2 V(1, 2, 0) K(2, 0) K(1, 0; 0) */
    {1, 0, 0, 0, 1, 1, 17, 1}, /* K(1, 1; 0) += leg 0 on K(2, 1) */
    {0, 1, 2, 0, 1, 1, 18, 2}, /* K(1, 1; 0) += V(1, 2, 0) K(1, 1) K(1, 0; 0) */
    {0, 1, 2, 0, 1, 2, 20, 1}, /* K(1, 1; 0) += 1/2 V(1, 2, 0) K(2, 0; 0) */
    {0, 1, 3, 0, 1, 2, 21, 2}, /* K(1, 1; 0) += 1/2 V(1, 3, 0) K(2, 0) K(1, 0; 0) */
    {0, 1, 1, 1, 1, 1, 23, 1}, /* K(1, 1; 0) += V(1, 1, 1) K(1, 0; 0) */
};
static const Factor expansion_factors[] = {
    {0, 2}, {0, 1}, {0, 1}, {0, 1}, {1, 1}, {1, 1}, {0, 1}, {2, 2}, {0, 2}, {0, 1}, {0, 2}, {0, 1}, {0, 0}, {2, 0},
    {4, 1}, {0, 1}, {4, 1}, {3, 0}, {1, 1}, {4, 1}, {5, 2}, {0, 2}, {4, 1}, {4, 1},
};
static const Goal equal_times_goals[] = {
    {0, 0, -1}, {0, 2, 1},
    {2, 3, 0}, {2, 6, 3},
};
static const Goal latest_leg_goals[] = {
    {6, 6, -1}, {6, 6, -1},
    {6, 8, 4}, {6, 13, 6},
};

/* ---- The rate laws ---- */

/* All that depends on the parameters alone. Operations: 4. */
static void load_constants(const Pack *restrict parameter, Pack *restrict c)
{
    c[0] = parameter[0];
    c[1] = parameter[1];
    c[2] = parameter[2];
    c[3] = parameter[3];
    c[4] = spread(1.0);
    c[5] = spread(-1.0);
    c[6] = spread(0.0);
    c[7] = 2.0 * parameter[1];
    c[8] = magnitude(spread(-1.0)) + magnitude(-parameter[0]);
}

/* The rate of each channel, and whether none has cancelled. Operations: 4. */
static Mask channel_rates(const Pack *restrict c, const Pack *restrict x, Pack *restrict rate)
{
    rate[0] = spread(1.0);
    rate[1] = x[0];
    rate[2] = c[0] * x[0];
    rate[3] = c[1] * (x[1] * (x[0] * x[0]));
    return everywhere(1);
}

/* The rate equations. Operations: 8. */
static void rate_equations(const Pack *restrict c, const Pack *restrict x, Pack *restrict f)
{
    const Pack t0 = c[0] * x[0];
    const Pack t1 = c[1] * (x[1] * (x[0] * x[0]));
    f[0] = 1.0 - x[0] + (t1 - t0);
    f[1] = t0 - t1;
}

/* The rate equations and their Jacobian. Operations: 15. */
static void linearise(const Pack *restrict c, const Pack *restrict x, Pack *restrict f, Pack *restrict jacobian)
{
    const Pack t0 = c[0] * x[0];
    const Pack t1 = x[0] * x[0];
    const Pack t2 = c[1] * (x[1] * t1);
    f[0] = 1.0 - x[0] + (t2 - t0);
    f[1] = t0 - t2;
    const Pack t3 = c[1] * (x[1] * (x[0] + x[0]));
    jacobian[0] = t3 - c[0] - 1.0;
    const Pack t4 = c[1] * t1;
    jacobian[1] = t4;
    jacobian[2] = c[0] - t3;
    jacobian[3] = -t4;
}

/* Derivatives of the propensities, as the tables list them. Operations: 15. */
static void derivatives_0(const double *restrict c, const double *restrict x, double *restrict d)
{
    d[0] = 1.0;
    d[1] = x[0];
    d[4] = 1.0;
    d[2] = c[0] * x[0];
    d[5] = c[0];
    const double t0 = x[0] * x[0];
    d[3] = c[1] * (x[1] * t0);
    const double t1 = x[0] + x[0];
    d[6] = c[1] * (x[1] * t1);
    d[7] = c[1] * t0;
    d[8] = c[1] * (2.0 * x[1]);
    d[9] = c[1] * t1;
    d[10] = c[7];
    d[11] = -(c[1] * (x[0] * x[1]));
    d[12] = -(c[1] * x[1]);
    d[13] = -(c[1] * x[0]);
}

static void differentiate(const double *c, const double *x, double *d)
{
    derivatives_0(c, x, d);
}

/* LU factors of shift - Jacobian, the reciprocal pivots first. Operations: 7. */
static void factor_step(const Pack *restrict jacobian, Pack shift, Pack *restrict lu)
{
    const Pack t0 = 1.0 / (shift - jacobian[0]);
    lu[0] = t0;
    const Pack t1 = jacobian[2] * t0;
    lu[1] = 1.0 / (shift - jacobian[3] - jacobian[1] * t1);
    lu[2] = -jacobian[1];
    lu[3] = -t1;
}

/* Solves with those factors. Operations: 6. */
static void solve_step(const Pack *restrict lu, const Pack *restrict b, Pack *restrict y)
{
    const Pack t0 = lu[1] * (b[1] - lu[3] * b[0]);
    y[0] = lu[0] * (b[0] - lu[2] * t0);
    y[1] = t0;
}

/* The only steady state, and whether the closed form holds. Operations: 30. */
static Mask closed_form(const Pack *restrict parameter, Pack *restrict x)
{
    x[0] = spread(1.0);
    const Pack t0 = parameter[0] * (1.0 / parameter[1]);
    x[1] = t0;
    const Pack t1 = parameter[1] * t0;
    const Pack t2 = magnitude(spread(1.0)) + magnitude(spread(-1.0)) + (magnitude(-parameter[0]) + magnitude(t1));
    const Mask t3 = magnitude(parameter[0] - t1) < 1e-14 * (magnitude(parameter[0]) + magnitude(-t1));
    const Mask t4 = (parameter[1] > 0.0) & (magnitude(t1 - parameter[0]) < 1e-14 * t2);
    return (((t0 > 0.0) & (parameter[0] > 0.0)) & (t1 > 0.0)) & (t4 & t3);
}

/* ---- The spectrum as a rational function of z = (omega x time scale)^2 ---- */

/* The coefficients, and whether they can be trusted. Operations: 614. */
static void rational_coefficients(const RationalInput *in, Pack *restrict k, RationalVerdict *verdict)
{
    const Pack t0 = in->x[0] * in->x[0];
    const Pack t1 = in->x[0] + in->x[0];
    const Pack t2 = in->c[1] * (in->x[1] * t1);
    const Pack t3 = in->c[1] * t0;
    const Pack t4 = 1.0 / (in->c[8] + (magnitude(t2) + magnitude(-t3)));
    const Pack t5 = in->x[0] * t4;
    const Pack t6 = in->c[0] * in->x[0] * t4;
    const Pack t7 = in->c[0] * t4;
    const Pack t8 = in->c[1] * (in->x[1] * t0) * t4;
    const Pack t9 = t2 * t4;
    const Pack t10 = t3 * t4;
    const Pack t11 = t4 + t7;
    const Pack t12 = t9 - t11;
    const Pack t13 = t7 - t9;
    const Pack t14 = t10 * in->leg[0];
    const Pack t15 = t14 + t13 * in->leg[1];
    const Pack t16 = t14 - t12 * in->leg[1];
    const Pack t17 = t8 + (t6 + (t4 + t5));
    const Pack t18 = t6 + t8;
    const Pack t19 = t16 * t18;
    const Pack t20 = t15 * t17 - t19;
    const Pack t21 = t19 - t15 * t18;
    const Pack t22 = t4 * (t15 * t20 + t16 * t21);
    k[0] = t22;
    const Pack t23 = in->leg[1] * t18;
    const Pack t24 = t23 - in->leg[0] * t17;
    const Pack t25 = in->leg[0] * t18 - t23;
    const Pack t26 = -(t4 * (in->leg[0] * t24 + in->leg[1] * t25));
    k[1] = t26;
    const Pack t27 = in->c[1] * (2.0 * in->x[1]) * t4;
    const Pack t28 = in->c[1] * t1 * t4;
    const Pack t29 = in->c[7] * t4;
    const Pack t30 = t10 - t12;
    const Pack t31 = t10 * t12 + t10 * t13;
    const Pack t32 = t12 + t12;
    const Pack t33 = t10 + t10;
    const Pack t34 = t13 + t13;
    const Pack t35 = t30 * t33 - t10 * t34;
    const Pack t36 = t13 * t33;
    const Pack t37 = t32 * t35 + t33 * t36;
    const Pack t38 = 1.0 / t37;
    const Pack t39 = t33 * t33;
    const Pack t40 = t10 * t33;
    const Pack t41 = t38 * (t17 * t35 - t18 * t39 + t18 * t40);
    const Pack t42 = t32 * t33;
    const Pack t43 = t10 * t32;
    const Pack t44 = t38 * (t17 * t36 + t18 * t42 - t18 * t43);
    const Pack t45 = t17 * (t13 * t34) + t18 * (t32 * t34) - t18 * (t36 + t30 * t32);
    const Pack t46 = t38 * t45;
    const Pack t47 = 0.5 * t27;
    const Pack t48 = t28 * t44;
    const Pack t49 = in->c[1] * (in->x[0] * in->x[1]) * t4 + (t41 * t47 + t48);
    const Pack t50 = 1.0 / t31 * (t13 * t49 + t12 * t49);
    const Pack t51 = t28 * t50 - (in->c[1] * in->x[1] * t4 + t29 * t44);
    const Pack t52 = in->c[1] * in->x[0] * t4 + t41 * (0.5 * t29);
    const Pack t53 = t10 * t50 - t49;
    const Pack t54 = t15 * t53;
    const Pack t55 = t16 * t53;
    const Pack t56 = 0.5 * (t54 - t55);
    const Pack t57 = 0.5 * (t55 - t54);
    const Pack t58 = t10 * t20 + t10 * t21;
    const Pack t59 = t13 * t20 - t12 * t21;
    const Pack t60 = t51 * t58;
    const Pack t61 = t52 * t59;
    const Pack t62 = t60 - t61 - t31 * t56;
    const Pack t63 = t61 - t60 - t31 * t57;
    const Pack t64 = t15 * t62 + t16 * t63;
    const Pack t65 = t41 + t41;
    const Pack t66 = t44 + t44;
    const Pack t67 = t6 + t7 * t65;
    const Pack t68 = t41 * (t48 + t27 * t41) + t44 * (t28 * t41) + (t8 - (t9 * t65 + t10 * t66));
    const Pack t69 = t28 * t66;
    const Pack t70 = t11 + (t9 - (t27 * t65 + t69));
    const Pack t71 = t4 - (t5 + t4 * t65) - t67 + t68;
    const Pack t72 = t10 - t28 * t65;
    const Pack t73 = t67 - t68;
    const Pack t74 = t15 * t71 + t16 * t73;
    const Pack t75 = t58 * t70 + t59 * t72 - t31 * t74;
    const Pack t76 = t7 * (t44 - t41) - t6;
    const Pack t77 = t41 - t44;
    const Pack t78 = t44 - t46;
    const Pack t79 = t27 * t44 + t28 * t46;
    const Pack t80 = t41 * t79 + t44 * t48 + (t9 * t77 + t10 * t78 - t8);
    const Pack t81 = t27 * t77 + t28 * t78 - t9 - t7;
    const Pack t82 = t80 - (t4 * t44 + t76);
    const Pack t83 = t28 * t77 - t10;
    const Pack t84 = t76 - t80;
    const Pack t85 = t15 * t82 + t16 * t84;
    const Pack t86 = t58 * t81 + t59 * t83 - t31 * t85;
    const Pack t87 = t46 + t46;
    const Pack t88 = t6 - t7 * t66;
    const Pack t89 = t44 * t79 + t46 * t48 + (t8 + (t9 * t66 + t10 * t87));
    const Pack t90 = t7 + (t9 + (t27 * t66 + t28 * t87));
    const Pack t91 = t89 - t88;
    const Pack t92 = t10 + t69;
    const Pack t93 = t88 - t89;
    const Pack t94 = t15 * t91 + t16 * t93;
    const Pack t95 = t58 * t90 + t59 * t92 - t31 * t94;
    const Pack t96 = t15 - t16;
    const Pack t97 = t47 * (t35 * t75 + t39 * t86 + t40 * t95) + t28 * (t36 * t75 - t42 * t86 - t43 * t95);
    const Pack t98 = 2.0 * (t96 * t97 - t37 * t64);
    const Pack t99 = t31 * t98;
    const Pack t100 = t4 * (t37 * t99);
    k[2] = t100;
    const Pack t101 = in->leg[0] * t53;
    const Pack t102 = in->leg[1] * t53;
    const Pack t103 = 0.5 * (t102 - t101);
    const Pack t104 = 0.5 * (t101 - t102);
    const Pack t105 = t20 + t10 * t24 + t10 * t25;
    const Pack t106 = t13 * t24 + (t21 - t12 * t25);
    const Pack t107 = t51 * t105;
    const Pack t108 = t24 * t51;
    const Pack t109 = t52 * t106;
    const Pack t110 = t25 * t52;
    const Pack t111 = t107 - t109 + (t30 * t56 - t31 * t103);
    const Pack t112 = t108 - t110 + (t56 + t30 * t103);
    const Pack t113 = t109 - t107 + (t30 * t57 - t31 * t104);
    const Pack t114 = t110 - t108 + (t57 + t30 * t104);
    const Pack t115 = t15 * t111 + in->leg[0] * t62 + (t16 * t113 + in->leg[1] * t63);
    const Pack t116 = t15 * t112 + in->leg[0] * t111 + (t16 * t114 + in->leg[1] * t113);
    const Pack t117 = in->leg[0] * t71 + in->leg[1] * t73;
    const Pack t118 = t105 * t70 + t106 * t72 + (t30 * t74 + t31 * t117);
    const Pack t119 = t24 * t70 + t25 * t72 + (t74 - t30 * t117);
    const Pack t120 = in->leg[0] * t82 + in->leg[1] * t84;
    const Pack t121 = t105 * t81 + t106 * t83 + (t30 * t85 + t31 * t120);
    const Pack t122 = t24 * t81 + t25 * t83 + (t85 - t30 * t120);
    const Pack t123 = in->leg[0] * t91 + in->leg[1] * t93;
    const Pack t124 = t105 * t90 + t106 * t92 + (t30 * t94 + t31 * t123);
    const Pack t125 = t24 * t90 + t25 * t92 + (t94 - t30 * t123);
    const Pack t126 = t30 + t33;
    const Pack t127 = t126 - t32;
    const Pack t128 = t35 - t32 * t126 - t36;
    const Pack t129 = t75 + (t35 * t119 + t118 * t126) + (t39 * t122 + t33 * t121);
    const Pack t130 = t35 * t118 + t75 * t126 + (t39 * t121 + t33 * t86) + t40 * t124;
    const Pack t131 = t33 - t32;
    const Pack t132 = t36 * t119 + t13 * t118 + (t86 + (t121 * t131 - t42 * t122));
    const Pack t133 = t36 * t118 + t13 * t75 + (t86 * t131 - t42 * t121) + (t10 * t95 - t43 * t124);
    const Pack t134 = in->leg[0] - in->leg[1];
    const Pack t135 = t47 * t130 + t28 * t133;
    const Pack t136 = t47 * (t129 + t40 * t125) + t28 * (t132 + (t10 * t124 - t43 * t125));
    const Pack t137 = t96 * t135 + t134 * t97 + (t64 * t128 - t37 * t115);
    const Pack t138 = t96 * t136 + t134 * t135 + (t64 * t127 + t115 * t128 - t37 * t116);
    const Pack t139 = 2.0 * t137;
    const Pack t140 = 2.0 * t138;
    const Pack t141 = t30 * t98 + t31 * t139;
    const Pack t142 = t98 - t30 * t139 - t31 * t140;
    const Pack t143 = -(t4 * (t128 * t141 - t127 * t99 - t37 * t142));
    k[3] = t143;
    const Pack t144 = t15 * t103 + in->leg[0] * t112 + (t16 * t104 + in->leg[1] * t114);
    const Pack t145 = in->leg[0] * t103 + in->leg[1] * t104;
    const Pack t146 = t118 + (t119 * t126 - t35 * t117) + (t33 * t122 - t39 * t120);
    const Pack t147 = t13 * t119 - t36 * t117 + (t121 + (t42 * t120 + t122 * t131));
    const Pack t148 = t28 * (t122 - t120 * t131 - t13 * t117 - t10 * t123);
    const Pack t149 = t47 * (t146 - t40 * t123) + t28 * (t147 + (t43 * t123 + t10 * t125));
    const Pack t150 = t47 * (t119 - t117 * t126 - t33 * t120) + t148;
    const Pack t151 = t96 * t149 + t134 * t136 + (t64 + t115 * t127 + t116 * t128 - t37 * t144);
    const Pack t152 = t96 * t150 + t134 * t149 + (t115 + t116 * t127 + t144 * t128 - t37 * t145);
    const Pack t153 = 2.0 * t151;
    const Pack t154 = 2.0 * t152;
    const Pack t155 = t139 - t30 * t140 - t31 * t153;
    const Pack t156 = t140 - t30 * t153 - t31 * t154;
    const Pack t157 = t4 * (t141 + t127 * t142 - t128 * t155 - t37 * t156);
    k[4] = t157;
    const Pack t158 = t47 * t117 + t28 * t120;
    const Pack t159 = t134 * t150 - t96 * t158 + (t116 + t144 * t127 + t145 * t128);
    const Pack t160 = 2.0 * t159;
    const Pack t161 = 2.0 * (t144 + t145 * t127 - t134 * t158);
    const Pack t162 = t153 - t30 * t154 - t31 * t160;
    const Pack t163 = t154 - t30 * t160 - t31 * t161;
    const Pack t164 = t4 * (t127 * t156 - t155 - t128 * t162 - t37 * t163);
    k[5] = -t164;
    const Pack t165 = 2.0 * t145;
    const Pack t166 = t160 - t30 * t161 - t31 * t165;
    const Pack t167 = t161 - t30 * t165;
    const Pack t168 = t4 * (t127 * t163 - t162 - t128 * t166 - t37 * t167);
    k[6] = t168;
    const Pack t169 = -(t4 * (t127 * t167 - t166 - t128 * t165));
    k[7] = t169;
    const Pack t170 = -(t4 * t165);
    k[8] = t170;
    k[9] = -t31;
    k[10] = t30;
    k[11] = -t37;
    k[12] = -t127;
    k[13] = t128;
    verdict->time_scale = t4;
    const Pack t171 = magnitude(t100) + (magnitude(t22) + magnitude(t26));
    const Pack t172 = magnitude(-t164) + magnitude(t168) + (magnitude(t169) + magnitude(t170));
    const Mask t173 = t171 + (magnitude(t143) + magnitude(t157)) + t172 < 1e+100;
    const Mask t174 = ((-t31 > 0.0) & (t30 > 0.0)) & ((-(t30 * t31) > 0.0001) & everywhere(1));
    verdict->is_trusted = t173 & t174;
    verdict->is_well_damped = t30 * t30 > -(0.16000000000000003 * t31);
}

/* The covariance of the linear noise approximation. Operations: 77. */
static void rational_noise(const RationalInput *in, Pack *restrict covariance, RationalVerdict *verdict)
{
    const Pack t0 = in->x[0] * in->x[0];
    const Pack t1 = in->c[1] * (in->x[1] * (in->x[0] + in->x[0]));
    const Pack t2 = in->c[1] * t0;
    const Pack t3 = 1.0 / (in->c[8] + (magnitude(t1) + magnitude(-t2)));
    const Pack t4 = in->c[0] * in->x[0] * t3;
    const Pack t5 = in->c[0] * t3;
    const Pack t6 = in->c[1] * (in->x[1] * t0) * t3;
    const Pack t7 = t1 * t3;
    const Pack t8 = t2 * t3;
    const Pack t9 = t7 - (t3 + t5);
    const Pack t10 = t5 - t7;
    const Pack t11 = t8 - t9;
    const Pack t12 = t6 + (t4 + (t3 + in->x[0] * t3));
    const Pack t13 = t4 + t6;
    const Pack t14 = t9 + t9;
    const Pack t15 = t8 + t8;
    const Pack t16 = t10 + t10;
    const Pack t17 = t11 * t15 - t8 * t16;
    const Pack t18 = t10 * t15;
    const Pack t19 = 1.0 / (t14 * t17 + t15 * t18);
    const Pack t20 = t19 * (t12 * t17 - t13 * (t15 * t15) + t13 * (t8 * t15));
    covariance[0] = -t20;
    const Pack t21 = t19 * (t12 * t18 + t13 * (t14 * t15) - t13 * (t8 * t14));
    covariance[1] = -t21;
    covariance[2] = -t21;
    const Pack t22 = t12 * (t10 * t16) + t13 * (t14 * t16) - t13 * (t18 + t11 * t14);
    covariance[3] = -(t19 * t22);
    const Pack t23 = t8 * t9 + t8 * t10;
    verdict->is_trusted = ((-t23 > 0.0) & (t11 > 0.0)) & ((-(t11 * t23) > 0.0001) & everywhere(1));
    verdict->is_well_damped = t11 * t11 > -(0.16000000000000003 * t23);
}

/* Both terms over one denominator. Operations: 29. */
static int rational_values(
    const double *restrict k, double time_scale, size_t count, const double *omega, double *first, double *second)
{
    Mask is_broken = everywhere(0);
    const Pack k0 = spread(k[0]);
    const Pack k1 = spread(k[1]);
    const Pack k2 = spread(k[2]);
    const Pack k3 = spread(k[3]);
    const Pack k4 = spread(k[4]);
    const Pack k5 = spread(k[5]);
    const Pack k6 = spread(k[6]);
    const Pack k7 = spread(k[7]);
    const Pack k8 = spread(k[8]);
    const Pack k9 = spread(k[9]);
    const Pack k10 = spread(k[10]);
    const Pack k11 = spread(k[11]);
    const Pack k12 = spread(k[12]);
    const Pack k13 = spread(k[13]);
    for (size_t i = 0; i < count; i += PACK) {
        const Pack scaled = load_pack(omega + i) * time_scale, z = scaled * scaled;
        const Pack t0 = k9 - z;
        const Pack t1 = t0 * t0 + z * (k10 * k10);
        const Pack t2 = k11 + z * k12;
        const Pack t3 = k13 - z;
        const Pack t4 = t1 * (t2 * t2 + z * (t3 * t3));
        const Pack linear = (k0 + z * k1) * t4;
        const Pack t5 = k3 + z * (k4 + z * (k5 + z * (k6 + z * (k7 + z * k8))));
        const Pack correction = k2 + z * t5;
        const Pack bottom = t1 * t4;
        const Pack reciprocal = 1 / bottom;
        store_pack(first + i, (second ? linear : linear + correction) * reciprocal);
        if (second) store_pack(second + i, correction * reciprocal);
        is_broken |= magnitude(correction) > linear;
    }
    return anywhere(is_broken);
}

static const RationalKernel rational_kernel = {
    .linear = 2,
    .top = 9,
    .coefficients = 14,
    .load = rational_coefficients,
    .covariance = rational_noise,
    .evaluate = rational_values,
};

/* ---- What the engine is told ---- */

static const Network this_network = {
    .species = 2,
    .independent = 2,
    .laws = 0,
    .channels = 4,
    .parameters = 4,
    .outputs = 2,
    .plain_outputs = 2,
    .order = 1,
    .points = 2,
    .noisy_channels = 4,
    .is_timed = 0,
    .is_linear = 0,
    .most_steps = 200000,
    .default_parameters = brusselator_parameter_defaults,
    .changes = {the_changes_start, the_changes},
    .channel_reaction = the_channel_reaction,
    .law_species = {the_law_species_start, the_law_species},
    .output_species = {the_output_species_start, the_output_species},
    .species_output = the_species_output,
    .output_is_countable = the_output_is_countable,
    .output_is_steady = the_output_is_steady,
    .parameter_may_be_infinite = the_parameter_may_be_infinite,
    .switches = 0,
    .switch_species = {the_switch_species_start, the_switch_species},
    .switch_channel = the_switch_channel,
    .parameter_at = the_parameter_at,
    .initial_at = the_initial_at,
    .volume_at = the_volume_at,
    .jump_at = the_jump_at,
    .law_weight_at = the_law_weight_at,
    .output_weight_at = the_output_weight_at,
    .output_offset_at = the_output_offset_at,
    .output_volume_at = the_output_volume_at,
    .jacobian_entries = 4,
    .jacobian_row = the_jacobian_row,
    .jacobian_column = the_jacobian_column,
    .elimination.size = 2,
    .elimination.entries = 4,
    .derivatives = 14,
    .degree = 3,
    .curved = 1,
    .derivative_start = the_derivative_start,
    .derivative_channel = the_derivative_channel,
    .derivative_species = the_derivative_species,
    .curved_place = the_curved_place,
    .steps = the_steps,
    .program = {expansion_tensors, expansion_terms, expansion_factors},
    .tensors = 7,
    .values_length = 184,
    .equal_times = equal_times_goals,
    .latest_leg = latest_leg_goals,
    .constants = 9,
    .load_constants = load_constants,
    .rates = channel_rates,
    .drift = rate_equations,
    .linearise = linearise,
    .differentiate = differentiate,
    .elimination.factor = factor_step,
    .elimination.solve = solve_step,
    .closed_form = closed_form,
    .rational = &rational_kernel,
    .workspace_bytes = BRUSSELATOR_WORKSPACE_SIZE,
};

/* ---- The exported functions ---- */

#define AGREES(name) ((int)name == (int)BRUSSELATOR_##name)
CHECK_WHEN_COMPILING(statuses_agree,
    AGREES(OK) && AGREES(BAD_REQUEST) && AGREES(BAD_PARAMETER) && AGREES(BAD_SIZE) && AGREES(BAD_VOLUME) &&
    AGREES(BAD_INITIAL_VALUE) && AGREES(BAD_STOICHIOMETRY) && AGREES(UNSTABLE) && AGREES(OSCILLATING) &&
    AGREES(UNBOUNDED) && AGREES(NO_STEADY_STATE) && AGREES(NEGATIVE_AMOUNT) && AGREES(NEGATIVE_RATE) &&
    AGREES(UNDEFINED_RATE) && AGREES(NOT_SMOOTH) && AGREES(NOT_FINITE) && AGREES(TOO_LONG) && AGREES(CANCELLED) &&
    AGREES(NEUTRAL) && AGREES(UNDECIDED) && AGREES(TIMED) && AGREES(TOO_MANY_STEPS) && AGREES(BAD_EVENT) &&
    AGREES(NO_DERIVATIVE) && AGREES(WHOLE_NUMBER) && AGREES(MOVING_SWITCH) && AGREES(NOT_POSITIVE) &&
    AGREES(BAD_READOUT));
CHECK_WHEN_COMPILING(notes_agree,
    AGREES(NOTE_EXTINCT) && AGREES(NOTE_BREAKDOWN) && AGREES(NOTE_ROUNDING) && AGREES(NOTE_NET_RATE) &&
    AGREES(NOTE_UNSTEADY) && AGREES(NOTE_THRESHOLD) && AGREES(NOTE_NEGATIVE));
CHECK_WHEN_COMPILING(quantities_agree,
    AGREES(EIGENVALUES) && AGREES(MEAN) && AGREES(COVARIANCE) && AGREES(SPECTRUM) && AGREES(CROSS_SPECTRUM) &&
    AGREES(CORRELATION) && AGREES(CUMULANT) && AGREES(POLYSPECTRUM) && AGREES(VARIANCE));

static const Request *as_request(const brusselator_request *given, Request *request)
{
    if (!given) return NULL;
    const Request same = {given->order, given->terms, given->molecules, given->n_species, given->species};
    *request = same;
    return request;
}

static brusselator_diagnosis as_exported(Diagnosis found)
{
    const brusselator_diagnosis same = {found.species, found.parameter, found.channel, found.value, found.imaginary};
    return same;
}

static int answer_request(
    void *workspace, int quantity, const brusselator_request *given, size_t count, const double *grid, double *out)
{
    Request request;
    return answer_in_workspace(workspace, quantity, as_request(given, &request), count, grid, out);
}

static Batch as_batch(const brusselator_sets *sets, const double *known, int *statuses, int *notes)
{
    const Batch same = {sets->count, sets->parameters, sets->size, sets->n_varied, sets->varied, sets->values,
        sets->grid_stride, sets->cancel, known, statuses, notes};
    return same;
}

static size_t answer_sets(void *workspace, const brusselator_sets *sets, const double *known, int quantity,
    const brusselator_request *given, size_t count, const double *grid, double *out, int *statuses, int *notes)
{
    if (!sets) return 0;
    const Batch batch = as_batch(sets, known, statuses, notes);
    Request request;
    return batch_in_workspace(
        &this_network, workspace, &batch, quantity, as_request(given, &request), count, grid, out, NULL);
}

int brusselator_abi_version(void) { return BRUSSELATOR_ABI_VERSION; }

size_t brusselator_workspace_size(void) { return BRUSSELATOR_WORKSPACE_SIZE; }

const char *brusselator_status_message(int status)
{
    switch (status) {
    case OK: return "success";
    case BAD_REQUEST: return "the request, its grid or a pointer is invalid";
    case BAD_PARAMETER: return "a parameter is not finite";
    case BAD_SIZE: return "the size is not positive and finite";
    case BAD_VOLUME: return "a volume is not positive";
    case BAD_INITIAL_VALUE: return "an initial value is negative";
    case BAD_STOICHIOMETRY: return "a stoichiometry is not a whole number, or a burst's mean is negative";
    case UNSTABLE: return "the steady state is not stable";
    case OSCILLATING: return "the rate equations settle on a cycle, not on a stable steady state";
    case UNBOUNDED: return "a species grows without bound";
    case NO_STEADY_STATE: return "the rate equations reach no stable steady state";
    case NEGATIVE_AMOUNT: return "the rate equations drive a species below zero";
    case NEGATIVE_RATE: return "a rate is negative at the steady state";
    case UNDEFINED_RATE: return "a rate is infinite or undefined";
    case NOT_SMOOTH: return "a rate law has no derivative at the steady state";
    case NOT_FINITE: return "a number overflowed";
    case TOO_LONG: return "the time lag spans too many periods of a weakly damped oscillation";
    case CANCELLED: return "the batch was cancelled";
    case NEUTRAL: return "the steady state is neutral: nothing pulls a fluctuation back";
    case UNDECIDED: return "the search could not tell where the rate equations go";
    case TIMED: return "the model has timed inputs, so it has a time course and no stationary quantities";
    case TOO_MANY_STEPS: return "the time course took too many steps";
    case BAD_EVENT: return "an event has a bad delay or value, or is triggered too often";
    case NO_DERIVATIVE: return "the result has a kink, a jump or an infinite slope along a parameter";
    case WHOLE_NUMBER: return "a gradient was asked for along a stoichiometry, which is a whole number";
    case MOVING_SWITCH: return "a parameter moves a switch across a time that was asked for, or past another switch";
    case NOT_POSITIVE: return "in a likelihood, the covariance of the observations is not positive definite";
    case BAD_READOUT: return "in a likelihood, a coefficient is not finite or a standard deviation is negative";
    default: return "unknown status";
    }
}

int brusselator_prepare(void *workspace, const double *parameters, double size)
{
    return prepare_workspace(&this_network, workspace, parameters, size);
}

int brusselator_notes(void *workspace) { return notes_in_workspace(workspace); }

brusselator_diagnosis brusselator_diagnose(void *workspace) { return as_exported(cause_in_workspace(workspace, 0, 0)); }

brusselator_diagnosis brusselator_diagnose_note(void *workspace, int note)
{
    return as_exported(cause_in_workspace(workspace, 1, note));
}

int brusselator_find_stable_state(void *workspace, double *out) { return look_for_stable_state(workspace, out); }

int brusselator_eigenvalues(void *workspace, double *out)
{
    const Request none = {0, 0, 0, 0, NULL};
    return answer_in_workspace(workspace, EIGENVALUES, &none, 0, NULL, out);
}

int brusselator_mean(void *workspace, const brusselator_request *request, double *out)
{
    return answer_request(workspace, MEAN, request, 0, NULL, out);
}

int brusselator_variance(void *workspace, const brusselator_request *request, double *out)
{
    return answer_request(workspace, VARIANCE, request, 0, NULL, out);
}

int brusselator_covariance(void *workspace, const brusselator_request *request, double *out)
{
    return answer_request(workspace, COVARIANCE, request, 0, NULL, out);
}

int brusselator_spectrum(
    void *workspace, const brusselator_request *request, size_t count, const double *omega, double *out)
{
    return answer_request(workspace, SPECTRUM, request, count, omega, out);
}

int brusselator_cross_spectrum(
    void *workspace, const brusselator_request *request, size_t count, const double *omega, double *out)
{
    return answer_request(workspace, CROSS_SPECTRUM, request, count, omega, out);
}

int brusselator_correlation(
    void *workspace, const brusselator_request *request, size_t count, const double *tau, double *out)
{
    return answer_request(workspace, CORRELATION, request, count, tau, out);
}

int brusselator_cumulant(
    void *workspace, const brusselator_request *request, size_t count, const double *times, double *out)
{
    return answer_request(workspace, CUMULANT, request, count, times, out);
}

int brusselator_polyspectrum(
    void *workspace, const brusselator_request *request, size_t count, const double *omegas, double *out)
{
    return answer_request(workspace, POLYSPECTRUM, request, count, omegas, out);
}

size_t brusselator_batch(void *workspace, const brusselator_sets *sets, int quantity, const brusselator_request *request,
    size_t count, const double *grid, double *out, int *statuses, int *notes)
{
    return answer_sets(workspace, sets, NULL, quantity, request, count, grid, out, statuses, notes);
}

#ifdef BRUSSELATOR_INTERNAL
size_t brusselator_batch_at(void *workspace, const brusselator_sets *sets, const double *states, int quantity,
    const brusselator_request *request, size_t count, const double *grid, double *out, int *statuses, int *notes)
{
    return answer_sets(workspace, sets, states, quantity, request, count, grid, out, statuses, notes);
}

int brusselator_run_diagram(void *workspace, const brusselator_request *given, const int *tensors, const int *terms,
    const int *factors, const int *goals, int n_tensors, double *arena, size_t values_length, size_t scratch_length,
    size_t count, const double *omegas, double *out)
{
    const Program program = {(const Tensor *)tensors, (const Term *)terms, (const Factor *)factors};
    Request request;
    return diagram_in_workspace(workspace, as_request(given, &request), &program, goals, n_tensors, arena, values_length,
        scratch_length, count, omegas, out);
}
#endif

/* ---- The network in time. Its state has every species, and then the time and the held values. ---- */

/* ---- Structure. The declaration of Network says what each table is. ---- */

static const int the_timed_changes_start[] = {0, 1, 2, 4, 6};
static const int the_timed_changes[] = {0, 0, 0, 1, 0, 1};
static const int the_timed_channel_reaction[] = {0, 1, 2, 3};
static const int the_timed_law_species_start[] = {0};
static const int the_timed_law_species[] = {0};
static const int the_timed_output_species_start[] = {0, 1, 2};
static const int the_timed_output_species[] = {0, 1};
static const int the_timed_species_output[] = {0, 1};
static const int the_timed_output_is_countable[] = {1, 1};
static const int the_timed_output_is_steady[] = {1, 1};
static const int the_timed_parameter_may_be_infinite[] = {0, 0, 0, 0};
static const int the_timed_switch_species_start[] = {0};
static const int the_timed_switch_species[] = {0};
static const int the_timed_switch_channel[] = {0};
static const int the_timed_parameter_at[] = {0, 1, 2, 3};
static const int the_timed_initial_at[] = {2, 3};
static const int the_timed_volume_at[] = {4, 4};
static const int the_timed_jump_at[] = {4, 5, 5, 4, 4, 5};
static const int the_timed_law_weight_at[] = {0};
static const int the_timed_output_weight_at[] = {4, 4};
static const int the_timed_output_offset_at[] = {6, 6};
static const int the_timed_output_volume_at[] = {4, 4};
static const int the_timed_jacobian_row[] = {0, 0, 1, 1};
static const int the_timed_jacobian_column[] = {0, 1, 0, 1};
static const int the_timed_elimination_order[] = {0, 1};
static const int the_timed_elimination_rows_start[] = {0, 2, 4};
static const int the_timed_elimination_rows[] = {0, 1, 0, 1};
static const int the_timed_elimination_diagonal[] = {0, 3};
static const int the_timed_elimination_jacobian_entry[] = {0, 1, 2, 3};
static const int the_timed_derivative_start[] = {0, 4, 8, 10, 11, 12, 14, 14, 14};
static const int the_timed_derivative_channel[] = {0, 1, 2, 3, 1, 2, 3, 3, 3, 3, 3, 3, 3, 3};
static const int the_timed_derivative_species[] = {
    -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, -1, 0, -1, -1, 0, -1, -1, 0, -1, -1, 1, -1, -1, 0, 0, -1, 0, 1, -1,
    0, 0, 1, -1, -1, -1, 0, -1, -1, 1, -1, -1,
};
static const int the_timed_curved_place[] = {0, -1};
static const int the_timed_steps[] = {0, 1, 0, 1, 2, 3};

/* ---- The expansion ----
 * K(m, k; legs) is term k of the cumulant of m copies of the state with the given earlier legs.
 * V(l, u, s) is the vertex with l jumps and u derivatives, from the part of the propensities that carries size^-s. */

static const Tensor timed_expansion_tensors[] = {
    {2, 0, 1, 1, 0, 1, 0}, /* K(2, 0) */
    {1, 0, 1, 1, 1, 2, 8}, /* K(1, 1) */
    {3, 0, 1, 1, 3, 3, 16}, /* K(3, 0) */
    {2, 0, 1, 1, 6, 7, 24}, /* K(2, 1) */
};
static const Term timed_expansion_terms[] = {
    {0, 2, 0, 0, 1, 1, 0, 0}, /* K(2, 0) += V(2, 0, 0) */
    {0, 1, 2, 0, 1, 2, 0, 1}, /* K(1, 1) += 1/2 V(1, 2, 0) K(2, 0) */
    {0, 1, 0, 1, 1, 1, 1, 0}, /* K(1, 1) += V(1, 0, 1) */
    {0, 3, 0, 0, 1, 1, 1, 0}, /* K(3, 0) += V(3, 0, 0) */
    {0, 2, 1, 0, 3, 1, 1, 1}, /* K(3, 0) += 3 V(2, 1, 0) K(2, 0) */
    {0, 1, 2, 0, 3, 1, 2, 2}, /* K(3, 0) += 3 V(1, 2, 0) K(2, 0) K(2, 0) */
    {0, 2, 1, 0, 1, 1, 4, 1}, /* K(2, 1) += V(2, 1, 0) K(1, 1) */
    {0, 1, 2, 0, 2, 1, 5, 2}, /* K(2, 1) += 2 V(1, 2, 0) K(1, 1) K(2, 0) */
    {0, 1, 2, 0, 1, 1, 7, 1}, /* K(2, 1) += V(1, 2, 0) K(3, 0) */
    {0, 2, 2, 0, 1, 2, 8, 1}, /* K(2, 1) += 1/2 V(2, 2, 0) K(2, 0) */
    {0, 1, 3, 0, 1, 1, 9, 2}, /* K(2, 1) += V(1, 3, 0) K(2, 0) K(2, 0) */
    {0, 2, 0, 1, 1, 1, 11, 0}, /* K(2, 1) += V(2, 0, 1) */
    {0, 1, 1, 1, 2, 1, 11, 1}, /* K(2, 1) += 2 V(1, 1, 1) K(2, 0) */
};
static const Factor timed_expansion_factors[] = {
    {0, 2}, {0, 1}, {0, 1}, {0, 1}, {1, 1}, {1, 1}, {0, 1}, {2, 2}, {0, 2}, {0, 1}, {0, 2}, {0, 1},
};
static const Goal timed_equal_times_goals[] = {
    {0, 0, -1}, {0, 2, 1},
    {2, 3, 0}, {2, 6, 3},
};
static const Goal timed_latest_leg_goals[] = {
    {6, 6, -1}, {6, 6, -1},
    {6, 6, -1}, {6, 6, -1},
};

/* ---- The rate laws ---- */

/* All that depends on the parameters alone. Operations: 1. */
static void timed_load_constants(const Pack *restrict parameter, Pack *restrict c)
{
    c[0] = parameter[0];
    c[1] = parameter[1];
    c[2] = parameter[2];
    c[3] = parameter[3];
    c[4] = spread(1.0);
    c[5] = spread(-1.0);
    c[6] = spread(0.0);
    c[7] = 2.0 * parameter[1];
}

/* The rate of each channel, and whether none has cancelled. Operations: 4. */
static Mask timed_channel_rates(const Pack *restrict c, const Pack *restrict x, Pack *restrict rate)
{
    rate[0] = spread(1.0);
    rate[1] = x[0];
    rate[2] = c[0] * x[0];
    rate[3] = c[1] * (x[1] * (x[0] * x[0]));
    return everywhere(1);
}

/* The rate equations. Operations: 8. */
static void timed_rate_equations(const Pack *restrict c, const Pack *restrict x, Pack *restrict f)
{
    const Pack t0 = c[0] * x[0];
    const Pack t1 = c[1] * (x[1] * (x[0] * x[0]));
    f[0] = 1.0 - x[0] + (t1 - t0);
    f[1] = t0 - t1;
}

/* The rate equations and their Jacobian. Operations: 15. */
static void timed_linearise(const Pack *restrict c, const Pack *restrict x, Pack *restrict f, Pack *restrict jacobian)
{
    const Pack t0 = c[0] * x[0];
    const Pack t1 = x[0] * x[0];
    const Pack t2 = c[1] * (x[1] * t1);
    f[0] = 1.0 - x[0] + (t2 - t0);
    f[1] = t0 - t2;
    const Pack t3 = c[1] * (x[1] * (x[0] + x[0]));
    jacobian[0] = t3 - c[0] - 1.0;
    const Pack t4 = c[1] * t1;
    jacobian[1] = t4;
    jacobian[2] = c[0] - t3;
    jacobian[3] = -t4;
}

/* Derivatives of the propensities, as the tables list them. Operations: 15. */
static void timed_derivatives_0(const double *restrict c, const double *restrict x, double *restrict d)
{
    d[0] = 1.0;
    d[1] = x[0];
    d[4] = 1.0;
    d[2] = c[0] * x[0];
    d[5] = c[0];
    const double t0 = x[0] * x[0];
    d[3] = c[1] * (x[1] * t0);
    const double t1 = x[0] + x[0];
    d[6] = c[1] * (x[1] * t1);
    d[7] = c[1] * t0;
    d[8] = c[1] * (2.0 * x[1]);
    d[9] = c[1] * t1;
    d[10] = c[7];
    d[11] = -(c[1] * (x[0] * x[1]));
    d[12] = -(c[1] * x[1]);
    d[13] = -(c[1] * x[0]);
}

static void timed_differentiate(const double *c, const double *x, double *d)
{
    timed_derivatives_0(c, x, d);
}

/* ---- What the engine is told ---- */

static const Network timed_network = {
    .species = 2,
    .independent = 2,
    .laws = 0,
    .channels = 4,
    .parameters = 4,
    .outputs = 2,
    .plain_outputs = 2,
    .order = 1,
    .points = 2,
    .noisy_channels = 4,
    .is_timed = 0,
    .is_linear = 0,
    .most_steps = 200000,
    .default_parameters = brusselator_parameter_defaults,
    .changes = {the_timed_changes_start, the_timed_changes},
    .channel_reaction = the_timed_channel_reaction,
    .law_species = {the_timed_law_species_start, the_timed_law_species},
    .output_species = {the_timed_output_species_start, the_timed_output_species},
    .species_output = the_timed_species_output,
    .output_is_countable = the_timed_output_is_countable,
    .output_is_steady = the_timed_output_is_steady,
    .parameter_may_be_infinite = the_timed_parameter_may_be_infinite,
    .switches = 0,
    .switch_species = {the_timed_switch_species_start, the_timed_switch_species},
    .switch_channel = the_timed_switch_channel,
    .parameter_at = the_timed_parameter_at,
    .initial_at = the_timed_initial_at,
    .volume_at = the_timed_volume_at,
    .jump_at = the_timed_jump_at,
    .law_weight_at = the_timed_law_weight_at,
    .output_weight_at = the_timed_output_weight_at,
    .output_offset_at = the_timed_output_offset_at,
    .output_volume_at = the_timed_output_volume_at,
    .jacobian_entries = 4,
    .jacobian_row = the_timed_jacobian_row,
    .jacobian_column = the_timed_jacobian_column,
    .elimination.size = 2,
    .elimination.entries = 4,
    .elimination.order = the_timed_elimination_order,
    .elimination.rows = {the_timed_elimination_rows_start, the_timed_elimination_rows},
    .elimination.diagonal = the_timed_elimination_diagonal,
    .elimination.jacobian_entry = the_timed_elimination_jacobian_entry,
    .derivatives = 14,
    .degree = 3,
    .curved = 1,
    .derivative_start = the_timed_derivative_start,
    .derivative_channel = the_timed_derivative_channel,
    .derivative_species = the_timed_derivative_species,
    .curved_place = the_timed_curved_place,
    .steps = the_timed_steps,
    .program = {timed_expansion_tensors, timed_expansion_terms, timed_expansion_factors},
    .tensors = 4,
    .values_length = 32,
    .equal_times = timed_equal_times_goals,
    .latest_leg = timed_latest_leg_goals,
    .constants = 8,
    .load_constants = timed_load_constants,
    .rates = timed_channel_rates,
    .drift = timed_rate_equations,
    .linearise = timed_linearise,
    .differentiate = timed_differentiate,
    .workspace_bytes = BRUSSELATOR_WORKSPACE_SIZE,
};

/* ---- Its clock ---- */

const char *const brusselator_event_names[] = {
    "",
};
const char *const brusselator_course_reaction_names[] = {
    "inflow", "outflow", "convert", "catalyse",
};

/* The comparisons and roundings that have no noise. Operations: 0. */
static void bound_held(const double *c, Range *x)
{
    (void)c;
    (void)x;
}

/* The smooth functions of time in the laws. Operations: 0. */
static void bound_inputs(const double *c, const Range *x, Range *input)
{
    (void)c;
    (void)x;
    (void)input;
}

/* The triggers, delays and priorities; the assigned values; and their slopes. Operations: 0. */
static void evaluate_events(const double *c, const double *x, double *out)
{
    (void)c;
    (void)x;
    (void)out;
}

static const int timetable_held_follows_state[] = {0};
static const int timetable_is_quiet[] = {0, 0};
static const int timetable_starts_true[] = {0};
static const int timetable_is_persistent[] = {0};
static const int timetable_on_trigger_start[] = {0};
static const int timetable_on_trigger[] = {0};
static const int timetable_on_execution_start[] = {0};
static const int timetable_on_execution[] = {0};
static const int timetable_target[] = {0};
static const int timetable_is_kept[] = {0};
static const int timetable_slope_species_start[] = {0};
static const int timetable_slope_species[] = {0};

static const Timetable this_timetable = {
    .network = &timed_network,
    .held = 0,
    .inputs = 0,
    .events = 0,
    .assignments = 0,
    .follows_state = 0,
    .held_follows_state = timetable_held_follows_state,
    .is_quiet = timetable_is_quiet,
    .starts_true = timetable_starts_true,
    .is_persistent = timetable_is_persistent,
    .on_trigger = {timetable_on_trigger_start, timetable_on_trigger},
    .on_execution = {timetable_on_execution_start, timetable_on_execution},
    .target = timetable_target,
    .is_kept = timetable_is_kept,
    .slope_species = {timetable_slope_species_start, timetable_slope_species},
    .bound_held = bound_held,
    .bound_inputs = bound_inputs,
    .evaluate_events = evaluate_events,
};

static const int model_tensor_order[] = {0, 1, 0, 1};
static const int model_stationary_tensor[] = {0, 1, 2, 3};

static const CourseModel this_course = {
    .table = &this_timetable,
    .stationary = &this_network,
    .tensor_order = model_tensor_order,
    .stationary_tensor = model_stationary_tensor,
    .most_steps = 1000000,
    .workspace_bytes = BRUSSELATOR_COURSE_WORKSPACE_SIZE,
};

static Experiment as_experiment(const brusselator_course *given)
{
    const Experiment same = {
        given->parameters, given->size, given->starts_steady, given->before, given->tolerance, given->cancel,
        given->most_steps};
    return same;
}

static int export_account(int status, const Account *a, brusselator_course_report *report)
{
    const brusselator_course_report same = {a->notes, a->steps, a->switches, a->failed_before, a->event, a->time,
        a->next_switch, a->relaxation_time, as_exported(a->why), a->breakdown.time, a->threshold.time,
        a->negative.time, a->breakdown.culprit, a->threshold.culprit, a->negative.culprit};
    if (report) *report = same;
    return status;
}

size_t brusselator_course_workspace_size(void) { return BRUSSELATOR_COURSE_WORKSPACE_SIZE; }

int brusselator_time_course(void *workspace, const brusselator_course *course, const brusselator_request *given, size_t count,
    const double *times, double *mean, double *covariance, brusselator_course_report *report)
{
    if (!course) return BAD_REQUEST;
    const Experiment experiment = as_experiment(course);
    Request request;
    Account account;
    const int status = follow_course(
        &this_course, workspace, &experiment, as_request(given, &request), count, times, mean, covariance, NULL, &account);
    return export_account(status, &account, report);
}

#ifdef BRUSSELATOR_INTERNAL
/* Events per time, and then the rate rules. Operations: 11. */
static void exact_propensities(const double *c, double size, const double *x, const double *n, double *a)
{
    a[0] = size;
    a[1] = x[0] * size;
    a[2] = c[0] * x[0] * size;
    const double t0 = 1.0 / size;
    a[3] = size * (t0 * t0) * ((n[0] - 1.0) * (c[1] * x[1] * n[0]));
}

static const int reaction_changes_start[] = {0, 1, 2, 4, 6};
static const int reaction_changes[] = {0, 0, 0, 1, 0, 1};
static const int reaction_burst_species_start[] = {0};
static const int reaction_burst_species[] = {0};
static const int reaction_change_at[] = {4, 5, 5, 4, 4, 5};
static const int reaction_burst_count[] = {0};
static const int reaction_burst_reaction[] = {0};
static const int reaction_burst_dispersion[] = {0};
static const int reaction_burst_mean_at[] = {0};

static const Reactions these_reactions = {
    .reactions = 4,
    .rules = 0,
    .bursts = 0,
    .changes = {reaction_changes_start, reaction_changes},
    .burst_species = {reaction_burst_species_start, reaction_burst_species},
    .change_at = reaction_change_at,
    .burst_count = reaction_burst_count,
    .burst_reaction = reaction_burst_reaction,
    .burst_dispersion = reaction_burst_dispersion,
    .burst_mean_at = reaction_burst_mean_at,
    .propensities = exact_propensities,
};

int brusselator_simulate_one(void *workspace, const brusselator_course *course, const double *state, const int *is_kept,
    double duration, unsigned long long *seed, double most_events, const brusselator_request *given, size_t count,
    const double *times, double *out, brusselator_course_report *report)
{
    const Experiment experiment = as_experiment(course);
    const Prelude prelude = {state, is_kept, duration};
    Request request;
    Account account;
    const int status = simulate_cell(&this_course, &these_reactions, workspace, &experiment, &prelude, seed,
        most_events, as_request(given, &request), count, times, out, &account);
    return export_account(status, &account, report);
}

int brusselator_describe_moves(
    void *workspace, const double *parameters, double size, double *moves, double *start, double *per_unit)
{
    return describe_cell(&this_course, &these_reactions, workspace, parameters, size, moves, start, per_unit);
}

int brusselator_tabulate_laws(void *workspace, const double *parameters, double size, double time, double end,
    const brusselator_request *given, size_t count, const double *states, double *rates, double *outputs, double *changes,
    double *bursts, double *until)
{
    Request request;
    return tabulate_cell(&this_course, &these_reactions, workspace, parameters, size, time, end,
        as_request(given, &request), count, states, rates, outputs, changes, bursts, until);
}
#endif

/* ---- Tangents: the derivatives along a direction in the parameters, when the state moves by dx ---- */

static const int tangent_parameter_at[] = {0, 1, 2, 3};
static const int tangent_output_offset_at[] = {4, 4};
static const int tangent_output_volume_at[] = {4, 4};
static const int tangent_log_volume_at[] = {4, 4};
static const int tangent_initial_at[] = {2, 3};
static const int tangent_output_weight_at[] = {4, 4};

/* All that depends on the parameters and the direction alone. Operations: 1. */
static void tangent_constants(const Pack *restrict parameter, const Pack *restrict direction, Pack *restrict c)
{
    c[0] = direction[0];
    c[1] = direction[1];
    c[2] = direction[2];
    c[3] = direction[3];
    c[4] = spread(0.0);
    c[5] = parameter[0];
    c[6] = parameter[1];
    c[7] = 2.0 * direction[1];
}

/* Of the rate equations. Operations: 16. */
static void tangent_drift(const Pack *restrict c, const Pack *restrict x, const Pack *restrict dx, Pack *restrict df)
{
    const Pack t0 = x[0] * x[0];
    const Pack t1 = x[0] * c[0] + c[5] * dx[0];
    const Pack t2 = x[0] * dx[0];
    const Pack t3 = x[1] * t0 * c[1] + c[6] * (t0 * dx[1] + x[1] * (t2 + t2));
    df[0] = t3 - t1 - dx[0];
    df[1] = t1 - t3;
}

/* Of the derivatives of the propensities. Operations: 46. */
static void tangent_derivatives_0(const Pack *restrict c, const Pack *restrict x, const Pack *restrict dx, Pack *restrict d)
{
    d[0] = spread(0.0);
    d[1] = dx[0];
    d[4] = spread(0.0);
    d[2] = x[0] * c[0] + c[5] * dx[0];
    d[5] = c[0];
    const Pack t0 = x[0] * x[0];
    const Pack t1 = x[0] * dx[0];
    const Pack t2 = t1 + t1;
    d[3] = x[1] * t0 * c[1] + c[6] * (t0 * dx[1] + x[1] * t2);
    const Pack t3 = x[0] + x[0];
    const Pack t4 = dx[0] + dx[0];
    d[6] = x[1] * t3 * c[1] + c[6] * (t3 * dx[1] + x[1] * t4);
    d[7] = t0 * c[1] + c[6] * t2;
    d[8] = 2.0 * x[1] * c[1] + c[6] * (2.0 * dx[1]);
    d[9] = t3 * c[1] + c[6] * t4;
    d[10] = c[7];
    const Pack t5 = x[0] * x[1] * c[1] + c[6] * (x[1] * dx[0] + x[0] * dx[1]);
    d[11] = -t5;
    d[12] = -(x[1] * c[1] + c[6] * dx[1]);
    d[13] = -(x[0] * c[1] + c[6] * dx[0]);
}

static void tangent_derivatives(const Pack *c, const Pack *x, const Pack *dx, Pack *d)
{
    tangent_derivatives_0(c, x, dx, d);
}

static const TangentLaws tangent_laws = {
    .network = &this_network,
    .parameter_at = tangent_parameter_at,
    .output_offset_at = tangent_output_offset_at,
    .output_volume_at = tangent_output_volume_at,
    .log_volume_at = tangent_log_volume_at,
    .initial_at = tangent_initial_at,
    .output_weight_at = tangent_output_weight_at,
    .constants = 8,
    .load_constants = tangent_constants,
    .drift = tangent_drift,
    .differentiate = tangent_derivatives,
};

static const int timed_tangent_parameter_at[] = {0, 1, 2, 3};
static const int timed_tangent_output_offset_at[] = {4, 4};
static const int timed_tangent_output_volume_at[] = {4, 4};
static const int timed_tangent_log_volume_at[] = {4, 4};
static const int timed_tangent_initial_at[] = {2, 3};
static const int timed_tangent_output_weight_at[] = {4, 4};

/* All that depends on the parameters and the direction alone. Operations: 1. */
static void timed_tangent_constants(const Pack *restrict parameter, const Pack *restrict direction, Pack *restrict c)
{
    c[0] = direction[0];
    c[1] = direction[1];
    c[2] = direction[2];
    c[3] = direction[3];
    c[4] = spread(0.0);
    c[5] = parameter[0];
    c[6] = parameter[1];
    c[7] = 2.0 * direction[1];
}

/* Of the rate equations. Operations: 16. */
static void timed_tangent_drift(const Pack *restrict c, const Pack *restrict x, const Pack *restrict dx, Pack *restrict df)
{
    const Pack t0 = x[0] * x[0];
    const Pack t1 = x[0] * c[0] + c[5] * dx[0];
    const Pack t2 = x[0] * dx[0];
    const Pack t3 = x[1] * t0 * c[1] + c[6] * (t0 * dx[1] + x[1] * (t2 + t2));
    df[0] = t3 - t1 - dx[0];
    df[1] = t1 - t3;
}

/* Of the derivatives of the propensities. Operations: 46. */
static void timed_tangent_derivatives_0(const Pack *restrict c, const Pack *restrict x, const Pack *restrict dx, Pack *restrict d)
{
    d[0] = spread(0.0);
    d[1] = dx[0];
    d[4] = spread(0.0);
    d[2] = x[0] * c[0] + c[5] * dx[0];
    d[5] = c[0];
    const Pack t0 = x[0] * x[0];
    const Pack t1 = x[0] * dx[0];
    const Pack t2 = t1 + t1;
    d[3] = x[1] * t0 * c[1] + c[6] * (t0 * dx[1] + x[1] * t2);
    const Pack t3 = x[0] + x[0];
    const Pack t4 = dx[0] + dx[0];
    d[6] = x[1] * t3 * c[1] + c[6] * (t3 * dx[1] + x[1] * t4);
    d[7] = t0 * c[1] + c[6] * t2;
    d[8] = 2.0 * x[1] * c[1] + c[6] * (2.0 * dx[1]);
    d[9] = t3 * c[1] + c[6] * t4;
    d[10] = c[7];
    const Pack t5 = x[0] * x[1] * c[1] + c[6] * (x[1] * dx[0] + x[0] * dx[1]);
    d[11] = -t5;
    d[12] = -(x[1] * c[1] + c[6] * dx[1]);
    d[13] = -(x[0] * c[1] + c[6] * dx[0]);
}

static void timed_tangent_derivatives(const Pack *c, const Pack *x, const Pack *dx, Pack *d)
{
    timed_tangent_derivatives_0(c, x, dx, d);
}

static const TangentLaws timed_tangent_laws = {
    .network = &timed_network,
    .parameter_at = timed_tangent_parameter_at,
    .output_offset_at = timed_tangent_output_offset_at,
    .output_volume_at = timed_tangent_output_volume_at,
    .log_volume_at = timed_tangent_log_volume_at,
    .initial_at = timed_tangent_initial_at,
    .output_weight_at = timed_tangent_output_weight_at,
    .constants = 8,
    .load_constants = timed_tangent_constants,
    .drift = timed_tangent_drift,
    .differentiate = timed_tangent_derivatives,
};

/* Of the switches and events. Operations: 0. */
static void tangent_events(const Pack *restrict c, const Pack *restrict x, const Pack *restrict dx, Pack *restrict out)
{
    (void)c;
    (void)x;
    (void)dx;
    (void)out;
}

static const TangentCourse tangent_course = {&this_course, &timed_tangent_laws, &tangent_laws, tangent_events};

size_t brusselator_gradient_workspace_size(int n_wrt) { return BRUSSELATOR_GRADIENT_WORKSPACE_SIZE(n_wrt); }

/* The part of a workspace that follows that of the values. */
static Arena gradient_memory(void *workspace, int n_wrt)
{
    const size_t first_part = BRUSSELATOR_COURSE_WORKSPACE_SIZE;
    const Arena none = {NULL, NULL};
    return workspace ? arena_of((char *)workspace + first_part, BRUSSELATOR_GRADIENT_WORKSPACE_SIZE(n_wrt) - first_part) : none;
}

static Wrt as_wrt(const brusselator_gradient_request *given)
{
    const Wrt none = {-1, NULL, NULL};
    if (!given) return none;
    const Wrt same = {given->n_wrt, given->wrt, given->moves_before};
    return same;
}

size_t brusselator_gradient(void *workspace, const brusselator_sets *sets, int quantity, const brusselator_gradient_request *given,
    size_t count, const double *grid, double *out, int *statuses, int *notes)
{
    if (!sets) return 0;
    const Batch batch = as_batch(sets, NULL, statuses, notes);
    const Wrt wrt = as_wrt(given);
    Request request;
    return gradient_in_workspace(&tangent_laws, workspace, gradient_memory(workspace, wrt.count), &batch, quantity,
        as_request(given ? &given->request : NULL, &request), &wrt, count, grid, out);
}

int brusselator_course_gradient(void *workspace, const brusselator_course *course, const brusselator_gradient_request *given,
    size_t count, const double *times, double *mean, double *covariance, brusselator_course_report *report)
{
    if (!course || !given) return BAD_REQUEST;
    const Experiment experiment = as_experiment(course);
    const Wrt wrt = as_wrt(given);
    Request request;
    Account account;
    const int status = follow_gradient(&tangent_course, workspace, gradient_memory(workspace, wrt.count), &experiment,
        as_request(&given->request, &request), &wrt, count, times, mean, covariance, &account);
    return export_account(status, &account, report);
}
