"""The study in which other columns of the data take the place of the outcome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from binsmodels.discontinuity.covariates import Covariates
from binsmodels.discontinuity.sides import Records
from binsmodels.discontinuity.study import Study
from binsmodels.errors import DataError, FormulaError, Notes
from binsmodels.estimators.estimator import LeastSquares
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.variables import RowArguments
from binsmodels.frames.frame import Frame
from binsmodels.sample.entry import parse_with_data, source_for
from binsmodels.sample.source import Part, ReadPart

_X, _IS_USED = "_binsmodels_x", "_binsmodels_is_used"


def study_of_covariates(study: Study, terms: Sequence[Any]) -> tuple[Study, Sequence[str]]:
    """The study with a constant and some terms as its variables, and the names of those."""
    if not all(isinstance(term, str) for term in terms):
        raise FormulaError(f"covariates must be columns' names or terms; got {terms!r}.")
    rows = _StudyRows(study.reading.part_reader(), study.records_of, study.cutoff, study.donut)
    data, notes = study.reading.extended(rows.as_columns), Notes()
    names = (data if isinstance(data, Frame) else Frame(data.no_rows())).names
    text = " + ".join(f"`{t}`" if t in names and not t.isidentifier() else t for t in terms)
    # The formula needs an outcome, and x serves as that too.
    parsed = parse_with_data(
        data, f"{_X} ~ bins({_X}) + {text}", caller_namespace(0), engine="formulaic"
    )
    source = source_for(*parsed, RowArguments(subset=_IS_USED))
    reading = source.read(LeastSquares(), None, False, notes)
    if lost := reading.tally.dropped["with missing values"]:
        notes.add(f"{lost:,} rows lack a covariate, and are left out for all of them.")
    covariates = Covariates(reading)
    chunks = reading.chunks(partial(rows.with_covariates, covariates))
    chunks, found = covariates.independent(chunks, None, 0, notes)
    moved = study.on(chunks, study.cutoff, "", is_fuzzy=False)
    if not found or moved is None:
        raise DataError(f"None of {text} varies, so there is no balance to check.")
    # A pass over the study's own rows fails if the source has changed since the fit.
    study.data.chunks.sum(len)
    return replace(moved, notes=notes, remarks=[]), found


@dataclass(frozen=True)
class _StudyRows:
    """Finds the rows of a study in the frame of any part of its data."""

    read: ReadPart
    records_of: Callable[[Part], Records]
    cutoff: float
    donut: float

    def _records(self, frame: Any) -> Records | None:
        if (part := self.read(frame)) is None:
            return None
        records = self.records_of(part)
        return records[np.abs(records.x - self.cutoff) >= self.donut]

    def as_columns(self, frame: Any) -> dict[str, np.ndarray]:
        x, is_used = np.zeros(len(frame)), np.zeros(len(frame), dtype=bool)
        if (records := self._records(frame)) is not None:
            x[records.position], is_used[records.position] = records.x, True
        return {_X: x, _IS_USED: is_used}

    def with_covariates(self, covariates: Covariates, part: Part) -> Records:
        """The rows that have all the covariates, with a constant and those as their values."""
        records, keep = self._records(part.frame), part.rows.keep
        assert records is not None
        records = records[keep[records.position]]
        values = np.array([np.zeros(len(part.columns.x)), *covariates.columns(part.columns)])
        return replace(
            records, values=values[:, np.flatnonzero(keep).searchsorted(records.position)]
        )
