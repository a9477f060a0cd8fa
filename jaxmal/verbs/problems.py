"""A study's planning question, checked, and the problem that it sets for a model or a fit."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal.errors import InputError, within
from jaxmal.inference.evidence import members_of
from jaxmal.inference.history import RUN_IN_DAYS, Past
from jaxmal.interventions.measure import BUYING_KEYS
from jaxmal.interventions.schedule import as_of, round_dates
from jaxmal.models.base import Model
from jaxmal.study.schema import OptimizeSection, parse
from jaxmal.study.study import Study
from jaxmal.units import new_year, to_date, to_day, to_days, to_moment
from jaxmal.verbs import continuing
from jaxmal.verbs.loading import model_of, model_through_time

if TYPE_CHECKING:
    from jaxmal.control.problem import Problem, Rows, Terms
    from jaxmal.results.fit import Fit

_YEARS = 3
_TIMED_KEYS = ("budgets", "total_budget", "start", "years", "years_after", "discount", "weights")
_ROUNDS_LEFT_OUT = "This is a steady mix: the study's rounds are left out, of today's mix too."


def wishes_of(
    study: Study, given: Mapping[str, Any], fitted: bool, budgeted: bool = True
) -> OptimizeSection:
    """The study's `[optimize]`, with whatever is given here in place of its own."""
    source, written = study.settings.source, study.settings.optimize.model_dump(exclude_none=True)
    given = {
        name: float(x) if "budget" in name else x for name, x in given.items() if x is not None
    }
    if {*given} & {"budget", "total_budget"}:
        written = {
            name: x for name, x in written.items() if "budget" not in name and name != "target"
        }
    wishes = parse(OptimizeSection, written | given)
    if not study.model.interventions:
        raise InputError(f"{source}: has no [interventions.NAME] to choose among.")
    for name, measure in study.model.interventions.items():
        with within(f"{source}: "):
            measure.require_steady(name)
    if wishes.target is not None:
        if len(wishes.target) != 1 or any(x >= 1 for k, x in wishes.target.items() if k != "r0"):
            raise InputError(
                "target: give one of r0, prevalence or cut. The last two are shares, under 1."
            )
        kind = next(iter(wishes.target))
        wishes = wishes.model_copy(update={"objective": "cases" if kind == "cut" else kind})
    if wishes.objective != "cases":
        for name in (name for name in given if name in _TIMED_KEYS):
            raise InputError(f"{name}: goes with the objective cases, not {wishes.objective}.")
        wishes = wishes.model_copy(update=dict.fromkeys(_TIMED_KEYS))
    if wishes.budget is not None and wishes.budgets is not None:
        raise InputError(f"{source}: optimize.budget and optimize.budgets clash. Give one of them.")
    if wishes.budgets is not None and len(wishes.budgets) != (
        wishes.years or len(wishes.budgets) or -1
    ):
        raise InputError(
            f"{source}: optimize.budgets and optimize.years clash: there are {len(wishes.budgets)} "
            f"budgets for {wishes.years or _YEARS} years."
        )
    for name in ("worst", "probability"):
        if name in given and not fitted:
            raise InputError(f"{name}: needs posterior draws. Give a fit.")
    if not fitted:
        wishes = wishes.model_copy(update={"worst": None})
    if "probability" in given and wishes.target is None:
        raise InputError("probability: goes with a target.")
    if budgeted and wishes.target is None and money_of(wishes) is None:
        raise InputError(f"{source}: has no budget. Give --budget, or one under [optimize].")
    return wishes


def money_of(wishes: OptimizeSection) -> float | None:
    """The total budget if there is one, and else a year's."""
    if wishes.total_budget is not None:
        return wishes.total_budget
    return float(np.mean(wishes.budgets)) if wishes.budgets else wishes.budget


def problem_for(
    study: Study, fit: "Fit | None", wishes: OptimizeSection, seed: int, sizes: tuple[int, int]
) -> tuple["Problem", list[str]]:
    """With notes. `sizes` are the most draws to optimise on, and to report on."""
    from jaxmal.control.problem import Rows
    from jaxmal.control.steady import Steady
    from jaxmal.control.timed import Horizon, Timed

    timed, notes = wishes.objective == "cases", list[str]()
    if fit is None:
        model = model_through_time(study) if timed else model_of(study).steady()
        notes += [_ROUNDS_LEFT_OUT] * (study.model.has_rounds() and not timed)
        draws, rows, scale = dict[str, np.ndarray](), Rows.single(), 1.0
        start = new_year(datetime.date.today().year + 1)
    else:
        chosen, rows = _chosen_draws(fit, sizes, seed)
        start, scale = (
            float(to_days(fit.data.end[-1])) + 1,
            float(continuing.people_scale(fit, np.inf)),
        )
        model, draws, notes = (
            _continued(fit, study, chosen) if timed else _typical_year(fit.today(), study, chosen)
        )
        draws |= _from_priors(study, model, draws, len(chosen), seed)
        if what_if := study.what_if():
            model, draws = (
                model.replace(what_if),
                {k: x for k, x in draws.items() if k not in what_if},
            )
    terms = _terms(wishes, model)
    if not timed:
        return Steady(model, draws, rows, terms, scale), notes
    if wishes.start is not None:
        if fit is not None and to_day(wishes.start) < start:
            raise InputError(
                f"optimize.from: {wishes.start} is before the fit's "
                f"data ends, on {to_date(start - 1)}."
            )
        start = to_day(wishes.start)
    horizon = Horizon(start, len(terms.yearly), wishes.years_after or 0)
    if fit is None:
        past = Past(min([start, *round_dates(model.interventions)]) - RUN_IN_DAYS, None, 0)
    else:
        past = continuing.fitted_past(
            fit, chosen, to_moment(start).year + horizon.years + horizon.years_after, seed
        )
    return Timed(model, draws, rows, terms, scale, horizon, past), notes


