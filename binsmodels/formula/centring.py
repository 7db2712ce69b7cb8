"""Centre the outcome and the dense controls, so that the normal equations are accurate."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import solve_triangular

from binsmodels.common.arrays import Bools, Floats

_PROBED_ROWS = 2_000
_MOST_PROBED_COLUMNS = 100
# A column that earlier ones explain up to this share of its variance costs as many digits.
_NEARLY_COLLINEAR = 1e-5
# Below this share, its residual is only rounding error.
_ROUNDING = 1e-22
# This is about four times the error of one rounding, which allows for a few operations.
_SINGLE_PRECISION = float(np.finfo(np.float32).eps)


@dataclass(frozen=True, eq=False)
class Centring:
    """The change of variables that keeps the normal equations accurate.

    The outcome becomes y − y_shift, and the dense controls w become M (w − dense_shift). The shifts
    are near the means. M, the `mixing`, replaces a control that earlier ones nearly explain, such
    as the square of a year, by its residual on them. The fitted values do not change.
    """

    y_shift: float = 0.0
    dense_shift: Floats = field(default_factory=lambda: np.empty(0))
    mixing: Floats | None = None
    """M, a unit lower triangular matrix. None stands for the identity."""
    rounding: Floats | None = None
    """The covariance of the errors that single precision has left in a row of mixed columns."""

    @classmethod
    def of(cls, y_shift: float, dense: Sequence[Floats], is_rounded: Bools) -> "Centring":
        """Choose the shifts and M. `is_rounded` marks the columns stored in single precision."""
        shifts = np.array([centre(column) for column in dense])
        noise = rounding_variances(dense, is_rounded)
        mixing = _mixing(dense, noise) if 1 < len(dense) <= _MOST_PROBED_COLUMNS else None
        if not noise.any():
            return cls(y_shift, shifts, mixing)
        rounding = np.diag(noise) if mixing is None else (mixing * noise) @ mixing.T
        return cls(y_shift, shifts, mixing, rounding)

    def mixed(self, shifted: Floats) -> Floats:
        """Multiply shifted dense columns by M."""
        return shifted if self.mixing is None else self.mixing @ shifted

    def inward(self, point: Floats) -> Floats:
        """Convert values of the control columns from the user's units to the centred ones."""
        size = len(self.dense_shift)
        return np.concatenate((self.mixed(point[:size] - self.dense_shift), point[size:]))

    def outward(self, point: Floats) -> Floats:
        """The inverse of `inward`."""
        size = len(self.dense_shift)
        return np.concatenate((self.unmixing @ point[:size] + self.dense_shift, point[size:]))

    @property
    def unmixing(self) -> Floats:
        """The inverse of M."""
        identity = np.eye(len(self.dense_shift))
        return (
            identity if self.mixing is None else solve_triangular(self.mixing, identity, lower=True)
        )

    def as_given(self, values: Floats, kept: np.ndarray) -> Floats:
        """Convert the kept controls' coefficients (first axis) to the user's columns: γ = M'γ̃."""
        if self.mixing is None:
            return values
        is_dense, values = kept < len(self.mixing), values.copy()
        values[is_dense] = self.mixing[np.ix_(kept[is_dense], kept[is_dense])].T @ values[is_dense]
        return values

    def loses(self, kept: np.ndarray) -> bool:
        """Whether a kept column was mixed with a dropped one, which `as_given` cannot undo."""
        if self.mixing is None:
            return False
        is_kept = np.isin(np.arange(len(self.dense_shift)), kept)
        return bool(self.mixing[np.ix_(is_kept, ~is_kept)].any())


def centre(values: Floats) -> float:
    """The mean of a subsample; or exactly the value of a constant column, which then becomes 0."""
    return (
        float(values[0])
        if values[0] == values[-1] and np.ptp(values) == 0
        else _subsample(values).mean()
    )


def rounding_variances(dense: Sequence[Floats], is_rounded: Bools) -> Floats:
    """The variance of each column's rounding error: ε²·mean(w²) in single precision, else 0."""
    variances = np.zeros(len(dense))
    for column in np.flatnonzero(is_rounded).tolist():
        variances[column] = _SINGLE_PRECISION**2 * np.mean(_subsample(dense[column]) ** 2)
    return variances


def _subsample(column: Floats) -> Floats:
    """At most `_PROBED_ROWS` evenly spaced values of a column."""
    return column[:: 1 + len(column) // _PROBED_ROWS]


def _mixing(dense: Sequence[Floats], noise: Floats) -> Floats | None:
    """The matrix M that replaces nearly collinear columns by their residuals, or None.

    Gram–Schmidt gives the residual rⱼ = wⱼ − Σₖ (qₖ'wⱼ) qₖ on the earlier directions qₖ, and
    projects twice for accuracy (Björck, "Numerical Methods for Least Squares Problems"). Row j of M
    holds the combination of columns that gives rⱼ if ‖rⱼ‖² / ‖wⱼ‖² is below `_NEARLY_COLLINEAR` but
    above rounding. The other rows are those of the identity.

    A subsample is enough, because every invertible M gives the same fit.
    """
    probe = np.array([_subsample(column) for column in dense])
    sizes = np.vecdot(probe, probe)
    probe -= probe.mean(axis=1, keepdims=True)
    spreads, mixing = np.vecdot(probe, probe), np.eye(len(dense))
    # The row of a column that adds no direction stays zero.
    all_directions, all_recipes = np.zeros_like(probe), np.zeros_like(mixing)
    for column, values in enumerate(probe):
        directions, recipes = all_directions[:column], all_recipes[:column]
        weights = directions @ values
        weights += directions @ (values - weights @ directions)
        rest, recipe = values - weights @ directions, mixing[column] - weights @ recipes
        left = rest @ rest
        if left <= max(
            _ROUNDING * spreads[column], 1e-28 * sizes[column], len(rest) * recipe**2 @ noise
        ):
            continue
        if left < _NEARLY_COLLINEAR * spreads[column] and _is_real_residual(
            dense[column], left / spreads[column]
        ):
            # Columns that hardly take part are left out, so that dropping them later is harmless.
            mixing[column] = np.where(recipe**2 * spreads > 100 * left, recipe, 0.0)
        all_directions[column], all_recipes[column] = rest / np.sqrt(left), recipe / np.sqrt(left)
    return None if np.array_equal(mixing, np.eye(len(dense))) else mixing


def _is_real_residual(values: Floats, share: float) -> bool:
    """Whether a residual with this share of a column's variance is more than rounding error."""
    return share > 1e-12 or bool((values[:100] == values[:100].round()).all())
