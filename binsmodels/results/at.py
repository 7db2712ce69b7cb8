"""Where the controls are held: the point that the argument `at` stands for."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Any

import numpy as np

from binsmodels.arrays import Floats
from binsmodels.checks import check_choice
from binsmodels.design.blocks import Block, Design
from binsmodels.design.quantiles import block_quantiles
from binsmodels.design.sample import Sample
from binsmodels.estimation.fitter import constant_basis
from binsmodels.formula.encoding import Encoding
from binsmodels.formula.origin import Origin


class ControlPoints:
    """Values of the centred control columns, over all the rows of one call of ``fit``."""

    def __init__(self, sample: Sample, encoding: Encoding, origin: Origin) -> None:
        self.sample, self.encoding, self.origin = sample, encoding, origin
        self._with_settings: dict[tuple, Floats] = {}
        self.samples = [sample]
        """Every sample that was made from these rows."""

    def remove_data(self) -> None:
        for sample in self.samples:
            sample.remove_rows()
        self.origin, self.encoding = (
            Origin(self.origin.dropped),
            self.encoding.without_data(self.sample.nrows),
        )

    def __call__(self, at: Any) -> Floats:
        if isinstance(at, Mapping):
            self.encoding.check_settings(at)
            key = tuple(at.items())
            if key not in self._with_settings:
                self._with_settings[key] = self.origin.means_with(at, self.encoding, self.sample)
            return self._with_settings[key]
        check_choice("at, if not a dict of variables,", at, ("mean", "median", "zero"))
        if at == "zero":
            return self.encoding.zero
        return self.means if at == "mean" else self.medians

    @cached_property
    def means(self) -> Floats:
        return self.sample.control_means

    @cached_property
    def medians(self) -> Floats:
        """The median of each dense control, and the most common level of each factor."""
        sample, point = self.sample, np.zeros(self.sample.layout.size)
        design = Design(constant_basis(sample), sample.layout)
        centring, given = self.encoding.centring, np.zeros(sample.layout.ndense)
        for column, recipe in enumerate(centring.unmixing):
            given[column] = block_quantiles(
                sample, design, partial(_combined, recipe), [0.5]
            ).item()
        point[: len(given)] = centring.mixed(given)
        for levels in sample.layout.factor_slices:
            point[levels.start + self.means[levels].round(12).argmax()] = 1.0
        return point


def _combined(recipe: Floats, block: Block) -> Floats:
    return recipe @ block.rows.dense
