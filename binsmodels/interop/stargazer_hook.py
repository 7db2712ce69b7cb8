"""Make our results known to stargazer, whenever it is imported.

Stargazer takes only the classes that were registered with it, and importing it takes seconds. So
where it is installed, an import hook waits until the user imports it, and then removes itself.
"""

import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec
from types import ModuleType
from typing import Any

_TRANSLATORS = "stargazer.translators"


def connect() -> None:
    """Register now if stargazer is loaded, and else when it is."""
    if _TRANSLATORS in sys.modules:
        _register(sys.modules[_TRANSLATORS])
    elif not _hooks() and _is_installed():
        sys.meta_path.insert(0, _Hook())


def _is_installed() -> bool:
    try:
        return find_spec("stargazer") is not None
    except (ImportError, ValueError):
        # Something else has blocked the name, or put a stand-in under it.
        return False


def _hooks() -> list[Any]:
    # They are found by the name of their module, because a reloaded class is another class.
    return [finder for finder in sys.meta_path if type(finder).__module__ == __name__]


class _Hook(MetaPathFinder):
    """An import finder that gives stargazer's translators a `_RegisteringLoader`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _TRANSLATORS else None
        if spec is not None and spec.loader is not None:
            spec.loader = _RegisteringLoader(spec.loader)
        return spec


class _RegisteringLoader(Loader):
    """Runs the module as its own loader does, and then registers with it."""

    def __init__(self, loader: Loader) -> None:
        self._loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self._loader, name)

    def exec_module(self, module: ModuleType) -> None:
        self._loader.exec_module(module)
        _register(module)
        for hook in _hooks():
            sys.meta_path.remove(hook)


def _register(translators: Any) -> None:
    from binsmodels.discontinuity.rd_results import RDResults
    from binsmodels.results.regression_results import RegressionResults
    from binsmodels.results.relative_effects import RelativeEffects

    for kind in (RegressionResults, RDResults, RelativeEffects):
        translators.register_class(kind, stargazer_data)


def stargazer_data(result: Any) -> dict[str, Any]:
    """What stargazer wants to know of a model. What a result lacks is None."""
    import numpy as np

    params, limits = result.params, np.atleast_2d(result.conf_int())
    optional = {
        "r2": "rsquared",
        "r2_adj": "rsquared_adj",
        "pseudo_r2": "prsquared",
        "degree_freedom": "df_model",
        "degree_freedom_resid": "df_resid",
    }
    return {
        "dependent_variable": result.model.endog_names,
        "nobs": result.nobs,
        "cov_names": params.index.to_numpy(),
        "cov_values": params,
        "cov_std_err": result.bse,
        "p_values": result.pvalues,
        "conf_int_low_values": type(params)(limits[:, 0], params.index),
        "conf_int_high_values": type(params)(limits[:, 1], params.index),
        **{key: getattr(result, name, None) for key, name in optional.items()},
        **dict.fromkeys(("f_statistic", "f_p_value", "resid_std_err")),
    }
