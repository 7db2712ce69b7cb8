"""What a band over a tuning parameter lets one conclude.

See appendix C of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
"""

from dataclasses import dataclass

import pandas as pd

_WORDS = {1: "positive", -1: "negative"}


@dataclass(frozen=True, repr=False)
class Verdict:
    """The conclusions of a sensitivity analysis. It prints as sentences.

    Attributes
    ----------
    sign_at_some : tuple of int
        The signs, 1 or -1, that the uniform band establishes at some value.
    sign_at_all : int
        The sign that holds at every value, or 0. Pointwise intervals suffice for that claim.
    at_odds : (float, float) or None
        The two values whose uniform intervals are farthest apart, if they have no common point.
    """

    sign_at_some: tuple[int, ...]
    sign_at_all: int
    at_odds: tuple[float, float] | None
    _parameter: str
    _is_two_sided: bool

    @classmethod
    def of(cls, frame: pd.DataFrame, parameter: str) -> "Verdict":
        """The verdict on some limits.

        Parameters
        ----------
        frame : DataFrame
            As `Sensitivity.frame`.
        parameter : str
            What was swept.

        Returns
        -------
        Verdict
            Its conclusions.
        """
        lower, upper = frame["lower"], frame["upper"]
        found = {1: lower.max() > 0, -1: upper.min() < 0}
        everywhere = int(frame["pointwise_lower"].min() > 0) - int(
            frame["pointwise_upper"].max() < 0
        )
        one, other = sorted(frame["h"][[lower.idxmax(), upper.idxmin()]].tolist())
        return cls(
            tuple(sign for sign, holds in found.items() if holds),
            everywhere,
            (one, other) if lower.max() > upper.min() else None,
            parameter,
            bool((upper - lower).min() < float("inf")),
        )

    def __repr__(self) -> str:
        name, signs = self._parameter, [_WORDS[sign] for sign in self.sign_at_some]
        if self.sign_at_all:
            sign = f"The estimand is {_WORDS[self.sign_at_all]} at every {name}."
        elif len(signs) == 2:
            sign = f"The estimand is positive at one {name} and negative at another."
        elif signs:
            sign = (
                f"The estimand is {signs[0]} at some {name}, but that is not shown for every one."
            )
        else:
            sign = f"The estimand's sign is not shown at any {name}."
        if self.at_odds is not None:
            one, other = self.at_odds
            return f"{sign} The estimates at {one:.4g} and {other:.4g} are at odds."
        return sign + " No two estimates are at odds." * self._is_two_sided
