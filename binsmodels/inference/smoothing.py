"""Smooth the coefficients of a fine spline. It takes no pass, and is the same for every estimator.

Let b be the coefficients, F their floor, and Db the changes of slope along the curve, its *bends*.
The bends are taken as independent and normal, with variances T. The smoothed coefficients are then

    Sb,   with   S = I − FD'(DFD' + T)⁻¹D,

which for T = I/λ is the penalised spline of Eilers and Marx, *Flexible Smoothing with B-splines and
Penalties*. The smoothing's own bias has the covariance (I − S)D⁻TD⁻'(I − S)'. Adding that to the
sampling covariance gives the intervals of Wahba, *Bayesian "Confidence Intervals" for the
Cross-Validated Smoothing Spline*.
"""

from dataclasses import dataclass

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from binsmodels.common.arrays import Floats, symmetrized
from binsmodels.common.parallel import one_blas_thread, threaded_product
from binsmodels.common.tuning import (
    BEND_NOISE_POWER,
    BEND_POWER,
    LIKELIHOOD_MARGIN,
    SHARP_BEND,
    UNDERSMOOTHING,
)
from binsmodels.design.basis import SplineBasis
from binsmodels.design.sparse_rows import SparseRows

# The likelihood of the bends' variance is searched at these multiples of a first guess.
_SEARCH = 2.0 ** np.arange(-40, 60, 0.5)


@dataclass(frozen=True, eq=False)
class Smoother:
    """A linear map of a spline's coefficients that leaves lines and mass points as they are."""

    matrix: Floats
    bias: Floats
    """The covariance of the smoothed coefficients' bias, if the bends are as the model has them."""
    df: float
    """The trace of `matrix`, without the mass points."""

    def __call__(self, coefficients: Floats) -> Floats:
        # A mass point whose outcomes are all at a limit has an infinite coefficient.
        is_finite = np.isfinite(coefficients)
        return np.where(is_finite, self.matrix @ np.where(is_finite, coefficients, 0), coefficients)


