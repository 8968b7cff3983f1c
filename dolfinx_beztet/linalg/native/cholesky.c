/* CHOLMOD's supernodal factorisation A = L Lᵀ of a matrix with 3 x 3 blocks, and substitution with L's first columns.
 *
 * A substitution takes as long as reading L does. So those columns are rewritten as one stream, in single precision if
 * that will do. The stream starts a little before CHOLMOD's values, and overwrites them only once they have been read.
 *
 * A supernode is a run of columns with the same rows, and a panel the three columns of one of its nodes.
 * In the stream a panel is its diagonal block, and then what lies below that, in groups of four of the supernode's
 * rows. Each block and each group has (3, 4) numbers, filled up with zeros. A diagonal holds the inverses. */

#include <stdint.h>
#include <suitesparse/cholmod.h>

/* begin interface */
typedef struct {
  int size;
  int32_t *start, *rows; /* of the lower triangle, by columns */
  double *values;
} Triangle;

typedef struct {
  int eliminated, is_single; /* how many columns the stream has, and its precision */
  void *symbolic;            /* CHOLMOD's factor, without values */
  int64_t entries, length;   /* how many numbers those columns have in L, and in the stream */
  int64_t lead, room;        /* doubles from the stream's start to CHOLMOD's values, and to their end */
  int64_t tallest;           /* the most rows of a supernode */
} Factor;

int find_order(const Triangle *graph, int32_t *order);
int analyse(const Triangle *a, Factor *f);
int factorise(const Triangle *a, const Factor *f, void *stream, double *corner);
void forward(const Factor *f, const void *stream, int count, double *x, double *work);
void backward(const Factor *f, const void *stream, int count, double *x, double *work);
void release(Factor *f);
/* end interface */

typedef double Doubles __attribute__((vector_size(32), aligned(8)));
typedef float Floats __attribute__((vector_size(16), aligned(4), may_alias));

#define INLINE static inline __attribute__((always_inline))
#define EACH(i) _Pragma("GCC unroll 3") for (int i = 0; i < 3; i++)
#define AHEAD 128 /* vectors of the stream that are fetched early */

typedef struct {
  int first, columns, eliminated, height, groups;
  const int32_t *rows;
} Supernode;

INLINE Supernode supernode(const Factor *f, int s) {
  const cholmod_factor *l = f->symbolic;
  const int32_t *firsts = l->super, *starts = l->pi;
  const int columns = firsts[s + 1] - firsts[s], height = starts[s + 1] - starts[s], left = f->eliminated - firsts[s];
  const int eliminated = left < 0 ? 0 : left < columns ? left : columns;
  return (Supernode){firsts[s], columns, eliminated, height, (height + 3) / 4, (const int32_t *)l->s + starts[s]};
}

/* How many vectors the panel at column j has in the stream. */
INLINE int64_t panel_length(Supernode n, int j) { return 3 * (1 + n.groups - (j + 3) / 4); }

static cholmod_sparse view(const Triangle *a, int xtype) {
  return (cholmod_sparse){.nrow = a->size, .ncol = a->size, .nzmax = a->start[a->size], .p = a->start, .i = a->rows,
                          .x = a->values, .stype = -1, .xtype = xtype, .sorted = 1, .packed = 1};
}

static void start(cholmod_common *common) {
  cholmod_start(common);
  common->print = 0;
  common->nthreads_max = 1;
}

/* Returns CHOLMOD's status, as all functions here that return something do. */
static int finish(cholmod_common *common) {
  const int status = common->status;
  cholmod_finish(common);
  return status;
}

/* Nested dissection or minimum degree, whichever fills less. */
int find_order(const Triangle *graph, int32_t *order) {
  cholmod_common common;
  cholmod_sparse pattern = view(graph, CHOLMOD_PATTERN);
  start(&common);
  common.supernodal = CHOLMOD_SIMPLICIAL;
  common.nmethods = 2;
  common.method[0].ordering = CHOLMOD_AMD;
  common.method[1].ordering = CHOLMOD_METIS;
  cholmod_factor *l = cholmod_analyze(&pattern, &common);
  for (int k = 0; l && k < graph->size; k++) order[k] = ((int32_t *)l->Perm)[k];
  cholmod_free_factor(&l, &common);
  return finish(&common);
}

