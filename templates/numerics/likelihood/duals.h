/* Matrices with their tangents. Each is `duals` matrices, a `stride` apart: the value, and then each direction's. */
#ifndef KAMPEN_DUALS_H
#define KAMPEN_DUALS_H

#include "../linalg/dense.h"

#define FEW_ROWS 4 /* up to which a product is best written out in place */

/* c += a b */
static INLINED void add_matrix_product(
    int rows, int inner, size_t columns, const double *a, const double *b, double *restrict c)
{
    for (int i = 0; i < rows; ++i)
        for (int k = 0; k < inner; ++k) add_scaled(columns, a[i * inner + k], b + k * columns, c + i * columns);
}

/* c = a b, where c is dense */
static INLINED void dual_product(int duals, int rows, int inner, size_t columns, const double *a, size_t a_stride,
    const double *b, size_t b_stride, double *restrict c)
{
    for (int d = 0; d < duals; ++d) {
        double *own = c + d * rows * columns;
        if (rows > FEW_ROWS) multiply((size_t)rows, inner, columns, a, b + d * b_stride, own);
        else {
            for (int i = 0; i < rows; ++i)
                for (size_t k = 0; k < columns; ++k) own[i * columns + k] = 0;
            add_matrix_product(rows, inner, columns, a, b + d * b_stride, own);
        }
        if (d > 0) add_matrix_product(rows, inner, columns, a + d * a_stride, b, own);
    }
}

static INLINED void dual_transpose(int duals, int rows, int columns, const double *restrict a, double *restrict out)
{
    for (int d = 0; d < duals; ++d, a += rows * columns, out += rows * columns)
        for (int i = 0; i < rows; ++i)
            for (int j = 0; j < columns; ++j) out[j * rows + i] = a[i * columns + j];
}

/* out = a x^T a^T, where x is dense and may be `out`. `between` holds two matrices of the shape of a. */
static INLINED void dual_sandwich(
    int duals, int rows, int inner, const double *a, size_t a_stride, const double *x, double *between, double *out)
{
    double *turned = between + duals * rows * inner;
    dual_product(duals, rows, inner, (size_t)inner, a, a_stride, x, (size_t)inner * inner, between);
    dual_transpose(duals, rows, inner, between, turned);
    dual_product(duals, rows, inner, (size_t)rows, a, a_stride, turned, (size_t)rows * inner, out);
}

#endif
