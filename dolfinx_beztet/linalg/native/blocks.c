/* The loops of kernels.c over half rows, for COLUMNS interleaved vectors at once: the matrix is read once for all. */

#include "rows.h"

/* A vector that is wider than the processor's own would go through memory, so a node's numbers come in pieces. */
#ifdef __AVX512F__
#define BYTES 64
#else
#define BYTES 32
#endif
#define PIECE(type) (COLUMNS * sizeof(type) < BYTES ? COLUMNS * sizeof(type) : BYTES)
typedef double Doubles __attribute__((vector_size(PIECE(double)), aligned(8)));
typedef float Floats __attribute__((vector_size(PIECE(float)), aligned(4)));
enum { DOUBLES = COLUMNS * sizeof(double) / sizeof(Doubles), FLOATS = COLUMNS * sizeof(float) / sizeof(Floats) };
#define ALL(c, piece, count) EACH(c) for (int piece = 0; piece < count; piece++)

void multiply(const Matrix *a, const double *given, double *found) {
  const Matrix m = *a;
  const Doubles(*restrict x)[3][DOUBLES] = (const void *)given;
  Doubles(*restrict y)[3][DOUBLES] = (void *)found;
  for (int64_t i = 0; i < m.rows; i++) {
    Doubles own[3][DOUBLES], sums[3][DOUBLES] = {0};
    ALL(c, p, DOUBLES) own[c][p] = x[i][c][p];
    fetch_half_row(&m, i + 2);
    HALF_ROW(m, i, k) {
      double b[9];
      for (int e = 0; e < 9; e++) b[e] = m.blocks[9 * k + e];
      int64_t j = m.columns[k];
      ALL(c, p, DOUBLES) sums[c][p] += b[3 * c] * x[j][0][p] + b[3 * c + 1] * x[j][1][p] + b[3 * c + 2] * x[j][2][p];
      ALL(c, p, DOUBLES) y[j][c][p] += b[c] * own[0][p] + b[3 + c] * own[1][p] + b[6 + c] * own[2][p];
    }
    ALL(c, p, DOUBLES) y[i][c][p] = sums[c][p];
  }
}

static inline void sweep(const Smoother *s, int sense, Floats (*restrict x)[3][FLOATS], Floats (*restrict r)[3][FLOATS]) {
  const Smoother m = *s;
  for (int64_t n = 0, i = sense > 0 ? 0 : m.rows - 1; n < m.rows; n++, i += sense) {
    int64_t back = sense < 0, first = m.start[i + back] - back, end = m.start[i + 1 - back] - back;
    Floats left[3][FLOATS], own[3][FLOATS];
    ALL(c, p, FLOATS) left[c][p] = r[i][c][p];
    for (int64_t k = first; k != end; k += sense) {
      const float *b = m.blocks + 9 * k;
      int64_t j = m.columns[k];
      ALL(c, p, FLOATS) left[c][p] -= b[3 * c] * x[j][0][p] + b[3 * c + 1] * x[j][1][p] + b[3 * c + 2] * x[j][2][p];
    }
    const float *d = m.inverses + 12 * i;
    ALL(c, p, FLOATS) own[c][p] = x[i][c][p] + d[c] * left[0][p] + d[4 + c] * left[1][p] + d[8 + c] * left[2][p];
    ALL(c, p, FLOATS) x[i][c][p] = own[c][p], r[i][c][p] = left[c][p];
    for (int64_t k = first; k != end; k += sense) {
      __builtin_prefetch(m.blocks + 9 * (k + 2 * sense * AHEAD));
      float b[9];
      for (int e = 0; e < 9; e++) b[e] = m.blocks[9 * k + e];
      int64_t j = m.columns[k];
      ALL(c, p, FLOATS) r[j][c][p] -= b[c] * own[0][p] + b[3 + c] * own[1][p] + b[6 + c] * own[2][p];
    }
  }
}

void sweep_forward(const Smoother *s, float *x, float *r) { sweep(s, 1, (void *)x, (void *)r); }

void sweep_backward(const Smoother *s, float *x, float *r) { sweep(s, -1, (void *)x, (void *)r); }
