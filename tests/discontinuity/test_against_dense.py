"""Features of a discontinuity drawn together, with every number compared to the dense reference.

BINSMODELS_EXAMPLES sets the number of cases, for a long run.
"""

import os
import random
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, Phase, given, note, seed, settings
from hypothesis import strategies as st
from scipy import stats

import binsmodels as bm
from tests.dense_discontinuity import CLUSTERED, KERNELS, DenseDiscontinuity, NoEstimate, limits
from tests.sample.sources import READERS, in_small_pieces, written

CUTOFF = 2.0
WIDTHS = [(0.433, None), (0.433, 0.711), (0.611, 0.472), ((0.391, 0.552), 0.651), ("cct", None)]
WIDTHS += [("msetwo", None), ("cercomb2", None)]
FACTORS = {
    "": [],
    "| g": [["g"]],
    "+ C(g)": [["g"]],
    "| g + k": [["g"], ["k"]],
    "+ C(k) | g": [["g"], ["k"]],
    "| k^g": [["g", "k"]],
    "+ C(g):C(k)": [["g", "k"]],
    "+ C(g, contr.sum)": [["g"]],
}


def simulate(number, is_rounded):
    """`size` follows from `g`. `far` and two levels of `zone` occur only far from the cutoff."""
    rng, n = np.random.default_rng(number), 700
    u = rng.uniform(-1, 1, n)
    u = u.round(2) + 0.005 if is_rounded else u
    g = rng.integers(3, size=n)
    data = pd.DataFrame(
        {
            "x": CUTOFF + u,
            "w": rng.normal(u + g + 0.3 * (u >= 0)),
            "v": rng.normal(5, 2, n),
            "g": np.array(["north", "south", "west"])[g],
            "k": rng.choice(["odd", "even"], n),
            "size": np.sqrt(g + 1.0),
            "far": (u > 0.93) * rng.normal(size=n),
            "zone": np.where(abs(u) > 0.9, np.where(u > 0, "c", "d"), rng.choice(["a", "b"], n)),
            "gappy": np.where(rng.random(n) < 0.05, np.nan, rng.normal(size=n)),
            "dose": rng.normal(3 * (u >= 0) + 12 * u.clip(0), 0.3),
            "cluster": rng.integers(40, size=n),
            "team": rng.integers(2, size=n),
            "weight": rng.uniform(0.5, 2, n),
            "copies": rng.choice(3, n, p=[0.1, 0.7, 0.2]),
        }
    )
    return data.assign(y=rng.normal(np.sin(3 * u) + data["dose"] / 2 + data["w"] + g, 1 + abs(u)))


@dataclass(frozen=True)
class Case:
    number: int
    is_rounded: bool
    numbers: list
    factors: str
    treatment: str | None
    kernel: str
    polynomial: tuple
    is_weighted: bool
    has_frequencies: bool
    cov_type: str
    inference: str
    donut: float
    widths: tuple
    source: str
    request: str
    checked: list

    def fit(self, data, cutoff=CUTOFF, **changes):
        options = {
            "treatment": self.treatment,
            "kernel": self.kernel,
            "degree": self.polynomial[0],
            "deriv": self.polynomial[1],
            "donut": self.donut,
            "weights": "weight" if self.is_weighted else None,
            "freq_weights": "copies" if self.has_frequencies else None,
            "by": "team" if self.request == "groups" else None,
        }
        formula = " + ".join([f"y ~ rd(x, {cutoff})", *self.numbers]) + f" {self.factors}"
        return bm.rdd(formula, data, **options | changes).fit(
            bandwidth=self.widths[0],
            bias_bandwidth=None if self.request == "groups" else self.widths[1],
            cov_type=self.cov_type,
            cov_kwds={"groups": "cluster"} if self.cov_type in CLUSTERED else None,
            inference=self.inference,
        )

    def rows(self, donut=None):
        """The rows that count, each as often as it does."""
        data = simulate(self.number, self.is_rounded).dropna(subset=self.numbers)
        data = data[abs(data["x"] - CUTOFF) >= (self.donut if donut is None else donut)]
        data = data.loc[data.index.repeat(data["copies"] if self.has_frequencies else 1)]
        return data.reset_index(drop=True).assign(**{} if self.is_weighted else {"weight": 1.0})

    def dense(self, rows, h, b, cutoff=CUTOFF):
        h, b = (tuple(np.broadcast_to(own, 2)) for own in (h, b))
        terms = self.numbers, FACTORS[self.factors], self.treatment
        inference = self.cov_type, self.inference == "calibrated"
        return DenseDiscontinuity(
            rows, cutoff, h, b, *terms, self.kernel, *self.polynomial, *inference
        )


