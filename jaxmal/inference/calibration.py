"""The probability model: priors, the solved ODE, and negative binomial counts."""

import dataclasses
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array
from numpyro import distributions

from jaxmal.analysis.equilibria import State
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.simulation import busiest_jacobians
from jaxmal.data.series import CaseSeries
from jaxmal.inference.history import RUN_IN_DAYS, history
from jaxmal.inference.nuisance import Nuisance
from jaxmal.inference.priors import Prior
from jaxmal.models.base import Model
from jaxmal.solve import Solution
from jaxmal.solve.adaptive import integrate_adaptive
from jaxmal.solve.fixed import integrate_fixed, stable_step
from jaxmal.units import to_days

YEAR_EFFECTS = "variation.effects"
# The negative binomial's gradient is NaN at a mean of 0.
_LEAST_MEAN = 1e-10
STEP_DRAWS = 64


class Course(NamedTuple):
    """What one set of parameters implies for each period."""

    expected_cases: Array
    rates: dict[str, Array]  # prevalence and the EIR, at the period's end


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """A model to be fitted to one series. Calling it runs the NumPyro model.

    Its sample sites are the keys of `priors`, "variation.effects" and "cases". A prior on "r0"
    stands in for one on mosquito abundance, which is then worked out from it.
    """

    model: Model
    nuisance: Nuisance
    priors: Mapping[str, Prior]
    series: CaseSeries
    given_step: float | None = None

    def __call__(self, observed: bool = True) -> None:
        """With `observed=False` the counts are drawn, as `numpyro.infer.Predictive` needs."""
        values = {
            path: numpyro.sample(path, prior.distribution()) for path, prior in self.priors.items()
        }
        model, nuisance = self.with_values(values)
        if self.years:
            effects = distributions.Normal(0.0, nuisance.variation.spread).expand([len(self.years)])
            values[YEAR_EFFECTS] = numpyro.sample(YEAR_EFFECTS, effects.to_event(1))
        for name, value in self.derived(values).items():
            numpyro.deterministic(name, value)
        mean = numpyro.deterministic("expected_cases", self.course(values).expected_cases)
        # Parameters that break a limit, or the solver, have no probability.
        possible = model.is_valid() & jnp.isfinite(mean).all()
        numpyro.factor("possible", jnp.where(possible, 0.0, -jnp.inf))
        counts = count_distribution(jnp.where(possible, mean, 1.0), nuisance)
        cases = self.series.cases
        if observed:
            numpyro.sample("cases", counts.mask(~np.isnan(cases)), obs=np.nan_to_num(cases))
        else:
            numpyro.sample("cases", counts)

    @cached_property
    def edges(self) -> np.ndarray:
        """The start of the run-in, then the edges of the periods."""
        edges = to_days(np.append(self.series.start, self.series.end[-1] + 1))
        return np.append(edges[0] - RUN_IN_DAYS, edges)

    @cached_property
    def years(self) -> range:
        """The calendar years with an effect of their own. The first holds through the run-in."""
        varies = "variation.spread" in self.priors or self.nuisance.variation.spread > 0
        if not varies or self.model.abundance_path() is None:
            return range(0)
        return range(self.series.start[0].item().year - 1, self.series.end[-1].item().year + 2)

    @cached_property
    def step(self) -> float:
        """By default, the longest that is stable for nine in ten draws from the priors' bulk."""
        return self.given_step or float(np.quantile(self._prior_steps[1], 0.1))

    def hopeful_step(self) -> float:
        """Like `step`, but less shortened for forces of infection that the data may rule out."""
        uninfected, endemic = self._prior_steps
        return self.given_step or float(
            min(np.quantile(uninfected, 0.1), np.quantile(endemic, 0.3))
        )

    def stable_steps(self, draws: Mapping[str, np.ndarray]) -> tuple[list[float], list[float]]:
        """The longest stable step for each draw: with no infection, and at any time."""
        with jax.ensure_compile_time_eval():
            stacks = np.asarray(self._jacobians({path: draws[path] for path in self.priors}))
        return [stable_step(each[::2]) for each in stacks], [stable_step(each) for each in stacks]

    @cached_property
    def _jacobians(self) -> Callable[[dict[str, np.ndarray]], Array]:
        return jax.jit(jax.vmap(lambda values: busiest_jacobians(self.with_values(values)[0])))

    @cached_property
    def _prior_steps(self) -> tuple[list[float], list[float]]:
        scores = np.random.default_rng(0).uniform(-2.5, 2.5, (len(self.priors), STEP_DRAWS))
        draws = map(Prior.at_score, self.priors.values(), scores)
        return self.stable_steps(dict(zip(self.priors, draws, strict=True)))

    def with_values(self, values: Mapping[str, Any]) -> tuple[Model, Nuisance]:
        model, nuisance = self.model.taking(values), self.nuisance.taking(values)
        if "r0" in self.priors and "r0" in values:
            model = with_r0(model, values["r0"])
        return model, nuisance

    def derived(self, values: Mapping[str, Any]) -> dict[str, Array]:
        """R0 or mosquito abundance, whichever was not sampled."""
        model, _ = self.with_values(values)
        if "r0" in self.priors:
            path = str(model.abundance_path())
            return {path: model.parameters()[path]}
        return {"r0": system_r0(model.system())}

    def course(self, values: Mapping[str, Any], exact: bool = False) -> Course:
        """By the tuned solver, or with `exact` by the adaptive one."""
        model, nuisance = self.with_values(values)
        effects = jnp.asarray(values[YEAR_EFFECTS]) if self.years else None
        timeline, start = history(model, self.edges[0], effects, self.years.start)
        solution: Solution = (
            integrate_adaptive(timeline, start, self.edges, tolerance=1e-9)
            if exact
            else integrate_fixed(timeline, start, self.edges, self.step)
        )
        cases = nuisance.observation.reporting * solution.cases[1:].sum(axis=1)
        if self.series.population is not None:
            cases = cases * self.series.population / model.system().population()
        rates = jax.vmap(lambda time, state: State.of(timeline.before(time), state).rates())(
            self.edges[2:], solution.states[2:]
        )
        return Course(cases, {name: rates[name] for name in rates if name != "incidence"})


def with_r0(model: Model, r0: Any) -> Model:
    """The model with the mosquito abundance that gives this R0."""
    path = str(model.abundance_path())
    return model.substitute({path: r0 / system_r0(model.substitute({path: 1.0}).system())})


def count_distribution(mean: Array, nuisance: Nuisance) -> Any:
    concentration = nuisance.observation.overdispersion**-2
    return distributions.NegativeBinomial2(jnp.maximum(mean, 0) + _LEAST_MEAN, concentration)
