"""Each district's part of the joint fit, as a folder that opens as a single place's fit does.

The joint fit draws one vector of unknowns for each district, whose parts `inference.joint.unknowns`
names. They are rewritten here as the parameters and random effects of a single place's fit. A
period's effect is the log of a factor on its count, and a year's is that of one on mosquitoes.

`unfit` has the reason for each district that cannot be fitted, and a `fingerprint` is a hash of all
that the fit depends on.
"""

import json
from collections import OrderedDict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jax
import numpy as np
import xarray as xr

from jaxmal._core.progress import Progress
from jaxmal._core.sentences import translatable
from jaxmal._core.summaries import central_band
from jaxmal.inference.fitting import diagnostics
from jaxmal.inference.fitting.estimation import Estimation
from jaxmal.inference.fitting.posterior import assemble
from jaxmal.inference.joint import unknowns as names
from jaxmal.inference.joint.fitting import JointFit
from jaxmal.inference.probability.calibration import Calibration, ModelOutput
from jaxmal.inference.probability.nuisance import (
    OTHER_FEVERS,
    PERIOD_EFFECTS,
    PERIODS_AHEAD,
    REPORTING,
    YEAR_EFFECTS,
    YEARS_AHEAD,
    Nuisance,
)
from jaxmal.inference.probability.solving import with_step
from jaxmal.inference.samplers.convergence import SamplerChecks
from jaxmal.inference.samplers.sampling import Draws
from jaxmal.results import place_table
from jaxmal.results.files import check_folder
from jaxmal.results.fit import Fit, fit_files
from jaxmal.results.folder import SUMMARY, holds_intact_fit, write_files
from jaxmal.solve.splitting import LONG_STEP
from jaxmal.study import defaults
from jaxmal.workflows.country.joint import Country
from jaxmal.workflows.fitting import Prepared, build_fit

_NOTE = translatable(
    "This district was fitted together with the rest of its country, whose counts and surveys "
    "narrow its estimates. Fitting this study again would fit it alone."
)
# A share cannot be higher. What a district records beyond it goes into its periods' effects.
_MOST_REPORTING = 0.99
# A share's standard deviation over that of its logit, for the usual shares of an age group.
_SHARE_PER_LOGIT = 0.45


def are_whole(
    folder: Path, districts: Sequence[str], unfit: Mapping[str, str], fingerprint: str
) -> bool:
    """Return whether each district that can be fitted has an undamaged folder from this fit."""
    folders = place_table.folder_names(districts)
    return place_table.is_resumable(folder) and all(
        holds_intact_fit(folder / subfolder, fingerprint)
        for name, subfolder in folders.items()
        if name not in unfit
    )


def write(
    folder: Path,
    districts: Sequence[str],
    unfit: Mapping[str, str],
    country: Country,
    fit: JointFit,
    fingerprint: str,
    progress: Progress,
) -> np.ndarray:
    """Write each district's folder, and the table that lists them.

    Returns the median and the 90% band of each count, [districts, periods, 3].
    """
    check_folder(folder, force=True)
    place_table.clear_scratch(folder)
    folders, bands = place_table.folder_names(districts), []
    rows: dict[str, dict[str, Any]] = {
        name: {"folder": subfolder, "status": place_table.SKIPPED, "message": unfit.get(name)}
        for name, subfolder in folders.items()
    }
    each = zip(country.model.districts, fit.unknowns, fit.settings, fit.outputs, strict=True)
    errors = progress.each("Checking the solver", lambda x: x[0].solver_error(*x[1:]), list(each))
    progress.stage("Saving each district's fit", len(country.districts))
    for number, district in enumerate(country.districts):
        part = _district_fit(country, fit, number, errors[number])
        part.summary["fingerprint"] = fingerprint
        write_files(folder / folders[district.name], files := fit_files(part))
        rows[district.name] |= place_table.summary_row(json.loads(files[SUMMARY]))
        ends = central_band(part.array("posterior_predictive/cases")[0], axis=0)
        bands.append(
            np.column_stack([np.median(part.array("posterior/expected_cases")[0], 0), *ends])
        )
        progress.tick()
    place_table.write_table(folder, rows)
    return np.array(bands)


