"""The covariates of a discontinuity as columns of numbers, and which of them are collinear."""

from functools import partial
from itertools import compress

import numpy as np

from binsmodels.common.arrays import Floats
from binsmodels.discontinuity.sides import Records
from binsmodels.errors import Notes, collinear_note
from binsmodels.formula.centring import rounding_variances
from binsmodels.formula.columns import Columns
from binsmodels.linalg.collinearity import independent_columns
from binsmodels.sample.chunks import Chunks
from binsmodels.sample.source import EncodedData


class Covariates:
    """The controls of a formula, with dummies for its factors. It holds only one row of them."""

    def __init__(self, reading: EncodedData) -> None:
        controls, columns = reading.encoder.controls, reading.columns
        described = controls.describe()
        self.layout, self.candidates = described.layout, described.candidates
        self.names = [described.names[column] for column in self.candidates]
        noise = rounding_variances(columns.dense, controls.rounded_dense(reading.encoder.rounded))
        self._noise = np.pad(noise, (0, self.layout.size))[self.candidates]
        self._origin = np.array([column[0] for column in self.columns(columns)])
        self._unit = float(np.ptp(columns.x)) or 1.0

    def columns(self, columns: Columns) -> list[Floats]:
        pairs = zip(columns.factors, self.layout.nlevels[: self.layout.nreported], strict=False)
        dummies = ((codes == level) * 1.0 for codes, size in pairs for level in range(size))
        every = [*columns.dense, *dummies]
        return [every[column] for column in self.candidates]

    def independent(
        self, chunks: Chunks[Records], cutoff: float | None, degree: int, notes: Notes
    ) -> tuple[Chunks[Records], list[str]]:
        """The chunks without the collinear covariates, which come last, and the others' names.

        Without a cutoff, polynomials in x explain no covariate.
        """
        if not self.names:
            return chunks, []
        gram, nrows = chunks.sum(partial(self._gram, cutoff, degree))
        rounding = nrows * np.pad(self._noise, (len(gram) - len(self.names), 0))
        is_kept = independent_columns(gram - np.diag(rounding), gram.diagonal())[-len(self.names) :]
        if is_kept.all():
            return chunks, self.names
        dropped, kept = (list(compress(self.names, flags)) for flags in (~is_kept, is_kept))
        notes.add(collinear_note(dropped, "the local polynomials and earlier covariates"))
        places = np.flatnonzero(~is_kept) - len(is_kept)
        return chunks.transformed(partial(Records.without_values, places=places)), kept

    def _gram(self, cutoff: float | None, degree: int, records: Records) -> tuple[Floats, int]:
        polynomials = [np.ones(len(records))]
        if cutoff is not None:
            u = (records.x - cutoff) / self._unit
            polynomials = [
                u**power * side for power in range(degree + 1) for side in (u < 0, u >= 0)
            ]
        matrix = np.vstack(
            (polynomials, records.values[-len(self.names) :] - self._origin[:, None])
        )
        return matrix @ matrix.T, len(records)
