"""Calibration to case counts."""

import functools
import platform
from collections.abc import Mapping
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from jaxmal._core.progress import Progress
from jaxmal._core.summaries import plain
from jaxmal._core.version import __version__
from jaxmal.analysis.reproduction import r0
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.settings import FitSettings
from jaxmal.models.base import Model
from jaxmal.study.resolve import calibration_of, read_series, resolve
from jaxmal.study.schema import parse
from jaxmal.study.study import Study, checked_priors, load, with_group_reporting

if TYPE_CHECKING:
    from jaxmal.inference.calibration import Calibration
    from jaxmal.results.fit import Fit

Priors = Mapping[str, tuple[float, float]]


class Prepared(NamedTuple):
    """A fit that has passed every check of its input, and compiled nothing yet."""

    study: Study
    series: CaseSeries
    notes: list[str]


def fit(
    study: Study | Model | None = None,
    data: Any = None,
    *,
    priors: Priors | None = None,
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    fast: bool | None = None,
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
        fast: Find the best fit and draw from a Gaussian about it: quick, and approximate.
        progress: Show progress on stderr.
        **reading: Options of `read_cases`.
    """
    sampling = {"chains": chains, "warmup": warmup, "draws": draws, "seed": seed, "fast": fast}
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

    Its sites are the fitted parameters' dotted paths, "variation.effects", "observation.effects"
    and "cases"; and "group_cases", "surveys" and "log_eir" where there are such data. Call it with
    `observed=False` to draw the data, as `numpyro.infer.Predictive` needs.
    """
    return _with_prior_step(prepare(study, data, priors, {}, reading))


def prior_predictive(
    study: Study | Model | None = None,
    data: Any = None,
    *,
    priors: Priors | None = None,
    draws: int = 400,
    seed: int = 0,
    **reading: Any,
) -> dict[str, Any]:
    """What the priors imply before any count is used, beside what was recorded.

    It is what `jaxmal priors --json` prints. The arguments are those of `fit`.
    """
    from jaxmal.inference.prior_checks import prior_checks

    prepared = prepare(study, data, priors, {"draws": draws, "seed": seed}, reading)
    checks = prior_checks(_with_prior_step(prepared), draws, np.random.default_rng(seed))
    return plain({"location": prepared.series.location, **checks, "notes": prepared.notes})


def _with_prior_step(prepared: Prepared) -> "Calibration":
    from jaxmal.inference.solving import prior_step, with_step

    calibration = calibration_of(prepared.study, prepared.series)
    return with_step(calibration, prepared.study.settings.fit.step or prior_step(calibration))


def prepare(
    study: Study | Model | None,
    data: Any,
    priors: Priors | None,
    sampling: Mapping[str, int | None],
    reading: Mapping[str, Any],
) -> Prepared:
    study = configured(study, priors, sampling)
    series = read_series(study, data, reading)
    study, notes = resolve(study, series)
    return Prepared(study, series, [*series.notes, *notes])


def configured(
    study: Study | Model | None, priors: Priors | None, sampling: Mapping[str, int | None]
) -> Study:
    if not isinstance(study, Study):
        study = Study.of(study) if isinstance(study, Model) else load(study)
    settings = study.settings
    entries = {path: prior.ends for path, prior in settings.priors.items()} | dict(priors or {})
    chosen = {name: value for name, value in sampling.items() if value is not None}
    nuisance = with_group_reporting(settings.nuisance, entries)
    return study.changed(
        nuisance=nuisance,
        priors=checked_priors(entries, study.model, nuisance),
        fit=parse(FitSettings, settings.fit.model_dump() | chosen),
    )


def run_fit(prepared: Prepared, progress: Progress) -> "Fit":
    from jaxmal.inference import diagnostics
    from jaxmal.inference.advice import advice
    from jaxmal.inference.estimation import draw_posterior
    from jaxmal.inference.posterior import assemble
    from jaxmal.results.fit import FORMAT_VERSION, Fit

    study, series, notes = prepared
    settings, counts = study.settings, int(series.counted().sum())
    calibration, draws = draw_posterior(calibration_of(study, series), settings.fit, progress)
    progress.stage("Checking the fit")
    posterior = assemble(calibration, draws, series.labels, settings.fit.seed)
    estimates = diagnostics.estimates(calibration, draws, posterior)
    checks = diagnostics.diagnostics(calibration, draws, posterior)
    warnings = advice(estimates, checks, counts)

    medians = {name: estimate["median"] for name, estimate in estimates.items()}
    model, nuisance = study.model.taking(medians), settings.nuisance.taking(medians)
    if (path := model.abundance_path()) in medians:
        # Medians taken one by one can lie off the ridge along which the data fixes R0.
        ratio = medians["r0"] / np.asarray(r0(model.steady().without_idle_interventions()))
        model = model.substitute({str(path): float(medians[path] * ratio)})
    summary = {
        "format_version": FORMAT_VERSION,
        "model": model.name,
        "location": series.location,
        "first_period": series.labels[0],
        "last_period": series.labels[-1],
        "counts": counts,
        "estimates": estimates,
        "diagnostics": checks,
        "warnings": [text for _, text in warnings],
        "flags": [flag for flag, _ in warnings],
        "fixed": {
            path: value
            for tree in (model.without_idle_interventions(), nuisance)
            for path, value, _ in tree.leaves()
            if path not in medians
        },
        "notes": notes,
        "seed": settings.fit.seed,
        "versions": {
            "jaxmal": __version__,
            "python": platform.python_version(),
            **_versions(),
        },
    }
    study = study.changed(model, nuisance=nuisance, fixed=frozenset())
    return Fit(study, series, posterior, plain(summary))


@functools.cache
def _versions() -> dict[str, str]:
    return {
        name: metadata.version(name) for name in ("jax", "diffrax", "numpyro", "optax", "numpy")
    }
