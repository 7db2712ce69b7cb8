"""A local polynomial at one point, with a band over its bandwidths.

See section 2 of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
"""

from collections.abc import Callable, Collection
from typing import Any, Unpack

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from binsmodels.common.arrays import Floats, weighted
from binsmodels.common.checks import check_whole
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.common.limits import MAX_LOCAL_DEGREE
from binsmodels.covariance.kinds import Covariance
from binsmodels.errors import DataError, Notes
from binsmodels.formula.variables import RowArguments, Variables
from binsmodels.inference.distribution import effective_degrees
from binsmodels.inference.kernels import Kernel, LocalPolynomials, named_kernel
from binsmodels.inference.policy import policy_named
from binsmodels.report.summary_tables import data_notes
from binsmodels.results.sweep import (
    BandOptions,
    Sensitivity,
    lengths,
    note_small_window,
    snooping_band,
    tuning_values,
)
from binsmodels.treatment.binary import RowOptions, read_rows, treatment_variables


@documented
class KernelRegression:
    """The mean of y at one value of x, or its derivative there. `kernel_regression` makes it."""

    def __init__(
        self, variables: Variables, point: Any, kernel: Kernel, degree: int, deriv: int
    ) -> None:
        self._variables, self._kernel, self._degree, self._deriv = variables, kernel, degree, deriv
        self._point = float(variables.axes[0].to_numbers([point], "at")[0])

    def fit(
        self,
        *,
        bandwidths: Collection[Any] | None = None,
        alpha: float = 0.05,
        npoints: int = 100,
        alternative: str = "two-sided",
        max_bias: float | Callable[[float], float] = 0,
        inference: str = "calibrated",
    ) -> Sensitivity:
        """Estimate it at each of several bandwidths.

        Parameters
        ----------
        bandwidths : (smallest, largest) or list, optional
            By default from a quarter of the standard deviation of x to one.
        alpha
        npoints : int, default 100
            How many values to take between a pair.
        alternative, max_bias, inference

        Returns
        -------
        Sensitivity
            The estimate at each bandwidth, with a band that holds over all of them.
        """
        notes, axis, policy = Notes(), self._variables.axes[0], policy_named(inference)
        complete, encoder = read_rows(self._variables, None, notes)
        columns = encoder.columns(complete)
        x, weight = columns.x - self._point, weighted(np.ones(len(columns.x)), columns.weight)
        if not x.min() <= 0 <= x.max():
            raise DataError(f"at={axis.show(self._point)} is outside the data of {axis.label}.")
        given = (x.std() / 4, x.std()) if bandwidths is None else lengths(axis, bandwidths)
        h, order = tuning_values("bandwidths", given, npoints), np.abs(x).argsort()
        asked = BandOptions.of(given, alpha, alternative, max_bias, policy)
        rows = np.array([x, columns.y, weight])[:, order]
        counts = np.abs(rows[0]).searchsorted(h, "right")
        kind = policy.kernel_regression_covariance
        estimate, se, degrees, nobs, effective = np.transpose(
            [self._estimate(rows[:, :n], width, kind) for n, width in zip(counts, h, strict=True)]
        )
        note_small_window(notes, h[0], effective[0])
        # A window that an end of x cuts short gets the critical value of a boundary, if larger.
        is_cut = bool(h[-1] > min(-x.min(), x.max()))
        estimator = {"kernel": self._kernel, "degree": self._degree, "deriv": self._deriv}
        bands = [
            snooping_band(
                {"h": h, "estimate": estimate, "se": se, "nobs": nobs.astype(int)},
                h,
                estimator | {"boundary": boundary},
                asked,
                policy.local_degrees(degrees),
                title=self._title,
                parameter="bandwidth",
                _subject=self._subject,
                notes=data_notes(complete.tally.dropped, complete.codings) + notes.messages,
            )
            for boundary in {False, is_cut}
        ]
        return max(bands, key=lambda band: band.critical_value)

    @property
    def _subject(self) -> str:
        return ("mean", "slope", "second derivative", "third derivative")[self._deriv]

    @property
    def _title(self) -> str:
        axis, y = self._variables.axes[0], self._variables.formula.y_words
        subject = self._subject.capitalize()
        return f"{subject} of {y} at {axis.plot_label} = {axis.show(self._point)}"

    def _estimate(self, rows: Floats, width: float, kind: Covariance) -> list[float]:
        """The estimate, its error, its degrees of freedom, and its actual and effective rows.

        The estimate is Σ wᵢyᵢ for the weights w of the local polynomial. Its variance is Σ wᵢ²eᵢ²
        for the residuals e, and under HC2 each term is divided by one less the row's leverage.
        """
        kernel = self._kernel(rows[0] / width)
        (x, y, weight), kernel = rows[:, kernel > 0], kernel[kernel > 0]
        if len(np.unique(x)) <= self._degree or len(x) <= self._degree + 1:
            raise DataError(
                f"A bandwidth of {width:g} holds too few distinct values. Give bandwidths= that "
                "start above it."
            )
        # The normal equations keep more digits when x and y are measured from their means.
        weight = kernel * weight
        origin, level = np.average([x, y], axis=1, weights=weight)
        u, centred = (x - origin) / width, y - level
        fit = LocalPolynomials(u[None], weight[None], centred[None, None], self._degree)
        at_point = polyval(-origin / width, polyder(np.eye(fit.nparams), self._deriv, 1 / width))
        operators = np.vstack([fit.operator(power) for power in range(fit.nparams)])
        operator = at_point @ operators
        # One step of iterative refinement restores the digits that are lost if x is in clumps.
        operator += (at_point - fit.powers[0] @ operator) @ operators
        if np.isnan(operator).any():
            raise DataError(
                f"Within a bandwidth of {width:g}, x is too nearly tied for a polynomial of degree "
                f"{self._degree}. Lower the degree, or start the range above it."
            )
        squares = fit.residuals[0, 0] ** 2
        if kind.corrects_for_leverage:
            squares /= (1 - fit.leverage[0]).clip(1e-8)
        return [
            operator @ centred + level * (self._deriv == 0),
            np.sqrt(operator**2 @ squares),
            effective_degrees(operator @ operator, np.sum(operator**4)),
            len(x),
            kernel.sum() ** 2 / (kernel @ kernel),
        ]


@documented
def kernel_regression(
    formula: str,
    data: Data,
    *,
    at: Any,
    kernel: str = "triangular",
    degree: int = 1,
    deriv: int = 0,
    weights: Column | None = None,
    **options: Unpack[RowOptions],
) -> KernelRegression:
    """A local polynomial regression at one point.

    Parameters
    ----------
    formula : str
        The outcome and one regressor, as in ``"y ~ x"``.
    data : DataFrame or dict
        From pandas, polars or pyarrow. It is never changed.
    at : float
        The value of x.
    kernel : {"triangular", "uniform", "epanechnikov"}, default "triangular"
        The weights of the rows within the bandwidth.
    degree : int, default 1
        From 0, which is Nadaraya and Watson's estimator, to 3.
    deriv : int, default 0
        The derivative to estimate.
    weights, **options

    Returns
    -------
    KernelRegression
        The model. Its `fit` gives the estimates.
    """
    arguments = RowArguments(
        weights, subset=options.get("subset"), missing=options.get("missing", "drop")
    )
    variables = treatment_variables(formula, "1", data, options.get("eval_env", 0), arguments)
    degree = check_whole("degree", degree, 0, MAX_LOCAL_DEGREE)
    return KernelRegression(
        variables, at, named_kernel(kernel), degree, check_whole("deriv", deriv, 0, degree)
    )
