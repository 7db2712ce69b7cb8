"""Read the data of a discontinuity into a `Study`: its rows, its local model and its names."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats, Ints
from binsmodels.common.budget import Budget
from binsmodels.common.checks import check_between, check_limit
from binsmodels.common.limits import MAX_REPEATED_ROWS, MAX_REPEATED_VALUES
from binsmodels.covariance.kinds import COVARIANCES, Covariance
from binsmodels.discontinuity.local import LocalModel
from binsmodels.discontinuity.near_sides import sides_from
from binsmodels.discontinuity.sides import Records, Sides, is_right_of
from binsmodels.errors import DataError, Notes, collinear_note, listed
from binsmodels.estimators.estimator import LeastSquares
from binsmodels.formula.centring import rounding_variances
from binsmodels.formula.columns import Columns
from binsmodels.formula.terms import BinsTerm
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import Codes
from binsmodels.inference.kernels import Kernel
from binsmodels.inference.policy import InferencePolicy
from binsmodels.linalg.collinearity import independent_columns
from binsmodels.report.summary_tables import data_notes
from binsmodels.sample.chunks import Chunks
from binsmodels.sample.source import EncodedData, Part, Source
from binsmodels.treatment.binary import check_varies

TREATED_SIDES = {">=": (1, False), ">": (1, True), "<": (-1, False), "<=": (-1, True)}
"""For each rule of treatment: the sign of a jump, and whether the cutoff itself is on the left."""


@dataclass(frozen=True, eq=False)
class Study:
    """What one call of ``fit`` works on: the local model, and the names that results report."""

    local: LocalModel
    axis: Axis
    cutoff: float
    y_name: str
    y_words: str
    """What a figure calls the outcome."""
    treatment_name: str | None
    covariates: list[str]
    labels: list[Any] | None
    group_name: str | None
    absorbed: list[str]
    encoded: EncodedData
    records_of: Callable[[Part], Records]
    """Converts one part of `encoded` to records, before any donut is cut out."""
    remarks: list[str]
    """Lines for the summary. Unlike `notes`, they give no warning."""
    notes: Notes
    donut: float = 0.0
    whole: "Study | None" = None
    """The study before its donut was cut out."""
    is_check: bool = False
    """Whether it gives one row of a check, and so no result whose methods a warning could name."""

    @property
    def data(self) -> Sides:
        return self.local.data

    @property
    def change(self) -> str:
        """What happens at the cutoff, as messages and figures call it."""
        return ("jump", "kink", "jump in curvature")[self.local.deriv]

    @property
    def treated(self) -> str:
        """The comparison of x with the cutoff that holds for the treated rows."""
        own = self.local.sign, self.data.ties_left
        return next(rule for rule, sides in TREATED_SIDES.items() if sides == own)

    @property
    def cutoff_name(self) -> str | None:
        """The column of cutoffs, if x is measured from those."""
        return self.encoded.encoder.formula.bins.cutoff_name

    @property
    def group_cutoffs(self) -> Mapping[Any, Any] | None:
        """Each group's cutoff by its label, if the column of cutoffs has one for each."""
        return self.encoded.encoder.group_values.get(self.cutoff_name or "")

    def ungrouped(self) -> "Study":
        """The study of all groups' rows together."""
        chunks = self.data.chunks.transformed(_without_groups)
        data = sides_from(chunks, self.cutoff, self.data.ties_left, 1)
        assert data is not None
        local = replace(self.local, data=data)
        if local.covariance.pools_sides:
            local = replace(local, covariance=COVARIANCES["nn"], asked_use_t=None)
        return replace(
            self,
            local=local,
            labels=None,
            group_name=None,
            records_of=partial(_ungrouped_records, self.records_of),
            whole=self.whole and self.whole.ungrouped(),
            notes=Notes(),
        )

    def names(self, groups: Ints) -> str:
        """The labels of some groups, for a message."""
        assert self.labels is not None
        return listed((repr(self.labels[group]) for group in groups), 20)

    def with_rows(self, chunks: Chunks[Records], cutoff: float, **changes: Any) -> "Study | None":
        """The same study on other rows, or at another cutoff. None if there are no rows.

        `changes` replace fields of its local model.
        """
        if (data := sides_from(chunks, cutoff, self.data.ties_left, self.data.ngroups)) is None:
            return None
        local = replace(self.local, data=data, **changes)
        return replace(self, local=local, cutoff=cutoff, notes=Notes())

    def with_donut(self, radius: Any) -> "Study":
        """The study without the rows that are less than some distance from the cutoff.

        This donut takes the place of any earlier one.
        """
        whole, length = self.whole or self, self.axis.to_length(radius)
        data, notes = whole.data, self.notes
        if isinstance(length, Real) and length == 0:
            return replace(whole, notes=notes)
        least = check_between("donut", length, 0) * (1 - 1e-12) - data.tolerance
        words = length_words(self.axis, length)
        study = whole.with_rows(data.chunks.transformed(partial(_beyond, least)), self.cutoff)
        if study is None:
            raise DataError(f"A donut of {words} leaves no rows. Make it smaller.")
        lost = data.sizes.sum() - study.data.sizes.sum()
        remark = f"The donut leaves out {lost:,} rows nearer than {words} to the cutoff."
        remarks = [*whole.remarks, remark]
        return replace(study, donut=least, whole=whole, remarks=remarks, notes=notes)


