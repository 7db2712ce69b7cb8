import re
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
import statsmodels.formula.api as smf
from matplotlib import pyplot

import binsmodels as bm
from tests.helpers import assert_same, expects, simulate

DATA = simulate()
RESULT = bm.ols("y ~ bins(x, 6) + w", DATA).fit()


def test_the_default_plot_shows_the_dots_and_the_band():
    ax = RESULT.plot()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("x", "y")
    assert_same(ax.lines[0].get_xydata(), RESULT.dots()[["x", "estimate"]])
    outline, band = ax.collections[0].get_paths()[0].vertices, RESULT.conf_band().frame
    assert (outline[:, 1].min(), outline[:, 1].max()) == (band["lower"].min(), band["upper"].max())


def test_the_polynomial_has_the_same_controls_and_at():
    ax = RESULT.plot(dots=False, band=False, parametric=2, at={"w": 3})
    x, y = ax.lines[0].get_data()
    dense = smf.ols("y ~ x + I(x**2) + w", DATA).fit()
    assert_same(y, dense.predict({"x": x, "w": np.full(len(x), 3.0)}))


def test_lines_are_steps_or_a_spline():
    steps = RESULT.plot(dots=False, band=False, line=True).lines[0].get_ydata()
    assert_same(np.unique(steps), np.sort(RESULT.dots()["estimate"]))
    x, y = RESULT.plot(dots=False, band=False, line=3).lines[0].get_data()
    assert_same(y, RESULT.curve(degree=3, grid=x)["estimate"])


def test_the_users_axes_labels_and_colours_are_kept():
    with mpl.rc_context({"axes.prop_cycle": mpl.cycler(color=["red", "green"])}):
        _, ax = pyplot.subplots()
        ax.set_xlabel("mine")
        assert RESULT.plot(ax) is RESULT.plot(ax, ci=True) is ax
    assert [line.get_color() for line in ax.lines] == ["red", "green"]
    assert ax.get_xlabel() == "mine"


def test_labels_are_not_read_as_mathematics_or_markup():
    name = r"$\nonsense$ <b>"
    result = bm.BinsModel(DATA["y"].rename(name), DATA["x"], nbins=4).fit()
    result.plot().figure.canvas.draw()
    assert "&lt;b&gt;" in result.summary().as_html()
    assert "<b>" not in result.summary().as_html()
    assert name in result.summary().as_text()


def test_importing_the_package_loads_neither_matplotlib_nor_dask():
    check = "import sys, binsmodels; sys.exit(bool({'matplotlib', 'dask'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0


def test_the_band_is_broken_at_a_mass_point_and_has_a_bar_there():
    data = simulate(2_000).assign(x=lambda d: d["x"].mask(d.index < 400, 0.4))
    bar, shade = bm.ols("y ~ bins(x)", data).fit().plot().collections
    assert [segment[0, 0] for segment in bar.get_segments()] == [0.4]
    assert len(shade.get_paths()) == 2


def test_a_flare_beyond_the_dots_does_not_set_the_vertical_axis():
    result = bm.ols("nettfa ~ bins(inc) + age", bm.datasets.load("savings")).fit()
    highest = result.conf_band().frame["upper"].max()
    ax, dots = result.plot(), result.dots()["estimate"]
    assert dots.max() < ax.get_ylim()[1] < highest / 2
    assert np.ptp(dots) > np.ptp(ax.get_ylim()) / 2


SAVINGS = bm.datasets.load("savings")
TAILED = bm.ols("nettfa ~ bins(inc, 12) + age", SAVINGS).fit()


