"""Exact weighted quantiles of a function of the rows, overall or within groups of bins."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from binsmodels.arrays import Floats, Ints
from binsmodels.design.blocks import Block, Design
from binsmodels.design.narrowing import Run, narrowed_quantiles
from binsmodels.design.rows import Rows
from binsmodels.design.sample import Sample

BlockValues = Callable[[Block], Floats]


def block_quantiles(
    sample: Sample,
    design: Design,
    values: BlockValues,
    probabilities: Sequence[float] | Floats,
    regions: Ints | None = None,
) -> Floats:
    """The quantiles in each region: a row for each region, and a column for each probability.

    `regions` numbers the region of each bin from zero. By default there is only one. Each region
    may have its own row of probabilities.
    """
    labels = np.zeros(design.basis.npieces, dtype=np.intp) if regions is None else regions
    wanted = np.broadcast_to(probabilities, (labels.max() + 1, np.shape(probabilities)[-1]))

    def runs(rows: Rows) -> list[Run]:
        return [run for block in design.blocks(rows) for run in _runs(block, values(block), labels)]

    if sample.is_remote:
        return narrowed_quantiles(sample, runs, _with_slack(wanted))
    held: list[list[Run]] = [[] for _ in wanted]
    for chunk in sample.map(runs):
        for run in chunk:
            held[run[0]].append(run)
    return np.array([_quantiles(own, row) for own, row in zip(held, wanted, strict=True)])


def _runs(block: Block, values: Floats, regions: Ints) -> list[Run]:
    labels, weight = regions[block.pieces], block.rows.weight
    firsts = np.flatnonzero(np.diff(labels, prepend=-1))
    edges = pairwise([*block.edges[firsts], len(values)])
    return [
        (int(label), values[start:stop], None if weight is None else weight[start:stop])
        for label, (start, stop) in zip(labels[firsts], edges, strict=True)
    ]


def _quantiles(runs: list[Run], probabilities: Floats) -> Floats:
    if not runs:
        return np.zeros(len(probabilities))
    _, values, weights = zip(*runs, strict=True)
    weight = None if weights[0] is None else np.concatenate(weights)
    return weighted_quantiles(np.concatenate(values), weight, probabilities)


def weighted_quantiles(
    values: Floats, weights: Floats | None, probabilities: Sequence[float] | Floats
) -> Floats:
    """Averaged inverted-CDF quantiles, which treat a whole weight as so many copies of a row."""
    shares = _with_slack(probabilities)
    if weights is None:
        values, ranks = np.sort(values), np.ceil(shares * len(values)).astype(np.intp) - 1
    else:
        order = values.argsort()
        values, mass = values[order], weights[order].cumsum()
        ranks = mass.searchsorted(shares * mass[-1])
    below, above = values[np.minimum(np.maximum(ranks, 0), len(values) - 1)]
    return (below + above) / 2


def _with_slack(probabilities: Sequence[float] | Floats) -> Floats:
    """A target that meets a step of the CDF must do so whatever the rounding of the weights."""
    return np.multiply.outer((1 - 1e-12, 1 + 1e-12), probabilities)