def drawn_case(number, request):
    """A case whose features are independent, which Hypothesis's own small samples are not."""
    rng = random.Random(f"{request} {number}")
    return Case(
        number=number,
        is_rounded=rng.random() < 0.5,
        numbers=rng.sample(["w", "v", "size", "far", "gappy"], rng.randint(0, 3)),
        factors=rng.choice(list(FACTORS)),
        treatment=rng.choice([None, "dose"]),
        kernel=rng.choice(list(KERNELS)),
        polynomial=rng.choice([(1, 0), (0, 0), (2, 0), (1, 1), (2, 1)]),
        is_weighted=rng.random() < 0.5,
        has_frequencies=rng.random() < 0.5,
        cov_type=rng.choice(["nn", *CLUSTERED, "HC0", "HC1", "HC2", "HC3", "local", "pooled"]),
        inference=rng.choice(["calibrated", "asymptotic"]),
        donut=rng.choice([0, 0.052]),
        widths=rng.choice(WIDTHS),
        source=rng.choice(["pandas"] * 6 + list(READERS)),
        request=request,
        checked=rng.sample(["w", "v", "size", "far", "gappy", "zone", "g"], rng.randint(1, 4)),
    )


def agree(ours, expected):
    ours, expected = np.asarray(ours, float), np.asarray(expected, float)
    np.testing.assert_allclose(ours, expected, rtol=1e-6, atol=1e-8)


def check_fit(case, result, dense):
    found = dense.estimates()
    agree([result.effect, result.se], found["plain"][:2])
    agree([result.pvalue, *result.conf_int(0.1)], limits(*found["plain"], 0.1))
    for name in found.keys() - {"plain"}:
        if (ours := getattr(result, name.replace(" ", "_"))) is not None:
            expected = [*found[name][:2], *limits(*found[name])]
            agree([ours.effect, ours.se, ours.pvalue, *ours.conf_int()], expected)
    if case.treatment is not None:
        check_anderson_rubin(result, dense)
    assert result.nobs == len(dense.rows)
    assert result.nobs_by_side == tuple((side & dense.is_near).sum() for side in dense.sides)
    plain = case.fit(dense.rows, donut=0, freq_weights=None)
    agree(result.bandwidth, plain.bandwidth)
    agree(result.bias_bandwidth, plain.bias_bandwidth)
    assert str(bm.summary_col(result)).count("Fixed effects") == (
        len(case.factors.partition("|")[2].split("+")) * ("|" in case.factors)
    )


def check_anderson_rubin(result, dense):
    """At each finite limit, the sharp jump in y less that many doses is just significant."""
    for name in ("plain", "robust"):
        ends = np.ravel(result.anderson_rubin(alpha=0.1, robust=name == "robust").intervals)
        for end in ends[np.isfinite(ends)]:
            rows = dense.rows.assign(y=dense.rows["y"] - end * dense.rows[dense.treatment])
            agree(limits(*replace(dense, rows=rows, treatment=None).estimates()[name])[0], 0.1)


def check_balance(case, result, dense):
    rows = dense.rows.dropna(subset=case.checked)
    columns = pd.get_dummies(rows[case.checked], prefix_sep="[T.", drop_first=True, dtype=float)
    columns = columns.rename(columns=lambda name: name + "]" * ("[" in name))
    held = replace(dense, rows=rows, numbers=[], treatment=None)
    check = result.balance(case.checked)
    # `size` and a dummy of `g` leave the other dummy nothing of its own.
    assert len(check.frame) == columns.shape[1] - ({"size", "g"} <= set(case.checked))
    columns = columns[check.frame.index]
    kept, pvalue = held.joint_test(columns.to_numpy())
    for position in kept:
        alone = replace(held, rows=rows.assign(y=columns.iloc[:, position]))
        agree(check.frame.iloc[position], alone.check_row())
    if own := [name for name in columns if name.startswith("g[") and held.factors]:
        plain = replace(held, factors=[])
        for name in own:
            alone = replace(plain, rows=rows.assign(y=columns[name]))
            agree(check.frame.loc[name], alone.check_row())
        if not kept:
            kept, pvalue = plain.joint_test(columns[own].to_numpy())
    agree([check.joint.df_num, check.joint.pvalue], [len(kept), pvalue])


