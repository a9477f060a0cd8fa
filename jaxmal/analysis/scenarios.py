"""Comparing scenarios: a table of illness, prevalence and costs by period and group."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmal._core.errors import within
from jaxmal._core.units import to_days
from jaxmal.analysis.burden import (
    ADMISSIONS,
    ALL,
    OUTCOMES,
    Burden,
    Weights,
    burden_of,
    care_for,
    reported_groups,
)
from jaxmal.analysis.history import Past
from jaxmal.analysis.projection import Draws, Run, project_each, with_stable_step
from jaxmal.interventions.costs import cost_by_period
from jaxmal.interventions.prices import Prices
from jaxmal.models.base import Model
from jaxmal.models.system import CASES, IMPORTED, RELAPSES
from jaxmal.solve import Projection

_MONTHS = 12


class Breakdown(NamedTuple):
    """The periods and groups into which a comparison's table is broken down.

    `ages` are further groups by name, each a range of years.
    """

    years: range
    monthly: bool
    ages: Mapping[str, tuple[float, float]]

    def months(self) -> np.ndarray:
        """Return every month of the years, and then the month after the last."""
        first = np.datetime64(f"{self.years.start}-01")
        return first + np.arange(_MONTHS * len(self.years) + 1)

    def periods(self) -> list[str]:
        """Label each month or year, and last the total."""
        return [*map(str, self.months()[:-1] if self.monthly else self.years), ALL]

    def by_period(self, monthly: np.ndarray) -> np.ndarray:
        """Add [..., months, groups] up by period, with the total as one more period."""
        firsts = np.arange(0, monthly.shape[-2], 1 if self.monthly else _MONTHS)
        sums = np.add.reduceat(monthly, firsts, axis=-2)
        return np.concatenate([sums, sums.sum(axis=-2, keepdims=True)], axis=-2)

    def groups(self, model: Model) -> dict[str, np.ndarray]:
        """Return for each reported group the share of each of the model's groups that is in it."""
        shares = {name: 1.0 * model.groups_in(name) for name in model.patch_names()}
        with within("ages: "):
            shares |= {
                name: np.asarray(model.age_shares(*ages)) for name, ages in self.ages.items()
            }
        return reported_groups(model, shares)


def compare(
    scenarios: Mapping[str, tuple[Model, Mapping[str, np.ndarray]]],
    past: Past,
    people_scale: np.ndarray,
    rows: Breakdown,
    weights: Weights,
    prices: Prices,
) -> pd.DataFrame:
    """Tabulate each scenario's outcomes by period and group.

    Each of the `scenarios` is a model and its draws, by name. What is averted is measured against
    the first. `past` has the day on which each starts at equilibrium, and any yearly effects:
    the log of each year's factor on mosquito numbers.
    `people_scale` is the number of real people for each one in the model, in each year. `weights`
    turn the solver's counts into severe episodes, deaths and DALYs.
    """
    edges = to_days(rows.months())
    scale = np.repeat(people_scale, _MONTHS)[:, None]
    frames = []
    baseline: dict[str, np.ndarray] = {}
    for name, (model, draws) in scenarios.items():
        groups = rows.groups(model)
        people = np.array([*model.people_by_group().values()])
        members = np.column_stack([*groups.values()])
        # Unused interventions only enlarge the state, but one whose parameters are drawn must stay.
        solving = model.without_idle_interventions(keep=draws).counting_severe()
        counts, days_infected = _monthly_counts(solving.counting_origins(), draws, past, edges)
        origins = _by_origin(counts) if model.has_hypnozoites else {}
        monthly = {
            "cases": counts[:, :, CASES],
            "infected": days_infected,
            "lived": np.outer(np.diff(edges), people),
            "cost": cost_by_period(model, edges),
            # The weights do not cover the last kinds of count, relapses and imported cases.
            **burden_of(weights, counts[:, :, : model.kinds_of_count()]),
            **origins,
        }
        totals = {key: rows.by_period(scale * each) @ members for key, each in monthly.items()}
        baseline = baseline or totals
        averted = {key: baseline[key] - totals[key] for key in totals}
        with np.errstate(invalid="ignore"):
            prevalence = totals["infected"] / totals["lived"]
        columns = _columns(totals["cases"], averted["cases"], totals["cost"], prevalence)
        columns |= _burden_columns(totals, averted) | _savings(model, averted, prices)
        columns |= {key: totals[key].mean(axis=0) for key in origins}
        table = pd.DataFrame({key: each.ravel() for key, each in columns.items()})
        labels = pd.MultiIndex.from_product([[name], rows.periods(), groups]).to_frame(index=False)
        labels.columns = pd.Index(["scenario", "period", "group"])
        frames.append(labels.assign(year=labels["period"].str[:4]).join(table))
    whole = pd.concat(frames)
    if rows.monthly:
        return whole.set_index(["scenario", "year", "period", "group"])
    whole = whole.set_index(["scenario", "year", "group"])
    return whole[[*whole.columns.drop("period"), "period"]]


