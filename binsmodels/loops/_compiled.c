/* The loops of inner.py, each in one sweep over its arrays and without the interpreter lock.
 *
 * inner.py documents what they compute. Every function checks the types, sizes and indices that it
 * is given, so no argument can make it read or write out of bounds.
 */
#include <Python.h>
#include <stdint.h>
#include <string.h>

/* Where the loader can choose, each loop is also compiled for the wider vectors of newer chips. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define VECTORISED
#endif

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
typedef double Vector __attribute__((vector_size(32)));
#else
#define INLINE static inline
#define PREFETCH(address)
typedef double Vector;
#endif

enum {
    MOST_ARRAYS = 96,
    TILE = 256, /* Rows of all columns that stay in the first cache while their products are made. */
    LANES = sizeof(Vector) / sizeof(double),
    AHEAD = 24, /* How many rows before its use a scattered value is asked for. */
};

/* ---- Arguments ---- */

typedef struct {
    Py_buffer views[MOST_ARRAYS];
    int count;
} Arrays;

static void *refused(const char *message) {
    if (!PyErr_Occurred()) PyErr_SetString(PyExc_ValueError, message);
    return NULL;
}

/* The data of a contiguous array of doubles ('d') or of 64-bit integers ('q'). None gives NULL.
 * A negative *size receives the array's size, and any other must equal it. */
static void *borrow(Arrays *arrays, PyObject *object, char kind, Py_ssize_t *size, int is_output) {
    if (PyErr_Occurred() || object == Py_None) return NULL;
    if (arrays->count == MOST_ARRAYS) return refused("There are too many columns.");
    Py_buffer *view = &arrays->views[arrays->count];
    int flags = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT | (is_output ? PyBUF_WRITABLE : 0);
    if (PyObject_GetBuffer(object, view, flags) < 0) return NULL;
    arrays->count++;
    const char *format = view->format + strspn(view->format, PY_LITTLE_ENDIAN ? "@=<" : "@=>");
    char found = format[0] == 'l' ? 'q' : format[0];
    if (found != kind || view->itemsize != 8) return refused("An array has the wrong type.");
    if (view->len && (uintptr_t)view->buf % 8) return refused("An array is not aligned.");
    if (*size >= 0 && *size != view->len / 8) return refused("An array has the wrong size.");
    *size = view->len / 8;
    return view->buf;
}

static void *required(Arrays *arrays, PyObject *object, char kind, Py_ssize_t *size, int is_output) {
    return object == Py_None ? refused("An array is missing.")
                             : borrow(arrays, object, kind, size, is_output);
}

/* Append the columns of a list to `columns`, and give their number. */
static int borrow_columns(Arrays *arrays, PyObject *list, Py_ssize_t nrows, const double **columns) {
    int count = 0;
    while (!PyErr_Occurred() && count < PyList_Size(list)) {
        const double *column = required(arrays, PyList_GetItem(list, count), 'd', &nrows, 0);
        if (column) columns[count] = column;
        count++;
    }
    return count;
}

/* The edges of pieces, which must rise from zero. They give the numbers of pieces and rows. */
static const int64_t *borrow_edges(Arrays *arrays, PyObject *object, Py_ssize_t *npieces,
                                   Py_ssize_t *nrows) {
    Py_ssize_t size = -1;
    const int64_t *edges = required(arrays, object, 'q', &size, 0);
    if (!edges || size < 1 || edges[0] != 0) return refused("The edges must start at zero.");
    for (Py_ssize_t k = 1; k < size; k++)
        if (edges[k] < edges[k - 1]) return refused("The edges must rise.");
    *npieces = size - 1;
    *nrows = (Py_ssize_t)edges[size - 1];
    return edges;
}

static PyObject *finish(Arrays *arrays, int is_in_bounds) {
    while (arrays->count) PyBuffer_Release(&arrays->views[--arrays->count]);
    if (!is_in_bounds) PyErr_SetString(PyExc_IndexError, "An index is out of bounds.");
    if (PyErr_Occurred()) return NULL;
    Py_RETURN_NONE;
}

/* ---- gather ---- */

