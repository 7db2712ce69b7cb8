"""Exact quantile regression.

On many rows, a smoothed fit shows which rows lie near the answer. The linear program is solved
on those alone, and the signs of all others are then checked, so the result is the exact optimum.
"""

from dataclasses import dataclass, replace
from math import ceil, log, sqrt

import numpy as np

from binsmodels.common.arrays import Bools, Floats, weighted
from binsmodels.common.tuning import TAIL_ROWS_PER_BIN
from binsmodels.design.bin_quantiles import block_quantiles
from binsmodels.design.blocks import Block, Design, Predictor
from binsmodels.errors import DataError, listed
from binsmodels.estimators.density import QuantileResiduals, Spread, with_density
from binsmodels.estimators.estimator import (
    Estimator,
    Fit,
    Problem,
    Residuals,
    incidental_parameter_notes,
)
from binsmodels.estimators.interior_point import InteriorPoint
from binsmodels.estimators.newton import Newton
from binsmodels.linalg.passes import RowTerms, projections, sum_over_blocks
from binsmodels.links import Identity, Link
from binsmodels.losses import Slopes
from binsmodels.sample.absorption import MOST_DENSE_LEVELS
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

# Below this many rows, or above this share of them, picking out the near rows saves nothing.
_FEWEST_TO_PICK = 8_000
_LARGEST_SHARE = 0.4
MOST_ABSORBED_LEVELS = 10_000


