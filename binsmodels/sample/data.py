"""The data of one call of ``fit``: the sample, and what ties it to the caller's frame."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_choice
from binsmodels.errors import listed
from binsmodels.formula.encoding import Encoding
from binsmodels.frames.decimals import as_typed
from binsmodels.sample.origin import Origin
from binsmodels.sample.quantiles import median
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample

OVER_THE_ROWS = {"average": "averaged_over", "population": "sampled_from"}
"""The values of `at` that need more than the mean, each with its field of a curve."""


@dataclass(eq=False)
class FitData:
    """All results from one call of ``fit`` share this object, and so hold the controls alike."""

    sample: Sample
    encoding: Encoding
    origin: Origin
    _points: dict[Hashable, Floats] = field(default_factory=dict, init=False)

    def controls_at(self, at: Any, own_group: Mapping[str, Any] | None = None) -> Floats:
        """The values of the centred control columns that the argument `at` stands for.

        Where the controls involve the column of the groups, `own_group` gives it a curve's label.
        """
        if isinstance(at, Mapping | pd.Series):
            at = {str(name): as_typed(at[name]) for name in at.keys()}  # noqa: SIM118
        if isinstance(at, str) and at in OVER_THE_ROWS and not own_group:
            at = "mean"
        if own_group and at != "zero":
            at = _with_own_group(at, own_group)
        if isinstance(at, Mapping):
            self.encoding.check_settings(at)
        else:
            check_choice(
                "at, if not a dict of variables,", at, ("mean", "median", "zero", *OVER_THE_ROWS)
            )
        key = tuple(at.items()) if isinstance(at, Mapping) else at
        if key not in self._points:
            self._points[key] = self._new_point(at)
        return self._points[key]

    def _new_point(self, at: Mapping[str, Any] | str) -> Floats:
        if isinstance(at, Mapping):
            return self.origin.means_with(at, self.encoding, self.sample)
        if at == "zero":
            return self.encoding.zero
        return self.sample.control_means if at == "mean" else self._medians()

    def _medians(self) -> Floats:
        """The median of each dense control as given, and the most common level of each factor."""
        sample, centring = self.sample, self.encoding.centring
        given = [median(sample, partial(_combination, recipe)) for recipe in centring.unmixing]
        point = np.zeros(sample.layout.size)
        point[: len(given)] = centring.mixed(np.array(given))
        for levels in sample.layout.factor_slices:
            point[levels.start + sample.control_means[levels].round(12).argmax()] = 1.0
        return point

    def remove_rows(self) -> None:
        """Drop every row, and keep what was computed from them."""
        self.encoding = self.encoding.without_data(self.sample.nrows)
        self.origin = Origin(self.origin.dropped)
        self.sample.remove_rows()


def _combination(recipe: Floats, rows: Rows) -> Floats:
    return recipe @ rows.dense


def _with_own_group(at: Any, own_group: Mapping[str, Any]) -> dict[str, Any]:
    settings = {} if at == "mean" else at
    if not isinstance(settings, Mapping) or own_group.keys() & settings.keys():
        raise ValueError(
            f"The controls involve {listed(own_group)}, which each curve holds at its own "
            f'group, so at must be "mean", "zero" or a dict of other variables; got {at!r}.'
        )
    return {**settings, **own_group}
