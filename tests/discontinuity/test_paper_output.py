"""The figures and tables of a discontinuity that go into a paper."""

import csv
import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import binsmodels as bm

RNG = np.random.default_rng(3)
DATA = pd.DataFrame({"x": RNG.uniform(-1, 1, 3000), "w": RNG.normal(size=3000)})
DATA["g"] = RNG.choice(list("abc"), 3000)
DATA["took"] = 1.0 * (RNG.uniform(size=3000) < 0.2 + 0.6 * (DATA["x"] >= 0))
# The dots are highest at both ends, where text would otherwise go.
DATA["y"] = 5 + 4 * DATA["x"] ** 2 + DATA["took"] + RNG.normal(0, 0.3, 3000)
SHARP = bm.rdd("y ~ rd(x)", DATA).fit(bandwidth=0.3)
FUZZY = bm.rdd("y ~ rd(x) + w + g", DATA, treatment="took", degree=2, kernel="uniform").fit(
    bandwidth=(0.4, 0.5)
)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def numbers_in(text):
    text = text.replace("95%", "").replace("\N{MINUS SIGN}", "-")
    return [float(own) for own in re.findall(r"-?\d+\.?\d*", text)]


def places_of_rules(ax, axis):
    """Where the lines that cross the whole axes meet the axis 0 (x) or 1 (y)."""
    ends = [line.get_data()[axis] for line in ax.lines]
    return [own[0] for own in ends if len(own) == 2 and own[0] == own[1]]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "options"),
    [
        ((6, 4), {"legend": "upper left"}),
        ((3, 2.5), {"yscale": "log"}),
        ((6, 4), {"ylim": (5, 8), "title": "A title"}),
    ],
)
def test_the_annotation_hides_nothing(size, options):
    ax = SHARP.plot(plt.subplots(figsize=size)[1], annotate=True, nbins=10, **options)
    ax.figure.draw_without_rendering()
    (text,) = ax.texts
    expected = [SHARP.effect, *SHARP.robust.conf_int()]
    assert numbers_in(text.get_text()) == pytest.approx(expected, abs=SHARP.robust.se / 20)
    box, dots = text.get_window_extent(), SHARP.dots(nbins=10)[["x", "estimate"]]
    shown = ax.transData.transform(dots[dots["estimate"] <= ax.get_ylim()[1]])
    assert shown[:, 1].max() < box.y0 and box.x1 < ax.figure.bbox.x1
    assert not box.overlaps(ax.get_legend().get_window_extent())
    assert not box.overlaps(ax.title.get_window_extent())


@pytest.mark.slow
def test_the_annotation_of_a_first_stage():
    (text,) = FUZZY.plot(annotate=True, treatment=True, nbins=5).texts
    assert text.get_text().startswith("First stage")
    assert numbers_in(text.get_text())[0] == pytest.approx(FUZZY.first_stage.effect, abs=0.005)


@pytest.mark.slow
def test_a_sweep_marks_zero_and_the_chosen_bandwidth():
    ax = SHARP.sensitivity(npoints=3).plot()
    assert (places_of_rules(ax, 0), places_of_rules(ax, 1)) == ([0.3], [0])
    assert ax.get_ylim()[0] < 0
    assert places_of_rules(FUZZY.sensitivity(bandwidths=(0.45, 1), npoints=3).plot(), 0) == [0.5]
    mean, slope = (
        bm.kernel_regression("y ~ x", DATA, at=0.5, deriv=deriv).fit(npoints=3) for deriv in (0, 1)
    )
    assert (places_of_rules(mean.plot(), 1), places_of_rules(slope.plot(), 1)) == ([], [0])
    assert str(slope.verdict).startswith("The slope is significantly positive")


def test_placebos_show_the_jump_in_the_outcome_at_the_true_cutoff():
    check = FUZZY.placebo([0.51234567, -0.5])
    assert list(check.frame.index) == [0.51234567, -0.5]
    rows = list(csv.reader(check.summary().as_csv().splitlines()))[1:4]
    assert [row[0] for row in rows] == ["-0.5", "0 (true)", "0.51"]
    model = bm.rdd("y ~ rd(x) + w + g", DATA, degree=2, kernel="uniform")
    outcome = model.fit(bandwidth=(0.4, 0.5))
    expected = [outcome.effect, outcome.robust.effect, outcome.robust.se]
    assert [float(cell) for cell in rows[1][1:4]] == pytest.approx(expected, abs=5e-5)


def test_placebos_in_time_are_labelled_by_the_day():
    data = DATA.assign(day=pd.Timestamp("2020-06-01") + pd.to_timedelta(300 * DATA["x"], "D"))
    result = bm.rdd("y ~ rd(day, '2020-06-01')", data).fit(bandwidth=pd.Timedelta(days=60))
    text = str(result.placebo(["2020-01-10 03:25:00"]))
    assert "2020-01-10  " in text and "2020-06-01 (true)" in text


def test_a_column_describes_its_design():
    table = bm.summary_col([SHARP, FUZZY])
    rows = {row[0]: row[1:] for row in csv.reader(table.as_csv().splitlines()) if row}
    assert rows["Design"] == ["sharp", "fuzzy"]
    assert (rows["Degree"], rows["Kernel"]) == (["1", "2"], ["triangular", "uniform"])
    assert rows["Covariates"][0] == "none" and sorted(rows["Covariates"][1].split(", ")) == [
        "g",
        "w",
    ]
    assert rows["Bandwidth"] == ["0.3000", "0.4000 / 0.5000"]
    inside = [DATA["x"].between(*ends).sum() for ends in ((-0.3, 0.3), (-0.4, 0.5))]
    assert rows["Within the bandwidth"] == list(map(str, inside))
    for cell, result in zip(rows["Robust 95% CI"], (SHARP, FUZZY), strict=True):
        assert numbers_in(cell) == pytest.approx(result.robust.conf_int(), abs=5e-5)


def test_a_long_list_of_covariates_goes_below_the_table():
    data = DATA.rename(columns={"w": "income_of_the_household_in_1990"})
    result = bm.rdd("y ~ rd(x) + income_of_the_household_in_1990", data).fit(bandwidth=0.3)
    assert bm.summary_col(result).notes[-1] == "Covariates of (1): income_of_the_household_in_1990."
