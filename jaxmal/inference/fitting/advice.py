"""A fit's warnings in plain words. Each has a flag, says what is wrong, and what to do next.

`Diagnostics` and `Estimate` describe the numbers that are judged here. The drift is a random factor
on each period's count, for slow swings that the model does not explain.
"""

from collections.abc import Iterator, Mapping
from typing import TypeAlias

from jaxmal._core.display import number
from jaxmal._core.sentences import say, say_counted
from jaxmal.inference.fitting.summary import MOST_SOLVER_ERROR, Diagnostics, Estimate
from jaxmal.inference.probability.nuisance import REPORTING
from jaxmal.inference.samplers.convergence import sampling_faults

Advice: TypeAlias = Iterator[tuple[str, str]]
Estimates: TypeAlias = Mapping[str, Estimate]

_NOTABLE_SOLVER_ERROR, _NOTABLE_FAILURES = 1e-3, 0.005
# Field surveys rarely find more, even at hundreds of infectious bites a year.
_MOST_PREVALENCE, _MOST_EIR = 0.8, 1000.0
# The factor by which the odds of infection change over the reporting fraction's 90% interval.
_CONFOUNDED_FACTOR = 1.5
# An estimate's narrowing is 1 − posterior sd/prior sd.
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
        message = say(
            "This is a fast, approximate fit: a Gaussian about the best fit. Its intervals "
            "for R0, prevalence and reporting can be off. Fit without --fast before "
            "deciding on them."
        )
        yield "approximate", message
        # A large solver error also clears "converged", and has a warning of its own.
        if not checks["converged"] and checks["solver_error"] <= MOST_SOLVER_ERROR:
            message = say(
                "The fit did not converge: the search for the best fit did not settle, or "
                "the model cannot be solved about it. Do not use its numbers. Fit without "
                "--fast."
            )
            yield "not_converged", message
    elif faults := sampling_faults(checks):
        message = say(
            "The fit did not converge: {faults:t}. Do not use its numbers. Ask for more "
            "--warmup and --draws, narrow the priors, or fix parameters with --set.",
            faults="; ".join(faults),
        )
        yield "not_converged", message
    if checks["separate_modes"]:
        path, medians = next(iter(checks["separate_modes"].items()))
        message = say(
            "The chains are in different modes: {path} is {low:.3g} in one and {high:.3g} "
            "in another. The data may have two explanations. Give a prior that rules one "
            "out, or fit each with --set and weigh them with `jaxmal compare`.",
            path=path,
            low=min(medians),
            high=max(medians),
        )
        yield "separate_modes", message


def _on_the_solver(checks: Diagnostics) -> Advice:
    """Warn if the solver's step was too long for accuracy, or made solves fail."""
    remedy = say("Fit again with --set fit.step={step}.", step=f"{checks['step'] / 2:.2g}")
    if not checks["solver_error"] <= _NOTABLE_SOLVER_ERROR:
        message = say(
            "Steps of {step:.2f} days put an error of {error:.1e} in the expected counts. "
            "{remedy:t}",
            step=checks["step"],
            error=checks["solver_error"],
            remedy=remedy,
        )
        yield "solver_error", message
    if checks["solver_failures"] > _NOTABLE_FAILURES:
        message = say(
            "The solver failed at {share:.1%} of the values tried, so the fastest rates "
            "are missing from the posterior. {remedy:t}",
            share=checks["solver_failures"],
            remedy=remedy,
        )
        yield "solver_failures", message


def _on_what_is_learned(estimates: Estimates, checks: Diagnostics) -> Advice:
    """Warn of parameters that the data cannot tell apart."""
    factor = checks["reporting_against_prevalence"]  # None if reporting was not fitted
    measured = bool(checks["measurements"])
    confounded = factor is not None and (not measured or factor > _CONFOUNDED_FACTOR)
    if confounded:
        reporting = estimates[REPORTING]
        message = say(
            "Transmission and reporting are confounded: {evidence:t} tell many cases that are "
            "seldom recorded from few that mostly are. The reporting fraction ({low:.2g} to "
            "{high:.2g}), the prevalence and R0 lean on the priors and the model. Add "
            "prevalence surveys with --survey-file, or give observation.reporting if you know "
            "it.",
            evidence=say("the surveys are too few to") if measured else say("counts alone cannot"),
            low=reporting["lower"],
            high=reporting["upper"],
        )
        yield "confounded", message
    # Two parameters that are each pinned down can move together harmlessly.
    pairs = [
        pair
        for pair in checks["inseparable"]
        if all(estimates[path]["narrowing"] < _WELL_NARROWED for path in pair["parameters"])
        and not (confounded and {*pair["parameters"]} == {"r0", REPORTING})
    ]
    if pairs:
        listed = "; ".join(
            say(
                "{one} from {other} ({correlation:+.2f})",
                one=pair["parameters"][0],
                other=pair["parameters"][1],
                correlation=pair["correlation"],
            )
            for pair in pairs[:3]
        )
        message = say(
            "The data cannot separate {pairs:t}. The brackets hold their correlations. Do "
            "not quote one of a pair alone; measure one of them and fix it with --set.",
            pairs=listed,
        )
        yield "inseparable", message


