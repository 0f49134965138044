/* CHOLMOD's supernodal Cholesky factor L, repacked so that a solve reads it as one stream of REALs.
 * `cholesky.py` calls these functions. It defines REAL, and the type WORK in which CHOLMOD computes,
 * as float or double.
 *
 * A supernode is a run of columns of L that share one pattern. Its columns, and the rows below them,
 * are each padded to a multiple of four and cut into 4×4 tiles, which are stored by columns. Each
 * column of tiles begins with the inverse of its diagonal tile. The sums are in double precision, so
 * a rounded factor is still a linear and symmetric map.
 *
 * Only the first `interior` unknowns are eliminated. The rest lie on the interface between the
 * ranks, and the caller solves for them between `forward` and `backward`.
 */
#include <cholmod.h>
#include <petscmat.h>
#include <string.h>
#ifdef __SSE__
#include <xmmintrin.h>
#endif

#define EACH(i, n) for (int i = 0; i < (n); i++)
#define FOURS(n) (((n) + 3) / 4)
#define AHEAD (1024 / (int)sizeof(REAL))

/* A rank holds only part of the interface's rows, so its own matrix is not definite there. It is
 * factored with this on their diagonal instead. Beside it the interface's own entries are lost in
 * rounding, so that an entry of L there is just the Schur complement's, over the root of this. */
#define HUGE_PIVOT 1e30

typedef double vector __attribute__((vector_size(32), aligned(8), may_alias));
typedef struct {
    cholmod_common common;
    cholmod_factor *L;
    int interior, supernodes; /* the eliminated columns, and the supernodes that hold them */
} SymbolicFactor;
typedef struct {
    int first, wide, below; /* its first column, its number of columns, and of rows below those */
    int columns, rows;      /* its size in tiles */
    const int *others;      /* the numbers of the rows below */
} Supernode;

/* Supernode s, cut off at the column `end`. Its later columns then count as rows below it. */
static inline Supernode supernode(const cholmod_factor *L, int s, int end)
{
    const int *super = L->super, *pi = L->pi;
    const int wide = (super[s + 1] < end ? super[s + 1] : end) - super[s];
    const int below = pi[s + 1] - pi[s] - wide, columns = FOURS(wide);
    return (Supernode){super[s], wide, below, columns, columns + FOURS(below),
                       (const int *)L->s + pi[s] + wide};
}

static inline vector column(const REAL *tile, int j)
{
    return (vector){tile[4 * j], tile[4 * j + 1], tile[4 * j + 2], tile[4 * j + 3]};
}

static cholmod_sparse lower_half(int n, int *starts, int *rows, WORK *values)
{
    return (cholmod_sparse){.nrow = n, .ncol = n, .nzmax = starts[n], .p = starts, .i = rows,
                            .x = values, .stype = -1, .itype = CHOLMOD_INT, .packed = 1,
                            .xtype = values ? CHOLMOD_REAL : CHOLMOD_PATTERN,
                            .dtype = sizeof(WORK) == 4 ? CHOLMOD_SINGLE : CHOLMOD_DOUBLE};
}

double has_single_precision(void) { return CHOLMOD_MAIN_VERSION >= 5; }

double symbolic_bytes(void) { return sizeof(SymbolicFactor); }

/* Finds the pattern of L, and returns CHOLMOD's status. With an interface, the unknowns are taken in
 * the given `order`; with none, a good order is found and written there. `sizes` gets the lengths of
 * CHOLMOD's factor and of the packed one, and the head start that the packed one needs in order to
 * be written over the other. */
double analyse(SymbolicFactor *symbolic, int n, int interior, int *starts, int *rows, int *order,
               long *sizes)
{
    cholmod_common *common = &symbolic->common;
    cholmod_sparse pattern = lower_half(n, starts, rows, NULL);
    cholmod_start(common);
    common->print = 0;
    common->supernodal = CHOLMOD_SUPERNODAL;
    common->quick_return_if_not_posdef = 1;
    common->nmethods = 1, common->postorder = interior == n;
    /* METIS's ordering saves a tenth of AMD's factor. CHOLMOD falls back to AMD by itself. */
    common->method[0].ordering = interior < n ? CHOLMOD_GIVEN : CHOLMOD_METIS;
    const cholmod_factor *L = symbolic->L = cholmod_analyze_p(&pattern, order, NULL, 0, common);
    if (!L) return common->status;
    memcpy(order, L->Perm, n * sizeof(int));
    sizes[0] = L->xsize, sizes[1] = sizes[2] = 0;
    int s = 0;
    for (; ((const int *)L->super)[s] < interior; s++) {
        const Supernode node = supernode(L, s, interior);
        EACH(t, node.columns) {
            const long source = ((const int *)L->px)[s] + 4L * t * (node.wide + node.below);
            sizes[1] += 16L * (node.rows - t);
            sizes[2] = PetscMax(sizes[2], sizes[1] - source);
        }
    }
    symbolic->interior = interior, symbolic->supernodes = s;
    return CHOLMOD_OK;
}

