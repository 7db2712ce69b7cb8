"""What a band over a tuning parameter lets one conclude.

See appendix C of Armstrong and Kolesár, *A Simple Adjustment for Bandwidth Snooping*.
"""

from dataclasses import dataclass

import numpy as np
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
    _subject: str
    _signs_tested: tuple[int, ...]
    _band_holds_zero: bool
    _is_single: bool = False

    @classmethod
    def of(cls, frame: pd.DataFrame, parameter: str, subject: str = "effect") -> "Verdict":
        """The verdict on some limits.

        Parameters
        ----------
        frame : DataFrame
            As `Sensitivity.frame`.
        parameter : str
            What was swept.
        subject : str, default "effect"
            What was estimated.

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
            subject,
            tuple(sign for sign, limit in ((1, lower), (-1, upper)) if np.isfinite(limit).any()),
            bool(((lower <= 0) & (upper >= 0)).any()),
            len(frame) == 1,
        )

    def __repr__(self) -> str:
        name = "amount of trimming" if self._parameter == "trimming" else self._parameter
        sign = f"The {self._subject} is {self._sign_words(name)}."
        if self.at_odds is not None:
            one, other = self.at_odds
            return (
                f"{sign} Its size depends on the {name}: the intervals at {one:.4g} and "
                f"{other:.4g} do not overlap."
            )
        steady = f" Its size does not change significantly with the {name}."
        return sign + steady * (len(self._signs_tested) == 2 and not self._is_single)

    def _sign_words(self, name: str) -> str:
        found, tested = (
            [_WORDS[s] for s in own] for own in (self.sign_at_some, self._signs_tested)
        )
        claim = tested[0] if len(tested) == 1 else "different from zero"
        if self._is_single:
            return f"significantly {found[0]}" if found else f"not significantly {claim}"
        if self.sign_at_all:
            words = f"significantly {_WORDS[self.sign_at_all]} at every {name}"
            return words + " (pointwise intervals suffice for that claim)" * self._band_holds_zero
        if len(found) == 2:
            return f"significantly positive at one {name}, and negative at another"
        if found:
            return f"significantly {found[0]} at one {name} or more, but not at every one"
        return f"not significantly {claim} at any {name}, once we allow for trying many"