static int gather_rows(const double *source, uint64_t nsource, const int64_t *order,
                       Py_ssize_t nrows, double shift, double *out) {
    for (Py_ssize_t row = 0; row < nrows; row++) {
        if ((uint64_t)order[row] >= nsource) return 0;
        if (row + AHEAD < nrows && (uint64_t)order[row + AHEAD] < nsource)
            PREFETCH(source + order[row + AHEAD]);
        out[row] = source[order[row]] - shift;
    }
    return 1;
}

static PyObject *gather(PyObject *self, PyObject *args) {
    PyObject *source_, *order_, *out_;
    double shift;
    if (!PyArg_ParseTuple(args, "OOdO", &source_, &order_, &shift, &out_)) return NULL;
    Arrays arrays = {.count = 0};
    Py_ssize_t nsource = -1, nrows = -1;
    const double *source = required(&arrays, source_, 'd', &nsource, 0);
    const int64_t *order = required(&arrays, order_, 'q', &nrows, 0);
    double *out = required(&arrays, out_, 'd', &nrows, 1);
    int is_in_bounds = 1;
    if (!PyErr_Occurred()) {
        Py_BEGIN_ALLOW_THREADS
        is_in_bounds = gather_rows(source, nsource, order, nrows, shift, out);
        Py_END_ALLOW_THREADS
    }
    return finish(&arrays, is_in_bounds);
}

/* ---- add_at ---- */

static int add_rows(double *table, uint64_t height, uint64_t width, const int64_t *first,
                    const int64_t *second, const double *values, const double *weight,
                    Py_ssize_t nrows) {
    for (Py_ssize_t row = 0; row < nrows; row++) {
        uint64_t i = first ? first[row] : 0, j = second[row];
        if (i >= height || j >= width) return 0;
        table[i * width + j] += (values ? values[row] : 1.0) * (weight ? weight[row] : 1.0);
    }
    return 1;
}

static PyObject *add_at(PyObject *self, PyObject *args) {
    PyObject *table_, *first_, *second_, *values_, *weight_;
    Py_ssize_t width, size = -1, nrows = -1;
    if (!PyArg_ParseTuple(args, "OnOOOO", &table_, &width, &first_, &second_, &values_, &weight_))
        return NULL;
    Arrays arrays = {.count = 0};
    double *table = required(&arrays, table_, 'd', &size, 1);
    const int64_t *second = required(&arrays, second_, 'q', &nrows, 0);
    const int64_t *first = borrow(&arrays, first_, 'q', &nrows, 0);
    const double *values = borrow(&arrays, values_, 'd', &nrows, 0);
    const double *weight = borrow(&arrays, weight_, 'd', &nrows, 0);
    int is_in_bounds = 1;
    if (!PyErr_Occurred()) {
        uint64_t height = width > 0 ? size / width : 0;
        Py_BEGIN_ALLOW_THREADS
        is_in_bounds = add_rows(table, height, width, first, second, values, weight, nrows);
        Py_END_ALLOW_THREADS
    }
    return finish(&arrays, is_in_bounds);
}

/* ---- bernstein ---- */

/* Each degree comes from the one below, by de Casteljau's steps, which add no negative term. */
INLINE void bernstein_tile(const double *x, double left, double width, int degree, int64_t size,
                           Py_ssize_t nrows, double *out) {
    double position[TILE];
    for (int64_t row = 0; row < size; row++) out[row] = 1.0;
    if (degree == 0) return;
    for (int64_t row = 0; row < size; row++) position[row] = (x[row] - left) / width;
    for (int step = 1; step <= degree; step++) {
        double *own = out + step * nrows;
        for (int64_t row = 0; row < size; row++) own[row] = position[row] * own[row - nrows];
        for (own -= nrows; own > out; own -= nrows)
            for (int64_t row = 0; row < size; row++)
                own[row] = (1.0 - position[row]) * own[row] + position[row] * own[row - nrows];
        for (int64_t row = 0; row < size; row++) out[row] *= 1.0 - position[row];
    }
}

VECTORISED
static void bernstein_pieces(const int64_t *edges, Py_ssize_t npieces, const double *x,
                             const double *left, const double *width, int degree, double *out) {
    for (Py_ssize_t piece = 0; piece < npieces; piece++)
        for (int64_t start = edges[piece], stop = edges[piece + 1]; start < stop; start += TILE)
            bernstein_tile(x + start, left[piece], width[piece], degree,
                           stop - start < TILE ? stop - start : TILE, edges[npieces], out + start);
}

