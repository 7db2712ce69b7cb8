"""The checks of a design: balance in covariates, placebo cutoffs, and donuts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.docstrings import documented
from binsmodels.discontinuity.absorbed import count_levels, net_of_effects
from binsmodels.discontinuity.jumps import raw_jumps
from binsmodels.discontinuity.rd_fit import RDFit, fit_study
from binsmodels.discontinuity.sides import Records, Sides
from binsmodels.discontinuity.study import Covariates, Study
from binsmodels.errors import DataError, FormulaError, Notes
from binsmodels.estimators.estimator import LeastSquares
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.variables import RowArguments
from binsmodels.frames.axis import Axis
from binsmodels.frames.frame import Frame
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.wald import Contrast, WaldTest, wald
from binsmodels.report.figure_options import FigureOptions, check_keywords
from binsmodels.report.summary_tables import frame_table
from binsmodels.report.tables import Summary
from binsmodels.sample.entry import parse_with_data, source_for
from binsmodels.sample.source import Part, ReadPart

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DONUT_SHARES = (0, 0.025, 0.05, 0.1, 0.2)

_QUARTILES = np.array([0.25, 0.5, 0.75])
_HEADERS = {"robust_effect": "robust", "robust_se": "se", "pvalue": "p", "nobs_effective": "rows"}
_X, _IS_USED = "_binsmodels_x", "_binsmodels_is_used"


@documented
@dataclass(frozen=True, repr=False, eq=False)
class DesignCheck:
    """Several estimates of a jump, which together speak for or against a design.

    Attributes
    ----------
    frame : DataFrame
        The conventional ``effect`` and ``se``; ``robust_effect`` and ``robust_se``, with their
        ``pvalue``, ``lower`` and ``upper``; and ``bandwidth`` and ``nobs_effective``.
    joint : WaldTest or None
        For covariates, the test that none of them jumps.
    """

    frame: pd.DataFrame
    title: str
    alpha: float
    notes: list[str]
    _axis_words: str
    joint: WaldTest | None = None
    _units: Floats | float = 1.0

    def summary(self) -> Summary:
        """A table of the estimates.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        shown = self.frame.drop(columns="se").rename(index=_short, columns=_HEADERS)
        joint = [] if self.joint is None else [str(self.joint).replace("\n", ". ") + "."]
        meaning = f"The p-values and {100 * (1 - self.alpha):g}% limits are robust, each by itself."
        return Summary(
            self.title, [frame_table(shown, with_index=True)], [*joint, meaning, *self.notes]
        )

    def plot(self, ax: "Axes | None" = None, **options: Unpack[FigureOptions]) -> "Axes":
        """Draw each robust estimate with its interval. Covariates are in standard deviations.

        Parameters
        ----------
        ax, **options

        Returns
        -------
        Axes
            The axes that were drawn on.
        """
        from binsmodels.report.canvas import Canvas
        from binsmodels.report.plots import draw_forest, forest_height

        check_keywords(options, FigureOptions)
        shown = self.frame[["robust_effect", "lower", "upper"]].div(self._units, axis=0)
        shown = shown.set_axis(["effect", "lower", "upper"], axis=1).iloc[::-1]
        shown = shown.rename(_short)
        name = "" if self.joint else str(self.frame.index.name)
        canvas = Canvas(ax, Axis(self._axis_words), name, options, forest_height(len(shown)))
        return draw_forest(canvas, shown, self.alpha, options, "robust")

    def __repr__(self) -> str:
        return str(self.summary())


def _short(label: Any) -> Any:
    return f"{label:.4g}" if isinstance(label, float) and abs(label) < 100 else label


def _columns(effect: Any, se: Any, robust: Contrast, alpha: float, fit: RDFit) -> dict[str, Any]:
    lower, upper = np.transpose(robust.conf_int(alpha))
    return {
        "effect": effect,
        "se": se,
        "robust_effect": robust.effect,
        "robust_se": robust.se,
        "pvalue": robust.pvalue,
        "lower": lower,
        "upper": upper,
        "bandwidth": fit.bandwidths.max(),
        "nobs_effective": fit.jumps.counts.sum(),
    }


