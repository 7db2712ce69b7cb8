"""What a user asks of the bins: the arguments of ``bins()``, checked."""

from dataclasses import dataclass
from typing import Any

from binsmodels.checks import MAX_BINS, check_choice, check_spline, check_whole
from binsmodels.design.partition import Spacing

SELECTORS = ("dpi", "rot", "dpi-loss")
SPACINGS = ("quantile", "weighted", "even")


@dataclass(frozen=True, eq=False)
class BinsRequest:
    """The number and placement of the bins, and the spline to fit on them."""

    nbins: int | str | None = None
    degree: int = 0
    smoothness: int = 0
    spacing: Spacing = "quantile"
    knots: Any = None
    is_discrete: bool | None = None
    """Whether `nbins=None` means a bin for each value, if that is not left to the sample."""


def bins_request(
    nbins: Any = None,
    degree: Any = 0,
    smoothness: Any = None,
    spacing: Any = "quantile",
    knots: Any = None,
) -> BinsRequest:
    """Check the arguments of ``bins()``, alone and against each other."""
    if isinstance(nbins, str):
        check_choice("nbins, if not a number,", nbins, (*SELECTORS, "distinct"))
    elif nbins is not None:
        nbins = check_whole("nbins", nbins, 1, MAX_BINS)
    degree, smoothness = check_spline(degree, smoothness)
    if not callable(spacing):
        check_choice("spacing, if not a function,", spacing, SPACINGS)
    if knots is not None:
        if nbins is not None or spacing != "quantile":
            raise ValueError("knots fix the bins, so nbins and spacing must be left out.")
        if isinstance(knots, str) or not hasattr(knots, "__len__"):
            raise ValueError(f"knots must be a list of the inner knots; got {knots!r}.")
        check_whole("The number of knots", len(knots), 0, MAX_BINS - 1)
    if nbins == "distinct" and (degree > 0 or spacing != "quantile"):
        raise ValueError(
            'nbins="distinct" gives each value of x a bin, so degree and spacing must be left out.'
        )
    return BinsRequest(nbins, degree, smoothness, spacing, knots)
