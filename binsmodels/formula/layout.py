"""Which control columns, factors and cluster variables the rows of a fit have."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from binsmodels.common.arrays import Floats, Ints


@dataclass(frozen=True)
class Layout:
    """The control columns of a design: the dense ones, then one for each level of each factor."""

    ndense: int = 0
    nlevels: tuple[int, ...] = ()
    clusters: tuple[tuple[int, int], ...] = ()
    """For each of `Rows.clusters`, its number of codes and how many variables it intersects."""
    has_offset: bool = False
    absorbed: tuple[bool, ...] = ()
    """The absorbed factors come last. Each has True if nesting in clusters saves its degrees."""
    has_periods: bool = False
    """Whether the codes of the one cluster variable are periods, in their order in time."""
    rounding: Floats | None = field(default=None, compare=False)
    """The covariance of the errors that single precision has left in a row's dense columns."""

    @property
    def nreported(self) -> int:
        """The number of factors that are not absorbed."""
        return len(self.nlevels) - len(self.absorbed)

    @property
    def ncluster_variables(self) -> int:
        return sum(depth == 1 for _, depth in self.clusters)

    @property
    def is_multiway(self) -> bool:
        """Whether there are several cluster variables."""
        return len(self.clusters) > 1

    @property
    def size(self) -> int:
        """The number of control columns, without the absorbed levels."""
        return self.ndense + sum(self.nlevels[: self.nreported])

    @property
    def full_size(self) -> int:
        return self.ndense + sum(self.nlevels)

    @cached_property
    def all_factor_slices(self) -> list[slice]:
        """The columns of each factor."""
        stops = self.ndense + np.cumsum(self.nlevels, dtype=int)
        return [slice(stop - n, stop) for stop, n in zip(stops.tolist(), self.nlevels, strict=True)]

    @property
    def factor_slices(self) -> list[slice]:
        """The columns of each factor that is not absorbed."""
        return self.all_factor_slices[: self.nreported]

    def after_dense(self, count: int) -> "Layout":
        """The layout with some more dense columns in front."""
        rounding = None if self.rounding is None else np.pad(self.rounding, (count, 0))
        return replace(self, ndense=self.ndense + count, rounding=rounding)

    def rounding_of(self, columns: Ints) -> Floats | float:
        """`rounding` for some of the control columns."""
        if self.rounding is None:
            return 0.0
        padded = np.pad(self.rounding, (0, 1))
        return padded[np.ix_(*[columns.clip(max=self.ndense)] * 2)]

    def absorbed_levels(self, factors: Sequence[Ints]) -> list[Ints]:
        """For each absorbed factor, each row's level as a position among all absorbed levels."""
        pairs = list(zip(factors, self.all_factor_slices, strict=True))[self.nreported :]
        return [codes + (columns.start - self.size) for codes, columns in pairs]
