"""Everything that `analyze` reports, as plain numbers and text."""

from collections.abc import Mapping
from typing import Any, NotRequired, TypedDict

import numpy as np

from jaxmal._core.errors import SolverError
from jaxmal._core.programs import program
from jaxmal._core.sentences import say, translatable
from jaxmal._core.summaries import Interval, interval, plain
from jaxmal.analysis.batches import over_parameters
from jaxmal.analysis.burden import BurdenEstimate
from jaxmal.analysis.equilibria import (
    NO_EQUILIBRIUM,
    Stability,
    State,
    equilibrium,
    note_on_persistence,
    stability,
)
from jaxmal.analysis.indices import index_names, outputs, outputs_and_indices, sensitivity
from jaxmal.analysis.reproduction import r0, uncontrolled_r0
from jaxmal.analysis.seasonal import covariate_left_out, seasonal_r0
from jaxmal.analysis.sources import PatchFindings, sources_and_sinks
from jaxmal.analysis.steady import system_of
from jaxmal.analysis.thresholds import Threshold, threshold_coverages
from jaxmal.models.base import Model

ROUNDS_LEFT_OUT = translatable(
    "These leave the rounds out: each intervention is at its steady coverage. For the state on a "
    "date, give --as-of DATE, or in Python use model.as_of(date)."
)
CHANGES_LEFT_OUT = translatable(
    "These leave out the changes over time: each parameter is at its own value. For the state on a "
    "date, give --as-of DATE, or in Python use model.as_of(date)."
)
CONTROLLED = translatable(
    "R0 allows for the treatment and interventions in place, so it is the controlled reproduction "
    "number, Rc."
)
ROUNDS_HELD = translatable("Interventions with rounds are held at their use in the last year.")
CHANGES_HELD = translatable(
    "Parameters that change over time are held at their values at the end of the data."
)


class AnalysisIntervals(TypedDict):
    """The posterior of each value that `Analysis` gives the median of."""

    r0: Interval
    prevalence: Interval
    incidence: Interval
    eir: NotRequired[Interval]
    r0_uncontrolled: NotRequired[Interval]
    new_infection_share: NotRequired[Interval]
    relapse_share: NotRequired[Interval]
    imported_share: NotRequired[Interval]
    equilibrium: dict[str, Interval]
    sensitivity: dict[str, dict[str, Interval]]


class Analysis(TypedDict):
    """What `analyze` returns: a plain dict, as `jaxmal analyze --json` prints it.

    A fit gives the keys as far as `notes`, `intervals` and `burden`. A model may add findings of
    its own.

    Attributes:
        model: The model's name.
        r0: The reproduction number, from host to host.
        prevalence: The share of people who are infected at the stable equilibrium.
        incidence: Cases per person per year at that equilibrium.
        eir: The entomological inoculation rate, in infectious bites per person per year.
        r0_uncontrolled: R0 with no treatment and no interventions, in a model with relapses.
        new_infection_share: In that model, the share of cases that come straight from a local bite.
        relapse_share: The share that are relapses.
        imported_share: The share that were caught elsewhere.
        equilibrium: The head count of each compartment.
        sensitivity: The sensitivity indices, by output and then by parameter.
        notes: What the numbers assume or leave out.
        intervals: The 90% posterior intervals of the values above.
        burden: A year's `severe` episodes, `deaths` and `dalys` at that equilibrium, by group and
            for "all". It is there if the model has severe illness, or a stated fatality rate.
        disease_free_equilibrium: The head counts with no malaria and no imported infections.
        stability: How a small disturbance of the equilibrium fades.
        one_more: The outputs when each whole-number parameter is one higher.
        thresholds: The coverage of each intervention at which R0 falls to 1.
        seasonal_r0: The reproduction number that decides persistence through the seasons.
        groups: Each host group's size, prevalence and part in transmission.
        ages: Each age band's size, prevalence and incidence.
        patches: Each patch's part in transmission, and whether it is a source or a sink.
        I_q_upper_bound: The most infectious questing mosquitoes that an equilibrium can have.
        case: Which item of Bichara's Theorem 3.1 holds, or None if nobody arrives infected.
        equilibrium_kind: Bichara's name for the equilibrium.
    """

    model: str
    r0: float
    prevalence: float
    incidence: float
    eir: NotRequired[float]
    r0_uncontrolled: NotRequired[float]
    new_infection_share: NotRequired[float]
    relapse_share: NotRequired[float]
    imported_share: NotRequired[float]
    equilibrium: dict[str, float]
    sensitivity: dict[str, dict[str, float]]
    notes: list[str]
    intervals: NotRequired[AnalysisIntervals]
    burden: NotRequired[dict[str, dict[str, BurdenEstimate]]]
    disease_free_equilibrium: NotRequired[dict[str, float]]
    stability: NotRequired[Stability]
    one_more: NotRequired[dict[str, dict[str, float]]]
    thresholds: NotRequired[dict[str, Threshold]]
    seasonal_r0: NotRequired[float]
    groups: NotRequired[dict[str, dict[str, float | None]]]
    ages: NotRequired[dict[str, dict[str, float | None]]]
    patches: NotRequired[dict[str, PatchFindings]]
    I_q_upper_bound: NotRequired[float]
    case: NotRequired[int | None]
    equilibrium_kind: NotRequired[str]


