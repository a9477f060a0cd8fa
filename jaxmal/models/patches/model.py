"""Several places, each with a model of its own, joined by where people spend their nights.

The public methods that have no docstring here are described in the base class, `Model`. Most ask
each patch and join the answers. The equations are built by `StackedPatches`, which `compact`
returns, and in which patches whose equations have one form are a stack that is solved as one batch.
"""

from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from typing import Any, Self

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.kinds import check_kind
from jaxmal._core.parameters import (
    ROUNDING,
    Limit,
    Numbers,
    RangeName,
    Scalar,
    array_module,
    is_traced,
    parameter,
    show,
)
from jaxmal.interventions.intervention import Intervention
from jaxmal.models.base import Model
from jaxmal.models.parts.travel import Gravity
from jaxmal.models.patches.stacked import StackedPatches
from jaxmal.models.system import System

# Published shares are rounded, so a row may miss 1 by this much.
_ROW_ROUNDING = 1e-3
_NEEDS_TRAVEL = "give either time_spent, the share of nights spent in each patch, or gravity."


def _as_in_the_patches(name: str) -> Any:
    """Make a property that reads a class's flag from the first patch. All are of one class."""
    return property(lambda self: getattr(self.first_patch(), name))


class Patches(Model):
    """Places with their own people and mosquitoes, joined by where people spend their nights.

    People are bitten, and infect mosquitoes, wherever they sleep. Mosquitoes stay where they are.
    A patch's parameters have paths such as "patches.town.vectors.death_rate". Its interventions
    become the whole model's, with names such as "town_nets". One that is given here with no
    `patch` is offered in every patch.

    Attributes:
        patches: The models by name. All are of one class.
        time_spent: A matrix whose row i says where the residents of patch i spend their nights,
            and adds up to 1. It may instead be a dict of the shares away from home, such as
            {"town": {"lake": 0.1}}. Either way, the nights at home are what the others leave.
        gravity: A gravity model of travel, in place of `time_spent`.

    Example:
        >>> from jaxmal.models import Patches
        >>> lake = jaxmal.load("configs/questing-resting.toml").model
        >>> town = lake.replace({"vectors.recruitment": 0.1 * lake.vectors.recruitment})
        >>> both = Patches({"town": town, "lake": lake}, time_spent=[[0.9, 0.1], [0.0, 1.0]])
        >>> patches = jaxmal.analyze(both)["patches"]
        >>> patches["town"]["role"], patches["lake"]["role"]
        ('sink', 'source')
    """

    name = "patches"
    has_settings = _as_in_the_patches("has_settings")
    has_strata = _as_in_the_patches("has_strata")
    has_carriers = _as_in_the_patches("has_carriers")
    has_hypnozoites = _as_in_the_patches("has_hypnozoites")
    has_splitting = _as_in_the_patches("has_splitting")
    takes_medicines = _as_in_the_patches("takes_medicines")
    usual_r0 = _as_in_the_patches("usual_r0")

    patches: Mapping[str, Model]
    time_spent: Any = parameter("probability", default=None)
    gravity: Gravity | None = eqx.field(default=None, kw_only=True)
    # Only a `frozen` model has this: the time, and the rounds that have passed.
    moment: Any = eqx.field(default=None, init=False, repr=False, metadata={"role": None})

    def __post_init__(self) -> None:
        check_kind("patches", self.patches, Mapping[str, Model])
        check_kind("interventions", self.interventions, Mapping[str, Intervention])
        _require_alike(self.patches)
        # The patches' interventions and changes over time move up to the whole model.
        local: list[tuple[str, Intervention]] = []
        courses = OrderedDict(self.over_time or {})
        for name, patch in self.patches.items():
            for key, intervention in patch.interventions.items():
                local.append((key, intervention.with_fields(patch=name)))
            for path, course in (patch.over_time or {}).items():
                courses[_path_in(name, path)] = course
        self.patches = OrderedDict(
            (name, patch.with_fields(interventions=OrderedDict(), over_time=None))
            for name, patch in self.patches.items()
        )
        self.interventions = self._by_patch([*local, *self.interventions.items()])
        self.over_time = courses or None
        self.time_spent = _checked_time_spent(self.time_spent, [*self.patches])
        super().__post_init__()

    def first_patch(self) -> Model:
        return next(iter(self.patches.values()))

    def patch_names(self) -> tuple[str, ...]:
        return tuple(self.patches)

    def closed_patches(self) -> dict[str, Model]:
        """Return each patch as a model of its own, with its interventions and no travel."""
        by_patch: dict[Any, dict[str, Intervention]] = {
            name: OrderedDict() for name in self.patches
        }
        for key, each in self.interventions.items():
            by_patch[each.patch][key.removeprefix(f"{each.patch}_")] = each.with_fields(patch=None)
        return {
            name: patch.with_fields(interventions=by_patch[name])
            for name, patch in self.patches.items()
        }

    def nights(self) -> Numbers:
        """Return the shares of nights, p, as [residents, places].

        Those at home are the remainder.
        """
        away, home = self._nights_away(), np.eye(len(self.patches))
        return away + home * (1 - away.sum(axis=1, keepdims=True))

    def compact(self) -> StackedPatches:
        owners = [each.patch for each in self.interventions.values() for _ in each.rounds]
        return StackedPatches.of(self.closed_patches(), owners, self.nights(), self.moment)

    def build(self) -> System:
        return self.system()

    def system(self, time: Scalar | None = None, abundance: Scalar = 1.0) -> System:
        if time is not None:
            return super().system(time, abundance)
        return self.compact().system(abundance)

    def in_season(self, time: Scalar, abundance: Scalar) -> System:
        abundance = self.seasonal_factor(time, abundance)
        return self.compact().joined(lambda patch: patch.in_season(time, abundance))

    def holding_interventions(self, time: Scalar, passed: Array) -> Self:
        # Each stack of patches holds its own when it is built, so that is traced only once.
        return self.with_fields(moment=(time, passed))

    def with_interventions(self, interventions: Mapping[str, Intervention]) -> Self:
        check_kind("interventions", interventions, Mapping[str, Intervention])
        return super().with_interventions(self._by_patch([*interventions.items()]))

    def varying(self, courses: Mapping[str, Any]) -> Self:
        """Make a copy in which some parameters change over time, as `Model.varying` does.

        A path of one patch's model, such as "vectors.death_rate", stands for each patch's.
        """
        if not isinstance(courses, Mapping):
            return super().varying(courses)
        known = self.roles()
        spelt_out: dict[str, Any] = {}
        for path, course in courses.items():
            candidates = (_path_in(name, str(path)) for name in self.patches)
            in_patches = [candidate for candidate in candidates if candidate in known]
            paths = [path] if path in known or not in_patches else in_patches
            spelt_out |= dict.fromkeys(paths, course)
        return super().varying(spelt_out)

    def people_by_group(self, intervention: Intervention | None = None) -> dict[str, Scalar]:
        by_group = {}
        for name, patch in self.patches.items():
            offered = intervention is None or intervention.patch in (None, name)
            groups = patch.people_by_group(intervention if offered else None)
            for group, people in groups.items():
                by_group[f"{name}.{group}" if len(groups) > 1 else name] = offered * people
        return by_group

    def people_offered(self, intervention: Intervention) -> Scalar:
        if intervention.patch is None:
            return super().people_offered(intervention)
        return self.patches[intervention.patch].people_offered(intervention)

    def age_shares(self, low: float, high: Scalar) -> Numbers:
        shares = [each.age_shares(low, high) for each in self.patches.values()]
        return array_module(shares).concatenate(shares)

    def head_counts(self) -> Any:
        return [each.head_counts() for each in self.patches.values()]

    def has_ages(self) -> bool:
        return self.first_patch().has_ages()

    def has_severe_illness(self) -> bool:
        return self.first_patch().has_severe_illness()

    def has_seasons(self) -> bool:
        return super().has_seasons() or any(patch.has_seasons() for patch in self.patches.values())

    def counting_severe(self, counted: bool = True) -> Self:
        return self._with_each(lambda patch: patch.counting_severe(counted))

    def counting_origins(self) -> Self:
        return self._with_each(lambda patch: patch.counting_origins())

    def without_any_control(self) -> Self | None:
        if self.first_patch().without_any_control() is None:
            return None
        bare = self._with_each(lambda patch: patch.without_any_control())
        return bare.with_fields(interventions=OrderedDict())

    def share_within_reach(self) -> Scalar:
        """Return the lowest share within reach of any patch, since a plan has one limit for all."""
        shares = [each.share_within_reach() for each in self.patches.values()]
        return array_module(shares).array(shares).min()

    def share_of_cases_treated(self) -> Scalar | None:
        """Return the patches' mean share of cases treated, weighted by their people.

        It stands in for a mean over the cases that a plan averts.
        """
        shares: list[Any] = [each.share_of_cases_treated() for each in self.patches.values()]
        if shares[0] is None:
            return None
        people = self._people().values()
        return sum(share * N for share, N in zip(shares, people, strict=True)) / sum(people)

    def require_plannable(self) -> None:
        super().require_plannable()
        for name, patch in self.closed_patches().items():
            with within(f"patches.{name}: "):
                patch.require_plannable()

    def caveats(self) -> list[str]:
        return self.first_patch().caveats()

    def uncertain_effects(self) -> dict[str, tuple[float, float, RangeName]]:
        return {
            _path_in(name, path): ends
            for name, patch in self.closed_patches().items()
            for path, ends in patch.uncertain_effects().items()
        }

    def limits(self) -> list[Limit]:
        if (self.time_spent is None) == (self.gravity is None):
            return [Limit.of(False, _NEEDS_TRAVEL)]
        limits = [
            Limit(limit.holds, lambda name=name, limit=limit: f"patches.{name}: {limit.explain()}")  # type: ignore[misc]
            for name, patch in self.closed_patches().items()
            for limit in patch.limits()
        ]
        limits += self.season_limits()
        if self.gravity is not None:
            return [*limits, *self.gravity.limits_for([*self.patches])]
        return [*limits, *self._row_limits()]

    def _row_limits(self) -> Iterator[Limit]:
        """Yield the rules that each row of `time_spent` is a whole set of shares."""
        size, time_spent = len(self.patches), self.time_spent
        if isinstance(time_spent, Mapping):
            for name, row in time_spent.items():
                away = sum(row.values())
                yield Limit(
                    away <= 1 + ROUNDING,
                    lambda name=name, away=away: (  # type: ignore[misc]
                        f"time_spent.{name}: the nights away add up to {show(away)}, over 1."
                    ),
                )
            return
        if np.shape(time_spent)[-2:] != (size, size):
            yield Limit(False, lambda: _wrong_shape(np.shape(time_spent), size))
            return
        totals = time_spent.sum(axis=-1)
        errors = abs(totals - 1)

        def explain() -> str:
            worst = np.unravel_index(np.argmax(errors), errors.shape)
            name = [*self.patches][worst[-1]]
            return (
                f"time_spent: the row of {name} adds up to {totals[worst]:g}. "
                "A row says where a patch's residents spend all their nights, so it must be 1."
            )

        yield Limit(errors.max() <= _ROW_ROUNDING, explain)

    def _nights_away(self) -> Numbers:
        """Return the shares of nights as [residents, places], with 0 on the diagonal."""
        if self.gravity is not None:
            return self.gravity.time_spent(self._people())
        if not isinstance(self.time_spent, Mapping):
            return self.time_spent * (1 - np.eye(len(self.patches)))
        rows = [
            [self.time_spent.get(i, {}).get(j, 0.0) for j in self.patches] for i in self.patches
        ]
        return array_module(rows).array(rows)

    def _people(self) -> dict[str, Scalar]:
        return {name: sum(x.people_by_group().values()) for name, x in self.patches.items()}

    def _with_each(self, change: Callable[[Model], Any]) -> Self:
        """Return a copy with `change` applied to every patch's model."""
        return self.with_fields(
            patches=OrderedDict((name, change(patch)) for name, patch in self.patches.items())
        )

    def _by_patch(self, interventions: list[tuple[str, Intervention]]) -> dict[str, Intervention]:
        """Give each intervention a patch, and put that patch's name in front of its own.

        One that names no patch is copied to every patch.
        """
        named: dict[str, Intervention] = OrderedDict()
        for key, intervention in interventions:
            if intervention.patch is not None and intervention.patch not in self.patches:
                hint = suggestion(intervention.patch, self.patches)
                raise InputError(
                    f"interventions.{key}.patch: there is no {intervention.patch!r}. {hint}"
                )
            for patch in self.patches if intervention.patch is None else [intervention.patch]:
                name = _name_in(patch, key)
                if name in named:
                    raise InputError(
                        f"interventions.{key}: {patch} already has one of this name, which the "
                        f"whole model calls {name}."
                    )
                named[name] = intervention.with_fields(patch=patch)
        return named


