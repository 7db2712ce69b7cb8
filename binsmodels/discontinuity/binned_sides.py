"""What the figure of a discontinuity shows: the binned means and the local fit of each side."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_between, check_flag
from binsmodels.discontinuity.absorbed import net_of_effects
from binsmodels.discontinuity.rd_fit import RDFit
from binsmodels.discontinuity.sides import Sides
from binsmodels.discontinuity.study import length_words
from binsmodels.errors import DataError, held_warnings, swapping_filters
from binsmodels.formula.request import Spacing
from binsmodels.frames.axis import Axis
from binsmodels.models.model import BinsModel
from binsmodels.report.figure_options import Layers, RowsOptions, check_intervals, thinning
from binsmodels.results.arguments import PlotArguments
from binsmodels.results.bins import BinsResults
from binsmodels.results.layers import histogram_of
from binsmodels.sample.chunk_table import ChunkTable


def binned_sides(
    fit: RDFit, nbins: Any, spacing: Spacing, within: Any, treatment: bool
) -> list[BinsResults]:
    """A binned fit on the left, and one on the right."""
    study, reach = fit.study, np.inf
    data = net_of_effects(study.local, fit.groups, fit.bandwidths, study.local.degree).data
    if within is not None:
        reach = check_between("within", study.axis.to_length(within), 0)
        if reach < (least := study.data.nth_distinct(np.arange(2), 1).max()):
            raise DataError(
                f"within={within} leaves no rows on a side of the cutoff, where the nearest is "
                f"{length_words(study.axis, least)} away. Make it larger."
            )
    frame_of = partial(_side_frame, study.axis, *_net(fit, treatment), reach)
    memory = study.encoded.budget.given
    return [_binned_side(data, partial(frame_of, side), nbins, spacing, memory) for side in (0, 1)]


def local_fit(fit: RDFit, side: int, reach: float, treatment: bool) -> pd.DataFrame:
    """The polynomial on the left (0) or the right (1), from the cutoff outward."""
    study, width = fit.study, fit.bandwidths[0][side]
    distance = np.linspace(0, min(width, reach, study.data.ranges[side]), 100)
    values = np.polynomial.polynomial.polyval(distance / width, fit.jumps[0].polynomials[side])
    x = study.cutoff + (distance if side else -distance)
    weights, mean = _net(fit, treatment)
    return pd.DataFrame({"x": x, "estimate": weights @ values + mean})


def _net(fit: RDFit, treatment: bool) -> tuple[Floats, float]:
    """The weights on the centred variables, and the constant, that give y or the treatment.

    The covariates are then at their mean.
    """
    if check_flag("treatment", treatment) and not fit.local.is_fuzzy:
        raise ValueError("A sharp design has no treatment to show. Leave treatment out.")
    column = int(treatment)
    return fit.jumps[0].combinations[:, column], fit.study.data.means[column]


def _side_frame(
    axis: Axis, weights: Floats, mean: float, reach: float, side: int, chunk: Sides
) -> pd.DataFrame:
    """The rows of one side within `reach` of the cutoff, with a sum of their variables as y."""
    start, stop = chunk.edges[side : side + 2]
    rows = slice(start, start + chunk.distance[start:stop].searchsorted(reach, side="right"))
    columns = {
        "x": axis.to_values(chunk.x[rows]),
        "y": weights @ chunk.values[:, rows] + mean,
    }
    return pd.DataFrame(columns if chunk.weight is None else columns | {"w": chunk.weight[rows]})


def _binned_side(
    data: Sides,
    to_frame: Callable[[Sides], pd.DataFrame],
    nbins: Any,
    spacing: Spacing,
    memory: float | None,
) -> BinsResults:
    """The binned regression on the frame that `to_frame` makes of one side."""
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
        results = model.fit(inference="asymptotic", memory=memory)
    assert isinstance(results, BinsResults)
    return results


def dots_of(sides: Sequence[BinsResults]) -> pd.DataFrame:
    with held_warnings():
        frames = [side.dots(bias_correction=0) for side in sides]
    named = zip(frames, ("left", "right"), strict=True)
    with swapping_filters():
        both = pd.concat([frame.assign(side=name) for frame, name in named], ignore_index=True)
        return both.drop(columns="center")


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
