"""The trimmed average treatment effect and the LATE."""

import numpy as np
import pandas as pd
import pytest

import binsmodels as bm
from binsmodels import snooping
from tests.helpers import assert_same, replication_data, simulate


def test_right_heart_catheterization():
    data = replication_data("rhc", keep_default_na=False)
    result = bm.trimmed_ate("survival ~ rhc", data, propensity=" + ".join(data.columns[2:])).fit(
        trim=(0, 0.1), npoints=2
    )
    frame = result.frame
    assert frame["estimate"].round(4).tolist() == [0.0593, 0.0590]
    assert frame["nobs"].tolist() == [5_735, 4_728]
    # The paper's are from a bootstrap: allow 5% of a half-width of 0.04, and rounding of 0.0005.
    np.testing.assert_allclose(
        frame[["pointwise_lower", "pointwise_upper"]], [(0.027, 0.092), (0.031, 0.087)], atol=0.0025
    )
    np.testing.assert_allclose(
        frame[["lower", "upper"]], [(0.018, 0.100), (0.024, 0.094)], atol=0.0025
    )
    assert result.ratio == pytest.approx(2.00, rel=0.1)


def test_with_a_saturated_propensity_it_is_stratification():
    data = simulate(3_000).assign(d=lambda d: d["v"] + (d["g"] == "west") > 5.5)
    frame = bm.trimmed_ate("y ~ d", data, propensity="g").fit(trim=[0]).frame
    mean = data.pivot_table("y", "g", "d").loc[data["g"]].to_numpy()
    share, treated = data.groupby("g")["d"].transform("mean"), data["d"]
    score = (
        mean[:, 1]
        - mean[:, 0]
        + treated * (data["y"] - mean[:, 1]) / share
        - ~treated * (data["y"] - mean[:, 0]) / (1 - share)
    )
    assert_same(
        frame[["estimate", "se"]].iloc[0],
        [score.mean(), score.std(ddof=0) / np.sqrt(len(data))],
        1e-7,
    )


def test_late_is_instrumental_variables_on_the_two_ends():
    rng = np.random.default_rng(0)
    z = rng.random(4_000)
    treated = rng.random(4_000) < 0.1 + 0.8 * z
    data = pd.DataFrame({"z": z, "d": treated, "y": 2 * treated + rng.normal(size=4_000)})
    result = bm.late("y ~ d", data, instrument="z").fit(bandwidths=(0.05, 0.5))
    row = result.frame.iloc[30]
    ends = data[(z <= z.min() + row["h"]) | (z >= z.max() - row["h"])]
    instruments, design = (
        np.column_stack([np.ones(len(ends)), c]) for c in (ends["z"] > 0.5, ends["d"])
    )
    operator = np.linalg.solve(instruments.T @ design, instruments.T)
    residuals = ends["y"] - design @ operator @ ends["y"]
    assert_same(
        row[["estimate", "se"]], [operator[1] @ ends["y"], np.linalg.norm(operator[1] * residuals)]
    )
    assert result.critical_value == pytest.approx(
        snooping.critical_value(10, kernel="uniform", degree=0)
    )
    assert result.plot().get_legend() is not None
    assert "Critical value" in str(result.summary())