static PyObject *bernstein(PyObject *self, PyObject *args) {
    PyObject *edges_, *x_, *left_, *width_, *out_;
    unsigned char degree;
    if (!PyArg_ParseTuple(args, "OOOObO", &edges_, &x_, &left_, &width_, &degree, &out_))
        return NULL;
    Arrays arrays = {.count = 0};
    Py_ssize_t npieces = 0, nrows = 0;
    const int64_t *edges = borrow_edges(&arrays, edges_, &npieces, &nrows);
    const double *x = required(&arrays, x_, 'd', &nrows, 0);
    const double *left = required(&arrays, left_, 'd', &npieces, 0);
    const double *width = required(&arrays, width_, 'd', &npieces, 0);
    Py_ssize_t ncells = x ? (degree + 1) * nrows : 0;
    double *out = required(&arrays, out_, 'd', &ncells, 1);
    if (!PyErr_Occurred()) {
        Py_BEGIN_ALLOW_THREADS
        bernstein_pieces(edges, npieces, x, left, width, degree, out);
        Py_END_ALLOW_THREADS
    }
    return finish(&arrays, 1);
}

/* ---- combine ---- */

VECTORISED
static void combine_pieces(const int64_t *edges, Py_ssize_t npieces, const double **columns,
                           int nlocal, int ndense, const double *by_piece, const double *slopes,
                           double *out) {
    for (Py_ssize_t piece = 0; piece < npieces; piece++)
        for (int64_t start = edges[piece]; start < edges[piece + 1]; start += TILE) {
            int64_t size = edges[piece + 1] - start < TILE ? edges[piece + 1] - start : TILE;
            double total[TILE];
            for (int64_t row = 0; row < size; row++) total[row] = 0.0;
            for (int k = 0; k < nlocal + ndense; k++) {
                double factor = k < nlocal ? by_piece[piece * nlocal + k] : slopes[k - nlocal];
                for (int64_t row = 0; row < size; row++)
                    total[row] += factor * columns[k][start + row];
            }
            memcpy(out + start, total, size * sizeof(double));
        }
}

static PyObject *combine(PyObject *self, PyObject *args) {
    PyObject *edges_, *local_, *dense_, *by_piece_, *slopes_, *out_;
    if (!PyArg_ParseTuple(args, "OOOOOO", &edges_, &local_, &dense_, &by_piece_, &slopes_, &out_))
        return NULL;
    Arrays arrays = {.count = 0};
    Py_ssize_t npieces = 0, nrows = 0;
    const double *columns[MOST_ARRAYS];
    const int64_t *edges = borrow_edges(&arrays, edges_, &npieces, &nrows);
    int nlocal = borrow_columns(&arrays, local_, nrows, columns);
    int ndense = borrow_columns(&arrays, dense_, nrows, columns + nlocal);
    Py_ssize_t ncoefficients = npieces * nlocal, nslopes = ndense;
    const double *by_piece = required(&arrays, by_piece_, 'd', &ncoefficients, 0);
    const double *slopes = required(&arrays, slopes_, 'd', &nslopes, 0);
    double *out = required(&arrays, out_, 'd', &nrows, 1);
    if (!PyErr_Occurred()) {
        Py_BEGIN_ALLOW_THREADS
        combine_pieces(edges, npieces, columns, nlocal, ndense, by_piece, slopes, out);
        Py_END_ALLOW_THREADS
    }
    return finish(&arrays, 1);
}

/* ---- products ---- */

