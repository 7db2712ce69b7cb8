"""Absorbed effects in a discontinuity, which are fitted within the window as covariates are.

`linalg.effects` does not serve here. It needs the levels, their connections and positive weights on
one fixed sample, and all of those change with each group, side and bandwidth.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse
from scipy.sparse import linalg

from binsmodels.common.arrays import Bools, Floats, Ints, reciprocal
from binsmodels.discontinuity.local import LocalModel, Window, side_weights
from binsmodels.discontinuity.sides import Sides
from binsmodels.errors import DataError

_TOLERANCE = 1e-13
_EXPLAINED = 1e-9


@dataclass(frozen=True, eq=False)
class _Effects:
    """The effects estimated in one window, to be subtracted from the rows of some sides."""

    sides: range
    levels: list[Ints]
    """For each factor, the sorted levels that occur in the window."""
    effects: Floats
    """A row for each variable, and a column for each of those levels."""
    is_explained: Bools
    """Whether the effects explain each variable fully, so that its residual is set to zero."""

    def net(self, values: Floats, codes: Ints) -> Floats:
        """The values less their effects. A level that the window lacks gets the mean effect."""
        net = values - (_dummies(self.levels, codes) @ self.effects.T).T
        net[self.is_explained] = 0.0
        return net


def net_of_effects(
    local: LocalModel, groups: Ints, widths: Floats, degree: int, is_by_side: bool = False
) -> LocalModel:
    """The model with each variable less its effects, as fitted beside the groups' polynomials.

    `widths` has a left and a right bandwidth for each group. Every estimate is linear in the
    variables, so it then equals that with a dummy for each level.
    """
    if local.data.levels is None:
        return local
    fitted = []
    for group, own in zip(groups, widths, strict=True):
        if not np.isfinite(own).all():
            continue
        window = local.window(group, own)
        left, right = side_weights(own)
        window = window._replace(weight=window.weight * np.where(window.is_right, right, left))
        for first, stop in ((0, 1), (1, 2)) if is_by_side else [(0, 2)]:
            is_part = np.isin(window.is_right, range(first, stop)) & (window.weight > 0)
            if is_part.any():
                part = Window._make(column[is_part] for column in window)
                fitted.append(
                    _fit_effects(
                        local.data, part, degree, range(2 * group + first, 2 * group + stop)
                    )
                )
    return replace(local, data=local.data.with_values(partial(_less_effects, fitted)))


def _less_effects(fitted: list[_Effects], data: Sides) -> Floats:
    values, codes = data.values.copy(), data.levels
    assert codes is not None
    for effects in fitted:
        rows = slice(data.edges[effects.sides.start], data.edges[effects.sides.stop])
        values[:, rows] = effects.net(values[:, rows], codes[:, rows])
    return values


def _fit_effects(data: Sides, window: Window, degree: int, sides: range) -> _Effects:
    assert data.levels is not None
    values, codes = data.values[:, window.rows], data.levels[:, window.rows]
    levels = [np.unique(own) for own in codes]
    dummies = _dummies(levels, codes)
    effects = _solve_effects(values, dummies, window, degree)
    left = np.ptp(values - (dummies @ effects.T).T, axis=1)
    return _Effects(sides, levels, effects, left < _EXPLAINED * np.ptp(values, axis=1))


def _solve_effects(
    values: Floats, dummies: sparse.csr_array, window: Window, degree: int
) -> Floats:
    """The effects on each variable, fitted jointly with a polynomial on each side of a window.

    They minimise ‖M·√W·(y − Dα)‖, for the dummies D, the kernel weights W and the projection M off
    the weighted polynomials. LSMR solves this without forming D'WD.
    """
    roots, powers = np.sqrt(window.weight), np.vander(window.u, degree + 1)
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
    solve = partial(linalg.lsmr, operator, atol=_TOLERANCE, btol=_TOLERANCE, conlim=1e14)
    return scale * [solve(residual(roots * own), maxiter=10_000)[0] for own in values]


def _dummies(levels: list[Ints], codes: Ints) -> sparse.csr_array:
    """The dummies of some levels of each factor. They are all zero for a row of any other level."""
    sizes = np.array([len(own) for own in levels])
    places = [
        own.searchsorted(row).clip(max=len(own) - 1) for own, row in zip(levels, codes, strict=True)
    ]
    is_known = np.array([own[place] for own, place in zip(levels, places, strict=True)]) == codes
    columns = (np.transpose(places) + sizes.cumsum() - sizes).ravel()
    starts = np.arange(0, len(columns) + 1, len(sizes))
    return sparse.csr_array(
        (is_known.T.ravel().astype(float), columns, starts), (len(starts) - 1, sizes.sum())
    )


def count_levels(local: LocalModel, group: int, widths: Floats) -> int:
    """The degrees of freedom that the effects cost. Raises if they would absorb the jump."""
    if (levels := local.data.levels) is None or not np.isfinite(widths).all():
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
