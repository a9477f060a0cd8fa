"""A study's planning question, checked, and the problem that it sets for a model or a fit."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal._core.errors import InputError, within
from jaxmal._core.units import new_year, to_date, to_day, to_days, to_moment
from jaxmal.analysis.history import BURN_IN_DAYS, Past
from jaxmal.inference.observed import members_of
from jaxmal.interventions.intervention import BUYING_KEYS
from jaxmal.interventions.schedule import as_of, round_dates
from jaxmal.models.base import Model
from jaxmal.study.schema import PlanSettings, parse
from jaxmal.study.study import Study
from jaxmal.workflows import continuing
from jaxmal.workflows.loading import model_of, model_through_time

if TYPE_CHECKING:
    from jaxmal.control.problem import DrawSplit, Problem, Valuation
    from jaxmal.results.fit import Fit

_YEARS = 3
_TIMED_KEYS = ("budgets", "total_budget", "start", "years", "years_after", "discount", "weights")
_ROUNDS_LEFT_OUT = "This is a steady mix: the study's rounds are left out, of today's mix too."


def plan_settings(
    study: Study, given: Mapping[str, Any], fitted: bool, budgeted: bool = True
) -> PlanSettings:
    """The study's `[optimize]`, with whatever is given here in place of its own."""
    source, written = study.settings.source, study.settings.optimize.model_dump(exclude_none=True)
    given = {
        name: float(x) if "budget" in name else x for name, x in given.items() if x is not None
    }
    if {*given} & {"budget", "total_budget"}:
        written = {
            name: x for name, x in written.items() if "budget" not in name and name != "target"
        }
    settings = parse(PlanSettings, written | given)
    if not study.model.interventions:
        raise InputError(f"{source}: has no [interventions.NAME] to choose among.")
    for name, intervention in study.model.interventions.items():
        with within(f"{source}: "):
            intervention.require_steady(name)
    if settings.target is not None:
        if len(settings.target) != 1 or any(
            x >= 1 for k, x in settings.target.items() if k != "r0"
        ):
            raise InputError(
                "target: give one of r0, prevalence or cut. The last two are shares, under 1."
            )
        kind = next(iter(settings.target))
        settings = settings.model_copy(update={"objective": "cases" if kind == "cut" else kind})
    if settings.objective != "cases":
        for name in (name for name in given if name in _TIMED_KEYS):
            raise InputError(f"{name}: goes with the objective cases, not {settings.objective}.")
        settings = settings.model_copy(update=dict.fromkeys(_TIMED_KEYS))
    if settings.budget is not None and settings.budgets is not None:
        raise InputError(f"{source}: optimize.budget and optimize.budgets clash. Give one of them.")
    if settings.budgets is not None and len(settings.budgets) != (
        settings.years or len(settings.budgets) or -1
    ):
        raise InputError(
            f"{source}: optimize.budgets and optimize.years clash: there are "
            f"{len(settings.budgets)} budgets for {settings.years or _YEARS} years."
        )
    for name in ("worst", "probability"):
        if name in given and not fitted:
            raise InputError(f"{name}: needs posterior draws. Give a fit.")
    if not fitted:
        settings = settings.model_copy(update={"worst": None})
    if "probability" in given and settings.target is None:
        raise InputError("probability: goes with a target.")
    if budgeted and settings.target is None and money_of(settings) is None:
        raise InputError(f"{source}: has no budget. Give --budget, or one under [optimize].")
    return settings


def money_of(settings: PlanSettings) -> float | None:
    """The total budget if there is one, and else a year's."""
    if settings.total_budget is not None:
        return settings.total_budget
    return float(np.mean(settings.budgets)) if settings.budgets else settings.budget


def problem_for(
    study: Study, fit: "Fit | None", settings: PlanSettings, seed: int, sizes: tuple[int, int]
) -> tuple["Problem", list[str]]:
    """With notes. `sizes` are the most draws to optimise on, and to report on."""
    from jaxmal.control.problem import DrawSplit
    from jaxmal.control.steady import SteadyProblem
    from jaxmal.control.timed import Horizon, TimedProblem

    timed, notes = settings.objective == "cases", list[str]()
    if fit is None:
        model = model_through_time(study) if timed else model_of(study).steady()
        notes += [_ROUNDS_LEFT_OUT] * (study.model.has_rounds() and not timed)
        draws, rows, scale = dict[str, np.ndarray](), DrawSplit.single(), 1.0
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
    terms = _terms(settings, model)
    if not timed:
        return SteadyProblem(model, draws, rows, terms, scale), notes
    if settings.start is not None:
        if fit is not None and to_day(settings.start) < start:
            raise InputError(
                f"optimize.from: {settings.start} is before the fit's "
                f"data ends, on {to_date(start - 1)}."
            )
        start = to_day(settings.start)
    horizon = Horizon(start, len(terms.yearly), settings.years_after or 0)
    if fit is None:
        past = Past(min([start, *round_dates(model.interventions)]) - BURN_IN_DAYS, None, 0)
    else:
        past = continuing.fitted_past(
            fit, chosen, to_moment(start).year + horizon.years + horizon.years_after, seed
        )
    return TimedProblem(model, draws, rows, terms, scale, horizon, past), notes