def treated_sides(treated: Any) -> tuple[int, bool]:
    """The entry of `TREATED_SIDES` for the user's argument."""
    if not (isinstance(treated, str) and treated in TREATED_SIDES):
        raise ValueError(
            f"treated must be one of {listed(map(repr, TREATED_SIDES))}; got {treated!r:.40}. It "
            "says how x compares with the cutoff in the treated rows. A column that says who was "
            "treated goes to bm.rdd as treatment=."
        )
    return TREATED_SIDES[treated]


def length_words(axis: Axis, length: float) -> str:
    """A distance in x, for a sentence."""
    return f"{length:.6g}" + ("" if axis.is_numeric else " day" if length == 1 else " days")


def cutoff_number(axis: Axis, given: Any) -> float:
    """The user's cutoff as a number. The default of zero suits durations too, but not dates."""
    if axis.is_numeric or not isinstance(given, Real):
        return float(axis.to_numbers([given], "cutoff")[0])
    if isinstance(axis.origin, pd.Timestamp):
        raise DataError(
            f"{axis.label} holds dates, so it needs a date as its cutoff, written as in "
            "cutoff='2020-03-15'."
        )
    return 0.0 if given == 0 else float(axis.to_numbers([given], "cutoff")[0])


def _without_groups(chunk: Sides) -> Records:
    return replace(chunk.selected(np.ones(len(chunk), bool)), group=None)


def _ungrouped_records(records_of: Callable[[Part], Records], part: Part) -> Records:
    return replace(records_of(part), group=None)


def _beyond(least: float, chunk: Sides) -> Records:
    return chunk.selected(chunk.distance >= least)


class Covariates:
    """Turns the controls of a formula into numeric columns, with dummies for factors."""

    def __init__(self, encoded: EncodedData) -> None:
        controls, columns = encoded.encoder.controls, encoded.columns
        described = controls.describe()
        self.layout, self.candidates = described.layout, described.candidates
        self.names = [described.names[column] for column in self.candidates]
        noise = rounding_variances(columns.dense, controls.rounded_dense(encoded.encoder.rounded))
        self._noise = np.pad(noise, (0, self.layout.size))[self.candidates]
        self._origin = np.array([column[0] for column in self.columns(columns)])
        self._unit = float(np.ptp(columns.x)) or 1.0

    def columns(self, columns: Columns) -> list[Floats]:
        pairs = zip(columns.factors, self.layout.nlevels[: self.layout.nreported], strict=False)
        dummies = ((codes == level) * 1.0 for codes, size in pairs for level in range(size))
        every = [*columns.dense, *dummies]
        return [every[column] for column in self.candidates]

    def independent(
        self,
        chunks: Chunks[Records],
        cutoff: float | None,
        degree: int,
        notes: Notes,
        ties_left: bool = False,
    ) -> tuple[Chunks[Records], list[str]]:
        """The chunks without the collinear covariates, and the names of those that are kept.

        A covariate is collinear if earlier ones and a polynomial in x on each side explain it. If
        `cutoff` is None, a constant takes the place of the polynomials.
        """
        if not self.names:
            return chunks, []
        gram, nrows = chunks.sum(partial(self._gram, cutoff, ties_left, degree))
        rounding = nrows * np.pad(self._noise, (len(gram) - len(self.names), 0))
        is_kept = independent_columns(gram - np.diag(rounding), gram.diagonal())[-len(self.names) :]
        if is_kept.all():
            return chunks, self.names
        dropped, kept = (list(compress(self.names, flags)) for flags in (~is_kept, is_kept))
        notes.add(collinear_note(dropped, "the local polynomials and earlier covariates"))
        places = np.flatnonzero(~is_kept) - len(is_kept)
        return chunks.transformed(partial(Records.without_values, places=places)), kept

    def _gram(
        self, cutoff: float | None, ties_left: bool, degree: int, records: Records
    ) -> tuple[Floats, int]:
        """The cross-products of the polynomials and the covariates, and the number of rows."""
        polynomials = [np.ones(len(records))]
        if cutoff is not None:
            u, is_right = (
                (records.x - cutoff) / self._unit,
                is_right_of(records.x, cutoff, ties_left),
            )
            polynomials = [
                u**power * side for power in range(degree + 1) for side in (~is_right, is_right)
            ]
        matrix = np.vstack(
            (polynomials, records.values[-len(self.names) :] - self._origin[:, None])
        )
        return matrix @ matrix.T, len(records)


