"""The loops that a fit spends its time in.

Each runs in C if `_compiled.c` was built, and else in NumPy, with the same result up to rounding.
A piece is a run of consecutive rows. `edges` has where each starts, and where the last one ends.
"""

import importlib
from collections.abc import Sequence
from itertools import pairwise
from math import comb
from typing import Any, NamedTuple

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted

try:
    compiled: Any = importlib.import_module("binsmodels.loops._compiled")
except ImportError:
    compiled = None

# With more columns than this, BLAS is the faster.
_MOST_COLUMNS = 24
# With fewer rows than this in a piece, a call of BLAS for each piece costs more than it saves.
_ROWS_PER_CALL = 400


def gather(source: Floats, order: Ints, shift: float, out: Floats) -> Floats:
    """Fill `out` with ``source[order] - shift``."""
    if compiled is not None:
        compiled.gather(_doubles(source), _integers(order), shift, out)
        return out
    # Reading the source in its own order first brings it into the cache.
    return np.take(source - shift, order, out=out, mode="clip")


def add_at(
    table: Floats,
    first: Ints | None,
    second: Ints,
    values: Floats | None,
    weight: Floats | None = None,
) -> None:
    """Add each value times its weight to ``table[first, second]``. None stands for ones.

    A table of one dimension has no `first`.
    """
    if first is not None and len(first) < len(second):
        table, first = table[first[0]], None
    if compiled is not None:
        indices, numbers = map(_integers, (first, second)), map(_doubles, (values, weight))
        compiled.add_at(table, table.shape[-1], *indices, *numbers)
        return
    cells = second if first is None else first * table.shape[1] + second
    terms = weight if values is None else weighted(values, weight)
    np.add.at(table.reshape(-1), cells, 1.0 if terms is None else terms)


def bernstein(position: Floats, degree: int) -> Floats:
    """The Bernstein polynomials C(p, a)·uᵃ·(1 − u)^(p − a) at positions u, one in each row."""
    values = np.empty((degree + 1, len(position)))
    if degree == 0:
        values[0] = 1.0
        return values
    values[1] = position
    for power in range(2, degree + 1):
        np.multiply(values[power - 1], position, out=values[power])
    rest = np.subtract(1.0, position, out=values[0])
    rest_power = rest
    for power in range(degree - 1, 0, -1):
        values[power] *= rest_power
        values[power] *= comb(degree, power)
        rest_power = rest_power * rest
    if degree > 1:
        values[0] = rest_power
    return values


def bernstein_by_piece(edges: Ints, x: Floats, left: Floats, width: Floats, degree: int) -> Floats:
    """`bernstein` at the position (x − left[p]) / width[p] of each row in piece p."""
    if compiled is None:
        sizes = np.diff(edges)
        return bernstein((x - left.repeat(sizes)) / width.repeat(sizes) if degree else x, degree)
    out = np.empty((degree + 1, len(x)))
    compiled.bernstein(_integers(edges), *map(_doubles, (x, left, width)), degree, out)
    return out


def add_by_level(
    table: Floats, levels: Ints, edges: Ints, places: Ints, columns: Floats, weight: Floats | None
) -> None:
    """For row i in piece p, add columns[:, i] times its weight to table[levels[i], places[p]]."""
    if compiled is not None and len(columns) <= _MOST_COLUMNS:
        indices = map(_integers, (levels, edges, places))
        compiled.add_by_level(table, table.shape[1], *indices, _columns(columns), _doubles(weight))
        return
    for own, values in zip(places.T, columns, strict=True):
        add_at(table, levels, own.repeat(np.diff(edges)), values, weight)


def combine(edges: Ints, local: Floats, by_piece: Floats, dense: Floats, slopes: Floats) -> Floats:
    """The linear index of row i in piece p: by_piece[p] · local[:, i] + slopes · dense[:, i]."""
    out = np.empty(edges[-1])
    if compiled is not None and len(local) + len(dense) <= _MOST_COLUMNS:
        coefficients = _doubles(by_piece), _doubles(slopes)
        compiled.combine(_integers(edges), _columns(local), _columns(dense), *coefficients, out)
        return out
    if _are_short(edges):
        np.einsum("an,an->n", by_piece.T.repeat(np.diff(edges), axis=1), local, out=out)
    else:
        for own, (start, stop) in zip(by_piece, pairwise(edges), strict=True):
            np.matmul(own, local[:, start:stop], out=out[start:stop])
    return np.add(out, np.dot(slopes, dense), out=out) if len(dense) else out


