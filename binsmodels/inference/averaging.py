"""The response averaged over the rows' own controls.

Only one number matters about a row's controls: what they add to its index. A smooth function of
that number is a polynomial for all purposes, so its mean over the rows is a weighted sum over a few
nodes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize.elementwise import find_root

from binsmodels.common.arrays import Floats, reciprocal
from binsmodels.design.blocks import BLOCK_ROWS
from binsmodels.formula.controls import Layout
from binsmodels.inference.control_rows import ControlRows
from binsmodels.inference.response import through_link
from binsmodels.links import Link
from binsmodels.sample.rows import Rows

_FEWEST_NODES = 16
_NODES_PER_UNIT = 5
_MOST_NODES = 200


@dataclass(frozen=True, eq=False)
class AveragedLink(Link):
    """The mean response as a function of the index at the controls' mean."""

    link: Link
    nodes: Floats
    """What the controls add to the index, beyond what their mean does."""
    weights: Floats
    directions: Floats
    """Combinations of the controls' coefficients, one in each column, that move the average."""
    loadings: Floats
    """A row for each node. Times the function's slope there, it is the gradient in those."""

    @classmethod
    def of(
        cls, link: Link, rows: ControlRows, coefficients: Floats, point: Floats
    ) -> "AveragedLink":
        """Find nodes c and weights q such that the mean of η(θ + w'γ) is Σ q·η(θ + c) for any θ.

        That is interpolation at Chebyshev's points: see Trefethen, *Approximation Theory and
        Approximation Practice*. `coefficients` and `point` have an entry for every control column
        and absorbed level.
        """
        sample, held = rows.sample, float(coefficients @ point)
        index = partial(rows.index, coefficients)
        ends = np.array(sample.map(lambda own: _ends(*index(own))))
        low, high = ends[:, 0].min(), ends[:, 1].max()
        middle, reach = (low + high) / 2, max((high - low) / 2, 1e-9)
        count = int(min(_FEWEST_NODES + 2 * _NODES_PER_UNIT * reach, _MOST_NODES))
        places = chebyshev.chebpts1(count)
        to_nodes = np.linalg.inv(chebyshev.chebvander(places, count - 1))
        sums = sample.sum(partial(_polynomial_sums, index, sample.layout, middle, reach, count))
        sums = sums @ to_nodes / sums[0, 0]
        directions, loadings = _low_rank(sums[1:] - np.outer(point, sums[0]))
        return cls(link, middle + reach * places - held, sums[0], directions, loadings)

    @property
    def name(self) -> str:
        return self.link.name

    @property
    def mean_range(self) -> tuple[float, float]:  # type: ignore[override]
        return self.link.mean_range

    @property
    def index_range(self) -> tuple[float, float]:  # type: ignore[override]
        return self.link.index_range[0] - self.nodes.min(), np.inf

    def inverse(self, index: Floats) -> Floats:
        # The weights can be negative, which an infinite response would not survive.
        finite = np.where(np.isinf(index), 0.0, index)
        with np.errstate(over="ignore", invalid="ignore"):
            mean = self.link.inverse(finite[..., None] + self.nodes) @ self.weights
            mean = np.where(np.isinf(index) | np.isnan(mean), self.link.inverse(index), mean)
        return mean.clip(*self.mean_range)

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        return self.link.derivative(index[..., None] + self.nodes, order) @ self.weights

    def __call__(self, mean: Floats) -> Floats:
        plain = self.link(mean)
        bracket = plain - self.nodes.max() - 1e-9, plain - self.nodes.min() + 1e-9
        bracket = np.maximum(bracket[0], self.index_range[0] + 1e-12), bracket[1]
        root = find_root(lambda at, wanted: self.inverse(at) - wanted, bracket, args=(mean,))
        return np.where(root.success, root.x, plain)

    def gradient(self, index: Sequence[Floats]) -> Floats:
        """The gradient in `directions` of the mean or its derivative, given the index's values."""
        level, *slopes = (own[:, None] for own in index)
        with np.errstate(invalid="ignore"):
            return through_link(self.link, [level + self.nodes, *slopes])[1][0] @ self.loadings


def _ends(index: Floats, weight: Floats) -> tuple[float, float]:
    return index[weight > 0].min(initial=np.inf), index[weight > 0].max(initial=-np.inf)


def _polynomial_sums(
    index: Callable[[Rows], tuple[Floats, Floats]],
    layout: Layout,
    middle: float,
    reach: float,
    count: int,
    rows: Rows,
) -> Floats:
    """The weighted sums of Chebyshev's polynomials in the index: alone, and times each control."""
    sums = np.zeros((1 + layout.full_size, count))
    for start in range(0, len(rows), BLOCK_ROWS // 4):
        part = rows[start : start + BLOCK_ROWS // 4]
        values, weight = index(part)
        terms = (
            chebyshev.chebvander(((values - middle) / reach).clip(-1, 1), count - 1)
            * weight[:, None]
        )
        sums[: 1 + layout.ndense] += np.vstack((np.ones(len(part)), part.dense)) @ terms
        for levels, codes in zip(layout.all_factor_slices, part.factors, strict=True):
            np.add.at(sums[1:][levels], codes, terms)
    return sums


def _low_rank(matrix: Floats) -> tuple[Floats, Floats]:
    """Factors A and B of A B', with no more columns than the matrix needs."""
    sizes = np.linalg.norm(matrix, axis=1, keepdims=True)
    left, values, right = np.linalg.svd(matrix * reciprocal(sizes), full_matrices=False)
    is_needed = values > 1e-12 * values.max(initial=0)
    return sizes * left[:, is_needed], right[is_needed].T * values[is_needed]