/* Add the products of `left` with `count` columns, from `start` on, to so many entries of `out`. */
INLINE void add_dots(const double *left, const double *const *right, int count, int64_t start,
                     int64_t size, double *out) {
    /* Each product has two running sums, so that an addition need not wait for the one before. */
    Vector zero = {0.0}, sums[3][2] = {{zero, zero}, {zero, zero}, {zero, zero}};
    int64_t whole = size - size % (2 * LANES);
    for (int64_t row = 0; row < whole; row += 2 * LANES)
        for (int half = 0; half < 2; half++) {
            Vector one, other;
            memcpy(&one, left + row + half * LANES, sizeof one);
            for (int k = 0; k < count; k++) {
                memcpy(&other, right[k] + start + row + half * LANES, sizeof other);
                sums[k][half] += one * other;
            }
        }
    for (int k = 0; k < count; k++) {
        Vector both = sums[k][0] + sums[k][1];
        double lanes[LANES], total = 0.0;
        memcpy(lanes, &both, sizeof both);
        for (int lane = 0; lane < LANES; lane++) total += lanes[lane];
        for (int64_t row = whole; row < size; row++) total += left[row] * right[k][start + row];
        out[k] += total;
    }
}

/* The same for any number of columns. Three at a time share each load of `left`. */
INLINE void add_all_dots(const double *left, const double *const *right, int count, int64_t start,
                         int64_t size, double *out) {
    int k = 0;
    for (; k + 3 <= count; k += 3) add_dots(left, right + k, 3, start, size, out + k);
    if (count - k == 2) add_dots(left, right + k, 2, start, size, out + k);
    if (count - k == 1) add_dots(left, right + k, 1, start, size, out + k);
}

typedef struct {
    const double *columns[MOST_ARRAYS]; /* The local ones, the dense ones, and then the targets. */
    const double *weight;
    int nlocal, ndense, ntargets, with_gram, with_dense_gram;
    double *by_piece, *overall;
} Products;

/* Add the products of one column to its row of sums, from the column's own place rightward. */
INLINE void add_column(const Products *p, int k, int64_t start, int64_t size, double *out) {
    int ncolumns = p->nlocal + p->ndense;
    int with_gram = p->with_gram && (k < p->nlocal || p->with_dense_gram);
    const double *own = p->columns[k] + start, *left = own;
    double weighted[TILE];
    if (with_gram && p->weight) {
        for (int64_t row = 0; row < size; row++) weighted[row] = own[row] * p->weight[start + row];
        left = weighted;
    }
    if (with_gram) add_all_dots(left, p->columns + k, ncolumns - k, start, size, out + k);
    add_all_dots(own, p->columns + ncolumns, p->ntargets, start, size, out + ncolumns);
}

/* The dense columns take a whole tile at once, however many short pieces it holds. */
VECTORISED
static void add_products(const Products *p, const int64_t *edges, Py_ssize_t npieces) {
    int width = p->nlocal + p->ndense + p->ntargets;
    Py_ssize_t piece = 0;
    for (int64_t start = 0, nrows = edges[npieces]; start < nrows;) {
        int64_t stop = nrows - start < TILE ? nrows : start + TILE;
        for (int k = 0; k < p->ndense; k++)
            add_column(p, p->nlocal + k, start, stop - start, p->overall + k * width);
        while (start < stop) {
            while (edges[piece + 1] <= start) piece++;
            int64_t size = (edges[piece + 1] < stop ? edges[piece + 1] : stop) - start;
            for (int k = 0; k < p->nlocal; k++)
                add_column(p, k, start, size, p->by_piece + (piece * p->nlocal + k) * width);
            start += size;
        }
    }
}

static PyObject *products(PyObject *self, PyObject *args) {
    PyObject *edges_, *local_, *dense_, *targets_, *weight_, *by_piece_, *overall_;
    Products p;
    if (!PyArg_ParseTuple(args, "OOOOOppOO", &edges_, &local_, &dense_, &targets_, &weight_,
                          &p.with_gram, &p.with_dense_gram, &by_piece_, &overall_))
        return NULL;
    Arrays arrays = {.count = 0};
    Py_ssize_t npieces = 0, nrows = 0;
    const int64_t *edges = borrow_edges(&arrays, edges_, &npieces, &nrows);
    p.nlocal = borrow_columns(&arrays, local_, nrows, p.columns);
    p.ndense = borrow_columns(&arrays, dense_, nrows, p.columns + p.nlocal);
    p.ntargets = borrow_columns(&arrays, targets_, nrows, p.columns + p.nlocal + p.ndense);
    p.weight = borrow(&arrays, weight_, 'd', &nrows, 0);
    Py_ssize_t width = p.nlocal + p.ndense + p.ntargets;
    Py_ssize_t piece_cells = npieces * p.nlocal * width, overall_cells = p.ndense * width;
    p.by_piece = required(&arrays, by_piece_, 'd', &piece_cells, 1);
    p.overall = required(&arrays, overall_, 'd', &overall_cells, 1);
    if (!PyErr_Occurred()) {
        Py_BEGIN_ALLOW_THREADS
        add_products(&p, edges, npieces);
        Py_END_ALLOW_THREADS
    }
    return finish(&arrays, 1);
}

