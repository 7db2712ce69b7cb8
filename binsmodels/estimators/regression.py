"""Fit a spline on given bins, merging those that the data cannot support."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from binsmodels.common.arrays import Ints, weighted
from binsmodels.common.limits import MAX_LEVEL_CELLS, MAX_LEVEL_CELLS_PER_ROW
from binsmodels.common.parallel import blas_threads_for
from binsmodels.design.basis import AnyBasis, Basis, SplineBasis
from binsmodels.design.blocks import Block, Design, controls_index
from binsmodels.design.partition import Partition, merge_sparse_bins
from binsmodels.errors import DataError
from binsmodels.estimators.estimator import Estimator, Fit, Problem, least_squares_terms
from binsmodels.formula.controls import Layout
from binsmodels.frames.axis import Axis
from binsmodels.linalg import collinearity
from binsmodels.linalg.normal_system import NormalSystem
from binsmodels.linalg.passes import Moments, RowTerms, least_squares_moments
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


@dataclass(eq=False)
class Regression:
    """A sample and its candidate control columns, ready to be fitted on any bins."""

    sample: Sample
    candidates: Ints
    """The control columns in the formula's order, without the base level of each factor."""
    x_name: str = "x"
    merges_from_fuller_end: bool = False
    """The direction in which sparse bins merge. It is of no account where there is only one."""
    kept: Ints | None = None
    """The candidates that are not collinear, known after the first pass."""
    axis: Axis | None = None
    """What lets a note name a bin by its value."""
    missing_x_note: str = ""
    """What to say of the rows that were dropped for a missing x, if there were any."""

    @classmethod
    def on(
        cls, sample: Sample, candidates: Ints, x_name: str, merges_from_fuller_end: bool = False
    ) -> "Regression":
        """The regression on a sample, without the factor levels that have no rows in it."""
        is_used = np.ones(sample.layout.size, dtype=bool)
        for levels in sample.layout.factor_slices:
            is_used[levels] = sample.control_means[levels] > 0
            present = levels.start + np.flatnonzero(is_used[levels])
            if np.isin(present, candidates).all():
                is_used[present[0]] = False  # The base level is absent, so this one stands in.
        return cls(sample, candidates[is_used[candidates]], x_name, merges_from_fuller_end)

    def on_rows(self, sample: Sample) -> "Regression":
        """The same regression on some of its rows."""
        candidates = self.on(sample, self.candidates, self.x_name).candidates
        return replace(self, sample=sample, candidates=candidates, kept=None)

    def merged(self, partition: Partition, needed: int) -> Partition:
        """The bins, merged until each holds so many distinct x."""
        return merge_sparse_bins(
            self.sample, partition, needed, from_fuller_end=self.merges_from_fuller_end
        )

    def fit(
        self, estimator: Estimator, basis: SplineBasis, start: Fit | None = None
    ) -> Fit[SplineBasis]:
        """Fit a spline, noting each merger of bins."""
        supported, notes = self.supported(basis)
        fit = self.fit_supported(estimator, supported, start)
        return replace(fit, notes=(*notes, *fit.notes))

    def supported(self, basis: SplineBasis) -> tuple[SplineBasis, list[str]]:
        """The basis with bins merged until each has degree + 1 distinct x, and notes on that."""
        asked, degree = basis.partition, basis.degree
        partition = self.merged(asked, degree + 1)
        if partition.nbins == 1 and self.sample.ndistinct <= degree:
            raise DataError(
                f"{self.x_name} has {self.sample.ndistinct} distinct values, too few for a fit of "
                f'degree {degree}. Lower the degree, or use nbins="distinct".'
            )
        supported = replace(basis, partition=partition)
        # Ties at an end have a bin of no width, which always joins the next under a slope.
        nflat = int((asked.edges[0] == asked.edges[1]).sum()) * (degree > 0 and not asked.masses)
        if partition.nbins >= asked.nbins - nflat:
            return supported, []
        reason = "were empty" if degree == 0 else f"had too few distinct x for degree {degree}"
        return supported, [
            f"Some bins {reason}, so {asked.nbins} bins were merged into {partition.nbins}."
        ]

    def fit_supported(
        self, estimator: Estimator, basis: AnyBasis, start: Fit | None
    ) -> Fit[AnyBasis]:
        """Fit a basis whose bins all have enough distinct x."""
        finite, notes = estimator.finite_basis(self.sample, basis), []
        if finite.size < basis.size:
            notes.append(
                "Bins in which the outcome is always at its limit were merged with their "
                f"neighbours in the fit of degree {basis.degree}. A bin of only zeros, say, has "
                "no finite estimate."
            )
        with blas_threads_for(finite.size + self.sample.layout.size):
            problem, merged = self._identified_problem(finite)
            fit = estimator.solve(problem, start)
        if merged:
            names = bin_names(finite, self.axis)
            pairs = ", ".join(f"{names[piece]} and {names[piece + 1]}" for piece in sorted(merged))
            notes.append(
                f"Bins {pairs} were merged in the fit of degree {basis.degree}: the bins are "
                "collinear with the controls, which leaves the curve unidentified there."
            )
        return replace(fit, notes=(*notes, *fit.notes))

    def _identified_problem(self, basis: Basis) -> tuple[Problem, list[int]]:
        """Merge bins until the design has full rank. Also returns those joined to the next."""
        numbers, merged = list(range(basis.npieces)), list[int]()
        while True:
            design = Design(basis, self.sample.layout)
            _check_absorbed_size(design, self.sample.nrows)
            sums = self._moments(design)
            if len(splines := collinearity.absorbed_splines(sums.gram)) == 0:
                problem = self._problem(design, sums)
                if (
                    len(splines := collinearity.confounded_splines(problem.system, design.layout))
                    == 0
                ):
                    return problem, merged
            piece = collinearity.piece_to_join(basis, splines)
            if piece is None:
                raise DataError(
                    f"A control is a polynomial in {self.x_name} of degree {basis.degree} or less, "
                    "so no merging of bins can separate it from the curve. Remove that control."
                )
            merged.append(numbers.pop(piece))
            basis = basis.joined(np.array([piece]))

    def without_controls_in(self, basis: Basis) -> "Regression":
        """The regression without the controls that the functions of a basis explain.

        Raises `numpy.linalg.LinAlgError` if the absorbed effects explain one of those functions.
        """
        sums, kept = self._screen_controls(Design(basis, self.sample.layout))
        # Rounding can let a Cholesky factor of such a matrix succeed.
        if len(collinearity.absorbed_splines(sums.gram)):
            raise np.linalg.LinAlgError
        system = replace(self, kept=kept).problem_without_collinear(basis).system
        return replace(self, kept=system.kept)

    def _moments(self, design: Design) -> Moments:
        """The least-squares sums. The first call also finds `kept`, which all later fits share."""
        if self.kept is not None:
            return least_squares_moments(self.sample, design, least_squares_terms)
        sums, self.kept = self._screen_controls(design)
        return sums

    def _problem(self, design: Design, sums: Moments) -> Problem:
        assert self.kept is not None
        try:
            return Problem(self.sample, design, sums, NormalSystem(sums.gram, self.kept))
        except np.linalg.LinAlgError:
            raise DataError(
                f"{self.x_name} is spread too unevenly for pieces of degree {design.basis.degree}. "
                "Remove its outliers, transform it, or lower the degree."
            ) from None

    def problem_without_collinear(self, basis: Basis) -> Problem:
        """The problem without those controls that the basis or earlier controls explain."""
        design = Design(basis, self.sample.layout)
        sums = least_squares_moments(self.sample, design, least_squares_terms)
        system = NormalSystem(sums.gram, self.candidates if self.kept is None else self.kept)
        kept = system.kept[collinearity.unexplained_controls(system, design.layout)]
        return Problem(self.sample, design, sums, NormalSystem(sums.gram, kept))

    def _screen_controls(self, design: Design) -> tuple[Moments, Ints]:
        """The first pass, which also finds collinear controls and a control that is x itself."""
        if len(self.candidates) == 0 and not design.layout.absorbed:
            return least_squares_moments(self.sample, design, least_squares_terms), self.candidates
        centre = float(np.median(design.basis.spans[0] + design.basis.spans[1] / 2))

        def terms(block: Block) -> RowTerms:
            weight, targets, totals = least_squares_terms(block)
            x = block.rows.x - centre
            weighted_x = weighted(x, weight)
            return RowTerms(weight, [*targets, weighted_x], [*totals, weighted_x @ x])

        sums = least_squares_moments(self.sample, design, terms)
        kept = collinearity.independent_controls(sums.gram, self.candidates, design.layout)
        if collinearity.controls_explain(
            sums.gram, kept, design.layout, sums.targets[1], sums.totals[1]
        ):
            if self.missing_x_note:
                raise DataError(
                    f"{self.missing_x_note} In the rows that are left, the fixed effects and "
                    f"controls determine {self.x_name} exactly, so its curve is not identified."
                )
            raise DataError(
                f"The controls determine {self.x_name} exactly, so its curve is not identified. "
                f"Remove the control that is {self.x_name}, or the factor within whose levels "
                "it is constant."
            )
        return sums, kept


