"""Make our results known to stargazer, whenever it is imported."""

import sys
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

import numpy as np

_TRANSLATORS = "stargazer.translators"


def stargazer_data(result: Any) -> dict[str, Any]:
    """What stargazer wants to know of a model. What a result lacks is None."""
    params, limits = result.params, np.atleast_2d(result.conf_int())
    optional = {
        "r2": "rsquared",
        "r2_adj": "rsquared_adj",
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
        **dict.fromkeys(("pseudo_r2", "f_statistic", "f_p_value", "resid_std_err")),
    }


def _register(translators: Any) -> None:
    from binsmodels.discontinuity.results import RDResults
    from binsmodels.results.base import Results

    for kind in (Results, RDResults):
        translators.register_class(kind, stargazer_data)


class _ImportWatcher(MetaPathFinder):
    """Registers right after stargazer's own import, which takes too long to start unasked."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name == _TRANSLATORS else None
        if spec is not None and spec.loader is not None:
            execute = spec.loader.exec_module

            def execute_and_register(module: ModuleType) -> None:
                execute(module)
                _register(module)

            spec.loader.exec_module = execute_and_register  # type: ignore[method-assign]
        return spec


def connect() -> None:
    if _TRANSLATORS in sys.modules:
        _register(sys.modules[_TRANSLATORS])
    else:
        sys.meta_path.insert(0, _ImportWatcher())
