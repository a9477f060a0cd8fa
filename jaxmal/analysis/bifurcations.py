"""Every equilibrium of a model, stable or not, and how they change with a parameter.

All are found by continuation (`branches.py`). Where transmission is very strong, a model has one
endemic equilibrium. Its branch is followed as transmission weakens, around any folds, and it passes
the model's own transmission once for each endemic equilibrium that the model has.
"""

import dataclasses
import itertools
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import optimize

from jaxmal._core.errors import InputError, SolverError
from jaxmal._core.parameters import Scalar
from jaxmal._core.programs import program
from jaxmal.analysis.branches import LEAST_PREVALENCE, BranchFollower, Point
from jaxmal.analysis.equilibria import State
from jaxmal.analysis.reproduction import r0, system_r0
from jaxmal.analysis.steady import (
    compartments_of,
    conserved_directions,
    has_imports,
    pinned_field,
    root_from_outbreak,
    with_empty_strata,
)
from jaxmal.analysis.sweeps import checked_for_sweep
from jaxmal.models.base import Model
from jaxmal.models.system import System, WrappedSystem

if TYPE_CHECKING:
    import pandas as pd

# The search spans these values of R0, and at least tenfold either side of the model's own.
_WEAKEST_R0, _STRONGEST_R0 = 1e-4, 100.0
# In that search, the position is the log of the factor on transmission divided by this.
_LOG_SPAN = 10.0
# The positions at which a diagram looks for branches that it has not met yet.
_SEARCHED = (1.0, 0.0, 0.5)
_DISEASE_FREE_POINTS = 41
FOLD, TRANSCRITICAL, HOPF = "fold", "transcritical", "hopf"


class _Rescaled(WrappedSystem):
    """A system whose infections of people are multiplied by a factor, and so is its R0.

    It stands in for scaling mosquito numbers, in a model with no parameter marked `abundance`. Only
    a factor of 1 need be exact, since the others only lead there. `System` describes the methods.
    """

    factor: Scalar

    def vector_field(self, state: Array) -> Array:
        hosts = self.positions(self.infected_hosts)
        new = jnp.zeros_like(state).at[hosts].set(self.system.new_infections(state)[hosts])
        # The added infections come out of whichever compartments a seed of infection does.
        susceptible = jnp.maximum(self.disease_free() - self.system.seeded(0.5), 0)
        source = susceptible / jnp.maximum(susceptible.sum(), 1e-300)
        return self.system.vector_field(state) + (self.factor - 1) * (new - source * new.sum())

    def new_infections(self, state: Array) -> Array:
        return self.system.new_infections(state) * self.factor

    def prevalence(self, state: Array) -> Array:
        return self.system.prevalence(state)

    def seeded(self, prevalence: Scalar) -> Array:
        return self.system.seeded(prevalence)


