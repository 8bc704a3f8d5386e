#include "sparse.h"

/* Row by row, each spread out over all columns while the earlier rows are taken from it. */
static void eliminate_rows(const Elimination *plan, Pack *factors, Arena scratch)
{
    const int *column = plan->rows.item;
    Pack *row = TAKE(&scratch, Pack, plan->size);
    for (int i = 0; i < plan->size; ++i) {
        EACH_ENTRY(k, plan->rows, i) row[column[k]] = factors[k];
        for (int k = plan->rows.start[i]; k < plan->diagonal[i]; ++k) {
            const int j = column[k];
            const Pack multiplier = factors[k] = row[j] * factors[plan->diagonal[j]];
            for (int e = plan->diagonal[j] + 1; e < plan->rows.start[j + 1]; ++e)
                row[column[e]] -= multiplier * factors[e];
        }
        factors[plan->diagonal[i]] = 1 / row[i];
        for (int k = plan->diagonal[i] + 1; k < plan->rows.start[i + 1]; ++k) factors[k] = row[column[k]];
    }
}

Mask sparse_factor(
    const Elimination *plan, int jacobian_entries, const Pack *jacobian, Pack shift, Pack *factors, Arena scratch)
{
    Mask is_positive = everywhere(1);
    if (plan->factor) plan->factor(jacobian, shift, factors);
    else {
        memset(factors, 0, plan->entries * sizeof *factors);
        for (int k = 0; k < jacobian_entries; ++k) factors[plan->jacobian_entry[k]] = -jacobian[k];
        for (int i = 0; i < plan->size; ++i) factors[plan->diagonal[i]] += shift;
        eliminate_rows(plan, factors, scratch);
    }
    for (int i = 0; i < plan->size; ++i) is_positive ^= factors[plan->factor ? i : plan->diagonal[i]] < 0;
    return is_positive;
}

void sparse_substitute(const Elimination *plan, const Pack *factors, const Pack *right, Pack *solution)
{
    const int *order = plan->order, *column = plan->rows.item;
    for (int i = 0; i < plan->size; ++i) {
        Pack sum = right[order[i]];
        for (int k = plan->rows.start[i]; k < plan->diagonal[i]; ++k) sum -= factors[k] * solution[order[column[k]]];
        solution[order[i]] = sum;
    }
    for (int i = plan->size - 1; i >= 0; --i) {
        Pack sum = solution[order[i]];
        for (int k = plan->rows.start[i + 1] - 1; k > plan->diagonal[i]; --k)
            sum -= factors[k] * solution[order[column[k]]];
        solution[order[i]] = sum * factors[plan->diagonal[i]];
    }
}
