"""Joining a study to its data: reading the series, and adding the defaults that depend on it.

A prior is given as the two ends of its central 90%. A model that `has_carriers` has people with
parasites but no symptoms, and `defaults` says why its priors differ.
"""

import numpy as np

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.sentences import say
from jaxmal._core.units import to_days
from jaxmal.analysis.burden import BurdenRatios
from jaxmal.analysis.history import BURN_IN_DAYS, in_use_before
from jaxmal.analysis.overview import CONTROLLED
from jaxmal.data.series.case_series import CaseSeries, middle_dates, period_days, period_edges
from jaxmal.inference.probability.observed import (
    IMPORTATION,
    counted_groups,
    imported_records,
    severe_records,
    uses_imported,
)
from jaxmal.inference.probability.priors import GivenPrior, is_saved_exactly
from jaxmal.models.base import Model
from jaxmal.models.parts.seasonality import Seasonality
from jaxmal.study import defaults
from jaxmal.study.data_checks import notes_on_data, require_counts
from jaxmal.study.national import growth_of, notes_on_sources, with_census_ages
from jaxmal.study.priors import checked_priors, with_optional_parameters
from jaxmal.study.study import Study

# Recorded cases per person per year: more than one is suspect, and this many is a mistake.
_SUSPECT_INCIDENCE, _MOST_INCIDENCE = 1, 45
# A period this long averages the seasons away.
_SEASONLESS_DAYS = 180


def resolve(study: Study, series: CaseSeries) -> tuple[Study, list[str]]:
    """Return the study with every default and prior that a fit to this series needs, and notes.

    A parameter is fitted if it has a prior. One that usually has a prior gets it here, unless the
    user gave it a value. The settings' `given` are the paths of those values, and `fixed` are the
    ones from `--set`, which a fit must keep. `has_model` is false if the study names no model.
    """
    require_counts(series)
    settings = study.settings
    model = with_covariate(study.model, series)
    notes = list[str]()
    entries: dict[str, GivenPrior] = dict(settings.priors)
    chosen = settings.given | {*entries}
    # Naming a drug sets its share of radical cure.
    if "hosts.drug" in chosen:
        chosen |= {"hosts.radical_cure"}
    # The paths of the mosquito numbers, which a prior on R0 stands in for.
    abundance = model.abundance_paths()

    if not settings.has_model or (model.sized_from_data and not settings.baseline):
        model, notes = _sized_default_model(model, series, chosen)
    # R0 is fitted unless the user chose mosquito numbers. In a named model with no priors it is
    # fitted even so, unless those numbers come from --set or from a function of the day.
    fit_r0 = not {*abundance} & chosen or (settings.has_model and not entries)
    if fit_r0 and abundance and not {*abundance} & {*settings.fixed, *model.functions_of_day()}:
        entries = {"r0": model.usual_r0} | entries
        if {*abundance} & chosen:
            paths = " and ".join(abundance)
            notes.append(
                say(
                    "The study has no priors, so R0 is fitted in place of its {paths}.", paths=paths
                )
            )
    if settings.baseline and {*entries} & {"r0", *abundance}:
        notes.append(
            say(
                "The fit finds its own mosquito numbers, so it does not use [baseline]. To have "
                "that prevalence count, give it as a survey with --survey-file."
            )
        )
    if not settings.has_model and defaults.RECOVERY in {*model.parameters()} - chosen:
        entries[defaults.RECOVERY] = defaults.RECOVERY_PRIOR
    if not {*entries} & {"r0", *model.parameters()}:
        notes.append(say("No parameter of the model has a prior, so its R0 is taken as known."))

    model = _with_seasons(model, series)
    usual = _usual_priors(model, series, settings.nuisance.burden)
    nuisance = settings.nuisance
    if "variation.persistence" not in chosen:
        persistence = defaults.LASTING_PERSISTENCE if model.has_carriers else defaults.PERSISTENCE
        nuisance = nuisance.replace({"variation.persistence": persistence})
    if "observation.drift" in chosen - {*entries} and not nuisance.observation.drift:
        del usual["observation.drift_days"]
    entries |= {path: ends for path, ends in usual.items() if path not in chosen}
    effects = in_use_before(model, float(period_edges(series)[-1])).uncertain_effects()
    entries |= {x: ends[:2] for x, ends in effects.items() if x not in {*entries, *settings.fixed}}
    nuisance = with_optional_parameters(nuisance, entries)
    if not abundance:
        entries.pop("variation.spread", None)
        nuisance = nuisance.replace({"variation.spread": 0.0})
        notes.append(
            say("No parameter is marked abundance=True, so seasons and years are all alike.")
        )
    if not entries:
        raise InputError(
            f"{settings.source}: every parameter is fixed, so there is nothing to fit."
        )
    priors = checked_priors(entries, model, nuisance)
    notes += [
        say(
            "A study file cannot describe the prior for {path}, so a saved fit keeps only its "
            "central 90%. Give the distribution again to repeat the fit.",
            path=path,
        )
        for path, prior in priors.items()
        if not is_saved_exactly(prior)
    ]
    if model.without_any_control() is not None:
        notes.append(CONTROLLED)
    if model.has_rounds():
        notes.append(
            say("R0 is that before any round. `analyze` gives it under the last year's use.")
        )
    if model.over_time:
        notes.append(say("R0 is that with each parameter at its own value, before any change."))
    model.require_valid_between(to_days(series.start[0]) - BURN_IN_DAYS, to_days(series.end[-1]))
    notes += notes_on_sources(model, settings, [series])
    growth = growth_of(settings, series)[0] or settings.country.growth
    study = study.changed(
        with_census_ages(model, settings, series),
        priors=priors,
        nuisance=nuisance,
        has_model=True,
        country=settings.country.model_copy(update={"growth": growth}),
    )
    return study, [*settings.notes, *notes, *notes_on_data(study, series)]


