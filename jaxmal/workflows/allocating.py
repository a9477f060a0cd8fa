"""One budget over many fitted places."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal._core.progress import Progress
from jaxmal._core.summaries import interval, plain
from jaxmal.interventions.intervention import slots
from jaxmal.study.study import Study
from jaxmal.workflows.planning import caveats
from jaxmal.workflows.problems import money_of, plan_settings, problem_for

if TYPE_CHECKING:
    from jaxmal.control.allocation import Split
    from jaxmal.control.problem import Problem
    from jaxmal.results.fit import Fit
    from jaxmal.results.tables import Allocation

# The draws of each place to optimise on, and to report on.
_STEADY_DRAWS, _TIMED_DRAWS = (8, 48), (4, 32)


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
    seed: int = 0,
    progress: bool = True,
) -> "Allocation":
    """Share one budget so that the sum over places is least, beside a split by head.

    The sum is of cases, of people infected, or of R0 times people. Arguments that are not
    listed are those of `optimize`.

    Args:
        fits: One for each place. They are read one at a time, so this may be a generator.
        floor: The least that each place is given, in the budget's terms.
        floor_per_head: The same for each of its people.
        all_or_nothing: Give each place one of the study's packages whole, or none.
        progress: Show progress on stderr.
    """
    given = {"budget": budget, "objective": objective, "total_budget": total_budget, "years": years}
    unaimed = study.changed(optimize=study.settings.optimize.model_copy(update={"target": None}))
    settings = plan_settings(unaimed, given, True)
    if settings.total_budget is not None and (settings.budget is not None or settings.budgets):
        raise InputError(
            "optimize.total_budget and a yearly budget clash: an allocation shares one of them."
        )
    if not (0 <= floor < np.inf and 0 <= floor_per_head < np.inf):
        raise InputError("floor: must be an amount of 0 or more.")
    packages = _packages(study, settings.packages) if all_or_nothing else {}
    from jaxmal.control import allocation
    from jaxmal.control.choosing import goal_for
    from jaxmal.results.tables import Allocation

    goal, money = goal_for(settings.objective, None), money_of(settings) or 0.0
    sizes = _TIMED_DRAWS if settings.objective == "cases" else _STEADY_DRAWS
    places: dict[str, Problem] = {}
    flags, ends, notes = {}, set(), dict[str, str]()
    with Progress(progress) as shown:
        shown.stage("Reading the fits")
        for fit in fits:
            name = fit.data.location
            if name in places:
                raise InputError(f"{name}: has two fits. Give one for each place.")
            with within(f"{name}: "):
                places[name], own = problem_for(study, fit, settings, seed + len(places), sizes)
            flags[name] = {
                "converged": fit.converged,
                "flags": " ".join(dict.fromkeys(fit.summary["flags"])),
            }
            ends.add(fit.data.end[-1])
            if own:
                notes[name] = " ".join(own)
        if not places:
            raise InputError("Name at least one fit.")
        if settings.objective == "cases" and len(ends) > 1 and settings.start is None:
            raise InputError(
                "The fits end on different dates. Give the plan's first day as optimize.from."
            )
        problems = list(places.values())
        floors = np.maximum(floor, floor_per_head * np.array([each.people for each in problems]))
        least = allocation.least_shares(problems, money, floors)
        best, by_head = allocation.splits(problems, goal, money, least, seed, shown)
        splits = {"best": best, "by_head": by_head}
        if all_or_nothing:
            shown.stage("Choosing packages")
            splits["packages"] = allocation.packaged(problems, goal, money, floors, packages, seed)
        shown.stage("Working out the results")
        found = _results(places, splits, goal.outcome)
    for row in found["places"]:
        row |= flags[row["location"]]
    converged = all(x.converged for x in splits.values()) and all(
        x["converged"] for x in flags.values()
    )
    told = [
        f"In {len(notes)} of {len(flags)} places, as in {name}: {note}"
        for name, note in list(notes.items())[:1]
    ]
    told += _notes(study, settings.objective, flags, splits)
    kind = problems[0].valuation.budget_kind
    return Allocation(
        settings.objective, money, kind, **plain(found), converged=converged, notes=told
    )


def _packages(
    study: Study, written: Mapping[str, Mapping[str, float]] | None
) -> Mapping[str, Mapping[str, float]]:
    """By default there is one: the first intervention of each slot, at its most."""
    interventions = study.model.interventions
    packages = written or {
        "all": {
            slot[0]: float(interventions[slot[0]].max_coverage) for slot in slots(interventions)
        }
    }
    for name, package in packages.items():
        place = f"optimize.packages.{name}"
        for key, coverage in package.items():
            if key not in interventions:
                raise InputError(
                    f"{place}.{key}: no such intervention. {suggestion(key, interventions)}"
                )
            if coverage > interventions[key].max_coverage:
                raise InputError(f"{place}.{key} and interventions.{key}.max_coverage clash.")
        for slot in slots(interventions):
            if (
                sum(max(package.get(x, 0), interventions[x].effect("min_coverage")) for x in slot)
                > 1 + 1e-12
            ):
                raise InputError(
                    f"{place}: {' and '.join(slot)} clash: they share a slot, and add up to over 1."
                )
    return packages


def _results(
    places: Mapping[str, "Problem"], splits: Mapping[str, "Split"], outcome: str
) -> dict[str, Any]:
    """On the draws that were held out. Totals add them up draw by draw."""
    from jaxmal.control.allocation import burden_scale
    from jaxmal.control.choosing import effects
    from jaxmal.control.risk import Objective

    shown = "packages" if "packages" in splits else "best"
    count = min(len(each.rows.held_out) for each in places.values())
    totals: dict[str, dict[str, Any]] = {
        key: {"objective": np.zeros(count), "cases": np.zeros(count), "cost": 0.0}
        for key in ("today", *splits)
    }
    rows, rounds = [], []
    for index, (name, problem) in enumerate(places.items()):
        held_out, plans = (
            problem.rows.held_out[:count],
            {key: x.plans[index] for key, x in splits.items()},
        )
        found = {key: problem.outcomes(plans.get(key), held_out) for key in totals}
        for key, total in totals.items():
            total["objective"] += burden_scale(problem, Objective(outcome)) * found[key][outcome]
            total["cases"] += found[key]["cases"]
            total["cost"] += (
                sum(problem.spend(plans[key]).values()) if key in plans else problem.today()["cost"]
            )
        plan, before, after = plans[shown], found["today"], found[shown]
        averted = interval(before["cases"] - after["cases"])
        row = {"location": name, "population": problem.people, "budget": splits[shown].money[index]}
        row |= {
            "budget_by_head": splits["by_head"].money[index],
            "cost": sum(problem.spend(plan).values()),
        }
        if (packages := splits[shown].packages) is not None:
            row["package"] = packages[index]
        row |= {f"coverage.{key}": value for key, value in problem.coverage(plan).items()}
        row |= {
            f"{key}{when}": each[key].mean()
            for key in ("r0", "prevalence")
            for when, each in {"_today": before, "": after}.items()
        }
        row |= {"cases_today": before["cases"].mean(), **effects(problem, plan, before, after)}
        rows.append(row | {f"cases_averted_{end}": averted[end] for end in ("lower", "upper")})
        rounds += [
            {"location": name, **each} for each in (problem.schedule(plan) or {}).get("rounds", ())
        ]
    return {
        "places": rows,
        "rounds": rounds,
        "totals": {key: _total(each, totals) for key, each in totals.items()},
    }


def _total(own: Mapping[str, Any], totals: Mapping[str, Mapping[str, Any]]) -> dict[str, Any]:
    averted, gained = (totals[key]["cases"] - own["cases"] for key in ("today", "by_head"))
    return {
        "cost": own["cost"],
        "objective": own["objective"].mean(),
        "cases": own["cases"].mean(),
        "cases_averted": {"mean": averted.mean(), **interval(averted)},
        "cases_fewer_than_by_head": {"mean": gained.mean(), **interval(gained)},
        "objective_over_best": own["objective"].mean() - totals["best"]["objective"].mean(),
    }


def _notes(
    study: Study,
    objective: str,
    flags: Mapping[str, Mapping[str, Any]],
    splits: Mapping[str, "Split"],
) -> Sequence[str]:
    notes = [
        *caveats(study, objective),
        "Totals take the places' errors as independent. A fault that they share, such as in the "
        "reporting prior, would widen their intervals.",
    ]
    if failed := [name for name, each in flags.items() if not each["converged"]]:
        notes.insert(
            0,
            (
                f"{len(failed)} of the fits did not converge, {failed[0]} "
                "among them, so this is not to be trusted."
            ),
        )
    if study.settings.optimize.worst is not None:
        notes.append("optimize.worst is not used: an allocation minimises the posterior mean.")
    if not all(each.converged for each in splits.values()):
        notes.append("The optimiser did not settle in every place. Try another --seed.")
    for flag, words in {
        "confounded": (
            "transmission and reporting are confounded, so which need most "
            "leans on the priors. Surveys would settle it"
        ),
        "approximate": "the fit is a fast, approximate one",
    }.items():
        if count := sum(flag in each["flags"].split() for each in flags.values()):
            notes.append(f"In {count} of {len(flags)} places {words}.")
    return notes