def _name_in(patch: str, intervention: str) -> str:
    """Return the whole model's name for one patch's intervention."""
    return f"{patch}_{intervention.removeprefix(f'{patch}_')}"


def _path_in(patch: str, path: str) -> str:
    """Return the whole model's path for a parameter of one patch."""
    if path.startswith("interventions."):
        return f"interventions.{_name_in(patch, path.removeprefix('interventions.'))}"
    return f"patches.{patch}.{path}"


def _require_alike(patches: Mapping[str, Model]) -> None:
    """Raise `InputError` unless the patches are well named, of one class, and can be joined."""
    if not patches:
        raise InputError("patches: give at least one.")
    first, model = next(iter(patches.items()))
    for name, patch in patches.items():
        if not isinstance(name, str) or not name.strip() or {*name} & {*"./=+"}:
            raise InputError(f"patches: the name {name!r} must be text with none of . / = +.")
        if isinstance(patch, Patches):
            raise InputError(f"patches.{name}: has patches of its own. List them all together.")
        if type(patch) is not type(model):
            raise InputError(
                f"patches.{name}: is a {type(patch).__name__} model, and {first} is a "
                f"{type(model).__name__} model. All must be of one class."
            )
        if patch.covariate is not None:
            raise InputError(
                f"patches.{name}.covariate: a patch cannot have its own. Give it seasonality, or "
                "give the covariate to the whole model."
            )


