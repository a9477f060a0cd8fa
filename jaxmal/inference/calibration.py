"""The probability model: priors, the solved ODE, and the evidence."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal.analysis.equilibria import State
from jaxmal.analysis.reproduction import system_r0
from jaxmal.inference import likelihood
from jaxmal.inference.autoregression import covariance_root
from jaxmal.inference.evidence import Evidence
from jaxmal.inference.history import history
from jaxmal.inference.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS, Nuisance, Observation
from jaxmal.inference.priors import Prior
from jaxmal.models.base import Model
from jaxmal.models.system import Timeline
from jaxmal.parameters import Numbers, array_module
from jaxmal.solve import Solution
from jaxmal.solve.adaptive import integrate_adaptive
from jaxmal.solve.fixed import LONGEST_STEP, integrate_fixed

# Keeps a logarithm finite where there is no infection.
_FLOOR = 1e-10


class Course(NamedTuple):
    """What one set of parameters implies.

    Attributes:
        signals: Flat; see `Layout.split`. NaN if the solver failed or a limit is broken.
        rates: Prevalence and the EIR at each period's end.
        derived: R0 or mosquito abundance, whichever was not sampled.
        valid: Whether the parameters meet the model's limits.
    """

    signals: Numbers
    rates: dict[str, Numbers]
    derived: dict[str, Numbers]
    valid: Numbers


class Calibration(eqx.Module):
    """A model to be fitted to one place. Calling it runs the NumPyro model.

    A prior on "r0" stands in for one on mosquito abundance, which is then worked out from it.

    Attributes:
        years: The calendar years with an effect of their own. The first holds through the run-in.
        drifts: Whether each period has one.
    """

    model: Model
    nuisance: Nuisance
    evidence: Evidence
    fitted: tuple[tuple[str, Prior], ...] = eqx.field(static=True)
    years: range = eqx.field(static=True)
    drifts: bool = eqx.field(static=True)
    step: float = eqx.field(static=True, default=LONGEST_STEP)

    def __hash__(self) -> int:
        # Arrays have no hash, and samplers key their compilations on the model.
        return id(self)

    @property
    def priors(self) -> dict[str, Prior]:
        return dict(self.fitted)

    def __call__(self, observed: bool = True) -> None:
        """With `observed=False` the data are drawn, as `numpyro.infer.Predictive` needs."""
        import numpyro
        from numpyro import distributions

        def effects(name: str, size: int, spread: Array, persistence: Array) -> Array:
            root = covariance_root(size, spread, persistence)
            return numpyro.sample(name, distributions.MultivariateNormal(0.0, scale_tril=root))

        values = {path: numpyro.sample(path, prior.distribution()) for path, prior in self.fitted}
        nuisance, evidence, drift = self.nuisance.taking(values), self.evidence, jnp.zeros(())
        observation, variation = nuisance.observation, nuisance.variation
        if self.years:
            values[YEAR_EFFECTS] = effects(
                YEAR_EFFECTS, len(self.years), variation.spread, variation.persistence
            )
        if self.drifts:
            persistence = likelihood.drift_persistence(evidence, observation)
            drift = effects(PERIOD_EFFECTS, evidence.layout.periods, observation.drift, persistence)
        course = self.course(values)
        for name, value in course.derived.items():
            numpyro.deterministic(name, value)
        # Parameters that break a limit, or the solver, have no probability.
        possible = jnp.isfinite(course.signals).all()
        numpyro.factor("possible", jnp.where(possible, 0.0, -jnp.inf))
        self._observe(observation, jnp.where(possible, course.signals, 0.0), drift, observed)

    def _observe(self, observation: Observation, flat: Array, drift: Array, observed: bool) -> None:
        import numpyro
        from numpyro import distributions

        def site(name: str, distribution: Any, data: Numbers, known: Any = True) -> None:
            numpyro.sample(name, distribution.mask(known), obs=data if observed else None)

        evidence = self.evidence
        signals = evidence.layout.split(flat)
        mean = jnp.exp(likelihood.log_means(evidence, observation, signals.log_cases) + drift)
        numpyro.deterministic("expected_cases", mean)
        counts = distributions.NegativeBinomial2(mean, observation.overdispersion**-2)
        site("cases", counts, evidence.counts, evidence.known > 0)
        if evidence.layout.groups:
            weights = likelihood.split_concentration(evidence, observation, signals.log_shares)
            totals = evidence.group_counts.sum(axis=1).astype(int)
            split = distributions.DirichletMultinomial(weights, totals)
            site("group_cases", split, evidence.group_counts, totals > 0)
        if evidence.layout.survey_days:
            share = likelihood.positive_share(observation, signals.prevalence_logits)
            site(
                "surveys",
                distributions.Binomial(evidence.tested.astype(int), share),
                evidence.positive,
            )
        if evidence.layout.eir_spans:
            measured = distributions.Normal(signals.log_eirs, evidence.eir_spreads)
            site("log_eir", measured, evidence.eir_centres)

    def flat(self, values: Mapping[str, Any]) -> Numbers:
        """The fitted parameters, then the years' effects, along the last axis."""
        xp = array_module(dict(values))
        years = [values[YEAR_EFFECTS]] if self.years else []
        own = [xp.asarray(values[path])[..., None] for path in self.priors]
        return xp.concatenate([*own, *years], axis=-1)

    def named(self, flat: Numbers) -> dict[str, Numbers]:
        """The inverse of `flat`."""
        values = {path: flat[..., index] for index, path in enumerate(self.priors)}
        return values | ({YEAR_EFFECTS: flat[..., len(self.fitted) :]} if self.years else {})

    def model_at(self, values: Mapping[str, Any]) -> Model:
        model = self.model.taking(values)
        return with_r0(model, values["r0"]) if "r0" in self.priors and "r0" in values else model

    def course(self, values: Mapping[str, Any], exact: bool = False) -> Course:
        """By the tuned solver, or with `exact` by the adaptive one."""
        model, times = self.model_at(values), self.evidence.layout.times()
        effects = jnp.asarray(values[YEAR_EFFECTS]) if self.years else None
        timeline, start = history(model, times[0], effects, self.years.start)
        solution = (
            integrate_adaptive(timeline, start, times)
            if exact
            else integrate_fixed(timeline, start, times, self.step)
        )
        signals, rates = self._read(model, timeline, solution)
        if "r0" in self.priors:
            path = str(model.abundance_path())
            derived = {path: model.parameters()[path]}
        else:
            derived = {"r0": system_r0(model.system())}
        valid = model.is_valid()
        # An unstable step swings compartments far below zero before they overflow.
        solved = solution.states.min() > -1e-3 * solution.states.max()
        return Course(jnp.where(valid & solved, signals, jnp.nan), rates, derived, valid)

    def _read(
        self, model: Model, timeline: Timeline, solution: Solution
    ) -> tuple[Array, dict[str, Array]]:
        layout, population = self.evidence.layout, self.evidence.population
        times, people = layout.times(), jnp.array([*model.people_by_group().values()])

        def reading(time: Numbers, state: Array) -> tuple[dict[str, Array], Array]:
            system = timeline.before(time)
            return State.of(system, state).rates(), system.infected_by_group(state)

        rates, infected = jax.vmap(reading)(times, solution.states)
        edges, cases = np.searchsorted(times, layout.edges), solution.cases[1:]
        if len(cases) > layout.periods:
            period = np.repeat(np.arange(layout.periods), np.diff(edges))
            cases = jax.ops.segment_sum(cases, period, layout.periods, indices_are_sorted=True)
        total = cases.sum(axis=1)
        signals = [_log(total if population is None else total * population / people.sum())]
        if layout.groups:
            counted = _log(cases @ np.array(layout.group_cells, dtype=float).T)
            signals.append((counted - _log(total)[:, None]).ravel())
        if layout.survey_days:
            cells = np.array(layout.survey_cells, dtype=float)
            found = (infected[np.searchsorted(times, layout.survey_days)] * cells).sum(axis=1)
            signals.append(_log(found) - _log(cells @ people - found))
        if layout.eir_spans:
            signals.append(_log(layout.eir_weights() @ rates["eir"]))
        del rates["incidence"]
        return jnp.concatenate(signals), {name: each[edges[1:]] for name, each in rates.items()}


def with_r0(model: Model, r0: Any) -> Model:
    """The model with the mosquito abundance that gives this R0."""
    path = str(model.abundance_path())
    return model.substitute({path: r0 / system_r0(model.substitute({path: 1.0}).system())})


def _log(amount: Array) -> Array:
    return jnp.log(jnp.maximum(amount, 0) + _FLOOR)
