"""The public interface: what was released stays, and all of it is typed and documented."""

import dataclasses
import inspect
import pkgutil
import re
import subprocess
import sys

import pytest

import binsmodels as bm
from binsmodels.inference.regression_function import CurveOptions
from binsmodels.inference.wald import WaldTable
from tests import released

# The names of the releases 9e509d0, 4b01e2b and 1.0.0. Nothing is ever taken off these lists.
RELEASED_NAMES = """
Band BinsModel BinsResults BinsWarning Comparison ConvergenceWarning DataError FormulaError
GroupedResults HeatMapResults HypothesisTest PanelResults RDModel RDResults Selection
Sensitivity Summary bins compare datasets families glm late links logit losses ols poisson
probit quantreg rdd rlm snooping summary_col trimmed_ate
Latex ParametricResults kernel_regression
DensityTest density_test
"""
RELEASED_PATHS = """
results.largest.LargestEffect results.sensitivity.BinsSensitivity inference.wald.Contrast
inference.wald.WaldTest results.prediction.Prediction discontinuity.trimming.TrimmedATE
discontinuity.compliers.LATE results.BinsResults datasets.load datasets.describe
snooping.breakdown_ratio snooping.conf_int snooping.coverage snooping.critical_value
links.CLogLog links.Identity links.Inverse links.Link links.Log links.Logit links.Probit
links.Sqrt losses.Bisquare losses.Huber losses.Loss losses.RobustLoss losses.Trimmed
families.Binomial families.Family families.Gamma families.Gaussian families.InverseGaussian
families.NegativeBinomial families.Poisson families.Tweedie
discontinuity.compliers.late discontinuity.trimming.trimmed_ate
discontinuity.design_checks.DesignCheck results.grouped_heatmaps.GroupedHeatMaps
results.margeff.MarginalEffects results.shaped.ShapedCurve results.verdict.Verdict
treatment.kernel_regression.KernelRegression treatment.late.LATE treatment.trimmed_ate.TrimmedATE
discontinuity.anderson_rubin.AndersonRubin discontinuity.honest_results.HonestInterval
results.relative_effects.RelativeEffects results.robust_results.RobustResults
"""
RECORDED = {name: arguments for name, *arguments in released.recorded()}
# Its arguments were internal objects, so no program could call it.
NEVER_USABLE = {"results.largest.LargestEffect:of"}
PUBLIC = {
    path: pkgutil.resolve_name(f"binsmodels.{path}")
    for path in [*bm.__all__, *RELEASED_PATHS.split()]
} | {"WaldTable": WaldTable}


@pytest.mark.parametrize("name", RELEASED_NAMES.split())
def test_a_released_name_is_still_there(name):
    assert name in bm.__all__
    assert getattr(bm, name).__doc__


@pytest.mark.parametrize("path", RELEASED_PATHS.split())
def test_a_released_path_still_imports(path):
    module, _, name = path.rpartition(".")
    namespace = {}
    exec(f"from binsmodels.{module} import {name}", namespace)
    assert namespace[name].__name__ == name


@pytest.mark.parametrize("path", [name for name in RECORDED if ":" not in name])
def test_released_members_and_arguments_are_still_there(path):
    value = released.resolve(path)
    for name in {name for name in RECORDED if name.partition(":")[0] == path} - NEVER_USABLE:
        member, (positional, keywords) = name.partition(":")[2], RECORDED[name]
        assert not member or member in released.members(value), name
        if positional or keywords:
            by_position, by_keyword = released.arguments(
                getattr(value, member) if member else value
            )
            assert by_position[: len(positional)] == positional, name
            assert set(keywords) <= {*by_position, *by_keyword}, name


def public_functions():
    for path, value in PUBLIC.items():
        if inspect.isfunction(value):
            yield path, value
        for name, member in inspect.getmembers(value) if inspect.isclass(value) else ():
            is_ours = str(getattr(member, "__module__", "")).startswith("binsmodels")
            if (
                callable(member)
                and inspect.isroutine(member)
                and is_ours
                and not name.startswith("_")
            ):
                yield f"{path}.{name}", member


# These two take **keywords: one only to refuse them, and one to pass them to each heat map.
FORWARDING = [f"results.grouped_heatmaps.GroupedHeatMaps.{name}" for name in ("compare", "plot")]
FUNCTIONS = {path: function for path, function in public_functions() if path not in FORWARDING}


def section(function, title):
    text = inspect.getdoc(function) or ""
    found = re.search(rf"^{title}\n-+\n(.*?)(\n\n\w+\n-+\n|\Z)", text, re.S | re.M)
    return found[1] if found else ""


def described_parameters(function):
    """The names in the Parameters section that have a description under them."""
    heads = re.findall(r"^(\S.*?) : .*\n +\S", section(function, "Parameters"), re.M)
    return sorted(name for head in heads for name in head.split(", "))


def parameters(function):
    found = inspect.signature(function).parameters
    return {name: p for name, p in found.items() if name != "self" and not name.startswith("_")}


@pytest.mark.parametrize("function", FUNCTIONS.values(), ids=FUNCTIONS)
def test_every_parameter_and_result_is_typed_and_described(function):
    own, returned = parameters(function), inspect.signature(function).return_annotation
    assert described_parameters(function) == sorted(own)
    assert all(p.annotation is not p.empty and p.kind is not p.VAR_KEYWORD for p in own.values())
    assert returned not in (inspect.Signature.empty, "Any")
    assert bool(section(function, "Returns")) == (returned is not None)


@pytest.mark.parametrize(
    "path",
    [
        "BinsModel",
        "RDModel",
        "discontinuity.compliers.LATE",
        "discontinuity.trimming.TrimmedATE",
        "losses.Huber",
        "families.Tweedie",
    ],
)
def test_a_class_that_users_create_describes_its_arguments(path):
    assert described_parameters(PUBLIC[path]) == sorted(parameters(PUBLIC[path]))


def test_help_shows_the_curve_arguments_with_their_true_defaults():
    shown = parameters(bm.BinsResults.dots)
    for field in dataclasses.fields(CurveOptions):
        assert shown[field.name].default == field.default
    assert "from a second fit on the same bins" in bm.BinsResults.test_spec.__doc__


def run(code):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.mark.slow
def test_importing_changes_nothing_in_other_packages():
    code = """
import os, warnings, matplotlib, numpy, pandas, patsy, scipy.optimize, scipy.special, scipy.stats
from formulaic.transforms import TRANSFORMS
def state():
    settings = dict(os.environ), numpy.geterr(), repr(matplotlib.rcParams)
    return list(warnings.filters), dict(TRANSFORMS), settings
before = state()
from binsmodels import *
print(state() == before)
"""
    assert run(code) == ["True"]


@pytest.mark.slow
def test_the_stargazer_hook_is_there_once_and_goes_when_it_has_run():
    code = """
import importlib, sys
before = list(sys.meta_path)
import binsmodels
importlib.reload(binsmodels.interop.stargazer_hook)
importlib.reload(binsmodels)
print(len(sys.meta_path) - len(before))
import stargazer.stargazer
print(sum(type(finder).__module__.startswith("binsmodels") for finder in sys.meta_path))
"""
    assert run(code) == ["1", "0"]


@pytest.mark.slow
def test_without_stargazer_there_is_no_hook():
    code = """
import sys
sys.modules["stargazer"] = None
before = list(sys.meta_path)
import binsmodels
print(sys.meta_path == before)
"""
    assert run(code) == ["True"]
