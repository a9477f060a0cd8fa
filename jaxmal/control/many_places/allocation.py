"""One budget over many places, and what it achieves in each and in all.

The best split of the money is compared with today's plans, and with a split "by head", which is in
proportion to population. A package is a named set of coverages that a place gets whole or not at
all. Results come from held-out draws: those of the posterior that the plans were not chosen on.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, NotRequired, TypedDict, cast

import numpy as np
import pandas as pd

from jaxmal._core.display import as_html
from jaxmal._core.progress import Progress
from jaxmal._core.sentences import say
from jaxmal._core.summaries import Interval, interval, plain
from jaxmal.control.many_places import splits
from jaxmal.control.many_places.splits import Split
from jaxmal.control.one_place.appraisal import averted_interval, impact
from jaxmal.control.one_place.outcomes import Outcomes
from jaxmal.control.one_place.plan import PlannedRound
from jaxmal.control.one_place.problem import Problem
from jaxmal.control.risk import Objective
from jaxmal.control.settings import TIMED_OBJECTIVES

# A choice that may fall short of the best by over this share has not converged.
_ROUGH_CHOICE = 1e-3


class MeanAndInterval(Interval):
    mean: float


class Total(TypedDict):
    """The cost and outcomes of one split over all the places, added up draw by draw."""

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
    """A planned round, with the place that it is in."""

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
        table = pd.DataFrame(self.places).set_index("location")
        counts: dict[Any, int] = {}
        cells: dict[str, dict[str, Any]] = {}
        for each in sorted(self.rounds, key=lambda each: (each["measure"], each["year"])):
            key = each["location"], each["measure"], each["year"]
            counts[key] = counts.get(key, 0) + 1
            column = f"{each['measure']}.year_{each['year']}"
            if counts[key] > 1:
                column += f".round_{counts[key]}"
            for name, value in {"date": each["date"], "coverage": each["coverage"]}.items():
                cells.setdefault(f"{column}.{name}", {})[each["location"]] = value
        return pd.concat([table, pd.DataFrame(cells, index=table.index)], axis=1)

    def _repr_html_(self) -> str:
        return as_html(self.to_frame(), self.notes)


@dataclasses.dataclass
class _Sum:
    """One split's running total over places.

    `objective` has an entry for each draw. `illness` has "cases", and any "deaths" and "dalys", as
    [draws, 1 + repeats]. The first column has the ratios that turn episodes into deaths at their
    central values, and gives the mean. The repeats draw them, and give the interval.
    """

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
    """Split `money` between places so as to minimise the total of the objective `name`.

    With `packages`, each place gets one whole package, or none. With `worst`, the mean of that
    worst share of the total's draws is minimised.
    """
    problems = list(places.values())
    objective = Objective.named(name, worst)
    lowest = np.maximum(floors.each, floors.per_head * np.array([x.people for x in problems]))
    least = splits.least_shares(problems, money, lowest)
    best, by_head = splits.best_and_by_head(problems, name, worst, money, least, seed, progress)
    by_name = {"best": best, "by_head": by_head}
    if packages is not None:
        progress.stage("Choosing packages")
        by_name["packages"] = splits.in_packages(
            problems, name, worst, money, lowest, packages, seed
        )
    progress.stage("Working out the results")
    rows, rounds, totals = _results(places, by_name, objective)
    converged = all(split.converged for split in by_name.values())
    notes = []
    if not converged:
        notes.append(say("The optimiser did not settle in every place. Try another --seed."))
    gap = max(split.gap for split in by_name.values())
    if gap > _ROUGH_CHOICE:
        converged = False
        notes.append(
            say(
                "The search among the places' options ran out of time. This is the best choice "
                "that it found, and it may avert up to {gap:.1%} less than the very best.",
                gap=gap,
            )
        )
    items = []
    shown = by_name.get("packages", best)
    for (location, problem), plan in zip(places.items(), shown.plans, strict=True):
        items += [{"location": location, **item} for item in problem.line_items(plan)]
    kind = problems[0].valuation.budget_kind
    return Allocation(name, money, kind, plain(rows), rounds, totals, converged, notes, items)


def _results(
    places: Mapping[str, Problem], by_name: Mapping[str, Split], objective: Objective
) -> tuple[list[dict[str, Any]], list[PlaceRound], dict[str, Total]]:
    """Evaluate the splits on held-out draws: a row for each place, all rounds, and the totals."""
    shown = "packages" if "packages" in by_name else "best"
    count = min(len(each.rows.held_out) for each in places.values())
    sums = {key: _Sum(np.zeros(count), {}) for key in ("today", *by_name)}
    rows = []
    rounds: list[PlaceRound] = []
    for index, (name, problem) in enumerate(places.items()):
        plans = {key: split.plans[index] for key, split in by_name.items()}
        outcomes = {}
        for key, total in sums.items():
            result = outcomes[key] = problem.outcomes(plans.get(key), problem.rows.held_out[:count])
            total.objective += splits.burden_scale(problem, objective) * result.of(objective)
            # Deaths and DALYs are totalled only if every place's model has them.
            earlier = total.illness or dict.fromkeys(result.totals(), np.zeros(1))
            total.illness = {k: earlier[k] + x for k, x in result.totals().items() if k in earlier}
            total.cost += (
                sum(problem.spend(plans[key]).values()) if key in plans else problem.today().cost
            )
        row = _row(problem, index, by_name, outcomes["today"], outcomes[shown])
        rows.append({"location": name, **row})
        schedule = problem.schedule(plans[shown])
        if schedule is not None:
            rounds += [PlaceRound(location=name, **each) for each in schedule["rounds"]]
    return rows, rounds, {key: _total(each, sums) for key, each in sums.items()}


def _row(
    problem: Problem, index: int, by_name: Mapping[str, Split], before: Outcomes, after: Outcomes
) -> dict[str, Any]:
    """Return one place's row of the results, under the split that is shown."""
    split = by_name.get("packages", by_name["best"])
    plan = split.plans[index]
    ends = {}
    for name in TIMED_OBJECTIVES:
        if name in after.discounted:
            averted = averted_interval(name, before, after)
            ends[f"{name}_averted_lower"] = averted["lower"]
            ends[f"{name}_averted_upper"] = averted["upper"]
    return {
        "population": problem.people,
        "budget": split.money[index],
        "budget_by_head": by_name["by_head"].money[index],
        "cost": sum(problem.spend(plan).values()),
        **({"package": split.packages[index]} if "packages" in by_name else {}),
        **{f"coverage.{name}": value for name, value in problem.coverage(plan).items()},
        "r0_today": before.r0.mean(),
        "r0": after.r0.mean(),
        "prevalence_today": before.prevalence.mean(),
        "prevalence": after.prevalence.mean(),
        "cases_today": before.cases.mean(),
        **impact(problem, plan, before, after),
        **ends,
    }


def _total(total: _Sum, sums: Mapping[str, _Sum]) -> Total:
    """Summarise one split's total, against today's plan and the split by head."""
    summary: dict[str, Any] = {"cost": total.cost, "objective": float(total.objective.mean())}
    for name in (name for name in TIMED_OBJECTIVES if name in total.illness):
        summary[name] = float(total.illness[name][:, 0].mean())
        for ending, key in {"averted": "today", "fewer_than_by_head": "by_head"}.items():
            fewer = sums[key].illness[name] - total.illness[name]
            summary[f"{name}_{ending}"] = {
                "mean": float(fewer[:, 0].mean()),
                **interval(fewer[:, 1:]),
            }
    summary["objective_over_best"] = summary["objective"] - float(sums["best"].objective.mean())
    return cast(Total, summary)
