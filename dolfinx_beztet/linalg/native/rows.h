/* A symmetric sparse matrix of 3 x 3 blocks. The speed of loops over it is that of the memory, so the frequent ones
 * read half rows: the columns up to the diagonal, and the ghosts. Each block then serves twice, once transposed. */

#include <stdint.h>

/* begin interface */
typedef struct {
  int64_t rows;
  const int64_t *start, *diagonal, *ghosts; /* where each row begins, has its diagonal block, and reaches other ranks */
  const int32_t *columns;
  const double *blocks;
} Matrix;

/* The half rows in single precision, followed by one block of padding, and the inverses of their diagonal blocks. */
typedef struct {
  int64_t rows;
  const int64_t *start;
  const int32_t *columns;
  float *blocks, *inverses;
} Smoother;

/* y = A x. y needs room for the ghosts, which end up meaningless. */
void multiply(const Matrix *a, const double *x, double *y);
/* A block Gauss-Seidel sweep, in which r brings the right-hand side. Forward, x must be zero, and r becomes the
 * residual, with what belongs to other ranks added to its ghosts. Backward, any x will do, and r is used up. */
void sweep_forward(const Smoother *s, float *x, float *r);
void sweep_backward(const Smoother *s, float *x, float *r);
/* end interface */

#define AHEAD 64 /* blocks that are fetched before their use */
#define EACH(i) for (int i = 0; i < 3; i++)
#define HALF_ROW(m, i, k) \
  for (int64_t k = (m).start[i], diagonal = (m).diagonal[i], end = (m).start[i + 1]; k < end; \
       k = k == diagonal ? (m).ghosts[i] : k + 1)

/* Half rows lie apart, so the processor would not fetch the next ones by itself. */
static inline void fetch_half_row(const Matrix *a, int64_t i) {
  if (i < a->rows)
    for (const double *at = a->blocks + 9 * a->start[i]; at < a->blocks + 9 * (a->diagonal[i] + 1); at += 8)
      __builtin_prefetch(at);
}
