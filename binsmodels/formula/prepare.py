"""From a model's variables to the sorted, centred sample that the estimators take."""

from dataclasses import dataclass, replace
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.design.partition import Spacing
from binsmodels.design.request import BinsRequest
from binsmodels.design.sample import Sample
from binsmodels.design.sorting import Columns, sorted_rows
from binsmodels.errors import DataError, Notes
from binsmodels.estimation.fit import Estimator
from binsmodels.formula.axis import Axis
from binsmodels.formula.columns import Codes, all_finite, crossed, refuse_infinity
from binsmodels.formula.controls import Controls
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.mask import Mask, usable_rows
from binsmodels.formula.origin import Origin
from binsmodels.formula.source import (
    Source,
    Variable,
    combined_offset,
    combined_weights,
    read_clusters,
)


@dataclass(frozen=True)
class Groups:
    """The variable that gives each row its curve."""

    name: str
    labels: list[Any]
    shares_controls: bool


@dataclass(frozen=True)
class Prepared:
    """An estimation sample, and what ties it to the caller's data."""

    sample: Sample
    encoding: Encoding
    request: BinsRequest
    origin: Origin
    cluster_names: tuple[str, ...]
    groups: Groups | None


def prepare(source: Source, groups: Any, estimator: Estimator, notes: Notes) -> Prepared:
    """Drop unusable rows, learn the encoding from the rest, and sort them by x."""
    formula = source.formula
    clusters = {} if groups is None else read_clusters(groups, source.frame)
    mask, kept_clusters = _mask_with_clusters(source, clusters, notes)
    values = mask.apply(source.values)
    for key, value in values.items():
        refuse_infinity(value, source.labels[key])
    x, controls = (
        Variable(formula, formula.bins.code),
        Controls(formula.inputs, formula.controls, values),
    )
    dense, factors = controls.encode(values)
    weight, frequency = combined_weights(values, source.labels)
    cluster_terms = _with_intersections(kept_clusters)
    y, offset = Variable(formula, formula.outcome)(values), combined_offset(values, source.labels)
    check_outcome(y, formula.y_name, estimator)
    if estimator.is_equivariant and offset is not None:
        y, offset = y - offset, None
    by = values.get(formula.group or "by")
    columns = Columns(
        group=by.codes if isinstance(by, Codes) else None,
        x=x(values),
        y=y,
        offset=offset,
        dense=dense,
        factors=factors,
        clusters=[codes.codes for codes, _ in cluster_terms],
        weight=weight,
        frequency=frequency,
    )
    y_shift, dense_shift = (
        _outcome_centre(y, estimator),
        np.array([_centre(column) for column in dense]),
    )
    encoding = Encoding(
        formula,
        source.axis,
        x,
        controls,
        controls.describe(),
        y_shift,
        dense_shift,
        not values.keys().isdisjoint(("offset", "exposure")),
    )
    layout = replace(
        encoding.columns.layout,
        clusters=tuple((len(codes.levels), depth) for codes, depth in cluster_terms),
        has_offset=offset is not None,
    )
    sample = Sample.from_rows(sorted_rows(columns, y_shift, dense_shift), layout)
    refuse_constant_x(sample, source.axis)
    request = in_numbers(formula.bins.request, source.axis)
    curves = None
    if isinstance(by, Codes):
        curves = Groups(
            source.labels[formula.group or "by"], by.levels.tolist(), formula.group is not None
        )
    return Prepared(sample, encoding, request, Origin(source, mask), tuple(clusters), curves)


def _centre(values: Floats) -> float:
    """A number near the mean. For a constant it is that constant, so nothing is left."""
    return float(values[0]) if values[0] == values[-1] and np.ptp(values) == 0 else values.mean()


def _outcome_centre(y: Floats, estimator: Estimator) -> float:
    if not estimator.is_equivariant:
        return 0.0
    return _centre(y) if estimator.is_mean else float(np.median(y))


def check_outcome(y: Floats, name: str, estimator: Estimator) -> None:
    low, high = estimator.outcome_range
    if np.isfinite([low, high]).any() and len(outside := y[(y < low) | (y > high)]):
        allowed = "positive" if 0 < low < 1e-300 else f"at least {low:g}"
        allowed = allowed if high == np.inf else f"from {low:g} to {high:g}"
        raise DataError(
            f"The outcome {name} must be {allowed} "
            f"for this model ({estimator.label}), but {len(outside):,} values are not, such as "
            f"{outside[0]:g}. Rescale it, or use another family."
        )


def _mask_with_clusters(
    source: Source, clusters: dict[str, Codes], notes: Notes
) -> tuple[Mask, list[Codes]]:
    """The mask and the clusters on its rows. A short cluster array is for the rows kept."""
    nrows = len(source.frame)
    short = [label for label, codes in clusters.items() if len(codes) != nrows]
    if short:
        keep = usable_rows(source, {}, notes).keep
        clusters = clusters | {label: _spread(clusters[label], keep, label) for label in short}
    named = {f"the clusters ({label})": codes for label, codes in clusters.items()}
    mask = usable_rows(source, named, notes)
    return mask, [codes for codes in mask.apply(named).values() if isinstance(codes, Codes)]


def _spread(short: Codes, keep: np.ndarray, label: str) -> Codes:
    if len(short) != keep.sum():
        raise DataError(
            f"The cluster variable {label} has {len(short):,} values. Give one for each of the "
            f"{len(keep):,} rows of the data, or of the {keep.sum():,} rows of the sample."
        )
    codes = np.full(len(keep), -1)
    codes[keep] = short.codes
    return Codes(codes, short.levels)


def _with_intersections(clusters: list[Codes]) -> list[tuple[Codes, int]]:
    """Each cluster variable and each intersection of several, with how many it crosses."""
    return [
        (reduce(crossed, subset), depth)
        for depth in range(1, len(clusters) + 1)
        for subset in combinations(clusters, depth)
    ]


def refuse_constant_x(sample: Sample, axis: Axis) -> None:
    low, high = sample.x_range
    if low == high:
        raise DataError(
            f"{axis.label} is constant ({axis.show(low)}) in the {sample.nobs:,} rows used, so it "
            "cannot be binned. Bin a variable that varies."
        )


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
