"""The best use of a budget.

The public functions are the pure parts of the planner, for an optimisation loop of your own.
"""

# The docstring above is part of the API reference. To read the planner itself, begin with
# `one_place/problem.py`. `many_places/` splits a budget between such problems, `country/` chooses
# among whole packages, and `optimisers/` holds the numerical methods that they all use.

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
