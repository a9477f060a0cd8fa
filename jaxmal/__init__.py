"""Differentiable malaria modelling and inference.

The public interface is the names in `__all__`, and in that of `jaxmal.models`,
`jaxmal.interventions` and `jaxmal.control`. The modules behind them are private. Importing jaxmal
turns on float64 and a faster CPU loop in JAX, unless `JAXMAL_SETTINGS=off`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jaxmal._core import settings as _settings
from jaxmal._core.errors import InputError, SolverError
from jaxmal._core.version import __version__

_settings.apply()

if TYPE_CHECKING:
    from jaxmal import control as control
    from jaxmal import interventions as interventions
    from jaxmal import models as models
    from jaxmal._core.parameters import parameter
    from jaxmal.analysis.equilibria import State
    from jaxmal.analysis.indices import Sensitivity
    from jaxmal.analysis.outcomes import Outcomes
    from jaxmal.analysis.simulation import Trajectory
    from jaxmal.control.many_places.allocation import Allocation
    from jaxmal.control.one_place.frontier import Frontier
    from jaxmal.control.one_place.plan import Plan
    from jaxmal.control.optimal_control import OptimalControl
    from jaxmal.data import CaseData, CaseSeries, read_cases
    from jaxmal.export.figures.dynamics_plots import plot_bifurcation, plot_control
    from jaxmal.export.figures.fit_plots import plot_fit, plot_places, plot_priors, plot_sensitivity
    from jaxmal.export.figures.plan_plots import plot_allocation, plot_frontier, plot_plan
    from jaxmal.interventions.intervention import Intervention
    from jaxmal.models.base import CustomModel, Model
    from jaxmal.models.parts.seasonality import Seasonality
    from jaxmal.results.country import CountryPlan
    from jaxmal.results.fit import Fit
    from jaxmal.study.study import Study
    from jaxmal.workflows.allocating import allocate
    from jaxmal.workflows.analysis import (
        analyze,
        bifurcation,
        equilibria,
        equilibrium,
        prcc,
        r0,
        sensitivity,
        simulate,
        sobol,
        sweep,
        trajectory_sensitivity,
    )
    from jaxmal.workflows.checking import backtest, compare
    from jaxmal.workflows.controlling import optimal_control
    from jaxmal.workflows.country.planning import country
    from jaxmal.workflows.country.reading import CountryReading, read_country
    from jaxmal.workflows.exporting import to_sbml
    from jaxmal.workflows.fitting import fit, numpyro_model, prior_predictive
    from jaxmal.workflows.forecasting import forecast
    from jaxmal.workflows.identifiability import fisher_information, profile, survey_design
    from jaxmal.workflows.loading import load, load_fit
    from jaxmal.workflows.outcomes import outcomes
    from jaxmal.workflows.planning import frontier, optimize
    from jaxmal.workflows.reporting import write_report
    from jaxmal.workflows.scenarios import cost_effectiveness, line_items, scenarios

# Loaded on first use, so that help and the data reader need no JAX.
_PACKAGES = ("control", "interventions", "models")
_MODULES = {
    "_core.parameters": ["parameter"],
    "analysis.equilibria": ["State"],
    "analysis.indices": ["Sensitivity"],
    "analysis.simulation": ["Trajectory"],
    "control.many_places.allocation": ["Allocation"],
    "control.one_place.frontier": ["Frontier"],
    "control.optimal_control": ["OptimalControl"],
    "control.one_place.plan": ["Plan"],
    "data": ["CaseData", "CaseSeries", "read_cases"],
    "export.figures.dynamics_plots": ["plot_bifurcation", "plot_control"],
    "export.figures.fit_plots": ["plot_fit", "plot_places", "plot_priors", "plot_sensitivity"],
    "export.figures.plan_plots": ["plot_allocation", "plot_frontier", "plot_plan"],
    "interventions.intervention": ["Intervention"],
    "models.base": ["CustomModel", "Model"],
    "models.parts.seasonality": ["Seasonality"],
    "results.country": ["CountryPlan"],
    "results.fit": ["Fit"],
    "study.study": ["Study"],
    "workflows.allocating": ["allocate"],
    "workflows.analysis": [
        "analyze",
        "bifurcation",
        "equilibria",
        "equilibrium",
        "prcc",
        "r0",
        "sensitivity",
        "simulate",
        "sobol",
        "sweep",
        "trajectory_sensitivity",
    ],
    "workflows.checking": ["backtest", "compare"],
    "workflows.controlling": ["optimal_control"],
    "workflows.country.planning": ["country"],
    "workflows.country.reading": ["CountryReading", "read_country"],
    "workflows.exporting": ["to_sbml"],
    "workflows.fitting": ["fit", "numpyro_model", "prior_predictive"],
    "workflows.forecasting": ["forecast"],
    "workflows.identifiability": ["fisher_information", "profile", "survey_design"],
    "workflows.loading": ["load", "load_fit"],
    "workflows.planning": ["frontier", "optimize"],
    "workflows.reporting": ["write_report"],
    "analysis.outcomes": ["Outcomes"],
    "workflows.outcomes": ["outcomes"],
    "workflows.scenarios": ["cost_effectiveness", "line_items", "scenarios"],
}

__all__ = [
    "Allocation",
    "CaseData",
    "CaseSeries",
    "CountryPlan",
    "CountryReading",
    "CustomModel",
    "Fit",
    "Frontier",
    "InputError",
    "Intervention",
    "Model",
    "OptimalControl",
    "Outcomes",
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
    "bifurcation",
    "compare",
    "cost_effectiveness",
    "country",
    "equilibria",
    "equilibrium",
    "fisher_information",
    "fit",
    "forecast",
    "frontier",
    "line_items",
    "load",
    "load_fit",
    "numpyro_model",
    "optimal_control",
    "optimize",
    "outcomes",
    "parameter",
    "plot_allocation",
    "plot_bifurcation",
    "plot_control",
    "plot_fit",
    "plot_frontier",
    "plot_places",
    "plot_plan",
    "plot_priors",
    "plot_sensitivity",
    "prcc",
    "prior_predictive",
    "profile",
    "r0",
    "read_cases",
    "read_country",
    "scenarios",
    "sensitivity",
    "simulate",
    "sobol",
    "survey_design",
    "sweep",
    "to_sbml",
    "trajectory_sensitivity",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name in _PACKAGES:
        return import_module(f"{__name__}.{name}")
    for module, names in _MODULES.items():
        if name in names:
            globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_PACKAGES]
