"""Tables in every format, and our results in other packages' tables."""

import csv
import io
import re
import subprocess
import sys
from html.parser import HTMLParser

import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from statsmodels.iolib.summary2 import summary_col

import binsmodels as bm
from tests.helpers import clustered, expects, simulate

DATA = simulate(1_500)
BINNED = bm.ols("y ~ bins(x, 12) + w + v + C(g) + absorb(year)", DATA).fit(**clustered("firm"))
LINEAR = smf.ols("y ~ v + x + w", DATA).fit()
JUMP = bm.rdd("y ~ rd(x, 0.4)", DATA).fit()
HOSTILE = ["<script>", "R&D_50%", "a|b", "=1+1", "$x$", "[1] *a*", "-x"]


def rows_of(table):
    return list(csv.reader(io.StringIO(table.as_csv())))


def test_columns_align_by_name():
    table = bm.summary_col(
        [BINNED, LINEAR, JUMP], show_bins=True, stars=False, tests=["linear", "increasing"]
    )
    rows = rows_of(table)
    position = {row[0]: number for number, row in enumerate(rows) if row}
    for column, result in enumerate([BINNED, LINEAR, JUMP], start=1):
        for name, value in result.params.items():
            assert float(rows[position[name]][column]) == pytest.approx(value, abs=5e-5)
            assert float(rows[position[name] + 1][column].strip("()")) == pytest.approx(
                result.bse[name], abs=5e-5
            )
    assert position["bins(x)[2]"] < position["bins(x)[10]"] < position["w"] < position["v"]
    assert rows[position["Bins"]] == ["Bins", "12", "", ""]
    assert rows[position["Fixed effects: year"]][1:] == ["yes", "", ""]
    assert rows[position["Covariance"]][1:] == ["cluster (firm)", "nonrobust", "nn"]
    assert BINNED.test_shape("increasing").pvalue < 0.001
    assert rows[position["p-value, increasing"]][1] == "<0.001"


def test_ordering_renaming_dropping_and_stars():
    plain = sm.OLS(DATA["y"].to_numpy(), DATA[["w"]].to_numpy()).fit()
    table = bm.summary_col(
        {"ours": BINNED, "arrays": plain},
        order=["v"],
        drop=["C(g)"],
        rename={"v": "Vee"},
        info={"k": lambda r: len(r.params)},
    )
    rows = rows_of(table)
    assert [row[0] for row in rows[:7]] == ["", "Vee", "", "w", "", "x1", ""]
    assert rows[0] == ["", "ours", "arrays"]
    assert rows[1][1] == f"{BINNED.params['v']:.4f}***"
    assert ["k", "17", "1"] in rows
    assert (
        rows_of(bm.summary_col(bm.ols("y ~ bins(x, 3) + w", DATA, by="copies").fit()))[0][1]
        == "copies = 1"
    )
    for options, message in (
        ({"drop": ["ww"]}, "Did you mean 'w'"),
        ({"model_names": ["a", "b"]}, "2 names"),
    ):
        with pytest.raises(ValueError, match=message):
            bm.summary_col([BINNED], **options)


def hostile_tables(label):
    data = DATA.rename(columns={"w": label}).assign(g=DATA["g"].replace("west", label))
    result = bm.ols(f"y ~ bins(x, 3) + v + `{label}` + g", data).fit()
    yield bm.summary_col([result], model_names=[label], title=label)
    yield result.summary()
    yield bm.ols("y ~ bins(x, 3) + v", data, by="g").fit().summary()
    yield bm.rdd("y ~ rd(x, 0.4)", data, by="g").fit().summary()


class Text(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.texts = set(), []
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)

    def handle_data(self, data):
        self.texts.append(data.strip())


@pytest.mark.slow
@pytest.mark.parametrize("label", HOSTILE)
def test_labels_stay_text(label):
    for table in hostile_tables(label):
        page = Text(table.as_html())
        assert label in page.texts
        assert "script" not in page.tags
        cells = [cell for row in rows_of(table) for cell in row]
        assert ("'" + label if label[0] in "=-" else label) in cells
        assert all(
            re.fullmatch(r"-[\d.e+-]+\**", cell) for cell in cells if cell.startswith(("=", "-"))
        )
        for block in table.as_markdown().split("\n\n"):
            assert len({len(re.findall(r"(?<!\\)\|", line)) for line in block.splitlines()}) == 1
            assert "<" not in block
        latex = re.sub(r"\\[&%$_]|\$\^\{\*+\}\$", "", table.as_latex())
        assert not set("%$_<|") & set(latex)
        for body in re.findall(r"\\toprule(.*?)\\bottomrule", latex, re.DOTALL):
            assert len({line.count("&") for line in body.splitlines() if line.endswith(r"\\")}) == 1


def test_statsmodels_summary_col():
    table = summary_col(
        [BINNED, bm.logit("I(y > 0) ~ bins(x, 12) + w", DATA).fit(), LINEAR]
    ).tables[0]
    for name, value in BINNED.params.items():
        assert table.loc[name].iloc[0] == f"{value:.4f}"


@pytest.mark.slow
def test_maketables():
    from maketables import ETable

    column = ETable([BINNED, LINEAR, JUMP]).df.iloc[:, 0]
    for name in ("w", "v"):
        assert column["coef", name].startswith(f"{BINNED.params[name]:.3f}")
    assert column["coef", "bins(x)=11"].startswith(f"{BINNED.params['bins(x)[11]']:.3f}")


