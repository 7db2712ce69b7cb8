"""Put given knots, and functions that place them, on the numeric axis."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.design.partition import Spacing
from binsmodels.design.request import BinsRequest
from binsmodels.formula.axis import Axis
from binsmodels.formula.columns import all_finite


def in_numbers(request: BinsRequest, axis: Axis) -> BinsRequest:
    """The request with its knots, and any function that places them, on the numeric axis."""
    if request.knots is not None:
        return replace(request, knots=_knots(request.knots, axis, "knots"))
    if callable(request.spacing):
        return replace(request, spacing=_CustomSpacing(request.spacing, axis))
    return request


@dataclass(frozen=True)
class _CustomSpacing:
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
    numbers = axis.to_numbers(list(values), label) if np.ndim(values) == 1 else None
    if numbers is None or not all_finite(numbers):
        raise ValueError(f"{label} must be a flat list of finite values; got {values!r}.")
    return numbers
