#include "linear_slope.h"

#define MANY_COLUMNS 10 /* of a product at once, with a register for each */
#define FEW_COLUMNS 3

/* `width` columns of the product, from column `e` on. So few stay in the nearest cache. */
static INLINED void multiply_columns(
    const Collocation *c, const Unknown *u, size_t e, int width, Stages *restrict product, Stages *restrict value)
{
    const Network *n = c->network;
    const int species = n->species, entries = n->jacobian_entries, *row = n->jacobian_row, *column = n->jacobian_column;
    const size_t rest = u->entries / (size_t)species;
    const Stages *jacobian = c->jacobian, *increment = u->increment + e;
    const double *start = u->start + e;
    for (int i = 0; i < species; ++i, start += rest, increment += rest)
        UNROLLED for (int m = 0; m < width; ++m) EACH_PACK(l)
            store_pack(value[i * width + m].at + l, start[m] + load_pack(increment[m].at + l));
    EACH_PACK(l)
        for (int i = 0, k = 0; i < species; ++i) {
            Pack sum[MANY_COLUMNS];
            UNROLLED for (int m = 0; m < width; ++m) sum[m] = spread(0);
            for (; k < entries && row[k] == i; ++k) {
                const Stages *own = value + (size_t)column[k] * width;
                UNROLLED for (int m = 0; m < width; ++m) sum[m] +=
                    load_pack(jacobian[k].at + l) * load_pack(own[m].at + l);
            }
            UNROLLED for (int m = 0; m < width; ++m) store_pack(product[i * rest + e + m].at + l, sum[m]);
        }
}

static void multiply_first_axis(const Collocation *c, const Unknown *u, Stages *product, Arena scratch)
{
    const size_t rest = u->entries / (size_t)c->network->species;
    Stages *value = TAKE(&scratch, Stages, c->network->species * (rest < MANY_COLUMNS ? rest : MANY_COLUMNS));
    size_t e = 0;
    for (; e + MANY_COLUMNS <= rest; e += MANY_COLUMNS) multiply_columns(c, u, e, MANY_COLUMNS, product, value);
    for (; e + FEW_COLUMNS <= rest; e += FEW_COLUMNS) multiply_columns(c, u, e, FEW_COLUMNS, product, value);
    for (; e < rest; ++e) multiply_columns(c, u, e, 1, product, value);
}

/* The Jacobian acts on the first axis only. By symmetry, the other axes get the same with its indices moved. */
void linear_slope(const Collocation *c, Unknown *u, const Stages *source, Arena scratch)
{
    const size_t species = (size_t)c->network->species, rest = u->entries / species;
    Stages *restrict first = TAKE(&scratch, Stages, u->entries), *restrict slope = u->slope;
    multiply_first_axis(c, u, first, scratch);
    if (u->rank == 2) {
        for (size_t i = 0; i < species; ++i)
            for (size_t j = u->is_implicit ? 0 : i, e = i * species + j; j < species; ++j, ++e)
                EACH_STAGE(l) slope[e].at[l] = source[e].at[l] + first[e].at[l] + first[j * species + i].at[l];
        return;
    }
    for (size_t e = 0; e < u->entries; ++e)
        EACH_STAGE(l) slope[e].at[l] = source[e].at[l] + first[e].at[l];
    for (size_t before = species; before <= rest && u->rank > 1 && species > 1; before *= species) {
        const size_t after = rest / before;
        for (size_t b = 0; b < before; ++b)
            for (size_t i = 0; i < species; ++i)
                add_stages(after, first + (i * before + b) * after, u->slope + (b * species + i) * after);
    }
    for (int axis = 1; axis < u->rank && species == 1; ++axis) add_stages(1, first, u->slope);
}
