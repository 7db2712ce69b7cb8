"""Which function of x is wanted: the curve arguments, and the spline that they call for."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from binsmodels.common.checks import check_choice, check_spline, check_whole
from binsmodels.common.limits import MAX_DEGREE
from binsmodels.design.basis import SplineBasis
from binsmodels.design.partition import Partition


@dataclass(frozen=True)
class Spline:
    """The degree and smoothness of a fit."""

    degree: int
    smoothness: int

    def raised(self, degrees: int) -> "Spline":
        return Spline(self.degree + degrees, self.smoothness + degrees)

    def on(self, partition: Partition) -> SplineBasis:
        return SplineBasis(partition, self.degree, self.smoothness)


class SurfaceArguments(TypedDict, total=False):
    """The keyword arguments that say which surface of a heat map is wanted."""

    at: str | Mapping[str, Any]
    scale: str
    bias_correction: int


class CurveArguments(SurfaceArguments, total=False):
    """The keyword arguments that say which curve is wanted."""

    deriv: int
    degree: int | None
    smoothness: int | None
    min_count: int | None
    reference: Any


@dataclass(frozen=True)
class Estimand:
    """The curve arguments, checked, other than `at`."""

    deriv: int = 0
    scale: str = "response"
    degree: int | None = None
    smoothness: int | None = None
    bias_correction: int = 1
    min_count: int | None = None
    reference: float | None = None
    """The x, as a number, whose value is taken from the curve."""

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> "Estimand":
        for name in arguments:
            if name not in CurveArguments.__annotations__:
                raise TypeError(
                    f"Unexpected argument {name!r}. The curve arguments are "
                    f"{', '.join(CurveArguments.__annotations__)}."
                )
        return cls(
            deriv=check_whole("deriv", arguments.get("deriv", 0), 0, MAX_DEGREE),
            scale=check_choice("scale", arguments.get("scale", "response"), ("response", "link")),
            reference=arguments.get("reference"),
            degree=arguments.get("degree"),
            smoothness=arguments.get("smoothness"),
            min_count=None
            if (least := arguments.get("min_count")) is None
            else check_whole("min_count", least, 1),
            bias_correction=check_whole(
                "bias_correction", arguments.get("bias_correction", 1), 0, MAX_DEGREE
            ),
        )

    def spline(self, own: Spline) -> Spline:
        """The spline to fit: the model's own unless another is asked for or needed."""
        if self.degree is not None:
            own = Spline(*check_spline(self.degree, self.smoothness))
        elif self.smoothness is not None:
            own = Spline(*check_spline(max(own.degree, self.deriv), self.smoothness))
        return own if own.degree >= self.deriv else Spline(self.deriv, self.deriv)
