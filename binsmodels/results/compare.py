"""Set up the comparison of two results."""

from typing import Any

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.errors import DataError, warn
from binsmodels.results.bins import BinsResults
from binsmodels.results.comparison import Comparison
from binsmodels.results.context import Context

_OPTIONS = ("alpha", "grid", "draws", "seed")


def compare(
    a: BinsResults, b: BinsResults, *, labels: tuple[Any, Any] = ("a", "b"), **curve: Any
) -> Comparison:
    """The curve of `a` less that of `b`, for fits on independent samples.

    Controls that both fits have are held at the same values: the average of the two fits' `at`,
    weighted by their sizes. Two members of one `GroupedResults` are compared as it compares them.

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("savings")
    >>> fits = [bm.ols("nettfa ~ bins(inc, 10) + age", df[df.e401k == k]).fit() for k in (1, 0)]
    >>> bm.compare(*fits).test().reject
    True
    """
    if not (isinstance(a, BinsResults) and isinstance(b, BinsResults)):
        raise ValueError(
            "compare takes two results of single curves. For groups, use res.compare(a, b)."
        )
    if a is b:
        raise ValueError("Compare two different curves; got the same one twice.")
    first, second = a._context, b._context
    defaults = {name: curve.pop(name) for name in _OPTIONS if name in curve}
    is_joint = first.points is second.points
    points: Any = (
        (None, None) if is_joint else _common_points(first, second, curve.get("at", "mean"))
    )
    curves = first.curve(curve, points[0]), second.curve(curve, points[1])  # type: ignore[arg-type]
    if curve.get("scale") == "link" and first.fits.estimator.link != second.fits.estimator.link:
        raise ValueError(
            "The two fits have different links, so compare them on the response scale."
        )
    return Comparison(first, curves, labels, is_joint, defaults)


def _common_points(first: Context, second: Context, at: Any) -> list[Floats]:
    """Each fit's point, with the columns that both have at their pooled values."""
    contexts = (first, second)
    if first.axis.origin != second.axis.origin:
        raise DataError(
            "The two fits bin variables of different types. Give both the same type of x."
        )
    given = [context.encoding.centring.outward(context.point(at)) for context in contexts]
    weights = [context.points.sample.total_weight for context in contexts]
    shared = set(first.encoding.columns.terms) & set(second.encoding.columns.terms)
    if any(context.encoding.controls.has_learned_state for context in contexts):
        warn(
            "Each fit learned its transforms of the controls from its own rows, so they cannot be "
            "held at common values. Use plain controls, or fit the groups together with by=."
        )
        shared = set()
    if any(context.encoding.controls.absorbed for context in contexts):
        warn(
            "Each fit holds its absorbed effects at their own mean, so the difference includes "
            "that of the two samples' mix of levels. Fit the groups together with by= to hold it "
            "fixed."
        )
    pooled: dict[str, float] = {}
    for context, values, weight in zip(contexts, given, weights, strict=True):
        for name, value in zip(context.encoding.columns.names, values, strict=True):
            pooled[name] = pooled.get(name, 0.0) + value * weight / sum(weights)
    return [
        _at_pooled(context, own, pooled, shared)
        for context, own in zip(contexts, given, strict=True)
    ]


def _at_pooled(context: Context, own: Floats, pooled: dict[str, float], shared: set[str]) -> Floats:
    columns = context.encoding.columns
    point = np.where(
        np.isin(columns.terms, list(shared)), [pooled[name] for name in columns.names], own
    )
    for levels in columns.layout.factor_slices:
        point[levels] /= point[levels].sum() or 1.0
    return context.encoding.centring.inward(point)