/* Gives the pattern of the lower half once each unknown has moved to its `place`, with the diagonal
 * first in each column, and the place in it of each entry. `new_starts` is n + 2 zeros at first. */
void reorder(int n, const int *starts, const int *rows, const int *place, int *new_starts,
             int *new_rows, int *entry_places)
{
    EACH(j, n) for (int e = starts[j]; e < starts[j + 1]; e++)
        new_starts[2 + PetscMin(place[j], place[rows[e]])] += rows[e] != j;
    EACH(j, n) new_starts[j + 2] += new_starts[j + 1] + 1;
    EACH(j, n) new_rows[new_starts[j + 1]++] = j;
    EACH(j, n) for (int e = starts[j]; e < starts[j + 1]; e++) if (rows[e] != j) {
        const int a = place[j], b = place[rows[e]];
        new_rows[entry_places[e] = new_starts[1 + PetscMin(a, b)]++] = PetscMax(a, b);
    }
    EACH(j, n) for (int e = starts[j]; e < starts[j + 1]; e++)
        if (rows[e] == j) entry_places[e] = new_starts[place[j]];
}

void forget(SymbolicFactor *symbolic)
{
    cholmod_free_factor(&symbolic->L, &symbolic->common);
    cholmod_finish(&symbolic->common);
}

/* Copies the eliminated columns of CHOLMOD's `factor` into tiles. */
static void pack(const SymbolicFactor *symbolic, const WORK *factor, REAL *tile)
{
    const cholmod_factor *L = symbolic->L;
    EACH(s, symbolic->supernodes) {
        const Supernode node = supernode(L, s, symbolic->interior);
        const long tall = node.wide + node.below;
        EACH(t, node.columns) {
            const WORK *block = factor + ((const int *)L->px)[s] + 4 * t * tall;
            const int wide = node.wide - 4 * t < 4 ? node.wide - 4 * t : 4;
            double inverse[4][4] = {0};
            EACH(j, wide) for (int i = j; i < wide; i++) {
                double sum = i == j;
                for (int k = j; k < i; k++) sum -= block[k * tall + 4 * t + i] * inverse[j][k];
                inverse[j][i] = sum / block[i * tall + 4 * t + i];
            }
            EACH(j, 4) EACH(i, 4) *tile++ = inverse[j][i];
            for (int r = t + 1; r < node.rows; r++, tile += 16) {
                const int top = r < node.columns ? 4 * r : node.wide + 4 * (r - node.columns);
                const int left = (r < node.columns ? node.wide : tall) - top;
                if (wide == 4 && left >= 4) EACH(j, 4) EACH(i, 4) tile[4 * j + i] = block[j * tall + top + i];
                else EACH(j, 4) EACH(i, 4) tile[4 * j + i] = j < wide && i < left ? block[j * tall + top + i] : 0;
            }
        }
    }
}

/* Completes the lower half of the dense `schur`, by columns. It holds the matrix's own diagonal. */
static void schur_complement(const SymbolicFactor *symbolic, const WORK *factor, double *schur)
{
    const cholmod_factor *L = symbolic->L;
    const long skip = symbolic->interior, size = L->n - skip;
    EACH(s, (int)L->nsuper) {
        const Supernode node = supernode(L, s, L->n);
        const int tall = node.wide + node.below, *rows = node.others - node.wide;
        int top = tall;
        while (top > 0 && rows[top - 1] >= skip) top--;
        EACH(j, node.wide) {
            const WORK *entries = factor + ((const int *)L->px)[s] + (long)j * tall;
            if (j < top) for (int i = top; i < tall; i++)
                schur[(rows[i] - skip) * (size + 1)] -= (double)entries[i] * entries[i];
            else for (int i = j + 1; i < tall; i++)
                schur[(rows[j] - skip) * size + rows[i] - skip] = (double)entries[i] * entries[j];
        }
    }
}

