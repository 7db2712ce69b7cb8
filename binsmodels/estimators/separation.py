"""Drop the rows whose outcome the controls predict exactly, as a level without events does.

The effect of such a control is infinite, and its rows say nothing about the curve.
"""

import numpy as np

from binsmodels.common.arrays import Floats, Ints, weighted
from binsmodels.common.tuning import LEAST_DRIFT
from binsmodels.design.basis import constant_basis
from binsmodels.errors import DataError, Notes
from binsmodels.estimators.estimator import Estimator
from binsmodels.estimators.regression import Regression
from binsmodels.estimators.saturation import limit_signs, off_limits, saturated_pieces
from binsmodels.links import Link
from binsmodels.sample.rows import Rows
from binsmodels.sample.sample import Sample


def informative_rows(
    sample: Sample, candidates: Ints, estimator: Estimator, notes: Notes, is_thorough: bool
) -> Sample:
    """The sample without separated rows.

    Levels of factors are always checked. Any other combination of the controls is found only by a
    fit of its own, which `is_thorough` asks for.
    """
    sample = _without_saturated_levels(sample, estimator.loss_link, notes)
    if not is_thorough or sample.is_empty:
        return sample
    rest = sample
    while (smaller := _without_drifting_rows(rest, candidates, estimator)) is not None:
        if not _has_a_curve(smaller, estimator.loss_link):
            return sample
        rest = smaller
    if rest is not sample:
        notes.add(
            f"{sample.nobs - rest.nobs:,} rows were dropped, because the controls predict exactly "
            "that their outcome is at its limit, such as zero. The effects of those controls are "
            "infinite."
        )
    return rest


def _without_drifting_rows(sample: Sample, candidates: Ints, estimator: Estimator) -> Sample | None:
    """The sample without the rows that a fit of the controls alone sends to a limit, if any."""
    problem = Regression.on(sample, candidates, "").problem_without_collinear(
        constant_basis(sample)
    )
    direction = estimator.solve(problem).drift
    if direction is None:
        return None
    design, link = problem.design, estimator.loss_link
    predictor = design.predictor(direction, has_offset=False)

    def drift(rows: Rows) -> Floats:
        index = predictor(design.block(rows))
        return np.sign(index) * (np.abs(index) > LEAST_DRIFT)

    def counts(rows: Rows) -> Ints:
        signs = drift(rows)
        is_separated = signs == limit_signs(*off_limits(rows, link))
        return np.array(
            [np.count_nonzero(signs * flags) for flags in (is_separated, ~is_separated)]
        )

    separated, others = sample.sum(counts)
    if others or not separated:
        return None
    rest = sample.transformed(lambda rows: rows[drift(rows) == 0])
    rest.separations = (*sample.separations, direction)
    return rest


def _has_a_curve(sample: Sample, link: Link) -> bool:
    """Whether anything is left to fit. Where nothing is, the fit's failure says more."""
    if sample.is_empty or sample.nobs <= sample.layout.size + 3 or sample.ndistinct < 2:
        return False
    return not saturated_pieces(sample, constant_basis(sample), link).any()


def _without_saturated_levels(sample: Sample, link: Link, notes: Notes) -> Sample:
    """Drop the rows of each level whose outcomes are all at one limit, until none is left."""
    whole, nlevels = sample, 0
    while sample.layout.nlevels and not sample.is_empty:
        saturated = _saturated_levels(sample, link)
        if not any(levels.any() for levels in saturated):
            break
        nlevels += sum(int(levels.sum()) for levels in saturated)
        sample = _without_levels(sample, saturated)
        if sample.is_empty:
            raise DataError(
                "The outcome is at its limit, such as all zeros or all ones, throughout every "
                "level of a factor, so no rows are left to fit. Check that it varies, or remove "
                "that factor."
            )
    if nlevels:
        notes.add(
            f"{whole.nobs - sample.nobs:,} rows were dropped, in {nlevels:,} levels whose outcome "
            "is constant at its limit, such as all zeros. The effects of those levels are "
            "infinite."
        )
    return sample


def _saturated_levels(sample: Sample, link: Link) -> list[np.ndarray]:
    nlevels = sample.layout.nlevels

    def counts(rows: Rows) -> tuple[Floats, ...]:
        flags = [weighted(flag, rows.weight) for flag in off_limits(rows, link)]
        pairs = zip(rows.factors, nlevels, strict=True)
        return tuple(np.array([np.bincount(c, flag, n) for flag in flags]) for c, n in pairs)

    return [limit_signs(*count) != 0 for count in sample.sum(counts)]


def _without_levels(sample: Sample, dropped: list[np.ndarray]) -> Sample:
    def kept(rows: Rows) -> Rows:
        flags = [levels[codes] for levels, codes in zip(dropped, rows.factors, strict=True)]
        return rows[~np.any(flags, axis=0)]

    return sample.transformed(kept)
