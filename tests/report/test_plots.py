import subprocess
import sys

import matplotlib as mpl
import numpy as np
import statsmodels.formula.api as smf
from matplotlib import pyplot

import binsmodels as bm
from tests.helpers import assert_same, simulate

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
    assert result.dots()["upper"].max() < result.plot().get_ylim()[1] < highest / 2