class Products(NamedTuple):
    """Blocks of X'WX and X'v. The last axis runs over the local columns, dense ones and targets."""

    by_piece: Floats
    """The products of each local column, summed within each piece."""
    overall: Floats
    """The products of each dense column over all rows. Those with local columns are left at 0."""


def products(
    edges: Ints,
    local: Floats,
    dense: Floats,
    targets: Sequence[Floats],
    weight: Floats | None,
    with_gram: bool = True,
    with_dense_gram: bool = True,
) -> Products:
    """X'WX, and X'v for each target v, where X has the `local` and the `dense` columns.

    The weights are not applied to the targets. Without `with_gram`, X'WX is left at zero, and
    without `with_dense_gram`, its block for the dense columns is.
    """
    nlocal, size = len(local), len(local) + len(dense)
    by_piece = np.zeros((len(edges) - 1, nlocal, size + len(targets)))
    overall = np.zeros((len(dense), size + len(targets)))
    if compiled is not None and size + len(targets) <= _MOST_COLUMNS:
        columns = _columns(local), _columns(dense), _columns(targets)
        wanted = with_gram, with_dense_gram
        compiled.products(_integers(edges), *columns, _doubles(weight), *wanted, by_piece, overall)
        _mirror(by_piece[:, :, :nlocal])
        _mirror(overall[:, nlocal:size])
        return Products(by_piece, overall)
    if with_gram:
        left = weighted(local, weight)
        by_piece[:, :, :nlocal] = _piece_products(edges, left, local)
        by_piece[:, :, nlocal:size] = _piece_products(edges, left, dense)
    if with_gram and with_dense_gram:
        overall[:, nlocal:size] = _symmetric_product(weighted(dense, weight), dense)
    for place, target in enumerate(targets, start=size):
        by_piece[:, :, place] = _piece_products(edges, target[None], local)[:, 0]
        overall[:, place] = np.dot(dense, target)
    return Products(by_piece, overall)


def _piece_products(edges: Ints, left: Floats, right: Floats) -> Floats:
    """The product ``left @ right.T`` over the rows of each piece."""
    if _are_short(edges) and len(right) <= 12:
        sums = [np.add.reduceat(values * right, edges[:-1], axis=1) for values in left]
        return np.array(sums).transpose(2, 0, 1)
    sums_by_piece = np.empty((len(edges) - 1, len(left), len(right), 1))
    if sums_by_piece.size:
        # BLAS does a few matrix-vector products faster than one very thin matrix product.
        vectors = left[:, :, None]
        for out, (start, stop) in zip(sums_by_piece, pairwise(edges), strict=True):
            np.matmul(right[:, start:stop], vectors[:, start:stop], out=out)
    return sums_by_piece[..., 0]


def _symmetric_product(left: Floats, right: Floats) -> Floats:
    """``left @ right.T``, known to be symmetric. When thin, it is fastest a column at a time."""
    if len(left) > 8:
        return left @ right.T
    product = np.empty((len(left), len(left)))
    for row, values in enumerate(left):
        product[row, row:] = product[row:, row] = np.dot(right[row:], values)
    return product


def _are_short(edges: Ints) -> bool:
    return edges[-1] < _ROWS_PER_CALL * (len(edges) - 1)


def _mirror(upper: Floats) -> None:
    """Complete symmetric matrices whose lower triangles are zero."""
    for row in range(1, upper.shape[-1]):
        upper[..., row, :row] = upper[..., :row, row]


def _doubles(values: Floats | None) -> Floats | None:
    return None if values is None else _plain(values, np.float64)


def _integers(values: Ints | None) -> Ints | None:
    return None if values is None else _plain(values, np.int64)


def _plain(values: np.ndarray, dtype: type) -> np.ndarray:
    """A contiguous, aligned array for C. One that came over a network may be unaligned."""
    plain: np.ndarray = np.ascontiguousarray(values, dtype)
    return plain if plain.flags.aligned else plain.copy()


def _columns(columns: Floats | Sequence[Floats]) -> list[Floats | None]:
    return [_doubles(column) for column in columns]
