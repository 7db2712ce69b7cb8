"""The arguments that the tests of a curve and of a difference share."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from binsmodels.common.checks import check_alpha
from binsmodels.common.hints import Limits
from binsmodels.frames.axis import Axis
from binsmodels.inference.curve import Curve
from binsmodels.inference.hypothesis import check_norm
from binsmodels.inference.simulation import Simulator
from binsmodels.results.domain import numeric_limits
from binsmodels.selection.window_bins import Range


@dataclass(frozen=True)
class Settings:
    """Where a null is tested, by which statistic, and at which level."""

    axis: Axis
    simulator: Simulator
    alpha: float = 0.05
    norm: float | None = None
    xlim: Limits = None
    grid: Any = 20

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", check_alpha(self.alpha))

    @property
    def limits(self) -> Range:
        return numeric_limits(self.xlim, self.axis)

    @property
    def range_words(self) -> str:
        """The limits, as the end of a sentence that has just named x."""
        low, high = (self.axis.show(end) if np.isfinite(end) else "" for end in self.limits)
        if low and high:
            return f" from {low} to {high}"
        return f" from {low} up" if low else f" up to {high}" * bool(high)

    def norm_for(self, sign: int) -> float:
        """The norm of the t-statistics, in a test that uses one."""
        return np.inf if self.norm is None else check_norm(self.norm, sign)

    def uses_windows(self, curve: Curve) -> bool:
        """Whether the user named no norm, no points and no fit, so that windows can be used."""
        options = curve.options
        has_default_fit = options.bias_correction is None and options.df is None
        return self.norm is None and np.ndim(self.grid) == 0 and has_default_fit
