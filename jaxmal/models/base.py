"""What every model has: named parameters, interventions, seasons, and a `System` made from them."""

import abc
import dataclasses
import datetime
import inspect
import warnings
from collections import OrderedDict
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, ClassVar, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError, suggestion, within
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
from jaxmal._core.units import to_day
from jaxmal.interventions import schedule
from jaxmal.interventions.effects import AGAINST_RELAPSES
from jaxmal.interventions.intervention import Intervention, apply_to_parameter
from jaxmal.interventions.strata import personal_slots
from jaxmal.models.parts.covariate import Covariate
from jaxmal.models.parts.seasonality import Seasonality
from jaxmal.models.parts.varying import (
    VaryingParameters,
    changes_in,
    course_of,
    require_valid_on,
)
from jaxmal.models.system import CASES, WEIGHTED_WITH_CARE, System, Timeline

_KNOWN: dict[str, type["Model"]] = {}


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
    # Whether its mosquitoes bite outdoors, indoors and in bed, so that a barrier `protects` one.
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
            _register(cls)

    def __post_init__(self) -> None:
        if not jax.config.read("jax_enable_x64"):
            raise RuntimeError(
                "jaxmal needs 64-bit floats, and they are turned off. Unset JAX_ENABLE_X64, or "
                'call jax.config.update("jax_enable_x64", True).'
            )
        check_fields(self)
        normal = self.substitute({})
        for field in dataclasses.fields(self):
            object.__setattr__(self, field.name, getattr(normal, field.name))
        self.validate()

    @abc.abstractmethod
    def build(self) -> System:
        """The equations, from parameters that reflect seasons and area-wide interventions."""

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
        """What has the same `system()` in as few arrays as may be, since each takes compiling."""
        return self

    def timeline(self, abundance: Callable[[Array], Scalar] = lambda _: 1.0) -> Timeline:
        """`abundance` is a further factor on mosquito numbers, as a function of time."""
        if self.covariate is not None and not self.covariate.values:
            raise InputError(
                f"covariate: {self.covariate.name} has no values. Name data that has it under "
                "[data], or give its dates and values."
            )

        def system_at(time: Scalar, passed: Array) -> System:
            return self.frozen(time, passed).in_season(time, abundance(jnp.asarray(time)))

        dates, ranks = self.event_dates(), schedule.round_ranks(self.interventions)
        jolts, changes = schedule.round_jolts(self.interventions), self.dated_changes()
        if changes:
            # A solver lands on the date of a change as it does on a round's.
            xp = array_module((dates, ranks))
            ties = xp.append(ranks, np.arange(len(ranks), len(dates)))
            ranks = xp.argsort(xp.lexsort((ties, dates)))
            jolts = np.append(jolts, [each.until is None for each in changes])
        return Timeline(system_at, dates, ranks, jolts)

    def in_season(self, time: Scalar, abundance: Scalar) -> System:
        """The system of a `frozen` model, with the mosquitoes and the temperature of `time`."""
        abundance = self.seasonal_factor(time, abundance)
        now = self if self.covariate is None else self.following_temperature(self.covariate, time)
        return now.system(abundance=abundance)

    def seasonal_factor(self, time: Scalar, factor: Scalar) -> Scalar:
        """A factor on mosquito numbers, times those of the seasons and the covariate."""
        for driver in (self.seasonality, self.covariate):
            factor = factor if driver is None else factor * driver.factor(time)
        return factor

    def frozen(self, time: Scalar, passed: Array | None = None) -> Self:
        """With every parameter, coverage and strength held at its value at `time`.

        `passed` has a flag for each of the model's `event_dates`.
        """
        passed = jnp.asarray(self.event_dates()) < time if passed is None else passed
        rounds = len(passed) - len(self.dated_changes())
        return self.on_day(time, passed[rounds:]).holding_interventions(time, passed)

    def holding_interventions(self, time: Scalar, passed: Array) -> Self:
        """The part of `frozen` that concerns the interventions."""
        held = schedule.in_force(self.interventions, time, passed, self.share_within_reach())
        return self.with_fields(interventions=held)

    def varying(self, courses: Mapping[str, Any]) -> Self:
        """Make a copy in which some parameters change over time.

        Simulations, `outcomes`, fits and timed plans follow the changes. R0 and the equilibrium
        keep each parameter's own value, unless you pass `model.as_of(date)`.

        Args:
            courses: By dotted path, a function or a list of changes. The function takes the days
                since 1 January 2000 and is written with `jax.numpy`. It may be an Equinox module.
                A change is a dict with a `date`, and a new `value` or a `factor` on the
                parameter's own. With `until`, it is made gradually between the two dates.

        Returns:
            The copy. The numbers in its changes are parameters too, with paths such as
            "over_time.vectors.death_rate.1.value".

        Raises:
            InputError: If there is no such parameter, it cannot vary, or a value is out of range.

        Example:
            >>> model = jaxmal.load("configs/questing-resting.toml").model
            >>> rising = model.varying({"vectors.death_rate": lambda day: 0.132 + day / 1e5})
            >>> round(float(rising.as_of("2010-01-01").vectors.death_rate), 3)
            0.169
        """
        if not isinstance(courses, Mapping):
            raise InputError("over_time: must hold a function or a list of changes for each path.")
        found = OrderedDict(self.over_time or {})
        own = {path: (x, role) for path, x, role in self.with_fields(over_time=None).leaves()}
        for path, given in courses.items():
            with within(f'over_time."{path}": '):
                if path not in own:
                    raise InputError(f"no such parameter. {suggestion(str(path), own)}")
                found[path] = course_of(given, *own[path])
                if reason := self.cannot_vary(path, bool(changes_in(found[path]))):
                    raise InputError(reason)
        changed = self.with_fields(over_time=found or None).replace({})
        ends = [x.date if x.until is None else x.until for x in changed.dated_changes()]
        if not is_traced(changed):
            require_valid_on(ends, changed.without_functions().on_day)
        return changed

    def cannot_vary(self, path: str, dated: bool) -> str | None:
        """Why a parameter cannot follow dated changes, or else a function, if it cannot."""
        for name, each in self.interventions.items():
            if (key := path.removeprefix(f"interventions.{name}.")) != path:
                splits = bool(personal_slots({name: each})) and self.has_strata
                return each.cannot_vary(key, dated or splits)
        if not is_traced(self):
            moved = self.substitute({path: self.parameters()[path] / np.pi + 1e-3})
            if not eqx.tree_equal(*(jax.device_get(x.head_counts()) for x in (self, moved))):
                return "sets how many people of each kind there are, and that cannot vary."
        return None

    def head_counts(self) -> Any:
        """A pytree of all that sets the numbers of people, which the equations take as constant."""
        return self.people_by_group()

    def event_dates(self) -> Any:
        """The day of each round, and then that of each dated change."""
        rounds, changes = (
            schedule.round_dates(self.interventions),
            [x.date for x in self.dated_changes()],
        )
        xp = array_module((rounds, changes))
        return xp.append(rounds, xp.array(changes)) if changes else rounds

    def patch_names(self) -> tuple[str, ...]:
        """The places that it joins by travel, if it does."""
        return ()

    def first_patch(self) -> "Model":
        """A model of one place, whose class says which form a preset takes."""
        return self

    def groups_in(self, patch: str) -> np.ndarray:
        """Whether each of `people_by_group` lives in this patch."""
        return np.array([group.split(".")[0] == patch for group in self.people_by_group()])

    def has_seasons(self) -> bool:
        """Whether seasons or a covariate drive its mosquitoes."""
        return bool(self.seasonality or self.covariate)

    def following_temperature(self, series: Covariate, time: Scalar | None = None) -> Self:
        """With the incubation that a series of temperatures gives at `time`, or in its warm season.

        Any other series changes nothing.
        """
        return self

    def with_newcomers_of(self, other: "Model") -> Self:
        """With the mosquito species of another model that it lacks, and that have yet to arrive."""
        return self

    def share_within_reach(self) -> Scalar:
        """The share of people whom an intervention can get to."""
        return 1.0

    def share_of_cases_treated(self) -> Scalar | None:
        """With no intervention, or None if the model does not say."""
        return None

    def has_severe_illness(self) -> bool:
        return type(self).counting_severe is not Model.counting_severe

    def kinds_of_count(self) -> int:
        """Those that `counting_severe` gives it."""
        return 1 + (WEIGHTED_WITH_CARE if self.has_severe_illness() else CASES)

    def counting_severe(self, counted: bool = True) -> Self:
        """With severe episodes among its counts, if it has any.

        Whatever that adds to the state comes last, and the rest does not depend on it.
        """
        return self

    def counting_origins(self) -> Self:
        """With RELAPSES and IMPORTED among its counts, if it `has_hypnozoites`."""
        return self

    def without_any_control(self) -> Self | None:
        """With no treatment and no interventions, if its results give that R0 too."""
        return None

    def require_plannable(self) -> None:
        """Raise `InputError` if a plan could choose its interventions in a way that it forbids."""
        for path in (path for path in self.functions_of_day() if path.endswith(".coverage")):
            raise InputError(f'over_time."{path}": a plan chooses this, so it cannot vary too.')

    def has_rounds(self) -> bool:
        return any(intervention.rounds for intervention in self.interventions.values())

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
        for name, intervention in self.interventions.items():
            intervention.require_steady(name)
        self.require_valid_between(day, day)
        now = self.on_day(day)
        if self.over_time and not is_traced(now):
            now = now.map(lambda _, x, role: np.asarray(x)[()] if isinstance(x, Array) else x)
        return now.with_interventions(
            {name: schedule.as_of(each, day) for name, each in now.interventions.items()}
        )

    def steady(self) -> Self:
        """What R0 and the equilibrium describe: no rounds, no changes and no covariate."""
        interventions = {
            name: each.with_fields(rounds=()) for name, each in self.interventions.items()
        }
        return self.with_fields(
            interventions=OrderedDict(interventions), covariate=None, over_time=None
        )

    def caveats(self) -> list[str]:
        """What to know before trusting its effects of interventions."""
        if not self.equal_exposure:
            return []
        return [
            f"The {self.name} model bites everyone in a group equally, so it overstates what "
            'interventions do. With model = "falciparum" a few people take most of the bites, as '
            "in the field."
        ]

    def uncertain_effects(self) -> dict[str, tuple[float, float, RangeName]]:
        """By path, the central 90% and the range of what sets how well its interventions work."""
        return {}

    def abundance_paths(self) -> tuple[str, ...]:
        """The parameters that are mosquito numbers, such as one for each species."""
        return tuple(path for path, role in self.roles().items() if role.abundance)

    def scale_abundance(self, factor: Scalar) -> Self:
        """With all mosquito numbers multiplied by `factor`."""
        return self.map(lambda _, value, role: value * factor if role.abundance else value)

    def supported_effects(self) -> set[str]:
        keys = {key for role in self.roles().values() for key in (role.cut_by, role.raised_by)}
        return {key for key in keys if key is not None}

    def people_by_group(self, intervention: Intervention | None = None) -> dict[str, Scalar]:
        """Everyone, or those whom an intervention is paid for in a year at full coverage."""
        return {"everyone": self.system().population()}

    def age_shares(self, low: float, high: Scalar) -> Numbers:
        """The share of each of `people_by_group` who are from `low` to `high` years old."""
        raise InputError(f"the {self.name or type(self).__name__} model has no ages.")

    def has_ages(self) -> bool:
        return type(self).age_shares is not Model.age_shares

    def people_offered(self, intervention: Intervention) -> Scalar:
        return sum(self.people_by_group(intervention).values())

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
        """One coverage per intervention, in the order listed."""
        paths = (f"interventions.{name}.coverage" for name in self.interventions)
        return self.substitute(dict(zip(paths, coverages, strict=True)))

    def without_idle_interventions(self, keep: Collection[str] = ()) -> Self:
        """The same dynamics with a smaller state: interventions that nobody uses are left out.

        An intervention stays if one of its parameters is among the paths in `keep`.
        """
        if is_traced(self.interventions):
            return self
        every = self.interventions
        keep = [*keep, *(path for path in self.functions_of_day() if path.endswith(".coverage"))]
        active = [
            name
            for name, each in every.items()
            if np.any(each.coverage)
            or each.rounds
            or any(path.startswith(f"interventions.{name}.") for path in keep)
        ]
        # Mosquitoes meet the slots in order, so a slot keeps the place of its first member.
        place = {name: index for index, name in enumerate(every)}
        for slot in personal_slots(every):
            for first in [name for name in slot if name in active][:1]:
                place[first] = place[slot[0]]
        active.sort(key=place.__getitem__)
        return self.with_fields(interventions=OrderedDict((name, every[name]) for name in active))

    def transmission_parameters(self) -> tuple[str, ...]:
        """The paths that the yearly average system can depend on."""
        buying = self.buying_parameters()
        average = self.steady().with_fields(seasonality=None)
        return tuple(path for path in average.parameters() if path not in buying)

    def buying_parameters(self) -> set[str]:
        """The paths of interventions' costs and limits, which only a plan depends on."""
        return {
            f"interventions.{name}.{path}"
            for name, each in self.interventions.items()
            for path in each.buying_parameters()
        }

    def limits(self) -> list[Limit]:
        supported = self.supported_effects()

        def placed(name: str, intervention: Intervention) -> Limit:
            return Limit(
                intervention.protects is None or self.has_settings,
                lambda: (
                    f"interventions.{name}.protects: the {self.name or type(self).__name__} model "
                    "does not say where its mosquitoes bite. Give exposure in its place."
                ),
            )

        def medicine(name: str, intervention: Intervention) -> Limit:
            return Limit(
                self.takes_medicines or not intervention.is_medicine,
                lambda: (
                    f"interventions.{name}: the {self.name or type(self).__name__} model has no "
                    "vaccines, treated_share or drugs that clear infections. Use model = "
                    '"falciparum".'
                ),
            )

        def relapses(name: str, key: str) -> Limit:
            return Limit(
                self.has_hypnozoites or key not in AGAINST_RELAPSES,
                lambda: f'interventions.{name}.{key}: only model = "vivax" takes it.',
            )

        def acts(name: str, key: str) -> Limit:
            return Limit(
                key in supported,
                lambda: (
                    f"interventions.{name}.{key}: the {self.name or type(self).__name__} model "
                    f"has nothing for it to act on. It takes: {', '.join(sorted(supported))}."
                ),
            )

        def here(name: str, intervention: Intervention) -> Limit:
            return Limit(
                intervention.patch is None,
                lambda: f"interventions.{name}.patch: this model has no patches.",
            )

        effects = [(name, key) for name, x in self.interventions.items() for key in x.effects()]
        return [
            *(relapses(*each) for each in effects),
            *(medicine(name, each) for name, each in self.interventions.items()),
            *(acts(*each) for each in effects),
            *(placed(name, each) for name, each in self.interventions.items()),
            *(self.group_limit(name, each) for name, each in self.interventions.items()),
            *(here(name, each) for name, each in self.interventions.items()),
            *schedule.slot_limits(self.interventions),
            *self.season_limits(),
        ]

    def season_limits(self) -> list[Limit]:
        """Whether it has what its seasons and its covariate act on."""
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

    def group_limit(self, name: str, intervention: Intervention) -> Limit:
        """Whether the intervention can be offered to the groups that it names."""
        return Limit(
            not intervention.groups,
            lambda: f"interventions.{name}.groups: this model has no host groups.",
        )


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


