"""A study and a series together: which data to read, and the defaults that depend on it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxmal.data.series import CaseSeries
from jaxmal.errors import InputError, suggestion
from jaxmal.models.base import Model
from jaxmal.models.seasonality import Seasonality
from jaxmal.study import defaults
from jaxmal.study.study import Study, checked_priors

if TYPE_CHECKING:
    from jaxmal.inference.calibration import Calibration

_FEWEST_COUNTS = 8
# A period this long averages the seasons away.
_SEASONLESS_DAYS = 180


def read_series(study: Study, data: Any, reading: Mapping[str, Any]) -> CaseSeries:
    """`data` and `reading` take precedence over the study's `[data]`."""
    from jaxmal.data import CaseData, read_cases

    settings = study.settings
    if isinstance(data, CaseData):
        reading = dict(reading)
        data = data.series(reading.pop("location", None))
    if isinstance(data, CaseSeries):
        if reading:
            raise InputError(
                f"{next(iter(reading))}: the data is already read. Give it to read_cases."
            )
        return data
    options = settings.data.relative_to(settings.folder).model_dump(exclude_defaults=True)
    path = options.pop("path", None)
    if data is None and path is None:
        raise InputError(
            f"{settings.source}: names no data. Give --data FILE, or path under [data]."
        )
    covariate, chosen = study.model.covariate, {*options, *reading}
    if covariate and not covariate.values and not chosen & {"covariates", "covariate_files"}:
        options["covariates"] = (covariate.name,)
    if any(name.startswith("population") for name in reading):
        options = {
            name: each for name, each in options.items() if not name.startswith("population")
        }
    return read_cases(
        settings.folder / path if data is None else data, **options | dict(reading)
    ).series()


def resolve(study: Study, series: CaseSeries) -> tuple[Study, list[str]]:
    """The study with every prior spelt out, and notes on what was assumed."""
    _require_counts(series)
    settings, model, notes = study.settings, with_covariate(study.model, series), list[str]()
    entries = {path: (prior.lower, prior.upper) for path, prior in settings.priors.items()}
    chosen = settings.given | {*entries}
    abundance = model.abundance_path()

    if not settings.has_model:
        model, notes = _sized_default_model(model, series, chosen)
    free_level = abundance not in chosen if not settings.has_model else not entries
    if free_level and abundance is not None and abundance not in settings.fixed:
        entries = {"r0": defaults.R0} | entries
        if settings.has_model:
            notes.append(f"The study has no priors, so R0 is fitted in place of its {abundance}.")

    if not {*entries} & {"r0", *model.parameters()}:
        notes.append("No parameter of the model has a prior, so its R0 is taken as known.")

    seasonal = (series.end - series.start).astype(int).max() < _SEASONLESS_DAYS
    # A fitted season would compete with the covariate for the same signal.
    seasonal &= model.covariate is None
    if model.seasonality is None and seasonal and abundance is not None:
        zeros = (0.0,) * defaults.HARMONICS
        model = model.with_fields(seasonality=Seasonality(zeros, zeros)).replace({})
    for path in model.parameters():
        if path.startswith("seasonality.") and path not in chosen:
            entries[path] = defaults.season_prior(int(path.rsplit(".", 1)[1]))
        elif path in defaults.COVARIATE and path not in chosen:
            entries[path] = defaults.COVARIATE[path]
    entries |= {path: ends for path, ends in defaults.NUISANCE.items() if path not in chosen}

    nuisance = settings.nuisance
    if abundance is None:
        entries.pop("variation.spread", None)
        nuisance = nuisance.replace({"variation.spread": 0.0})
        notes.append("No parameter is marked abundance=True, so seasons and years are all alike.")
    if not entries:
        raise InputError(
            f"{settings.source}: every parameter is fixed, so there is nothing to fit."
        )
    if model.covariate is not None and len({*model.covariate.values}) == 1:
        notes.append(f"{model.covariate.name} never varies, so it has no effect on the fit.")
    if unused := [
        name for name in series.covariates if not model.covariate or name != model.covariate.name
    ]:
        notes.append(
            f"The fit does not use {', '.join(unused)}. Name one under [covariate] to use it."
        )
    if series.surveys:
        notes.append("The fit does not use the surveys. Compare them with its prevalence yourself.")
    if series.completeness is not None:
        notes.append(
            "The fit does not use the reporting completeness: counts are taken as they are."
        )
    priors = checked_priors(entries, model, nuisance)
    return study.changed(model, priors=priors, nuisance=nuisance, has_model=True), [
        *settings.notes,
        *notes,
    ]


def with_covariate(model: Model, series: CaseSeries) -> Model:
    """The series' values of the covariate, where it has them; else the model must have its own."""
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
    middles = series.start + (series.end - series.start) // 2
    filled = covariate.with_fields(
        dates=tuple(middles[known].astype(str).tolist()), values=tuple(values[known].tolist())
    )
    return model.with_fields(covariate=filled).replace({})


def calibration_of(resolved: Study, series: CaseSeries) -> "Calibration":
    from jaxmal.inference.calibration import Calibration

    settings = resolved.settings
    # A fitted parameter's own value must not matter, or a saved study would not fit the same.
    centred = {path: prior.median for path, prior in settings.priors.items()}
    model = resolved.model.taking(centred).without_idle_measures(keep=settings.priors)
    return Calibration(model, settings.nuisance, settings.priors, series, settings.fit.step)


def _sized_default_model(
    model: Model, series: CaseSeries, chosen: frozenset[str]
) -> tuple[Model, list[str]]:
    if defaults.SIZE not in chosen:
        if series.population is None:
            raise InputError(
                f"{series.location}: the data has no population. Give --population N, or a "
                "population column."
            )
        model = model.replace({defaults.SIZE: series.population[-1]})
    values = model.parameters()
    incidence = defaults.recorded_incidence(series, values[defaults.SIZE])
    if "importation.rate" not in chosen:
        model = model.replace({"importation.rate": defaults.importation_rate(incidence)})
    least = defaults.least_recovery_rate(incidence)
    if defaults.RECOVERY in chosen or least <= values[defaults.RECOVERY]:
        return model, []
    if least > 1:
        raise InputError(
            f"{series.location}: over 45 cases a person a year are recorded. Check the population."
        )
    note = (
        f"So many cases are recorded that infections must be short: they are taken to last "
        f"{1 / least:.0f} days, not {1 / values[defaults.RECOVERY]:.0f}. Set {defaults.RECOVERY} "
        "if you know better."
    )
    return model.replace({defaults.RECOVERY: least}), [note]


def _require_counts(series: CaseSeries) -> None:
    known = series.cases[~np.isnan(series.cases)]
    span = f"{series.location}, {series.labels[0]} to {series.labels[-1]}"
    if len(known) < _FEWEST_COUNTS:
        raise InputError(
            f"{span}: has {len(known)} counts, and a fit needs at least {_FEWEST_COUNTS}. Two "
            "years or more are needed to tell the season from the trend."
        )
    if not known.any():
        raise InputError(f"{span}: every count is 0, which says nothing about transmission.")
