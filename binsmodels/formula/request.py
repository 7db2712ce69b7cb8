"""What a user asks of the bins: the arguments of ``bins()``, checked."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice, check_spline, check_whole
from binsmodels.common.limits import MAX_BINS
from binsmodels.errors import FormulaError
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import all_finite, unmasked

SELECTORS = ("dpi", "rot", "dpi-loss", "dpi-response")
SPACINGS = ("quantile", "weighted", "even")

Spacing: TypeAlias = str | Callable[[Floats, int], Any]


@dataclass(frozen=True, eq=False)
class BinsRequest:
    """The number and placement of the bins, and the spline to fit on them."""

    nbins: int | str | None = None
    degree: int = 0
    smoothness: int = 0
    spacing: Spacing = "quantile"
    knots: Any = None
    selects_degree: bool = False
    """Whether the degree is to be the one that suits the given bins best."""
    is_ordinal: bool = False
    """Whether x has ordered categories, between which there are no values."""
    is_discrete: bool = False
    """Whether each value is a bin. This field and those after it are filled in from the data."""
    may_be_continuous: bool = False
    """Whether a discrete x has values enough for a slope or a spline, should the user ask."""
    masses: tuple[float, ...] = ()
    """The mass points of x, which are found once, on the rows of all groups."""
    heavy_ends: tuple[float, ...] = ()
    """The ends of x that only the smooth fit takes for mass points."""
    isolates_masses: bool = False
    """Whether `masses` get dots of their own. They do not where the user gave the bins."""

    @property
    def is_open(self) -> bool:
        """Whether the number of bins is left to a rule."""
        return self.knots is None and (self.nbins is None or self.nbins in SELECTORS)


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
    if selects_degree := isinstance(degree, str) and degree == "auto":
        if smoothness is not None or not (isinstance(nbins, int) or knots is not None):
            raise ValueError(
                'degree="auto" chooses the degree and the smoothness for given bins. Write '
                'bins(x, 20, degree="auto").'
            )
        degree = 0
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
    return BinsRequest(nbins, degree, smoothness, spacing, knots, selects_degree)


def in_numbers(request: BinsRequest, axis: Axis) -> BinsRequest:
    """The request with its knots, and any function that places them, on the numeric axis."""
    if axis.categories is not None:
        if request.degree > 0 or request.selects_degree:
            raise FormulaError(
                f"{axis.label} has categories, so it has no slope. Leave degree out, or bin its "
                ".cat.codes."
            )
        request = replace(
            request, is_ordinal=True, nbins="distinct" if request.is_open else request.nbins
        )
    if request.knots is not None:
        return replace(request, knots=_knots(request.knots, axis, "knots"))
    if callable(request.spacing):
        return replace(request, spacing=_CustomSpacing(request.spacing, axis))
    return request


@dataclass(frozen=True)
class _CustomSpacing:
    """A user's function for the knots, which sees x in its own type and whose result is checked."""

    function: Spacing
    axis: Axis

    def __call__(self, x: Floats, nbins: int) -> Floats:
        assert callable(self.function)
        knots = _knots(self.function(self.axis.to_values(x), nbins), self.axis, "spacing's knots")
        if len(knots) >= nbins:
            raise ValueError(
                f"spacing gave {len(knots)} knots for {nbins} bins. It must return the "
                f"{nbins - 1} inner knots, without the ends."
            )
        return knots


def _knots(values: Any, axis: Axis, label: str) -> Floats:
    numbers = axis.to_numbers(list(unmasked(values)), label) if np.ndim(values) == 1 else None
    if numbers is None or not all_finite(numbers):
        raise ValueError(f"{label} must be a flat list of finite values; got {values!r}.")
    return numbers
