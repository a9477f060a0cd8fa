"""A model's stable equilibrium and how stable it is, and the `State` that users are given."""

from collections import OrderedDict
from typing import TYPE_CHECKING, Self, TypedDict

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.display import as_html
from jaxmal._core.errors import SolverError, suggestion
from jaxmal._core.parameters import is_traced
from jaxmal._core.programs import program
from jaxmal._core.sentences import say
from jaxmal._core.units import DAYS_PER_YEAR
from jaxmal.analysis.steady import (
    DISTINCT_PREVALENCE,
    conserved_directions,
    general_steady_state,
    jacobian_at,
    steady_state,
)
from jaxmal.models.base import Model
from jaxmal.models.system import System

if TYPE_CHECKING:
    import pandas as pd

NO_EQUILIBRIUM = (
    "No stable, non-negative equilibrium was found. The model may oscillate or grow without "
    "bound; simulate it to see which."
)


class State(eqx.Module):
    """A state of a model. Index it by compartment: `state["I_q"]`.

    Attributes:
        compartments: The head counts by name. A group's users and non-users of each intervention
            are added together.
        prevalence: The share of people who are infected.
        incidence: The cases per person per year, at the present rate.
        eir: The entomological inoculation rate, in infectious bites per person per year, or None
            if the model does not define it.
        array: The state that the vector field takes, in the order of
            `model.system().compartments`.
        origins: The `new_infection_share`, `relapse_share` and `imported_share` of the cases. It
            is empty in a model with no relapses.
        stable: For a state from `equilibria`, whether small disturbances of it fade. Otherwise it
            is None.
    """

    compartments: dict[str, Array]
    prevalence: Array
    incidence: Array
    eir: Array | None
    array: Array
    origins: dict[str, Array] = eqx.field(default_factory=dict)
    stable: bool | None = eqx.field(static=True, default=None)

    @classmethod
    def of(cls, system: System, array: Array) -> Self:
        """Describe a system's state array."""
        bites = system.infectious_bites(array)
        return cls(
            compartments=OrderedDict(system.report(array)),
            prevalence=system.prevalence(array),
            incidence=DAYS_PER_YEAR * system.cases(array) / system.population(),
            eir=None if bites is None else DAYS_PER_YEAR * bites,
            array=array,
            origins=system.shares_by_origin(array),
        )

    def __getitem__(self, name: str) -> Array:
        if name not in self.compartments:
            raise KeyError(f"No compartment {name!r}. {suggestion(name, self.compartments)}")
        return self.compartments[name]

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a row for each rate and each compartment."""
        import pandas as pd

        values = self.rates() | self.origins | self.compartments
        return pd.DataFrame({"value": {name: float(each) for name, each in values.items()}})

    def _repr_html_(self) -> str | None:
        return None if np.ndim(self.prevalence) else as_html(self.to_frame())

    def rates(self) -> dict[str, Array]:
        """Return the prevalence, the incidence and any EIR, by name."""
        rates = {"prevalence": self.prevalence, "incidence": self.incidence}
        return rates if self.eir is None else rates | {"eir": self.eir}


def equilibrium(model: Model, disease_free: bool = False) -> State:
    """Return the stable equilibrium, or with `disease_free` the state with no malaria.

    If none is found it raises `SolverError`, or is NaN where the model is traced.
    """
    state = _equilibrium(model, disease_free)
    if not is_traced(state) and np.isnan(state.array).any():
        raise SolverError(NO_EQUILIBRIUM)
    return state


@program(calls=10, static=(1,))
def _equilibrium(model: Model, disease_free: bool) -> State:
    system = model.system()
    if disease_free:
        system = system.without_imports()
        return State.of(system, system.disease_free())
    return State.of(system, steady_state(system))


def note_on_persistence(system: System, state: State) -> list[str]:
    """Return a warning if `state` is disease-free but an outbreak would persist, or else none."""
    if state.prevalence != 0 or system.has_one_stable_state():
        return []
    other = float(_prevalence_after_outbreak(system))
    note = say(
        "R0 ≤ 1 stops a few cases from spreading, but established infection persists, at a "
        "prevalence of {prevalence:.3g}. jaxmal.equilibria gives every state.",
        prevalence=other,
    )
    return [note] if other > DISTINCT_PREVALENCE else []


@program()
def _prevalence_after_outbreak(system: System) -> Array:
    """Return the prevalence at which the system settles from widespread infection."""
    return system.prevalence(general_steady_state(system, from_outbreak=True))


class Stability(TypedDict):
    """How a small disturbance of an equilibrium fades.

    Attributes:
        leading_eigenvalue: The largest real part of the Jacobian's eigenvalues, per day.
        oscillation_days: The period of that mode, or None if it does not oscillate.
        days_to_settle: The days in which it shrinks to 1%, or None if it does not shrink.
    """

    leading_eigenvalue: float
    oscillation_days: float | None
    days_to_settle: float | None


def stability(model: Model, state: State) -> Stability:
    """Describe how a disturbance of an equilibrium fades, from the Jacobian's eigenvalues."""
    eigenvalues = np.linalg.eigvals(_jacobian(model, state.array))
    leading = eigenvalues[np.argmax(eigenvalues.real)]
    decays = leading.real < -1e-15 * np.abs(eigenvalues).max()
    return {
        "leading_eigenvalue": float(leading.real),
        "oscillation_days": float(2 * np.pi / abs(leading.imag)) if leading.imag else None,
        "days_to_settle": float(np.log(100) / -leading.real) if decays else None,
    }


@program(calls=1)
def _jacobian(model: Model, state: Array) -> Array:
    system = model.system()
    conserved = conserved_directions(system)
    # Conserved totals are pinned so firmly that they are never the slowest mode.
    jacobian = jacobian_at(system, state)
    return jacobian - jnp.abs(jacobian).sum(axis=0).max() * conserved
