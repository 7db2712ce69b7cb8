"""The binned means on each side of a cutoff, for its table of dots and its figure."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.discontinuity.sides import Sides
from binsmodels.errors import held_warnings, swapping_filters
from binsmodels.formula.request import Spacing
from binsmodels.frames.axis import Axis
from binsmodels.models.model import BinsModel
from binsmodels.report.figure_options import Layers, RowsOptions, check_intervals, thinning
from binsmodels.results.arguments import PlotArguments
from binsmodels.results.bins import BinsResults
from binsmodels.results.layers import histogram_of
from binsmodels.sample.chunk_table import ChunkTable


def side_frame(
    axis: Axis, weights: Floats, mean: float, reach: float, side: int, chunk: Sides
) -> pd.DataFrame:
    """The rows of one side within some reach, with a combination of their variables as y."""
    start, stop = chunk.edges[side : side + 2]
    rows = slice(start, start + chunk.distance[start:stop].searchsorted(reach, side="right"))
    columns = {
        "x": axis.to_values(chunk.x[rows]),
        "y": weights @ chunk.values[:, rows] + mean,
    }
    return pd.DataFrame(columns if chunk.weight is None else columns | {"w": chunk.weight[rows]})


def binned_side(
    data: Sides, to_frame: Callable[[Sides], pd.DataFrame], nbins: Any, spacing: Spacing
) -> BinsResults:
    table: Any = to_frame(data)
    if len(data) < data.sizes.sum():
        table = ChunkTable(data.chunks, to_frame, table.iloc[:0])
    with held_warnings():
        model = BinsModel.from_formula(
            "y ~ bins(x, nbins, spacing=spacing)",
            table,
            weights=None if data.weight is None else "w",
            eval_env={"nbins": nbins, "spacing": spacing},
        )
        results = model.fit(inference="asymptotic")
    assert isinstance(results, BinsResults)
    return results


def dots_of(sides: Sequence[BinsResults]) -> pd.DataFrame:
    with held_warnings():
        frames = [side.dots(bias_correction=0).drop(columns="center") for side in sides]
    named = zip(frames, ("left", "right"), strict=True)
    with swapping_filters():
        return pd.concat([frame.assign(side=name) for frame, name in named], ignore_index=True)


def layers_of(sides: Sequence[BinsResults], ci: Any, options: RowsOptions) -> Layers:
    """The layers of the two sides as those of one curve. The intervals are of the bins' means."""
    own: PlotArguments = {"band": False, "ci": "mean" if check_intervals(ci) else False}
    own |= {"size": options.get("size"), "density": options.get("density", False)}
    own["scatter"] = -(-thinning(options.get("scatter", False)) // 2) or False
    with held_warnings():
        left, right = (side._layers(side._curve({}), own) for side in sides)

    def both(name: str) -> Any:
        parts = getattr(left, name), getattr(right, name)
        if isinstance(parts[0], pd.DataFrame):
            return pd.concat(parts, ignore_index=True)
        return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else parts[0]

    return Layers(
        support=(left.support[0], right.support[1]),
        nrows=left.nrows + right.nrows,
        histogram=left.histogram and histogram_of([side._curve({}) for side in sides]),
        **{name: both(name) for name in ("anchors", "sizes", "intervals", "rows")},
    )
