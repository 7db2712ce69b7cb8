"""Bins and levels whose outcomes all lie at a limit of the link, such as no events in a logit."""

from dataclasses import dataclass, replace

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.design.basis import AnyBasis, Basis
from binsmodels.design.blocks import Block, Design, Predictor
from binsmodels.errors import listed
from binsmodels.linalg.passes import sum_over_blocks
from binsmodels.links import Link
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


@dataclass(frozen=True, eq=False)
class Saturation:
    """The bins of a step function whose outcomes are all at one limit, with exact bounds."""

    signs: Ints
    """-1 where the index is minus infinity, 1 where it is plus infinity, and 0 elsewhere."""
    sizes: Floats
    """The effective number of rows."""
    shifts: Floats
    """The mean of the part of the index that is not the bin's own."""
    link: Link
    event_size: float
    """The typical size of an outcome that is not zero, where outcomes have no upper limit."""

    @classmethod
    def of(
        cls, sample: Sample, design: Design, fit: Predictor, link: Link, signs: Ints
    ) -> "Saturation":
        def totals(block: Block) -> Floats:
            rows = block.rows
            weight = np.ones(len(rows)) if rows.weight is None else rows.weight
            squares = weight**2 if rows.frequency is None else weight**2 / rows.frequency
            shift = fit(block) - block.spline(fit.pieces)
            return block.piece_sums(
                weight, squares, weight * shift, weight * rows.y, weight * rows.y**2
            )

        weight, squares, shift, y, y_squared = sum_over_blocks(sample, design, totals)
        return cls(signs, weight**2 / squares, shift / weight, link, y_squared.sum() / y.sum())

    def note(self, names: list[str]) -> str:
        """A message that names the bins, by their number and any other name."""
        names = [name if name.isdigit() else f"{k} ({name})" for k, name in enumerate(names, 1)]
        sides = [np.array(names)[self.signs == sign] for sign in (-1, 1)]
        facts = [
            f"{limit:g} in {'bin' if len(bins) == 1 else 'bins'} {listed(bins, 20)}"
            for limit, bins in zip(self.link.mean_range, sides, strict=True)
            if len(bins)
        ]
        return (
            f"The outcome is always {' and '.join(facts)}. The estimate there is that limit, its "
            "coefficient is infinite, and its interval is an exact one-sided one."
        )

    def part(self, bins: slice) -> "Saturation | None":
        """The same for some of the bins, or None if none of them is at a limit."""
        part = replace(
            self, signs=self.signs[bins], sizes=self.sizes[bins], shifts=self.shifts[bins]
        )
        return part if part.signs.any() else None

    def infinite(self, coefficients: Floats, columns: Ints) -> Floats:
        """The coefficients, with infinity in the column of each bin that is at a limit."""
        coefficients, is_at_limit = coefficients.copy(), self.signs != 0
        coefficients[columns[is_at_limit]] = np.copysign(np.inf, self.signs[is_at_limit])
        return coefficients

    def bound(self, tail: float) -> Floats:
        """The one-sided bound on each coefficient, for a tail t and n rows at the limit.

        A probability is at most 1 − t^(1/n), as in Clopper and Pearson, *The Use of Confidence or
        Fiducial Limits Illustrated in the Case of the Binomial*. A rate is at most −log(t)/n
        events.
        """
        rate = -np.log(max(tail, 1e-300)) / self.sizes
        if np.isinf(self.link.mean_range[1]):
            return self.link(rate * self.event_size) - self.shifts
        return self.link(np.where(self.signs > 0, np.exp(-rate), -np.expm1(-rate))) - self.shifts

    def tail(self, coefficients: Floats, bins: Ints) -> Floats:
        """The inverse of `bound`: the chance that some bins stay at their limit."""
        mean = self.link.inverse(coefficients + self.shifts[bins])
        if np.isinf(self.link.mean_range[1]):
            return np.exp(-self.sizes[bins] * mean / self.event_size)
        return np.where(self.signs[bins] > 0, mean, 1 - mean) ** self.sizes[bins]


def has_limits(link: Link) -> bool:
    """Whether the mean is bounded, as under a logit, so that an index can be infinite."""
    return bool(np.isfinite(link.mean_range).any())


def event_size(sample: Sample, link: Link) -> float:
    """How far a typical event is from the limit: the whole range, or for a count about its size."""
    if np.isfinite(link.mean_range).all():
        return float(np.ptp(link.mean_range))
    return sample.mean(lambda rows: rows.y**2) / sample.statistics.y_mean


def off_limits(rows: Rows, link: Link) -> list[Floats]:
    """Which outcomes are above the lower limit, and which below the upper one."""
    low, high = link.mean_range
    return [(rows.y > low).astype(float), (rows.y < high).astype(float)]


def limit_signs(above: Floats, below: Floats) -> Ints:
    return (below == 0).astype(np.intp) - (above == 0)


def saturated_pieces(sample: Sample, basis: Basis, link: Link) -> Ints:
    """For each bin, -1 if all outcomes are at the lower limit, 1 if at the upper, and else 0."""
    if not has_limits(link):
        return np.zeros(basis.npieces, dtype=np.intp)
    design = Design(basis, sample.layout)
    return limit_signs(
        *sum_over_blocks(sample, design, lambda b: b.piece_sums(*off_limits(b.rows, link)))
    )


def without_infinite_splines(sample: Sample, basis: AnyBasis, link: Link) -> AnyBasis:
    """Merge bins until no B-spline lies wholly on outcomes at one limit."""
    while True:
        # A constant piece can be infinite by itself, so it keeps its bin.
        signs = saturated_pieces(sample, basis, link) * ~basis.is_constant
        columns = basis.columns.ravel()
        total = np.bincount(columns, signs.repeat(basis.order), basis.size)
        is_infinite = np.abs(total) == np.bincount(columns, minlength=basis.size)
        coarser = basis.without_columns(is_infinite) if is_infinite.any() else basis
        if coarser.size == basis.size:
            return basis
        basis = coarser
