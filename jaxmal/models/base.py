"""What every model has: named parameters, interventions, seasons, and a `System` made from them.

A `Model` holds the parameters, and its `System` is the ODE at one moment. A round is one dated
delivery of an intervention. A slot is a set of interventions of which nobody has two, and a stratum
is the people with one combination of them. A patch is one of several places joined by travel.

A path is a parameter's dotted name, and its `Role` has its range and what acts on it. The methods
that copy a model (`replace`, `substitute`, `map`, `with_fields`) come from `Parameters`, and those
for parameters that change (`on_day`, `dated_changes`, `functions_of_day`) from `VaryingParameters`.
"""

import abc
import dataclasses
import datetime
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.kinds import check_fields, check_kind
from jaxmal._core.parameters import (
    Limit,
    Numbers,
    RangeName,
    Role,
    Scalar,
    array_module,
    is_traced,
)
from jaxmal._core.sentences import say
from jaxmal._core.units import to_day
from jaxmal.interventions import schedule
from jaxmal.interventions.coverage_rules import slot_limits
from jaxmal.interventions.intervention import Intervention, apply_to_parameter
from jaxmal.interventions.strata import personal_slots
from jaxmal.models import suitability
from jaxmal.models.parts.covariate import Covariate
from jaxmal.models.parts.seasonality import Seasonality
from jaxmal.models.parts.varying import VaryingParameters
from jaxmal.models.registry import MODEL_CLASSES, register
from jaxmal.models.study_defaults import StudyDefaults
from jaxmal.models.system import CASES, WEIGHTED_WITH_CARE, System, Timeline


