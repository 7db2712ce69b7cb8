"""Kernel-weighted polynomials on many windows at once.

A window is the rows of one side within some width. Windows of like size are padded to one length
and fitted together, so one large sample, a thousand small groups and a sweep over bandwidths all
use the same code. The first axis of every array runs over the windows and the last over rows.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.cache import cached_property
from binsmodels.common.parallel import one_blas_thread
from binsmodels.covariance.kinds import Covariance
from binsmodels.covariance.windows import WindowScores
from binsmodels.discontinuity.sides import Sides, sides_of
from binsmodels.inference.kernels import Kernel, LocalPolynomials
from binsmodels.inference.policy import InferencePolicy

_BATCH_ROWS = 32_768
_COLLINEAR = 1e-11


class Windows:
    """A batch of windows. Each is the `counts` rows of one side that are nearest the cutoff."""

    def __init__(self, data: Sides, sides: Ints, counts: Ints, positions: Ints) -> None:
        self.data, self.sides, self.counts = data, sides, counts
        self.positions = positions
        """The place of each of these windows in the list that `LocalModel.on_windows` was given."""
        self.starts, self.is_inside, self._rows = data.edges[sides], None, None
        if len(sides) > 1:
            steps = np.arange(counts.max())
            self.is_inside = steps < counts[:, None]
            self._rows = self.starts[:, None] + steps * self.is_inside
        self.distance = self.take(data.distance)
        self.values = self.take(data.values).swapaxes(0, 1)

    def take(self, column: np.ndarray) -> np.ndarray:
        """A column's values in each window, padded to one length."""
        if self._rows is None:
            return column[..., None, self.starts[0] : self.starts[0] + self.counts[0]]
        return column.take(self._rows, axis=-1)

    def put(self, column: Floats, values: Floats) -> None:
        """Write each window's values into a column: the reverse of `take`."""
        if self._rows is None:
            self.take(column)[:] = values
        else:
            column[self._rows[self.is_inside]] = values[self.is_inside]

    def fit(self, kernel: Kernel, bandwidths: Floats, degree: int) -> "LocalFit":
        """Fit a polynomial in distance over bandwidth to each variable in each window."""
        u = self.distance / bandwidths[:, None]
        weight = kernel(u)
        if self.is_inside is not None:
            weight *= self.is_inside
        if self.data.weight is not None:
            weight *= self.take(self.data.weight)
        return LocalFit(u, weight, self.values, degree, self)

    @cached_property
    def neighbour_residuals(self) -> Floats:
        """Each row's residual from its nearest neighbours within the window.

        They are computed once for a whole side. Only the few rows at the window's far edge, whose
        neighbours there lie outside it, are computed again.
        """
        whole, ends = self.data.neighbour_residuals
        residuals, stops = self.take(whole).swapaxes(0, 1).copy(), self.starts + self.counts
        nredone = stops - ends.searchsorted(stops, side="right").clip(self.starts, stops)
        window = np.arange(len(stops)).repeat(nredone)
        step = (self.counts - nredone.cumsum())[window] + np.arange(len(window))
        redone, _ = self.data.neighbours(
            self.starts[window] + step, self.starts[window], stops[window]
        )
        residuals[window, :, step] = redone.T
        return residuals


@dataclass(eq=False)
class LocalFit(LocalPolynomials):
    """Local polynomials on one side of a cutoff, with what their covariances need of the rows."""

    windows: Windows

    @property
    def counts(self) -> Ints:
        """The number of rows in each window."""
        return self.windows.counts

    @property
    def neighbour_residuals(self) -> Floats:
        """Each row's distance from the mean of its nearest neighbours, scaled to its variance."""
        return self.windows.neighbour_residuals

    @cached_property
    def clusters(self) -> Ints:
        """The cluster of each row."""
        cluster = self.windows.data.cluster
        assert cluster is not None
        return self.windows.take(cluster)

    def covariance(self, operator: Floats, kind: Covariance) -> Floats:
        """The covariance matrix of the sums Σ wᵢyᵢ of all the variables, for weights w."""
        return kind.estimate(WindowScores(self, operator))


