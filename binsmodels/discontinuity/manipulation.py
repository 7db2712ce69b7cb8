"""The test of manipulation: read a running variable, check it, and test its density."""

from collections.abc import Callable, Collection
from datetime import timedelta
from typing import Any, Unpack

import numpy as np
import pandas as pd
from pandas.api.types import is_list_like

from binsmodels.common.budget import Budget
from binsmodels.common.docstrings import documented
from binsmodels.common.hints import Column, Data
from binsmodels.discontinuity.density_results import DensityTest
from binsmodels.discontinuity.local_density import (
    DEGREE,
    FEWEST_ROWS,
    FEWEST_VALUES,
    density_bandwidths,
)
from binsmodels.discontinuity.rd_fit import given_bandwidth
from binsmodels.discontinuity.score import Score, Tail
from binsmodels.discontinuity.sides import Sides
from binsmodels.discontinuity.study import Study, cutoff_number, length_words, treated_sides
from binsmodels.errors import DataError, Notes, counted_reasons
from binsmodels.estimators.estimator import LeastSquares
from binsmodels.formula.scope import caller_namespace
from binsmodels.formula.variables import RowArguments
from binsmodels.frames.axis import Axis
from binsmodels.frames.frame import Frame, as_series, is_dask, is_name, lazy_table
from binsmodels.report.summary_tables import data_notes
from binsmodels.sample.chunks import Chunks
from binsmodels.sample.entry import parse_with_data, source_for
from binsmodels.sample.margin import Margin, Run, Runs
from binsmodels.sample.rows import Rows
from binsmodels.sample.source import Part, Source
from binsmodels.treatment.binary import RowOptions

# The checks of ties and of gaps look at so many values on each side.
_CHECKED_VALUES = 100
# From this ratio of the true variance to the estimated one, a 5% test rejects 11% of the time.
_MOST_REPETITION = 1.5
# Among values with so many rows each, chance leaves none empty.
_FULL_VALUE = 10
# A heap has more than so many times the rows of any value near it.
_HEAP = 4


@documented
def density_test(
    x: Column,
    cutoff: Any = 0,
    *,
    data: Data | None = None,
    treated: str = ">=",
    bandwidth: float | timedelta | Collection[Any] | None = None,
    freq_weights: Column | None = None,
    **options: Unpack[RowOptions],
) -> DensityTest:
    """Test whether the density of a running variable jumps at a cutoff, a sign of manipulation.

    This is the test of Cattaneo, Jansson and Ma, *Simple Local Polynomial Density Estimators*.
    It counts rows and takes them as independent, so it has no weights, clusters or donut.

    Parameters
    ----------
    x : array_like or str
        Numbers or times. With `data`, a column or an expression such as ``"np.log(income)"``.
    cutoff : float or time, default 0
        A value of x. For a cutoff in each row, let x be ``"score - threshold"``.
    data : DataFrame or dict, optional
        From pandas, polars or pyarrow, Dask data, or a lazy source. It is never changed.
    treated : {">=", ">", "<", "<="}, default ">="
        As in `rdd`. Here it only places the rows at the cutoff: on the left for ">" and "<=".
    bandwidth : float or (left, right), optional
        By default each side's is selected.
    freq_weights, **options

    Returns
    -------
    DensityTest
        The test, with the density on each side and exact binomial tests.

    Examples
    --------
    >>> import binsmodels as bm
    >>> df = bm.datasets.load("elections").dropna()
    >>> bm.density_test(df["lagdemvoteshare"], cutoff=0.5).pvalue > 0.05
    True
    """
    if is_list_like(cutoff) or pd.isna(cutoff):
        raise ValueError("cutoff must be one value. For a cutoff in each row, subtract it from x.")
    _, ties_left = treated_sides(treated)
    source, notes = _source(x, data, freq_weights, options), Notes()
    encoded = source.read(LeastSquares(), None, may_absorb=False, notes=notes, budget=Budget())
    axis = encoded.encoder.axes[0]
    if axis.categories is not None:
        raise DataError(f"{axis.label} must hold numbers or times, not categories.")
    number = cutoff_number(axis, cutoff)
    notes.messages += data_notes(encoded.tally.dropped, {})
    margin = _margin(encoded.chunks(_rows), _sorted_rows)
    score = Score.of(margin, number, ties_left)
    if not all(tail.size for tail in score.tails):
        low, high = map(axis.show, margin.values_at_mass(np.array([0.5, np.inf])))
        raise DataError(
            f"The density test needs rows on both sides of cutoff={cutoff}, but {axis.label} runs "
            f"from {low} to {high}."
        )
    return _tested(score, axis, number, bandwidth, notes)


def density_test_of(study: Study, bandwidth: Any) -> DensityTest:
    """The test on the rows of a study, with those in any donut and with all groups together."""
    data, notes = (study.whole or study).data, Notes()
    if dropped := study.encoded.tally.dropped:
        notes.remark(f"Rows dropped, as in the fit: {counted_reasons(dropped)}.")
    if study.whole is not None:
        notes.remark("The rows in the donut are counted, since manipulation would show there.")
    if data.weight is not None:
        notes.add("The density test counts rows, and does not use the fit's weights.")
    if data.cluster is not None:
        notes.add(
            "The density test takes the rows as independent, and does not use the fit's clusters. "
            "If a cluster's rows share one x, give bm.density_test one row for each."
        )
    if study.labels is not None:
        notes.remark(f"All groups of {study.group_name} are pooled. For one, fit it with subset=.")
    score = Score.of(_margin(data.chunks, _sorted_sides), study.cutoff, data.ties_left)
    return _tested(score, study.axis, study.cutoff, bandwidth, notes)


