/* The product with the stiffness of Bézier cells of any degree p, without a matrix, and what multigrid needs of it.
 *
 * A field is u = U / W, where U has the Bernstein coefficients c. For each exponent t of degree p - 1, its slopes are
 * the rows c[t + e_r] - c[t + e_0] for r = 1, 2, 3, and on a cell with weights also c[t]. They are the coefficients of
 * polynomials S_r of degree p - 1. At each point du_i/dx_j = sum_r S_ri A_rj. A point's map is A followed by its volume.
 *
 * A batch of cells goes through each loop side by side, one in each lane: 4 in double precision, and 8 in single.
 * Strains and stresses have Voigt's six components. Single vectors have four numbers for each node, the last one zero. */

#include <stdint.h>

/* begin interface */
typedef struct {
  int64_t count;                 /* of cells; the last one is repeated up to a multiple of 8 */
  int size, terms, points, rows; /* the numbers of coefficients, of exponents t, of points, and of slopes (3 or 4) */
  int is_affine, is_aligned;     /* aligned moduli couple no shear to another strain */
  const int32_t *nodes;          /* (count, size) */
  const int32_t *raised;         /* t + e_r: (terms, 4) */
  const void *values;            /* of the polynomials of degree p - 1: (points, terms) */
  const void *integrals;         /* their transpose times the points' weights; for affine cells their mass matrix */
  const void *moduli;            /* (6, 6) */
  void *maps;                    /* (batches, points, 3 rows + 1, lanes) */
} Batches;

/* The linear function of each vertex, times its motions: a translation, and if there are two, a rotation about it. */
typedef struct {
  int64_t count; /* of nodes */
  int motions;
  const int32_t *corners;  /* the vertices whose functions reach each node: (count, 4) */
  const double *shares;    /* their coefficients there */
  const double *positions; /* of the nodes: (count, 3) */
  const double *centres;   /* of the vertices */
} Hats;

/* Sets of nodes, in runs of sets with the same size. */
typedef struct {
  int64_t count;          /* of runs */
  const int32_t *runs;    /* the number of sets and their size: (count, 2) */
  const int32_t *members; /* of one set after the other */
  float *inverses;        /* for each set (size, 3 size, 3), and one more number at the end */
} Sets;

void find_maps(const Batches *g, int is_single, int is_exact, int degree, const double *points, const double *values,
               const double *x, const double *w);
void find_deviations(const Batches *g, float *squares);
void add_product(const Batches *g, const double *u, double *forces);
void subtract_product(const Batches *g, const float *u, float *residual);
void add_coarse(const Batches *g, int motions, const double *shares, const double *x, const double *w, const double *free,
                const int32_t *places, double *blocks);
void prolong(const Hats *h, const double *coarse, double *fine);
void restrict_loads(const Hats *h, const double *fine, double *coarse);
void add_blocks(const Batches *g, int count, const int32_t *pairs, const float *table, const int32_t *slots, int width,
                double *blocks);
int invert_blocks(const Sets *s, int width, const double *blocks, const double *free);
void relax(const Sets *s, const float *residual, float *step, float *solution, float inertia, float gain);
void narrow(int64_t nodes, const double *given, float *found);
void widen(int64_t nodes, const float *given, double factor, double *found);
/* end interface */

typedef double Doubles __attribute__((vector_size(32))); /* only for maps and local arrays, which are aligned */
typedef float Floats __attribute__((vector_size(32)));
typedef float Node __attribute__((vector_size(16), aligned(4)));

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED(i, count) _Pragma("GCC unroll 12") for (int i = 0; i < (count); i++)
#define EACH(i) UNROLLED(i, 3)
#define VOIGT(i, j) ((i) == (j) ? (i) : 6 - (i) - (j))
#define SHUFFLE __builtin_shufflevector

#define REAL double
#define LANES Doubles
#define NAME(name) name##_double
#include "product.h"
#define REAL float
#define LANES Floats
#define NAME(name) name##_single
#include "product.h"

/* The coefficients (size, width) of four cells. */
INLINE void gather(int size, const int32_t *nodes, int width, const double *values, Doubles *own) {
  for (int a = 0; a < size; a++) {
    const double *at[4];
    UNROLLED(lane, 4) at[lane] = values + width * (int64_t)nodes[size * lane + a];
    UNROLLED(i, width) own[width * a + i] = (Doubles){at[0][i], at[1][i], at[2][i], at[3][i]};
  }
}

