"""A typed value meets a column of its kind in every dtype, and is refused beside another kind."""

from datetime import date, time

import pandas as pd
import pyarrow as pa
import pytest

import binsmodels as bm
from tests.helpers import simulate

DATA = simulate(120)[["x", "y"]].assign(
    year=[2019, 2020, 2021] * 40,
    male=pd.Categorical(["yes", "no"] * 60),
    state=pd.array(["06", "36", "48"] * 40, "string"),
    opens=[time(8), time(9), time(9, 30)] * 40,
    day=[date(2020, 1, 1), date(2020, 2, 1)] * 60,
    mixed=[1, "1", "other"] * 40,
)
IN_ARROW = pa.table(DATA.drop(columns="mixed")).to_pandas(types_mapper=pd.ArrowDtype)


@pytest.mark.parametrize("data", [DATA, IN_ARROW], ids=["numpy", "arrow"])
@pytest.mark.parametrize(
    ("condition", "count"),
    [
        ("opens != '09:00'", 80),
        ("'8:30' < opens", 80),
        ("opens in ['08:00:00', '09:30']", 80),
        ("opens.between('08:00', '09:00')", 80),
        ("day.map(lambda own: own.month) == 2", 60),
        ("day.apply(lambda own: own.month == 2)", 60),
        ("year in [2020, '2020']", 40),
        ("year != 'unknown'", 120),
    ],
)
def test_rows_that_meet_a_condition(data, condition, count):
    assert bm.ols("y ~ bins(x, 1)", data, subset=condition).fit().nobs == count


@pytest.mark.parametrize("data", [DATA, IN_ARROW], ids=["numpy", "arrow"])
@pytest.mark.parametrize(
    ("condition", "remedy"),
    [
        ("year != '2020'", "without quotes"),
        ("year.astype('category') != '2020'", "without quotes"),
        ("year not in ['2019', '2020']", "without quotes"),
        ("state != 6", "such as '06'"),
        ("male != 1", "such as 'yes'"),
    ],
)
def test_a_value_that_no_row_can_equal(data, condition, remedy):
    with pytest.raises(bm.FormulaError, match=f'^subset=".*{remedy}'):
        bm.ols("y ~ bins(x, 1)", data, subset=condition).fit()


def test_a_column_of_both_kinds():
    for condition in ("mixed != 1", "mixed != '1'"):
        assert bm.ols("y ~ bins(x, 1)", DATA, subset=condition).fit().nobs == 80


def test_text_that_is_stored_as_objects_equals_no_number():
    with pytest.raises(bm.FormulaError, match="such as 'yes'"):
        bm.ols("y ~ bins(x, 1)", DATA.astype({"male": object}), subset="male != 1").fit()
