"""``bins()`` as a term in the formulas of other packages, under formulaic and under patsy."""

from typing import Any

import numpy as np
import pandas as pd
from formulaic import FactorValues
from formulaic.transforms import TRANSFORMS, stateful_transform

from binsmodels.arrays import Floats
from binsmodels.design.basis import SplineBasis
from binsmodels.design.request import bins_request
from binsmodels.design.rows import Layout
from binsmodels.design.sample import Sample
from binsmodels.design.sorting import Columns, sorted_rows
from binsmodels.errors import FormulaError, warn
from binsmodels.estimation.binning import given_bins
from binsmodels.estimation.fitting import Regression
from binsmodels.formula.axis import Axis
from binsmodels.formula.columns import refuse_infinity
from binsmodels.formula.knots import in_numbers
from binsmodels.formula.prepare import refuse_constant_x
from binsmodels.results.domain import check_x


class _Learned:
    """The basis that some values of x give."""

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

    def __call__(self, x: Any) -> Floats:
        """A column for each B-spline, with NaN in the rows where x is missing."""
        numbers, partition = self.axis.to_numbers(x), self.basis.partition
        is_known = ~np.isnan(numbers)
        check_x(numbers[is_known], self.axis, partition.knots[[0, -1]], partition)
        matrix = np.full((len(numbers), self.basis.size), np.nan)
        matrix[is_known] = self.basis.design(numbers[is_known]).to_csr().toarray()
        return matrix


@stateful_transform
def bins(
    x: Any,
    nbins: Any = None,
    *,
    degree: int = 0,
    smoothness: int | None = None,
    spacing: Any = "quantile",
    knots: Any = None,
    _state: Any = None,
) -> Any:
    """The basis of a binned scatter, for a formula of statsmodels, formulaic or patsy.

    It remembers its knots for prediction. Beside an intercept the first column is left out, except
    for a spline under patsy, where you should write ``- 1``.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> from binsmodels import bins, datasets
    >>> len(smf.ols("nettfa ~ bins(inc, 10) + age", datasets.load("savings")).fit().params)
    11
    """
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
    """The same transform in patsy's protocol. Steps are a factor, so that patsy can drop one."""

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
# At prediction, statsmodels finds a formulaic transform only here.
TRANSFORMS.setdefault("bins", bins)
