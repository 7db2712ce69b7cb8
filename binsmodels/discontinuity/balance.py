"""The balance of covariates: the jump in each, and the test that none of them jumps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Bools, Floats, Ints
from binsmodels.common.limits import MAX_TERMS
from binsmodels.discontinuity.absorbed import count_levels, net_of_effects
from binsmodels.discontinuity.design_checks import DesignCheck, check_columns, one_or_several
from binsmodels.discontinuity.jumps import pooled_covariance, raw_jumps, t_degrees
from binsmodels.discontinuity.local import LocalModel
from binsmodels.discontinuity.rd_fit import RDFit, fit_study
from binsmodels.discontinuity.sides import Records
from binsmodels.discontinuity.study import Covariates, Study
from binsmodels.errors import DataError, FormulaError, Notes, listed
from binsmodels.estimators.estimator import LeastSquares
from binsmodels.formula.controls import Controls
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.variables import RowArguments
from binsmodels.frames.frame import Frame
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.wald import Contrast, WaldTest, wald
from binsmodels.linalg.collinearity import independent_columns
from binsmodels.sample.entry import parse_with_data, source_for
from binsmodels.sample.source import Part, ReadPart
from binsmodels.treatment.binary import check_plain_terms

_X, _IS_USED = "_binsmodels_x", "_binsmodels_is_used"


class _CovariateJumps(NamedTuple):
    """The estimates for each covariate, and what the joint test needs."""

    frame: pd.DataFrame
    covariance: Floats
    """That of the robust jumps."""
    degrees: float | None
    is_constraint: Bools


def balance_check(fit: RDFit, covariates: Any, alpha: float) -> DesignCheck:
    """The jump in each covariate at the bandwidths of the fit, on the rows that have them all.

    The fit's factors are held fixed, whether they are absorbed or dummies. That would leave nothing
    of the dummies of such a factor itself, so those get their plain jumps.
    """
    terms = one_or_several("covariates", covariates, MAX_TERMS)
    study, names, is_dummy = _study_of_covariates(fit.study, terms)
    # The first variable is a constant. Its fit checks the window, and warns if that is thin.
    own = fit_study(study, fit.bandwidths[0], fit.bias_bandwidths[0])
    tested = held = _covariate_jumps(own, own.local, names, alpha)
    frame = held.frame
    if own.local.data.levels is not None and (is_dummy & ~held.is_constraint).any():
        plain = _covariate_jumps(own, _without_factors(own.local), names, alpha)
        is_own = is_dummy & plain.is_constraint & ~held.is_constraint
        frame = frame.copy()
        frame[is_own] = plain.frame[is_own]
        if not held.is_constraint.any():
            tested = plain._replace(is_constraint=is_own)
    if left_out := list(compress(names, ~tested.is_constraint)):
        study.notes.remark(
            f"Not in the joint test: {listed(left_out)}. Within the bandwidth, each is constant or "
            f"collinear with {study.axis.label}, the fit's factors and earlier covariates."
        )
    squares = study.data.chunks.sum(lambda chunk: np.vecdot(chunk.values, chunk.values))
    return DesignCheck(
        frame,
        "Balance of covariates",
        alpha,
        study.notes.messages,
        f"{study.change}, in standard deviations",
        _joint_test(tested, f"no covariate has a {study.change}"),
        np.sqrt(squares[1:] / study.data.sizes.sum()),
    )


def _without_factors(local: LocalModel) -> LocalModel:
    data = local.data
    return replace(local, data=replace(data, records=replace(data.records, levels=None)))


def _covariate_jumps(
    fit: RDFit, local: LocalModel, names: Sequence[str], alpha: float
) -> _CovariateJumps:
    """Estimate the jump in each variable of `local` but the first, as if it were the outcome."""
    h, b = fit.bandwidths, fit.bias_bandwidths
    nlevels = np.array([count_levels(local, 0, h[0])])
    net = net_of_effects(local, fit.groups, h, local.degree)
    _, _, plain, robust = raw_jumps(net, fit.groups, h, b, nlevels)
    variance = plain.covariance[0].diagonal()
    if local.covariance.refits_without_jump:
        variance = pooled_covariance(net, 0, h[0], plain, 0).diagonal()
    # A covariate that is a step at the cutoff has a jump and no noise.
    least_se = local.data.resolution / h.min() ** local.deriv
    se, robust_se = (
        np.maximum(np.sqrt(own.clip(0)), least_se)[1:]
        for own in (variance, robust.covariance[0].diagonal())
    )
    dof = t_degrees(local, fit.groups, np.maximum(h, b), robust)[0]
    contrast = Contrast(robust.jump[0, 1:], robust_se, ReferenceDistribution.of(dof), names)
    columns = check_columns(plain.jump[0, 1:], se, contrast, alpha, fit)
    return _CovariateJumps(
        pd.DataFrame(columns, pd.Index(names, name="covariate")),
        (robust.covariance[0] + np.diag(least_se**2))[1:, 1:],
        float(dof if local.is_clustered else robust.effective[0]) if local.uses_t else None,
        _can_jump(local, net, h[0]),
    )


def _can_jump(local: LocalModel, net: LocalModel, widths: Floats) -> Bools:
    """Which covariates could jump within the window even though the earlier ones do not.

    The others are combinations of those, of the effects that `net` has taken out, and of the local
    polynomials without the jump.
    """
    window = local.window(0, widths)
    powers = np.vander(window.u, local.degree + 1, increasing=True)
    breaks = np.delete(powers, local.deriv, axis=1) * window.is_right[:, None]
    roots, rows = np.sqrt(window.weight)[:, None], window.rows
    # Measured from one of the rows, a constant is exactly zero.
    given, left = (
        roots * (own.data.values[1:, rows] - own.data.values[1:, rows[:1]]).T
        for own in (local, net)
    )
    smooth = np.linalg.qr(roots * np.hstack((powers, breaks)))[0]
    left -= smooth @ (smooth.T @ left)
    sizes = np.square(given).sum(axis=0)
    return independent_columns(left.T @ left, np.where(sizes > 0, sizes, np.inf))


def _joint_test(jumps: _CovariateJumps, null: str) -> WaldTest:
    if not (kept := jumps.is_constraint).any():
        return WaldTest(null, np.nan, 0, None)
    distance = jumps.frame["robust_effect"].to_numpy()[kept]
    return wald(distance, jumps.covariance[np.ix_(kept, kept)], jumps.degrees, null).by_hotelling()


def _study_of_covariates(study: Study, terms: Sequence[Any]) -> tuple[Study, list[str], Bools]:
    """A study of the same rows whose variables are a constant and some terms.

    It comes with the names of the terms' columns, and whether each is the dummy of a factor.
    """
    if not all(isinstance(term, str) for term in terms):
        raise FormulaError(f"covariates must be columns' names or terms; got {terms!r}.")
    controls = study.encoded.encoder.controls
    rows = _StudyRows(
        study.encoded.part_reader(), study.records_of, controls, study.cutoff, study.donut
    )
    data, notes = study.encoded.extended(rows.as_columns), Notes()
    names = (data if isinstance(data, Frame) else Frame(data.no_rows())).names
    text = " + ".join(f"`{t}`" if t in names and not t.isidentifier() else t for t in terms)
    check_plain_terms("covariates", text)
    # The formula needs an outcome, and x serves as that too.
    parsed = parse_with_data(
        data, f"{_X} ~ bins({_X}) + {text}", caller_namespace(0), engine="formulaic"
    )
    source = source_for(*parsed, RowArguments(subset=_IS_USED))
    encoded = source.read(LeastSquares(), None, False, notes, study.encoded.budget)
    if lost := encoded.tally.dropped["with missing values"]:
        notes.add(f"{lost:,} rows lack a covariate, and are left out of all these tests.")
    covariates = Covariates(encoded)
    chunks = encoded.chunks(partial(rows.with_covariates, covariates))
    chunks, varying = covariates.independent(chunks, None, 0, notes)
    moved = study.with_rows(chunks, study.cutoff, is_fuzzy=False, has_outcomes_only=True)
    if not varying or moved is None:
        raise DataError(f"None of {text} varies, so there is no balance to check.")
    dummies = list(compress(covariates.names, covariates.candidates >= len(encoded.columns.dense)))
    moved = replace(moved, notes=notes, remarks=[], is_check=True)
    return moved, varying, np.isin(varying, dummies)


def _factor_codes(controls: Controls, part: Part) -> list[Ints]:
    """Each row's level in each absorbed factor, and in each term that is made of factors alone."""
    terms = [[key] for key in controls.absorbed] + [controls.keys_of(t) for t in controls.terms]
    return [
        np.ravel_multi_index(
            [controls.codes(part.rows.values, key) for key in keys],
            [len(controls.levels[key]) for key in keys],
        )
        for keys in terms
        if keys and all(key in controls.levels for key in keys)
    ]


@dataclass(frozen=True)
class _StudyRows:
    """Selects the rows that a study used from any part of its original data."""

    read: ReadPart
    records_of: Callable[[Part], Records]
    controls: Controls
    cutoff: float
    donut: float

    def _records(self, frame: Any) -> Records | None:
        if (part := self.read(frame)) is None:
            return None
        records = self.records_of(part)
        if factors := _factor_codes(self.controls, part):
            rows = np.flatnonzero(part.rows.keep).searchsorted(records.position)
            records = replace(records, levels=np.array(factors)[:, rows])
        return records[np.abs(records.x - self.cutoff) >= self.donut]

    def as_columns(self, frame: Any) -> dict[str, np.ndarray]:
        """Two columns to add to a part: x, and whether the study used each row."""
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