def row_or_gaps(make):
    try:
        return make().check_row()
    except NoEstimate:
        return [np.nan] * 8 + [0]


def check_donuts(case, result, dense):
    radii = [0, 0.021, 0.083, 0.999]
    expected = [row_or_gaps(lambda r=r: replace(dense, rows=case.rows(r))) for r in radii]
    agree(result.donut(radii).frame, expected)


def check_placebos(case, result, dense):
    def at(cutoff):
        rows = dense.rows[(dense.rows["x"] >= CUTOFF) == (cutoff > CUTOFF)]
        if rows["x"][rows["x"] >= cutoff].nunique() < 2:
            raise NoEstimate
        own = case.fit(rows, cutoff, donut=0, freq_weights=None, treatment=None)
        placed = case.dense(rows, own.bandwidth, own.bias_bandwidth, cutoff)
        return replace(placed, treatment=None)

    cutoffs = [1.481, dense.rows["x"].max(), 2.523, 7.0]
    agree(result.placebo(cutoffs).frame, [row_or_gaps(lambda c=c: at(c)) for c in cutoffs])


def check_sweeps(case, result, dense):
    widths = [0.41, 0.64, 0.87]
    each = [replace(dense, h=(h, h), b=(h, h)) for h in widths]
    for name in ("plain", "robust"):
        sweep = result.sensitivity(bandwidths=widths[::2], npoints=3, robust=name == "robust")
        effect, se, dof = np.transpose([own.estimates()[name] for own in each])
        agree(sweep.frame[["estimate", "se"]].T, [effect, se])
        agree(sweep.frame[["pointwise_lower", "pointwise_upper"]].T, limits(effect, se, dof)[1:])
        alpha = 2 * stats.norm.sf(sweep.critical_value)
        agree(sweep.frame[["lower", "upper"]].T, limits(effect, se, dof, alpha)[1:])
        agree(sweep.frame["nobs"], [own.is_near.sum() for own in each])


def check_groups(case, panel):
    table, rows = panel.effects(), case.rows()
    effect, se, dof = np.transpose(
        [
            case.dense(rows[rows["team"] == team], h, h).estimates()["plain"]
            for team, h in table["bandwidth"].items()
        ]
    )
    agree(table["nobs"], rows.groupby("team").size())
    agree(table["effect"], effect)
    # The window of the errors also holds the rows of a selected bias bandwidth.
    if not isinstance(case.widths[0], str):
        pvalues, *expected = limits(effect, se, dof, 1 - 0.95**0.5)
        agree(table[["se", "lower", "upper"]].T, [se, *expected])
        agree(panel.test_effects().pvalue, 1 - (1 - pvalues.min()) ** 2)
        agree(panel.deviations()["se"], [np.linalg.norm(se) / 2] * 2)


CHECKS = {
    "fit": check_fit,
    "balance": check_balance,
    "donuts": check_donuts,
    "placebos": check_placebos,
    "sweeps": check_sweeps,
}
REQUESTS = [*CHECKS, "groups"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::binsmodels.BinsWarning")
@pytest.mark.parametrize("asked", REQUESTS)
@seed(0)
@settings(
    max_examples=max(int(os.environ.get("BINSMODELS_EXAMPLES", 18)) // len(REQUESTS), 1),
    derandomize=False,
    deadline=None,
    database=None,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
@given(number=st.integers(0, 10**6))
def test_features_together(asked, number):
    case = drawn_case(number, asked)
    note(case)
    data = simulate(case.number, case.is_rounded)
    with tempfile.TemporaryDirectory() as folder, pytest.MonkeyPatch.context() as patch:
        if case.source != "pandas":
            in_small_pieces(patch, 400)
            data = READERS[case.source](written(data, Path(folder), 400))
        try:
            result = case.fit(data)
        except bm.DataError as error:
            # A selected window can hold fewer rows than there are coefficients.
            assert isinstance(case.widths[0], str) and "for its covariates" in str(error)
            return
        if case.request == "groups":
            check_groups(case, result)
        else:
            dense = case.dense(case.rows(), result.bandwidth, result.bias_bandwidth)
            CHECKS[case.request](case, result, dense)
