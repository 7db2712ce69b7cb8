"""The old practice: take the controls out of y and x, then bin what is left.

It estimates the curve only if that is a line (Cattaneo, Crump, Farrell and Feng, *On Binscatter*).
"""

import numpy as np

from binsmodels.common.arrays import Floats, weighted
from binsmodels.design.basis import constant_basis
from binsmodels.design.bin_quantiles import block_quantiles
from binsmodels.design.blocks import Block
from binsmodels.estimators.regression import Regression
from binsmodels.linalg.passes import RowTerms, projections, sum_over_blocks


def residualized_dots(regression: Regression, nbins: int) -> tuple[Floats, Floats]:
    """The mean residual of x and of y in each bin of the former, plus their overall means."""
    sample, low = regression.sample, regression.sample.x_range[0]
    problem = regression.problem_without_collinear(constant_basis(regression.sample))
    design = problem.design

    def terms(block: Block) -> RowTerms:
        return RowTerms(None, [weighted(block.rows.x - low, block.rows.weight)])

    sums = projections(sample, design, terms)[0][0], problem.moments.targets[0]
    fit_x, fit_y = (design.predictor(problem.system.solve(s), has_offset=False) for s in sums)

    def left_of_x(block: Block) -> Floats:
        return block.rows.x - low - fit_x(block)

    knots = np.unique(block_quantiles(sample, design, left_of_x, np.arange(1, nbins) / nbins))

    def totals(block: Block) -> Floats:
        x, rows = left_of_x(block), block.rows
        bins, columns = knots.searchsorted(x), (np.ones(len(x)), x, rows.y - fit_y(block))
        return np.array(
            [np.bincount(bins, weighted(c, rows.weight), len(knots) + 1) for c in columns]
        )

    by_bin = sum_over_blocks(sample, design, totals)
    weight, x, y = by_bin[:, by_bin[0] > 0]
    mean_x, mean_y = (s[0] / sample.total_weight for s in sums)
    return x / weight + mean_x + low, y / weight + mean_y
