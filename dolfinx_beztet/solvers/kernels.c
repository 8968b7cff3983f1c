/* Loops over a sparse matrix of 3 x 3 blocks, stored as DOLFINx stores it. Each row holds, in this order: the
 * columns before the diagonal, the diagonal, the later columns of this rank, and the ghost columns. */

#include <math.h>
#include <stdint.h>
#include <string.h>

/* begin interface */
#define WIDTH 12 /* vectors in a bundle */
#define PARENTS 4 /* coarse nodes of a fine one, padded with zero weights */

typedef struct {
  int64_t rows;
  const int64_t *start, *diagonal, *ghosts; /* where each row begins, has its diagonal, and goes on with ghosts */
  const int32_t *columns;
  const double *blocks;
} Matrix;

void multiply(const Matrix *a, const double *x, double *y);
void multiply_bundle(const Matrix *a, const double *x, double *y);
void invert_diagonal(const Matrix *a, const double *scales, double *inverses);
void sweep_down(const Matrix *a, const double *inverses, const double *b, double *x, double *residual);
void sweep_up(const Matrix *a, const double *inverses, const double *b, double *x, double *residual);
void coarsen(const Matrix *a, const int32_t *parents, const double *weights, const int32_t *coarse_start,
             const int32_t *coarse_columns, double *coarse_blocks, double *zeros);
/* end interface */

/* y += sign * (the blocks first..last) x */
static inline void gather(const Matrix *a, int64_t first, int64_t last, const double *x, double sign, double *y) {
  double sums[9] = {0};
  for (int64_t k = first; k < last; k++) {
    const double *block = a->blocks + 9 * k, *source = x + 3 * (int64_t)a->columns[k];
    __builtin_prefetch(block + 288);
    for (int e = 0; e < 9; e++) sums[e] += block[e] * source[e % 3];
  }
  for (int r = 0; r < 3; r++) y[r] += sign * (sums[3 * r] + sums[3 * r + 1] + sums[3 * r + 2]);
}

/* y -= (the blocks first..last)^T x */
static inline void scatter(const Matrix *a, int64_t first, int64_t last, const double *x, double *restrict y) {
  const double x0 = x[0], x1 = x[1], x2 = x[2];
  for (int64_t k = first; k < last; k++) {
    const double *block = a->blocks + 9 * k;
    double *target = y + 3 * (int64_t)a->columns[k];
    for (int c = 0; c < 3; c++) target[c] -= block[c] * x0 + block[3 + c] * x1 + block[6 + c] * x2;
  }
}

static inline double row_times(const double *block, int r, const double *x) {
  return block[3 * r] * x[0] + block[3 * r + 1] * x[1] + block[3 * r + 2] * x[2];
}

void multiply(const Matrix *a, const double *x, double *y) {
  memset(y, 0, 3 * a->rows * sizeof(double));
  for (int64_t i = 0; i < a->rows; i++) gather(a, a->start[i], a->start[i + 1], x, 1, y + 3 * i);
}

/* The same for WIDTH interleaved vectors, with one reading of the matrix. */
void multiply_bundle(const Matrix *a, const double *x, double *y) {
  typedef double Lanes __attribute__((vector_size(32), aligned(8), may_alias));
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

/* Ranks sweep at the same time. Where a row leans on other ranks by more than its own diagonal, that diagonal is
 * stiffened, so that the sweeps still converge. `scales` are the inverse roots of the diagonal's entries. */
void invert_diagonal(const Matrix *a, const double *scales, double *inverses) {
  for (int64_t i = 0; i < a->rows; i++) {
    double leaning = 0;
    for (int64_t k = a->ghosts[i]; k < a->start[i + 1]; k++) {
      double square = 0;
      for (int e = 0; e < 9; e++)
        square += pow(a->blocks[9 * k + e] * scales[3 * i + e / 3] * scales[3 * (int64_t)a->columns[k] + e % 3], 2);
      leaning += sqrt(square / 3);
    }
    const double *d = a->blocks + 9 * a->diagonal[i];
    double *inverse = inverses + 9 * i;
    for (int r = 0; r < 3; r++)
      for (int c = 0; c < 3; c++) {
        int r1 = (r + 1) % 3, r2 = (r + 2) % 3, c1 = (c + 1) % 3, c2 = (c + 2) % 3;
        inverse[3 * c + r] = d[3 * r1 + c1] * d[3 * r2 + c2] - d[3 * r1 + c2] * d[3 * r2 + c1];
      }
    double determinant = d[0] * inverse[0] + d[1] * inverse[3] + d[2] * inverse[6];
    for (int e = 0; e < 9; e++) inverse[e] /= determinant * fmax(1, 0.6 + 0.5 * leaning);
  }
}

/* Corrects node i for its residual `t`, and leaves what remains of that. */
static inline void relax(const Matrix *a, int64_t i, const double *inverses, const double *t, double *change,
                         double *residual) {
  for (int r = 0; r < 3; r++) change[r] = row_times(inverses + 9 * i, r, t);
  for (int r = 0; r < 3; r++) residual[3 * i + r] = t[r] - row_times(a->blocks + 9 * a->diagonal[i], r, change);
}

/* Block Gauss-Seidel from x = 0, first row first. By symmetry the row just read also tells how its change upsets
 * the rows already done, so the residual comes without a second reading. Its ghosts are added to. */
void sweep_down(const Matrix *a, const double *inverses, const double *b, double *x, double *residual) {
  for (int64_t i = 0; i < a->rows; i++) {
    double t[3] = {b[3 * i], b[3 * i + 1], b[3 * i + 2]};
    gather(a, a->start[i], a->diagonal[i], x, -1, t);
    relax(a, i, inverses, t, x + 3 * i, residual);
    scatter(a, a->start[i], a->diagonal[i], x + 3 * i, residual);
    scatter(a, a->ghosts[i], a->start[i + 1], x + 3 * i, residual);
  }
}

/* Its transpose: last row first, from the given x with its ghosts. */
void sweep_up(const Matrix *a, const double *inverses, const double *b, double *x, double *residual) {
  for (int64_t i = a->rows - 1; i >= 0; i--) {
    double t[3] = {b[3 * i], b[3 * i + 1], b[3 * i + 2]}, change[3];
    gather(a, a->start[i], a->start[i + 1], x, -1, t);
    relax(a, i, inverses, t, change, residual);
    for (int r = 0; r < 3; r++) x[3 * i + r] += change[r];
    scatter(a, a->diagonal[i] + 1, a->start[i + 1], change, residual);
  }
}

/* Adds P^T A P to the coarse blocks. `zeros` has a block for each coarse node, and is left as found: the row of A P
 * that is built in it lies within the coarse row of any of the node's parents. */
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