class QuantileEstimator(Estimator):
    """The check loss of one quantile.

    A monotone link commutes with a quantile, so the fit is that of the link of the outcome.
    """

    is_mean = False

    def __init__(
        self, quantile: float, link: Link, *, is_quick: bool = False, follows_spread: bool = False
    ) -> None:
        self.level, self.link, self.follows_spread = quantile, link, follows_spread
        self.is_quick = is_quick
        """Whether to smooth in fewer stages. Of several optima, that may find another one."""
        self.quantile = quantile if np.diff(link(np.array([0.4, 0.6])))[0] > 0 else 1 - quantile
        """The quantile of the link of the outcome, which a decreasing link reverses."""
        self.label = f"Quantile {quantile:g}" + f", {link.name}" * (link != Identity())
        self.fewest_rows = round(TAIL_ROWS_PER_BIN / min(quantile, 1 - quantile))
        self.rows_per_dot = max(
            self.rows_per_dot, ceil(round(TAIL_ROWS_PER_BIN / min(quantile, 1 - quantile), 9))
        )

    @property
    def loss_link(self) -> Link:
        return Identity()

    def for_rows(self, y: Floats, name: str) -> Floats:
        with np.errstate(all="ignore"):
            index = self.link(y)
        if len(outside := y[~np.isfinite(index) | (index < self.link.index_range[0])]):
            raise DataError(
                f"The {self.link.name} link cannot take {len(outside):,} values of {name}, such as "
                f"{outside[0]:g}. Fit the quantile without a link."
            )
        return index

    def outcome_shift(self, y: Floats) -> float:
        return super().outcome_shift(y) if self.link == Identity() else 0.0

    def check(self, sample: Sample) -> list[str]:
        absorption = sample.absorption
        if absorption is None:
            return []
        if absorption.free is None or sum(absorption.nlevels) > MOST_ABSORBED_LEVELS:
            raise DataError(
                f"A quantile fit can absorb {MOST_ABSORBED_LEVELS:,} levels, and at most "
                f"{MOST_DENSE_LEVELS:,} of them outside the largest factor. These factors have "
                f"{listed(f'{n:,}' for n in absorption.nlevels)}. Use fewer levels, or the "
                "Huber loss."
            )
        return incidental_parameter_notes(sample)

    def doubts(self, nobs: float) -> list[str]:
        in_tail = nobs * min(self.level, 1 - self.level)
        if round(in_tail, 9) >= 2 * TAIL_ROWS_PER_BIN:
            return []
        return [
            f"only about {in_tail:.0f} rows lie beyond this quantile, in its tail. Fit one nearer "
            "the median, or pool more data."
        ]

    def score_correlation(self, other: Estimator) -> float:
        """√(τ(1 − τ′)/(τ′(1 − τ))) for quantiles τ ≤ τ′. See Koenker, *Quantile Regression*."""
        assert isinstance(other, QuantileEstimator)
        low, high = sorted((self.quantile, other.quantile))
        return float(np.sqrt(low * (1 - high) / (high * (1 - low))))

    def solve(self, problem: Problem, start: Fit | None = None) -> Fit:
        design, is_optimal = problem.design, True
        sizes, nobs = sum_over_blocks(
            problem.sample, design, lambda block: block.piece_sums(None, block.rows.frequency)
        )
        if design.basis.order == 1 and len(problem.system.kept) == 0 and not design.layout.absorbed:
            coefficients = self._bin_quantiles(problem)
        else:
            first = self._bin_quantiles(problem) if start is None else start.carried_to(design)
            coefficients, is_optimal = self._optimum(problem, first, sizes)
        residuals = QuantileResiduals(design.predictor(coefficients), self.quantile)
        failure = (
            None if is_optimal else "the solver of the linear program stopped short of the optimum"
        )
        fit: Fit = Fit(design, coefficients, problem.system, residuals, failure)
        spread = Spread.of(problem.sample, fit) if self.follows_spread else None
        return with_density(problem.sample, fit, nobs, spread)

    def as_pilot(self) -> Estimator:
        return QuantileEstimator(self.level, self.link, is_quick=True)

    def with_local_density(self) -> Estimator:
        return QuantileEstimator(self.level, self.link, is_quick=True, follows_spread=True)

    def _bin_quantiles(self, problem: Problem) -> Floats:
        """Each bin's quantile of y, as the coefficient of the splines in that bin."""
        basis, coefficients = problem.design.basis, problem.constant(0.0)
        coefficients[basis.columns] = block_quantiles(
            problem.sample, problem.design, _outcome, [self.quantile], np.arange(basis.npieces)
        )
        return coefficients

    def _optimum(self, problem: Problem, start: Floats, sizes: Floats) -> tuple[Floats, bool]:
        """The coefficients, from the near rows if those suffice, and whether they are optimal."""
        sample = problem.sample
        ncoefficients = len(problem.system.free)
        share = max(20 * ncoefficients / sample.nrows, 2.5 * (ncoefficients / sample.nrows) ** 0.5)
        if (
            sample.nrows >= _FEWEST_TO_PICK
            and share <= _LARGEST_SHARE
            and not sample.layout.absorbed
        ):
            start, widths = self._smoothed(problem, start, share / 2, sizes)
            for widening in (2, 8, 32):
                found = self._on_near_rows(problem, start, widening * widths)
                if found is not None:
                    return found, True
        return InteriorPoint(problem, sample.gathered(_all_rows), self.quantile).solve(start)

    def _smoothed(
        self, problem: Problem, start: Floats, share: float, sizes: Floats
    ) -> tuple[Floats, Floats]:
        """Fit ever less smoothed check losses. Return the last fit, and its half-width by bin.

        Those half-widths hold a share of the rows. The smoothing can stay wider than they are,
        since its bias falls with the square of its width. But the near rows decide which of several
        optima is found, so fits that users may have published keep to the same stages.
        """
        widest = max(min(self.quantile, 1 - self.quantile), share)
        narrowest, ratio = (sqrt(widest * share), 8) if self.is_quick else (share, 4)
        nstages = 1 + ceil(log(widest / narrowest, ratio))
        boosts = _small_bin_boosts(sizes)
        for stage_share in np.geomspace(widest, narrowest, nstages):
            widths, near = _half_widths(problem, start, np.array([stage_share, share]), boosts)
            newton = Newton(problem, _SmoothedCheck(self.quantile, widths).slopes)
            last, failure = newton.minimise(
                newton.start([start], 0.01), float(np.median(widths)), 0.1, 0.1
            )
            start = last.coefficients + (last.step if self.is_quick and not failure else 0)
        return start, near

    def _on_near_rows(self, problem: Problem, start: Floats, widths: Floats) -> Floats | None:
        """The optimum, or None if it cannot be reached from the rows within these widths."""
        sample, design = problem.sample, problem.design
        near = _NearRows(design, design.predictor(start), widths, self.quantile)
        rows = sample.gathered(near.rows)
        for _ in range(4):
            outside = projections(sample, design, near.outside_terms)[0][0]
            solver = InteriorPoint(problem, rows, self.quantile, outside)
            with np.errstate(all="ignore"):
                found, is_optimal = solver.solve(start)
            if not is_optimal:
                return None
            near = replace(near, solutions=(*near.solutions, design.predictor(found)))
            previous, rows = len(rows), sample.gathered(near.rows)
            if len(rows) == previous:
                return found
        return None


