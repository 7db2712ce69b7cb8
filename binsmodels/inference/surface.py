"""The surface of a heat map: steps on its cells, and a bilinear spline for inference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from binsmodels.common.limits import MAX_BINS
from binsmodels.design.blocks import Design
from binsmodels.design.cells import Cells
from binsmodels.design.tensor import TensorBasis
from binsmodels.estimators.estimator import Estimator, Fit
from binsmodels.estimators.regression import Regression
from binsmodels.formula.request import BinsRequest
from binsmodels.inference.fits import Fits, note_fallbacks
from binsmodels.inference.regression_function import RegressionFunction
from binsmodels.linalg.passes import basis_sums

# A node of the spline that rests on fewer rows than this shares the coefficient of a neighbour.
_FEWEST_ROWS_PER_NODE = 3


@dataclass(frozen=True, eq=False, kw_only=True)
class SurfaceFits(Fits[TensorBasis]):
    """The fits of ``bins(x1):bins(x2)``."""

    second: Regression
    """The second variable alone, in its own order, from which its knots are placed."""
    requests: Sequence[BinsRequest]

    @property
    def cells(self) -> Cells:
        return self.main.basis.partition

    @property
    def bilinear(self) -> Fit[TensorBasis]:
        """The refit that corrects the bias of the steps."""
        return self.cache.get_or_compute(("bilinear",), self._refit)

    def _refit(self) -> Fit[TensorBasis]:
        fit_on = partial(
            fit_bilinear, self.regression, self.second, self.estimator, start=self.main
        )
        fit = fit_on(finer := self._refit_cells())
        if fit.failure is not None and finer is not self.cells:
            fit = fit_on(self.cells)
        note_fallbacks(fit, self.notes)
        return fit

    def _refit_cells(self) -> Cells:
        """The cells with any wide bins split, as far as each new bin has rows for all its cells."""
        axes, usual = list(self.cells.axes), self.sample.nobs // self.cells.nbins
        # Large cells need not be cut down to a handful of rows, which would leave thin nodes.
        per_cell = max(self.estimator.fewest_rows, min(usual // 16, 100))
        for k, margin in enumerate((self.regression, self.second)):
            if not axes[k].discrete:
                request = replace(self.requests[k], nbins=axes[k].nbins)
                rows = per_cell * self.cells.shape[1 - k]
                axes[k] = self.policy.refit_bins(
                    margin.sample, self.estimator, request, axes[k], 1, rows
                )
        if tuple(axes) == self.cells.axes or axes[0].nbins * axes[1].nbins > MAX_BINS:
            return self.cells
        return Cells.of(self.sample, (axes[0], axes[1])).including(self.cells)


def fit_bilinear(
    regression: Regression,
    second: Regression,
    estimator: Estimator,
    cells: Cells,
    start: Fit | None = None,
) -> Fit[TensorBasis]:
    """Fit a spline that is linear in each continuous variable, and has steps in a discrete one."""
    sample = regression.sample
    one, two = (
        axis if axis.discrete else margin.merged(axis, 2)
        for margin, axis in zip((regression, second), cells.axes, strict=True)
    )
    if (one, two) != cells.axes:
        cells = Cells.of(sample, (one, two))
    basis = TensorBasis(cells, (int(not one.discrete), int(not two.discrete)))
    if basis.order == 1 or cells.sizes.min() >= 20 * _FEWEST_ROWS_PER_NODE:
        return regression.fit_supported(estimator, basis, start)
    rows_by_node = basis_sums(sample, Design(basis, sample.layout), counts_rows=True)
    is_weak = rows_by_node < _FEWEST_ROWS_PER_NODE
    fit = regression.fit_supported(estimator, basis.tied(is_weak), start)
    if not is_weak.any():
        return fit
    # A shared coefficient biases its cells, so they must not share its precision too.
    is_thin = is_weak[basis.columns].any(axis=1)
    variances = fit.row_variance(sample) * is_thin * basis.order / cells.sizes.clip(1)
    return replace(fit, least_se=np.sqrt(variances))


@dataclass(frozen=True, eq=False)
class Surface(RegressionFunction[TensorBasis]):
    """The regression function of two binned variables."""

    fits: SurfaceFits

    @property
    def inference_fit(self) -> Fit[TensorBasis]:
        return self.fit if self.options.bias_correction == 0 else self.fits.bilinear