def _with_seasons(model: Model, series: CaseSeries) -> Model:
    """Add flat seasonal terms for the fit to estimate, if the model and the periods allow them."""
    seasonal = period_days(series).max() <= _SEASONLESS_DAYS
    # A fitted season would compete with the covariate for the same signal.
    driven = model.covariate is not None and model.covariate.drives_abundance
    if model.seasonality or driven or not seasonal or not model.abundance_paths():
        return model
    zeros = (0.0,) * defaults.HARMONICS
    # Replacing nothing checks the changed model.
    return model.with_fields(seasonality=Seasonality(zeros, zeros)).replace({})


def _usual_priors(
    model: Model, series: CaseSeries, burden: BurdenRatios
) -> dict[str, tuple[float, float]]:
    """Return the priors of the parameters that are fitted unless the study gives them a value."""
    usual = {}
    for path in model.parameters():
        if path.startswith("seasonality."):
            usual[path] = defaults.season_prior(int(path.rsplit(".", 1)[1]))
        elif path in defaults.COVARIATE and model.covariate and model.covariate.drives_abundance:
            usual[path] = defaults.COVARIATE[path]
    usual |= model.first_patch().study_defaults.priors(model.parameters(), series)
    if uses_imported(series, model):
        imported, local = imported_records(series).sum(axis=0)
        share = max(imported, 1) / (imported + local)
        usual[IMPORTATION] = defaults.importation_prior(_incidence(model, series), share)
        usual[defaults.GROUP_NOISE] = defaults.GROUP_NOISE_PRIOR
    if groups := counted_groups(series, list(model.people_by_group()))[0]:
        usual[defaults.GROUP_NOISE] = defaults.GROUP_NOISE_PRIOR
        # Each group's reporting is relative to the last one's.
        usual |= {defaults.GROUP_REPORTING + x: defaults.GROUP_REPORTING_PRIOR for x in groups[:-1]}
    if model.has_severe_illness():
        for name in severe_records(series):
            ratios = ["severe_factor", "severe_fatality"] if name == "deaths" else ["severe_factor"]
            usual |= {f"burden.{key}": burden.usual(key)[1:] for key in ratios}
            usual |= defaults.SEVERE_NOISE | defaults.SEVERE_RECORDS[name]
    usual |= defaults.NUISANCE
    if model.has_carriers:
        usual |= defaults.CLINIC | defaults.LASTING
    return usual


def _incidence(model: Model, series: CaseSeries) -> float:
    return defaults.recorded_incidence(series, float(sum(model.people_by_group().values())))


def with_covariate(model: Model, series: CaseSeries) -> Model:
    """Return the model with the series' values of its covariate.

    If the series has none, the model must have its own.
    """
    covariate = model.covariate
    if covariate is None or (covariate.values and covariate.name not in series.covariates):
        return model
    values = series.covariates.get(covariate.name, np.array([np.nan]))
    known = ~np.isnan(values)
    if not known.any():
        raise InputError(
            f"covariate.name: the data has no values of {covariate.name!r}. Join them with "
            f"--covariates or --covariate-files. {suggestion(covariate.name, series.covariates)}"
        )
    middles = middle_dates(series)
    filled = covariate.with_fields(
        dates=tuple(middles[known].astype(str).tolist()), values=tuple(values[known].tolist())
    )
    return model.with_fields(covariate=filled).following_temperature(filled).replace({})


def _sized_default_model(
    model: Model, series: CaseSeries, chosen: frozenset[str]
) -> tuple[Model, list[str]]:
    """Set a model's population, imports and immunity from the data, and return it with notes.

    The paths in `chosen` keep the user's values.
    """
    size = next((path for path in defaults.POPULATIONS if path in model.parameters()), None)
    if size not in chosen:
        if series.population is None:
            raise InputError(
                f"{series.location}: the data has no population. Give --population N, or a "
                "population column."
            )
        model = model.replace({size: series.population[-1]} if size else {})
    values = {path: float(value) for path, value in model.parameters().items()}
    incidence = _incidence(model, series)
    if incidence > _MOST_INCIDENCE:
        raise InputError(
            f"{series.location}: over {_MOST_INCIDENCE} cases a person a year are recorded. Check "
            "the population."
        )
    if "importation.rate" in {*values} - chosen:
        model = model.replace({"importation.rate": defaults.importation_rate(incidence)})
    if defaults.IMMUNITY_SCALE not in values:
        crowded = say(
            "At {incidence:.2g} recorded cases a person a year, the population is probably too "
            "small for these counts. If so, the fit overstates transmission.",
            incidence=incidence,
        )
        return model, [crowded] if incidence > _SUSPECT_INCIDENCE else []
    usual = values[defaults.IMMUNITY_SCALE]
    scale = defaults.immunity_scale(usual, incidence)
    if defaults.IMMUNITY_SCALE in chosen or scale <= usual:
        return model, []
    note = say(
        "At {incidence:.2g} recorded cases a person a year, immunity must come more slowly than "
        "usual: {path} is taken to be {scale:g}, not {usual:g}. The other explanation is that the "
        "population is too small.",
        incidence=incidence,
        path=defaults.IMMUNITY_SCALE,
        scale=scale,
        usual=usual,
    )
    return model.replace({defaults.IMMUNITY_SCALE: scale}), [note]
