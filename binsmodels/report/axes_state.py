"""What our plots have drawn on some axes. It is stored on the axes themselves."""

from dataclasses import dataclass, field

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.text import Annotation


@dataclass
class AxesState:
    """What later calls on the same axes add to, and what is arranged when the figure is drawn."""

    title: Artist
    """The axes' title object. Clearing the axes replaces it, which marks this state as stale."""
    nseries: int = 0
    keys: dict[str, Artist] = field(default_factory=dict)
    """The entries of the legend that explain a kind of layer."""
    legend: Legend | None = None
    annotations: list[Annotation] = field(default_factory=list)
    has_headline: bool = False
    """Whether the annotations go above all that is drawn, and not in any free corner."""
    support: tuple[float, float] = (np.inf, -np.inf)
    """The range of x that the note under the axis is about."""
    note: Annotation | None = None
    rules: list[Line2D] = field(default_factory=list)
    """The vertical lines, which stop short of any room that is made for text at the top."""
    is_colorbar: bool = False


def state_of(ax: Axes) -> AxesState | None:
    state = vars(ax).get("_binsmodels")
    return state if state and state.title is ax.title else None


def claim(ax: Axes) -> AxesState:
    """The state of some axes, which is new if we have not drawn on them since they were cleared."""
    state = vars(ax)["_binsmodels"] = state_of(ax) or AxesState(ax.title)
    return state