def test_stargazer():
    from stargazer.stargazer import Stargazer

    median = bm.quantreg("y ~ bins(x, 3) + w", DATA).fit()
    table = Stargazer([BINNED, LINEAR, JUMP, median])
    line = next(
        line for line in table.render_latex().splitlines() if line.strip().startswith("bins(x)[11]")
    )
    assert f"{BINNED.params['bins(x)[11]']:.3f}" in line
    assert f"{JUMP.effect:.3f}" in table.render_html()


def test_importing_loads_no_heavy_package():
    heavy = {"matplotlib", "dask", "statsmodels", "stargazer", "tqdm"}
    code = f"import binsmodels, sys; print({heavy} & set(sys.modules))"
    assert (
        subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, check=True
        ).stdout
        == "set()\n"
    )


@expects("bins are too coarse")
def test_digits_are_decimals():
    result = bm.ols("y ~ bins(x, 3) + I(w * 1e7) + I(v / 1e9)", DATA).fit()
    rows = rows_of(bm.summary_col([result], digits=2, stars=False))
    tiny, huge = result.params.iloc[-2:]
    assert float(rows[1][1]) == pytest.approx(tiny, rel=0.05)
    assert rows[3][1] == f"{huge:.2f}"
    assert (
        rows_of(bm.summary_col([LINEAR], digits=2, stars=False))[7][1]
        == f"{LINEAR.params['w']:.2f}"
    )
    assert not re.search(r"\de[-+]\d", bm.summary_col([result]).as_csv() + str(result.summary()))


def test_points_line_up():
    table = bm.summary_col([smf.ols("y ~ I(x / 300) + I(w * 1e5) + firm", DATA).fit()], digits=2)
    assert len({line.rindex(".") for line in table.as_text().splitlines()[3:11]}) == 1
    # With what is invisible, the same characters follow the point in every cell.
    cells = [line.split("&")[1] for line in table.as_latex().splitlines()[5:13]]
    tails = [re.sub(r"\d", "0", re.sub(r"[^\d)*]", "", cell.partition(".")[2])) for cell in cells]
    assert len({"".join(sorted(tail)) for tail in tails}) == 1


def test_only_names_that_are_marked_pass_as_latex():
    names = {"w": bm.Latex(r"$\beta_1$"), "v": r"$\beta_2$"}
    table = bm.summary_col([LINEAR], rename=names, model_names=[bm.Latex("<$y$>")])
    assert r"$\beta_1$" in table.as_latex() and "<$y$>" in table.as_latex()
    assert r"\beta_2" not in table.as_latex()
    assert "<$" not in table.as_html()


@pytest.mark.slow
@expects("The inplace keyword")
def test_results_of_pyfixest_and_linearmodels():
    from linearmodels import IV2SLS, PanelOLS
    from pyfixest import feols

    panel = DATA.assign(row=range(len(DATA))).set_index(["firm", "row"])
    results = [
        bm.ols("y ~ bins(x, 3) + w + absorb(firm)", DATA).fit().fit_parametric("linear"),
        feols("y ~ x + w | firm", DATA, vcov="hetero"),
        PanelOLS.from_formula("y ~ x + w + EntityEffects", panel).fit(cov_type="robust"),
        IV2SLS.from_formula("y ~ 1 + x + w + C(firm)", DATA).fit(debiased=True),
    ]
    rows = rows_of(bm.summary_col(results, order=["x"], stars=False))
    facts = {row[0]: row[1:] for row in rows if row}
    for row in (
        rows[1][1:],
        rows[2][1:],
        facts["Observations"],
        facts["R-squared"],
        facts["Dep. variable"],
    ):
        assert row == [row[0]] * 4
    assert facts["Fixed effects: firm"] == ["yes", "yes", "yes", ""]


def test_fixed_effects_of_discontinuities_and_in_either_order():
    data = DATA.assign(half=DATA["firm"] % 2)
    results = [
        bm.ols("y ~ bins(x, 3) | g^half", data).fit(),
        bm.rdd("y ~ rd(x, 0.4) | half^g", data).fit(bandwidth=0.3, cluster="firm"),
        bm.rdd("y ~ rd(x, 0.4) | g", data, by="half").fit(bandwidth=0.3),
    ]
    facts = {row[0]: row[1:] for row in rows_of(bm.summary_col(results)) if row}
    assert {name: row for name, row in facts.items() if name.startswith("Fixed")} == {
        "Fixed effects: g:half": ["yes", "yes", ""],
        "Fixed effects: g": ["", "", "yes"],
    }
    assert facts["Covariance"][1:] == ["cluster (firm)", "local"]


def test_an_interaction_has_one_row_in_either_order():
    data = simulate()
    fits = [bm.ols(f"y ~ bins(x) + {term}", data).fit() for term in ("w:v", "v:w")]
    name, one, other = bm.summary_col(fits).as_csv().splitlines()[1].split(",")
    assert (name, one) == ("w:v", other)


def test_a_column_names_the_cluster_jackknife():
    result = bm.ols("y ~ bins(x, 5) + w", DATA).fit(cov_type="CR3", cluster="firm")
    assert ["Covariance", "CR3 (firm)"] in rows_of(bm.summary_col(result))
