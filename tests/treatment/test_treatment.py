"""The trimmed average treatment effect and the LATE."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special
from statsmodels.tools.numdiff import approx_fprime

import binsmodels as bm
from binsmodels import snooping
from tests.helpers import assert_same, replication_data, simulate


@pytest.mark.slow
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


def test_doubly_robust_estimate_and_its_stacked_moments():
    data = simulate(1_000).assign(d=lambda d: 1.0 * (d["v"] + d["w"] > 5.5))
    frame = (
        bm.trimmed_ate("y ~ d", data, propensity="w + x").fit(trim=[0], doubly_robust=True).frame
    )
    design, y, d = sm.add_constant(data[["w", "x"]]).to_numpy(), *data[["y", "d"]].to_numpy().T

    def moments(params):
        index, one, zero = params[1:].reshape(3, 3) @ design.T
        share = special.expit(index)
        score = one - zero + d * (y - one) / share - (1 - d) * (y - zero) / (1 - share)
        residuals = d - share, d * (y - one), (1 - d) * (y - zero)
        return np.column_stack([score - params[0], *(design * own[:, None] for own in residuals)])

    fits = [
        sm.Logit(d, design).fit(disp=0),
        *(sm.OLS(y[d == k], design[d == k]).fit() for k in (1, 0)),
    ]
    params = np.concatenate([[0], *(fit.params for fit in fits)])
    params[0] = moments(params)[:, 0].mean()
    slope = approx_fprime(params, lambda own: moments(own).sum(axis=0), centered=True)
    se = np.linalg.norm(np.linalg.solve(slope, moments(params).T)[0])
    assert_same(frame[["estimate", "se"]].iloc[0], [params[0], se], 1e-6)


@pytest.mark.slow
def test_one_sided_bands():
    data = simulate(2_000).assign(d=lambda d: d["v"] + 9 * d["x"] > 8.5, z=lambda d: d["x"].rank())
    for result in (
        bm.trimmed_ate("y ~ d", data, propensity="x").fit(trim=(0, 0.2), alternative="less"),
        bm.late("y ~ d", data, instrument="z").fit(alternative="less"),
    ):
        value = snooping.critical_value(result.ratio, kernel="uniform", degree=0, sides=1)
        assert result.bound == pytest.approx(
            (result.frame["estimate"] + value * result.frame["se"]).min()
        )
        assert np.isinf(result.frame["lower"]).all()


@pytest.mark.parametrize(("inference", "cov_type"), [("calibrated", "HC2"), ("asymptotic", "HC0")])
@pytest.mark.parametrize(("degree", "deriv"), [(0, 0), (1, 0), (2, 1)])
def test_kernel_regression_is_weighted_least_squares(degree, deriv, inference, cov_type):
    data = simulate(2_000)
    model = bm.kernel_regression(
        "y ~ x", data, at=0.4, degree=degree, deriv=deriv, weights="weight"
    )
    result = model.fit(bandwidths=(0.1, 0.3), npoints=3, inference=inference)
    rows = data[(data["x"] - 0.4).abs() < 0.2]
    weights = rows["weight"] * (1 - (rows["x"] - 0.4).abs() / 0.2)
    powers = np.vander(rows["x"] - 0.4, degree + 1, True) * np.sqrt(weights.to_numpy())[:, None]
    fit = sm.OLS((rows["y"] * np.sqrt(weights)).to_numpy(), powers).fit(cov_type=cov_type)
    assert_same(result.frame.loc[1, ["estimate", "se"]], [fit.params[deriv], fit.bse[deriv]])
    expected = snooping.critical_value(3, degree=degree, deriv=deriv, boundary=False)
    assert result.critical_value == pytest.approx(expected)


def test_kernel_regression_at_a_boundary():
    data = simulate(2_000).assign(x=np.arange(2_000))
    result = bm.kernel_regression("y ~ x", data, at=0).fit(bandwidths=(100, 400))
    assert result.critical_value == pytest.approx(snooping.critical_value(4))
    with pytest.raises(bm.DataError, match="outside the data"):
        bm.kernel_regression("y ~ x", data, at=-1).fit()