def _outcome(block: Block) -> Floats:
    return block.rows.y


def _all_rows(rows: Rows) -> Rows:
    return rows


def _small_bin_boosts(sizes: Floats) -> Floats:
    """A small bin's fit is less sure, so it needs as many rows near it as a usual bin has."""
    usual = np.median(sizes)
    return np.where(sizes < usual / 2, usual / sizes.clip(1), 1.0)


def _half_widths(problem: Problem, coefficients: Floats, shares: Floats, boosts: Floats) -> Floats:
    """For each share and bin, the distance from the fit that holds that share, and never zero."""
    design = problem.design
    residuals = Residuals(design.predictor(coefficients))
    *widths, wide, widest = block_quantiles(
        problem.sample,
        design,
        lambda block: np.abs(residuals.residual(block)),
        np.hstack((np.outer(boosts, shares).clip(max=1), np.tile([0.9, 1.0], (len(boosts), 1)))),
        np.arange(design.basis.npieces),
    ).T
    return np.maximum(widths, 1e-3 * shares[:, None] * (wide.mean() or widest.mean() or 1.0))


@dataclass(frozen=True, eq=False)
class _SmoothedCheck:
    """The check loss with its corner rounded within a half-width for each bin."""

    quantile: float
    widths: Floats

    def slopes(self, block: Block, index: Floats, damping: float) -> Slopes:
        residual, width = block.rows.y - index, block.spread(self.widths)
        size = np.abs(residual)
        reach = np.maximum(size, width)
        safe = 0.5 / reach
        score = residual * safe + (self.quantile - 0.5)
        value = (score + (self.quantile - 0.5)) * residual / 2 + (reach - width) / 4
        return Slopes(value, score, safe * np.maximum(size < width, damping))


@dataclass(frozen=True, eq=False)
class _NearRows:
    """The rows close to a first fit, and those that any later solution put on its other side."""

    design: Design
    first: Predictor
    widths: Floats
    quantile: float
    solutions: tuple[Predictor, ...] = ()

    def _split(self, block: Block) -> tuple[Bools, Bools]:
        """Which rows are near, and which are below the first fit."""
        residual = block.rows.y - self.first(block)
        is_near, is_below = np.abs(residual) <= block.spread(self.widths), residual < 0
        for solution in self.solutions:
            is_near |= (block.rows.y < solution(block)) != is_below
        return is_near, is_below

    def rows(self, rows: Rows) -> Rows:
        return self.design.picked(rows, lambda block: self._split(block)[0])

    def outside_terms(self, block: Block) -> RowTerms:
        is_near, is_below = self._split(block)
        scores = np.where(is_near, 0.0, self.quantile - is_below)
        return RowTerms(None, [weighted(scores, block.rows.weight)])


def quantile_label(quantile: float) -> float:
    """Rounded, so that 0.3 finds the quantile that np.arange gives as 0.30000000000000004."""
    return float(f"{quantile:.14g}")