class _Family(eqx.Module):
    """A model at each position of a continuation, from `low` at 0 to `high` at 1.

    Attributes:
        path: The parameter that changes. With None it is a factor on mosquito numbers.
        geometric: Whether it changes on a log scale, and not a linear one.
    """

    model: Model
    low: Scalar
    high: Scalar
    path: str | None = eqx.field(static=True)
    geometric: bool = eqx.field(static=True)

    def value(self, position: Scalar) -> Scalar:
        """Return the parameter's value at a position."""
        if self.geometric:
            return self.low * (self.high / self.low) ** position
        return self.low + (self.high - self.low) * position

    def model_at(self, position: Scalar) -> Model:
        if self.path is None:
            return self.model.scale_abundance(self.value(position))
        return self.model.substitute({self.path: self.value(position)})

    def system(self, position: Scalar) -> System:
        if self.path is None and not self.model.abundance_paths():
            return _Rescaled(self.model.system(), self.value(position))
        return self.model_at(position).system()

    def follower(self) -> BranchFollower:
        conserved, imports = _conserved_and_imports(self)

        def equations(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            jacobian, values = _equations(self, conserved, unknowns)
            return np.asarray(values), np.asarray(jacobian)

        # A branch ends at this prevalence. With imports it never meets a disease-free state, and a
        # tiny prevalence is a true equilibrium.
        return BranchFollower(equations, 1e-7 * LEAST_PREVALENCE if imports else LEAST_PREVALENCE)


@program()
def _conserved_and_imports(family: _Family) -> tuple[Array, Array]:
    """Return the projector onto conserved totals, and whether infections are imported."""
    system = family.system(0.5)
    return conserved_directions(system), has_imports(system)


@program()
def _equations(family: _Family, conserved: Array, unknowns: Array) -> tuple[Array, Array]:
    """Return the Jacobian, and then the values, of the equations that a branch follows.

    `unknowns` are the state and then the position. The values are the vector field, with conserved
    totals held at their disease-free values, and then the prevalence.
    """

    def values(unknowns: Array) -> tuple[Array, Array]:
        system, state = family.system(unknowns[-1]), unknowns[:-1]
        residuals = jnp.append(pinned_field(system, conserved, state), system.prevalence(state))
        return residuals, residuals

    return jax.jacfwd(values, has_aux=True)(unknowns)


@program(calls=100)
def _state_r0_and_imports(model: Model, state: Array | None) -> tuple[State, Array, Array]:
    """Return the `State` of an array, R0, and whether infections are imported.

    With None for the array, the state is the disease-free one.
    """
    system = model.system()
    state = system.disease_free() if state is None else state
    return State.of(system, state), system_r0(system), has_imports(system)


@program()
def _after_an_outbreak(family: _Family, position: Array) -> Array:
    """Return the equilibrium, stable or not, that is found from widespread infection."""
    system = family.system(position)
    closed_form = system.closed_form_equilibrium()
    return root_from_outbreak(system) if closed_form is None else closed_form


def _leading_eigenvalue(follower: BranchFollower, state: np.ndarray, position: float) -> complex:
    """Return the Jacobian's eigenvalue that has the largest real part.

    Conserved totals are pinned, so they add no eigenvalue of 0.
    """
    eigenvalues = np.linalg.eigvals(follower.equations(np.append(state, position))[1][:-1, :-1])
    return complex(eigenvalues[np.argmax(eigenvalues.real)])


def _by_transmission(model: Model) -> _Family:
    """Return the family in which transmission is scaled. Position 0 is the model itself."""
    return _Family(model, np.float64(1), np.exp(_LOG_SPAN), None, True)


def _endemic_states(model: Model) -> list[np.ndarray]:
    """Find the state array of every equilibrium with some infection, by rising prevalence."""
    family = _by_transmission(model)
    model_r0 = float(r0(model))
    model_r0 = model_r0 if model_r0 > 0 else 1.0
    follower = family.follower()
    low = np.log(min(_WEAKEST_R0 / model_r0, 0.1)) / _LOG_SPAN
    high = np.log(max(_STRONGEST_R0 / model_r0, 10)) / _LOG_SPAN
    state = np.asarray(_after_an_outbreak(family, np.float64(high)))
    if np.isnan(state).any():
        raise SolverError(
            "No endemic equilibrium was found from which to follow the others. The model may grow "
            "without bound; simulate it to see."
        )
    prevalence = follower.equations(np.append(state, high))[0][-1]
    if not prevalence > 0:
        return []
    first = follower.start(state, high, -1)
    crossings = follower.crossings([first, *follower.follow(first, low, high)], 0.0)
    return [np.maximum(x.state, 0) for x in sorted(crossings, key=lambda point: point.prevalence)]


def equilibria(whole: Model) -> list[State]:
    """Find every equilibrium, by rising prevalence, each with its stability."""
    # The empty compartments of unused interventions would make the Jacobian singular.
    model = whole.steady().without_idle_interventions()
    names = compartments_of(model), compartments_of(whole)
    free, model_r0, imports = _state_r0_and_imports(model, None)
    follower = _by_transmission(model).follower()
    disease_free = [] if imports else [np.asarray(free.array)]
    states = []
    for array in disease_free + _endemic_states(model):
        state = _state_r0_and_imports(model, array)[0]
        stable = _leading_eigenvalue(follower, array, 0.0).real < 0
        # At R0 = 1 the eigenvalue is 0 but for rounding, which must not decide.
        stable = stable and bool(state.prevalence > 0 or model_r0 < 1)
        padded = with_empty_strata(array, *names)
        states.append(dataclasses.replace(state, array=padded, stable=stable))
    return states


def bifurcation(model: Model, path: str, between: tuple[float, float]) -> "pd.DataFrame":
    """Tabulate the branches of equilibria as a parameter, or "r0", goes `between` two values."""
    import pandas as pd

    family = _family(model, path, between)
    follower = family.follower()
    rows = []
    branches = [_disease_free_rows(family, follower)]
    branches += [_endemic_rows(follower, x) for x in _endemic_branches(family, follower)]
    for number, branch in enumerate(filter(None, branches)):
        for position, array, stable, kind in branch:
            state, model_r0, _ = _state_r0_and_imports(family.model_at(np.float64(position)), array)
            numbers = {path: family.value(position), "r0": model_r0, **state.rates()}
            numbers = {name: float(each) for name, each in numbers.items()}
            rows.append({"branch": number, **numbers, "stable": stable, "bifurcation": kind})
    return pd.DataFrame(rows)


# A position, its state, whether that is stable, and the kind of bifurcation there, or "".
_Row = tuple[float, np.ndarray, bool, str]


def _family(model: Model, path: str, between: Any) -> _Family:
    """Check a diagram's parameter and range, and return the family of models that spans it."""
    try:
        low, high = map(np.float64, between)
    except (TypeError, ValueError):
        raise InputError(f"between: give the lowest and highest value, not {between!r}.") from None
    if not -np.inf < low < high < np.inf:
        raise InputError(f"{path}: the range {low:g} to {high:g} is empty.")
    if path != "r0":
        model = checked_for_sweep(model, {path: np.array([low, high])})
        return _Family(model, low, high, path, bool(low > 0 and high > 10 * low))
    model = model.steady().without_idle_interventions()
    model_r0 = float(r0(model))
    if low < 0:
        raise InputError(f"r0: {low:g} must be 0 or more.")
    if not model_r0 > 0 or abs(float(r0(model.scale_abundance(2.0))) / model_r0 - 2) > 1e-6:
        raise InputError(
            "r0: it is varied through mosquito numbers, so it must be above 0 and proportional to "
            "the parameters marked abundance=True. Name a parameter to vary in its place."
        )
    # With no mosquitoes at all, a model's equations can be singular.
    return _Family(model, max(low, 1e-6 * high) / model_r0, high / model_r0, None, False)


def _endemic_branches(family: _Family, follower: BranchFollower) -> Iterator[list[Point]]:
    """Yield each endemic branch that passes one of the searched positions, from end to end."""
    branches: list[list[Point]] = []
    for position in _SEARCHED:
        for state in _endemic_states(family.model_at(np.float64(position))):
            down, up = (follower.start(state, position, direction) for direction in (-1, 1))
            known = [x.prevalence for each in branches for x in follower.crossings(each, position)]
            if not np.isclose(known, up.prevalence, rtol=1e-6, atol=0).any():
                behind = [_reversed(each) for each in follower.follow(down, 0, 1)]
                # A branch that came back to within a step of its start has been followed all round.
                is_loop = len(behind) > 3 and np.allclose(behind[-1].place, up.place, atol=0.025)
                ahead = [] if is_loop else list(follower.follow(up, 0, 1))
                branches.append([*behind[::-1], up, *ahead])
                yield branches[-1]


def _reversed(point: Point) -> Point:
    """Return the point facing the other way along its branch."""
    return point._replace(tangent=-point.tangent, heading=-point.heading)


def _endemic_rows(follower: BranchFollower, points: list[Point]) -> list[_Row]:
    """Return a branch's rows, with one added wherever stability changes away from a fold."""

    def growth(point: Point) -> float:
        return _leading_eigenvalue(follower, point.state, point.position).real

    stable = [not point.is_fold and growth(point) < 0 for point in points]
    rows: list[_Row] = []
    for index, point in enumerate(points):
        before = points[max(index - 1, 0)]
        if index and stable[index] != stable[index - 1] and not (point.is_fold or before.is_fold):
            change = follower.between(before, point, growth)
            turning = _leading_eigenvalue(follower, change.state, change.position).imag
            rows.append((change.position, change.state, False, HOPF if turning else TRANSCRITICAL))
        rows.append((point.position, point.state, stable[index], FOLD if point.is_fold else ""))
    return rows


def _disease_free_rows(family: _Family, follower: BranchFollower) -> list[_Row]:
    """Return the rows of the disease-free state, with one added wherever R0 crosses 1.

    Positions at which infections are imported have no such state, and are left out.
    """

    def described(position: float) -> tuple[State, Array, Array]:
        return _state_r0_and_imports(family.model_at(np.float64(position)), None)

    def excess(position: float) -> float:
        return float(described(position)[1]) - 1

    grid = [x for x in np.linspace(0, 1, _DISEASE_FREE_POINTS) if not described(x)[2]]
    excesses = [(position, excess(position)) for position in grid]
    thresholds = []
    for (low, at_low), (high, at_high) in itertools.pairwise(excesses):
        if (at_low < 0) != (at_high < 0):
            thresholds.append(optimize.brentq(excess, low, high, xtol=1e-14))
    rows: list[_Row] = []
    for position in sorted({*grid, *thresholds}):
        state = np.asarray(described(position)[0].array)
        at_threshold = position in thresholds
        stable = not at_threshold and _leading_eigenvalue(follower, state, position).real < 0
        rows.append((position, state, stable, TRANSCRITICAL if at_threshold else ""))
    return rows
