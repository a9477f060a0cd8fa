"""What every model has: named parameters, measures, seasons, and a `System` made from them."""

import abc
import dataclasses
import datetime
import re
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.errors import InputError, suggestion
from jaxmal.interventions import schedule
from jaxmal.interventions.measure import BUYING_KEYS, Intervention, apply_to_parameter
from jaxmal.models.covariate import Covariate
from jaxmal.models.seasonality import Seasonality
from jaxmal.models.system import System, Timeline
from jaxmal.parameters import Limit, Parameters, Role, Scalar, is_traced
from jaxmal.units import to_day

_KNOWN: dict[str, type["Model"]] = {}


class Model(Parameters):
    """An immutable pytree of parameters. Subclass `CustomModel` to write your own.

    Attributes:
        name: What `model = "..."` says in a study.
        interventions: Measures by name, acting at their `coverage`.
        seasonality: How mosquito abundance varies over the year. None is constant.
        covariate: How it follows rainfall or another series.
    """

    name: ClassVar[str] = ""
    interventions: Mapping[str, Intervention] = eqx.field(default_factory=dict, kw_only=True)
    seasonality: Seasonality | None = eqx.field(default=None, kw_only=True)
    covariate: Covariate | None = eqx.field(default=None, kw_only=True)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        if vars(cls).get("name"):
            _KNOWN[cls.name] = cls

    def __post_init__(self) -> None:
        if not jax.config.read("jax_enable_x64"):
            raise RuntimeError(
                "jaxmal needs 64-bit floats, and they are turned off. Unset JAX_ENABLE_X64, or "
                'call jax.config.update("jax_enable_x64", True).'
            )
        normal = self.substitute({})
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, getattr(normal, field.name))
        self.validate()

    @abc.abstractmethod
    def build(self) -> System:
        """The equations, from parameters that already reflect seasons and area-wide measures."""

    def system(self, time: Scalar | None = None, abundance: Scalar = 1.0) -> System:
        """The equations with the measures in place.

        Args:
            time: Days since 1 January 2000. None gives the steady model: average mosquito
                numbers, and each measure at its `coverage`, without its rounds.
            abundance: A further factor on mosquito numbers.
        """
        if time is not None:
            return self.timeline(lambda _: abundance).before(time)
        measures = OrderedDict((name, each.steady()) for name, each in self.interventions.items())

        def in_effect(path: str, value: Scalar, role: Role) -> Scalar:
            value = apply_to_parameter(value, role, measures)
            return value * abundance if role.abundance else value

        return self.with_fields(interventions=measures).map(in_effect).build()

    def timeline(self, abundance: Callable[[Array], Scalar] = lambda _: 1.0) -> Timeline:
        """`abundance` is a further factor on mosquito numbers, as a function of time."""
        if self.covariate is not None and not self.covariate.values:
            raise InputError(
                f"covariate: {self.covariate.name} has no values. Name data that has it under "
                "[data], or give its dates and values."
            )

        def system_at(time: Array, passed: Array) -> System:
            factor = abundance(time)
            for driver in (self.seasonality, self.covariate):
                factor = factor if driver is None else factor * driver.factor(time)
            return self.frozen(time, passed).system(abundance=factor)

        measures = self.interventions
        return Timeline(system_at, schedule.round_dates(measures), schedule.round_ranks(measures))

    def frozen(self, time: Scalar, passed: Array | None = None) -> Self:
        """With every measure held at the coverage and strength that it has at `time`."""
        if passed is None:
            passed = jnp.asarray(schedule.round_dates(self.interventions)) < time
        return self.with_fields(interventions=schedule.in_force(self.interventions, time, passed))

    def has_rounds(self) -> bool:
        return any(measure.rounds for measure in self.interventions.values())

    def as_of(self, date: "str | datetime.date") -> Self:
        """Without rounds: each measure steady, at its mean use over the year before `date`."""
        day = to_day(date, "date")
        for name, measure in self.interventions.items():
            measure.require_steady(name)
        return self.with_measures(
            {name: schedule.as_of(each, day) for name, each in self.interventions.items()}
        )

    def steady(self) -> Self:
        """What R0 and the equilibrium describe: no rounds, and no covariate."""
        measures = {name: each.with_fields(rounds=()) for name, each in self.interventions.items()}
        return self.with_fields(interventions=OrderedDict(measures), covariate=None)

    def abundance_path(self) -> str | None:
        return next((path for path, role in self.roles().items() if role.abundance), None)

    def supported_effects(self) -> set[str]:
        keys = {key for role in self.roles().values() for key in (role.cut_by, role.raised_by)}
        return {key for key in keys if key is not None}

    def people_by_group(self, measure: Intervention | None = None) -> dict[str, Scalar]:
        """Everyone, or those whom a measure is paid for in a year at full coverage."""
        return {"everyone": self.system().population()}

    def people_offered(self, measure: Intervention) -> Scalar:
        return sum(self.people_by_group(measure).values())

    def with_measures(self, measures: Mapping[str, Intervention]) -> Self:
        return self.with_fields(interventions=OrderedDict(measures)).replace({})

    def with_coverages(self, coverages: Iterable[Scalar]) -> Self:
        """One coverage per measure, in the order listed."""
        paths = (f"interventions.{name}.coverage" for name in self.interventions)
        return self.substitute(dict(zip(paths, coverages, strict=True)))

    def without_idle_measures(self, keep: Collection[str] = ()) -> Self:
        """The same dynamics with a smaller state: measures that nobody uses are left out.

        A measure stays if one of its parameters is among the paths in `keep`.
        """
        if is_traced(self.interventions):
            return self
        active = OrderedDict(
            (name, measure)
            for name, measure in self.interventions.items()
            if np.any(measure.coverage)
            or measure.rounds
            or any(path.startswith(f"interventions.{name}.") for path in keep)
        )
        return self.with_fields(interventions=active)

    def transmission_parameters(self) -> tuple[str, ...]:
        """The paths that the yearly average system can depend on."""
        elsewhere = re.compile(
            rf"(seasonality|covariate)\..*|interventions\.[^.]+\.({'|'.join(BUYING_KEYS)}|rounds\..*)"
        )
        return tuple(path for path in self.parameters() if not elsewhere.fullmatch(path))

    def limits(self) -> list[Limit]:
        supported = self.supported_effects()

        def acts(name: str, key: str) -> Limit:
            return Limit(
                key in supported,
                lambda: (
                    f"interventions.{name}.{key}: the {self.name or type(self).__name__} model "
                    f"has nothing for it to act on. It takes: {', '.join(sorted(supported))}."
                ),
            )

        return [
            *(
                acts(name, key)
                for name, each in self.interventions.items()
                for key in each.effects()
            ),
            *(self.group_limit(name, each) for name, each in self.interventions.items()),
            *schedule.slot_limits(self.interventions),
            Limit(
                (self.seasonality is None and self.covariate is None)
                or bool(self.abundance_path()),
                lambda: "Mark the parameter that seasons multiply with abundance=True.",
            ),
        ]

    def group_limit(self, name: str, measure: Intervention) -> Limit:
        """Whether the measure can be offered to the groups that it names."""
        return Limit(
            not measure.groups,
            lambda: f"interventions.{name}.groups: this model has no host groups.",
        )


class CustomModel(Model, System):
    """The base of your own model.

    Declare parameters as fields, name the `compartments`, `infected_hosts` and
    `infected_vectors`, and write `vector_field`, `new_infections`, `disease_free` and
    `population`. R0, equilibria, sensitivities, fitting and optimisation follow from those.
    """

    def build(self) -> System:
        return self

    def limits(self) -> list[Limit]:
        unknown = sorted({*self.infected_hosts, *self.infected_vectors} - {*self.compartments})
        return [
            Limit(
                not unknown,
                lambda: (
                    f"{type(self).__name__}: {unknown[0]!r} is not one of its compartments. "
                    f"{suggestion(unknown[0], self.compartments)}"
                ),
            ),
            *super().limits(),
        ]


def model_class(name: object) -> type[Model]:
    if not isinstance(name, str) or name not in _KNOWN:
        raise InputError(f"model: unknown model {name!r}. {suggestion(str(name), _KNOWN)}")
    return _KNOWN[name]
