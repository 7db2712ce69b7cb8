"""Combine the weights with the frequencies, and the offset with the exposure."""

from collections.abc import Mapping, Sequence
from functools import reduce

import numpy as np

from binsmodels.common.arrays import Floats, weighted
from binsmodels.errors import DataError
from binsmodels.frames.dtypes import Values


def combined_weights(
    values: Mapping[str, Values], labels: Mapping[str, str]
) -> tuple[Floats | None, Floats | None]:
    """Sampling weight times frequency, and the frequency."""
    weight, frequency = (
        np.asarray(values[name]) if name in values else None for name in ("weights", "freq_weights")
    )
    for name, column in (("weights", weight), ("freq_weights", frequency)):
        if column is not None and column.min(initial=0) < 0:
            raise DataError(
                f"{labels[name]} must not be negative, but one is {column.min():g}. "
                "Correct or remove those rows."
            )
    if frequency is None:
        return weight, None
    fractions = frequency[frequency != frequency.round()]
    if len(fractions):
        raise DataError(
            f"{labels['freq_weights']} must be whole numbers, but one is {fractions[0]:g}. "
            "Use weights= for sampling or precision weights."
        )
    return weighted(frequency, weight), frequency


def combined_offset(
    values: Mapping[str, Values], labels: Mapping[str, str], in_formula: Sequence[str] = ()
) -> Floats | None:
    """The offset, plus the log of the exposure, plus the inputs of any ``offset()`` terms."""
    parts = [np.asarray(values[key]) for key in ("offset", *in_formula) if key in values]
    if "exposure" in values:
        exposure = np.asarray(values["exposure"])
        if (exposure <= 0).any():
            raise DataError(
                f"{labels['exposure']} must be positive, but one is {np.nanmin(exposure):g}. "
                "Remove those rows, for instance with subset=."
            )
        parts.append(np.log(exposure))
    return reduce(np.add, parts) if parts else None
