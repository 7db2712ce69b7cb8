"""All the fits behind one result, each made when first needed and then kept."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from binsmodels.arrays import Floats, Ints
from binsmodels.design.basis import SplineBasis
from binsmodels.design.blocks import Block
from binsmodels.design.partition import Partition, bin_contents
from binsmodels.design.quantiles import block_quantiles
from binsmodels.design.request import BinsRequest
from binsmodels.design.sample import Sample
from binsmodels.errors import ConvergenceWarning, Notes
from binsmodels.estimation.binning import Binning, choose_bins
from binsmodels.estimation.covariance import (
    CovarianceSpec,
    clip_negative_eigenvalues,
    covariance,
    curve_covariance,
)
from binsmodels.estimation.fit import Estimator, Fit
from binsmodels.estimation.fitting import Regression
from binsmodels.inference.distribution import Reference


@dataclass(frozen=True)
class Spline:
    """The degree and smoothness of a fit."""

    degree: int
    smoothness: int

    def raised(self, degrees: int) -> "Spline":
        return Spline(self.degree + degrees, self.smoothness + degrees)


class Fits:
    """One sample, loss and covariance, fitted on whichever bins and splines are asked for."""

    def __init__(
        self,
        regression: Regression,
        estimator: Estimator,
        spec: CovarianceSpec,
        request: BinsRequest,
        use_t: bool,
        notes: Notes,
    ) -> None:
        self.regression, self.estimator, self.spec = regression, estimator, spec
        self.request, self.use_t, self.notes = request, use_t, notes
        self.nobs = regression.sample.nobs
        self._kept: dict[tuple, Any] = {}
        self.binning = choose_bins(regression, estimator, spec, request)
        self.discrete = self.binning.partition.discrete
        self.spline = Spline(0, 0) if self.discrete else Spline(request.degree, request.smoothness)
        self.main = self.fit(self.binning.partition, self.spline)
        self._kept["fit", self.partition, self.spline] = self.main
        # Only now, so that a model that cannot be fitted gives its error and no warning.
        self._noted(self.binning)

    @property
    def sample(self) -> Sample:
        return self.regression.sample

    @property
    def partition(self) -> Partition:
        """The bins of the main fit, after any merging."""
        return self.main.design.basis.partition

    @property
    def reference(self) -> Reference:
        if not self.use_t:
            return Reference()
        nclusters = self.spec.nclusters
        return Reference(self.nobs - self.main.nparams if nclusters is None else nclusters - 1)

    def once(self, key: tuple, compute: Any) -> Any:
        """The value of `compute()`, which runs only the first time that a key is asked for."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def _noted(self, outcome: Any) -> Any:
        for note in outcome.notes:
            self.notes.add(note)
        return outcome

    def binning_for(self, spline: Spline, deriv: int, method: str | None = None) -> Binning:
        """Bins selected anew for a derivative of a spline."""
        nbins = method or self.request.nbins
        request = BinsRequest(nbins, spline.degree, spline.smoothness, self.request.spacing)
        return self.once(
            ("bins", spline, deriv, nbins),
            lambda: self._noted(
                choose_bins(self.regression, self.estimator, self.spec, request, deriv)
            ),
        )

    def fit(self, partition: Partition, spline: Spline) -> Fit:
        """The fit of a spline on some bins."""
        return self.once(("fit", partition, spline), lambda: self._new_fit(partition, spline))

    def _new_fit(self, partition: Partition, spline: Spline) -> Fit:
        basis = SplineBasis(partition, spline.degree, spline.smoothness)
        fit = self._noted(self.regression.fit(self.estimator, basis, getattr(self, "main", None)))
        if fit.saturation is not None:
            self.notes.add(fit.saturation.note())
        if fit.failure is not None:
            self.notes.add(
                f"The fit of degree {spline.degree} did not converge: {fit.failure}. Use fewer "
                "bins, or remove controls that predict the outcome exactly.",
                ConvergenceWarning,
            )
        return fit

    def polynomial(self, degree: int) -> Fit:
        """The fit of one polynomial in x, with the same loss and controls."""
        whole = self.once(("one bin",), lambda: Partition(self.partition.knots[[0, -1]]))
        return self.fit(whole, Spline(degree, 0))

    def contents(self, partition: Partition) -> tuple[Ints, Floats]:
        """The size and the mean x of each bin."""
        return self.once(("contents", partition), lambda: bin_contents(self.sample, partition))

    def covariance(self, fit: Fit) -> Floats:
        """The covariance of a fit's basis coefficients and kept controls."""
        return self.once(("covariance", fit), lambda: covariance(self.sample, fit, self.spec))

    def curve_covariance(self, fit: Fit, point: Floats) -> Floats:
        """The covariance of the basis coefficients, with the controls held at a point."""
        return self.repaired(curve_covariance(self.covariance(fit), point[fit.kept]))

    def repaired(self, matrix: Floats) -> Floats:
        """A covariance without the negative eigenvalues that multi-way clustering can give."""
        clipped = clip_negative_eigenvalues(matrix) if len(self.spec.clusters) > 1 else None
        if clipped is None:
            return matrix
        self.notes.add("The multi-way covariance had negative eigenvalues, which were set to zero.")
        return clipped

    def means(self) -> Floats:
        """The mean of each control column."""
        return self.once(("means",), lambda: self.sample.control_means)

    def medians(self) -> Floats:
        """The median of each dense control, and the most common level of each factor."""
        return self.once(("medians",), self._medians)

    def _medians(self) -> Floats:
        layout, point = self.sample.layout, np.zeros(self.sample.layout.size)
        for column in range(layout.ndense):
            values = partial(_dense_column, column)
            point[column] = block_quantiles(self.sample, self.main.design, values, [0.5]).item()
        for levels in layout.factor_slices:
            point[levels.start + self.means()[levels].round(12).argmax()] = 1.0
        return point


def _dense_column(column: int, block: Block) -> Floats:
    return block.rows.dense[column]
