/* Loops over the rows of the matrix, for one vector. The sweeps' vectors have four numbers a node. */

#include <math.h>
#include <string.h>

#include "rows.h"

/* begin interface */
#define WIDTH 12  /* vectors in a bundle */
#define PARENTS 4 /* coarse nodes of a fine one, padded with zero weights */

void prepare_smoother(const Matrix *a, const double *scales, double caution, float *blocks, float *inverses);
void multiply_bundle(const Matrix *a, const double *x, double *y);
void coarsen(const Matrix *a, const int32_t *parents, const double *weights, const int32_t *coarse_start,
             const int32_t *coarse_columns, double *coarse_blocks, double *zeros);
/* end interface */

/* A block's row is loaded with the number after it, into a fourth lane that is never used. */
typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
typedef double Pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef float Node __attribute__((vector_size(16), aligned(4), may_alias));

void multiply(const Matrix *a, const double *x, double *y) {
  const Matrix m = *a;
  for (int64_t i = 0; i < m.rows; i++) {
    const double own[3] = {x[3 * i], x[3 * i + 1], x[3 * i + 2]};
    Lanes sums[3] = {0};
    fetch_half_row(&m, i + 2);
    HALF_ROW(m, i, k) {
      const double *block = m.blocks + 9 * k;
      int64_t j = 3 * (int64_t)m.columns[k];
      Lanes other = {x[j], x[j + 1], x[j + 2], x[j + 2]}, transposed = {0};
      Lanes rows[3] = {*(const Lanes *)block, *(const Lanes *)(block + 3), {block[6], block[7], block[8], 0}};
      EACH(r) sums[r] += rows[r] * other, transposed += rows[r] * own[r];
      *(Pair *)(y + j) += (Pair){transposed[0], transposed[1]};
      y[j + 2] += transposed[2];
    }
    EACH(r) y[3 * i + r] = sums[r][0] + sums[r][1] + sums[r][2];
  }
}

/* Copies the half rows, and inverts the diagonal blocks into three Nodes each, over-relaxed a little. Ranks sweep at
 * the same time, so a row that leans on other ranks is damped instead, by `caution` times the sum of those couplings.
 * `scales` are the inverse roots of the diagonal's entries. */
void prepare_smoother(const Matrix *a, const double *scales, double caution, float *blocks, float *inverses) {
  for (int64_t i = 0; i < a->rows; i++) {
    HALF_ROW(*a, i, k) for (int e = 0; e < 9; e++) *blocks++ = a->blocks[9 * k + e];
    double leaning = 0;
    for (int64_t k = a->ghosts[i]; k < a->start[i + 1]; k++) {
      double square = 0;
      for (int e = 0; e < 9; e++)
        square += pow(a->blocks[9 * k + e] * scales[3 * i + e / 3] * scales[3 * (int64_t)a->columns[k] + e % 3], 2);
      leaning += sqrt(square / 3);
    }
    const double *d = a->blocks + 9 * a->diagonal[i];
    double inverse[9];
    for (int r = 0; r < 3; r++)
      for (int c = 0; c < 3; c++) {
        int r1 = (r + 1) % 3, r2 = (r + 2) % 3, c1 = (c + 1) % 3, c2 = (c + 2) % 3;
        inverse[3 * c + r] = d[3 * r1 + c1] * d[3 * r2 + c2] - d[3 * r1 + c2] * d[3 * r2 + c1];
      }
    double determinant = d[0] * inverse[0] + d[1] * inverse[3] + d[2] * inverse[6];
    double damping = fmax(0.9, 0.55 + caution * leaning);
    for (int e = 0; e < 9; e++) inverses[12 * i + 4 * (e / 3) + e % 3] = inverse[e] / (determinant * damping);
  }
}

static inline void sweep(const Smoother *s, int sense, Node *x, Node *r) {
  const Smoother m = *s;
  const float *blocks = m.blocks, *inverses = m.inverses;
  for (int64_t n = 0, i = sense > 0 ? 0 : m.rows - 1; n < m.rows; n++, i += sense) {
    int64_t back = sense < 0, first = m.start[i + back] - back, end = m.start[i + 1 - back] - back;
    Node sums[3] = {0}, own = x[i];
    for (int64_t k = first; k != end; k += sense)
      for (int c = 0; c < 3; c++) sums[c] += *(const Node *)(blocks + 9 * k + 3 * c) * x[m.columns[k]];
    Node left = r[i] - (Node){sums[0][0] + sums[0][1] + sums[0][2], sums[1][0] + sums[1][1] + sums[1][2],
                              sums[2][0] + sums[2][1] + sums[2][2], 0};
    for (int c = 0; c < 3; c++) own += *(const Node *)(inverses + 12 * i + 4 * c) * left[c];
    x[i] = own, r[i] = left;
    for (int64_t k = first; k != end; k += sense) {
      __builtin_prefetch(blocks + 9 * (k + 2 * sense * AHEAD));
      const float *block = blocks + 9 * k;
      r[m.columns[k]] -= *(const Node *)block * own[0] + *(const Node *)(block + 3) * own[1] +
                         *(const Node *)(block + 6) * own[2];
    }
  }
}

void sweep_forward(const Smoother *s, float *x, float *r) { sweep(s, 1, (Node *)x, (Node *)r); }

void sweep_backward(const Smoother *s, float *x, float *r) { sweep(s, -1, (Node *)x, (Node *)r); }

/* y = A x for WIDTH interleaved vectors, from whole rows. */
void multiply_bundle(const Matrix *a, const double *x, double *y) {
  enum { N = WIDTH / 4 };
  for (int64_t i = 0; i < a->rows; i++) {
    Lanes sums[3 * N] = {0};
    for (int64_t k = a->start[i]; k < a->start[i + 1]; k++) {
      const double *block = a->blocks + 9 * k;
      const Lanes *source = (const Lanes *)x + 3 * N * (int64_t)a->columns[k];
      for (int e = 0; e < 9; e++)
        for (int v = 0; v < N; v++) sums[N * (e / 3) + v] += block[e] * source[N * (e % 3) + v];
    }
    memcpy(y + 3 * WIDTH * i, sums, sizeof sums);
  }
}

/* Adds P^T A P, from whole rows, to the coarse blocks. `zeros` has a block for each coarse node, and is left as
 * found: the row of A P that is built in it lies within the coarse row of any of the node's parents. */
void coarsen(const Matrix *a, const int32_t *parents, const double *weights, const int32_t *coarse_start,
             const int32_t *coarse_columns, double *coarse_blocks, double *zeros) {
  for (int64_t i = 0; i < a->rows; i++) {
    for (int64_t k = a->start[i]; k < a->start[i + 1]; k++)
      for (int64_t j = a->columns[k], p = PARENTS * j; p < PARENTS * (j + 1) && weights[p] != 0; p++)
        for (int e = 0; e < 9; e++) zeros[9 * parents[p] + e] += weights[p] * a->blocks[9 * k + e];
    for (int64_t p = PARENTS * i; p < PARENTS * (i + 1) && weights[p] != 0; p++)
      for (int64_t k = coarse_start[parents[p]]; k < coarse_start[parents[p] + 1]; k++)
        for (int e = 0; e < 9; e++) coarse_blocks[9 * k + e] += weights[p] * zeros[9 * coarse_columns[k] + e];
    for (int64_t k = coarse_start[parents[PARENTS * i]]; k < coarse_start[parents[PARENTS * i] + 1]; k++)
      memset(zeros + 9 * coarse_columns[k], 0, 9 * sizeof(double));
  }
}