/* Completes `f`, for the columns in the order that they have. */
int analyse(const Triangle *a, Factor *f) {
  cholmod_common common;
  cholmod_sparse pattern = view(a, CHOLMOD_PATTERN);
  start(&common);
  common.supernodal = CHOLMOD_SUPERNODAL;
  common.nmethods = 1;
  common.method[0].ordering = CHOLMOD_NATURAL;
  common.postorder = 0;
  common.zrelax[0] = 0.2, common.zrelax[1] = 0.05, common.zrelax[2] = 0.02; /* each padded zero is read in each solve */
  const cholmod_factor *l = f->symbolic = cholmod_analyze(&pattern, &common);
  if (!l) return finish(&common);
  for (int j = 0; j < f->eliminated; j++) f->entries += ((int32_t *)l->ColCount)[j];
  for (int s = 0; s < (int)l->nsuper; s++) {
    const Supernode n = supernode(f, s);
    for (int j = 0; j < n.eliminated; j += 3) {
      f->length += 4 * panel_length(n, j);
      const int64_t overlap = f->length / (f->is_single ? 2 : 1) - ((int32_t *)l->px)[s] - (int64_t)n.height * j;
      if (overlap > f->lead) f->lead = overlap;
    }
    if (4 * n.groups > f->tallest) f->tallest = 4 * n.groups;
  }
  f->room = f->lead + l->xsize;
  return finish(&common);
}

/* Appends entries `from` to `to` of a column to the stream at `at`, as lanes of every third vector. */
INLINE void write_column(const Factor *f, const double *column, int from, int to, void *stream, int64_t at) {
  for (int row = from / 4 * 4; row < to; row += 4, at += 3) {
    Doubles lanes = {0};
    if (row >= from && row + 4 <= to) lanes = *(const Doubles *)(column + row);
    else for (int i = 0; i < 4; i++) lanes[i] = row + i >= from && row + i < to ? column[row + i] : 0;
    if (f->is_single) ((Floats *)stream)[at] = __builtin_convertvector(lanes, Floats);
    else ((Doubles *)stream)[at] = lanes;
  }
}

/* Fills the stream, and the transpose of the `corner` of L that the other columns make. */
int factorise(const Triangle *a, const Factor *f, void *stream, double *corner) {
  cholmod_common common;
  cholmod_sparse matrix = view(a, CHOLMOD_REAL);
  cholmod_factor l = *(cholmod_factor *)f->symbolic;
  double *room = (double *)stream + f->lead;
  l.x = room, l.xtype = CHOLMOD_REAL, l.is_ll = 1;
  start(&common);
  common.quick_return_if_not_posdef = 1;
  cholmod_factorize(&matrix, &l, &common);
  const int64_t width = a->size - f->eliminated;
  int64_t at = 0;
  for (int s = 0; common.status == CHOLMOD_OK && s < (int)l.nsuper; s++) {
    const Supernode n = supernode(f, s);
    const double *values = room + ((int32_t *)l.px)[s];
    for (int j = 0; j < n.eliminated; j += 3) {
      EACH(k) {
        const double *column = values + (int64_t)n.height * (j + k);
        double block[3];
        EACH(i) block[i] = i == k ? 1 / column[j + i] : i > k ? column[j + i] : 0;
        write_column(f, block, 0, 3, stream, at + k);
        write_column(f, column, j + 3, n.height, stream, at + 3 + k);
      }
      at += panel_length(n, j);
    }
    for (int j = n.eliminated; j < n.columns; j++)
      for (int i = j; i < n.height; i++)
        corner[width * (n.first + j - f->eliminated) + n.rows[i] - f->eliminated] = values[(int64_t)n.height * j + i];
  }
  return finish(&common);
}

INLINE Doubles read_lanes(int is_single, const void *stream, int64_t at) {
  return is_single ? __builtin_convertvector(((const Floats *)stream)[at], Doubles) : ((const Doubles *)stream)[at];
}

