"""A fit's warnings in plain words. Each has a flag, says what is wrong, and what to do next."""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from jaxmal._core.display import number
from jaxmal.data.text import counted
from jaxmal.inference.fitting.summary import Diagnostics, Estimate
from jaxmal.inference.probability.nuisance import REPORTING
from jaxmal.inference.samplers.convergence import sampling_faults

Advice: TypeAlias = Iterator[tuple[str, str]]
Estimates: TypeAlias = Mapping[str, Estimate]

_NOTABLE_SOLVER_ERROR, _NOTABLE_FAILURES = 1e-3, 0.005
# Field surveys rarely find more, even at hundreds of infectious bites a year.
_MOST_PREVALENCE, _MOST_EIR = 0.8, 1000.0
_CONFOUNDED_FACTOR = 1.5
_WELL_NARROWED = 0.75
_LARGE_DRIFT = 0.5


def advice(estimates: Estimates, checks: Diagnostics, counts: int) -> list[tuple[str, str]]:
    """Return a flag and a message for each of a fit's warnings.

    `counts` is the number of counts that were fitted.
    """
    return [
        *_on_sampling(checks),
        *_on_the_solver(checks),
        *_on_what_is_learned(estimates, checks),
        *_on_conflict(estimates, checks),
        *_on_plausibility(estimates),
        *_on_the_residuals(estimates, checks, counts),
    ]


def _on_sampling(checks: Diagnostics) -> Advice:
    """Warn of an approximate fit, of one that did not converge, and of separate modes."""
    if checks["method"] == "laplace":
        yield (
            "approximate",
            (
                "This is a fast, approximate fit: a Gaussian about "
                "the best fit. Its intervals for R0, "
                "prevalence and reporting can be off. Fit without --fast before deciding on them."
            ),
        )
        if not checks["converged"] and checks["solver_error"] <= _NOTABLE_SOLVER_ERROR:
            yield (
                "not_converged",
                (
                    "The fit did not converge: the search for the best fit did not settle, or the "
                    "model cannot be solved about it. Do not use its numbers. Fit without --fast."
                ),
            )
    elif faults := sampling_faults(checks):
        yield (
            "not_converged",
            (
                f"The fit did not converge: {'; '.join(faults)}. Do "
                "not use its numbers. Ask for more "
                "--warmup and --draws, narrow the priors, or fix parameters with --set."
            ),
        )
    if checks["separate_modes"]:
        path, medians = next(iter(checks["separate_modes"].items()))
        yield (
            "separate_modes",
            (
                f"The chains are in different modes: {path} is {min(medians):.3g} in one and "
                f"{max(medians):.3g} in another. The data may have "
                "two explanations. Give a prior that "
                "rules one out, or fit each with --set and weigh them with `jaxmal compare`."
            ),
        )


def _on_the_solver(checks: Diagnostics) -> Advice:
    """Warn if the solver's step was too long for accuracy, or made solves fail."""
    remedy = f"Fit again with --set fit.step={checks['step'] / 2:.2g}."
    if not checks["solver_error"] <= _NOTABLE_SOLVER_ERROR:
        yield (
            "solver_error",
            (
                f"Steps of {checks['step']:.2f} days put an error of "
                f"{checks['solver_error']:.1e} in "
                f"the expected counts. {remedy}"
            ),
        )
    if checks["solver_failures"] > _NOTABLE_FAILURES:
        yield (
            "solver_failures",
            (
                f"The solver failed at {checks['solver_failures']:.1%} of the values tried, so the "
                f"fastest rates are missing from the posterior. {remedy}"
            ),
        )


def _on_what_is_learned(estimates: Estimates, checks: Diagnostics) -> Advice:
    """Warn of parameters that the data cannot tell apart."""
    factor = checks["reporting_against_prevalence"]
    measured = bool(checks["measurements"])
    confounded = factor is not None and (not measured or factor > _CONFOUNDED_FACTOR)
    if confounded:
        reporting = estimates[REPORTING]
        yield (
            "confounded",
            (
                "Transmission and reporting are confounded: "
                + ("the surveys are too few to" if measured else "counts alone cannot")
                + " tell many cases that are seldom recorded from few that mostly are. The "
                f"reporting fraction ({reporting['lower']:.2g} to {reporting['upper']:.2g}), the "
                "prevalence and R0 lean on the priors and the model. Add prevalence surveys with "
                "--survey-file, or give observation.reporting if you know it."
            ),
        )
    # Two parameters that are each pinned down can move together harmlessly.
    pairs = [
        pair
        for pair in checks["inseparable"]
        if all(estimates[path]["narrowing"] < _WELL_NARROWED for path in pair["parameters"])
        and not (confounded and {*pair["parameters"]} == {"r0", REPORTING})
    ]
    if pairs:
        listed = "; ".join(
            f"{' from '.join(p['parameters'])} ({p['correlation']:+.2f})" for p in pairs[:3]
        )
        yield (
            "inseparable",
            (
                f"The data cannot separate {listed}. The brackets hold their correlations. Do not "
                "quote one of a pair alone; measure one of them and fix it with --set."
            ),
        )


