"""The surface of a heat map: steps on its cells, and a bilinear spline for inference."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.design.blocks import Block, Design
from binsmodels.design.cells import Cells
from binsmodels.design.partition import merge_sparse_bins
from binsmodels.design.tensor import TensorBasis
from binsmodels.estimators.estimator import Fit
from binsmodels.estimators.regression import Regression
from binsmodels.formula.request import BinsRequest
from binsmodels.inference.fitter import Fitter
from binsmodels.inference.regression_function import RegressionFunction
from binsmodels.linalg.passes import RowTerms, projections
from binsmodels.sample.sample import Sample
from binsmodels.selection.cell_counts import choose_cells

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
        cells, notes = choose_cells(self._margins, self.requests, self._fit_bilinear)
        self.main = self._noted(self._fit(TensorBasis(cells, (0, 0)), None))
        self._note(notes)

    @property
    def cells(self) -> Cells:
        return self.main.basis.partition

    @property
    def bilinear(self) -> Fit[TensorBasis]:
        """The refit that corrects the bias of the steps."""
        return self.once(
            ("bilinear",), lambda: self._noted(self._fit_bilinear(self.cells, self.main))
        )

    def _fit(self, basis: TensorBasis, start: Fit | None) -> Fit[TensorBasis]:
        return self.regression.fit_supported(self.estimator, basis, start)

    def _fit_bilinear(self, cells: Cells, start: Fit | None = None) -> Fit[TensorBasis]:
        """A spline that is linear in each continuous variable, and has steps in a discrete one."""
        first, second = (
            axis if axis.discrete else merge_sparse_bins(margin.sample, axis, 2)
            for margin, axis in zip(self._margins, cells.axes, strict=True)
        )
        if (first, second) != cells.axes:
            cells = Cells.of(self.sample, (first, second))
        basis = TensorBasis(cells, (int(not first.discrete), int(not second.discrete)))
        if basis.order == 1 or cells.sizes.min() >= 20 * _FEWEST_ROWS_PER_NODE:
            return self._fit(basis, start)
        is_weak = _rows_per_node(self.sample, basis) < _FEWEST_ROWS_PER_NODE
        fit = self._fit(basis.tied(is_weak), start)
        # A shared coefficient biases its cells, so they must not share its precision too.
        is_thin = is_weak[basis.columns].any(axis=1)
        variances = fit.row_variance(self.sample) * is_thin * basis.order / cells.sizes
        return replace(fit, least_se=np.sqrt(variances))


@dataclass(frozen=True, eq=False)
class Surface(RegressionFunction[TensorBasis]):
    """The regression function of two binned variables."""

    fitter: SurfaceFitter

    @property
    def inference_fit(self) -> Fit[TensorBasis]:
        return self.fitter.bilinear if self.estimand.bias_correction else self.fit


def _rows_per_node(sample: Sample, basis: TensorBasis) -> Floats:
    """The sum of each basis function over the observations."""

    def terms(block: Block) -> RowTerms:
        frequency = block.rows.frequency
        return RowTerms(None, [np.ones(len(block.rows)) if frequency is None else frequency])

    sums, _ = projections(sample, Design(basis, sample.layout), terms)
    return sums[0, : basis.size]