def _terms(settings: PlanSettings, model: Model) -> "Valuation":
    from jaxmal.control.problem import Valuation

    cells, timed = list(model.people_by_group()), settings.objective == "cases"

    def by_cell(key: str, absent: float) -> np.ndarray:
        """Where names overlap, the last one holds."""
        values = np.full(len(cells), absent)
        for name, value in (getattr(settings, key) or {}).items():
            values[np.array(members_of(name, cells, f"optimize.{key}"))] = value
        if np.isnan(values).any():
            raise InputError(
                f"optimize.{key}: has no value for {cells[np.isnan(values).argmax()]}."
            )
        return values

    years = (settings.years or len(settings.budgets or ()) or _YEARS) if timed else 1
    yearly = np.array(
        settings.budgets or [np.inf if settings.budget is None else settings.budget] * years
    )
    if settings.target is not None:
        yearly = np.full(years, np.inf)
    dalys = None if settings.dalys_per_case is None else by_cell("dalys_per_case", np.nan)
    total = timed and (settings.total_budget is not None or settings.target is not None)
    return Valuation(by_cell("weights", 1.0), dalys, yearly, total, settings.discount or 0.0)


def _chosen_draws(fit: "Fit", sizes: tuple[int, int], seed: int) -> tuple[np.ndarray, "DrawSplit"]:
    """Plans come from the first half of the draws, and results from the second.

    The planning draws are spread evenly over R0, and so is every run of them from the first.
    """
    from scipy.stats import qmc

    from jaxmal.control.problem import DrawSplit

    r0, random = fit.array("posterior/r0").ravel(), np.random.default_rng(seed)
    half = len(r0) // 2
    places = (qmc.Halton(1, scramble=False).random(4 * half)[1:, 0] * half).astype(int)
    spread = np.argsort(r0[:half], kind="stable")[list(dict.fromkeys(places))]
    sizing, held_out = spread[: max(sizes)], half + random.permutation(len(r0) - half)[: sizes[1]]
    rows = DrawSplit(
        range(min(sizes[0], len(sizing))),
        range(len(sizing)),
        range(len(sizing), len(sizing) + len(held_out)),
    )
    return np.append(sizing, held_out), rows


def _continued(
    fit: "Fit", study: Study, chosen: np.ndarray
) -> tuple[Model, dict[str, np.ndarray], list[str]]:
    model = continuing.continued_model(fit, study)
    # Interventions that the fit knew but nobody used are no part of this study's choice.
    used = {*fit.model.without_idle_interventions().interventions, *study.model.interventions}
    model = model.with_interventions({k: x for k, x in model.interventions.items() if k in used})
    return (
        model,
        {k: x[chosen] for k, x in continuing.unchanged(fit.draws(), fit.model, model).items()},
        [],
    )


def _typical_year(
    fit: "Fit", study: Study, chosen: np.ndarray
) -> tuple[Model, dict[str, np.ndarray], list[str]]:
    """Interventions that were in use during the fit stay, unless the study redefines them."""
    from jaxmal.analysis.batches import over_parameters
    from jaxmal.analysis.reproduction import r0

    in_use = fit.model.without_idle_interventions().interventions
    end = float(to_days(fit.data.end[-1])) + 1
    offered = {name: as_of(each, end) for name, each in study.model.interventions.items()}
    with within(f"{study.settings.source}, on the fitted model: "):
        # The fit's order comes first, since the order of slots is part of the fitted model.
        model = fit.model.steady().with_interventions({**in_use, **offered})
    fixed, known, notes = study.settings.fixed, model.parameters(), []
    fitted = {path: each[chosen] for path, each in fit.draws().items()}
    matter = {*model.transmission_parameters()}
    draws = {
        p: x
        for p, x in fitted.items()
        if p in matter and not (p in fixed and "interventions." in p)
    }
    abundance = model.abundance_path()
    if abundance is not None and (in_use or model.without_idle_interventions().interventions):
        level = {abundance: np.full(len(chosen), known[abundance])}
        draws = level | draws
        ratio = over_parameters(r0, fit.model, level | fitted) / over_parameters(r0, model, draws)
        if not np.allclose(ratio, 1, rtol=1e-6):
            # The counts arose under today's interventions, so applying them again would count
            # twice.
            draws[abundance] = draws[abundance] * ratio
            notes.append(
                "Today's interventions in the study differ from those in the fit. Mosquito numbers "
                f"were scaled by {np.median(ratio):.3g} so that they still give the fitted R0. "
                "Fitting with this study is more exact."
            )
    return model, draws, notes


def _from_priors(
    study: Study, model: Model, fitted: Mapping[str, np.ndarray], count: int, seed: int
) -> dict[str, np.ndarray]:
    """Interventions' effects that have a prior in the study, and no draws in the fit."""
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