/* Copies the upper half of this rank's rows of a PETSc matrix to their `places` in `values`. */
double gather(Mat matrix, const int *places, WORK *values)
{
    PetscInt first, end, count;
    const PetscInt *columns;
    const PetscScalar *entries;
    if (MatGetOwnershipRange(matrix, &first, &end)) return CHOLMOD_INVALID;
    for (PetscInt row = first; row < end; row++) {
        if (MatGetRow(matrix, row, &count, &columns, &entries)) return CHOLMOD_INVALID;
        EACH(entry, count) if (columns[entry] >= row) values[*places++] = entries[entry];
        if (MatRestoreRow(matrix, row, &count, &columns, &entries)) return CHOLMOD_INVALID;
    }
    return CHOLMOD_OK;
}

/* Factors the reordered lower half of a matrix in `scratch`, and returns CHOLMOD's status. */
double factor(SymbolicFactor *symbolic, int *starts, int *rows, WORK *values, WORK *scratch,
              REAL *packed, double *schur)
{
    cholmod_factor *L = symbolic->L;
    cholmod_sparse reordered = lower_half(L->n, starts, rows, values);
    const long size = L->n - symbolic->interior;
    EACH(j, size) {
        WORK *diagonal = values + starts[symbolic->interior + j];
        schur[j * (size + 1)] = *diagonal, *diagonal = HUGE_PIVOT;
    }
    L->x = scratch, L->xtype = CHOLMOD_REAL, L->dtype = reordered.dtype, L->is_ll = 1;
#ifdef __SSE__
    /* L's entries decay with distance, and some processors are very slow on subnormal numbers. */
    const unsigned mode = _MM_GET_FLUSH_ZERO_MODE();
    _MM_SET_FLUSH_ZERO_MODE(_MM_FLUSH_ZERO_ON);
#endif
    cholmod_super_numeric(&reordered, NULL, (double[2]){0, 0}, L, &symbolic->common);
#ifdef __SSE__
    _MM_SET_FLUSH_ZERO_MODE(mode);
#endif
    L->x = NULL, L->xtype = CHOLMOD_PATTERN;
    if (symbolic->common.status == CHOLMOD_OK) {
        schur_complement(symbolic, scratch, schur);
        pack(symbolic, scratch, packed);
    }
    return symbolic->common.status;
}

/* Forward substitution, in place, on the reordered vector x. `front` is eight longer than x. */
void forward(const SymbolicFactor *symbolic, const REAL *tile, double *x, double *front)
{
    vector *w = (vector *)front;
    EACH(s, symbolic->supernodes) {
        const Supernode node = supernode(symbolic->L, s, symbolic->interior);
        memset(front, 0, node.rows * sizeof(vector));
        memcpy(front, x + node.first, node.wide * sizeof(double));
        EACH(t, node.columns) {
            vector y = {0};
            EACH(j, 4) y += column(tile, j) * w[t][j];
            w[t] = y, tile += 16;
            for (int r = t + 1; r < node.rows; r++, tile += 16) {
                __builtin_prefetch(tile + AHEAD);
                w[r] -= (column(tile, 0) * y[0] + column(tile, 1) * y[1])
                      + (column(tile, 2) * y[2] + column(tile, 3) * y[3]);
            }
        }
        memcpy(x + node.first, front, node.wide * sizeof(double));
        EACH(i, node.below) x[node.others[i]] += front[4 * node.columns + i];
    }
}

/* Back substitution, likewise. It reads the tiles backwards, so `tile` points to their end. */
void backward(const SymbolicFactor *symbolic, const REAL *tile, double *x, double *front)
{
    vector *w = (vector *)front;
    for (int s = symbolic->supernodes - 1; s >= 0; s--) {
        const Supernode node = supernode(symbolic->L, s, symbolic->interior);
        w[node.columns - 1] = w[node.rows - 1] = (vector){0};
        memcpy(front, x + node.first, node.wide * sizeof(double));
        EACH(i, node.below) front[4 * node.columns + i] = x[node.others[i]];
        for (int t = node.columns - 1; t >= 0; t--) {
            vector sums[4] = {0}, y = w[t];
            for (int r = node.rows - 1; r > t; r--) {
                tile -= 16;
                __builtin_prefetch(tile - AHEAD);
                EACH(j, 4) sums[j] += column(tile, j) * w[r];
            }
            EACH(j, 4) y[j] -= (sums[j][0] + sums[j][1]) + (sums[j][2] + sums[j][3]);
            tile -= 16;
            EACH(j, 4) {
                const vector part = column(tile, j) * y;
                w[t][j] = (part[0] + part[1]) + (part[2] + part[3]);
            }
        }
        memcpy(x + node.first, front, node.wide * sizeof(double));
    }
}
