"""A uniform confidence band."""

from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, repr=False, eq=False)
class Band:
    """A band that covers the whole curve at once.

    Attributes
    ----------
    frame : DataFrame
        ``x``, ``estimate``, ``center``, ``se``, and the uniform limits ``lower`` and ``upper``.
    critical_value : float
        The half-width of the band, in standard errors.
    alpha : float
        One minus the coverage.
    """

    frame: pd.DataFrame
    critical_value: float
    alpha: float

    def __repr__(self) -> str:
        return (
            f"<{100 * (1 - self.alpha):g}% uniform band on {len(self.frame):,} points, "
            f"critical value {self.critical_value:.3f}>"
        )
