"""The surface of a heat map: steps on its cells, and a bilinear spline for inference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.limits import MAX_BINS
from binsmodels.design.blocks import Design
from binsmodels.design.cells import Cells
from binsmodels.design.tensor import TensorBasis
from binsmodels.estimators.estimator import Fit
from binsmodels.estimators.regression import Regression
from binsmodels.formula.request import BinsRequest
from binsmodels.inference.fitter import Fitter
from binsmodels.inference.regression_function import RegressionFunction
from binsmodels.linalg.passes import basis_sums
from binsmodels.selection.cell_counts import choose_cells
from binsmodels.selection.default_bins import most_bins
from binsmodels.selection.refinement import refined

# A node of the spline that rests on fewer rows than this shares the coefficient of a neighbour.
_FEWEST_ROWS_PER_NODE = 3


@dataclass(eq=False)
class SurfaceFitter(Fitter[TensorBasis]):
    """The fitter of ``bins(x1):bins(x2)``."""

    margin: Regression
    """The second variable alone, in its own order, from which its knots are placed."""
    requests: Sequence[BinsRequest]

    def __post_init__(self) -> None:
        super().__post_init__()
        self._margins = self.regression, self.margin
        most = most_bins(self.estimator.events(self.sample)) if self.is_calibrated else MAX_BINS
        cells, notes = choose_cells(self._margins, self.requests, self._fit_bilinear, most)
        self.main = self._noted(self._fit(TensorBasis(cells, (0, 0)), None))
        self._note(notes)

    @property
    def cells(self) -> Cells:
        return self.main.basis.partition

    @property
    def bilinear(self) -> Fit[TensorBasis]:
        """The refit that corrects the bias of the steps."""
        return self.once(("bilinear",), lambda: self._noted(self._refit()))

    def _refit(self) -> Fit[TensorBasis]:
        if self.is_calibrated and (finer := self._refined_cells()) is not self.cells:
            fit = self._fit_bilinear(finer, self.main)
            if fit.failure is None:
                return fit
        return self._fit_bilinear(self.cells, self.main)

    def _refined_cells(self) -> Cells:
        """The cells with wide bins split, as far as each new bin has rows for all of its cells."""
        axes, usual = list(self.cells.axes), self.sample.nobs // self.cells.nbins
        # Large cells need not be cut down to a handful of rows, which would leave thin nodes.
        per_cell = max(self.estimator.fewest_rows, min(usual // 16, 100))
        for k, (margin, request) in enumerate(zip(self._margins, self.requests, strict=True)):
            if not axes[k].discrete:
                rows = per_cell * self.cells.shape[1 - k]
                axes[k] = refined(
                    margin.sample,
                    self.estimator,
                    replace(request, nbins=axes[k].nbins),
                    axes[k],
                    1,
                    rows,
                )
        if tuple(axes) == self.cells.axes or axes[0].nbins * axes[1].nbins > MAX_BINS:
            return self.cells
        return Cells.of(self.sample, (axes[0], axes[1])).including(self.cells)

    def _fit(self, basis: TensorBasis, start: Fit | None) -> Fit[TensorBasis]:
        return self.regression.fit_supported(self.estimator, basis, start)

    def _fit_bilinear(self, cells: Cells, start: Fit | None = None) -> Fit[TensorBasis]:
        """A spline that is linear in each continuous variable, and has steps in a discrete one."""
        first, second = (
            axis if axis.discrete else margin.merged(axis, 2)
            for margin, axis in zip(self._margins, cells.axes, strict=True)
        )
        if (first, second) != cells.axes:
            cells = Cells.of(self.sample, (first, second))
        basis = TensorBasis(cells, (int(not first.discrete), int(not second.discrete)))
        if basis.order == 1 or cells.sizes.min() >= 20 * _FEWEST_ROWS_PER_NODE:
            return self._fit(basis, start)
        is_weak = (
            basis_sums(self.sample, Design(basis, self.sample.layout), counts_rows=True)
            < _FEWEST_ROWS_PER_NODE
        )
        fit = self._fit(basis.tied(is_weak), start)
        if not is_weak.any():
            return fit
        # A shared coefficient biases its cells, so they must not share its precision too.
        is_thin = is_weak[basis.columns].any(axis=1)
        variances = fit.row_variance(self.sample) * is_thin * basis.order / cells.sizes.clip(1)
        return replace(fit, least_se=np.sqrt(variances))


@dataclass(frozen=True, eq=False)
class Surface(RegressionFunction[TensorBasis]):
    """The regression function of two binned variables."""

    fitter: SurfaceFitter

    @property
    def inference_fit(self) -> Fit[TensorBasis]:
        return self.fitter.bilinear if self.estimand.bias_correction else self.fit
