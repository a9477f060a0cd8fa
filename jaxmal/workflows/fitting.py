"""Fitting a model to one place's case counts, and checking its priors beforehand.

A study is a model with its data, priors and settings, usually from a TOML file. Its `nuisance`
parameters are those outside the transmission model: reporting, noise, yearly variation and burden.
"""

import platform
from collections.abc import Mapping
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple

from jaxmal._core.progress import Progress
from jaxmal._core.summaries import plain
from jaxmal._core.version import __version__
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.fitting.settings import FitSettings
from jaxmal.inference.fitting.summary import Summary
from jaxmal.inference.probability.priors import GivenPrior
from jaxmal.models.base import Model
from jaxmal.study.priors import checked_priors, with_optional_parameters
from jaxmal.study.reading import read_series
from jaxmal.study.resolve import resolve
from jaxmal.study.schema import parse
from jaxmal.study.study import Study, load

if TYPE_CHECKING:
    from jaxmal.inference.checks.prior_checks import PriorCheck
    from jaxmal.inference.fitting.estimation import Estimation
    from jaxmal.inference.probability.calibration import Calibration
    from jaxmal.results.fit import Fit

Priors = Mapping[str, GivenPrior]


class Prepared(NamedTuple):
    """The input of a fit, checked and with every default filled in. Nothing is compiled yet."""

    study: Study
    series: CaseSeries
    notes: list[str]

    def calibration(self) -> "Calibration":
        """Build the probability model of the series under this study."""
        from jaxmal.inference.probability.calibration import Calibration

        model = self.study.model
        settings = self.study.settings
        return Calibration.of(model, settings.nuisance, settings.priors, self.series, settings.eir)


def fit(
    study: Study | Model | None = None,
    data: Any = None,
    *,
    country: str | None = None,
    priors: Priors | None = None,
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    fast: bool | None = None,
    progress: bool = True,
    **reading: Any,
) -> "Fit":
    """Sample the posterior of a model, given one place's case counts.

    Args:
        study: A study or a model. With none, a default model that suits routine data is used.
        data: A file, a DataFrame, or what `read_cases` returned. By default it is the study's.
        country: The place's country, by its English name or three-letter code. It supplies ages,
            births, growth, mortality and the use of nets, where the study and the data do not.
        priors: By dotted path, the parameters to fit beside those that the study gives priors.
            Each prior is the two ends of a central 90% interval, or a NumPyro distribution.
        chains: How many chains to run. They share the cores.
        warmup: How many iterations of each chain tune the sampler.
        draws: How many draws each chain makes. By default they go on until they have converged,
            up to 2,000.
        seed: The same seed gives the same draws.
        fast: Find the best fit and draw from a Laplace approximation about it, in place of NUTS.
        progress: Whether to show progress on stderr.
        **reading: Options of `read_cases`.

    Returns:
        The `Fit`, whether or not it converged. Look at `converged` and the warnings first.

    Raises:
        InputError: The data cannot be read or are too few, or a prior does not suit its parameter.

    Example:
        >>> from numpyro.distributions import LogNormal
        >>> priors = {"r0": LogNormal(1, 0.5)}
        >>> fit = jaxmal.fit(study, data, priors=priors, chains=4, draws=500, progress=False)
        >>> fit.converged, round(fit.summary["estimates"]["r0"]["median"])
        (True, 2)
    """
    sampling = {"chains": chains, "warmup": warmup, "draws": draws, "seed": seed, "fast": fast}
    with Progress(progress) as shown:
        return run_fit(prepare(study_in(country, study), data, priors, sampling, reading), shown)


def numpyro_model(
    study: Study | Model | None = None,
    data: Any = None,
    *,
    country: str | None = None,
    priors: Priors | None = None,
    **reading: Any,
) -> "Calibration":
    """The NumPyro model whose posterior `fit` samples, for a sampler of your own.

    Its sites are the fitted parameters' dotted paths, "variation.effects", "observation.effects"
    and "cases", with "group_cases", "imported_cases", "surveys" and "log_eir" where there are such
    data.

    Args:
        study: As for `fit`, like the other arguments.

    Returns:
        A callable that `MCMC` and `SVI` take as it is. It needs no arguments. Call it with
        `observed=False` to draw the data, as `numpyro.infer.Predictive` needs.

    Raises:
        InputError: As for `fit`.

    Example:
        >>> from numpyro.infer import Predictive
        >>> model = jaxmal.numpyro_model(study, data)
        >>> Predictive(model, num_samples=5)(jax.random.key(0), observed=False)["cases"].shape
        (5, 36)
    """
    return _with_prior_step(prepare(study_in(country, study), data, priors, {}, reading))


def prior_predictive(
    study: Study | Model | None = None,
    data: Any = None,
    *,
    country: str | None = None,
    priors: Priors | None = None,
    draws: int = 400,
    seed: int = 0,
    **reading: Any,
) -> dict[str, Any]:
    """What the priors imply before any count is used, beside what was recorded.

    Args:
        study: As for `fit`, like the arguments that are not listed.
        draws: How many sets of parameters to draw from the priors.

    Returns:
        What `jaxmal priors --json` prints: the `priors`, the R0, prevalence and EIR that are
        `implied`, statistics of the `counts`, and `warnings`.

    Raises:
        InputError: As for `fit`, or no draw meets the model's limits.

    Example:
        >>> check = jaxmal.prior_predictive(study, data)
        >>> round(check["implied"]["r0"]["median"]), check["warnings"]
        (2, [])
    """
    study = study_in(country, study)
    return plain(prior_check(study, data, priors=priors, draws=draws, seed=seed, **reading))