def _on_conflict(estimates: Estimates, checks: Diagnostics) -> Advice:
    """Warn where the posterior conflicts with a prior, a survey or a measured EIR."""
    for path, estimate in estimates.items():
        if abs(estimate.get("prior_distance", 0)) > 3:
            side = say("above") if estimate["prior_distance"] > 0 else say("below")
            message = say(
                "The data conflict with the prior for {path}: it came out {distance:.1f} "
                "standard deviations {side:label} the prior's centre. Check the population "
                "and the parameters held fixed before widening it.",
                path=path,
                distance=abs(estimate["prior_distance"]),
                side=side,
            )
            yield "prior_conflict", message
    for check in checks["measurements"]:
        # The tail is the share of predictive draws that lie as far out, on that side.
        if check["tail"] < 0.005:
            message = say(
                "The {kind:label} of {date:t} found {observed:.3g}, where the fit expects "
                "{low:.3g} to {high:.3g}. Check whom and what it measured, and "
                "observation.test_sensitivity; or give the recovery rate a wider prior.",
                kind=check["kind"],
                date=check["date"],
                observed=check["observed"],
                low=check["lower"],
                high=check["upper"],
            )
            yield "measurement_conflict", message


def _on_plausibility(estimates: Estimates) -> Advice:
    """Warn of a prevalence, an EIR or a reporting fraction that is hard to believe."""
    prevalence = estimates["prevalence"]["median"]
    eir = _median(estimates, "eir")
    if prevalence > _MOST_PREVALENCE:
        message = say(
            "The fit has {prevalence:.0%} of people infected, more than surveys find "
            "almost anywhere. Check the population, and the recovery rate: without "
            "immunity a model overstates prevalence where transmission is high.",
            prevalence=prevalence,
        )
        yield "implausible_prevalence", message
    # An infectious bite a week leaves few uninfected, and one a century keeps up little.
    if eir is not None and (
        eir > _MOST_EIR or (eir > 50 and prevalence < 0.1) or (eir < 0.01 and prevalence > 0.1)
    ):
        message = say(
            "The fit has {eir:.3g} infectious bites a person a year at a prevalence of "
            "{prevalence:.1%}, which field studies do not find. Check the population, the "
            "infection probabilities and the imports, or add a measured [[eir]].",
            eir=eir,
            prevalence=prevalence,
        )
        yield "implausible_eir", message
    if (_median(estimates, REPORTING) or 1) < 0.01:
        message = say(
            "The fit has only {share:.2%} of cases on record. Check that the population is "
            "the one that these counts come from, or give R0 a wider prior.",
            share=estimates[REPORTING]["median"],
        )
        yield "implausible_reporting", message


def _on_the_residuals(estimates: Estimates, checks: Diagnostics, counts: int) -> Advice:
    """Warn where the model leaves a pattern in the counts unexplained."""
    remedy = say(
        "Look for outbreaks, campaigns or changes in reporting, and tell the study of them or fit "
        "a shorter span with --from and --to."
    )
    if checks["predictive_coverage"] < 0.8:
        message = say(
            "Only {share:.0%} of the counts lie in the 90% band, so the model misses "
            "something in them. {remedy:t}",
            share=checks["predictive_coverage"],
            remedy=remedy,
        )
        yield "poor_fit", message
    # Independent residuals have an autocorrelation whose standard error is 1/√counts.
    if checks["residual_autocorrelation"] > max(0.25, 2.5 / counts**0.5):
        message = say(
            "The fit's misses come in runs (autocorrelation {correlation:.2f}), so its "
            "intervals are too narrow. Leave observation.drift to be fitted, or add "
            "rainfall.",
            correlation=checks["residual_autocorrelation"],
        )
        yield "autocorrelated", message
    drift = _median(estimates, "observation.drift") or 0
    if drift > _LARGE_DRIFT:
        message = say(
            "Slow swings of about {drift:.0%} in the counts are not explained by "
            "transmission. Forecasts allow for them, but R0 and plans rest on less than it "
            "seems. {remedy:t}",
            drift=drift,
            remedy=remedy,
        )
        yield "large_drift", message


def _median(estimates: Estimates, name: str) -> float | None:
    return estimates[name]["median"] if name in estimates else None


def sampling_line(checks: Diagnostics) -> str:
    """Return one line that says whether a fit converged, with the sampler's main diagnostics."""
    if checks["method"] == "laplace":
        state = say("APPROXIMATE") if checks["converged"] else say("APPROXIMATE AND NOT CONVERGED")
        return say(
            "{state}: {draws:d} draws from a Gaussian about the best fit.",
            state=state,
            draws=checks["draws"],
        )
    sizes = say("bulk ESS {size}", size=number(checks["min_ess_bulk"], ".0f"))
    # Folders before format 3 have no tail ESS.
    if "min_ess_tail" in checks:
        sizes += ", " + say("tail ESS {size}", size=number(checks["min_ess_tail"], ".0f"))
    return say_counted(
        "{state}: R-hat {r_hat}, {sizes}, {count:,} divergence in {chains:d} x {draws:d} draws.",
        "{state}: R-hat {r_hat}, {sizes}, {count:,} divergences in {chains:d} x {draws:d} draws.",
        checks["divergences"],
        state=say("Converged") if checks["converged"] else say("NOT CONVERGED"),
        r_hat=number(checks["max_r_hat"], ".3f"),
        sizes=sizes,
        chains=checks["chains"],
        draws=checks["draws"],
    )
