"""Hold the controls of two separate fits at the same values, so that their curves compare."""

from collections.abc import Sequence

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.errors import warn
from binsmodels.formula.encoding import Encoding
from binsmodels.sample.data import FitData


def common_points(fits: Sequence[FitData], points: Sequence[Floats]) -> list[Floats]:
    """Each fit's point, with the columns that both have at their pooled values."""
    encodings = [data.encoding for data in fits]
    given = [e.centring.outward(point) for e, point in zip(encodings, points, strict=True)]
    weights = [data.sample.total_weight for data in fits]
    shared = _shared_terms(*encodings)
    pooled: dict[str, float] = {}
    for encoding, values, weight in zip(encodings, given, weights, strict=True):
        for name, value in zip(encoding.columns.names, values, strict=True):
            pooled[name] = pooled.get(name, 0.0) + value * weight / sum(weights)
    return [_at_pooled(e, own, pooled, shared) for e, own in zip(encodings, given, strict=True)]


def _shared_terms(first: Encoding, second: Encoding) -> set[str]:
    """The control terms that mean the same in both fits. It warns of those that cannot."""
    shared = set(first.columns.terms) & set(second.columns.terms)
    if first.controls.has_learned_state or second.controls.has_learned_state:
        warn(
            "A term such as center(w) or bs(w) depends on each fit's own rows, so the controls "
            "cannot be held at common values. Use plain controls, or fit the groups together "
            "with by=."
        )
        shared = set()
    if first.controls.absorbed or second.controls.absorbed:
        warn(
            "Each fit holds its absorbed effects at their own mean, so the difference also "
            "reflects the two samples' mix of levels. Fit the groups together with by= to hold "
            "that mix fixed."
        )
    return shared


def _at_pooled(
    encoding: Encoding, own: Floats, pooled: dict[str, float], shared: set[str]
) -> Floats:
    columns = encoding.columns
    point = np.where(
        np.isin(columns.terms, list(shared)), [pooled[name] for name in columns.names], own
    )
    for levels in columns.layout.factor_slices:
        point[levels] /= point[levels].sum() or 1.0
    return encoding.centring.inward(point)
