"""Exact weighted quantiles of a function of the design's blocks, within groups of bins."""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from binsmodels.common.arrays import Floats, Ints
from binsmodels.design.blocks import Block, Design
from binsmodels.sample.narrowing import RegionValues
from binsmodels.sample.quantiles import region_quantiles
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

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

    def runs(rows: Rows) -> list[RegionValues]:
        return [run for block in design.blocks(rows) for run in _runs(block, values(block), labels)]

    return region_quantiles(sample, runs, wanted)


def _runs(block: Block, values: Floats, regions: Ints) -> list[RegionValues]:
    labels, weight = regions[block.pieces], block.rows.weight
    firsts = np.flatnonzero(np.diff(labels, prepend=-1))
    edges = pairwise([*block.edges[firsts], len(values)])
    return [
        (int(label), values[start:stop], None if weight is None else weight[start:stop])
        for label, (start, stop) in zip(labels[firsts], edges, strict=True)
    ]
