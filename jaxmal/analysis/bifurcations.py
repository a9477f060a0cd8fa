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
from jaxmal.analysis.branches import LEAST_PREVALENCE, Point, Tracer
from jaxmal.analysis.equilibria import State
from jaxmal.analysis.reproduction import r0, system_r0
from jaxmal.analysis.runs import compartments_of
from jaxmal.analysis.steady import (
    conserved_directions,
    has_imports,
    pinned_field,
    root_from_outbreak,
)
from jaxmal.analysis.sweeps import checked_for_sweep
from jaxmal.models.base import Model
from jaxmal.models.system import System

if TYPE_CHECKING:
    import pandas as pd

# The search spans these values of R0, and at least tenfold either side of the model's own.
_WEAKEST_R0, _STRONGEST_R0 = 1e-4, 100.0
# Its position is the log of the factor on transmission, over this.
_LOG_SPAN = 10.0
# The positions at which a diagram looks for branches that it has not met yet.
_SEARCHED = (1.0, 0.0, 0.5)
_DISEASE_FREE_POINTS = 41
FOLD, TRANSCRITICAL, HOPF = "fold", "transcritical", "hopf"


class _Rescaled(System):
    """A system whose infections of people are multiplied by a factor, and so is its R0.

    It stands in for mosquito numbers in a model that marks none. Only a factor of 1 need be exact.
    """

    system: System
    factor: Scalar

    compartments = property(lambda self: self.system.compartments)
    infected_hosts = property(lambda self: self.system.infected_hosts)
    infected_vectors = property(lambda self: self.system.infected_vectors)

    def vector_field(self, state: Array) -> Array:
        hosts = self.positions(self.infected_hosts)
        new = jnp.zeros_like(state).at[hosts].set(self.system.new_infections(state)[hosts])
        # The added infections come out of whichever compartments a seed of infection does.
        susceptible = jnp.maximum(self.disease_free() - self.system.seeded(0.5), 0)
        source = susceptible / jnp.maximum(susceptible.sum(), 1e-300)
        return self.system.vector_field(state) + (self.factor - 1) * (new - source * new.sum())

    def new_infections(self, state: Array) -> Array:
        return self.system.new_infections(state) * self.factor

    def disease_free(self) -> Array:
        return self.system.disease_free()

    def population(self) -> Scalar:
        return self.system.population()

    def prevalence(self, state: Array) -> Array:
        return self.system.prevalence(state)

    def seeded(self, prevalence: Scalar) -> Array:
        return self.system.seeded(prevalence)


