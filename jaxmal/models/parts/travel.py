"""Where people spend their nights, and what a place's equations must give to be joined to others.

A model of one place has only a rate of `Importation`. A patch is one of several places that are
joined by travel. Residents of patch i spend the share pᵢⱼ of their nights in patch j. The
mosquitoes of j share their bites among all who sleep there, so each person gets dⱼ = Nⱼ / Σᵢ pᵢⱼNᵢ
of a closed place's bites.
"""

import abc
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.parameters import Limit, Numbers, Parameters, Scalar, parameter
from jaxmal.models.system import System

_EARTH_RADIUS_KM = 6371.0


class Importation(Parameters):
    """Infections that are caught elsewhere, which no local intervention prevents.

    Attributes:
        rate: The force of infection from elsewhere, per susceptible person per day.
    """

    rate: Scalar = parameter()


class Travel(NamedTuple):
    """What the other patches do to one patch, at one moment.

    Attributes:
        home: The factor on all that passes between its own people and its mosquitoes, pᵢᵢdᵢ.
        bites: What each resident gets elsewhere, Σⱼ pᵢⱼdⱼEⱼ, where E is `visitor_bites`.
        visitors: The `infectiousness` X that others bring to its mosquitoes, dᵢΣⱼ pⱼᵢXⱼ.
    """

    home: Scalar
    bites: Scalar
    visitors: Scalar


class OpenSystem(System):
    """A system that says how its people and its mosquitoes meet, so that others can take part.

    A visitor has the nets and sprayed walls of the average resident. Drugs, vaccines, immunity and
    the traits of a host group go with the person.
    """

    @abc.abstractmethod
    def with_travel(self, travel: Travel) -> Self:
        """Return a copy with visitors, and with the bites that residents get elsewhere."""

    @abc.abstractmethod
    def bitten_people(self) -> Scalar:
        """Return the number of residents, each weighted by their share of bites (N)."""

    @abc.abstractmethod
    def infectious_mosquitoes(self, state: Array) -> Array:
        """Return the mosquitoes whose bites infect, I_v, as [species]."""

    @abc.abstractmethod
    def most_infectious_mosquitoes(self) -> Array:
        """Return a bound on I_v that no equilibrium exceeds, as [species]."""

    @abc.abstractmethod
    def visitor_bites(self, I_v: Array) -> Array:
        """Return the infectious bites a day on an average resident, were the place closed (E)."""

    @abc.abstractmethod
    def infectious_people(self, state: Array) -> Array:
        """Return the residents of each kind whose blood infects, in units that suit the model."""

    @abc.abstractmethod
    def infectious_people_under(self, I_v: Array) -> Array:
        """Return the `infectious_people` at equilibrium, if I_v is held at this value."""

    @abc.abstractmethod
    def infectious_mosquitoes_under(self, people: Array) -> Array:
        """Return I_v at equilibrium, as [species], if `infectious_people` is held at `people`."""

    @abc.abstractmethod
    def state_under(self, I_v: Array) -> Array:
        """Return the state with people steady under this I_v, and mosquitoes steady under them."""

    def infectiousness(self, people: Array) -> Array:
        """Return how infectious these `infectious_people` are to mosquitoes elsewhere (X)."""
        return people.sum()

    @jax.jit
    def produced(self, I_v: Array) -> Array:
        """Return the I_v that would result if people were bitten by this I_v for ever.

        An equilibrium is a fixed point of this function, and R0 is its gain at 0.
        """
        return self.infectious_mosquitoes_under(self.infectious_people_under(I_v))

    def at_invasion(self) -> Self:
        """Return the system that the first few infections meet, which is the one of R0."""
        return self.without_imports()


def _coordinates(given: Any) -> dict[str, tuple[float, ...]]:
    """Return each patch's latitude and longitude as floats, or raise `InputError`."""
    entries = given.items() if isinstance(given, Mapping) else ()
    pairs: dict[str, tuple[float, ...]]
    try:
        pairs = {name: (float(x[0]), float(x[1])) for name, x in entries if len(x) == 2}
    except (TypeError, ValueError):
        pairs = {}
    if not entries or len(pairs) < len(entries):
        raise InputError("coordinates: give each patch's [latitude, longitude], by its name.")
    return pairs


