"""A fit's coefficients and their covariance, for the outcome and the controls as given."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from functools import partial

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.cache import cached_property
from binsmodels.covariance.few_clusters import MAX_CHECKED_ESTIMATES
from binsmodels.covariance.one_fit import curve_covariance
from binsmodels.errors import DataError, listed
from binsmodels.inference.fits import Fits
from binsmodels.inference.regression_function import FitAtControls
from binsmodels.sample.data import FitData


class Coefficients(ABC):
    """Named estimates and their covariance, in the user's own units."""

    names: list[str]

    @property
    @abstractmethod
    def values(self) -> Floats: ...

    @cached_property
    @abstractmethod
    def covariance(self) -> Floats: ...

    def combined(self, matrix: Floats) -> tuple[Floats, Floats]:
        """The values and the covariance of some linear combinations, one in each row."""
        used = matrix.any(axis=0)
        values, matrix = self.values[used], matrix[:, used]
        if np.isinf(values).any():
            infinite = np.array(self.names)[used][np.isinf(values)]
            raise DataError(
                f"{listed(infinite)} is infinite, because the outcome does not vary in that bin, "
                "so it cannot be tested. Use fewer bins."
            )
        return matrix @ values, matrix @ self.covariance[np.ix_(used, used)] @ matrix.T


def check_clusters(fits: Fits, matrix: Floats, names: Sequence[str], terms: Sequence[str]) -> None:
    """Warn of the coefficients, one in each row, that one or two clusters alone identify.

    A term with a coefficient for each cluster, such as its own effect or trend, is meant to be so.
    """
    sizes, most = Counter(terms), min((fits.whole_sample.nclusters or 0) - 3, MAX_CHECKED_ESTIMATES)
    if checked := [place for place, term in enumerate(terms) if sizes[term] <= most]:
        names = [names[place] for place in checked]
        fits.warn_of_two_clusters("the coefficients of", fits.main, matrix[checked].T, names)


class BinCoefficients(Coefficients):
    """The regression on the basis and the controls, without an intercept.

    The estimators see centred columns. This class converts back, and gives everything its name.
    """

    def __init__(self, fits: Fits, data: FitData, basis_names: list[str]) -> None:
        self._fits, self._data, self._fit = fits, data, fits.main
        self.names = basis_names + [data.encoding.columns.names[k] for k in self._fit.kept]

    @property
    def values(self) -> Floats:
        fit, encoding = self._fit, self._data.encoding
        curve = FitAtControls.of(fit, encoding.zero, encoding.y_shift)
        controls = encoding.centring.as_given(fit.control_coefficients[fit.kept], fit.kept)
        return np.concatenate((curve.coefficients, controls))

    @cached_property
    def covariance(self) -> Floats:
        fit, encoding = self._fit, self._data.encoding
        centred, nbasis = self._fits.main_covariance, fit.basis.size
        if self._fits.whole_sample.nclusters:
            self._check_clusters()
        as_given = partial(encoding.centring.as_given, kept=fit.kept)
        controls = centred[nbasis:, nbasis:]
        cross = as_given((centred[:nbasis, nbasis:] + encoding.zero[fit.kept] @ controls).T).T
        curve = self._fits.covariances.repaired(curve_covariance(centred, encoding.zero[fit.kept]))
        controls = self._repaired_controls(as_given(as_given(controls).T))
        matrix = np.block([[curve, cross], [cross.T, controls]])
        if (
            centred.diagonal()[:nbasis] <= (rounding := fit.resolution(encoding.y_shift)) ** 2
        ).all():
            matrix += np.diag(self._rounding(rounding) ** 2)
        infinite = np.flatnonzero(np.isinf(fit.spline_coefficients))
        matrix[infinite], matrix[:, infinite] = 0.0, 0.0
        matrix[infinite, infinite] = np.inf
        return matrix

    def _check_clusters(self) -> None:
        fit, encoding = self._fit, self._data.encoding
        self._fits.check_steps(fit)
        controls = np.eye(len(fit.bread.free))[fit.bread.nbasis :]
        check_clusters(
            self._fits,
            encoding.centring.as_given(controls, fit.kept),
            [encoding.columns.names[column] for column in fit.kept],
            [encoding.columns.terms[column] for column in fit.kept],
        )

    def _rounding(self, of_index: float) -> Floats:
        """The rounding error of each coefficient, which is its standard error in an exact fit."""
        fit, encoding = self._fit, self._data.encoding
        controls = fit.bread.inverse().diagonal()[-len(fit.kept) :][: len(fit.kept)]
        controls = of_index * np.sqrt(controls * fit.bread.raw_basis.sum())
        curve = of_index + controls @ np.abs(encoding.zero[fit.kept])
        return np.r_[
            np.full(fit.basis.size, curve), np.abs(encoding.centring.as_given(controls, fit.kept))
        ]

    def _repaired_controls(self, covariance: Floats) -> Floats:
        """Repair the numeric controls' block, and a factor's if a level's variance is negative.

        A factor's block is rarely definite under multi-way clustering, and repairing all
        controls together would let that inflate the errors of the numeric ones.
        """
        layout, kept, covariance = self._fit.design.layout, self._fit.kept, covariance.copy()
        for columns in (slice(0, layout.ndense), *layout.factor_slices):
            inside = (kept >= columns.start) & (kept < columns.stop)
            block = np.ix_(inside, inside)
            if columns.stop <= layout.ndense or (covariance[block].diagonal() < 0).any():
                covariance[block] = self._fits.covariances.repaired(covariance[block])
        return covariance

    def term_constraints(self) -> dict[str, Floats]:
        """For each term, the combinations that are zero if it has no effect."""
        fit, encoding = self._fit, self._data.encoding
        identity = np.eye(len(self.names))
        finite = np.flatnonzero(np.isfinite(fit.spline_coefficients))
        terms = np.array(encoding.columns.terms, dtype=object)[fit.kept]
        matrices = {encoding.term: np.diff(identity[finite], axis=0)}
        matrices |= {term: identity[fit.basis.size :][terms == term] for term in terms}
        return {term: matrix for term, matrix in matrices.items() if len(matrix)}