class _Family(eqx.Module):
    """A model at each position of a continuation, from `low` at 0 to `high` at 1.

    Attributes:
        path: The parameter that changes. With None it is a factor on mosquito numbers.
        geometric: Whether equal steps multiply it equally, and do not add to it.
    """

    model: Model
    low: Scalar
    high: Scalar
    path: str | None = eqx.field(static=True)
    geometric: bool = eqx.field(static=True)

    def value(self, position: Scalar) -> Scalar:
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

    def tracer(self) -> Tracer:
        conserved, imports = _constants(self)

        def equations(unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            jacobian, values = _equations(self, conserved, unknowns)
            return np.asarray(values), np.asarray(jacobian)

        return Tracer(equations, 1e-7 * LEAST_PREVALENCE if imports else LEAST_PREVALENCE)


@program()
def _constants(family: _Family) -> tuple[Array, Array]:
    """The conserved totals, and whether infections are imported."""
    system = family.system(0.5)
    return conserved_directions(system), has_imports(system)


@program()
def _equations(family: _Family, conserved: Array, unknowns: Array) -> tuple[Array, Array]:
    def values(unknowns: Array) -> tuple[Array, Array]:
        system, state = family.system(unknowns[-1]), unknowns[:-1]
        found = jnp.append(pinned_field(system, conserved, state), system.prevalence(state))
        return found, found

    return jax.jacfwd(values, has_aux=True)(unknowns)


@program(calls=100)
def _described(model: Model, state: Array | None) -> tuple[State, Array, Array]:
    """A state, or with None the disease-free one; then R0, and whether infections are imported."""
    system = model.system()
    state = system.disease_free() if state is None else state
    return State.of(system, state), system_r0(system), has_imports(system)


@program()
def _after_an_outbreak(family: _Family, position: Array) -> Array:
    system = family.system(position)
    closed_form = system.closed_form_equilibrium()
    return root_from_outbreak(system) if closed_form is None else closed_form


def _leading_eigenvalue(tracer: Tracer, state: np.ndarray, position: float) -> complex:
    """That with the largest real part. Conserved totals are pinned, so they add none of 0."""
    eigenvalues = np.linalg.eigvals(tracer.equations(np.append(state, position))[1][:-1, :-1])
    return complex(eigenvalues[np.argmax(eigenvalues.real)])


def _by_transmission(model: Model) -> _Family:
    return _Family(model, np.float64(1), np.exp(_LOG_SPAN), None, True)


def _endemic_states(model: Model) -> list[np.ndarray]:
    """Every equilibrium with some infection, by rising prevalence."""
    family, own = _by_transmission(model), float(r0(model))
    tracer, own = family.tracer(), own if own > 0 else 1.0
    low = np.log(min(_WEAKEST_R0 / own, 0.1)) / _LOG_SPAN
    high = np.log(max(_STRONGEST_R0 / own, 10)) / _LOG_SPAN
    state = np.asarray(_after_an_outbreak(family, np.float64(high)))
    if np.isnan(state).any():
        raise SolverError(
            "No endemic equilibrium was found from which to follow the others. The model may grow "
            "without bound; simulate it to see."
        )
    if not tracer.equations(np.append(state, high))[0][-1] > 0:
        return []
    first = tracer.start(state, high, -1)
    found = tracer.crossings([first, *tracer.follow(first, low, high)], 0.0)
    return [np.maximum(x.state, 0) for x in sorted(found, key=lambda point: point.prevalence)]


def equilibria(whole: Model) -> list[State]:
    """Every equilibrium by rising prevalence, each with its stability."""
    # Empty strata make the Jacobian singular. They are put back in each state's array, as zeros.
    model, compartments = whole.steady().without_idle_interventions(), compartments_of(whole)
    places = [compartments.index(name) for name in compartments_of(model)]
    free, own_r0, imports = _described(model, None)
    tracer, found = _by_transmission(model).tracer(), list[State]()
    for array in [np.asarray(free.array)] * (not imports) + _endemic_states(model):
        state = _described(model, array)[0]
        stable = _leading_eigenvalue(tracer, array, 0.0).real < 0
        # At R0 = 1 the eigenvalue is 0 but for rounding, which must not decide.
        stable = stable and bool(state.prevalence > 0 or own_r0 < 1)
        padded = jnp.zeros(len(compartments)).at[np.array(places)].set(array)
        found.append(dataclasses.replace(state, array=padded, stable=stable))
    return found


def bifurcation(model: Model, path: str, between: tuple[float, float]) -> "pd.DataFrame":
    """The branches of equilibria as a parameter, or "r0", goes from one value to another."""
    import pandas as pd

    family = _family(model, path, between)
    tracer, rows = family.tracer(), []
    branches = [_disease_free_branch(family, tracer)]
    branches += [_endemic_branch(tracer, x) for x in _traced(family, tracer)]
    for number, branch in enumerate(filter(None, branches)):
        for position, array, stable, kind in branch:
            state, own_r0, _ = _described(family.model_at(np.float64(position)), array)
            numbers = {path: family.value(position), "r0": own_r0, **state.rates()}
            numbers = {name: float(each) for name, each in numbers.items()}
            rows.append({"branch": number, **numbers, "stable": stable, "bifurcation": kind})
    return pd.DataFrame(rows)


# A position, its state, whether that is stable, and the kind of bifurcation there, or "".
_Row = tuple[float, np.ndarray, bool, str]


def _family(model: Model, path: str, between: Any) -> _Family:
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
    own = float(r0(model))
    if low < 0:
        raise InputError(f"r0: {low:g} must be 0 or more.")
    if not own > 0 or abs(float(r0(model.scale_abundance(2.0))) / own - 2) > 1e-6:
        raise InputError(
            "r0: it is varied through mosquito numbers, so it must be above 0 and proportional to "
            "the parameters marked abundance=True. Name a parameter to vary in its place."
        )
    # With no mosquitoes at all, a model's equations can be singular.
    return _Family(model, max(low, 1e-6 * high) / own, high / own, None, False)


def _traced(family: _Family, tracer: Tracer) -> Iterator[list[Point]]:
    """Each endemic branch that passes one of the positions that are searched, from end to end."""
    branches: list[list[Point]] = []
    for position in _SEARCHED:
        for state in _endemic_states(family.model_at(np.float64(position))):
            down, up = (tracer.start(state, position, direction) for direction in (-1, 1))
            known = [x.prevalence for each in branches for x in tracer.crossings(each, position)]
            if not np.isclose(known, up.prevalence, rtol=1e-6, atol=0).any():
                behind = [_turned(each) for each in tracer.follow(down, 0, 1)]
                is_loop = len(behind) > 3 and np.allclose(behind[-1].place, up.place, atol=0.025)
                ahead = [] if is_loop else list(tracer.follow(up, 0, 1))
                branches.append([*behind[::-1], up, *ahead])
                yield branches[-1]


def _turned(point: Point) -> Point:
    return point._replace(tangent=-point.tangent, heading=-point.heading)


def _endemic_branch(tracer: Tracer, points: list[Point]) -> list[_Row]:
    def growth(point: Point) -> float:
        return _leading_eigenvalue(tracer, point.state, point.position).real

    stable = [not point.is_fold and growth(point) < 0 for point in points]
    rows: list[_Row] = []
    for index, point in enumerate(points):
        before = points[max(index - 1, 0)]
        if index and stable[index] != stable[index - 1] and not (point.is_fold or before.is_fold):
            change = tracer.between(before, point, growth)
            turning = _leading_eigenvalue(tracer, change.state, change.position).imag
            rows.append((change.position, change.state, False, HOPF if turning else TRANSCRITICAL))
        rows.append((point.position, point.state, stable[index], FOLD * point.is_fold))
    return rows


def _disease_free_branch(family: _Family, tracer: Tracer) -> list[_Row]:
    """It is left out wherever infections are imported."""

    def described(position: float) -> tuple[State, Array, Array]:
        return _described(family.model_at(np.float64(position)), None)

    def excess(position: float) -> float:
        return float(described(position)[1]) - 1

    grid = [x for x in np.linspace(0, 1, _DISEASE_FREE_POINTS) if not described(x)[2]]
    pairs = itertools.pairwise((x, excess(x)) for x in grid)
    thresholds = [
        optimize.brentq(excess, a, b, xtol=1e-14) for (a, f), (b, g) in pairs if (f < 0) != (g < 0)
    ]
    rows: list[_Row] = []
    for position in sorted({*grid, *thresholds}):
        state, at_threshold = np.asarray(described(position)[0].array), position in thresholds
        stable = not at_threshold and _leading_eigenvalue(tracer, state, position).real < 0
        rows.append((position, state, stable, TRANSCRITICAL * at_threshold))
    return rows