def legend_of(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.mark.slow
@pytest.mark.parametrize("nbins", [2, 5, 30])
@pytest.mark.parametrize("x", ["x", "np.exp(3 * w)", "copies"])
@expects("Some bins had too few distinct x")
def test_the_dots_fill_three_quarters_of_the_width(x, nbins):
    result = bm.ols(f"y ~ bins({x}, {nbins})", DATA).fit()
    ax, dots = result.plot(draws=50), result.dots()
    assert 0.75 <= np.ptp(dots["x"]) / np.ptp(ax.get_xlim()) < 1
    assert ax.get_ylim()[0] < dots["estimate"].min() < dots["estimate"].max() < ax.get_ylim()[1]
    assert bool(ax.texts) == (
        ax.get_xlim()[0] > result.knots[0] or ax.get_xlim()[1] < result.knots[-1]
    )


@expects("bins are too coarse")
def test_the_note_on_the_range_follows_the_limits():
    ax = TAILED.plot()
    assert [text.get_text() for text in ax.texts] == ["The data extend beyond the axis, up to 199."]
    ax.set_xlim(20, 80)
    assert ax.texts[0].get_text() == "The data extend beyond the axis, from 10 to 199."
    ax.set_xlim(0, 300)
    assert not ax.texts and not TAILED.plot(range_note=False).texts
    ax, band = TAILED.plot(xlim="data"), TAILED.conf_band().frame
    assert ax.get_xlim()[1] > 199 and ax.get_ylim()[1] > band["upper"].max() and not ax.texts


@pytest.mark.slow
def test_labels_are_words():
    data = DATA.assign(**{"net pay": DATA["weight"], "won": DATA["y"] > 0})
    data.attrs["variable_labels"] = {"x": "Share", "g": "Region"}
    for model, arguments, labels in (
        (bm.ols("np.log(`net pay`) ~ bins(I(w**2), 3)", data), {}, ("w^2", "log(net pay)")),
        (bm.logit("won ~ bins(x, 3)", data), {}, ("Share", "probability of won")),
        (bm.logit("won ~ bins(x, 3)", data), {"scale": "link"}, ("Share", "log odds of won")),
        (bm.quantreg("y ~ bins(x, 3)", data, quantile=0.9), {}, ("Share", "0.9 quantile of y")),
        (bm.ols("y ~ bins(x, 3)", data), {"deriv": 1}, ("Share", "slope of y in Share")),
    ):
        ax = model.fit().plot(band=False, **arguments)
        assert (ax.get_xlabel(), ax.get_ylabel()) == labels
    assert legend_of(RESULT.plot(alpha=0.1)) == ["90% uniform band"]
    legend = bm.ols("y ~ bins(x, 3)", data, by="g").fit().plot(draws=50).get_legend()
    assert legend.get_title().get_text() == "Region (95% uniform bands)"


def test_groups_on_a_discrete_x_stand_side_by_side():
    groups = bm.ols("y ~ bins(copies)", DATA, by=DATA["firm"] % 2).fit()
    ax = groups.plot(label=["even", "odd"], color=["red", "blue"])
    assert legend_of(ax) == ["even", "odd"]
    assert [(line.get_color(), line.get_marker()) for line in ax.lines] == [
        ("red", "o"),
        ("blue", "s"),
    ]
    left, right = (np.array([s[0, 0] for s in bars.get_segments()]) for bars in ax.collections)
    assert (left < [1, 2, 3]).all()
    assert_same((left + right) / 2, [1, 2, 3])
    assert_same(ax.lines[0].get_xdata(), left)
    with pytest.raises(ValueError, match="3 entries for 2 curves"):
        groups.plot(marker=["o", "s", "x"])


def test_the_two_kinds_of_interval():
    (bars,) = RESULT.plot(band=False, ci="mean").collections
    ends = np.array(bars.get_segments())[:, :, 1]
    assert_same(ends, RESULT.dots(bias_correction=0)[["lower", "upper"]])
    assert_same(ends.mean(axis=1), RESULT.dots()["estimate"])
    _, centres = RESULT.plot(band=False, ci=True).collections
    assert_same(centres.get_offsets(), RESULT.dots()[["x", "center"]])


def test_the_annotation_keeps_small_digits():
    data = DATA.assign(x=DATA["x"] * 1e6)
    ax = bm.ols("y ~ bins(x, 6) + w", data).fit().plot(line="linear", annotate=True, xlim="data")
    shown = re.fullmatch(r"slope = (\N{MINUS SIGN}?0\.\d+) \((0\.\d+)\)", ax.texts[0].get_text())
    expected = smf.ols("y ~ x + w", data).fit(cov_type="HC1")
    assert float(shown[1].replace("\N{MINUS SIGN}", "-")) == pytest.approx(
        expected.params["x"], rel=0.005
    )
    assert float(shown[2]) == pytest.approx(expected.bse["x"], rel=0.05)


def test_the_rows_their_density_and_their_weights():
    result = bm.ols("y ~ bins(x, 6) + w", DATA, weights="weight").fit()
    rows, dots, strip = result.plot(
        band=False, scatter=True, density=True, size="weight"
    ).collections
    net = DATA["y"] - result.params["w"] * (
        DATA["w"] - np.average(DATA["w"], weights=DATA["weight"])
    )
    assert_same(rows.get_offsets(), np.c_[DATA["x"], net][DATA["x"].argsort()])
    weights = DATA["weight"].groupby(result.bin_of_rows).sum()
    assert_same(dots.get_sizes() / dots.get_sizes().max(), weights / weights.max())
    corners = strip.get_paths()[0].vertices
    assert 0.15 < corners[corners[:, 1].argmax(), 0] < 0.55
    assert len(TAILED.plot(band=False, scatter=True).collections[0].get_offsets()) == 2_000
    with pytest.raises(ValueError, match="min_count"):
        result.plot(scatter=True, min_count=50)


JUMP = bm.rdd("y ~ rd(x, 0.4)", DATA).fit()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "layers"),
    [
        (lambda: RESULT, {"density": True, "scatter": True}),
        (lambda: JUMP, {"density": True, "scatter": True, "size": "nobs", "ci": True}),
        (lambda: JUMP.sensitivity(npoints=3), {}),
        (lambda: RESULT.sensitivity(nbins=[4, 5], draws=50), {}),
        (
            lambda: bm.ols("y ~ bins(x, 4)", DATA, by="g").fit().compare("east", "west"),
            {"ci": "mean"},
        ),
    ],
)
def test_every_plot_takes_the_same_words(source, layers):
    words = {"xlabel": "a", "ylabel": "b", "title": "c", "xscale": "log", "yscale": "symlog"}
    limits = {"xlim": (0.1, 0.7), "ylim": (-3, 4)}
    ax = source().plot(legend=False, marker="^", color="red", **words, **limits, **layers)
    for name, value in (words | limits).items():
        assert getattr(ax, f"get_{name}")() == value
    assert ax.get_legend() is None
    ax.figure.canvas.draw()


