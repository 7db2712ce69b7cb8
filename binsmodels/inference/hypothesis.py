"""Tests that compare a whole curve with a null, by the size of its t-statistics."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_alpha, check_between
from binsmodels.common.labels import label_text
from binsmodels.common.p_values import p_text
from binsmodels.frames.axis import Axis
from binsmodels.inference.policy import InferencePolicy
from binsmodels.inference.simulation import Process, upper_quantile

SIGNS = {"two-sided": 0, "greater": 1, "less": -1}
"""For each alternative, the sign of the statistics that count against the null."""
RELATIONS = {-1: "at least", 0: "equal to", 1: "at most"}
"""For each of those signs, how the curve stands to its bound under the null."""

MAX_NORM = 100


@dataclass(frozen=True, repr=False)
class HypothesisTest:
    """The outcome of a test on a whole curve, or on many effects at once.

    Attributes
    ----------
    null : str
        The null hypothesis, in words.
    statistic, pvalue, critical_value : float
        Where low values count against the null, as for "increasing", the critical value is negative
        and the test rejects if the statistic is below it.
    alpha : float
        The level of `critical_value`.
    nbins : int or None
        The number of bins that the test used. They need not be those of the dots.
    x
        Where the evidence against the null is strongest.
    x_range : (low, high) or None
        The range of x that holds that evidence. None for the supremum test and other norms.
    """

    null: str
    statistic: float
    pvalue: float
    critical_value: float
    alpha: float
    nbins: int | None = None
    x: Any = None
    x_range: tuple[Any, Any] | None = None

    @property
    def reject(self) -> bool:
        """Whether the null is rejected at level `alpha`."""
        return self.pvalue <= self.alpha

    def __repr__(self) -> str:
        text = (
            f"H0: {self.null}\nstatistic {self.statistic:.3f}, p-value {p_text(self.pvalue)}, "
            f"{100 * self.alpha:g}% critical value {self.critical_value:.3f}"
        )
        if self.x_range is None or not self.reject:
            return text
        low, high = (
            f"{end:.6g}" if isinstance(end, float) else label_text(end) for end in self.x_range
        )
        where = f"at {low}" if low == high else f"from {low} to {high}"
        return f"{text}\nThe evidence against it is strongest {where}."


def check_norm(norm: Any, sign: int) -> float:
    """Return the order of a norm, which only a two-sided test can choose."""
    if isinstance(norm, float) and norm == np.inf:
        return norm
    if norm != 1 or isinstance(norm, bool):
        check_between("norm, if not 1 or np.inf,", norm, 1, MAX_NORM)
    if sign:
        raise ValueError(
            f"A one-sided test uses the supremum, so it takes no norm; got norm={norm!r}. "
            "Leave it out, or test both sides."
        )
    return float(norm)


def curve_test(
    process: Process,
    policy: InferencePolicy,
    null: Floats | float,
    sign: int,
    norm: float,
    alpha: float,
    words: str,
) -> HypothesisTest:
    """Test estimates against their values under a null. The result's `x` is still a number.

    The statistic is a norm of the t-statistics over the grid, and the p-value is (1 +
    exceedances)/(1 + draws). See Cattaneo, Crump, Farrell and Feng, *On Binscatter*.
    """
    estimates, distribution = process.estimates, process.estimates.distribution
    t, *others = policy.t_statistics(estimates, null)
    size = _size(t, sign, norm)
    trusted = min([size, *(_size(other, sign, norm) for other in others)])
    draws = process.maxima if sign else process.norms(norm)
    if sign or norm < np.inf:
        critical_value = float(distribution.from_normal(upper_quantile(draws, check_alpha(alpha))))
    else:
        critical_value = process.critical_value(alpha)
    pvalue = (1 + np.count_nonzero(draws >= distribution.to_normal(trusted))) / (1 + len(draws))
    if not draws.any():
        # An exact fit leaves no variance to simulate from.
        pvalue = distribution.tail(trusted) * (1 if sign else 2)
    direction = sign or 1
    if trusted < size:
        critical_value += size - trusted
    return HypothesisTest(
        words,
        direction * size,
        float(pvalue),
        direction * critical_value,
        alpha,
        x=estimates.x[(sign * t if sign else np.abs(t)).argmax()],
    )


def _size(t: Floats, sign: int, norm: float) -> float:
    """The supremum, or the Lq norm, of the t-statistics that count against the null."""
    against = sign * t if sign else np.abs(t)
    largest = float(against.max())
    if norm < np.inf and 0 < largest < np.inf:
        return largest * float(np.mean((against / largest) ** norm)) ** (1 / norm)
    return largest


def holm(pvalues: Floats) -> Floats:
    """P-values adjusted so as to bound the chance of any false rejection.

    The k-th smallest of m is multiplied by m − k + 1, and the results are made increasing. See
    Holm, *A Simple Sequentially Rejective Multiple Test Procedure*.
    """
    order = pvalues.argsort()
    adjusted = np.empty(len(pvalues))
    adjusted[order] = np.maximum.accumulate(pvalues[order] * np.arange(len(pvalues), 0, -1))
    return adjusted.clip(max=1)


def located(test: HypothesisTest, axis: Axis) -> HypothesisTest:
    """A test on a curve, with its places in the user's type of x."""
    if test.x_range is None:
        return replace(test, x=axis.to_value(test.x))
    # A window ends halfway between two values, so among dates its ends move to the days within it.
    low, high = test.x_range
    inward = 0.25 * axis.has_whole_days
    ends = axis.to_place(low + inward), axis.to_place(high - inward)
    return replace(test, x=axis.to_place(test.x), x_range=ends)