def read_study(
    source: Source,
    clusters: Any,
    *,
    kernel: Kernel,
    degree: int,
    deriv: int,
    treated: tuple[int, bool],
    covariance: Covariance,
    policy: InferencePolicy,
    use_t: bool | None,
    budget: Budget,
) -> Study:
    """Read and check the rows, drop collinear covariates, and sort the rows into sides."""
    notes, formula = Notes(), source.formula
    encoded = source.read(LeastSquares(), clusters, may_absorb=False, notes=notes, budget=budget)
    encoder, axis = encoded.encoder, encoded.encoder.axes[0]
    if axis.categories is not None:
        raise DataError(
            f"The running variable {axis.label} must hold numbers or times, not categories."
        )
    if len(encoder.cluster_names) > 1:
        raise ValueError("A discontinuity takes one cluster variable, not several. Choose one.")
    remarks = data_notes(encoded.tally.dropped, encoder.codings)
    covariates, treatment_name = Covariates(encoded), encoder.labels.get("treatment")
    _check_frequencies(encoded, 1 + len(covariates.names))
    records_of = partial(_records, covariates, encoder.levels.get("time"))
    chunks = encoded.chunks(records_of)
    sign, ties_left = treated
    cutoff = _checked_cutoff(chunks, axis, formula.bins, ties_left, treatment_name)
    chunks, names = covariates.independent(chunks, cutoff, degree, notes, ties_left)
    labels = encoder.levels["by"].tolist() if "by" in encoder.levels else None
    data = sides_from(chunks, cutoff, ties_left, len(labels or [None]))
    assert data is not None
    is_fuzzy = treatment_name is not None
    return Study(
        local=LocalModel(
            data, kernel, degree, deriv, is_fuzzy, covariance, policy, use_t, sign=sign
        ),
        axis=axis,
        cutoff=cutoff,
        y_name=formula.y_name,
        y_words=formula.y_words,
        treatment_name=treatment_name,
        covariates=names,
        labels=labels,
        group_name=encoder.labels.get("by"),
        absorbed=[formula.inputs.label(key) for key in encoder.controls.absorbed],
        encoded=encoded,
        records_of=records_of,
        remarks=remarks,
        notes=notes,
    )


def _check_frequencies(encoded: EncodedData, nvariables: int) -> None:
    """Refuse frequencies whose sum over all parts of the data is too many rows to repeat."""
    if encoded.columns.frequency is None:
        return
    nrows = int(encoded.chunks(_frequencies).sum(np.sum))
    remedy = "Pass them as weights=, which counts each row once."
    check_limit(nrows, MAX_REPEATED_ROWS, "observations in freq_weights", remedy)
    what = "values of the outcome and the covariates, once freq_weights repeats them,"
    check_limit(nrows * nvariables, MAX_REPEATED_VALUES, what, remedy)


def _frequencies(part: Part) -> Floats:
    return np.asarray(part.columns.frequency, dtype=float)


def _records(covariates: Covariates, periods: pd.Index | None, part: Part) -> Records:
    """The rows of one part of the data. A row with a frequency is repeated that many times."""
    rows, columns, time = part.rows, part.columns, part.rows.values.get("time")
    treatment = [rows.numbers("treatment")] if "treatment" in rows.values else []
    absorbed = columns.factors[covariates.layout.nreported :]
    records = Records(
        x=columns.x,
        values=np.array([columns.y, *treatment, *covariates.columns(columns)]),
        position=np.flatnonzero(rows.keep),
        group=columns.group,
        weight=rows.numbers("weights") if "weights" in rows.values else None,
        cluster=columns.clusters[0] if columns.clusters else None,
        period=time.recoded(periods, "time") if isinstance(time, Codes) else None,
        levels=np.array(absorbed, dtype=np.intp) if len(absorbed) else None,
    )
    if (frequency := columns.frequency) is None:
        return records
    return records[np.arange(len(frequency)).repeat(frequency.astype(np.intp))]


def _checked_cutoff(
    chunks: Chunks[Records], axis: Axis, term: BinsTerm, ties_left: bool, treatment_name: str | None
) -> float:
    """The cutoff as a number, provided that it has rows on both sides and any treatment varies."""
    is_zero = term.cutoff_name or term.cutoff is None
    cutoff = cutoff_number(axis, 0 if is_zero else term.cutoff)
    x, treatment = np.concatenate(chunks.map(partial(_ends, treatment_name is not None))).T
    if len(np.unique(is_right_of(x, cutoff, ties_left))) < 2:
        span = f"{axis.label} runs from {axis.show(x.min())} to {axis.show(x.max())}"
        if term.cutoff_name:
            raise DataError(
                f"All rows are on one side of their cutoffs: {span}. Check that "
                f"{term.cutoff_name} holds the cutoffs, in the units of the running variable."
            )
        raise DataError(
            f"The cutoff, {axis.show(cutoff)}, is outside the data or at its edge: {span}. Give "
            "one with rows on both sides, as in rd(x, cutoff=...)."
        )
    if treatment_name is not None:
        check_varies(treatment, treatment_name)
    return cutoff


def _ends(is_fuzzy: bool, records: Records) -> Floats:
    """The minimum and maximum of x, and of the treatment (in a sharp design, the outcome)."""
    columns = records.x, records.values[int(is_fuzzy)]
    return np.array([[own.min(), own.max()] for own in columns]).T
