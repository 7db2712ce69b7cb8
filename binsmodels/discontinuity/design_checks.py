"""The checks of a design: their common table, placebo cutoffs, and donuts."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np
import pandas as pd

from binsmodels.common.arrays import Floats
from binsmodels.common.checks import check_length
from binsmodels.common.docstrings import documented
from binsmodels.common.limits import MAX_REFITS
from binsmodels.discontinuity.rd_fit import RDFit, fit_study
from binsmodels.discontinuity.sides import Records, Sides
from binsmodels.discontinuity.study import Study
from binsmodels.errors import DataError, Notes, held_warnings, listed
from binsmodels.frames.axis import Axis
from binsmodels.inference.distribution import ReferenceDistribution
from binsmodels.inference.wald import Contrast, WaldTest
from binsmodels.report.figure_options import FigureOptions, check_keywords
from binsmodels.report.formats import decimals_for
from binsmodels.report.summary_tables import frame_table
from binsmodels.report.tables import Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DONUT_SHARES = (0, 0.025, 0.05, 0.1, 0.2)

_QUARTILES = np.array([0.25, 0.5, 0.75])
_HEADERS = {
    "robust_effect": "robust effect",
    "robust_se": "robust se",
    "pvalue": "p",
    "nobs_effective": "rows",
}


@documented
@dataclass(frozen=True, repr=False, eq=False)
class DesignCheck:
    """Several estimates of a jump, which together speak for or against a design.

    Attributes
    ----------
    frame : DataFrame
        The conventional ``effect`` and ``se``; ``robust_effect`` and ``robust_se``, with their
        ``pvalue``, ``lower`` and ``upper``; and ``bandwidth`` and ``nobs_effective``. A
        cutoff or a donut that could not be estimated has NaN. The summary and the plot of placebos
        add the true cutoff.
    joint : WaldTest or None
        For covariates, the test that none of them jumps. It is NaN if none of them can.
    """

    frame: pd.DataFrame
    title: str
    alpha: float
    notes: list[str]
    _axis_words: str
    joint: WaldTest | None = None
    _units: Floats | float = 1.0
    _true: pd.DataFrame | None = None
    """For placebos, the row of the true cutoff. It is shown among them, but is not in `frame`."""

    def _shown(self) -> tuple[pd.DataFrame, int | None]:
        """The rows under short labels, and the position of the true cutoff among them."""
        if self._true is None:
            return self.frame.rename(_short_labels(self.frame.index)), None
        frame = pd.concat([self.frame, self._true]).sort_index()
        labels, true = _short_labels(frame.index), self._true.index[0]
        labels[true] += " (true)"
        # A placebo that was asked for at the true cutoff has no estimate, and is left out.
        frame = frame[~frame.index.duplicated(keep=False) | frame["effect"].notna()]
        return frame.rename(labels), list(frame.index).index(true)

    def summary(self) -> Summary:
        """A table of the estimates.

        Returns
        -------
        Summary
            It prints as text, shows as HTML in a notebook, and exports to other formats.
        """
        shown = self._shown()[0].drop(columns="se").rename(columns=_HEADERS)
        is_tested = self.joint is not None and self.joint.df_num > 0
        joint = [str(self.joint).replace("\n", ". ") + "."] * is_tested
        meaning = (
            f"The p-values and {100 * (1 - self.alpha):g}% limits are those of the robust effects. "
            "They are not adjusted for multiple testing."
        )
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
        frame, true = self._shown()
        shown = frame[["robust_effect", "lower", "upper"]].div(self._units, axis=0)
        shown = shown.set_axis(["effect", "lower", "upper"], axis=1).iloc[::-1]
        marked = None if true is None else len(shown) - 1 - true
        name = "" if self.joint else str(self.frame.index.name)
        canvas = Canvas(ax, Axis(self._axis_words), name, options, forest_height(len(shown)))
        return draw_forest(canvas, shown, self.alpha, options, "robust", marked)

    def __repr__(self) -> str:
        return str(self.summary())


def _short_labels(index: pd.Index) -> dict[Any, str]:
    """Cutoffs or radii as text, rounded no further than keeps them well apart."""
    values = index.unique().sort_values() if index.dtype.kind in "fmM" else index
    if index.dtype.kind == "f":
        gap = np.diff(values).min() if len(values) > 1 else abs(values[0]) / 100 or 1
        digits = decimals_for(gap)
        # Values that the user typed with a digit or two more are left whole.
        digits += 2 * bool((values == np.round(values, digits + 2)).all())
        texts = [np.format_float_positional(round(v, digits) + 0.0, trim="-") for v in values]
    elif isinstance(values, pd.DatetimeIndex | pd.TimedeltaIndex):
        gap = (values[1:] - values[:-1]).min()
        unit = next((u for u in ("D", "min", "s") if gap >= 5 * pd.Timedelta(1, u)), None)
        local = values.tz_localize(None) if isinstance(values, pd.DatetimeIndex) else values
        texts = list((local if unit is None else local.round(unit)).astype(str))
    else:
        texts = list(map(str, values))
    return dict(zip(values, texts, strict=True))


def check_columns(
    effect: Any, se: Any, robust: Contrast, alpha: float, fit: RDFit
) -> dict[str, Any]:
    """The columns of `DesignCheck.frame`, for one row or for several."""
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


def _row_of(fit: RDFit, alpha: float) -> dict[str, Any]:
    jump = fit.jumps[0]
    robust = Contrast(
        jump.robust_effect, jump.robust_se, ReferenceDistribution.of(jump.robust_dof), [""]
    )
    return check_columns(jump.effect, jump.se, robust, alpha, fit)


def _refitted(
    studies: Mapping[Any, Callable[[], Study]],
    name: str,
    bandwidth_arguments: tuple[Any, Any],
    alpha: float,
    **names: Any,
) -> DesignCheck:
    """Make and fit each of some studies in turn, and put the estimates in one table.

    One that the data cannot support gets a row of NaN and a warning, unless all are such.
    """
    index, rows, places = pd.Index(list(studies), name=name), [], defaultdict(list)
    for value, make_study in zip(index, studies.values(), strict=True):
        own = Notes(is_silent=True)
        try:
            study = replace(make_study(), notes=own, is_check=True)
            rows.append(_row_of(fit_study(study, *bandwidth_arguments), alpha))
        except DataError as error:
            own.messages = [f"No estimate. {error}"]
            rows.append({"nobs_effective": 0})
        for message in own.messages:
            places[message].append(value)
    # A warning that several rows share is given once.
    labels = _short_labels(index)
    messages = [
        f"{name.capitalize()}{'s' * (len(at) > 1)} {listed(map(labels.get, at))}: {message}"
        for message, at in places.items()
    ]
    if len(fullest := max(rows, key=len)) == 1:
        raise DataError(messages[0])
    notes = Notes()
    notes.add_all(messages)
    frame = pd.DataFrame(rows, index, list(fullest))
    return DesignCheck(frame.infer_objects(), alpha=alpha, notes=notes.messages, **names)


def one_or_several(name: str, given: Any, most: int = MAX_REFITS) -> list[Any]:
    """One value or several, as a list that is not empty."""
    given = check_length(name, given, most)
    values = list(given) if pd.api.types.is_list_like(given) else [given]
    if not values:
        raise ValueError(f"{name} is empty. Give at least one.")
    return values


def placebo_check(fit: RDFit, cutoffs: Any, alpha: float) -> DesignCheck:
    """The jump in the outcome at other cutoffs, each from its own side of the true one."""
    study, axis = fit.study, fit.study.axis
    if cutoffs is None:
        places = _side_quartiles(study.data)
    else:
        places = axis.to_numbers(one_or_several("cutoffs", cutoffs), "cutoffs")
        if not np.isfinite(places).all():
            raise ValueError(f"cutoffs must be finite, and none may be missing; got {cutoffs!r}.")
    check = _refitted(
        {axis.to_value(place): partial(_placebo, study, place) for place in places.tolist()},
        "cutoff",
        fit.bandwidth_arguments,
        alpha,
        title="Placebo cutoffs",
        _axis_words=f"{study.change} in {study.y_words}",
    )
    index = pd.Index([axis.to_value(study.cutoff)], name="cutoff")
    if study.local.is_fuzzy:
        check.notes.append(
            f"These are reduced forms, at the true cutoff too: each is the {study.change} in "
            f"{study.y_name}, not divided by the first stage."
        )
    return replace(check, _true=pd.DataFrame([_row_of(_of_outcome(fit), alpha)], index))


def _of_outcome(fit: RDFit) -> RDFit:
    """The jump in the outcome alone at the fit's bandwidths, which is what a placebo estimates."""
    study = fit.study
    if not study.local.is_fuzzy:
        return fit
    chunks = study.data.chunks.transformed(_without_treatment)
    sharp = study.with_rows(chunks, study.cutoff, is_fuzzy=False)
    assert sharp is not None
    # The fit has given these warnings already.
    with held_warnings():
        return fit_study(sharp, fit.bandwidths[0], fit.bias_bandwidths[0])


def _without_treatment(chunk: Sides) -> Records:
    return chunk.selected(np.ones(len(chunk), bool)).without_values(1)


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
        records = chunk.selected(chunk.is_right(chunk.x) == is_right)
        return records.without_values(1) if is_fuzzy else records

    chunks = study.data.chunks.transformed(one_side)
    moved = study.with_rows(chunks, place, is_fuzzy=False)
    if moved is None or not moved.data.sizes.all() or place == study.cutoff:
        raise DataError(
            "A placebo cutoff needs rows on both sides of it, without crossing the true cutoff, "
            f"{axis.show(study.cutoff)}. Choose another."
        )
    return moved


def donut_check(fit: RDFit, radii: Any, alpha: float) -> DesignCheck:
    """The effect at the bandwidths of the fit, with each of some donuts in place of its own."""
    study, widths = fit.study, (fit.bandwidths[0], fit.bias_bandwidths[0])
    if radii is None:
        radii = [float(f"{share * fit.bandwidths.min():.2g}") for share in _DONUT_SHARES]
    studies = {own: partial(study.with_donut, own) for own in one_or_several("radii", radii)}
    return _refitted(
        studies, "donut", widths, alpha, title="Donuts", _axis_words=f"effect on {study.y_words}"
    )
