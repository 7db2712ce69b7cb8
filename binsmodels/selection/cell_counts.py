"""The numbers of bins on the two sides of a heat map."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from binsmodels.common.arrays import Bools, Floats
from binsmodels.common.tuning import ROWS_PER_DOT
from binsmodels.design.cells import Cells, check_cells
from binsmodels.design.tensor import TensorBasis
from binsmodels.estimators.estimator import Fit
from binsmodels.estimators.regression import Regression
from binsmodels.formula.request import BinsRequest
from binsmodels.sample.sample import Sample
from binsmodels.selection.binning import Binning, given_bins
from binsmodels.selection.default_bins import merged_bins

_FEWEST_ROWS_PER_CELL = 30


def choose_cells(
    margins: Sequence[Regression],
    requests: Sequence[BinsRequest],
    fit_bilinear: Callable[[Cells], Fit[TensorBasis]],
    most_cells: int,
) -> tuple[Cells, tuple[Binning, Binning]]:
    """The cells for a request on each variable, and the bins of each with their notes.

    Each of `margins` has its own variable as x, and the first is the model's regression.
    """
    sample = margins[0].sample
    is_free = np.array([request.is_open and not request.is_discrete for request in requests])

    def cells_for(numbers: np.ndarray) -> tuple[Cells, tuple[Binning, Binning]]:
        first, second = (
            given_bins(margin, replace(request, nbins=int(number)) if free else request)
            for margin, request, free, number in zip(
                margins, requests, is_free, numbers, strict=True
            )
        )
        check_cells(first.partition.nbins, second.partition.nbins)
        return Cells.of(sample, (first.partition, second.partition)), (first, second)

    cells, binnings = cells_for(np.full(2, max(3, round(sample.nobs ** (1 / 6)))))
    if is_free.any():
        cells, binnings = cells_for(
            _best_numbers(sample, fit_bilinear(cells), cells.shape, is_free, most_cells)
        )
    return cells, binnings


def _best_numbers(
    sample: Sample, pilot: Fit[TensorBasis], shape: tuple[int, int], is_free: Bools, most: int
) -> Floats:
    """The numbers J₁ and J₂ that minimise B₁/J₁² + B₂/J₂² + V·J₁J₂.

    With r = 2B/V, that is J₁ = (r₁³/r₂)^(1/8) if both are free, and (r₁/J₂)^(1/3) if J₂ is given.
    """
    numbers = np.array(shape, dtype=float)
    variance = max(pilot.row_variance(sample) / sample.nobs, 1e-300)
    bias = np.maximum(_squared_rises(pilot) / 12 * numbers**2, variance)
    with np.errstate(over="ignore", invalid="ignore"):
        ratio = (2 * bias / variance).clip(max=1e30)
    best = (ratio**3 / ratio[::-1]) ** (1 / 8) if is_free.all() else np.cbrt(ratio / numbers[::-1])
    best = np.where(is_free, np.maximum(best, numbers), numbers)
    excess = best.prod() / min(most, sample.nobs / _FEWEST_ROWS_PER_CELL)
    if excess <= 0.9:
        return best.round()
    return np.maximum(np.floor(best / excess ** (1 / is_free.sum())), 1)


def _squared_rises(fit: Fit[TensorBasis]) -> Floats:
    """For each variable, the mean squared rise of the fit across a row's cell."""
    basis = fit.basis
    corners = basis.pieces(fit.coefficients).reshape(-1, basis.degrees[0] + 1, basis.degrees[1] + 1)
    rises = [np.diff(corners, axis=axis).sum(axis=axis).mean(axis=1) for axis in (1, 2)]
    return np.average(np.square(rises), axis=1, weights=basis.partition.sizes)


def merge_thin_cells(sample: Sample, cells: Cells, requests: Sequence[BinsRequest]) -> Cells:
    """Where a variable is discrete, merge default bins until no cell has only a few rows.

    Each time, a bin of the thinnest cell joins the neighbour with which it holds the fewest rows.
    """
    if not any(request.is_open and request.is_discrete for request in requests):
        return cells
    may_merge = [request.is_open for request in requests]
    axes, table = list(cells.axes), np.zeros(cells.shape)
    table[cells.bins] = cells.sizes
    while (thinnest := table[table > 0].min()) < ROWS_PER_DOT:
        choices = [
            (table.take([knot, knot + 1], axis).sum(), axis, knot)
            for cell in np.argwhere(table == thinnest)
            for axis in (0, 1)
            for knot in (cell[axis] - 1, cell[axis])
            if may_merge[axis]
            and 0 <= knot < axes[axis].nbins - 1
            and axes[axis].nbins > 2
            and not axes[axis].is_jump[knot]
        ]
        if not choices:
            break
        _, axis, knot = min(choices)
        table = np.add.reduceat(table, np.delete(np.arange(table.shape[axis]), knot + 1), axis)
        axes[axis] = merged_bins(axes[axis], [knot])
    return cells if table.shape == cells.shape else Cells.of(sample, (axes[0], axes[1]))
