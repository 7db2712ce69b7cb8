"""The response averaged over the rows' own controls.

Only one number matters about a row's controls: what they add to its index. A smooth function of
that number is a polynomial for all purposes on any short stretch, so its mean over the rows is a
weighted sum over a few nodes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import ceil

import numpy as np
from numpy.polynomial import chebyshev
from scipy.optimize.elementwise import find_root

from binsmodels.common.arrays import Floats, reciprocal, row_slices
from binsmodels.common.checks import check_limit
from binsmodels.common.limits import MAX_AVERAGED_STRETCHES
from binsmodels.design.blocks import BLOCK_ROWS
from binsmodels.errors import DataError
from binsmodels.formula.controls import Layout
from binsmodels.inference.control_rows import ControlRows
from binsmodels.inference.response import through_link
from binsmodels.links import Link
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

_FEWEST_NODES = 16
_NODES_PER_UNIT = 5
_WIDEST_STRETCH = 16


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
        stretches = _Stretches.of(sample, index)
        sums = sample.sum(partial(stretches.node_sums, index, sample.layout))
        sums /= sums[0].sum()
        directions, loadings = _low_rank(sums[1:] - np.outer(point, sums[0]))
        return cls(link, stretches.nodes - held, sums[0], directions, loadings)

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
            mean = self._averaged(self.link.inverse, finite)
            largest = self.link.inverse(index + self.nodes.max())
            mean = np.where(np.isinf(index) | np.isnan(mean), largest, mean)
        return mean.clip(*self.mean_range)

    def derivative(self, index: Floats, order: int = 1) -> Floats:
        return self._averaged(partial(self.link.derivative, order=order), index)

    def _averaged(self, function: Callable[[Floats], Floats], index: Floats) -> Floats:
        flat = np.ravel(index)
        means = np.empty(len(flat))
        for part in row_slices(len(flat), len(self.nodes)):
            means[part] = function(flat[part, None] + self.nodes) @ self.weights
        return means.reshape(np.shape(index))

    def __call__(self, mean: Floats) -> Floats:
        plain = self.link(mean)
        bracket = plain - self.nodes.max() - 1e-9, plain - self.nodes.min() + 1e-9
        bracket = np.maximum(bracket[0], self.index_range[0] + 1e-12), bracket[1]
        root = find_root(lambda at, wanted: self.inverse(at) - wanted, bracket, args=(mean,))
        return np.where(root.success, root.x, plain)

    def gradient(self, index: Sequence[Floats]) -> Floats:
        """The gradient in `directions` of the mean or its derivative, given the index's values."""
        gradient = np.empty((len(index[0]), self.loadings.shape[1]))
        for part in row_slices(len(gradient), len(self.nodes)):
            level, *slopes = (own[part, None] for own in index)
            with np.errstate(invalid="ignore"):
                of_nodes = through_link(self.link, [level + self.nodes, *slopes])[1][0]
                gradient[part] = of_nodes @ self.loadings
        return gradient


RowIndex = Callable[[Rows], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class _Stretches:
    """Equal stretches of the index, of which only those with rows get nodes.

    One row with an extreme control so adds one stretch, and costs the others no accuracy.
    """

    low: float
    width: float
    count: int
    used: Floats
    """The numbers of the stretches that have rows."""

    @classmethod
    def of(cls, sample: Sample, index: RowIndex) -> "_Stretches":
        def counted(rows: Rows) -> Floats:
            values, weight = index(rows)
            return values[weight > 0]

        ends = np.array(sample.map(lambda rows: _ends(counted(rows))))
        low, span = ends[:, 0].min(), max(ends[:, 1].max() - ends[:, 0].min(), 2e-9)
        count = ceil(span / _WIDEST_STRETCH)
        every = cls(low, span / count, count, np.zeros(1))
        if count == 1:
            return every
        found = sample.map(lambda rows: np.unique(every.locate(counted(rows))))
        used = np.unique(np.concatenate(found))
        check_limit(
            len(used),
            MAX_AVERAGED_STRETCHES,
            f"separate ranges of the controls' linear index, each {_WIDEST_STRETCH} wide,",
            'That is too spread out for at="average". Look for extreme values among the controls, '
            'such as codes for missing values, or use at="mean".',
            DataError,
        )
        return replace(every, used=used)

    def locate(self, values: Floats) -> Floats:
        return np.floor((values - self.low) / self.width).clip(0, self.count - 1)

    @property
    def _places(self) -> Floats:
        return chebyshev.chebpts1(int(_FEWEST_NODES + _NODES_PER_UNIT * self.width))

    @property
    def nodes(self) -> Floats:
        return (self.low + self.width * (self.used[:, None] + (1 + self._places) / 2)).ravel()

    def node_sums(self, index: RowIndex, layout: Layout, rows: Rows) -> Floats:
        """The weighted sums of each node's Lagrange polynomial: alone, and times each control."""
        size = len(self._places)
        sums = np.zeros((len(self.used), 1 + layout.full_size, size))
        for part in rows.split(BLOCK_ROWS // 4):
            values, weight = index(part)
            stretches = self.locate(values)
            for number in np.unique(stretches[weight > 0]):
                own = np.flatnonzero(stretches == number)
                places = 2 * ((values[own] - self.low) / self.width - number) - 1
                terms = chebyshev.chebvander(places.clip(-1, 1), size - 1) * weight[own, None]
                _add_by_control(sums[self.used.searchsorted(number)], layout, part[own], terms)
        to_nodes = np.linalg.inv(chebyshev.chebvander(self._places, size - 1))
        return np.hstack(list(sums @ to_nodes))


def _ends(values: Floats) -> tuple[float, float]:
    return values.min(initial=np.inf), values.max(initial=-np.inf)


def _add_by_control(sums: Floats, layout: Layout, rows: Rows, terms: Floats) -> None:
    sums[: 1 + layout.ndense] += np.vstack((np.ones(len(rows)), rows.dense)) @ terms
    for levels, codes in zip(layout.all_factor_slices, rows.factors, strict=True):
        np.add.at(sums[1:][levels], codes, terms)


def _low_rank(matrix: Floats) -> tuple[Floats, Floats]:
    """Factors A and B of A B', with no more columns than the matrix needs."""
    sizes = np.linalg.norm(matrix, axis=1, keepdims=True)
    left, values, right = np.linalg.svd(matrix * reciprocal(sizes), full_matrices=False)
    is_needed = values > 1e-12 * values.max(initial=0)
    return sizes * left[:, is_needed], right[is_needed].T * values[is_needed]