def _checked_time_spent(time_spent: Any, names: list[str]) -> Any:
    """Check `time_spent`, and return a square array or the shares away from home by name.

    A data frame is read by its labels.
    """
    if time_spent is None:
        return None
    if isinstance(time_spent, Mapping):
        return {home: _checked_row(home, row, names) for home, row in time_spent.items()}
    if hasattr(time_spent, "loc") and {*time_spent.index} == {*time_spent.columns} == {*names}:
        time_spent = time_spent.loc[names, names]
    try:
        matrix = (jnp if is_traced(time_spent) else np).asarray(time_spent, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            "time_spent: must be a matrix of numbers, with rows of one length."
        ) from None
    if matrix.shape != (len(names),) * 2:
        raise InputError(_wrong_shape(matrix.shape, len(names)))
    return matrix


def _checked_row(home: str, row: Any, names: list[str]) -> dict[str, Any]:
    if not isinstance(row, Mapping):
        raise InputError(f"time_spent.{home}: must give a share for each other patch, by name.")
    for name in (home, *row):
        if name not in names:
            hint = suggestion(str(name), names)
            raise InputError(f"time_spent: there is no patch {name!r}. {hint}")
    if home in row:
        raise InputError(f"time_spent.{home}.{home}: is what the nights away leave. Leave it out.")
    return dict(row)


def _wrong_shape(shape: tuple[int, ...], size: int) -> str:
    return f"time_spent: has shape {shape}, and {size} patches need {size} rows of {size} shares."