/* The map at the reference point `at`, from the slopes (4, 3) of X and (4) of W there. */
INLINE void find_map(int degree, int rows, const double *at, const Doubles *x, const Doubles *w, Doubles *map) {
  Doubles per_w = 1 / (w[3] + at[0] * w[0] + at[1] * w[1] + at[2] * w[2]), j[3][3], inverse[3][3];
  EACH(i) {
    Doubles position = per_w * (x[9 + i] + at[0] * x[i] + at[1] * x[3 + i] + at[2] * x[6 + i]);
    EACH(r) j[i][r] = x[3 * r + i] - position * w[r]; /* the Jacobian times W / p */
  }
  Doubles determinant = invert_double(j, inverse), scale = (double)degree * per_w;
  EACH(i) {
    map[9 + i] = -per_w * (w[0] * inverse[0][i] + w[1] * inverse[1][i] + w[2] * inverse[2][i]);
    EACH(r) map[3 * r + i] = rows == 4 ? inverse[r][i] + at[r] * map[9 + i] : inverse[r][i];
  }
  map[12] = scale * scale * scale * determinant;
}

/* Of the geometry x = X / W. `values` are as in Batches. A preconditioner must be positive, so unless the map
 * `is_exact` an inverted point counts with the size of its volume. */
void find_maps(const Batches *g, int is_single, int is_exact, int degree, const double *points, const double *values,
               const double *x, const double *w) {
  const int length = 3 * g->rows + 1;
  Doubles own_x[3 * g->size], own_w[g->size], slopes_x[12 * g->terms], slopes_w[4 * g->terms];
  for (int64_t batch = 0; batch < (g->count + 7) / 8 * 2; batch++) {
    gather(g->size, g->nodes + 4 * g->size * batch, 3, x, own_x);
    gather(g->size, g->nodes + 4 * g->size * batch, 1, w, own_w);
    Doubles corner[3], is_used = {0}; /* positions count from the first corner, which spares their digits */
    EACH(i) corner[i] = own_x[i] / own_w[0];
    for (int a = 0; a < g->size; a++) EACH(i) own_x[3 * a + i] -= corner[i] * own_w[a];
    UNROLLED(lane, 4) is_used[lane] = 4 * batch + lane < g->count;
    differences_double(g, 4, 3, own_x, slopes_x);
    differences_double(g, 4, 1, own_w, slopes_w);
    for (int q = 0; q < g->points; q++) {
      Doubles here_x[12], here_w[4], map[13];
      contract_double(1, g->terms, 12, values + g->terms * q, slopes_x, here_x);
      contract_double(1, g->terms, 4, values + g->terms * q, slopes_w, here_w);
      find_map(degree, g->rows, points + 3 * q, here_x, here_w, map);
      if (!is_exact) UNROLLED(lane, 4) map[12][lane] = __builtin_fabs(map[12][lane]);
      map[length - 1] = is_used * map[12];
      Doubles *doubles = (Doubles *)g->maps + length * (g->points * batch + q);
      Node *singles = (Node *)g->maps + 2 * length * (g->points * (batch / 2) + q) + batch % 2;
      if (is_single) for (int e = 0; e < length; e++) singles[2 * e] = __builtin_convertvector(map[e], Node);
      else for (int e = 0; e < length; e++) doubles[e] = map[e];
    }
  }
}

/* How far each cell is from affine, in single precision: the largest |M⁻¹ A - I|² at a point, where M is the mean of
 * the first three rows of A. A fourth row adds its share of |A|². */