def bin_names(basis: Basis, axis: Axis | None) -> list[str]:
    """What a note calls each bin: its values if x is discrete, and otherwise its number."""
    numbers = [str(piece + 1) for piece in range(basis.npieces)]
    if axis is None or not isinstance(basis, SplineBasis):
        return numbers
    return basis.partition.labels(axis, numbers)


def with_fixed_controls(sample: Sample, estimator: Estimator, fit: Fit) -> Regression:
    """The regression without controls, in which what a fit's controls add is a known offset."""
    index = partial(controls_index, sample.layout, fit.all_controls)
    shifts_outcome = estimator.is_equivariant

    def fixed(rows: Rows) -> Rows:
        bare = replace(rows, dense=rows.dense[:0], factors=())
        if shifts_outcome:
            return replace(bare, y=rows.y - index(rows))
        return replace(bare, offset=index(rows) + (0 if rows.offset is None else rows.offset))

    others = sample.with_columns(fixed, Layout(has_offset=not shifts_outcome))
    return Regression(others, np.arange(0), kept=np.arange(0))


def _check_absorbed_size(design: Design, nrows: int) -> None:
    layout = design.layout
    if not layout.absorbed:
        return
    nlevels = max([layout.full_size - layout.size, *(ncodes for ncodes, _ in layout.clusters)])
    most = max(MAX_LEVEL_CELLS, MAX_LEVEL_CELLS_PER_ROW * nrows)
    if design.size * nlevels > most:
        raise DataError(
            f"{design.size:,} coefficients by {nlevels:,} absorbed levels or clusters need a table "
            f"that is over the limit of {most:,} cells. Use at most {most // nlevels:,} bins and "
            "controls."
        )