class Window(NamedTuple):
    """The rows on both sides of one group's cutoff."""

    rows: Ints
    u: Floats
    """x less the cutoff, over the larger bandwidth."""
    is_right: Bools
    weight: Floats


@dataclass(frozen=True, eq=False)
class LocalModel:
    """The data of a discontinuity, with the kernel, degree and covariance of all of its fits."""

    data: Sides
    kernel: Kernel
    degree: int
    deriv: int
    is_fuzzy: bool
    covariance: Covariance
    policy: InferencePolicy
    asked_use_t: bool | None
    """True counts the window's rows or clusters for t, False is normal, and None asks `policy`."""
    has_outcomes_only: bool = False
    """Whether the variables after the first are outcomes too, and not covariates."""
    sign: int = 1
    """A jump is the treated side less the other, so this is −1 if the left is treated."""

    @property
    def uses_t(self) -> bool:
        """Whether intervals use Student's t, at least where a window has few rows."""
        return self.policy.uses_t_at_cutoff if self.asked_use_t is None else self.asked_use_t

    @property
    def is_clustered(self) -> bool:
        return self.data.cluster is not None

    @property
    def first_covariate(self) -> int:
        return len(self.data.values) if self.has_outcomes_only else 1 + self.is_fuzzy

    def reaching(self, groups: Ints, widths: Floats) -> "LocalModel":
        """The model with all rows in memory that lie within some groups' left and right widths."""
        data = self.data.reaching(sides_of(groups), widths)
        return self if data is self.data else replace(self, data=data)

    def counts(self, sides: Ints, widths: Floats) -> Ints:
        """The number of rows within each width, in the shape of `sides`."""
        flat = np.broadcast_to(widths, sides.shape).ravel()
        return self.data.counts(sides.ravel(), flat, self.kernel.includes_edge).reshape(sides.shape)

    def count_clusters(self, groups: Ints, widths: Floats) -> Ints:
        """The number of clusters that have rows within each group's bandwidths."""
        codes, sides = self.data.cluster, sides_of(groups)
        assert codes is not None
        starts = self.data.edges[sides]
        pairs = zip(starts, starts + self.counts(sides, widths), strict=True)
        windows = (np.r_[codes[a:b], codes[c:d]] for (a, c), (b, d) in pairs)
        return np.array([np.count_nonzero(np.bincount(own)) for own in windows])

    def window(self, group: int, widths: Floats) -> Window:
        """The rows of one group within a left and a right bandwidth."""
        sides = np.array([2 * group, 2 * group + 1])
        counts, starts = self.counts(sides, widths), self.data.edges[sides]
        rows = np.r_[starts[0] : starts[0] + counts[0], starts[1] : starts[1] + counts[1]]
        distance, is_right = self.data.distance[rows], rows >= starts[1]
        weight = self.kernel(distance / widths.repeat(counts))
        if self.data.weight is not None:
            weight *= self.data.weight[rows]
        return Window(
            rows, np.where(is_right, distance, -distance) / widths.max(), is_right, weight
        )

    @one_blas_thread()
    def on_windows(
        self, sides: Ints, widths: Floats, function: Callable[[Windows], Sequence[Floats]]
    ) -> list[Floats]:
        """Apply a function to batches of windows, and shape its results as `sides`."""
        flat = sides.ravel()
        # An empty window gets one row, so that it fails as any other that is too small does.
        counts = np.maximum(self.counts(sides, widths).ravel(), 1)
        batches = list(_batches(counts))
        with np.errstate(all="ignore"):
            results = [
                function(Windows(self.data, flat[batch], counts[batch], batch)) for batch in batches
            ]
        back = np.concatenate(batches).argsort()
        joined = (np.concatenate(parts)[back] for parts in zip(*results, strict=True))
        return [values.reshape(*sides.shape, *values.shape[1:]) for values in joined]

    def adjustment(self, products: Floats) -> Floats:
        """The weights on the variables that give y, and any treatment, net of the covariates.

        They are 1 on the variable itself and −(Z'WZ)⁻¹Z'Wy on the covariates, where Z and y are
        residuals from the local polynomials. `products` holds those cross-products.
        """
        first, nvariables = self.first_covariate, products.shape[-1]
        combinations = np.zeros((*products.shape[:-1], first))
        combinations[..., :first, :] = np.eye(first)
        if nvariables > first:
            products, size = np.nan_to_num(products), self._covariate_sizes
            # A covariate that is constant or collinear within a window has no effect there.
            matrix = self._covariate_products(products)
            inverse = np.linalg.pinv(matrix, rtol=_COLLINEAR, hermitian=True) / np.outer(size, size)
            combinations[..., first:, :] = -inverse @ products[..., first:, :first]
        return combinations

    def count_covariates(self, products: Floats) -> Ints:
        """The number of coefficients that `adjustment` fits in each window."""
        if products.shape[-1] == self.first_covariate:
            return np.zeros(products.shape[:-2], np.intp)
        matrix = self._covariate_products(np.nan_to_num(products))
        return np.asarray(np.linalg.matrix_rank(matrix, rtol=_COLLINEAR, hermitian=True))

    def is_confounded(self, products: Floats, jumps: Floats) -> Bools:
        """Whether some sum of covariates has a jump and no noise, as the cutoff's own step has.

        The jumps of a derivative are given per bandwidth, so that they have the variables' units.
        """
        if products.shape[-1] == self.first_covariate:
            return np.zeros(len(products), dtype=bool)
        values, vectors = np.linalg.eigh(self._covariate_products(np.nan_to_num(products)))
        weight = len(self.data) if self.data.weight is None else self.data.weight.sum()
        in_deviations = jumps[:, self.first_covariate :] / self._covariate_sizes * np.sqrt(weight)
        along = np.abs(np.einsum("ga,gab->gb", in_deviations, vectors))
        return np.any((along > 1e-3) & (values <= _COLLINEAR * values[:, -1:]), axis=1)

    def _covariate_products(self, products: Floats) -> Floats:
        """The covariates' block of some products, without units. It is zero if none varies."""
        first, size = self.first_covariate, self._covariate_sizes
        matrix = products[..., first:, first:] / np.outer(size, size)
        return matrix * (np.einsum("...aa->...", matrix) > 1e-18)[..., None, None]

    @cached_property
    def _covariate_sizes(self) -> Floats:
        sizes = np.linalg.norm(self.data.values[self.first_covariate :], axis=1)
        weight = 1.0 if self.data.weight is None else self.data.weight.mean()
        return np.where(sizes > 0, sizes, 1.0) * np.sqrt(weight)


def _batches(counts: Ints) -> Iterator[Ints]:
    """The windows from the largest down, in sets that hold a bounded number of padded rows."""
    order, start = counts.argsort()[::-1], 0
    while start < len(order):
        size = max(1, _BATCH_ROWS // counts[order[start]])
        yield order[start : start + size]
        start += size


def side_weights(bandwidths: Floats) -> Floats:
    """What multiplies each side's kernel where both sides share a coefficient.

    A kernel is K(distance/h)/h, so the rows of a wider window each count for less.
    """
    return bandwidths.max(axis=-1, keepdims=True) / bandwidths


def ratio_gradient(combinations: Floats, outcome: Floats, treatment: Floats) -> Floats:
    """The gradient of outcome/treatment in the variables' jumps, for the delta method."""
    with np.errstate(all="ignore"):
        weights = np.stack((1 / treatment, -outcome / treatment**2), axis=-1)
    return np.einsum("...qe,...e->...q", combinations, weights)


def quadratic(vector: Floats, matrix: Floats) -> Floats:
    """The quadratic form v'Mv, over any leading axes."""
    return np.einsum("...a,...ab,...b->...", vector, matrix, vector)