void find_deviations(const Batches *g, float *squares) {
  const int length = 3 * g->rows + 1;
  for (int64_t batch = 0; 8 * batch < g->count; batch++, squares += 8) {
    const Floats *maps = (const Floats *)g->maps + g->points * length * batch;
    Floats mean[3][3] = {0}, inverse[3][3];
    for (int q = 0; q < g->points; q++) EACH(r) EACH(j) mean[r][j] += maps[length * q + 3 * r + j] / (float)g->points;
    invert_single(mean, inverse);
    UNROLLED(lane, 8) squares[lane] = 0;
    for (const Floats *map = maps; map < maps + length * g->points; map += length) {
      Floats square = {0}, size = {0};
      EACH(i) EACH(j) {
        Floats entry = inverse[i][0] * map[j] + inverse[i][1] * map[3 + j] + inverse[i][2] * map[6 + j] - (float)(i == j);
        square += entry * entry, size += map[3 * i + j] * map[3 * i + j];
      }
      if (g->rows == 4) square += 3 * (map[9] * map[9] + map[10] * map[10] + map[11] * map[11]) / size;
      UNROLLED(lane, 8) if (square[lane] > squares[lane]) squares[lane] = square[lane];
    }
  }
}

/* Asks early for what the batches after this one need: their `nodes`, and their entries in two vectors with so many
 * bytes for a node. DOLFINx numbers the nodes as the cells first meet them, and under a third of a cell's are new. */
INLINE void fetch_next(int count, const int32_t *nodes, int bytes, const void *given, void *found) {
  for (int a = 0; a < count; a += 16) __builtin_prefetch(nodes + 4 * count + a);
  int32_t last = 0;
  for (int a = 0; a < count; a++) last = nodes[a] > last ? nodes[a] : last;
  const int64_t first = (int64_t)bytes * (last + count);
  for (int64_t at = first; at < first + bytes * count / 3; at += 64) {
    __builtin_prefetch((const char *)given + at);
    __builtin_prefetch((char *)found + at, 1);
  }
}

void add_product(const Batches *g, const double *u, double *forces) {
  const int size = g->size;
  Doubles own[3 * size];
  for (int64_t batch = 0; 4 * batch < g->count; batch++) {
    const int32_t *nodes = g->nodes + 4 * size * batch;
    fetch_next(4 * size, nodes, 3 * sizeof *u, u, forces);
    gather(size, nodes, 3, u, own);
    forces_double(g, batch, own);
    for (int lane = 0; lane < 4; lane++)
      for (int a = 0; a < size; a++) {
        double *node = forces + 3 * (int64_t)nodes[size * lane + a];
        EACH(i) node[i] += ((const double *)own)[12 * a + 4 * i + lane];
      }
  }
}

/* Transposes the 4 x 4 matrix in each half of four vectors. */
INLINE void transpose(Floats *v) {
  Floats low[2], high[2];
  UNROLLED(k, 2) {
    low[k] = SHUFFLE(v[2 * k], v[2 * k + 1], 0, 8, 1, 9, 4, 12, 5, 13);
    high[k] = SHUFFLE(v[2 * k], v[2 * k + 1], 2, 10, 3, 11, 6, 14, 7, 15);
  }
  v[0] = SHUFFLE(low[0], low[1], 0, 1, 8, 9, 4, 5, 12, 13);
  v[1] = SHUFFLE(low[0], low[1], 2, 3, 10, 11, 6, 7, 14, 15);
  v[2] = SHUFFLE(high[0], high[1], 0, 1, 8, 9, 4, 5, 12, 13);
  v[3] = SHUFFLE(high[0], high[1], 2, 3, 10, 11, 6, 7, 14, 15);
}

void subtract_product(const Batches *g, const float *u, float *residual) {
  const int size = g->size;
  const Node *given = (const Node *)u;
  Node *found = (Node *)residual;
  Floats own[3 * size];
  for (int64_t batch = 0; 8 * batch < g->count; batch++) {
    const int32_t *nodes = g->nodes + 8 * size * batch;
    fetch_next(8 * size, nodes, sizeof *given, u, residual);
    for (int a = 0; a < size; a++) {
      Floats v[4];
      UNROLLED(k, 4) v[k] = SHUFFLE(given[nodes[size * k + a]], given[nodes[size * (k + 4) + a]], 0, 1, 2, 3, 4, 5, 6, 7);
      transpose(v);
      EACH(i) own[3 * a + i] = v[i];
    }
    forces_single(g, batch, own);
    for (int a = 0; a < size; a++) {
      Floats v[4] = {own[3 * a], own[3 * a + 1], own[3 * a + 2], {0}};
      transpose(v);
      UNROLLED(k, 4) {
        found[nodes[size * k + a]] -= SHUFFLE(v[k], v[k], 0, 1, 2, 3);
        found[nodes[size * (k + 4) + a]] -= SHUFFLE(v[k], v[k], 4, 5, 6, 7);
      }
    }
  }
}