def _terms(wishes: OptimizeSection, model: Model) -> "Terms":
    from jaxmal.control.problem import Terms

    cells, timed = list(model.people_by_group()), wishes.objective == "cases"

    def by_cell(key: str, absent: float) -> np.ndarray:
        """Where names overlap, the last one holds."""
        values = np.full(len(cells), absent)
        for name, value in (getattr(wishes, key) or {}).items():
            values[np.array(members_of(name, cells, f"optimize.{key}"))] = value
        if np.isnan(values).any():
            raise InputError(
                f"optimize.{key}: has no value for {cells[np.isnan(values).argmax()]}."
            )
        return values

    years = (wishes.years or len(wishes.budgets or ()) or _YEARS) if timed else 1
    yearly = np.array(
        wishes.budgets or [np.inf if wishes.budget is None else wishes.budget] * years
    )
    if wishes.target is not None:
        yearly = np.full(years, np.inf)
    dalys = None if wishes.dalys_per_case is None else by_cell("dalys_per_case", np.nan)
    total = timed and (wishes.total_budget is not None or wishes.target is not None)
    return Terms(by_cell("weights", 1.0), dalys, yearly, total, wishes.discount or 0.0)


def _chosen_draws(fit: "Fit", sizes: tuple[int, int], seed: int) -> tuple[np.ndarray, "Rows"]:
    """Plans come from the first half of the draws, and results from the second.

    The planning draws are spread evenly over R0, and so is every run of them from the first.
    """
    from scipy.stats import qmc

    from jaxmal.control.problem import Rows

    r0, random = fit.array("posterior/r0").ravel(), np.random.default_rng(seed)
    half = len(r0) // 2
    places = (qmc.Halton(1, scramble=False).random(4 * half)[1:, 0] * half).astype(int)
    spread = np.argsort(r0[:half], kind="stable")[list(dict.fromkeys(places))]
    sizing, held_out = spread[: max(sizes)], half + random.permutation(len(r0) - half)[: sizes[1]]
    rows = Rows(
        range(min(sizes[0], len(sizing))),
        range(len(sizing)),
        range(len(sizing), len(sizing) + len(held_out)),
    )
    return np.append(sizing, held_out), rows


def _continued(
    fit: "Fit", study: Study, chosen: np.ndarray
) -> tuple[Model, dict[str, np.ndarray], list[str]]:
    model = continuing.continued_model(fit, study)
    # Measures that the fit knew but nobody used are no part of this study's choice.
    used = {*fit.model.without_idle_measures().interventions, *study.model.interventions}
    model = model.with_measures({k: x for k, x in model.interventions.items() if k in used})
    return (
        model,
        {k: x[chosen] for k, x in continuing.unchanged(fit.draws(), fit.model, model).items()},
        [],
    )


def _typical_year(
    fit: "Fit", study: Study, chosen: np.ndarray
) -> tuple[Model, dict[str, np.ndarray], list[str]]:
    """Measures that were in use during the fit stay, unless the study redefines them."""
    from jaxmal.analysis.batches import over_parameters
    from jaxmal.analysis.reproduction import r0

    in_use = fit.model.without_idle_measures().interventions
    end = float(to_days(fit.data.end[-1])) + 1
    offered = {name: as_of(each, end) for name, each in study.model.interventions.items()}
    with within(f"{study.settings.source}, on the fitted model: "):
        # The fit's order comes first, since the order of slots is part of the fitted model.
        model = fit.model.steady().with_measures({**in_use, **offered})
    fixed, known, notes = study.settings.fixed, model.parameters(), []
    fitted = {path: each[chosen] for path, each in fit.draws().items()}
    matter = {*model.transmission_parameters()}
    draws = {
        p: x
        for p, x in fitted.items()
        if p in matter and not (p in fixed and "interventions." in p)
    }
    abundance = model.abundance_path()
    if abundance is not None and (in_use or model.without_idle_measures().interventions):
        level = {abundance: np.full(len(chosen), known[abundance])}
        draws = level | draws
        ratio = over_parameters(r0, fit.model, level | fitted) / over_parameters(r0, model, draws)
        if not np.allclose(ratio, 1, rtol=1e-6):
            # The counts arose under today's measures, so applying them again would count twice.
            draws[abundance] = draws[abundance] * ratio
            notes.append(
                "Today's measures in the study differ from those in the fit. Mosquito numbers "
                f"were scaled by {np.median(ratio):.3g} so that they still give the fitted R0. "
                "Fitting with this study is more exact."
            )
    return model, draws, notes


def _from_priors(
    study: Study, model: Model, fitted: Mapping[str, np.ndarray], count: int, seed: int
) -> dict[str, np.ndarray]:
    """The effects of measures that have a prior in the study, and that the fit says nothing of."""
    known, random = model.parameters(), np.random.default_rng([seed, 1])
    priors = {
        path: prior
        for path, prior in study.settings.priors.items()
        if path.startswith("interventions.")
        and path in known
        and path not in fitted
        and not path.endswith((*BUYING_KEYS, ".coverage", ".date"))
    }
    if not priors:
        return {}
    from jaxmal.analysis.batches import over_parameters

    draws = {path: prior.at_score(random.normal(size=4 * count)) for path, prior in priors.items()}
    valid = np.flatnonzero(over_parameters(type(model).is_valid, model, draws))
    if len(valid) < count:
        raise InputError(
            f"priors: most draws of {', '.join(priors)} break a limit of the model. Narrow them."
        )
    return {path: each[valid[:count]] for path, each in draws.items()}