def _refitted(
    studies: Mapping[Any, Study],
    name: str,
    bandwidth_arguments: tuple[Any, Any],
    alpha: float,
    **names: Any,
) -> DesignCheck:
    """Fit each of some studies, and put the estimates in one table."""
    rows, notes = [], []
    for study in studies.values():
        try:
            fit = fit_study(study, *bandwidth_arguments)
        except DataError as error:
            raise DataError(f"{study.notes.prefix}{error}") from None
        jump = fit.jumps[0]
        robust = Contrast(
            jump.robust_effect, jump.robust_se, ReferenceDistribution.of(jump.robust_dof), [""]
        )
        rows.append(_columns(jump.effect, jump.se, robust, alpha, fit))
        notes += [study.notes.prefix + message for message in study.notes.messages]
    frame = pd.DataFrame(rows, pd.Index(list(studies), name=name)).infer_objects()
    return DesignCheck(frame, alpha=alpha, notes=notes, **names)


def _some(name: str, given: Any) -> list[Any]:
    """One value or several, as a list that is not empty."""
    values = list(given) if np.ndim(given) else [given]
    if not values:
        raise ValueError(f"{name} is empty. Give at least one.")
    return values


def placebo_check(fit: RDFit, cutoffs: Any, alpha: float) -> DesignCheck:
    """The jump in the outcome at other cutoffs, each from its own side of the true one."""
    study, axis = fit.study, fit.study.axis
    if cutoffs is None:
        places = _side_quartiles(study.data)
    else:
        places = axis.to_numbers(_some("cutoffs", cutoffs), "cutoffs")
    return _refitted(
        {axis.to_value(place): _placebo(study, place) for place in places.tolist()},
        "cutoff",
        fit.bandwidth_arguments,
        alpha,
        title="Placebo cutoffs",
        _axis_words=f"{study.change} in {study.y_words}",
    )


def _side_quartiles(data: Sides) -> Floats:
    left, right = data.sizes
    ranks = np.r_[(left - 1) * _QUARTILES, left + (right - 1) * _QUARTILES]
    ends = np.r_[np.floor(ranks), np.ceil(ranks)].astype(np.intp)
    below, above = data.ranked(np.zeros(1, np.intp), ends[None]).reshape(2, -1)
    return below + ranks % 1 * (above - below)


def _placebo(study: Study, place: float) -> Study:
    """The sharp study at a false cutoff, on the rows of that side of the true one."""
    axis, is_fuzzy, is_right = study.axis, study.local.is_fuzzy, place > study.cutoff

    def one_side(chunk: Sides) -> Records:
        records = chunk.selected((chunk.x >= chunk.cutoff) == is_right)
        return records.without_values(1) if is_fuzzy else records

    chunks = study.data.chunks.transformed(one_side)
    moved = study.with_rows(chunks, place, f"Cutoff {axis.show(place)}: ", is_fuzzy=False)
    if moved is None or not moved.data.sizes.all() or place == study.cutoff:
        raise DataError(
            f"The placebo cutoff {axis.show(place)} needs rows on both sides of it, without "
            f"crossing the true cutoff, {axis.show(study.cutoff)}. Choose another."
        )
    return moved


def donut_check(fit: RDFit, radii: Any, alpha: float) -> DesignCheck:
    """The effect without the rows nearest the cutoff, at the bandwidths of the fit."""
    study, widths = fit.study, (fit.bandwidths[0], fit.bias_bandwidths[0])
    if radii is None:
        radii = [float(f"{share * fit.bandwidths.min():.2g}") for share in _DONUT_SHARES]
    studies = {
        radius: study.with_donut(radius, f"Donut {radius}: ") for radius in _some("radii", radii)
    }
    return _refitted(
        studies, "donut", widths, alpha, title="Donuts", _axis_words=f"effect on {study.y_words}"
    )


