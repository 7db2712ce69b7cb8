"""Fit given functions of x, such as a polynomial, in place of the spline."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.design.basis import Basis
from binsmodels.estimators.estimator import Estimator, Fit
from binsmodels.estimators.regression import Regression
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

Functions = Callable[[Floats], Floats]
"""Given n values of x, it returns an array with a row of n values for each function."""


@dataclass(frozen=True, eq=False)
class FunctionFit:
    """A fit of a constant plus given functions of x, with the model's loss and controls."""

    functions: Functions
    constant: float
    slopes: Floats
    control_coefficients: Floats
    """With the absorbed effects last."""
    failure: str | None

    def index(self, x: Floats, point: Floats) -> Floats:
        held = self.control_coefficients[: len(point)] @ point
        return self.constant + self.slopes @ self.functions(x) + held


@dataclass(frozen=True, eq=False)
class FunctionRegression:
    """A regression whose first controls are functions of x, with the basis to fit it on."""

    regression: Regression
    basis: Basis
    functions: Functions
    means: Floats
    """What was taken from each function to centre it."""
    constant_column: int

    @classmethod
    def of(
        cls,
        regression: Regression,
        functions: Functions,
        basis: Basis,
        *,
        own_rows: Sample,
        group: int = 0,
    ) -> "FunctionRegression":
        """Add the functions to the controls of a regression.

        The basis is a constant, or in a joint fit one for each group. Each group then has its own
        copy of the functions, and that of `group`, whose rows are `own_rows`, comes first.
        """
        sample, kept = regression.sample, regression.kept
        assert kept is not None
        means = own_rows.sum(lambda rows: functions(rows.x).sum(axis=1)) / own_rows.nrows
        order = [group, *(other for other in range(basis.size) if other != group)]

        def with_functions(rows: Rows) -> Rows:
            values = functions(rows.x) - means[:, None]
            copies = [values] if len(order) == 1 else [values * (rows.group == k) for k in order]
            return replace(rows, dense=np.vstack((*copies, rows.dense)))

        count = len(means) * len(order)
        wider = sample.with_columns(
            with_functions, sample.layout.after_dense(count), sample.absorption
        )
        candidates = np.concatenate((np.arange(count), kept + count))
        return cls(Regression(wider, candidates), basis, functions, means, group)

    @property
    def nadded(self) -> int:
        """The number of columns that stand before the model's own controls."""
        return len(self.means) * self.basis.size

    def fit(self, estimator: Estimator) -> Fit:
        return estimator.solve(self.regression.problem_without_collinear(self.basis))

    def curve(self, fit: Fit) -> FunctionFit:
        """What it takes to evaluate a fit. It holds no rows."""
        slopes, _, controls = np.split(fit.all_controls, [len(self.means), self.nadded])
        constant = fit.coefficients[self.constant_column] - slopes @ self.means
        return FunctionFit(self.functions, constant, slopes, controls, fit.failure)