def _by_origin(counts: np.ndarray) -> dict[str, np.ndarray]:
    """Split the cases into new local infections, relapses and imported cases."""
    cases, relapses, imported = (counts[:, :, kind] for kind in (CASES, RELAPSES, IMPORTED))
    return {
        "new_infections": cases - relapses - imported,
        "relapses": relapses,
        "imported": imported,
    }


def _columns(
    cases: np.ndarray, averted: np.ndarray, cost: np.ndarray, prevalence: np.ndarray
) -> dict[str, np.ndarray]:
    """Summarise outcomes of [draws, periods, groups] as columns of means and 90% intervals.

    The intervals of cases and of cases averted come twice, since users' scripts may read either:
    as _lower and _upper, and as _low and _high. With one draw there are no intervals.
    """

    def ends(name: str, values: np.ndarray, low: str, high: str) -> dict[str, np.ndarray]:
        lower, upper = np.quantile(values, [0.05, 0.95], axis=0)
        return {f"{name}_{low}": lower, f"{name}_{high}": upper} if len(values) > 1 else {}

    columns: dict[str, np.ndarray] = {}
    for name, values in {"cases": cases, "averted": averted}.items():
        columns |= {name: values.mean(axis=0), **ends(name, values, "lower", "upper")}
    columns |= {"cost": cost, "prevalence": prevalence.mean(axis=0)}
    for name, values in {"cases": cases, "averted": averted, "prevalence": prevalence}.items():
        columns |= ends(name, values, "low", "high")
    return columns


def _burden_columns(burden: Burden, averted: Burden) -> dict[str, np.ndarray]:
    """Return the columns of each burden outcome and of what is averted, with 90% intervals.

    Along axis 1, the first entry has the uncertain ratios, such as deaths per case, at their
    central values, and gives the estimate. The rest have draws of them, and give the interval.
    """
    names = [name for name in OUTCOMES if name in burden]
    outcomes = {name: burden[name] for name in names} | {f"{x}_averted": averted[x] for x in names}
    columns = {name: each[:, 0].mean(axis=0) for name, each in outcomes.items()}
    for name, each in outcomes.items():
        low, high = np.quantile(each[:, 1:], [0.05, 0.95], axis=(0, 1))
        columns |= {f"{name}_low": low, f"{name}_high": high}
    return columns


def _savings(model: Model, averted: Burden, prices: Prices) -> dict[str, np.ndarray]:
    """Return the column of money saved on care, if the model says what care is given."""
    admissions = averted[ADMISSIONS][:, 0].mean(axis=0) if ADMISSIONS in averted else None
    saved = care_for(model, averted["cases"].mean(axis=0), admissions)
    amounts = [prices[item].price * np.asarray(each) for item, each in saved.items()]
    return {"savings": np.sum(amounts, axis=0)} if amounts else {}


def _monthly_counts(
    model: Model, draws: Mapping[str, np.ndarray], past: Past, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Solve a scenario in every draw, between the months' `edges`.

    Returns counts of [draws, months, kinds, groups], and days infected of [draws, months, groups].
    """
    rows = Draws.of(draws, past.effects)
    times = np.append(past.start, edges)

    def solve(step: float) -> Projection:
        # `tests` names the diagnostics to report. None asks for the model's own prevalence.
        return project_each(model, Run.of(times, step, past.first_year, tests=(None,)), rows)

    projection = with_stable_step(solve, [model], "A scenario")
    # The first interval is the model's past, before the first month.
    counts, days_infected = projection.counts[:, 1:], projection.days_positive[0][:, 1:]
    return np.maximum(counts, 0), np.maximum(days_infected, 0)