def balance_check(fit: RDFit, covariates: Any, alpha: float) -> DesignCheck:
    """The jump in each covariate at the bandwidths of the fit, on the rows that have them all."""
    study, names = _study_of_covariates(fit.study, _some("covariates", covariates))
    widths = fit.bandwidths, fit.bias_bandwidths
    # The first variable is a constant, and stands in for the outcome.
    own = fit_study(study, widths[0][0], widths[1][0])
    local = own.local
    nlevels = np.array([count_levels(local, 0, widths[0][0])])
    net = net_of_effects(local, own.groups, widths[0], local.degree)
    _, _, plain, robust = raw_jumps(net, own.groups, *widths, nlevels)
    (effect, se), (center, robust_se) = (
        (
            each.jump[0, 1:],
            np.maximum(each.covariance[0].diagonal().clip(0) ** 0.5, local.data.resolution)[1:],
        )
        for each in (plain, robust)
    )
    contrast = Contrast(center, robust_se, ReferenceDistribution.of(own.jumps.robust_dof[0]), names)
    frame = pd.DataFrame(
        _columns(effect, se, contrast, alpha, own), pd.Index(names, name="covariate")
    )
    degrees = float(robust.effective[0])
    if local.is_clustered:
        degrees = float(own.jumps.robust_dof[0])
    # A covariate that is a step at the cutoff has a jump and no noise.
    covariance = robust.covariance[0, 1:, 1:] + np.diag(local.data.resolution[1:] ** 2)
    joint = wald(
        center,
        covariance,
        degrees if local.uses_t else None,
        f"no covariate has a {study.change}",
    )
    squares = local.data.chunks.sum(lambda chunk: np.vecdot(chunk.values, chunk.values))
    units = np.sqrt(squares[1:] / local.data.sizes.sum())
    words = f"{study.change}, in standard deviations"
    return DesignCheck(
        frame,
        "Balance of covariates",
        alpha,
        study.notes.messages,
        words,
        joint.by_hotelling(),
        units,
    )


def _study_of_covariates(study: Study, terms: Sequence[Any]) -> tuple[Study, Sequence[str]]:
    """A study of the same rows whose variables are a constant and some terms, and their names."""
    if not all(isinstance(term, str) for term in terms):
        raise FormulaError(f"covariates must be columns' names or terms; got {terms!r}.")
    rows = _StudyRows(study.encoded.part_reader(), study.records_of, study.cutoff, study.donut)
    data, notes = study.encoded.extended(rows.as_columns), Notes()
    names = (data if isinstance(data, Frame) else Frame(data.no_rows())).names
    text = " + ".join(f"`{t}`" if t in names and not t.isidentifier() else t for t in terms)
    # The formula needs an outcome, and x serves as that too.
    parsed = parse_with_data(
        data, f"{_X} ~ bins({_X}) + {text}", caller_namespace(0), engine="formulaic"
    )
    source = source_for(*parsed, RowArguments(subset=_IS_USED))
    encoded = source.read(LeastSquares(), None, False, notes)
    if lost := encoded.tally.dropped["with missing values"]:
        notes.add(f"{lost:,} rows lack a covariate, and are left out for all of them.")
    covariates = Covariates(encoded)
    chunks = encoded.chunks(partial(rows.with_covariates, covariates))
    chunks, varying = covariates.independent(chunks, None, 0, notes)
    moved = study.with_rows(chunks, study.cutoff, "", is_fuzzy=False)
    if not varying or moved is None:
        raise DataError(f"None of {text} varies, so there is no balance to check.")
    # A pass over the study's own rows fails if the source has changed since the fit.
    study.data.chunks.sum(len)
    return replace(moved, notes=notes, remarks=[]), varying


@dataclass(frozen=True)
class _StudyRows:
    """Selects the rows that a study used from any part of its original data."""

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
