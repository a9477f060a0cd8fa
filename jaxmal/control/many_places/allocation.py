"""One budget over many places, and what it achieves in each and in all."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, NotRequired, TypedDict, cast

import numpy as np
import pandas as pd

from jaxmal._core.display import as_html
from jaxmal._core.progress import Progress
from jaxmal._core.summaries import Interval, interval, plain
from jaxmal.control.many_places import splits
from jaxmal.control.many_places.splits import Split
from jaxmal.control.one_place.appraisal import impact
from jaxmal.control.one_place.outcomes import Outcomes
from jaxmal.control.one_place.plan import PlannedRound
from jaxmal.control.one_place.problem import Problem
from jaxmal.control.risk import Objective
from jaxmal.control.settings import TIMED_OBJECTIVES

# A choice with a wider gap than this has not converged.
_ROUGH_CHOICE = 1e-3


class MeanAndInterval(Interval):
    mean: float


class Total(TypedDict):
    """Over all the places, added up draw by draw."""

    cost: float
    objective: float
    cases: float
    cases_averted: MeanAndInterval
    cases_fewer_than_by_head: MeanAndInterval
    objective_over_best: float
    deaths: NotRequired[float]
    deaths_averted: NotRequired[MeanAndInterval]
    deaths_fewer_than_by_head: NotRequired[MeanAndInterval]
    dalys: NotRequired[float]
    dalys_averted: NotRequired[MeanAndInterval]
    dalys_fewer_than_by_head: NotRequired[MeanAndInterval]


class PlaceRound(PlannedRound):
    location: str


class Floors(NamedTuple):
    """The least that each place is given, and the least for each of its people."""

    each: float
    per_head: float


@dataclasses.dataclass(frozen=True)
class Allocation:
    """One budget shared between many places, as `allocate` returns.

    Attributes:
        objective: What was minimised, summed over the places. It is one of a `Plan`'s.
        budget: The money for all the places together.
        budget_kind: Whether that budget is "yearly" or a "total".
        places: A dict for each place, with its money, its coverages and its outcomes.
        rounds: For a timed plan, every round of every place. A round names its intervention under
            `measure`.
        totals: The cost and the outcomes over all places under each split: "today", the "best",
            the split "by_head", and "packages" if that was asked for.
        converged: Whether every fit and every search converged.
        notes: What to know before acting on the allocation.
        line_items: As in a `Plan`, each with its `location`.
    """

    objective: str
    budget: float
    budget_kind: str
    places: list[dict[str, Any]]
    rounds: list[PlaceRound]
    totals: dict[str, Total]
    converged: bool
    notes: list[str]
    line_items: list[dict[str, Any]] = dataclasses.field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return what `jaxmal allocate --json` prints."""
        return plain(self)

    def to_frame(self) -> pd.DataFrame:
        """Return a table with a row for each place.

        Rounds add a column of dates and one of coverages for each intervention and year.
        """
        table, counts = pd.DataFrame(self.places).set_index("location"), dict[Any, int]()
        cells: dict[str, dict[str, Any]] = {}
        for each in sorted(self.rounds, key=lambda each: (each["measure"], each["year"])):
            key = each["location"], each["measure"], each["year"]
            counts[key] = counts.get(key, 0) + 1
            column = f"{each['measure']}.year_{each['year']}" + f".round_{counts[key]}" * (
                counts[key] > 1
            )
            for name, value in {"date": each["date"], "coverage": each["coverage"]}.items():
                cells.setdefault(f"{column}.{name}", {})[each["location"]] = value
        return pd.concat([table, pd.DataFrame(cells, index=table.index)], axis=1)

    def _repr_html_(self) -> str:
        return as_html(self.to_frame(), self.notes)


@dataclasses.dataclass
class _Sum:
    """`objective` has an entry for each draw, and `illness` is as `Outcomes.totals`."""

    objective: np.ndarray
    illness: dict[str, np.ndarray]
    cost: float = 0.0


