"""Sums over nearby periods, for covariances that allow for serial correlation."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from binsmodels.common.arrays import Bools, Floats, Matrix, densify
from binsmodels.common.tuning import MOST_PERSISTENCE

_PERIODS_AT_ONCE = 20_000
_CELLS_AT_ONCE = 10_000_000


def usual_lags(nperiods: int) -> int:
    """The default number of lags for T periods, ⌊4·(T/100)^(2/9)⌋.

    See Newey and West, *Automatic Lag Selection in Covariance Matrix Estimation*.
    """
    return int(4 * (nperiods / 100) ** (2 / 9))


def kept_variance(lags: int, nperiods: int) -> float:
    """The share of the true variance that Bartlett's kernel finds on average, 1 − b + b²/3.

    Here b = (L + 1)/T. See Kiefer and Vogelsang, *A New Asymptotic Theory for
    Heteroskedasticity-Autocorrelation Robust Tests*.
    """
    share = (lags + 1) / nperiods
    return 1 - share + share**2 / 3


def window_sums(parts: Sequence[Matrix], is_present: Bools, lags: int) -> Iterator[list[Matrix]]:
    """Moving sums of matrices that have a column for each period, a few columns at a time.

    The sum of their outer products weights two periods' products at lag l by 1 − l/(L + 1). That is
    the meat of Newey and West, *A Simple, Positive Semi-Definite, Heteroskedasticity and
    Autocorrelation Consistent Covariance Matrix*.
    """
    periods = np.flatnonzero(is_present)
    parts = [(part.tocsc() if sparse.issparse(part) else part)[:, periods] for part in parts]
    nwindows = len(periods) + lags
    for start in range(0, nwindows, _PERIODS_AT_ONCE):
        stop, first = min(start + _PERIODS_AT_ONCE, nwindows), max(start - lags, 0)
        shape = (min(stop, len(periods)) - first, stop - start)
        offsets = [
            k for k in range(first - start, first - start + lags + 1) if -shape[0] < k < shape[1]
        ]
        windows = sparse.diags_array(
            [(lags + 1) ** -0.5] * len(offsets), offsets=offsets, shape=shape
        )
        yield [part[:, first : first + shape[0]] @ windows.tocsc() for part in parts]


class Autocovariance(NamedTuple):
    """A series whose covariance at a lag of l periods, from 1 up, is `size` * `persistence`**l."""

    size: float = 0.0
    persistence: float = 0.0

    @classmethod
    def of(cls, series: Floats, variance: float, absorbed: float) -> "Autocovariance":
        """Fit the model to the first three autocovariances of some residuals.

        `variance` bounds that of their persistent part. The fit that left the residuals has taken
        the share `absorbed` out of each covariance, and that is put back.
        """
        if len(series) < 8:
            return cls()
        products = [series[lag:] @ series[:-lag] / (len(series) - lag) for lag in (1, 2, 3)]
        one, two, three = (1 - absorbed) * np.array(products) + absorbed
        # A short series often hides its persistence, so the first lag gains one standard error.
        one += np.sqrt(max(variance**2 - one**2, 0) / len(series))
        if one <= 0 or variance <= 0:
            return cls()
        persistence = one / variance
        # The later lags tell a slow series under noise from a quick one, if the first is clear.
        if one > 3 * np.mean(series**2) / np.sqrt(len(series)) and one + two > 0:
            persistence = max(persistence, (two + three) / (one + two))
        persistence = min(persistence, MOST_PERSISTENCE)
        return cls(float(min(one / persistence, max(variance, one))), float(persistence))

    @property
    def sum_of_squares(self) -> float:
        """The sum of the squared covariances at all lags and leads."""
        return 2 * (self.size * self.persistence) ** 2 / (1 - self.persistence**2)

    def between(self, left: Matrix, right: Matrix) -> Floats:
        """``left @ R @ right.T``, where R holds the covariances of two different periods."""
        # This part of SciPy is slow to import.
        from scipy import signal

        step, products = max(_CELLS_AT_ONCE // left.shape[1], 1), []
        recursion = [0, self.persistence], [1, -self.persistence]
        for start in range(0, left.shape[0], step):
            rows = densify(left[start : start + step])
            earlier, later = (signal.lfilter(*recursion, own) for own in (rows, rows[:, ::-1]))
            products.append((right @ (earlier + later[:, ::-1]).T).T)
        return self.size * np.vstack(products)
