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
    from jaxmal.report.fit_plots import plot_fit, plot_places, plot_priors, plot_sensitivity
    from jaxmal.report.plan_plots import plot_allocation, plot_frontier, plot_plan
    from jaxmal.results.fit import Fit
    from jaxmal.results.tables import Allocation, Frontier
    from jaxmal.study.study import Study
    from jaxmal.verbs.allocating import allocate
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
    from jaxmal.verbs.backtesting import backtest
    from jaxmal.verbs.comparing import scenarios
    from jaxmal.verbs.exporting import to_sbml
    from jaxmal.verbs.fitting import fit, numpyro_model, prior_predictive
    from jaxmal.verbs.forecasting import forecast
    from jaxmal.verbs.loading import load, load_fit
    from jaxmal.verbs.planning import frontier, optimize
    from jaxmal.verbs.ranking import compare
    from jaxmal.verbs.reporting import write_report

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
    "report.fit_plots": ["plot_fit", "plot_places", "plot_priors", "plot_sensitivity"],
    "report.plan_plots": ["plot_allocation", "plot_frontier", "plot_plan"],
    "results.fit": ["Fit"],
    "results.tables": ["Allocation", "Frontier"],
    "study.study": ["Study"],
    "verbs.allocating": ["allocate"],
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
    "verbs.backtesting": ["backtest"],
    "verbs.comparing": ["scenarios"],
    "verbs.exporting": ["to_sbml"],
    "verbs.fitting": ["fit", "numpyro_model", "prior_predictive"],
    "verbs.forecasting": ["forecast"],
    "verbs.loading": ["load", "load_fit"],
    "verbs.planning": ["frontier", "optimize"],
    "verbs.ranking": ["compare"],
    "verbs.reporting": ["write_report"],
}

__all__ = [
    "Allocation",
    "CaseData",
    "CaseSeries",
    "CustomModel",
    "Fit",
    "Frontier",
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
    "allocate",
    "analyze",
    "backtest",
    "compare",
    "equilibrium",
    "fit",
    "forecast",
    "frontier",
    "load",
    "load_fit",
    "numpyro_model",
    "optimize",
    "parameter",
    "plot_allocation",
    "plot_fit",
    "plot_frontier",
    "plot_places",
    "plot_plan",
    "plot_priors",
    "plot_sensitivity",
    "prior_predictive",
    "r0",
    "read_cases",
    "scenarios",
    "sensitivity",
    "simulate",
    "sobol",
    "sweep",
    "to_sbml",
    "trajectory_sensitivity",
    "write_report",
]


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