class Bends:
    """The estimated bends of a spline with their covariance, from which smoothers are made."""

    @one_blas_thread()
    def __init__(self, basis: SplineBasis, coefficients: Floats, floor: Floats) -> None:
        operator = bend_operator(basis)
        variances = operator.quadratic_form(floor)
        variances = variances.clip(max(1e-12 * variances.max(initial=0), 1e-300))
        self._operator = operator.scaled(variances**-BEND_NOISE_POWER).to_csr()
        self._values = self._operator @ coefficients
        self._with_coefficients = self._operator @ floor.T
        self._covariance = symmetrized(self._operator @ self._with_coefficients.T)
        noise, directions = np.linalg.eigh(self._covariance)
        self._noise, self._components = noise.clip(0), self._values @ directions
        self.most_df = basis.size - len(basis.partition.masses)
        self.least_df = self.most_df - len(self._values)
        """Two for each line: there is one on each side of a mass point."""

    def by_data(self, df: float) -> Smoother:
        """The smoother with at least some degrees of freedom, and more wherever the data bend."""
        variance = self._variance_for(df)
        if variance == 0:
            return self._identity()
        variance = max(variance, UNDERSMOOTHING * self._likely_variances(variance)[1])
        return self._smoother(*self._with_sharp_bends(variance))

    def by_hand(self, df: float) -> Smoother:
        """The smoother with exactly some degrees of freedom."""
        variance = self._variance_for(df)
        if variance == 0:
            return self._identity()
        variances = np.full(len(self._values), variance)
        return self._smoother(variances, self._precision(variances))

    def least_likely_df(self) -> float:
        """The fewest degrees of freedom that the data do not reject."""
        guess = self._variance_for((self.least_df + self.most_df) / 2)
        return self._df(self._likely_variances(guess)[0]) if guess else self.least_df

    def _df(self, variance: float) -> float:
        """The trace of S where all bends have one variance."""
        return self.least_df + float((variance / (self._noise + variance)).sum())

    def _variance_for(self, df: float) -> float:
        """The inverse of `_df`. It is zero for an exact fit, which has no noise to smooth away."""
        if (largest := self._noise.max(initial=0)) < 1e-250:
            return 0.0

        def excess(log_ratio: float) -> float:
            return self._df(largest * np.exp(log_ratio)) - df

        # Eigenvalues are known only to the rounding of the largest.
        low, high = np.log([1e-14, 1e8])
        if excess(low) >= 0 or excess(high) <= 0:
            return largest * np.exp(low if excess(low) >= 0 else high)
        return largest * np.exp(optimize.brentq(excess, low, high, xtol=1e-13))

    def _likely_variances(self, guess: float) -> tuple[float, float]:
        """The least and the greatest common variance whose likelihood is near the best.

        The restricted log-likelihood of a variance t is −½ Σ (log(m + t) + z²/(m + t)), for the
        eigenvalues m of the bends' covariance and the bends' components z along its eigenvectors.
        """
        variances = guess * _SEARCH
        totals = self._noise + variances[:, None]
        likelihood = -(np.log(totals) + self._components**2 / totals).sum(axis=1) / 2
        margin = likelihood - likelihood.max() + LIKELIHOOD_MARGIN
        first, last = np.flatnonzero(margin >= 0)[[0, -1]]

        def crossing(inside: int, outside: int) -> float:
            if not 0 <= outside < len(variances):
                return float(variances[inside])
            return float(np.interp(0, margin[[outside, inside]], variances[[outside, inside]]))

        return crossing(first, first - 1), crossing(last, last + 1)

    def _with_sharp_bends(self, variance: float) -> tuple[Floats, Floats]:
        """A variance for each bend, which is more than the common one at a corner; and their P.

        With P = (DFD' + T)⁻¹, the score test that bend i has a larger variance is u² = (PDb)ᵢ²/Pᵢᵢ.
        The bend with the largest u gains (u² − 1)/Pᵢᵢ, which maximises the likelihood, and so on.
        """
        variances = np.full(len(self._values), variance)
        precision = first = self._precision(variances)
        for _ in range(len(variances)):
            squares = (precision @ self._values) ** 2 / precision.diagonal()
            sharpest = squares.argmax()
            if squares[sharpest] < SHARP_BEND**2:
                break
            column = precision[sharpest]
            gain = (squares[sharpest] - 1) / column[sharpest]
            variances[sharpest] += gain
            precision = precision - np.outer(column, column) * gain / squares[sharpest]
        # The updates lose digits at a very sharp bend, so they only guide the search.
        return variances, first if precision is first else self._precision(variances)

    def _precision(self, variances: Floats) -> Floats:
        total = self._covariance + np.diag(variances)
        factor, failure = lapack.dpotrf(total.T, lower=1)
        if failure:
            # Rounding can leave it short of definite where the variances are tiny.
            return symmetrized(np.linalg.inv(total).astype(float))
        lower = lapack.dpotri(factor, lower=1, overwrite_c=1)[0]
        return lower + lower.T - np.diag(lower.diagonal())

    def _smoother(self, variances: Floats, precision: Floats) -> Smoother:
        gain = threaded_product(precision, self._with_coefficients)
        root_of_bias = gain * np.sqrt(variances)[:, None]
        return Smoother(
            matrix=np.eye(gain.shape[1]) - (self._operator.T @ gain).T,
            bias=root_of_bias.T @ root_of_bias,
            df=self.least_df + float(variances @ precision.diagonal()),
        )

    def _identity(self) -> Smoother:
        identity = np.eye(self._operator.shape[1])
        return Smoother(identity, np.zeros_like(identity), self.most_df)


def bend_operator(basis: SplineBasis) -> SparseRows:
    """The matrix D, with a row for each change of slope between neighbouring coefficients.

    Slopes are taken against the Greville abscissae, so a line has no bends. A row is multiplied by
    a power of the two steps between those, since a curve turns more slowly where x is sparse.
    """
    partition, degree = basis.partition, basis.degree
    parts = [SparseRows(np.empty((0, 3)), np.empty((0, 3), dtype=np.intp), basis.size)]
    for run in partition.segments:
        firsts = np.arange(basis.columns[run.start, 0], basis.columns[run.stop - 1, -1] - 1)
        places = np.arange(run.start + 1 - degree, run.stop + degree).clip(run.start, run.stop)
        knots = partition.knots[places]
        steps = (knots[degree:] - knots[:-degree]) / (partition.knots[-1] - partition.knots[0])
        left, right = 1 / steps[:-1], 1 / steps[1:]
        bends = SparseRows(
            np.array([left, -left - right, right]).T, firsts[:, None] + np.arange(3), basis.size
        )
        parts.append(bends.scaled((steps[1:] * steps[:-1]) ** BEND_POWER))
    return SparseRows.stacked(parts)