def overview(given: Model) -> Analysis:
    """Work out all that `analyze` reports for a model, with notes on what is left out."""
    notes = []
    if given.has_rounds():
        notes.append(ROUNDS_LEFT_OUT)
    if given.over_time:
        notes.append(CHANGES_LEFT_OUT)
    whole = given.steady()
    model = whole.without_idle_interventions()
    state = equilibrium(model)
    indices = sensitivity(model)
    system = system_of(model)
    notes += indices.undefined.values()
    report = {
        "model": model.name,
        "r0": r0(model),
        **uncontrolled_r0(model),
        **state.rates(),
        **state.origins,
        "equilibrium": state.compartments,
        "disease_free_equilibrium": equilibrium(model, disease_free=True).compartments,
        "sensitivity": {output: indices.by_entry(output) for output in indices},
        "stability": stability(model, state),
        **system.findings(state.array),
        "one_more": _one_more(model),
        "thresholds": threshold_coverages(whole),
    }
    if model.patch_names():
        report["patches"] = sources_and_sinks(model, state.array)
    if "r0_uncontrolled" in report:
        notes.append(CONTROLLED)
    if report["stability"]["days_to_settle"] is None:
        if abs(report["r0"] - 1) > 1e-6:
            raise SolverError(NO_EQUILIBRIUM)
        notes.append(
            say("R0 is so close to 1 that an upset fades more slowly than any exponential.")
        )
    if model.has_seasons() or (given.covariate and given.covariate.values):
        notes.append(say("All but seasonal_r0 describe the yearly average of mosquito numbers."))
        try:
            report["seasonal_r0"] = seasonal_r0(given)
        except SolverError as error:
            notes.append(str(error))
        else:
            if given.covariate and given.covariate.values:
                notes.append(
                    say(
                        "seasonal_r0 follows the average season of {name}.",
                        name=given.covariate.name,
                    )
                )
    notes += covariate_left_out(given)
    notes += note_on_persistence(system, state)
    return plain({**report, "notes": notes})


_outputs = program(calls=1)(outputs)


def _one_more(model: Model) -> dict[str, Any]:
    """Return the outputs with each whole-number parameter one higher, as it has no derivative."""
    effects = {}
    for path, value, role in model.leaves():
        # Models with patches are skipped: each patch has counts, and each count takes compiling.
        if role.range == "count" and not model.patch_names():
            effects[path] = _outputs(model.substitute({path: value + 1}))
    return effects


def overview_of_fit(today: Model, draws: Mapping[str, np.ndarray], had_rounds: bool) -> Analysis:
    """Work out what `analyze` reports for a fit, as medians and intervals over its draws.

    `today` is the fitted model, with any rounds held at their use in the last year.
    """
    model = today.steady().without_idle_interventions(keep=draws)
    draws = {path: each for path, each in draws.items() if path in model.parameters()}
    if not draws:
        report = overview(model.with_fields(covariate=today.covariate))
    else:
        report = _overview_of_draws(model, draws)
        if today.seasonality is not None or today.covariate is not None:
            report["notes"].append(
                say(
                    "R0, the equilibrium and their sensitivities are for a typical year, without "
                    "seasons."
                )
            )
    if had_rounds:
        report["notes"].append(ROUNDS_HELD)
    return report


def _overview_of_draws(model: Model, draws: Mapping[str, np.ndarray]) -> Analysis:
    """Return the medians over draws, keyed as in `overview`, and their `intervals`."""
    (results, indices), states, uncontrolled = over_parameters(_per_draw, model, draws)
    settled = ~np.isnan(results["prevalence"])
    notes = (
        []
        if settled.all()
        else [say("{share:.0%} of draws have no equilibrium.", share=1 - settled.mean())]
    )
    if uncontrolled:
        notes.append(CONTROLLED)
    sensitivities = {}
    for row, output in enumerate(results):
        defined = np.isfinite(indices[:, row]).all(axis=1)
        if not defined.all():
            notes.append(
                say(
                    "{output} is 0 in {share:.1%} of draws, which give it no sensitivity indices.",
                    output=output,
                    share=1 - defined.mean(),
                )
            )
        if defined.any():
            columns = indices[defined, row].T
            sensitivities[output] = dict(zip(index_names(model), columns, strict=True))
    samples = {
        "r0": results["r0"],
        **uncontrolled,
        **states.rates(),
        **states.origins,
        "equilibrium": states.compartments,
        "sensitivity": sensitivities,
    }
    medians = plain(samples, lambda values: float(np.nanmedian(values)))
    intervals = plain(samples, interval)
    return plain({"model": model.name, **medians, "intervals": intervals, "notes": notes})


def _per_draw(model: Model) -> tuple[Any, State, dict[str, Any]]:
    return outputs_and_indices(model), equilibrium(model), uncontrolled_r0(model)
