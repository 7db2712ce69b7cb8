"""The timed workloads: the data, our call, and the peer's call for the same work."""

import importlib
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

CONTROLS = ["w1", "w2", "w3", "w4", "w5"]
DRAWS = 2_000
CUTOFF = 0.3
SWEEP = np.linspace(0.02, 0.3, 200)
Runner = Callable[[pd.DataFrame], Any]
Loader = Callable[[], Runner]
"""Imports a package, which is not timed, and returns the call that is."""


def make_data(nrows: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    x = rng.beta(2, 4, nrows)
    columns = {name: rng.standard_normal(nrows) + x for name in CONTROLS}
    slopes = (0.3, -0.2, 0.1, 0.2, -0.1)
    index = np.sin(6 * x) + 2 * x**2
    index += sum(slope * columns[name] for slope, name in zip(slopes, CONTROLS, strict=True))
    columns |= {
        "x": x,
        "y": index + (1 + x) * rng.standard_normal(nrows),
        "state": rng.integers(50, size=nrows),
        "cluster": rng.integers(2_000, size=nrows),
        "event": (rng.random(nrows) < 1 / (1 + np.exp(0.5 - index))).astype(float),
        "firm": rng.integers(nrows // 20, size=nrows),
        "year": rng.integers(30, size=nrows),
    }
    effects = (
        rng.standard_normal(nrows // 20)[columns["firm"]] + rng.standard_normal(30)[columns["year"]]
    )
    columns["group"] = np.arange(nrows) // 500
    columns["z"] = rng.random(nrows)
    columns["panel_y"] = columns["y"] + effects
    return pd.DataFrame(columns)


def formula(nbins: int | None, extra: str = "", outcome: str = "y") -> str:
    return f"{outcome} ~ bins(x, {nbins}) + {' + '.join(CONTROLS)}{extra}"


def ours(text: str, preset: str = "ols", clusters: str = "", band: bool = True) -> Loader:
    def load() -> Runner:
        import binsmodels as bm

        make_model = getattr(bm, preset)
        options = {"cov_type": "cluster", "cov_kwds": {"groups": clusters}} if clusters else {}

        def run(data: pd.DataFrame) -> Any:
            result = make_model(text, data).fit(**options)
            return (result.dots(), result.conf_band(draws=DRAWS)) if band else result.params

        return run

    return load


def heat_map() -> Runner:
    text = f"y ~ bins(x, 20):bins(z, 20) + {' + '.join(CONTROLS)}"
    return ours(text)()


def binsreg(
    nbins: int | None,
    function: str = "binsreg",
    outcome: str = "y",
    factor: bool = False,
    **options: Any,
) -> Loader:
    def load() -> Runner:
        import binsreg as package

        def run(data: pd.DataFrame) -> Any:
            controls, extra = data[CONTROLS], {}
            if factor:
                dummies = pd.get_dummies(data["state"], drop_first=True, dtype=float)
                controls = pd.concat([controls, dummies], axis=1)
                extra["cluster"] = data["cluster"].to_numpy()
            return getattr(package, function)(
                data[outcome].to_numpy(),
                data["x"].to_numpy(),
                controls.to_numpy(),
                nbins=nbins,
                ci=(1, 1),
                cb=(1, 1),
                nsims=DRAWS,
                simsseed=0,
                randcut=1,
                noplot=True,
                **extra,
                **options,
            )

        return run

    return load


def binscatter() -> Runner:
    from binscatter import binscatter as call

    return lambda data: call(data, "x", "y", controls=CONTROLS, num_bins=100, return_type="native")


def pyfixest() -> Runner:
    from pyfixest import feols

    def run(data: pd.DataFrame) -> Any:
        binned = data.assign(bin=pd.qcut(data["x"], 50, labels=False))
        text = f"panel_y ~ C(bin) + {' + '.join(CONTROLS)} | firm + year"
        return feols(text, binned, vcov={"CRV1": "firm"}).se()

    return run


def highs() -> Runner:
    """The median's point fit alone, as the dual linear program on a sparse design."""
    from scipy import optimize, sparse

    def run(data: pd.DataFrame) -> Any:
        bins = pd.qcut(data["x"], 100, labels=False).to_numpy()
        dummies = sparse.csr_array((np.ones(len(data)), (bins, np.arange(len(data)))))
        design = sparse.vstack([dummies, sparse.csr_array(data[CONTROLS].to_numpy().T)])
        return optimize.linprog(
            -data["y"], A_eq=design, b_eq=np.zeros(design.shape[0]), bounds=(-0.5, 0.5)
        )

    return run


def our_discontinuity(task: str) -> Loader:
    def load() -> Runner:
        from binsmodels import rdd

        text = f"y ~ rd(x, {CUTOFF})"
        return {
            "one": lambda data: rdd(text, data).fit(),
            "sweep": lambda data: rdd(text, data).fit(bandwidth=0.1).sensitivity(bandwidths=SWEEP),
            "groups": lambda data: rdd(text, data, by="group").fit().test_effects(),
        }[task]

    return load


def peer_discontinuity(task: str, package: str) -> Loader:
    def load() -> Runner:
        function = importlib.import_module(package).rdrobust

        def fit(data: pd.DataFrame, **options: Any) -> Any:
            return function(data["y"].to_numpy(), data["x"].to_numpy(), c=CUTOFF, **options)

        return {
            "one": fit,
            "sweep": lambda data: [fit(data, h=float(h)) for h in SWEEP],
            "groups": lambda data: [
                fit(rows) for _, rows in data[["x", "y"]].groupby(data["group"])
            ],
        }[task]

    return load


@dataclass(frozen=True)
class Workload:
    description: str
    nrows: int
    ours: Loader
    peer_name: str = ""
    peer: Loader | None = None


WORKLOADS = {
    "large-given": Workload("100 bins", 10**7, ours(formula(100))),
    "large-selected": Workload("bins selected", 10**7, ours(formula(None))),
    "selected": Workload("bins selected", 10**6, ours(formula(None)), "binsreg", binsreg(None)),
    "given": Workload("100 bins", 10**6, ours(formula(100)), "binsreg", binsreg(100)),
    "clustered": Workload(
        "100 bins, 50 levels, 2,000 clusters",
        10**6,
        ours(formula(100, " + C(state)"), clusters="cluster"),
        "binsreg",
        binsreg(100, factor=True),
    ),
    "points": Workload(
        "100 bins, point estimates",
        10**6,
        ours(formula(100), band=False),
        "binscatter",
        binscatter,
    ),
    "logit": Workload(
        "logit, 100 bins",
        10**6,
        ours(formula(100, outcome="event"), "logit"),
        "binsglm",
        binsreg(100, "binsglm", "event", dist="Binomial"),
    ),
    "median": Workload(
        "median, 100 bins",
        10**5,
        ours(formula(100), "quantreg"),
        "binsqreg",
        binsreg(100, "binsqreg", quantile=0.5),
    ),
    "highs": Workload(
        "median, 100 bins, point estimates",
        10**5,
        ours(formula(100), "quantreg", band=False),
        "HiGHS",
        highs,
    ),
    "absorbed": Workload(
        "50 bins, 50,000 + 30 absorbed levels, clustered",
        10**6,
        ours(formula(50, " + absorb(firm, year)", "panel_y"), clusters="firm"),
        "pyfixest",
        pyfixest,
    ),
    "heat": Workload("20 by 20 cells", 10**6, heat_map, "our 100 bins", ours(formula(100))),
    "small": Workload("bins selected", 2_000, ours(formula(None)), "binsreg", binsreg(None)),
}


WORKLOADS |= {
    f"rd-{task}{suffix}": Workload(
        description,
        nrows,
        our_discontinuity(task),
        package,
        peer_discontinuity(task, package),
    )
    for task, description, nrows in [
        ("one", "one discontinuity, bandwidth selected", 10**6),
        ("sweep", "200 bandwidths", 10**5),
        ("groups", "1,000 discontinuities", 500_000),
    ]
    for suffix, package in [("", "rdrobust"), ("-rust", "rdrobust_rust")]
}