def _on_conflict(estimates: Estimates, checks: Diagnostics) -> Advice:
    """Warn where the posterior conflicts with a prior, a survey or a measured EIR."""
    for path, estimate in estimates.items():
        if abs(estimate.get("prior_distance", 0)) > 3:
            side = "above" if estimate["prior_distance"] > 0 else "below"
            yield (
                "prior_conflict",
                (
                    f"The data conflict with the prior for {path}: it came out "
                    f"{abs(estimate['prior_distance']):.1f} standard deviations {side} the prior's "
                    "centre. Check the population and the parameters held fixed before widening it."
                ),
            )
    for check in checks["measurements"]:
        if check["tail"] < 0.005:
            yield (
                "measurement_conflict",
                (
                    f"The {check['kind']} of {check['date']} found "
                    f"{check['observed']:.3g}, where the fit "
                    f"expects {check['lower']:.3g} to {check['upper']:.3g}. Check whom and what it "
                    "measured, and observation.test_sensitivity; or give "
                    "the recovery rate a wider prior."
                ),
            )


def _on_plausibility(estimates: Estimates) -> Advice:
    """Warn of a prevalence, an EIR or a reporting fraction that is hard to believe."""
    prevalence = estimates["prevalence"]["median"]
    eir = _median(estimates, "eir")
    if prevalence > _MOST_PREVALENCE:
        yield (
            "implausible_prevalence",
            (
                f"The fit has {prevalence:.0%} of people infected, more than surveys find almost "
                "anywhere. Check the population, and the recovery rate: without immunity a model "
                "overstates prevalence where transmission is high."
            ),
        )
    # An infectious bite a week leaves few uninfected, and one a century keeps up little.
    if eir is not None and (
        eir > _MOST_EIR or (eir > 50 and prevalence < 0.1) or (eir < 0.01 and prevalence > 0.1)
    ):
        yield (
            "implausible_eir",
            (
                f"The fit has {eir:.3g} infectious bites a person a year at a prevalence of "
                f"{prevalence:.1%}, which field studies do not find. Check the population, the "
                "infection probabilities and the imports, or add a measured [[eir]]."
            ),
        )
    if (_median(estimates, REPORTING) or 1) < 0.01:
        yield (
            "implausible_reporting",
            (
                f"The fit has only {estimates[REPORTING]['median']:.2%} "
                "of cases on record. Check that "
                "the population is the one that these counts come from, or give R0 a wider prior."
            ),
        )


def _on_the_residuals(estimates: Estimates, checks: Diagnostics, counts: int) -> Advice:
    """Warn where the model leaves a pattern in the counts unexplained."""
    remedy = (
        "Look for outbreaks, campaigns or changes in reporting, and tell the study of them or fit "
        "a shorter span with --from and --to."
    )
    if checks["predictive_coverage"] < 0.8:
        yield (
            "poor_fit",
            (
                f"Only {checks['predictive_coverage']:.0%} of the "
                "counts lie in the 90% band, so the "
                f"model misses something in them. {remedy}"
            ),
        )
    if checks["residual_autocorrelation"] > max(0.25, 2.5 / counts**0.5):
        yield (
            "autocorrelated",
            (
                "The fit's misses come in runs (autocorrelation "
                f"{checks['residual_autocorrelation']:.2f}), "
                "so its intervals are too narrow. Leave observation.drift "
                "to be fitted, or add rainfall."
            ),
        )
    drift = _median(estimates, "observation.drift") or 0
    if drift > _LARGE_DRIFT:
        yield (
            "large_drift",
            (
                f"Slow swings of about {drift:.0%} in the counts are "
                "not explained by transmission. "
                f"Forecasts allow for them, but R0 and plans rest on less than it seems. {remedy}"
            ),
        )


def _median(estimates: Estimates, name: str) -> float | None:
    return estimates[name]["median"] if name in estimates else None


def sampling_line(checks: Diagnostics) -> str:
    """Return one line that says whether a fit converged, with the sampler's main diagnostics."""
    if checks["method"] == "laplace":
        state = "APPROXIMATE" if checks["converged"] else "APPROXIMATE AND NOT CONVERGED"
        return f"{state}: {checks['draws']} draws from a Gaussian about the best fit."
    # Folders before format 3 have no tail ESS.
    tail = f", tail ESS {number(checks['min_ess_tail'], '.0f')}" if "min_ess_tail" in checks else ""
    return (
        f"{'Converged' if checks['converged'] else 'NOT CONVERGED'}: R-hat "
        f"{number(checks['max_r_hat'], '.3f')}, bulk ESS {number(checks['min_ess_bulk'], '.0f')}"
        f"{tail}, {counted(checks['divergences'], 'divergence')} in {checks['chains']} x "
        f"{checks['draws']} draws."
    )