@expects("bins are too coarse")
def test_the_axes_still_scale_to_what_is_added():
    ax = TAILED.plot()
    ax.plot([400], [900])
    assert ax.get_xlim()[1] > 400 and ax.get_ylim()[1] > 900


def test_a_fan_has_lines_and_bands_on_request():
    fan = bm.quantreg("y ~ bins(x, 4)", DATA, quantile=[0.25, 0.5, 0.75]).fit()
    ax = fan.plot()
    lines = [line for line in ax.lines if line.get_linestyle() == "-"]
    for line, result in zip(lines, fan.values(), strict=True):
        assert_same(line.get_xydata(), result.dots()[["x", "estimate"]])
    assert not ax.collections and legend_of(ax) == ["0.75", "0.5", "0.25"]
    ax = fan.plot(band=True, line=False, draws=50)
    assert len(ax.collections) == len(ax.lines) == 3


def test_the_fan_of_each_group_has_one_colour():
    fans = bm.quantreg("y ~ bins(x, 3)", DATA, quantile=[0.25, 0.75], by=DATA["firm"] % 2).fit()
    handles = fans.plot().get_legend().legend_handles
    assert [(own.get_color(), own.get_marker()) for own in handles] == [
        (color, marker) for color in ("#0072B2", "#D55E00") for marker in "os"
    ]


def test_the_slopes_of_groups_follow_their_names():
    groups = bm.ols("y ~ bins(x, 3)", DATA, by="g").fit()
    for entry, (name, rows) in zip(
        legend_of(groups.plot(annotate=True, band=False)), DATA.groupby("g"), strict=True
    ):
        slope = re.fullmatch(rf"{name}: slope = (\S+) \(.*\)", entry)[1]
        expected = np.polyfit(rows["x"], rows["y"], 1)[0]
        assert float(slope.replace("\N{MINUS SIGN}", "-")) == pytest.approx(expected, rel=0.005)


def test_cleared_axes_forget_their_limits():
    _, ax = pyplot.subplots()
    ax.plot([0, 900], [0, 900])
    ax.clear()
    assert RESULT.plot(ax, band=False).get_ylim() == RESULT.plot(band=False).get_ylim()


def test_what_is_not_one_axes_is_refused():
    with pytest.raises(TypeError, match="one matplotlib Axes"):
        RESULT.plot(pyplot.subplots(2)[1])