class Gravity(Parameters):
    """Travel that goes mostly to large places and near ones.

    Of the nights that the residents of i spend away, the share in j is in proportion to
    Nⱼ^τ·(1 + dᵢⱼ/ρ)^−α, where N is the population and d the distance. The defaults are those that
    Marshall and colleagues (2018) fitted to trips in four African countries.

    Attributes:
        coordinates: By patch, its latitude and longitude in degrees.
        away: The share of their nights that people spend outside their own patch: one number, or
            one for each patch by name. It has no default, since the surveys of trips do not say.
        population_power: How strongly a larger place attracts (τ).
        distance_power: How steeply travel falls with distance (α).
        distance_km: The distance within which that fall is slight (ρ).
    """

    coordinates: Mapping[str, tuple[float, ...]] = eqx.field(metadata={"role": None})
    away: Any = parameter("probability")
    population_power: Scalar = parameter("real", default=1.22)
    distance_power: Scalar = parameter(default=1.91)
    distance_km: Scalar = parameter("positive", default=73.0)

    def __post_init__(self) -> None:
        self.coordinates = _coordinates(self.coordinates)

    def time_spent(self, people: Mapping[str, Scalar]) -> Array:
        """Return the share of nights spent in each other patch, as [residents, places].

        `people` is each patch's population. The diagonal is 0.
        """
        latitude, longitude = jnp.radians(jnp.array([self.coordinates[name] for name in people])).T
        haversine = (
            jnp.sin((latitude[:, None] - latitude) / 2) ** 2
            + jnp.outer(jnp.cos(latitude), jnp.cos(latitude))
            * jnp.sin((longitude[:, None] - longitude) / 2) ** 2
        )
        # The root has no slope at a distance of 0.
        distance = (
            2 * _EARTH_RADIUS_KM * jnp.arcsin(jnp.sqrt(jnp.clip(haversine, 1e-30, 1 - 1e-15)))
        )
        pull = jnp.array([*people.values()]) ** self.population_power
        elsewhere = 1 - np.eye(len(people))
        pull *= (1 + distance / self.distance_km) ** -self.distance_power * elsewhere
        by_name = isinstance(self.away, Mapping)
        away = jnp.array([self.away[name] if by_name else self.away for name in people])
        return away[:, None] * pull / pull.sum(axis=1, keepdims=True)

    def limits_for(self, names: list[str]) -> list[Limit]:
        """Return the rules that the coordinates and `away` fit the patches of these names."""
        faults = []
        for key, table in {"coordinates": self.coordinates, "away": self.away}.items():
            if isinstance(table, Mapping):
                for name in table:
                    if name not in names:
                        faults.append(f"{key}.{name}: no such patch. {suggestion(name, names)}")
                faults += [f"{key}.{name}: is missing." for name in names if name not in table]
        if len(names) < 2:
            faults.append("coordinates: travel needs two patches or more.")
        if not isinstance(self.away, Mapping) and np.ndim(self.away):
            faults.append("away: give one number, or one for each patch by name.")
        on_earth = (
            Limit(
                (abs(latitude) <= 90) & (abs(longitude) <= 180),
                f"gravity.coordinates.{name}: must be [latitude, longitude] in degrees.".__str__,
            )
            for name, (latitude, longitude) in self.coordinates.items()
        )
        return [*(Limit.of(False, f"gravity.{fault}") for fault in faults), *on_earth]


def dilution(time_spent: Numbers, people: Numbers) -> Array:
    """Return d, each place's residents divided by the people who sleep there, as [places].

    Both arguments may end in a batch axis.
    """
    present = jnp.sum(time_spent * people[:, None], axis=0)
    return jnp.divide(people, jnp.where(present > 0, present, 1.0))