#define CROSS(a, b, i) ((a)[((i) + 1) % 3] * (b)[((i) + 2) % 3] - (a)[((i) + 2) % 3] * (b)[((i) + 1) % 3])

/* Adds the stiffness between the fields of `Hats` at each cell's corners, in double precision. A corner's function has
 * the coefficients w `shares` (size, 4), and a field lacks the held directions. x are the nodes' positions, and `places`
 * (count, 4, 4) those of the pairs of corners in `blocks` (pairs, motions, motions, 3, 3). */
void add_coarse(const Batches *g, int motions, const double *shares, const double *x, const double *w, const double *free,
                const int32_t *places, double *blocks) {
  const int size = g->size;
  Doubles own[3 * size], weights[size], projectors[9 * size], positions[3 * size];
  for (int64_t batch = 0; 4 * batch < g->count; batch++) {
    const int32_t *nodes = g->nodes + 4 * size * batch;
    gather(size, nodes, 1, w, weights);
    gather(size, nodes, 9, free, projectors);
    gather(size, nodes, 3, x, positions);
    for (int e = 0; e < 9 * size; e++) projectors[e] *= weights[e / 9];
    for (int column = 0; column < 12 * motions; column++) {
      const int corner = column / 3 / motions, motion = column / 3 % motions, j = column % 3;
      const double axis[3] = {j == 0, j == 1, j == 2};
      for (int a = 0; a < size; a++) {
        const Doubles *f = projectors + 9 * a;
        Doubles arm[3], u[3];
        EACH(i) arm[i] = positions[3 * a + i] - positions[3 * corner + i];
        EACH(i) u[i] = motion ? CROSS(axis, arm, i) : (Doubles){0} + axis[i];
        EACH(i) own[3 * a + i] = shares[4 * a + corner] * (f[3 * i] * u[0] + f[3 * i + 1] * u[1] + f[3 * i + 2] * u[2]);
      }
      forces_double(g, batch, own);
      Doubles sums[4][2][3] = {0};
      for (int a = 0; a < size; a++) {
        const Doubles *f = projectors + 9 * a, *force = own + 3 * a;
        Doubles admitted[3], arm[3];
        EACH(i) admitted[i] = f[3 * i] * force[0] + f[3 * i + 1] * force[1] + f[3 * i + 2] * force[2];
        for (int v = 0; v < 4; v++) {
          const double share = shares[4 * a + v];
          if (share == 0) continue;
          EACH(i) sums[v][0][i] += share * admitted[i];
          if (motions == 1) continue;
          EACH(i) arm[i] = positions[3 * a + i] - positions[3 * v + i];
          EACH(i) sums[v][1][i] += share * CROSS(arm, admitted, i);
        }
      }
      for (int lane = 0; lane < 4 && 4 * batch + lane < g->count; lane++)
        for (int v = 0; v < 4; v++)
          for (int m = 0; m < motions; m++) {
            const int64_t pair = places[16 * (4 * batch + lane) + 4 * v + corner];
            double *block = blocks + 9 * ((pair * motions + m) * motions + motion);
            EACH(i) block[3 * i + j] += sums[v][m][i][lane];
          }
    }
  }
}

/* The coefficients (count, 3) of the field of these motions (vertices, motions, 3). */
void prolong(const Hats *h, const double *coarse, double *fine) {
  for (int64_t a = 0; a < h->count; a++) {
    double sum[3] = {0}, arm[3];
    UNROLLED(v, 4) {
      const int64_t corner = h->corners[4 * a + v];
      const double share = h->shares[4 * a + v], *motion = coarse + 3 * h->motions * corner;
      EACH(i) sum[i] += share * motion[i];
      if (h->motions == 1) continue;
      EACH(i) arm[i] = h->positions[3 * a + i] - h->centres[3 * corner + i];
      EACH(i) sum[i] += share * CROSS(motion + 3, arm, i);
    }
    EACH(i) fine[3 * a + i] = sum[i];
  }
}