INLINE void fetch(int is_single, const void *stream, int64_t at) {
  __builtin_prefetch((const char *)stream + (is_single ? 16 : 32) * at);
}

/* Each vector's entries in the supernode's rows, into `work` (count, groups, 4). */
INLINE void gather(Supernode n, int64_t size, int count, const double *x, double *work) {
  for (int c = 0; c < count; c++, x += size, work += 4 * n.groups)
    for (int i = 0; i < 4 * n.groups; i++) work[i] = i < n.height ? x[n.rows[i]] : 0;
}

INLINE void scatter(Supernode n, int height, int64_t size, int count, const double *work, double *x) {
  for (int c = 0; c < count; c++, x += size, work += 4 * n.groups)
    for (int i = 0; i < height; i++) x[n.rows[i]] = work[i];
}

INLINE void go_forward(int is_single, const Factor *f, const void *stream, int count, double *x, double *work) {
  const cholmod_factor *l = f->symbolic;
  int64_t panel = 0;
  for (int s = 0; s < (int)l->nsuper; s++) {
    const Supernode n = supernode(f, s);
    gather(n, l->n, count, x, work);
    for (int j = 0; j < n.eliminated; panel += panel_length(n, j), j += 3)
      for (double *own = work; own < work + 4 * n.groups * count; own += 4 * n.groups) {
        double y[3] = {own[j], own[j + 1], own[j + 2]};
        EACH(k) {
          const Doubles column = read_lanes(is_single, stream, panel + k);
          y[k] *= column[k];
          EACH(i) if (i > k) y[i] -= column[i] * y[k];
        }
        int64_t at = panel + 3;
        for (int group = (j + 3) / 4; group < n.groups; group++, at += 3) {
          Doubles sum = ((Doubles *)own)[group];
          fetch(is_single, stream, at + AHEAD);
          EACH(k) sum -= y[k] * read_lanes(is_single, stream, at + k);
          ((Doubles *)own)[group] = sum;
        }
        EACH(k) own[j + k] = y[k];
      }
    scatter(n, n.height, l->n, count, work, x);
  }
}

INLINE void go_backward(int is_single, const Factor *f, const void *stream, int count, double *x, double *work) {
  const cholmod_factor *l = f->symbolic;
  int64_t end = f->length / 4;
  for (int s = l->nsuper - 1; s >= 0; s--) {
    const Supernode n = supernode(f, s);
    gather(n, l->n, count, x, work);
    for (int j = n.eliminated - 3; j >= 0; end -= panel_length(n, j), j -= 3)
      for (double *own = work; own < work + 4 * n.groups * count; own += 4 * n.groups) {
        Doubles sums[3] = {0};
        int64_t at = end - 3;
        for (int group = n.groups - 1; group >= (j + 3) / 4; group--, at -= 3) {
          fetch(is_single, stream, at - AHEAD);
          EACH(k) sums[k] += ((Doubles *)own)[group] * read_lanes(is_single, stream, at + k);
        }
        for (int k = 2; k >= 0; k--) {
          const Doubles column = read_lanes(is_single, stream, at + k);
          double y = own[j + k] - (sums[k][0] + sums[k][1] + sums[k][2] + sums[k][3]);
          EACH(i) if (i > k) y -= column[i] * own[j + i];
          own[j + k] = y * column[k];
        }
      }
    scatter(n, n.eliminated, l->n, count, work, x);
  }
}

/* With the stream's columns of L, and the identity's beyond them: x (count, size) becomes L⁻¹ x. */
void forward(const Factor *f, const void *stream, int count, double *x, double *work) {
  if (f->is_single) go_forward(1, f, stream, count, x, work);
  else go_forward(0, f, stream, count, x, work);
}

/* The same with the transpose. `work` has room for (count, tallest). */
void backward(const Factor *f, const void *stream, int count, double *x, double *work) {
  if (f->is_single) go_backward(1, f, stream, count, x, work);
  else go_backward(0, f, stream, count, x, work);
}

void release(Factor *f) {
  cholmod_common common;
  start(&common);
  cholmod_free_factor((cholmod_factor **)&f->symbolic, &common);
  finish(&common);
}