def _register(kind: type[Model]) -> None:
    """Defining a class again, as a notebook does, replaces it quietly."""
    earlier = _KNOWN.get(kind.name)
    if earlier is not None and earlier.__module__.startswith(f"{__package__}."):
        if kind.__module__ != earlier.__module__:
            raise InputError(
                f"{kind.__name__}: the name {kind.name!r} belongs to a built-in model, which "
                "studies and saved fits refer to. Give your model another name."
            )
    elif earlier is not None and _full_name(earlier) != _full_name(kind):
        warnings.warn(
            f"The model name {kind.name!r} now stands for {_full_name(kind)}, in place of "
            f"{_full_name(earlier)}.",
            stacklevel=_level_of_class_statement(),
        )
    _KNOWN[kind.name] = kind


def _level_of_class_statement() -> int:
    """Several metaclasses stand between it and `_register`."""
    machinery = ("_register", "__init_subclass__", "__new__")
    callers = enumerate(inspect.stack(context=0)[1:], start=1)
    return next(level for level, frame in callers if frame.function not in machinery)


def _full_name(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"


def model_class(name: object) -> type[Model]:
    if not isinstance(name, str) or name not in _KNOWN:
        raise InputError(f"model: unknown model {name!r}. {suggestion(str(name), _KNOWN)}")
    return _KNOWN[name]
