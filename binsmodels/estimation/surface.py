"""Choose the cells of a heat map, and fit steps or a bilinear spline on them."""

from dataclasses import replace
from typing import Any

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.checks import MAX_BINS
from binsmodels.design.blocks import Block, Design
from binsmodels.design.cells import Cells
from binsmodels.design.partition import merge_sparse_bins
from binsmodels.design.request import BinsRequest
from binsmodels.design.tensor import TensorBasis
from binsmodels.errors import DataError
from binsmodels.estimation.binning import Binning, given_bins, is_discrete
from binsmodels.estimation.fit import Fit
from binsmodels.estimation.fitter import Fitter
from binsmodels.estimation.fitting import Regression
from binsmodels.estimation.gram import RowTerms, projections

# A node of the spline that rests on fewer rows than this shares the coefficient of a neighbour.
_FEWEST_ROWS_PER_NODE = 3
_FEWEST_ROWS_PER_CELL = 30


class SurfaceFitter(Fitter):
    """The fitter of ``bins(x1):bins(x2)``."""

    def __init__(
        self, fitter: Fitter, margin: Regression, requests: tuple[BinsRequest, BinsRequest]
    ) -> None:
        super().__init__(fitter.regression, fitter.estimator, fitter.spec)
        self.margins = (fitter.regression, margin)
        self.requests = [
            replace(request, nbins="distinct")
            if request.nbins is None and request.knots is None and is_discrete(own.sample)
            else request
            for own, request in zip(self.margins, requests, strict=True)
        ]

    def own_bins(self, request: BinsRequest, deriv: int) -> Binning:
        is_free = np.array([r.knots is None and r.nbins in (None, "dpi") for r in self.requests])
        binnings = self._binnings(is_free, np.full(2, max(3, round(self.sample.nobs ** (1 / 6)))))
        if is_free.any():
            binnings = self._binnings(is_free, self._best_numbers(self._cells(binnings), is_free))
        return Binning(self._cells(binnings), notes=binnings[0].notes + binnings[1].notes)  # type: ignore[arg-type]

    def _binnings(self, is_free: np.ndarray, numbers: np.ndarray) -> list[Binning]:
        requests = [
            replace(r, nbins=int(n)) if free else r
            for r, free, n in zip(self.requests, is_free, numbers, strict=True)
        ]
        return [
            given_bins(margin, request)
            for margin, request in zip(self.margins, requests, strict=True)
        ]

    def _cells(self, binnings: list[Binning]) -> Cells:
        first, second = (binning.partition for binning in binnings)
        check_cells(first.nbins, second.nbins)
        return Cells.of(self.sample, (first, second))

    def _best_numbers(self, pilot: Cells, is_free: np.ndarray) -> np.ndarray:
        """The numbers J1 and J2 that minimise B1 / J1**2 + B2 / J2**2 + V J1 J2, from a pilot."""
        fit, numbers = self.fit(pilot, 1, 1, None), np.array(pilot.shape, dtype=float)
        variance = max(self._row_variance(fit) / self.sample.nobs, 1e-300)
        bias = np.maximum(_squared_rises(fit) / 12 * numbers**2, variance)
        with np.errstate(over="ignore", invalid="ignore"):
            ratio = (2 * bias / variance).clip(max=1e30)
        best = (
            (ratio**3 / ratio[::-1]) ** (1 / 8) if is_free.all() else np.cbrt(ratio / numbers[::-1])
        )
        best = np.where(is_free, np.maximum(best, numbers), numbers)
        excess = best.prod() / min(MAX_BINS, self.sample.nobs / _FEWEST_ROWS_PER_CELL)
        return (
            np.maximum(np.floor(best / excess ** (1 / is_free.sum())), 1)
            if excess > 0.9
            else best.round()
        )

    def fit(self, partition: Any, degree: int, smoothness: int, start: Fit | None) -> Fit:
        if degree == 0:
            return self.regression.fit_supported(
                self.estimator, TensorBasis(partition, (0, 0)), start
            )
        axes: Any = tuple(
            axis if axis.discrete else merge_sparse_bins(margin.sample, axis, 2)
            for margin, axis in zip(self.margins, partition.axes, strict=True)
        )
        cells = partition if axes == partition.axes else Cells.of(self.sample, axes)
        basis = TensorBasis(cells, (int(not axes[0].discrete), int(not axes[1].discrete)))
        if basis.order == 1 or cells.sizes.min() >= 20 * _FEWEST_ROWS_PER_NODE:
            return self.regression.fit_supported(self.estimator, basis, start)
        is_weak = self._rows_per_node(basis) < _FEWEST_ROWS_PER_NODE
        fit = self.regression.fit_supported(self.estimator, basis.tied(is_weak), start)
        # A shared coefficient biases its cells, so they must not share its precision too.
        is_thin = is_weak[basis.columns].any(axis=1)
        return replace(
            fit, least_se=np.sqrt(self._row_variance(fit) * is_thin * basis.order / cells.sizes)
        )

    def _row_variance(self, fit: Fit) -> float:
        """The variance of the index as estimated from one typical row."""
        squares, information = fit.residuals.average_terms(self.sample, fit.design)
        return squares / information**2

    def _rows_per_node(self, basis: TensorBasis) -> Floats:
        def terms(block: Block) -> RowTerms:
            frequency = block.rows.frequency
            return RowTerms(None, [np.ones(len(block.rows)) if frequency is None else frequency])

        return projections(self.sample, Design(basis, self.sample.layout), terms)[0][
            0, : basis.size
        ]


def check_cells(first: Any, second: Any) -> None:
    if isinstance(first, int) and isinstance(second, int) and first * second > MAX_BINS:
        raise DataError(
            f"{first:,} by {second:,} bins make more cells than the limit of {MAX_BINS:,}. Use "
            "fewer."
        )


def _squared_rises(fit: Fit) -> Floats:
    """For each variable, the mean squared rise of the fit across a row's cell."""
    basis: Any = fit.design.basis
    corners = basis.pieces(fit.coefficients).reshape(-1, basis.degrees[0] + 1, basis.degrees[1] + 1)
    rises = [np.diff(corners, axis=axis).sum(axis=axis).mean(axis=1) for axis in (1, 2)]
    return np.average(np.square(rises), axis=1, weights=basis.partition.sizes)
