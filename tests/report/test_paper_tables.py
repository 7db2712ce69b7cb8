"""What a paper needs of a table: its design, its notes, a float, and a choice of statistics."""

import csv
import io
import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import binsmodels as bm
from binsmodels.common.labels import label_text
from binsmodels.report.advice import for_readers
from tests.helpers import expects, simulate

DATA = simulate()
BINNED = bm.ols("y ~ bins(x, 12) + w + v", DATA).fit()
DENSE = smf.ols("y ~ x + w + v", DATA).fit(cov_type="HC1")


def rows_of(*results, **options):
    return list(csv.reader(io.StringIO(bm.summary_col(list(results), **options).as_csv())))


def facts_of(*results):
    return {row[0]: row[1:] for row in rows_of(*results) if row}


def test_what_goes_under_the_estimates():
    lower, upper = DENSE.conf_int(0.1).loc["v"]
    pvalue = DENSE.pvalues["v"]
    for below, cell, note in (
        ("t", f"({DENSE.tvalues['v']:.2f})", "t-statistics in parentheses."),
        ("p", "(<0.001)" if pvalue < 0.001 else f"({pvalue:.3f})", "p-values in parentheses."),
        ("ci", f"[{lower:.4f}, {upper:.4f}]", "90% confidence intervals in brackets."),
    ):
        rows = rows_of(BINNED.fit_parametric(), DENSE, below=below, alpha=0.1, order="v")
        assert rows[2] == ["", cell, cell] and [note] in rows


def test_the_interval_of_each_estimate_of_a_jump_is_its_own():
    jump = bm.rdd("y ~ rd(x, 0.4)", DATA).fit(bandwidth=0.3)
    rows = rows_of(jump, honest := jump.honest(M=5), below="ci", digits=8)
    for (row, column), own in {(2, 1): jump, (4, 1): jump.robust, (2, 2): honest}.items():
        shown = [float(end) for end in rows[row][column].strip("[]").split(",")]
        assert shown == pytest.approx(list(own.conf_int()), abs=1e-8)


def test_a_table_counts_the_clusters():
    count, years = (str(DATA[name].nunique()) for name in ("firm", "year"))
    both = {"groups": DATA[["firm", "year"]].to_numpy()}
    facts = facts_of(
        bm.ols("y ~ bins(x, 5)", DATA).fit(cluster="firm"),
        smf.ols("y ~ x", DATA).fit(cov_type="cluster", cov_kwds=both),
        DENSE,
    )
    assert facts["Clusters"] == [count, f"{count}, {years}", ""]


def test_a_table_tells_the_weights_of_others():
    facts = facts_of(
        bm.rdd("y ~ rd(x, 0.4)", DATA, weights="weight").fit(bandwidth=0.3),
        smf.wls("y ~ x", DATA, weights=DATA["weight"]).fit(),
        smf.rlm("y ~ x", DATA).fit(),
        smf.glm("y ~ x", DATA, freq_weights=DATA["copies"]).fit(),
        DENSE,
    )
    assert facts["Weights"] == ["weight", "yes", "", "", ""]
    assert facts["Frequency weights"] == ["", "", "", "yes", ""]


@pytest.mark.slow
@expects("The inplace keyword")
def test_the_design_of_pyfixest_and_linearmodels():
    from linearmodels import IV2SLS
    from pyfixest import feols

    model = IV2SLS.from_formula("y ~ 1 + x", DATA, weights=DATA["weight"])
    results = [
        feols("y ~ x", DATA, weights="weight", vcov={"CRV1": "firm"}),
        model.fit(cov_type="clustered", clusters=DATA["firm"]),
    ]
    facts = facts_of(*results)
    assert facts["Weights"] == ["weight", "yes"]
    assert facts["Clusters"] == [str(DATA["firm"].nunique())] * 2
    limits = results[0].confint(0.1).loc["x"], results[1].conf_int(0.9).loc["x"]
    assert rows_of(*results, below="ci", alpha=0.1, order="x")[2][1:] == [
        f"[{lower:.4f}, {upper:.4f}]" for lower, upper in limits
    ]


def test_a_grouped_summary_has_the_notes_of_each_group():
    data = DATA.assign(part=np.where(DATA["firm"] < DATA["firm"].quantile(0.4), "a", "b"))
    notes = bm.ols("y ~ bins(x, 3)", data, by="part").fit(cluster="firm").summary().notes
    for part, count in data.groupby("part")["firm"].nunique().items():
        assert f"part = {part}: Standard errors are clustered on firm ({count} clusters)." in notes


