"""Calibration to case counts."""

import platform
from collections.abc import Mapping
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxmal._version import __version__
from jaxmal.data.series import CaseSeries
from jaxmal.estimates import plain
from jaxmal.inference.settings import FitSettings
from jaxmal.models.base import Model
from jaxmal.progress import Progress
from jaxmal.study import defaults
from jaxmal.study.resolve import calibration_of, read_series, resolve
from jaxmal.study.schema import parse
from jaxmal.study.study import Study, checked_priors, load

if TYPE_CHECKING:
    from jaxmal.inference.calibration import Calibration
    from jaxmal.results.fit import Fit

Priors = Mapping[str, tuple[float, float]]


class Prepared(NamedTuple):
    """A fit that has passed every check of its input, and compiled nothing yet."""

    study: Study
    series: CaseSeries
    notes: list[str]
    warnings: list[str]


def fit(
    study: Study | Model | None = None,
    data: Any = None,
    *,
    priors: Priors | None = None,
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    progress: bool = True,
    **reading: Any,
) -> "Fit":
    """Sample the posterior with NUTS. Look at `converged` and the warnings before using it.

    Args:
        study: A study or a model. With none, a default that suits routine data.
        data: A file, a DataFrame, or what `read_cases` returned. By default the study's.
        priors: The central 90% of each parameter to fit, beside the study's own priors.
        chains: How many; they share the cores.
        warmup: Iterations per chain that tune the sampler.
        draws: Per chain. By default as many as convergence takes, up to 2,000.
        seed: The same seed gives the same draws.
        progress: Show progress on stderr.
        **reading: Options of `read_cases`.
    """
    sampling = {"chains": chains, "warmup": warmup, "draws": draws, "seed": seed}
    with Progress(progress) as shown:
        return run_fit(prepare(study, data, priors, sampling, reading), shown)


def numpyro_model(
    study: Study | Model | None = None,
    data: Any = None,
    *,
    priors: Priors | None = None,
    **reading: Any,
) -> "Calibration":
    """The NumPyro model that `fit` samples, for a sampler of your own. It takes no arguments.

    Its sites are the fitted parameters' dotted paths, "variation.effects" and "cases". Call it
    with `observed=False` to draw the counts, as `numpyro.infer.Predictive` needs.
    """
    prepared = prepare(study, data, priors, {}, reading)
    return calibration_of(prepared.study, prepared.series)


def prepare(
    study: Study | Model | None,
    data: Any,
    priors: Priors | None,
    sampling: Mapping[str, int | None],
    reading: Mapping[str, Any],
) -> Prepared:
    if not isinstance(study, Study):
        study = Study.of(study) if isinstance(study, Model) else load(study)
    settings = study.settings
    entries = {path: (prior.lower, prior.upper) for path, prior in settings.priors.items()}
    chosen = {name: value for name, value in sampling.items() if value is not None}
    study = study.changed(
        priors=checked_priors(entries | dict(priors or {}), study.model, settings.nuisance),
        fit=parse(FitSettings, settings.fit.model_dump() | chosen),
    )
    series = read_series(study, data, reading)
    study, notes = resolve(study, series)
    warnings = []
    if not settings.has_model:
        warnings = defaults.model_warnings(series, study.model.parameters()[defaults.SIZE])
    return Prepared(study, series, [*series.notes, *notes], warnings)


def run_fit(prepared: Prepared, progress: Progress) -> "Fit":
    from jaxmal.inference.calibration import with_r0
    from jaxmal.inference.fitting import sample_posterior
    from jaxmal.results.fit import FORMAT_VERSION, Fit

    study, series, notes, warnings = prepared
    settings = study.settings
    posterior, found = sample_posterior(calibration_of(study, series), settings.fit, progress)

    medians = {name: estimate["median"] for name, estimate in found["estimates"].items()}
    model, nuisance = study.model.taking(medians), settings.nuisance.taking(medians)
    if model.abundance_path() in medians:
        # Medians taken one by one can lie off the ridge along which the data fixes R0.
        model = with_r0(model, medians["r0"]).map(lambda _, value, __: np.asarray(value)[()])
    packages = ("jax", "diffrax", "numpyro", "optax", "numpy")
    summary = {
        "format_version": FORMAT_VERSION,
        "model": model.name,
        "location": series.location,
        "first_period": series.labels[0],
        "last_period": series.labels[-1],
        "counts": int(np.sum(~np.isnan(series.cases))),
        **found,
        "warnings": [*found["warnings"], *warnings],
        "fixed": {
            path: value
            for tree in (model.without_idle_measures(), nuisance)
            for path, value, _ in tree.leaves()
            if path not in medians
        },
        "notes": notes,
        "seed": settings.fit.seed,
        "versions": {
            "jaxmal": __version__,
            "python": platform.python_version(),
            **{package: metadata.version(package) for package in packages},
        },
    }
    study = study.changed(model, nuisance=nuisance, fixed=frozenset())
    return Fit(study, series, posterior, plain(summary))
