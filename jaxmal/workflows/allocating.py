"""Sharing one budget between many fitted places."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.progress import Progress
from jaxmal._core.sentences import say, translatable
from jaxmal.control.settings import PlanSettings
from jaxmal.study.planning import packages_of, plan_settings
from jaxmal.study.study import Study
from jaxmal.workflows.planning import caveats

if TYPE_CHECKING:
    from jaxmal.control.many_places.allocation import Allocation
    from jaxmal.control.one_place.problem import Problem
    from jaxmal.results.fit import Fit

# The planning draws of each place under `worst`, since a tail needs more than a mean does.
_TAIL_DRAWS = 16
_FLAG_NOTES = translatable(
    {
        "confounded": (
            "transmission and reporting are confounded, so which need most leans on the priors. "
            "Surveys would settle it"
        ),
        "approximate": "the fit is a fast, approximate one",
    }
)


class _FittedPlace(NamedTuple):
    """What an allocation needs of one fit, which is little enough to hold hundreds in memory."""

    problem: "Problem"
    notes: list[str]
    converged: bool
    flags: list[str]
    end: float


def allocate(
    study: Study,
    fits: Iterable["Fit"],
    *,
    budget: float | None = None,
    objective: str | None = None,
    total_budget: float | None = None,
    years: int | None = None,
    floor: float = 0.0,
    floor_per_head: float = 0.0,
    all_or_nothing: bool = False,
    worst: float | None = None,
    seed: int = 0,
    progress: bool = True,
) -> "Allocation":
    """Share one budget so that the sum over places is least, and compare it with a split by head.

    The sum is of cases, deaths or DALYs, of people infected, or of R0 times people.

    Args:
        study: As for `optimize`, like the arguments that are not listed.
        fits: One for each place. They are read one at a time, so this may be a generator.
        floor: The least that each place is given, in the budget's terms.
        floor_per_head: The least that a place is given for each of its people.
        all_or_nothing: Give each place one of the study's packages whole, or none.
        worst: Minimise the mean of the places' total over this worst share of its draws (CVaR).
        progress: Whether to show progress on stderr.

    Returns:
        The `Allocation`, with a row for each place and the totals.

    Raises:
        InputError: As for `optimize`, or a place has two fits, or the floors exceed the budget.
        SolverError: As for `optimize`.

    Example:
        >>> spray = {"cost": 3, "added_death_rate": 0.12}
        >>> offer = jaxmal.Study.of(study.model, interventions={"spray": spray})
        >>> shared = jaxmal.allocate(offer, [fit], budget=6000, progress=False)
        >>> shared.to_frame()["coverage.spray"].round(2).tolist()
        [0.1]
    """
    given = {"budget": budget, "objective": objective, "total_budget": total_budget, "years": years}
    settings = plan_settings(study, given | {"worst": worst}, fitted=True, targeted=False)
    if settings.total_budget is not None and (settings.budget is not None or settings.budgets):
        raise InputError(
            "optimize.total_budget and a yearly budget clash: an allocation shares one of them."
        )
    if not (0 <= floor < np.inf and 0 <= floor_per_head < np.inf):
        raise InputError("floor: must be an amount of 0 or more.")
    packages = packages_of(study) if all_or_nothing else None
    from jaxmal.control.many_places import allocation

    with Progress(progress) as shown:
        shown.stage("Reading the fits")
        places = _places(study, fits, settings, seed)
        problems = {name: each.problem for name, each in places.items()}
        money = settings.money or 0.0
        floors = allocation.Floors(floor, floor_per_head)
        result = allocation.allocate(
            problems, settings.objective, settings.worst, money, floors, packages, seed, shown
        )
    return dataclasses.replace(
        result,
        places=[
            row | {"converged": each.converged, "flags": " ".join(each.flags)}
            for row, each in zip(result.places, places.values(), strict=True)
        ],
        converged=result.converged and all(each.converged for each in places.values()),
        notes=list(_notes(study, result, places, settings.worst)),
    )


def _places(
    study: Study, fits: Iterable["Fit"], settings: PlanSettings, seed: int
) -> dict[str, _FittedPlace]:
    """Read the fits one at a time, and return each place's planning problem by name."""
    from jaxmal.control.one_place.draws import DrawCounts
    from jaxmal.workflows.problems import problem_for

    most = DrawCounts(4, 32) if settings.timed else DrawCounts(8, 48)
    if settings.worst is not None:
        most = most._replace(planning=_TAIL_DRAWS)
    places: dict[str, _FittedPlace] = {}
    for fit in fits:
        name = fit.data.location
        flags = list(dict.fromkeys(fit.summary["flags"]))
        if name in places:
            raise InputError(f"{name}: has two fits. Give one for each place.")
        with within(f"{name}: "):
            problem, notes = problem_for(study, fit, settings, seed + len(places), most, seed)
        places[name] = _FittedPlace(problem, notes, fit.converged, flags, fit.fitted.end)
    if not places:
        raise InputError("Name at least one fit.")
    if settings.timed and settings.start is None and len({x.end for x in places.values()}) > 1:
        raise InputError(
            "The fits end on different dates. Give the plan's first day as optimize.from."
        )
    return places


def _notes(
    study: Study, result: "Allocation", places: Mapping[str, _FittedPlace], worst: float | None
) -> Iterator[str]:
    """Yield an allocation's notes, summing up those that several places share."""
    if noted := [name for name, each in places.items() if each.notes]:
        example = " ".join(places[noted[0]].notes)
        yield say(
            "In {some:d} of {places:d} places, as in {place}: {example:t}",
            some=len(noted),
            places=len(places),
            place=noted[0],
            example=example,
        )
    if failed := [name for name, each in places.items() if not each.converged]:
        yield say(
            "{failed:d} of the fits did not converge, {place} among them, so this is not to be "
            "trusted.",
            failed=len(failed),
            place=failed[0],
        )
    yield from caveats(study, next(iter(places.values())).problem.model, result.objective)
    yield from dict.fromkeys(x for each in places.values() for x in each.problem.model.caveats())
    yield say(
        "An uncertain effect is the same in every place. Totals take the places' other errors "
        "as independent, so a fault that they share, such as in the reporting prior, would "
        "widen their intervals."
    )
    if worst is not None:
        yield say(
            "It guards the total of all places against the worst {worst:.0%} of its draws. The "
            "outcomes that are shown are means over all draws.",
            worst=worst,
        )
    yield from result.notes
    for flag, words in _FLAG_NOTES.items():
        if count := sum(flag in each.flags for each in places.values()):
            yield say(
                "In {some:d} of {places:d} places {words:t}.",
                some=count,
                places=len(places),
                words=words,
            )
