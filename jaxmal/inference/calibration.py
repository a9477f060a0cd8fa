"""The probability model: priors, the solved ODE, and the data."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, array_module
from jaxmal.analysis.equilibria import State
from jaxmal.analysis.history import history
from jaxmal.analysis.reproduction import system_r0
from jaxmal.inference import likelihood
from jaxmal.inference.autoregression import covariance_root
from jaxmal.inference.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS, Nuisance, Observation
from jaxmal.inference.observed import ObservedData
from jaxmal.inference.priors import Prior
from jaxmal.models.base import Model
from jaxmal.models.system import Timeline
from jaxmal.solve import Solution
from jaxmal.solve.adaptive import integrate_adaptive
from jaxmal.solve.fixed import LONGEST_STEP, integrate_fixed

# Keeps a logarithm finite where there is no infection.
_FLOOR = 1e-10


class ModelOutput(NamedTuple):
    """What one set of parameters implies.

    Attributes:
        predictions: Flat; see `Design.split`. NaN if the solver failed or a limit is broken.
        rates: Prevalence and the EIR at each period's end.
        derived: R0 or mosquito abundance, whichever was not sampled.
        valid: Whether the parameters meet the model's limits.
    """

    predictions: Numbers
    rates: dict[str, Numbers]
    derived: dict[str, Numbers]
    valid: Numbers


class Calibration(eqx.Module):
    """A model to be fitted to one place. Calling it runs the NumPyro model.

    A prior on "r0" stands in for one on mosquito abundance, which is then worked out from it.

    Attributes:
        years: The calendar years with an effect of their own. The first holds through the burn-in.
        drifts: Whether each period has one.
    """

    model: Model
    nuisance: Nuisance
    data: ObservedData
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
        nuisance, data, drift = self.nuisance.taking(values), self.data, jnp.zeros(())
        observation, variation = nuisance.observation, nuisance.variation
        if self.years:
            values[YEAR_EFFECTS] = effects(
                YEAR_EFFECTS, len(self.years), variation.spread, variation.persistence
            )
        if self.drifts:
            persistence = likelihood.drift_persistence(data, observation)
            drift = effects(PERIOD_EFFECTS, data.design.periods, observation.drift, persistence)
        output = self.solve(values)
        for name, value in output.derived.items():
            numpyro.deterministic(name, value)
        # Parameters that break a limit, or the solver, have no probability.
        possible = jnp.isfinite(output.predictions).all()
        numpyro.factor("possible", jnp.where(possible, 0.0, -jnp.inf))
        self._observe(observation, jnp.where(possible, output.predictions, 0.0), drift, observed)

    def _observe(self, observation: Observation, flat: Array, drift: Array, observed: bool) -> None:
        import numpyro
        from numpyro import distributions

        def site(name: str, distribution: Any, data: Numbers, known: Any = True) -> None:
            numpyro.sample(name, distribution.mask(known), obs=data if observed else None)

        data = self.data
        predictions = data.design.split(flat)
        mean = jnp.exp(likelihood.log_means(data, observation, predictions.log_cases) + drift)
        numpyro.deterministic("expected_cases", mean)
        counts = distributions.NegativeBinomial2(mean, observation.overdispersion**-2)
        site("cases", counts, data.counts, data.known > 0)
        if data.design.groups:
            weights = likelihood.split_concentration(data, observation, predictions.log_shares)
            totals = data.group_counts.sum(axis=1).astype(int)
            split = distributions.DirichletMultinomial(weights, totals)
            site("group_cases", split, data.group_counts, totals > 0)
        if data.design.survey_days:
            share = likelihood.positive_share(observation, predictions.prevalence_logits)
            site(
                "surveys",
                distributions.Binomial(data.tested.astype(int), share),
                data.positive,
            )
        if data.design.eir_spans:
            measured = distributions.Normal(predictions.log_eirs, data.eir_spreads)
            site("log_eir", measured, data.eir_centres)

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

    def solve(self, values: Mapping[str, Any], exact: bool = False) -> ModelOutput:
        """By the tuned solver, or with `exact` by the adaptive one."""
        model, times = self.model_at(values), self.data.design.times()
        effects = jnp.asarray(values[YEAR_EFFECTS]) if self.years else None
        timeline, start = history(model, times[0], effects, self.years.start)
        solution = (
            integrate_adaptive(timeline, start, times)
            if exact
            else integrate_fixed(timeline, start, times, self.step)
        )
        predictions, rates = self._read(model, timeline, solution)
        if "r0" in self.priors:
            path = str(model.abundance_path())
            derived = {path: model.parameters()[path]}
        else:
            derived = {"r0": system_r0(model.system())}
        valid = model.is_valid()
        # An unstable step swings compartments far below zero before they overflow.
        solved = solution.states.min() > -1e-3 * solution.states.max()
        return ModelOutput(jnp.where(valid & solved, predictions, jnp.nan), rates, derived, valid)

    def _read(
        self, model: Model, timeline: Timeline, solution: Solution
    ) -> tuple[Array, dict[str, Array]]:
        design, population = self.data.design, self.data.population
        times, people = design.times(), jnp.array([*model.people_by_group().values()])

        def reading(time: Numbers, state: Array) -> tuple[dict[str, Array], Array]:
            system = timeline.before(time)
            return State.of(system, state).rates(), system.infected_by_group(state)

        rates, infected = jax.vmap(reading)(times, solution.states)
        edges, cases = np.searchsorted(times, design.edges), solution.cases[1:]
        if len(cases) > design.periods:
            period = np.repeat(np.arange(design.periods), np.diff(edges))
            cases = jax.ops.segment_sum(cases, period, design.periods, indices_are_sorted=True)
        total = cases.sum(axis=1)
        predictions = [_log(total if population is None else total * population / people.sum())]
        if design.groups:
            counted = _log(cases @ np.array(design.group_cells, dtype=float).T)
            predictions.append((counted - _log(total)[:, None]).ravel())
        if design.survey_days:
            cells = np.array(design.survey_cells, dtype=float)
            found = (infected[np.searchsorted(times, design.survey_days)] * cells).sum(axis=1)
            predictions.append(_log(found) - _log(cells @ people - found))
        if design.eir_spans:
            predictions.append(_log(design.eir_weights() @ rates["eir"]))
        del rates["incidence"]
        return jnp.concatenate(predictions), {name: each[edges[1:]] for name, each in rates.items()}


def with_r0(model: Model, r0: Any) -> Model:
    """The model with the mosquito abundance that gives this R0."""
    path = str(model.abundance_path())
    return model.substitute({path: r0 / system_r0(model.substitute({path: 1.0}).system())})


def _log(amount: Array) -> Array:
    return jnp.log(jnp.maximum(amount, 0) + _FLOOR)