class Model(VaryingParameters):
    """A malaria model: an immutable pytree of parameters, whose fields mirror a study file.

    Load one from a study, build one from `jaxmal.models`, or subclass `CustomModel` to write your
    own. Time is in days, and rates are per day.

    Attributes:
        name: What `model = "..."` says in a study. A subclass does not inherit it.
        interventions: The interventions by name, each acting at its `coverage` or by its rounds.
        seasonality: How mosquito numbers vary over the year. With None they are constant.
        covariate: How mosquito numbers follow rainfall or another series, if they do.
        over_time: By path, the course of each parameter that changes. `varying` sets it.
    """

    name: ClassVar[str] = ""
    # The flags below say what a model has, so that no code needs to ask for its name. This one is
    # whether its mosquitoes bite outdoors, indoors and in bed, so that a barrier `protects` one.
    has_settings: ClassVar[bool] = False
    # Whether it splits its people into the users and non-users of each personal intervention.
    has_strata: ClassVar[bool] = False
    # Whether everyone in a group is bitten alike, which makes interventions seem to do too much.
    equal_exposure: ClassVar[bool] = False
    # Whether its cases are episodes among people who carry parasites without them, so that a fit
    # allows for all else that a clinic counts.
    has_carriers: ClassVar[bool] = False
    # Whether it has the ages, and the course of an infection, that drugs and vaccines act on.
    takes_medicines: ClassVar[bool] = False
    # Whether its infections relapse, so that it takes radical cure and can count cases by origin.
    has_hypnozoites: ClassVar[bool] = False
    # Whether a fit takes its population, and a rate of imports, from the data if it is given none.
    sized_from_data: ClassVar[bool] = False
    # Whether its system has a `splitting` scheme.
    has_splitting: ClassVar[bool] = False
    # The central 90% of the prior on R0, in a fit that is given none.
    usual_r0: ClassVar[tuple[float, float]] = (0.7, 20.0)
    # The model's own presets, default priors and notes on the data.
    study_defaults: ClassVar[StudyDefaults] = StudyDefaults()
    interventions: Mapping[str, Intervention] = eqx.field(default_factory=dict, kw_only=True)
    seasonality: Seasonality | None = eqx.field(default=None, kw_only=True)
    covariate: Covariate | None = eqx.field(default=None, kw_only=True)

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        # A study names one class, so a subclass saved under its parent's name would open as that.
        cls.name = vars(cls).get("name", "")
        # A subclass may have other equations, of which its parent's scheme knows nothing.
        cls.has_splitting = vars(cls).get("has_splitting", False)
        if cls.name:
            register(cls.name, cls)

    def __post_init__(self) -> None:
        if not jax.config.read("jax_enable_x64"):
            raise RuntimeError(
                "jaxmal needs 64-bit floats, and they are turned off. Unset JAX_ENABLE_X64, or "
                'call jax.config.update("jax_enable_x64", True).'
            )
        check_fields(self)
        # Substituting nothing still converts each parameter to the usual type of number.
        normal = self.substitute({})
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, getattr(normal, field.name))
        self.validate()

    # From parameters to equations, steady or at one moment.

    @abc.abstractmethod
    def build(self) -> System:
        """Build the equations. Seasons and area-wide interventions are already in the fields."""

    def system(self, time: Scalar | None = None, abundance: Scalar = 1.0) -> System:
        """Build the model's differential equations, with the interventions in place.

        Args:
            time: The moment to describe, in days since 1 January 2000. None gives the steady
                model, with average mosquito numbers, each intervention at its `coverage` and each
                parameter at its own value.
            abundance: A further factor on mosquito numbers.

        Returns:
            A system whose `vector_field(state)` is the rate of change of its `compartments`.

        Raises:
            InputError: If a time is given and the model's covariate has no values.

        Example:
            >>> system = jaxmal.load("configs/bed-net-one-kind.toml").model.system()
            >>> system.compartments[:3]
            ('I.unprotected', 'I.nets', 'S_q')
        """
        if time is not None:
            return self.timeline(lambda _: abundance).before(time)
        interventions = OrderedDict(
            (name, each.steady()) for name, each in self.interventions.items()
        )

        def in_effect(path: str, value: Scalar, role: Role) -> Scalar:
            value = apply_to_parameter(value, role, interventions)
            return value * abundance if role.abundance else value

        return self.with_fields(interventions=interventions, over_time=None).map(in_effect).build()

    def compact(self) -> Any:
        """Return an object with the same `system()` and the fewest arrays, to compile quickly."""
        return self

    def timeline(self, abundance: Callable[[Array], Scalar] = lambda _: 1.0) -> Timeline:
        """Return the model's system as a function of time, with the dates at which it jumps.

        `abundance` is a further factor on mosquito numbers, as a function of time.
        """
        if self.covariate is not None and not self.covariate.values:
            raise InputError(
                f"covariate: {self.covariate.name} has no values. Name data that has it under "
                "[data], or give its dates and values."
            )

        def system_at(time: Scalar, passed: Array) -> System:
            return self.frozen(time, passed).in_season(time, abundance(jnp.asarray(time)))

        # For each event: its day, its place in time order, and whether short steps must follow it.
        dates = self.event_dates()
        ranks = schedule.round_ranks(self.interventions)
        jolts = schedule.round_jolts(self.interventions)
        if changes := self.dated_changes():
            # A solver lands on the date of a change as it does on a round's.
            xp = array_module((dates, ranks))
            ties = xp.append(ranks, np.arange(len(ranks), len(dates)))
            ranks = xp.argsort(xp.lexsort((ties, dates)))
            # A change with no `until` is a jump, and one with it is a gradual move.
            jolts = np.append(jolts, [each.until is None for each in changes])
        return Timeline(system_at, dates, ranks, jolts)

    def event_dates(self) -> Any:
        """Return the day of each round, and then that of each dated change."""
        rounds = schedule.round_dates(self.interventions)
        changes = [change.date for change in self.dated_changes()]
        xp = array_module((rounds, changes))
        return xp.append(rounds, xp.array(changes)) if changes else rounds

    def frozen(self, time: Scalar, passed: Array | None = None) -> Self:
        """Return a copy with every parameter, coverage and effect held at its value at `time`.

        `passed` flags which of the model's `event_dates` have happened. By default they are those
        before `time`.
        """
        passed = jnp.asarray(self.event_dates()) < time if passed is None else passed
        rounds = len(passed) - len(self.dated_changes())
        return self.on_day(time, passed[rounds:]).holding_interventions(time, passed)

    def holding_interventions(self, time: Scalar, passed: Array) -> Self:
        """Return a copy whose interventions are held at their coverage and effects at `time`."""
        held = schedule.in_force(self.interventions, time, passed, self.share_within_reach())
        return self.with_fields(interventions=held)

    def in_season(self, time: Scalar, abundance: Scalar) -> System:
        """Build the system of a `frozen` model, with the mosquitoes and temperature of `time`."""
        abundance = self.seasonal_factor(time, abundance)
        now = self if self.covariate is None else self.following_temperature(self.covariate, time)
        return now.system(abundance=abundance)

    def seasonal_factor(self, time: Scalar, factor: Scalar) -> Scalar:
        """Multiply a factor on mosquito numbers by those of the seasons and the covariate."""
        for driver in (self.seasonality, self.covariate):
            if driver is not None:
                factor = factor * driver.factor(time)
        return factor

    def following_temperature(self, series: Covariate, time: Scalar | None = None) -> Self:
        """Return a copy with the incubation period that a series of temperatures gives.

        The temperature is that at `time`, or with None that of the warm season. Any other kind of
        series changes nothing.
        """
        return self

    # Changed copies of the model.

    def as_of(self, date: "str | datetime.date") -> Self:
        """Hold each intervention steady, at its mean use over the year before a date.

        This is how rounds enter R0, the equilibrium and their sensitivity indices. A parameter
        that varies over time is held at its value on that date.

        Args:
            date: A date, or text such as "2025-01-01".

        Returns:
            A copy with no rounds. Each intervention has the effects of its latest round.

        Raises:
            InputError: If an intervention fades and has no `renewed_every_years`.

        Example:
            >>> model = jaxmal.load("configs/programme.toml").model.as_of("2025-01-01")
            >>> round(float(model.interventions["nets"].coverage), 2)
            0.2
        """
        day = to_day(date, "date")
        self.require_steady_interventions()
        self.require_valid_between(day, day)
        now = self.on_day(day)
        if self.over_time and not is_traced(now):
            now = now.map(lambda _, x, role: np.asarray(x)[()] if isinstance(x, Array) else x)
        return now.with_interventions(
            {name: schedule.as_of(each, day) for name, each in now.interventions.items()}
        )

    def steady(self) -> Self:
        """Return the model that R0 describes, with no rounds, no changes and no covariate."""
        interventions = {
            name: each.with_fields(rounds=()) for name, each in self.interventions.items()
        }
        return self.with_fields(
            interventions=OrderedDict(interventions), covariate=None, over_time=None
        )

    def with_interventions(self, interventions: Mapping[str, Intervention]) -> Self:
        """Make a copy with other interventions in place of all its own.

        Args:
            interventions: The interventions by name.

        Returns:
            The copy. The original is unchanged.

        Raises:
            InputError: If a value is out of range, or this model has nothing for an effect to
                act on.

        Example:
            >>> model = jaxmal.load("configs/questing-resting.toml").model
            >>> irs = jaxmal.Intervention(cost=6.3, coverage=0.5, added_death_rate=0.1)
            >>> round(float(jaxmal.r0(model.with_interventions({"irs": irs}))), 2)
            2.28
        """
        check_kind("interventions", interventions, Mapping[str, Intervention])
        return self.with_fields(interventions=OrderedDict(interventions)).replace({})

    def with_measures(self, measures: Mapping[str, Intervention]) -> Self:
        """This is another name for `with_interventions`."""
        return self.with_interventions(measures)

    def with_coverages(self, coverages: Iterable[Scalar]) -> Self:
        """Return a copy with a new coverage for each intervention, in the order listed."""
        paths = (f"interventions.{name}.coverage" for name in self.interventions)
        return self.substitute(dict(zip(paths, coverages, strict=True)))

    def without_idle_interventions(self, keep: Collection[str] = ()) -> Self:
        """Leave out the interventions that nobody uses, which makes the state smaller.

        The dynamics do not change. An intervention stays if one of its parameters is among the
        paths in `keep`.
        """
        interventions = self.interventions
        if is_traced(interventions):
            return self
        keep = [*keep, *(path for path in self.functions_of_day() if path.endswith(".coverage"))]
        active = [
            name
            for name, intervention in interventions.items()
            if np.any(intervention.coverage)
            or intervention.rounds
            or any(path.startswith(f"interventions.{name}.") for path in keep)
        ]
        # Mosquitoes meet the slots in order, so a slot keeps the place of its first member.
        place = {name: index for index, name in enumerate(interventions)}
        for slot in personal_slots(interventions):
            if members := [name for name in slot if name in active]:
                place[members[0]] = place[slot[0]]
        active.sort(key=place.__getitem__)
        return self.with_fields(
            interventions=OrderedDict((name, interventions[name]) for name in active)
        )

    def without_any_control(self) -> Self | None:
        """Return a copy with no treatment and no interventions, for `r0_uncontrolled`.

        It is None if the model's results do not report that number.
        """
        return None

    def scale_abundance(self, factor: Scalar) -> Self:
        """Return a copy with all mosquito numbers multiplied by `factor`."""
        return self.map(lambda _, value, role: value * factor if role.abundance else value)

    def with_newcomers_of(self, other: "Model") -> Self:
        """Add the invading mosquito species of `other` that have yet to arrive, if any."""
        return self

    def counting_severe(self, counted: bool = True) -> Self:
        """Return a copy that counts severe episodes too, if the model has any.

        Whatever that adds to the state comes last, and the rest does not depend on it.
        """
        return self

    def counting_origins(self) -> Self:
        """Return a copy that counts RELAPSES and IMPORTED cases too, if it `has_hypnozoites`."""
        return self

    # Its people. The defaults are for one place with one group and no ages.

    def people_by_group(self, intervention: Intervention | None = None) -> dict[str, Scalar]:
        """Return the number of people in each group, by its name.

        With an intervention, count only those for whom it is paid in a year at full coverage.
        """
        return {"everyone": self.system().population()}

    def people_offered(self, intervention: Intervention) -> Scalar:
        """Return how many people an intervention is paid for in a year at full coverage."""
        return sum(self.people_by_group(intervention).values())

    def group_labels(self) -> list[tuple[str, ...]]:
        """List, for each part of the population, its names in an intervention's `groups`."""
        return []

    def head_counts(self) -> Any:
        """Return a pytree of all that sets the numbers of people, which must stay constant."""
        return self.people_by_group()

    def has_ages(self) -> bool:
        """Return whether the model has ages, and so has `age_shares`."""
        return type(self).age_shares is not Model.age_shares

    def age_shares(self, low: float, high: Scalar) -> Numbers:
        """Return the share of each group's people who are from `low` to `high` years old."""
        raise InputError(f"the {self.name or type(self).__name__} model has no ages.")

    def share_within_reach(self) -> Scalar:
        """Return the share of people whom an intervention can get to."""
        return 1.0

    def share_of_cases_treated(self) -> Scalar | None:
        """Return the share of cases treated with no intervention, or None if not modelled."""
        return None

    def patch_names(self) -> tuple[str, ...]:
        """Return the names of the model's patches. A model of one place has none."""
        return ()

    def first_patch(self) -> "Model":
        """Return the first patch's model, or this one if it has no patches.

        The class of that model says which form a preset takes.
        """
        return self

    def groups_in(self, patch: str) -> np.ndarray:
        """Flag each group of `people_by_group` that lives in this patch."""
        return np.array([group.split(".")[0] == patch for group in self.people_by_group()])

    # What else it has, and what its parameters are for.

    def has_seasons(self) -> bool:
        """Return whether seasons or a covariate drive the mosquitoes."""
        return bool(self.seasonality or self.covariate)

    def has_rounds(self) -> bool:
        """Return whether any intervention has dated rounds."""
        return any(intervention.rounds for intervention in self.interventions.values())

    def has_severe_illness(self) -> bool:
        """Return whether the model can count severe episodes."""
        return type(self).counting_severe is not Model.counting_severe

    def kinds_of_count(self) -> int:
        """Return how many kinds of count the system has after `counting_severe`."""
        # The kinds are numbered from 0, and each of these two is the last of its set.
        return 1 + (WEIGHTED_WITH_CARE if self.has_severe_illness() else CASES)

    def supported_effects(self) -> set[str]:
        """Return the keys of the interventions' effects that this model can act on."""
        keys = {key for role in self.roles().values() for key in (role.cut_by, role.raised_by)}
        return {key for key in keys if key is not None}

    def uncertain_effects(self) -> dict[str, tuple[float, float, RangeName]]:
        """Return the uncertain parameters that set how well the interventions work.

        By path, each has the two ends of its central 90% and the name of its range.
        """
        return {}

    def abundance_paths(self) -> tuple[str, ...]:
        """Return the paths of the parameters that are mosquito numbers."""
        return tuple(path for path, role in self.roles().items() if role.abundance)

    def abundance_values(self) -> dict[str, Scalar]:
        """Return the parameters that are mosquito numbers, by path."""
        parameters = self.parameters()
        return {path: parameters[path] for path in self.abundance_paths()}

    def require_steady_interventions(self) -> None:
        """Raise `InputError` for an intervention that fades and has no period of renewal."""
        for name, intervention in self.interventions.items():
            intervention.require_steady(name)

    def transmission_parameters(self) -> tuple[str, ...]:
        """Return the paths of the parameters that the yearly average system can depend on."""
        buying = self.buying_parameters()
        average = self.steady().with_fields(seasonality=None)
        return tuple(path for path in average.parameters() if path not in buying)

    def buying_parameters(self) -> set[str]:
        """Return the paths of interventions' costs and limits, which only a plan depends on."""
        return {
            f"interventions.{name}.{path}"
            for name, each in self.interventions.items()
            for path in each.buying_parameters()
        }

    def caveats(self) -> list[str]:
        """List what a user should know before trusting the model's effects of interventions."""
        if not self.equal_exposure:
            return []
        return [
            say(
                "The {model} model bites everyone in a group equally, so it overstates what "
                'interventions do. With model = "falciparum" a few people take most of the bites, '
                "as in the field.",
                model=self.name,
            )
        ]

    # Checks.

    def limits(self) -> list[Limit]:
        """Return the rules on its interventions and seasons, which `validate` checks."""
        interventions = self.interventions
        faults = [
            *suitability.effect_faults(
                interventions,
                self.name or type(self).__name__,
                self.supported_effects(),
                has_hypnozoites=self.has_hypnozoites,
                takes_medicines=self.takes_medicines,
                has_settings=self.has_settings,
            ),
            *suitability.targeting_faults(interventions, self.group_labels),
        ]
        return [
            *(Limit.of(False, fault) for fault in faults),
            *slot_limits(interventions),
            *self.season_limits(),
        ]

    def season_limits(self) -> list[Limit]:
        """Return the rules that the model has what its seasons and its covariate act on."""
        return [
            Limit(
                (self.seasonality is None and self.covariate is None)
                or bool(self.abundance_paths()),
                lambda: "Mark the parameter that seasons multiply with abundance=True.",
            ),
            Limit(
                not (self.covariate and self.covariate.is_temperature)
                or type(self).following_temperature is not Model.following_temperature,
                lambda: (
                    "covariate.is_temperature: temperature sets the incubation period only in the "
                    "falciparum and vivax models."
                ),
            ),
        ]

    def cannot_vary(self, path: str, dated: bool) -> str | None:
        """Return why a parameter cannot follow `dated` changes or a function, or None if it can."""
        for name, intervention in self.interventions.items():
            prefix = f"interventions.{name}."
            if path.startswith(prefix):
                # A coverage that sizes strata can change only by rounds, which move people.
                splits = bool(personal_slots({name: intervention})) and self.has_strata
                return intervention.cannot_vary(path.removeprefix(prefix), dated or splits)
        if not is_traced(self):
            # Try an arbitrary other value, and see whether any number of people changes.
            moved = self.substitute({path: self.parameters()[path] / np.pi + 1e-3})
            before, after = jax.device_get(self.head_counts()), jax.device_get(moved.head_counts())
            if not eqx.tree_equal(before, after):
                return "sets how many people of each kind there are, and that cannot vary."
        return None

    def require_plannable(self) -> None:
        """Raise `InputError` if a plan could choose interventions that the model forbids."""
        for path in self.functions_of_day():
            if path.endswith(".coverage"):
                raise InputError(f'over_time."{path}": a plan chooses this, so it cannot vary too.')


class CustomModel(Model, System):
    """The base class of your own model.

    Declare its parameters as fields, with `parameter`. Name its `compartments`, `infected_hosts`
    and `infected_vectors`. Then write the methods `vector_field`, `new_infections`, `disease_free`
    and `population`. R0, equilibria, sensitivities, fits and plans all follow from those.
    docs/custom-models.md works through the Ross-Macdonald model.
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
    """Return the class that a study's `model` names, or raise `InputError`."""
    if not isinstance(name, str) or name not in MODEL_CLASSES:
        raise InputError(f"model: unknown model {name!r}. {suggestion(str(name), MODEL_CLASSES)}")
    return MODEL_CLASSES[name]