def test_a_caption_makes_a_float():
    table = bm.summary_col([BINNED], title="Main")
    lines = table.as_latex(caption="R&D, in %", label="tab:r_d").splitlines()
    assert lines[:4] == [
        r"\begin{table}[htbp]",
        r"\centering",
        r"\caption{R\&D, in \%}",
        r"\label{tab:r_d}",
    ]
    assert lines[-1] == r"\end{table}" and "Main" not in "".join(lines)
    assert r"\caption{$\beta$}" in table.as_latex(caption=bm.Latex(r"$\beta$"))
    assert r"\caption{Main}" in table.as_latex(label="a") and "{table}" not in table.as_latex()
    with pytest.raises(ValueError, match="plain key"):
        table.as_latex(label="a}b")
    with pytest.raises(ValueError, match="needs a caption"):
        bm.summary_col([BINNED]).as_latex(label="a")


@expects("bins are too coarse")
def test_latex_keeps_a_warning_but_not_what_to_type():
    summary = bm.ols("y ~ bins(x, 2) + near", DATA.eval("near = x + w / 20")).fit().summary()
    for advice in ("show", "res.robust"):
        assert advice in summary.as_text() and advice not in summary.as_latex()
    assert "bins are too coarse" in summary.as_latex()
    plain = "Rows of St. Louis were dropped. They have I(x==1), so log(x) is 0."
    assert for_readers(plain) == plain


def test_dates_have_no_time_that_they_do_not_have():
    for value, text in (
        (pd.Timestamp("2020-10-10"), "2020-10-10"),
        (pd.Timestamp("2020-10-10", tz="Asia/Tokyo"), "2020-10-10"),
        (pd.Timestamp("2020-10-10 10:00"), "2020-10-10 10:00"),
        (pd.Timestamp("2020-10-10 00:00:10"), "2020-10-10 00:00:10"),
        (pd.Timedelta(days=3), "3 days"),
    ):
        assert label_text(value) == text
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta(DATA["copies"], "D")
    groups = bm.ols("y ~ bins(x, 3)", DATA.assign(day=day), by="day").fit()
    legend = groups.plot(band=False).get_legend().get_texts()[0].get_text()
    for text in (str(groups.summary()), str(bm.summary_col(groups)), legend):
        assert "2020-01-02" in text and "00:00" not in text


def test_a_slope_in_time_is_per_day():
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta((DATA["x"] * 300).round(), "D")
    result = bm.ols("y ~ bins(day, 5)", DATA.assign(day=day)).fit()
    assert result.plot(deriv=1, band=False).get_ylabel() == "slope of y, per day"
    assert "A slope in day is per day." in result.get_margeff().summary().notes
    assert "A slope in day is per day." in result.fit_parametric().summary().notes
    assert result.plot(annotate=True, band=False).texts[0].get_text().endswith(") per day")


@pytest.mark.parametrize("zone", [None, "America/New_York"])
def test_a_binned_date_prints_as_a_date(zone):
    day = pd.Timestamp("2020-01-01") + pd.to_timedelta((DATA["x"] * 300).round(), "D")
    data = DATA.assign(
        day=day.dt.tz_localize(zone), late=day.min() + pd.to_timedelta(DATA["copies"], "D")
    )
    result, steps = (bm.ols(f"y ~ bins({term})", data).fit() for term in ("day, 5", "late"))
    groups = bm.ols("y ~ bins(x, 3)", data, by="late").fit()
    for shown in (
        result.summary(),
        result.test_spec("constant", xlim=("2020-01-20", None), draws=200),
        steps.summary(show_bins=True),
        groups.compare(*list(groups)[:2], draws=200).test(),
    ):
        assert "2020-" in str(shown) and not re.search(r"\d:\d\d", str(shown))
    timed = bm.ols("y ~ bins(day, 5)", data.assign(day=day + pd.Timedelta(hours=9))).fit()
    assert re.search(r"\d:\d\d", timed.summary().lead)


def test_summaries_and_tables_name_the_weights():
    model = bm.ols("y ~ bins(x, 5) + w", DATA, weights="weight", freq_weights="copies")
    result, unnamed = model.fit(), bm.ols("y ~ bins(x, 5)", DATA, weights=DATA["weight"]).fit()
    facts = facts_of(result, result.fit_parametric(), result.get_margeff(), unnamed, BINNED)
    assert facts["Weights"] == ["weight"] * 3 + ["yes", ""]
    assert facts["Frequency weights"] == ["copies"] * 3 + ["", ""]
    groups = bm.ols("y ~ bins(x, 3)", DATA, weights="weight", by="g").fit()
    result.remove_data()
    for own in (result, groups):
        assert "Weights:,weight" in own.summary().as_csv()
