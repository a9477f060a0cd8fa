"""A study's `[optimize]`, combined with the options of a command or a call, and checked.

A timed plan chooses dated rounds, to avert cases, deaths or DALYs. Any other chooses coverages that
are kept up. A slot holds interventions of which nobody has two, such as kinds of net.

A `target` takes the place of a budget: an "r0" or a "prevalence" to get under, or a share of
illness to "cut". `probability` is the chance of reaching it that is asked for. `worst` is the share
of the draws, the worst ones, whose mean outcome is minimised.
"""

from collections.abc import Mapping
from typing import Any

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal.control.settings import YEARS, PlanSettings
from jaxmal.interventions.intervention import slots
from jaxmal.study.schema import parse
from jaxmal.study.study import Study

_TIMED_KEYS = ("budgets", "total_budget", "start", "years", "years_after", "discount", "weights")


def plan_settings(
    study: Study,
    given: Mapping[str, Any],
    fitted: bool,
    budgeted: bool = True,
    targeted: bool = True,
) -> PlanSettings:
    """Return the study's `[optimize]`, overridden by the options that are `given`, and checked.

    `fitted` says whether there are posterior draws. A question that is not `budgeted` needs no
    budget, and one that is not `targeted` ignores the study's target.
    """
    source = study.settings.source
    written = study.settings.optimize.model_dump(exclude_none=True)
    if not targeted:
        written.pop("target", None)
    given = {
        name: float(x) if "budget" in name else x for name, x in given.items() if x is not None
    }
    # A budget that is given replaces every kind of budget in the study, and its target.
    if {*given} & {"budget", "total_budget"}:
        written = {
            name: x for name, x in written.items() if "budget" not in name and name != "target"
        }
    settings = parse(PlanSettings, written | given)
    if not study.model.interventions:
        raise InputError(f"{source}: has no [interventions.NAME] to choose among.")
    with within(f"{source}: "):
        study.model.require_steady_interventions()
        study.model.require_plannable()
    if settings.target is not None:
        shares = [level for kind, level in settings.target.items() if kind != "r0"]
        if len(settings.target) != 1 or any(share >= 1 for share in shares):
            raise InputError(
                "target: give one of r0, prevalence or cut. The last two are shares, under 1."
            )
        kind = next(iter(settings.target))
        counted = settings.objective if settings.timed else "cases"
        settings = settings.model_copy(update={"objective": counted if kind == "cut" else kind})
    if not settings.timed:
        for name in given:
            if name in _TIMED_KEYS:
                raise InputError(
                    f"{name}: goes with the objective cases, deaths or dalys, not "
                    f"{settings.objective}."
                )
        settings = settings.model_copy(update=dict.fromkeys(_TIMED_KEYS))
    if settings.budget is not None and settings.budgets is not None:
        raise InputError(f"{source}: optimize.budget and optimize.budgets clash. Give one of them.")
    if settings.budgets is not None and (
        not settings.budgets or (settings.years and len(settings.budgets) != settings.years)
    ):
        raise InputError(
            f"{source}: optimize.budgets and optimize.years clash: there are "
            f"{len(settings.budgets)} budgets for {settings.years or YEARS} years."
        )
    has_draws = fitted or bool(study.model.uncertain_effects())
    for name in ("worst", "probability"):
        if name in given and not has_draws:
            raise InputError(f"{name}: needs posterior draws. Give a fit.")
    if not has_draws:
        settings = settings.model_copy(update={"worst": None})
    if "probability" in given and settings.target is None:
        raise InputError("probability: goes with a target.")
    if budgeted and settings.target is None and settings.money is None:
        raise InputError(f"{source}: has no budget. Give --budget, or one under [optimize].")
    return settings


def packages_of(study: Study) -> Mapping[str, Mapping[str, float]]:
    """Return the checked packages of an all-or-nothing allocation, as coverages by name.

    By default there is one, with the first intervention of each slot at its highest coverage.
    """
    interventions = study.model.interventions
    packages = study.settings.optimize.packages or {
        "all": {
            slot[0]: float(interventions[slot[0]].max_coverage) for slot in slots(interventions)
        }
    }
    reach = study.model.share_within_reach()
    for name, package in packages.items():
        place = f"optimize.packages.{name}"
        for key, coverage in package.items():
            if key not in interventions:
                raise InputError(
                    f"{place}.{key}: no such intervention. {suggestion(key, interventions)}"
                )
            if coverage > interventions[key].max_coverage:
                raise InputError(f"{place}.{key} and interventions.{key}.max_coverage clash.")
        for slot in (each for each in slots(interventions) if len(each) > 1):
            total = sum(
                max(package.get(x, 0), interventions[x].effect("min_coverage")) for x in slot
            )
            if total > reach + 1e-12:
                raise InputError(
                    f"{place}: {' and '.join(slot)} clash: they share a slot, and add up to over "
                    f"{reach:g}."
                )
    return packages