/* ---- add_by_level ---- */

typedef struct {
    double *table;
    uint64_t height, width;
    const int64_t *levels;
    const double *columns[MOST_ARRAYS], *weight;
    int ncolumns;
} ByLevel;

/* The table is too large for the cache, so a row's cells are asked for well before their use. */
static int add_piece_by_level(const ByLevel *b, const int64_t *places, int64_t start, int64_t stop) {
    for (int k = 0; k < b->ncolumns; k++)
        if ((uint64_t)places[k] >= b->width) return 0;
    for (int64_t row = start; row < stop && b->ncolumns; row++) {
        if ((uint64_t)b->levels[row] >= b->height) return 0;
        if (row + AHEAD < stop && (uint64_t)b->levels[row + AHEAD] < b->height) {
            PREFETCH(b->table + b->levels[row + AHEAD] * b->width + places[0]);
            PREFETCH(b->table + b->levels[row + AHEAD] * b->width + places[b->ncolumns - 1]);
        }
        double *sums = b->table + b->levels[row] * b->width;
        double weight = b->weight ? b->weight[row] : 1.0;
        for (int k = 0; k < b->ncolumns; k++) sums[places[k]] += b->columns[k][row] * weight;
    }
    return 1;
}

static PyObject *add_by_level(PyObject *self, PyObject *args) {
    PyObject *table_, *levels_, *edges_, *places_, *columns_, *weight_;
    Py_ssize_t width, size = -1, npieces = 0, nrows = 0;
    if (!PyArg_ParseTuple(args, "OnOOOOO", &table_, &width, &levels_, &edges_, &places_, &columns_,
                          &weight_))
        return NULL;
    Arrays arrays = {.count = 0};
    ByLevel b;
    const int64_t *edges = borrow_edges(&arrays, edges_, &npieces, &nrows);
    b.table = required(&arrays, table_, 'd', &size, 1);
    b.levels = required(&arrays, levels_, 'q', &nrows, 0);
    b.ncolumns = borrow_columns(&arrays, columns_, nrows, b.columns);
    b.weight = borrow(&arrays, weight_, 'd', &nrows, 0);
    Py_ssize_t nplaces = npieces * b.ncolumns;
    const int64_t *places = required(&arrays, places_, 'q', &nplaces, 0);
    int is_in_bounds = 1;
    if (!PyErr_Occurred()) {
        b.width = width;
        b.height = width > 0 ? size / width : 0;
        Py_BEGIN_ALLOW_THREADS
        for (Py_ssize_t k = 0; k < npieces && is_in_bounds; k++)
            is_in_bounds = add_piece_by_level(&b, places + k * b.ncolumns, edges[k], edges[k + 1]);
        Py_END_ALLOW_THREADS
    }
    return finish(&arrays, is_in_bounds);
}

/* ---- The module ---- */

static PyMethodDef functions[] = {
    {"gather", gather, METH_VARARGS, NULL},
    {"add_at", add_at, METH_VARARGS, NULL},
    {"bernstein", bernstein, METH_VARARGS, NULL},
    {"add_by_level", add_by_level, METH_VARARGS, NULL},
    {"combine", combine, METH_VARARGS, NULL},
    {"products", products, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef_Slot slots[] = {
#ifdef Py_GIL_DISABLED
    {Py_mod_gil, Py_MOD_GIL_NOT_USED}, /* The module has no state. */
#endif
    {0, NULL},
};

static struct PyModuleDef module = {
    PyModuleDef_HEAD_INIT,
    .m_name = "_compiled",
    .m_methods = functions,
    .m_slots = slots,
};

PyMODINIT_FUNC PyInit__compiled(void) { return PyModuleDef_Init(&module); }