/* The transpose of `prolong`, added to `coarse`. */
void restrict_loads(const Hats *h, const double *fine, double *coarse) {
  for (int64_t a = 0; a < h->count; a++)
    for (int v = 0; v < 4 && h->shares[4 * a + v] != 0; v++) {
      const int64_t corner = h->corners[4 * a + v];
      double *load = coarse + 3 * h->motions * corner, force[3], arm[3];
      EACH(i) force[i] = h->shares[4 * a + v] * fine[3 * a + i];
      EACH(i) load[i] += force[i];
      if (h->motions == 1) continue;
      EACH(i) arm[i] = h->positions[3 * a + i] - h->centres[3 * corner + i];
      EACH(i) load[3 + i] += CROSS(arm, force, i);
    }
}

/* The integral (3, 3) of the gradient of one basis function times that of another. `table` holds the slopes of both,
 * (points, 2, 4), times the roots of the points' weights; for affine cells, the integrals (3, 3) of their products. */
INLINE void find_moments(const Batches *g, const Floats *map, const float *table, Floats moments[3][3]) {
  const int length = 3 * g->rows + 1;
  for (int q = 0; q < (g->is_affine ? 3 : g->points); q++) {
    Floats first[3] = {0}, second[3] = {0};
    if (g->is_affine) EACH(j) {
      first[j] = map[3 * q + j];
      EACH(r) second[j] += table[3 * q + r] * map[3 * r + j];
    }
    else for (int r = 0; r < g->rows; r++) EACH(j) {
      first[j] += table[8 * q + r] * map[length * q + 3 * r + j];
      second[j] += table[8 * q + 4 + r] * map[length * q + 3 * r + j];
    }
    Floats volume = map[length * (g->is_affine ? 1 : q + 1) - 1];
    EACH(j) EACH(l) moments[j][l] += volume * first[j] * second[l];
  }
}

/* Adds the stiffness between `count` pairs of each cell's nodes, in single precision. Node a's block with node b, and
 * its transpose, go to `blocks` (nodes, width, 3, 3) at [a, slots[b]] and [b, slots[a]]. */
void add_blocks(const Batches *g, int count, const int32_t *pairs, const float *table, const int32_t *slots, int width,
                double *blocks) {
  const float *moduli = g->moduli;
  for (int64_t batch = 0; 8 * batch < g->count; batch++)
    for (int pair = 0; pair < count; pair++) {
      Floats moments[3][3] = {0}, block[9] = {0};
      const Floats *maps = (const Floats *)g->maps + g->points * (3 * g->rows + 1) * batch;
      find_moments(g, maps, table + pair * (g->is_affine ? 9 : 8 * g->points), moments);
      EACH(i) EACH(j) EACH(k) EACH(l) block[3 * i + k] += moduli[6 * VOIGT(i, j) + VOIGT(k, l)] * moments[j][l];
      for (int lane = 0; lane < 8; lane++) {
        const int32_t *nodes = g->nodes + g->size * (8 * batch + lane);
        const int64_t a = nodes[pairs[2 * pair]], b = nodes[pairs[2 * pair + 1]];
        double *own = blocks + 9 * (width * a + slots[b]), *other = blocks + 9 * (width * b + slots[a]);
        UNROLLED(e, 9) own[e] += ((const float *)block)[8 * e + lane];
        if (a != b) EACH(i) EACH(k) other[3 * k + i] += ((const float *)block)[8 * (3 * i + k) + lane];
      }
    }
}

/* Turns the matrix M (3 size, 3 size) into F M F, where F holds the projectors of its nodes. */
static void restrict_matrix(int size, const int32_t *members, const double *free, double *matrix) {
  const int n = 3 * size;
  for (int a = 0; a < size; a++) {
    const double *f = free + 9 * (int64_t)members[a];
    if (f[0] + f[4] + f[8] > 2.5) continue;
    for (int k = 0; k < 2 * n; k++) { /* the node's rows, and then its columns */
      const int stride = k < n ? n : 1;
      double *at = matrix + 3 * a * stride + (k < n ? k : (k - n) * n), x = at[0], y = at[stride], z = at[2 * stride];
      EACH(i) at[stride * i] = f[3 * i] * x + f[3 * i + 1] * y + f[3 * i + 2] * z;
    }
  }
}