def _source(x: Any, data: Any, freq_weights: Any, options: RowOptions) -> Source:
    """The source of a discontinuity whose outcome is x itself."""
    if not is_name(x):
        if data is not None:
            raise ValueError(
                "With data=, x must be a column's name or an expression. Leave data out for an "
                "array. The cutoff comes second, as in bm.density_test('x', 0.5, data=df)."
            )
        series = x if is_dask(x) and x.ndim == 1 else as_series(x, "x")
        x = "x" if series.name is None else str(series.name)
        data = series.to_frame(x)
    elif data is None:
        raise ValueError(f"x={x!r} names a column, so it needs data=, as in data=df.")
    table = lazy_table(data)
    names = Frame(data if table is None else table.no_rows()).names
    code = f"`{x}`" if str(x) in names else f"I({x})"
    namespace = caller_namespace(options.get("eval_env", 0))
    subset, missing = options.get("subset"), options.get("missing", "drop")
    text = f"{code} ~ rd({code})"
    parsed = parse_with_data(data, text, namespace, engine="formulaic", special="rd", subset=subset)
    return source_for(*parsed, RowArguments(None, freq_weights, subset=subset, missing=missing))


def _rows(part: Part) -> Rows:
    x = part.columns.x
    return Rows(x, x, np.empty((0, len(x))), frequency=part.columns.frequency)


def _sorted_rows(rows: Rows) -> Run:
    if rows.frequency is None:
        return Run.of(np.sort(rows.x))
    order = rows.x.argsort()
    return Run.of(rows.x[order], rows.frequency[order])


def _sorted_sides(chunk: Sides) -> Run:
    return Run.of(np.sort(chunk.x))


def _margin(chunks: Chunks[Any], run_of: Callable[[Any], Run]) -> Margin:
    """The sorted x, in one pass. That of a large streamed source goes to temporary files."""
    runs = Runs(chunks.store_for_x())
    chunks.each(run_of, runs.add)
    return runs.merged(chunks.store_for_x())


def _tested(score: Score, axis: Axis, cutoff: float, bandwidth: Any, notes: Notes) -> DensityTest:
    if bandwidth is not None:
        widths = given_bandwidth(axis, "bandwidth", bandwidth) + np.zeros(2)
    elif min(tail.nearest(FEWEST_VALUES).shape[1] for tail in score.tails) < FEWEST_VALUES:
        raise DataError(
            f"The density test needs {FEWEST_VALUES} distinct values of {axis.label} on each side "
            f"of the cutoff to select a bandwidth. With {DEGREE + 1} or more, give bandwidth=."
        )
    else:
        widths = density_bandwidths(score)
    test = DensityTest(score, axis, cutoff, widths, notes.messages)
    if not np.isfinite(test.statistic):
        raise DataError(
            f"The density test needs {DEGREE + 1} distinct values of {axis.label} within the "
            "bandwidth on each side of the cutoff. Give a wider bandwidth=."
        )
    if (fewest := min(test.nobs_by_side)) < FEWEST_ROWS:
        notes.add(f"A window of the density test has only {fewest} rows. Use the binomial tests.")
    # Bias on a coarse score makes false alarms, so only a rejection is in doubt.
    if test.pvalue < 0.05 and any(map(_has_few_values, score.tails, widths)):
        notes.add(
            f"{axis.label} is so coarse that a window holds at most {FEWEST_VALUES} values. A bend "
            "in the density can then pass for a jump, so check this result against its plot()."
        )
    _note_ties(score, axis, widths.min(), notes)
    return test


def _has_few_values(tail: Tail, width: float) -> bool:
    return bool((tail.nearest(FEWEST_VALUES + 1)[0] <= width).sum() <= FEWEST_VALUES)


def _note_ties(score: Score, axis: Axis, width: float, notes: Notes) -> None:
    """Say how x is rounded, and warn of ties or gaps that rounding does not explain."""
    nearest = [tail.nearest(_CHECKED_VALUES) for tail in score.tails]
    inside = [own[:, own[0] <= max(width, own[0, 0])] for own in nearest]
    (distance, counts), span = np.hstack(inside), sum(own[0, -1] for own in inside)
    nsteps = round(span / score.step) + 1 if score.step else np.inf
    if score.step > width / _CHECKED_VALUES:
        notes.remark(
            f"{axis.label} moves in steps of {length_words(axis, score.step)}, so the densities "
            "are compared halfway between the last value on the left and the first on the right. "
            "The binomial tests assume a flat density, so with many rows a slope alone can make "
            "them significant."
        )
    if (heap := counts[distance == 0].sum()) > _HEAP * counts[distance > 0].max():
        notes.add(
            f"{heap:,.0f} rows lie exactly at the cutoff, far more than at any value near it. The "
            "density test can miss such a heap, so read the binomial tests."
        )
    elif nsteps > 2 * len(counts):
        # Independent rows would each share their value with the mean number of rows in a step.
        if counts @ counts / counts.sum() - counts.sum() / nsteps > _MOST_REPETITION:
            notes.add(
                f"Near the cutoff, {counts.sum():,.0f} rows share {len(counts)} values of "
                f"{axis.label}. If those repeat one unit, such as a household, or are heaps, the "
                "density test rejects too often. Keep one row for each unit."
            )
    elif nsteps > len(counts) and np.quantile(counts, 0.25) >= _FULL_VALUE:
        notes.add(
            f"Some values of {axis.label} near the cutoff have no rows, which the density test "
            "reads as missing units. If they cannot occur, renumber the values without gaps."
        )
