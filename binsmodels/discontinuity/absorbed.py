"""Absorbed effects in a discontinuity. As any covariate's, they are fitted within the window."""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from binsmodels.common.arrays import Floats, Ints, reciprocal
from binsmodels.discontinuity.local import LocalModel, Window
from binsmodels.errors import DataError

_TOLERANCE = 1e-13
_EXPLAINED = 1e-9


def net_of_effects(
    local: LocalModel, groups: Ints, widths: Floats, degree: int, is_by_side: bool = False
) -> LocalModel:
    """The model with each variable less its effects, as fitted beside the groups' polynomials.

    `widths` has a left and a right bandwidth for each group. Every estimate is linear in the
    variables, so it then equals that with a dummy for each level.
    """
    data, levels = local.data, local.data.records.levels
    if levels is None:
        return local
    values = data.values.copy()
    for group, own in zip(groups, widths, strict=True):
        if not np.isfinite(own).all():
            continue
        window, (start, middle, stop) = local.window(group, own), data.edges[2 * group :][:3]
        for rows in (
            (slice(start, middle), slice(middle, stop)) if is_by_side else [slice(start, stop)]
        ):
            is_part = (rows.start <= window.rows) & (window.rows < rows.stop) & (window.weight > 0)
            part = Window(*(column[is_part] for column in window))
            if is_part.any():
                values[:, rows] -= _effects(data.values, levels, part, degree, rows)
                before, after = (np.ptp(own[:, part.rows], axis=1) for own in (data.values, values))
                # What is left of a variable that the effects explain is the solver's error.
                values[after < _EXPLAINED * before, rows] = 0.0
    return replace(local, data=replace(data, records=replace(data.records, values=values)))


def _effects(values: Floats, levels: Ints, window: Window, degree: int, rows: slice) -> Floats:
    """The fitted effects in some rows. A level that the window lacks gets the mean effect."""
    dummies, roots = _dummies(levels, window.rows), np.sqrt(window.weight)
    powers = np.vander(window.u, degree + 1)
    polynomials = np.hstack(
        [powers * side[:, None] for side in (~window.is_right, window.is_right) if side.any()]
    )
    orthogonal = np.linalg.qr(polynomials * roots[:, None])[0]
    masses = window.weight @ dummies
    scale = np.sqrt(reciprocal(masses))
    design = sparse.diags_array(roots) @ dummies @ sparse.diags_array(scale)

    def residual(column: Floats) -> Floats:
        return column - orthogonal @ (orthogonal.T @ column)

    operator = linalg.LinearOperator(
        design.shape, lambda c: residual(design @ c), lambda r: design.T @ residual(r), dtype=float
    )
    # The solution of least norm has effects that average zero.
    effects = [
        scale
        * linalg.lsmr(operator, residual(roots * own), 0, _TOLERANCE, _TOLERANCE, 1e14, 10_000)[0]
        for own in values[:, window.rows]
    ]
    return (_dummies(levels, rows) @ np.transpose(effects)).T


def _dummies(levels: Ints, rows: Ints | slice) -> sparse.csr_array:
    sizes = levels.max(axis=1) + 1
    columns = (levels[:, rows].T + sizes.cumsum() - sizes).ravel()
    starts = np.arange(0, len(columns) + 1, len(sizes))
    return sparse.csr_array(
        (np.ones(len(columns)), columns, starts), (len(starts) - 1, sizes.sum())
    )


def count_levels(local: LocalModel, group: int, widths: Floats) -> int:
    """The degrees of freedom that the effects cost in a window. They must span the cutoff."""
    if (levels := local.data.records.levels) is None or not np.isfinite(widths).all():
        return 0
    window, count = local.window(group, widths), 0
    for codes in levels[:, window.rows]:
        left, right = (np.unique(codes[side]) for side in (~window.is_right, window.is_right))
        if len(left) and len(right) and not np.isin(left, right).any():
            raise DataError(
                "No absorbed level has rows on both sides of the cutoff within the bandwidth, so "
                "the effects would absorb the jump. Remove that factor."
            )
        count += max(len(np.union1d(left, right)) - 1, 0)
    return count