def prior_check(
    study: Study | Model | None,
    data: Any,
    *,
    priors: Priors | None = None,
    draws: int,
    seed: int,
    **reading: Any,
) -> "PriorCheck":
    """Draw from the priors, and return what they imply beside the recorded counts."""
    from jaxmal.inference.checks.prior_checks import check_priors

    prepared = prepare(study, data, priors, {"draws": draws, "seed": seed}, reading)
    location = prepared.series.location
    return check_priors(_with_prior_step(prepared), draws, seed, location, prepared.notes)


def prepare(
    study: Study | Model | None,
    data: Any,
    priors: Priors | None,
    sampling: Mapping[str, int | None],
    reading: Mapping[str, Any],
) -> Prepared:
    """Read the data, fill in the study's defaults and check both, ready for `run_fit`.

    `sampling` overrides the study's `[fit]`, and `reading` overrides its `[data]`.
    """
    study = configure_study(study, priors, sampling)
    series = read_series(study, data, reading)
    study, notes = resolve(study, series)
    return Prepared(study, series, [*series.notes, *notes])


def study_in(country: str | None, study: Study | Model | None) -> Study | Model | None:
    """Return a study with the named country's figures, or `study` as it is if none is named."""
    if country is None:
        return study
    if isinstance(study, Model):
        return Study.of(study, country={"name": country})
    return configure_study(study, None, {}).in_country(country)


def configure_study(
    study: Study | Model | None, priors: Priors | None, sampling: Mapping[str, int | None]
) -> Study:
    """Return a study with these further priors, and with `sampling` overriding its `[fit]`.

    A model is wrapped in a study, and None gives the default one.
    """
    if not isinstance(study, Study):
        study = Study.of(study) if isinstance(study, Model) else load(study)
    # If the study names no model, priors on the former default model's parameters select that one.
    study = study.for_priors(priors or {})
    settings = study.settings
    entries = {**settings.priors, **(priors or {})}
    chosen = {name: value for name, value in sampling.items() if value is not None}
    nuisance = with_optional_parameters(settings.nuisance, entries)
    return study.changed(
        nuisance=nuisance,
        priors=checked_priors(entries, study.model, nuisance),
        fit=parse(FitSettings, settings.fit.model_dump() | chosen),
    )


def run_fit(prepared: Prepared, progress: Progress) -> "Fit":
    """Sample the posterior of a prepared fit, and return the `Fit`."""
    from jaxmal.inference.fitting.estimation import estimate

    settings = prepared.study.settings.fit
    labels = prepared.series.labels
    return build_fit(prepared, estimate(prepared.calibration(), settings, labels, progress))


def build_fit(prepared: Prepared, estimation: "Estimation") -> "Fit":
    """Build a `Fit` from posterior draws, with its warnings and its study at the medians."""
    from jaxmal.inference.fitting.advice import advice
    from jaxmal.inference.probability.abundance import central_model
    from jaxmal.results.fit import Fit
    from jaxmal.results.folder import FORMAT_VERSION

    study, series, notes = prepared
    tree, estimates, checks = estimation
    settings = study.settings
    counts = int(series.counted().sum())
    warnings = advice(estimates, checks, counts)
    medians = {name: each["median"] for name, each in estimates.items()}
    model = central_model(study.model, medians)
    nuisance = settings.nuisance.taking(medians)
    summary = Summary(
        format_version=FORMAT_VERSION,
        model=model.name,
        location=series.location,
        first_period=series.labels[0],
        last_period=series.labels[-1],
        counts=counts,
        estimates=estimates,
        diagnostics=checks,
        warnings=[text for _, text in warnings],
        flags=[flag for flag, _ in warnings],
        fixed={
            path: plain(value)
            for part in (model.without_idle_interventions(), nuisance)
            for path, value, _ in part.leaves()
            if path not in medians
        },
        notes=notes,
        seed=settings.fit.seed,
        versions=_versions(),
    )
    # What `--set` changed is part of the fitted model, and no longer a change to it.
    study = study.changed(model, nuisance=nuisance, fixed=frozenset(), changes={})
    return Fit(study, series, tree, plain(summary))


def _with_prior_step(prepared: Prepared) -> "Calibration":
    """Build the probability model, with the study's solver step or one that suits its priors."""
    from jaxmal.inference.probability.solving import prior_step, with_step

    calibration = prepared.calibration()
    return with_step(calibration, prepared.study.settings.fit.step or prior_step(calibration))


def _versions() -> dict[str, str]:
    libraries = {x: metadata.version(x) for x in ("jax", "diffrax", "numpyro", "optax", "numpy")}
    return {"jaxmal": __version__, "python": platform.python_version(), **libraries}