static int invert_run(int count, int size, const int32_t *members, int width, const double *blocks, const double *free,
                      float *inverses) {
  const int n = 3 * size;
  const double shift = 1 + 4e-6; /* of the diagonal: more than rounding in single precision can have taken from it */
  double m[n][n];
  for (int64_t set = 0; set < count; set++, members += size, inverses += n * n) {
    for (int a = 0; a < size; a++)
      for (int b = 0; b < size; b++)
        EACH(i) EACH(j) m[3 * a + i][3 * b + j] = blocks[9 * (width * (int64_t)members[a] + b) + 3 * i + j];
    const double held = m[0][0] + m[1][1] + m[2][2];
    for (int k = 0; k < n; k++) m[k][k] *= shift;
    restrict_matrix(size, members, free, m[0]);
    for (int a = 0; a < size; a++)
      EACH(i) EACH(j) m[3 * a + i][3 * a + j] += held * ((i == j) - free[9 * (int64_t)members[a] + 3 * i + j]);
    for (int k = 0; k < n; k++) { /* Gauss-Jordan */
      if (m[k][k] <= 0) return 0;
      const double pivot = 1 / m[k][k];
      for (int i = 0; i < n; i++) {
        if (i == k) continue;
        const double factor = m[i][k] * pivot;
        for (int j = 0; j < n; j++) m[i][j] -= factor * m[k][j];
        m[i][k] = -factor;
      }
      for (int j = 0; j < n; j++) m[k][j] *= pivot;
      m[k][k] = pivot;
    }
    restrict_matrix(size, members, free, m[0]);
    for (int a = 0; a < size; a++)
      for (int j = 0; j < n; j++) EACH(i) inverses[3 * (n * a + j) + i] = m[3 * a + i][j];
  }
  return 1;
}

/* The inverses of the sets' `blocks` in the free directions. Returns whether all are positive definite. */
int invert_blocks(const Sets *s, int width, const double *blocks, const double *free) {
  const int32_t *members = s->members;
  float *inverses = s->inverses;
  for (const int32_t *run = s->runs; run < s->runs + 2 * s->count; run += 2) {
    if (!invert_run(run[0], run[1], members, width, blocks, free, inverses)) return 0;
    members += run[0] * run[1], inverses += 9 * run[0] * run[1] * run[1];
  }
  return 1;
}

INLINE void relax_run(int count, int size, const int32_t *members, const float *inverses, const float *residual,
                      Node *step, Node *solution, float inertia, float gain) {
  for (int64_t set = 0; set < count; set++, members += size)
    for (int a = 0; a < size; a++) {
      Node sum = {0};
      for (int b = 0; b < size; b++, inverses += 9)
        EACH(j) sum += *(const Node *)(inverses + 3 * j) * residual[4 * (int64_t)members[b] + j];
      sum = SHUFFLE(gain * sum, (Node){0}, 0, 1, 2, 4);
      if (inertia != 0) sum += inertia * step[members[a]];
      step[members[a]] = sum;
      solution[members[a]] = inertia != 0 ? solution[members[a]] + sum : sum;
    }
}

/* step = inertia step + gain inverses residual, which is added to the solution. Without inertia, both start anew. */
void relax(const Sets *s, const float *residual, float *step, float *solution, float inertia, float gain) {
  const int32_t *members = s->members;
  const float *inverses = s->inverses;
  for (const int32_t *run = s->runs; run < s->runs + 2 * s->count; run += 2) {
#define RELAX(size) relax_run(run[0], size, members, inverses, residual, (Node *)step, (Node *)solution, inertia, gain)
    if (run[1] == 1) RELAX(1);
    else if (run[1] == 2) RELAX(2);
    else RELAX(run[1]);
    members += run[0] * run[1], inverses += 9 * run[0] * run[1] * run[1];
  }
}

void narrow(int64_t nodes, const double *given, float *found) {
  for (int64_t a = 0; a < nodes; a++) ((Node *)found)[a] = (Node){given[3 * a], given[3 * a + 1], given[3 * a + 2], 0};
}

void widen(int64_t nodes, const float *given, double factor, double *found) {
  for (int64_t a = 0; a < nodes; a++) EACH(i) found[3 * a + i] = factor * given[4 * a + i];
}
