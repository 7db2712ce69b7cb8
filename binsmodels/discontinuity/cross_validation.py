"""The cross-validated bandwidth of Ludwig and Miller.

Each row in the nearer half of its side is predicted as the cutoff is: by a local line through the
rows that lie beyond it. See *Does Head Start Improve Children's Life Chances?*
"""

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.discontinuity.local import LocalModel

_CANDIDATES = 30
_FEWEST_VALUES = 3
# Below this share of the range, differences of running sums would lose too many digits.
_NARROWEST = 0.005
_CELLS_AT_ONCE = 200_000


def cross_validated(local: LocalModel, groups: Ints) -> Floats:
    """Each group's bandwidth. NaN where no row can be predicted."""
    local = local.reaching(groups, np.array(np.inf))
    return np.array([_best_width(local, group) for group in groups])


def _best_width(local: LocalModel, group: int) -> float:
    """The bandwidth with the least squared error of prediction."""
    data = local.data
    reach = data.ranges[2 * group : 2 * group + 2].max()
    sides = [_Side(local, side, reach) for side in (2 * group, 2 * group + 1)]
    if not all(len(side.targets) for side in sides):
        return np.nan
    low, high = min(max(_NARROWEST, *(side.narrowest for side in sides)) * (1 + 1e-8), 1.0), 1.0
    for _ in range(2):
        widths = np.geomspace(low, high, _CANDIDATES)
        best = int(np.argmin(sides[0].squared_errors(widths) + sides[1].squared_errors(widths)))
        low, high = widths[max(best - 1, 0)], widths[min(best + 1, _CANDIDATES - 1)]
    return float(reach * widths[best])


class _Side:
    """Running sums of powers of the distance, from which any one-sided local line follows."""

    def __init__(self, local: LocalModel, side: int, reach: float) -> None:
        data, self.kernel = local.data, local.kernel
        rows = slice(*data.edges[side : side + 2])
        self.distance, self.y = data.distance[rows] / reach, data.values[0, rows]
        self.weight = weighted(
            np.ones(len(self.y)), None if data.weight is None else data.weight[rows]
        )
        values, rank = np.unique(self.distance, return_inverse=True)
        is_near = self.distance <= np.median(self.distance)
        self.targets = np.flatnonzero(is_near & (rank + _FEWEST_VALUES < len(values)))
        own = rank[self.targets]
        self.narrowest = float((values[own + _FEWEST_VALUES] - values[own]).max(initial=0))
        powers = np.vander(self.distance, 3 + self.kernel.power, increasing=True).T * self.weight
        self.sums = np.pad(
            np.stack((powers, powers * self.y), axis=1).cumsum(axis=2), ((0, 0), (0, 0), (1, 0))
        )

    def squared_errors(self, widths: Floats) -> Floats:
        parts = np.array_split(self.targets, -(-len(self.targets) * len(widths) // _CELLS_AT_ONCE))
        return np.sum(
            [
                (self.y[rows] - self._predicted(rows, widths[:, None])) ** 2 @ self.weight[rows]
                for rows in parts
            ],
            axis=0,
        )

    def _predicted(self, rows: np.ndarray, widths: Floats) -> Floats:
        own, power = self.distance[rows], self.kernel.power
        start, stop = (
            self.distance.searchsorted(end, side="right") for end in (own[None], own + widths)
        )
        moments = self.sums[..., stop] - self.sums[..., start]
        # Repeated differences move the origin of the powers to the predicted row.
        for lowest in range(1, len(moments)):
            moments[lowest:] -= own * moments[lowest - 1 : -1]
        if power:
            moments = moments[:3] - moments[power:] / widths**power
        (mass, total), (first, cross), (second, _) = moments
        return (second * total - first * cross) / (second * mass - first**2)