def allocate(
    places: Mapping[str, Problem],
    name: str,
    worst: float | None,
    money: float,
    floors: Floors,
    packages: Mapping[str, Mapping[str, float]] | None,
    seed: int,
    progress: Progress,
) -> Allocation:
    """With `packages`, each place gets one whole, or none. `worst` is of the total's draws."""
    problems, objective = list(places.values()), Objective.named(name, worst)
    lowest = np.maximum(floors.each, floors.per_head * np.array([x.people for x in problems]))
    least = splits.least_shares(problems, money, lowest)
    best, by_head = splits.splits(problems, name, worst, money, least, seed, progress)
    found = {"best": best, "by_head": by_head}
    if packages is not None:
        progress.stage("Choosing packages")
        found["packages"] = splits.packaged(problems, name, worst, money, lowest, packages, seed)
    progress.stage("Working out the results")
    rows, rounds, totals = _results(places, found, objective)
    converged, kind = all(x.converged for x in found.values()), problems[0].valuation.budget_kind
    notes = (
        [] if converged else ["The optimiser did not settle in every place. Try another --seed."]
    )
    if (gap := max(each.gap for each in found.values())) > _ROUGH_CHOICE:
        converged = False
        notes.append(
            "The search among the places' options ran out of time. This is the best choice that it "
            f"found, and it may avert up to {gap:.1%} less than the very best."
        )
    plans = zip(places.items(), found.get("packages", best).plans, strict=True)
    items = [{"location": k, **x} for (k, own), plan in plans for x in own.line_items(plan)]
    return Allocation(name, money, kind, plain(rows), rounds, totals, converged, notes, items)


def _results(
    places: Mapping[str, Problem], found: Mapping[str, Split], objective: Objective
) -> tuple[list[dict[str, Any]], list[PlaceRound], dict[str, Total]]:
    """On the draws that were held out."""
    shown = "packages" if "packages" in found else "best"
    count = min(len(each.rows.held_out) for each in places.values())
    sums = {key: _Sum(np.zeros(count), {}) for key in ("today", *found)}
    rows, rounds = [], list[PlaceRound]()
    for index, (name, problem) in enumerate(places.items()):
        plans, outcomes = {key: split.plans[index] for key, split in found.items()}, {}
        for key, total in sums.items():
            own = outcomes[key] = problem.outcomes(plans.get(key), problem.rows.held_out[:count])
            total.objective += splits.burden_scale(problem, objective) * own.of(objective)
            # A place with no burden leaves the total without one.
            earlier = total.illness or dict.fromkeys(own.totals(), np.zeros(1))
            total.illness = {k: earlier[k] + x for k, x in own.totals().items() if k in earlier}
            total.cost += (
                sum(problem.spend(plans[key]).values()) if key in plans else problem.today().cost
            )
        row = _row(problem, index, found, outcomes["today"], outcomes[shown])
        rows.append({"location": name, **row})
        if (schedule := problem.schedule(plans[shown])) is not None:
            rounds += [PlaceRound(location=name, **each) for each in schedule["rounds"]]
    return rows, rounds, {key: _total(each, sums) for key, each in sums.items()}


def _row(
    problem: Problem, index: int, found: Mapping[str, Split], before: Outcomes, after: Outcomes
) -> dict[str, Any]:
    split = found.get("packages", found["best"])
    plan = split.plans[index]
    ends = {
        f"{name}_averted_{end}": value
        for name in TIMED_OBJECTIVES
        if name in after.discounted
        for end, value in interval(before.draws_of(name) - after.draws_of(name)).items()
        if end != "median"
    }
    return {
        "population": problem.people,
        "budget": split.money[index],
        "budget_by_head": found["by_head"].money[index],
        "cost": sum(problem.spend(plan).values()),
        **({"package": split.packages[index]} if "packages" in found else {}),
        **{f"coverage.{name}": value for name, value in problem.coverage(plan).items()},
        "r0_today": before.r0.mean(),
        "r0": after.r0.mean(),
        "prevalence_today": before.prevalence.mean(),
        "prevalence": after.prevalence.mean(),
        "cases_today": before.cases.mean(),
        **impact(problem, plan, before, after),
        **ends,
    }


def _total(own: _Sum, sums: Mapping[str, _Sum]) -> Total:
    found: dict[str, Any] = {"cost": own.cost, "objective": float(own.objective.mean())}
    for name in (name for name in TIMED_OBJECTIVES if name in own.illness):
        found[name] = float(own.illness[name][:, 0].mean())
        for ending, key in {"averted": "today", "fewer_than_by_head": "by_head"}.items():
            fewer = sums[key].illness[name] - own.illness[name]
            found[f"{name}_{ending}"] = {
                "mean": float(fewer[:, 0].mean()),
                **interval(fewer[:, 1:]),
            }
    found["objective_over_best"] = found["objective"] - float(sums["best"].objective.mean())
    return cast(Total, found)
