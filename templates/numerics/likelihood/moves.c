#include "moves.h"

#include "../base/status.h"
#include "duals.h"

#define SERIES_REACH 0.25 /* the norm of J x the first step; the series of Q goes by twice that */
#define FEWEST_TERMS 4 /* a variable that noise reaches only through others has its variance from the later terms */

void write_move(const LinearProcess *p, const double *a, const double *q, double *move)
{
    const int m = p->variables, size = m + p->constants;
    clear(move, p->duals * move_length(size));
    for (int d = 0; d < p->duals; ++d)
        for (int i = 0; i < m; ++i) {
            double *row = move + d * move_length(size) + i * size;
            if (a) copy(row, a + (d * m + i) * m, (size_t)m);
            copy(row + size * size, q + (d * m + i) * m, (size_t)m);
        }
    for (int i = m; i < size; ++i) move[(a ? 0 : size * size) + i * size + i] = 1;
}

/* Taylor's series for a short step, and then doubling. Q is never a difference, and A is kept as A - 1, so that neither
 * a short lag nor a slow mode beside a fast one loses digits. */
static INLINED void find_move(
    const LinearProcess *p, int duals, int m, double norm, double lag, double *move, Arena scratch)
{
    const size_t entries = (size_t)m * m, all = duals * entries;
    double *rise = TAKE(&scratch, double, 6 * all), *q = rise + all, *term = q + all, *a = term + all, *product = a + all;
    int doublings = 0, terms = 1;
    for (; norm * lag > SERIES_REACH; lag /= 2) ++doublings;
    for (double left = 1; left > DBL_EPSILON; ++terms) left *= 2 * norm * lag / terms;
    terms += FEWEST_TERMS;
    for (size_t k = 0; k < all; ++k) rise[k] = a[k] = lag * p->jacobian[k], q[k] = term[k] = lag * p->diffusion[k];
    for (int power = 2; power <= terms; ++power) {
        const double factor = lag / power;
        dual_product(duals, m, m, (size_t)m, p->jacobian, entries, a, entries, product);
        for (size_t k = 0; k < all; ++k) rise[k] += a[k] = factor * product[k];
        dual_product(duals, m, m, (size_t)m, p->jacobian, entries, term, entries, product);
        dual_transpose(duals, m, m, product, term);
        for (size_t k = 0; k < all; ++k) q[k] += term[k] = factor * (product[k] + term[k]);
    }
    for (;; --doublings) {
        copy(a, rise, all);
        for (int i = 0; i < m; ++i) a[i * m + i] += 1;
        if (doublings == 0) break;
        dual_sandwich(duals, m, m, a, entries, q, product, term);
        dual_product(duals, m, m, (size_t)m, rise, entries, rise, entries, product);
        for (size_t k = 0; k < all; ++k) q[k] += term[k], rise[k] = 2 * rise[k] + product[k];
    }
    write_move(p, a, q, move);
}

int tabulate_moves(const void *process, size_t count, const double *lags, size_t stride, double *out, Arena scratch)
{
    const LinearProcess *p = (const LinearProcess *)process;
    const int m = p->variables;
    double norm = 0;
    for (int i = 0; i < m; ++i) {
        double sum = 0;
        for (int j = 0; j < m; ++j) sum += fabs(p->jacobian[i * m + j]);
        norm = larger(norm, sum);
    }
    for (size_t k = 0; k < count; ++k, out += stride) {
        if (!is_finite(norm * lags[k])) return NOT_FINITE;
        if (p->duals == 1 && m == 1) find_move(p, 1, 1, norm, lags[k], out, scratch);
        else if (p->duals == 1 && m == 2) find_move(p, 1, 2, norm, lags[k], out, scratch);
        else find_move(p, p->duals, m, norm, lags[k], out, scratch);
    }
    return OK;
}
