"""A short cut for the splines that rest on few rows, as at the ends of fine bins.

Their coefficients lie furthest from any start, and Newton's method would go on passing over all
rows for their sake alone. Here they are fitted on their own rows, with all others held still.
"""

from dataclasses import replace

import numpy as np

from binsmodels.common.arrays import Bools
from binsmodels.design.blocks import Block
from binsmodels.estimators.newton import Iterate, Newton
from binsmodels.linalg.normal_system import Gram, NormalSystem
from binsmodels.sample.sample import Sample

# On fewer rows, a pass costs hardly more than a step on the thin splines' rows does.
_FEWEST_ROWS = 100_000
# A thin spline has less than this share of the median spline's sum of squares.
_THIN = 0.02
_TOLERANCE = 1e-3


class _PartialNewton(Newton):
    """Holds the controls and the pinned splines still, though they have rows."""

    def system(self, gram: Gram) -> NormalSystem | None:
        stiff = gram.basis.plus_diagonal(1e20 * gram.basis.diagonal().max() * self.pinned)
        return NormalSystem.if_definite(replace(gram, basis=stiff), np.arange(0))


def with_thin_splines_fitted(newton: Newton, start: Iterate) -> Iterate:
    """One step on, with the thin splines at their minimum; or the start, if that is no better."""
    problem = newton.problem
    sample, design = problem.sample, problem.design
    if sample.nrows < _FEWEST_ROWS or sample.chunks.is_streamed or sample.layout.absorbed:
        return start
    sizes = problem.moments.gram.basis.diagonal()
    is_thin = sizes < _THIN * np.median(sizes)
    if not is_thin.any():
        return start
    # Those that overlap a thin spline move with it.
    columns = design.basis.columns
    moves = np.isin(np.arange(len(sizes)), columns[is_thin[columns].any(axis=1)])
    is_touched = np.asarray(moves[columns].any(axis=1))

    def is_own(block: Block) -> Bools:
        return is_touched[block.pieces].repeat(block.sizes)

    own = Sample.from_rows(sample.gathered(lambda rows: design.picked(rows, is_own)), sample.layout)
    partial = _PartialNewton(replace(problem, sample=own), newton.slopes, ~moves)
    if (first := partial.at(start.coefficients + start.step, 0.0)) is None:
        return start
    last, failure = partial.minimise(first, 1.0, _TOLERANCE)
    moved = None if failure else newton.at(last.coefficients + last.step, 0.0)
    return moved if moved is not None and moved.objective < start.objective else start
