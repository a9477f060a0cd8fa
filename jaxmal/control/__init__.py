"""The best use of a budget.

The public functions are the pure parts of the planner, for an optimisation loop of your own.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from jaxmal.control.coverage import cost, objective, project, projected_gradient

__all__ = ["cost", "objective", "project", "projected_gradient"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that reading a study's settings does not import the solvers.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.coverage"), name)


def __dir__() -> list[str]:
    return __all__
