"""Differentiable malaria modelling and inference.

The names in `__all__` are the public interface; the modules behind them are private. Importing
jaxmal turns on float64 and a faster CPU loop in JAX, unless `JAXMAL_SETTINGS=off`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxmal import _settings
from jaxmal._version import __version__
from jaxmal.errors import InputError, SolverError

_settings.apply()

if TYPE_CHECKING:
    from jaxmal.analysis.equilibria import State
    from jaxmal.analysis.indices import Sensitivity
    from jaxmal.analysis.simulation import Trajectory
    from jaxmal.control.plan import Plan
    from jaxmal.data import CaseData, CaseSeries, read_cases
    from jaxmal.interventions.measure import Intervention
    from jaxmal.models.base import CustomModel, Model
    from jaxmal.models.seasonality import Seasonality
    from jaxmal.parameters import parameter
    from jaxmal.results.fit import Fit
    from jaxmal.study.study import Study
    from jaxmal.verbs.analysis import (
        analyze,
        equilibrium,
        r0,
        sensitivity,
        simulate,
        sobol,
        sweep,
        trajectory_sensitivity,
    )
    from jaxmal.verbs.comparing import scenarios
    from jaxmal.verbs.fitting import fit, numpyro_model
    from jaxmal.verbs.loading import load, load_fit
    from jaxmal.verbs.planning import optimize

# Loaded on first use, so that help and the data reader need no JAX.
_MODULES = {
    "analysis.equilibria": ["State"],
    "analysis.indices": ["Sensitivity"],
    "analysis.simulation": ["Trajectory"],
    "control.plan": ["Plan"],
    "data": ["CaseData", "CaseSeries", "read_cases"],
    "interventions.measure": ["Intervention"],
    "models.base": ["CustomModel", "Model"],
    "models.seasonality": ["Seasonality"],
    "parameters": ["parameter"],
    "results.fit": ["Fit"],
    "study.study": ["Study"],
    "verbs.analysis": [
        "analyze",
        "equilibrium",
        "r0",
        "sensitivity",
        "simulate",
        "sobol",
        "sweep",
        "trajectory_sensitivity",
    ],
    "verbs.comparing": ["scenarios"],
    "verbs.fitting": ["fit", "numpyro_model"],
    "verbs.loading": ["load", "load_fit"],
    "verbs.planning": ["optimize"],
}

__all__ = [
    "CaseData",
    "CaseSeries",
    "CustomModel",
    "Fit",
    "InputError",
    "Intervention",
    "Model",
    "Plan",
    "Seasonality",
    "Sensitivity",
    "SolverError",
    "State",
    "Study",
    "Trajectory",
    "__version__",
    "analyze",
    "equilibrium",
    "fit",
    "load",
    "load_fit",
    "numpyro_model",
    "optimize",
    "parameter",
    "r0",
    "read_cases",
    "scenarios",
    "sensitivity",
    "simulate",
    "sobol",
    "sweep",
    "trajectory_sensitivity",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
