/* Sums of a density of the fields' values over fixed points of every cell, and their derivatives.
 *
 * `code_generation.py` puts before this file the sizes FIELDS, NODES and POINTS, and these macros, which it
 * prints from UFL. Each reads v[field][p], the numbers k, and the varying numbers at[n][p].
 *
 *   FIRST    sets `density` and g[field][p]
 *   SECOND   sets h[pair][p]
 *   MARGIN   sets `margin`, which is positive in the admissible set
 *   SUPPORT  sets `support`: the density is zero unless that is negative. It may be undefined.
 *
 * `forward` (NODES, WIDE) takes a cell's nodal values to its points, and `back` (POINTS, TALL) is
 * its transpose. Their rows are padded, so that the sums run over whole vectors.
 */
#include <math.h>
#include <string.h>

#if defined __AVX512F__ && !defined __clang__
#pragma GCC target("prefer-vector-width=512")
#define LANES 8
#else
#define LANES 4
#endif

#define PADDED(n) (((n) + 15) / 16 * 16)
#define WIDE PADDED(POINTS)
#define TALL PADDED(NODES)
#define PAIRS (FIELDS * (FIELDS + 1) / 2)
#define PAIR(i, j) ((i) > (j) ? (i) * ((i) + 1) / 2 + (j) : (j) * ((j) + 1) / 2 + (i))
#define EACH(i, n) for (int i = 0; i < (n); i++)

typedef double vector __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

/* out[f] = Σ_r in[f][r] table[rows[r]], where the table's rows are `width` long. */
static inline __attribute__((always_inline)) void
product(int count, const int *rows, const double *in, int stride, const double *table, int width,
        double *out)
{
    for (int column = 0; column < width; column += 2 * LANES) {
        vector sum[FIELDS][2] = {0};
        EACH(r, count) {
            const vector *row = (const vector *)(table + (rows ? rows[r] : r) * width + column);
            EACH(f, FIELDS) EACH(half, 2) sum[f][half] += in[f * stride + r] * row[half];
        }
        EACH(f, FIELDS) EACH(half, 2) ((vector *)(out + f * width + column))[half] = sum[f][half];
    }
}

static inline void
interpolate(const int *nodes, const double *u, const double *forward, double v[FIELDS][WIDE])
{
    double nodal[FIELDS][NODES];
    EACH(i, NODES) EACH(f, FIELDS) nodal[f][i] = u[FIELDS * (long)nodes[i] + f];
    product(NODES, 0, nodal[0], NODES, forward, WIDE, v[0]);
}

static inline void
integrate(const int *nodes, int count, const int *points, double g[FIELDS][WIDE],
          const double *back, double *out)
{
    double nodal[FIELDS][TALL];
    product(count, points, g[0], WIDE, back, TALL, nodal[0]);
    EACH(i, NODES) EACH(f, FIELDS) out[FIELDS * (long)nodes[i] + f] += nodal[f][i];
}

/* Lists the points at which the density is not zero, and moves their values to the front. */
static inline int
supported(double v[FIELDS][WIDE], const double *k, int *points)
{
#ifdef SUPPORT
    double sign[WIDE], least = 0;
    int count = 0;
#pragma omp simd reduction(min : least)
    EACH(p, WIDE) {
        double support;
        SUPPORT
        sign[p] = support;
        least = support < least ? support : least;
    }
    if (least >= 0) return 0;
    EACH(p, POINTS) points[count] = p, count += sign[p] < 0;
    EACH(p, count) EACH(f, FIELDS) v[f][p] = v[f][points[p]];
    return count;
#else
    EACH(p, POINTS) points[p] = p;
    return POINTS;
#endif
}

/* Fills the last vector with copies of a real point, and returns the length with them. */
static inline int
filled(int count, double v[FIELDS][WIDE])
{
    const int length = (count + LANES - 1) / LANES * LANES;
    for (int p = count; p < length; p++) EACH(f, FIELDS) v[f][p] = v[f][0];
    return length;
}

/* Each cell's sum into `values`, and its gradient added to `gradient`. */
void first(int cells, const int *nodes, const double *u, const double *forward, const double *back,
           const double *weights, const double *k, const double *varying, double *values,
           double *gradient)
{
    EACH(cell, cells) {
        double v[FIELDS][WIDE], g[FIELDS][WIDE], e[WIDE], sum = 0;
        int points[POINTS];
        const double (*at)[WIDE] = (const void *)(varying + (long)cell * VARYING * WIDE);
        interpolate(nodes + (long)cell * NODES, u, forward, v);
        const int count = supported(v, k, points), length = filled(count, v);
#pragma omp simd
        EACH(p, length) {
            double density;
            FIRST
            e[p] = density;
        }
        EACH(p, count) {
            const double weight = weights[(long)cell * WEIGHTS + (WEIGHTS > 1 ? p : 0)];
            sum += weight * e[p];
            EACH(f, FIELDS) g[f][p] *= weight;
        }
        values[cell] = sum;
        if (count) integrate(nodes + (long)cell * NODES, count, points, g, back, gradient);
    }
}