def _district_fit(country: Country, fit: JointFit, number: int, solver_error: float) -> Fit:
    """Build one district's `Fit`. Its draws keep their order, so districts can be added up."""
    district, (study, series, notes) = country.model.districts[number], country.prepared[number]
    unknowns, rows, periods = district.unknowns, fit.unknowns[number], len(series.cases)
    # The joint fit gave every district the same number of rounds. Keep only the real ones.
    interventions = OrderedDict(
        (name, padded.with_fields(rounds=padded.rounds[: len(district.rounds.get(name, ()))]))
        for name, padded in district.calibration.model.interventions.items()
    )
    model = study.model.with_fields(interventions=interventions).without_idle_interventions()
    nuisance, known = _nuisance(country, fit, number), model.parameters()
    values = district.values(rows, fit.settings[number])
    # The priors on what sets the level of the counts are the study's. The rest are the joint fit's.
    of_the_level, present = ("r0", REPORTING, OTHER_FEVERS), {*known, *nuisance.parameters()}
    priors = {path: prior for path, prior in study.settings.priors.items() if path in of_the_level}
    priors |= {path: prior for path, prior in unknowns.parameters.items() if path in present}
    fitted = {path: prior for path, prior in priors.items() if path != "r0"}
    calibration = with_step(Calibration.of(model, nuisance, fitted, series), LONG_STEP)

    log_reporting, clinic = rows[:, unknowns.at(REPORTING)], nuisance.observation
    reporting = np.minimum(np.exp(log_reporting), _MOST_REPORTING)
    values[REPORTING] = reporting = (
        reporting if REPORTING in priors else clinic.reporting + 0 * reporting
    )
    # A period has the effect of its own month, and that of its month of the calendar.
    effects = rows[:, unknowns.at(names.MONTHS) + country.periods.month]
    effects += rows[:, unknowns.at(names.CALENDAR) + country.periods.calendar_month]
    # Add what `reporting` leaves over, and the drift²/2 that a single place's fit takes off.
    effects += (log_reporting - np.log(reporting) + clinic.drift**2 / 2)[:, None]
    years, count = rows[:, unknowns.columns[names.YEARS]], len(calibration.years)
    sampled = {path: values[path] for path in fitted} | {YEAR_EFFECTS: years[:, :count]}
    sampled |= {PERIOD_EFFECTS: effects[:, :periods]} if calibration.drifts else {}
    # The model's other drawn values, such as mosquito numbers, are stored as derived ones.
    others = {path: each for path, each in values.items() if path in known and path not in fitted}
    output = _within_the_counts(fit.outputs[number], district.calibration, periods)
    output = output._replace(derived=output.derived | others)

    checks = SamplerChecks(method="laplace", converged=bool(fit.settled[number]), solver_failures=0)
    statistics = {"diverging": np.zeros(len(rows), bool), "n_steps": np.zeros(len(rows), int)}
    sampled, output, statistics = jax.tree.map(
        lambda x: np.asarray(x)[None], (sampled, output, statistics)
    )
    draws = Draws(sampled, output, statistics, {}, checks)
    tree = assemble(calibration, draws, series.labels, study.settings.fit.seed)
    # The joint fit drew the effects after the counts too, so those are stored with the rest.
    ahead = {YEARS_AHEAD: ("year_ahead", years[:, count:])} if count else {}
    ahead |= {PERIODS_AHEAD: ("period_ahead", effects[:, periods:])} if calibration.drifts else {}
    for name, (dimension, later) in ahead.items():
        drawn = later[None].astype(np.float32)
        tree["posterior"][name] = xr.DataArray(drawn, dims=("chain", "draw", dimension))
    estimation = Estimation(
        tree,
        diagnostics.estimates(calibration, draws, tree),
        diagnostics.diagnostics(calibration, draws, tree, solver_error),
    )
    study = study.changed(model, priors=priors, nuisance=nuisance)
    return build_fit(Prepared(study, series, [_NOTE, *notes]), estimation)


def _nuisance(country: Country, fit: JointFit, number: int) -> Nuisance:
    """Return a district's observation model, with the fitted scales of its noise and years.

    Where a single place's fit has one random effect, the joint fit has a sum of terms, and `scale`
    is that sum's standard deviation. The `GROUP` terms are on the log odds that a case is in the
    first of the age groups by which the records are split.
    """

    def scale(*terms: str) -> float:
        return float(fit.hierarchy.scales(*terms)[number])

    district = country.model.districts[number]
    values = {
        names.OVERDISPERSION: scale(names.NOISE),
        names.DRIFT: scale(names.MONTHS, names.CALENDAR, names.RECORDED_SEASON),
        names.DRIFT_DAYS: names.drift_days(country.given),
        names.SPREAD: scale(names.YEARS, names.LASTING),
    }
    if groups := district.calibration.data.design.groups:
        odds = np.exp(np.median(fit.unknowns[number][:, district.unknowns.at(names.GROUP)]))
        values[defaults.GROUP_REPORTING + groups[0]] = float(odds)
        spread = scale(names.GROUP_NOISE, names.GROUP_YEARS, names.GROUP_CALENDAR)
        values[defaults.GROUP_NOISE] = spread * _SHARE_PER_LOGIT
    return country.prepared[number].study.settings.nuisance.substitute(values)


def _within_the_counts(output: ModelOutput, longer: Calibration, periods: int) -> ModelOutput:
    """Cut an output back to its first `periods`, since the model runs on after the counts."""
    predicted, rows = longer.data.design.split(output.predictions), len(output.valid)
    parts = predicted.log_cases[:, :periods], predicted.log_shares[:, :periods].reshape(rows, -1)
    return output._replace(
        predictions=np.column_stack([*parts, predicted.prevalence_logits]),
        rates={name: each[:, :periods] for name, each in output.rates.items()},
        incidence=np.asarray(output.incidence)[:, :periods],
    )
