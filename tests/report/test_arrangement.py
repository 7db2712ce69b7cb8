"""No two texts of a figure overlap, none is cut, and none hides a dot."""

import io
import pickle
from functools import cache

import matplotlib as mpl
import pandas as pd
import pytest
from matplotlib import pyplot

import binsmodels as bm
from tests.legibility import drawn_texts, faults, hidden_dots

SAVINGS = bm.datasets.load("savings").iloc[::6].copy()
SAVINGS.attrs["variable_labels"] = {
    "inc": "Annual family income before taxes and transfers, in $ thousands",
    "nettfa": "Net financial assets of the household, in $ thousands",
}
SIZES = ["Lives alone, without children", "A couple or a parent with a child", "A larger family"]
SAVINGS["family"] = pd.Categorical.from_codes(SAVINGS["fsize"].clip(1, 3) - 1, SIZES, ordered=True)
SAVINGS["day"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(SAVINGS["inc"].round(), "D")
TITLE = "Financial assets rise steeply with income among households of working age in 1991"
SMALL, LARGE_FONT = {"figure.figsize": (3.4, 2.8)}, {"font.size": 16}


@cache
def fit(formula, data="savings", **options):
    frame = SAVINGS if data == "savings" else bm.datasets.load(data)
    return bm.ols(formula, frame, **options).fit()


@cache
def jump():
    elections = bm.datasets.load("elections").iloc[::4]
    return bm.rdd("demvoteshare ~ rd(lagdemvoteshare, cutoff=0.5)", elections).fit(bandwidth=0.15)


def curve(ax=None, **options):
    return fit("nettfa ~ bins(inc, 8)").plot(ax, draws=50, **options)


def groups(ax=None, **options):
    return fit("pira ~ bins(inc, 5)", by="family").plot(ax, annotate=True, band=False, **options)


def forest(ax=None):
    return bm.rdd("nettfa ~ rd(inc, cutoff=35)", SAVINGS, by="family").fit(bandwidth=15).plot(ax)


def own_axes(**layout):
    return pyplot.subplots(**layout)[1]


FIGURES = {
    "annotated groups": (groups, {}),
    "annotations without a legend": (lambda: groups(legend=False, parametric=3), {}),
    "a legend where the annotation would go": (
        lambda: curve(annotate=True, legend="upper left", title=TITLE),
        LARGE_FONT,
    ),
    "many groups": (
        lambda: fit("homicide ~ bins(year, 3)", "castle", by="state", subset="state <= 20").plot(
            band=False
        ),
        {},
    ),
    "categories": (lambda: fit("nettfa ~ bins(family)").plot(own_axes(), draws=50), LARGE_FONT),
    "dates": (lambda: fit("pira ~ bins(day, 5)").plot(annotate=True, band=False), SMALL),
    "wide ticks": (
        lambda: fit("prate ~ bins(I(totemp * 1000), 5)", "pension_plans").plot(band=False),
        SMALL,
    ),
    "heat map": (lambda: fit("nettfa ~ bins(inc, 3):bins(family)").plot(own_axes()), {}),
    "discontinuity": (
        lambda: jump().plot(nbins=6, annotate=True, ylim=(0.2, 0.8), title="A"),
        SMALL,
    ),
    "sweep": (lambda: jump().sensitivity(npoints=3).plot(), SMALL),
    "honest interval": (lambda: jump().honest().plot(), LARGE_FONT),
    "forest": (lambda: forest(own_axes()), {}),
    "twins": (lambda: curve(curve(band=False, annotate=True).twinx(), annotate=True), {}),
    "panels": (lambda: [curve(ax, band=False) for ax in own_axes(ncols=2)].pop(), {}),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::binsmodels.BinsWarning", "error:The legend", "error:.*layout")
@pytest.mark.parametrize("name", FIGURES)
def test_no_text_is_covered_or_cut(name):
    plot, style = FIGURES[name]
    with mpl.rc_context(style):
        ax = plot()
        assert faults(ax.figure) == []
        assert hidden_dots(ax) == 0


def test_the_inspection_finds_both_kinds_of_fault():
    figure = pyplot.figure(figsize=(2, 2))
    for place, words in (((0.4, 0.5), "one"), ((0.45, 0.5), "two"), ((0.9, 0.1), "far too long")):
        figure.text(*place, words)
    assert faults(figure) == ["'far too long' is cut", "'one' overlaps 'two'"]


def words_in(figure):
    return sorted(word for text, _ in drawn_texts(figure) for word in text.split())


@pytest.mark.slow
def test_a_figure_is_arranged_again_when_it_changes():
    ax = curve(annotate=True, band=False)
    figure = ax.figure
    before, limits = words_in(figure), ax.get_ylim()
    figure.set_size_inches(3.6, 3)
    ax.set_title(TITLE)
    assert faults(figure) == [] and ax.get_title().split() == TITLE.split()
    figure.set_size_inches(mpl.rcParams["figure.figsize"])
    ax.set_title("")
    assert words_in(figure) == before and ax.get_ylim() == limits
    assert ax.get_xlabel().count("\n") == 0 and ax.xaxis.label.get_fontsize() == 10


@pytest.mark.slow
def test_what_the_user_places_stays_and_is_avoided():
    ax = curve(own_axes(), annotate=True, band=False, xlabel="x", ylabel="y")
    own = ax.text(0.02, 0.95, "Panel A", transform=ax.transAxes)
    legend = ax.get_legend()
    legend.set_bbox_to_anchor((0.6, 0.3))
    position = ax.get_position().bounds
    assert faults(ax.figure) == []
    assert own.get_position() == (0.02, 0.95) and ax.get_position().bounds == position
    assert ax.get_legend() is legend
    assert legend.get_bbox_to_anchor().p0 == pytest.approx(ax.transAxes.transform((0.6, 0.3)))


@pytest.mark.slow
def test_a_drawn_figure_can_be_pickled_and_saved():
    figure = curve(band=False, annotate=True, title=TITLE).figure
    figure.savefig(io.BytesIO(), format="svg", bbox_inches="tight")
    assert faults(pickle.loads(pickle.dumps(figure))) == []