/* The weighted second derivatives. A cell's points are `points[starts[cell]:starts[cell + 1]]`. */
void second(int cells, const int *nodes, const double *u, const double *forward,
            const double *weights, const double *k, const double *varying, long *starts,
            int *points, double *curvatures)
{
    starts[0] = 0;
    EACH(cell, cells) {
        double v[FIELDS][WIDE], h[PAIRS][WIDE], *out = curvatures + PAIRS * starts[cell];
        const double (*at)[WIDE] = (const void *)(varying + (long)cell * VARYING * WIDE);
        interpolate(nodes + (long)cell * NODES, u, forward, v);
        const int count = supported(v, k, points + starts[cell]), length = filled(count, v);
#pragma omp simd
        EACH(p, length) {
            SECOND
        }
        EACH(pair, PAIRS) EACH(p, count)
            out[pair * count + p] = h[pair][p] * weights[(long)cell * WEIGHTS + (WEIGHTS > 1 ? p : 0)];
        starts[cell + 1] = starts[cell] + count;
    }
}

/* Adds the Hessian's product with `change` to `out`. */
void hessian_times(int cells, const int *nodes, const double *change, const double *forward,
                   const double *back, const long *starts, const int *points,
                   const double *curvatures, double *out)
{
    EACH(cell, cells) {
        const int count = starts[cell + 1] - starts[cell], *own = points + starts[cell];
        const double *h = curvatures + PAIRS * starts[cell];
        double v[FIELDS][WIDE], g[FIELDS][WIDE];
        if (!count) continue;
        interpolate(nodes + (long)cell * NODES, change, forward, v);
        if (count < POINTS) EACH(p, count) EACH(f, FIELDS) v[f][p] = v[f][own[p]];
        EACH(i, FIELDS) EACH(p, count) {
            double sum = 0;
            EACH(j, FIELDS) sum += h[PAIR(i, j) * count + p] * v[j][p];
            g[i][p] = sum;
        }
        integrate(nodes + (long)cell * NODES, count, own, g, back, out);
    }
}

/* Adds each cell's Hessian to its block, in which (node, field) has the row `places`. */
void add_blocks(int cells, const int *places, const double *back, const long *starts,
                const int *points, const double *curvatures, double *blocks)
{
    const int size = FIELDS * NODES;
    EACH(cell, cells) {
        const int count = starts[cell + 1] - starts[cell], *own = points + starts[cell];
        const int *place = places + (long)cell * size;
        const double *h = curvatures + PAIRS * starts[cell];
        double *block = blocks + (long)cell * size * size;
        /* It is symmetric in the nodes and in the fields, so a third of the sums will do. */
        if (count) EACH(node, NODES) for (int column = 0; column <= node; column += 2 * LANES) {
            vector sum[PAIRS][2] = {0};
            EACH(p, count) {
                const double *basis = back + own[p] * TALL;
                const vector *row = (const vector *)(basis + column);
                const vector both[2] = {basis[node] * row[0], basis[node] * row[1]};
                EACH(pair, PAIRS) EACH(half, 2) sum[pair][half] += h[pair * count + p] * both[half];
            }
            double sums[PAIRS][2 * LANES];
            EACH(pair, PAIRS) EACH(half, 2) ((vector *)sums[pair])[half] = sum[pair][half];
            for (int other = column; other <= node && other < column + 2 * LANES; other++)
                EACH(i, FIELDS) EACH(j, other < node ? FIELDS : i + 1) {
                    const int a = place[FIELDS * node + i], b = place[FIELDS * other + j];
                    block[b * size + a] = block[a * size + b] += sums[PAIR(i, j)][other - column];
                }
        }
    }
}

#ifdef MARGIN
/* The largest `shrink`ⁿ ≤ 1 of `change` after which every point keeps `keep` of its margin.
 * The margin is concave, so every smaller fraction passes too. */
double fraction(int cells, const int *nodes, const double *u, const double *change,
                const double *forward, const double *k, double keep, double shrink)
{
    double share = 1;
    EACH(cell, cells) {
        double v[FIELDS][WIDE], here[FIELDS][WIDE], step[FIELDS][WIDE], floor[WIDE];
        interpolate(nodes + (long)cell * NODES, u, forward, v);
        interpolate(nodes + (long)cell * NODES, change, forward, step);
        memcpy(here, v, sizeof v);
#pragma omp simd
        EACH(p, WIDE) {
            double margin;
            MARGIN
            /* Nor may a margin shrink to where rounding decides its sign. */
            floor[p] = fmax(keep * margin, fmin(margin, 1e-13 * v[0][p]));
        }
        for (;; share *= shrink) {
            double least = 0;
            if (share < 1e-30) return 0;
#pragma omp simd reduction(min : least)
            EACH(p, WIDE) {
                double margin;
                EACH(f, FIELDS) v[f][p] = here[f][p] + share * step[f][p];
                MARGIN
                least = fmin(least, margin - floor[p] + 4e-16 * fabs(v[0][p]));
            }
            if (least >= 0) break;
        }
    }
    return share;
}
#endif
