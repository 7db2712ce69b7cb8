"""What makes the fits of one curve: a sample, an estimator and a covariance."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.arrays import Floats, Ints
from binsmodels.design.basis import Basis, SplineBasis
from binsmodels.design.partition import Partition
from binsmodels.design.request import BinsRequest
from binsmodels.design.rows import Rows
from binsmodels.design.sample import Sample
from binsmodels.estimation.binning import Binning, choose_bins
from binsmodels.estimation.covariance import CovarianceSpec, covariance
from binsmodels.estimation.fit import Estimator, Fit
from binsmodels.estimation.fitting import Regression

Columns = Callable[[Floats], Floats]
"""Functions of x: given n values, an array with n entries in each of its rows."""


@dataclass(frozen=True, eq=False)
class FunctionFit:
    """A fit of a constant plus given functions of x, with the model's loss and controls."""

    columns: Columns
    constant: float
    slopes: Floats
    control_coefficients: Floats
    failure: str | None

    def index(self, x: Floats, point: Floats) -> Floats:
        return self.constant + self.slopes @ self.columns(x) + self.control_coefficients @ point


def constant_basis(sample: Sample) -> SplineBasis:
    """The basis that is only a constant."""
    return SplineBasis(Partition(np.array(sample.x_range)), 0, 0)


class Fitter:
    """Chooses bins on a sample, and fits splines on them."""

    def __init__(self, regression: Regression, estimator: Estimator, spec: CovarianceSpec) -> None:
        self.regression, self.estimator, self.spec = regression, estimator, spec
        self.choose: Callable[[BinsRequest, int], Binning] = self.own_bins
        """Gives the bins for a request and a derivative. Groups on common bins replace it."""

    @property
    def sample(self) -> Sample:
        """The rows of this curve."""
        return self.regression.sample

    @property
    def whole(self) -> Regression:
        """The regression that its fits come from, which can hold other curves too."""
        return self.regression

    def own_bins(self, request: BinsRequest, deriv: int) -> Binning:
        return choose_bins(self.regression, self.estimator, self.spec, request, deriv)

    def fit(self, partition: Partition, degree: int, smoothness: int, start: Fit | None) -> Fit:
        return self.regression.fit(
            self.estimator, SplineBasis(partition, degree, smoothness), start
        )

    def covariance(self, fit: Fit) -> Floats:
        """The covariance of the curve's basis coefficients and the kept controls."""
        return covariance(self.sample, fit, self.spec)

    def fit_functions(self, columns: Columns) -> FunctionFit:
        """Fit a constant and functions of x in place of the spline."""
        return self._fit_functions(columns, constant_basis(self.sample), None, 0)

    def _fit_functions(
        self, columns: Columns, basis: Basis, group: int | None, constant: int
    ) -> FunctionFit:
        sample, kept = self.whole.sample, self.whole.kept
        assert kept is not None
        means = self.sample.sum(lambda rows: columns(rows.x).sum(axis=1)) / self.sample.nrows
        count = len(means)

        def with_columns(rows: Rows) -> Rows:
            added, own = (
                np.zeros((count, len(rows))),
                slice(None) if group is None else rows.group == group,
            )
            if len(x := rows.x[own]):
                added[:, own] = columns(x) - means[:, None]
            return replace(rows, dense=np.vstack((added, rows.dense)))

        layout = replace(sample.layout, ndense=sample.layout.ndense + count)
        candidates: Ints = np.concatenate((np.arange(count), kept + count))
        regression = Regression(sample.transformed(with_columns, layout), candidates)
        regression.sample.absorption = sample.absorption
        fit = self.estimator.solve(regression.problem_without_collinear(basis))
        slopes, controls = np.split(fit.control_coefficients, [count])
        return FunctionFit(
            columns, fit.coefficients[constant] - slopes @ means, slopes, controls, fit.failure
        )
