"""``bins()`` as a term in the formulas of other packages, under formulaic and under patsy."""

from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues
from formulaic.transforms import TRANSFORMS, stateful_transform

from binsmodels.common.arrays import Floats
from binsmodels.common.docstrings import documented
from binsmodels.design.basis import SplineBasis
from binsmodels.errors import FormulaError, warn
from binsmodels.estimators.regression import Regression
from binsmodels.formula.columns import Columns
from binsmodels.formula.controls import Layout
from binsmodels.formula.request import Spacing, bins_request, in_numbers
from binsmodels.frames.axis import Axis
from binsmodels.frames.dtypes import refuse_infinity
from binsmodels.results.domain import check_x
from binsmodels.sample.sample import Sample, refuse_constant_x
from binsmodels.sample.sorting import sorted_rows
from binsmodels.selection.binning import given_bins


def _make_known_to_formulaic() -> None:
    """Register ``bins`` among formulaic's transforms, where statsmodels looks at prediction.

    This is done only once a formula uses it.
    """
    TRANSFORMS.setdefault("bins", bins)


class _Learned:
    """The spline basis that ``bins()`` learns from x, and then evaluates on any values."""

    def __init__(self, x: Any, nbins: Any = None, **options: Any) -> None:
        request = bins_request(nbins, **options)
        if request.knots is None and not (
            isinstance(request.nbins, int) or request.nbins == "distinct"
        ):
            raise FormulaError(
                "Outside a binsmodels formula, bins() cannot see the outcome, so it cannot select "
                "its bins. Give their number, as in bins(x, 10), or the knots."
            )
        series = pd.Series(x)
        self.axis = Axis.of(series, "x" if series.name is None else str(series.name))
        numbers = self.axis.to_numbers(series.dropna())
        refuse_infinity(numbers, self.axis.label)
        sample = Sample.from_rows(sorted_rows(Columns(numbers, numbers)), Layout())
        refuse_constant_x(sample, self.axis)
        regression = Regression(sample, np.arange(0), self.axis.label)
        binning = given_bins(regression, in_numbers(request, self.axis))
        self.basis, notes = regression.supported(
            SplineBasis(binning.partition, request.degree, request.smoothness)
        )
        for note in (*binning.notes, *notes):
            warn(note)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        _make_known_to_formulaic()

    def __call__(self, x: Any) -> Floats:
        """A column for each B-spline, with NaN in the rows where x is missing."""
        numbers, partition = self.axis.to_numbers(x), self.basis.partition
        is_known = ~np.isnan(numbers)
        check_x(numbers[is_known], self.axis, partition.knots[[0, -1]], partition)
        matrix = np.full((len(numbers), self.basis.size), np.nan)
        matrix[is_known] = self.basis.design(numbers[is_known]).to_csr().toarray()
        return matrix


@stateful_transform
@documented
def bins(
    x: Any,
    nbins: int | str | None = None,
    *,
    degree: int = 0,
    smoothness: int | None = None,
    spacing: Spacing = "quantile",
    knots: Any = None,
    _state: Any = None,
) -> FactorValues:
    """The basis of a binned scatter, for a formula of statsmodels, formulaic or patsy.

    It remembers its knots for prediction. Beside an intercept the first column is left out, except
    for a spline under patsy, where you should write ``- 1``.

    Parameters
    ----------
    x : array_like
        The variable to bin.
    nbins : int or "distinct"
        The number of bins. It cannot be selected, since this term does not see the outcome.
    degree : int, default 0
        The degree of the polynomial in each bin.
    smoothness, spacing, knots

    Returns
    -------
    FactorValues
        A column for each B-spline.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from binsmodels import bins, datasets
    >>> len(smf.ols("nettfa ~ bins(inc, 10) + age", datasets.load("savings")).fit().params)
    11
    """
    _make_known_to_formulaic()
    if "learned" not in _state:
        _state["learned"] = _Learned(
            x, nbins, degree=degree, smoothness=smoothness, spacing=spacing, knots=knots
        )
    columns = dict(enumerate(_state["learned"](x).T, start=1))
    return FactorValues(
        columns,
        kind="numerical",
        spans_intercept=True,
        drop_field=1,
        format="{name}[{field}]",
        encoded=False,
    )


class _PatsyBins:
    """``bins()`` as a patsy transform. Degree 0 gives a factor, so that patsy can drop a bin."""

    def __init__(self) -> None:
        self.parts: list[pd.Series] = []

    def memorize_chunk(self, x: Any, *arguments: Any, **options: Any) -> None:
        self.parts.append(pd.Series(x))
        self.arguments, self.options = arguments, options

    def memorize_finish(self) -> None:
        self.learned = _Learned(pd.concat(self.parts), *self.arguments, **self.options)
        self.parts = []

    def transform(self, x: Any, *arguments: Any, **options: Any) -> Any:
        matrix, index = self.learned(x), x.index if isinstance(x, pd.Series) else None
        if self.learned.basis.degree > 0:
            return pd.DataFrame(matrix, index)
        codes = np.where(np.isnan(matrix[:, 0]), -1, matrix.argmax(axis=1))
        return pd.Series(pd.Categorical.from_codes(codes, range(1, matrix.shape[1] + 1)), index)


bins.__patsy_stateful_transform__ = _PatsyBins
