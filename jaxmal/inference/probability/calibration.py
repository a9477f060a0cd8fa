"""The probability model of one place, which joins priors, the ODE and the observation model.

There are two kinds of random effect. Each year has a factor on mosquito numbers, and each period
has a factor on its count, which is called the drift. A parameter is named by its dotted path, and
its score is its distance from its prior's centre, in standard deviations.
"""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, array_module
from jaxmal.analysis.projection import Run, project
from jaxmal.analysis.reproduction import system_r0, uncontrolled_r0
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.probability import observation
from jaxmal.inference.probability.abundance import require_proportional, with_r0
from jaxmal.inference.probability.autoregression import AR1
from jaxmal.inference.probability.distributions import NegativeBinomial
from jaxmal.inference.probability.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS, Nuisance
from jaxmal.inference.probability.observed import EirMeasurement, ObservedData
from jaxmal.inference.probability.predictions import Solution, predict_data
from jaxmal.inference.probability.priors import Prior
from jaxmal.inference.probability.years import YearEffects
from jaxmal.models.base import Model
from jaxmal.models.system import CASES, IMPORTED, RELAPSES, origin_shares
from jaxmal.solve.fixed import LONGEST_RK4_STEP

# Enough for a point and its finite differences, with the usual priors and five years of data.
_LANES = 16


class ModelOutput(NamedTuple):
    """The result of solving the model with one set of parameter values.

    Attributes:
        predictions: The `Predictions` as one flat array, which `Design.split` takes apart. They
            are NaN if the solver failed or a limit is broken.
        rates: Prevalence and the EIR at each period's end.
        derived: R0 or mosquito abundance, whichever was not sampled. A model with relapses adds its
            R0 with no control, and the origins of the cases in all the periods.
        valid: Whether the parameters meet the model's limits.
        incidence: The episodes for each person in each period, recorded or not.
    """

    predictions: Numbers
    rates: Mapping[str, Numbers]
    derived: dict[str, Numbers]
    valid: Numbers
    incidence: Numbers | None = None


class Calibration(eqx.Module):
    """A model to be fitted to one place. Calling it runs the NumPyro model.

    A prior on "r0" stands in for one on mosquito abundance, which is then worked out from it.

    Attributes:
        nuisance: The parameters of the observation model, the years' variation and the burden.
        run: The times of the data, and the solver's step.
        fitted: The path and the prior of each fitted parameter.
        years: The years that have a random effect, counted from `run.first_year`. The first effect
            holds through the burn-in.
        drifts: Whether each period has a random effect on its count.
        steady: The interventions that have a coverage before any round.
    """

    model: Model
    nuisance: Nuisance
    data: ObservedData
    run: Run
    fitted: tuple[tuple[str, Prior], ...] = eqx.field(static=True)
    years: range = eqx.field(static=True)
    drifts: bool = eqx.field(static=True)
    steady: tuple[str, ...] = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        model: Model,
        nuisance: Nuisance,
        priors: Mapping[str, Prior],
        series: CaseSeries,
        eirs: Sequence[EirMeasurement] = (),
    ) -> Self:
        """Build the probability model of a series. The solver's step is left at its longest.

        `solving.with_step` sets a step that is stable for the model.
        """
        # A fitted parameter's own value must not matter, or a saved study would not fit the same.
        centred = {path: prior.median for path, prior in priors.items()}
        model = model.taking(centred).without_idle_interventions(keep=priors)
        nuisance = nuisance.taking(centred)
        if "r0" in priors:
            require_proportional(model)
        first_year = series.start[0].item().year - 1
        years = range(0)
        if nuisance.variation.spread > 0 and model.abundance_paths():
            years = range(series.end[-1].item().year + 2 - first_year)
        data = ObservedData.of(series, model, eirs)
        drifts = bool(nuisance.observation.drift)
        steady = tuple(
            name for name, intervention in model.interventions.items() if intervention.coverage
        )
        options = {"tests": data.design.tests, "over_time": False, "checked": False}
        run = Run.of(data.design.times, LONGEST_RK4_STEP, first_year, **options)
        return cls(model, nuisance, data, run, tuple(priors.items()), years, drifts, steady)

    @property
    def step(self) -> float:
        """The solver's step, in days."""
        assert isinstance(self.run.step, float)
        return self.run.step

    @property
    def lanes(self) -> int:
        """The number of parameter sets that a CPU solves in one batch."""
        return _LANES if self.run.splits(self.model) else 1

    def __hash__(self) -> int:
        # Arrays have no hash, and samplers key their compilations on the model.
        return id(self)

    def __eq__(self, other: object) -> bool:
        return self is other

    @property
    def priors(self) -> dict[str, Prior]:
        """The prior of each fitted parameter, by path."""
        return dict(self.fitted)

    def __call__(self, observed: bool = True) -> None:
        """Run the NumPyro model. With `observed=False` the data are drawn, for `Predictive`."""
        import numpyro

        values = {path: numpyro.sample(path, prior.distribution()) for path, prior in self.fitted}
        nuisance = self.nuisance.taking(values)
        for name, process in self.random_effects(nuisance).items():
            values[name] = numpyro.sample(name, process.to_numpyro())
        output = _solved(self, values)
        for name, value in output.derived.items():
            numpyro.deterministic(name, value)
        # Parameters that break a limit, or the solver, have no probability.
        possible = jnp.isfinite(output.predictions).all() & nuisance.is_valid()
        numpyro.factor("possible", jnp.where(possible, 0.0, -jnp.inf))
        predictions = jnp.where(possible, output.predictions, 0.0)
        sites = observation.sites(self.data, nuisance, predictions, values.get(PERIOD_EFFECTS, 0.0))
        numpyro.deterministic("expected_cases", sites[observation.CASES].distribution.mean)  # type: ignore[union-attr]
        for name, site in sites.items():
            distribution = site.distribution.to_numpyro().mask(site.known)
            numpyro.sample(name, distribution, obs=site.observed if observed else None)

    def random_effects(self, nuisance: Nuisance) -> dict[str, AR1 | YearEffects]:
        """Return the processes of the years' effects and the drift, where used, by sample site."""
        design = self.data.design
        processes: dict[str, AR1 | YearEffects] = {}
        if self.years:
            processes[YEAR_EFFECTS] = nuisance.variation.process(len(self.years))
        if self.drifts:
            processes[PERIOD_EFFECTS] = nuisance.observation.drift_process(
                design.periods, design.period_days
            )
        return processes

    def with_random_effects(
        self, draws: Mapping[str, np.ndarray], generator: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Return the draws with an effect simulated for each year and period that lacks one."""
        completed = dict(draws)
        count = len(next(iter(draws.values())))
        for name, process in self.random_effects(self.nuisance.for_draws(draws)).items():
            known = draws.get(name, np.zeros((count, 0)))
            completed[name] = process.continued(known, generator)[:, : process.size]
        return completed

    def sites(
        self, draws: Mapping[str, np.ndarray], predictions: Numbers
    ) -> dict[str, observation.Site]:
        """Return each kind of data with its distribution, for a stack of draws in NumPy."""
        drift = draws.get(PERIOD_EFFECTS, 0.0)
        return observation.sites(self.data, self.nuisance.for_draws(draws), predictions, drift)

    def counts(self, draws: Mapping[str, np.ndarray], predictions: Numbers) -> NegativeBinomial:
        """Return the distribution of the recorded cases, for a stack of draws in NumPy."""
        parameters = self.nuisance.for_draws(draws)
        drift = draws.get(PERIOD_EFFECTS, 0.0)
        return observation.counts(self.data, parameters.observation, predictions, drift)

    def at_scores(self, scores: np.ndarray) -> dict[str, Any]:
        """Return values by path for [fitted, rows] of scores, with every year's effect at 0."""
        pairs = zip(self.fitted, scores, strict=True)
        values = {path: prior.at_score(row) for (path, prior), row in pairs}
        return values | {YEAR_EFFECTS: np.zeros((scores.shape[1], len(self.years)))}

    def flat(self, values: Mapping[str, Any]) -> Numbers:
        """Join the fitted parameters, and then the years' effects, along a last axis."""
        xp = array_module(dict(values))
        years = [values[YEAR_EFFECTS]] if self.years else []
        parameters = [xp.asarray(values[path])[..., None] for path in self.priors]
        return xp.concatenate([*parameters, *years], axis=-1)

    def named(self, flat: Numbers) -> dict[str, Numbers]:
        """Split an array that `flat` made back into values by path."""
        values = {path: flat[..., index] for index, path in enumerate(self.priors)}
        return values | ({YEAR_EFFECTS: flat[..., len(self.fitted) :]} if self.years else {})

    def model_at(self, values: Mapping[str, Any]) -> Model:
        """Return the model with these values. A fitted "r0" sets its mosquito numbers."""
        model = self.model.taking(values)
        return with_r0(model, values["r0"]) if "r0" in self.priors and "r0" in values else model

    def solve(self, values: Mapping[str, Any]) -> ModelOutput:
        """Solve the ODE with these values, and work out what could have been observed."""
        model = self.model_at(values)
        clinic = self.nuisance.taking(values).observation
        solution = self._project(model, values)
        patients = solution.patients(clinic.other_fevers)
        if clinic.outside_share is not None:
            # Patients from outside the area have its transmission, but none of its rounds.
            outside = patients
            if model.has_rounds():
                without_rounds = self._project(self._without_rounds(model), values)
                outside = without_rounds.patients(clinic.other_fevers)
            patients += clinic.outside_share / (1 - clinic.outside_share) * outside
        people = jnp.array([*model.people_by_group().values()])
        predictions, rates = predict_data(self.data, solution, patients, people)
        derived: dict[str, Any]
        if "r0" in self.priors:
            derived = model.abundance_values()
        else:
            derived = {"r0": system_r0(model.system())}
        derived |= uncontrolled_r0(model)
        if model.has_hypnozoites:
            totals = patients.sum(axis=(0, 2))
            derived |= origin_shares(totals[CASES], totals[RELAPSES], totals[IMPORTED])
        valid = model.is_valid()
        solved = valid & jnp.isfinite(patients).all()
        incidence = solution.patients(None)[:, CASES].sum(axis=1) / people.sum()
        predictions = jnp.where(solved, predictions, jnp.nan)
        return ModelOutput(predictions, rates, derived, valid, incidence)

    def _project(self, model: Model, values: Mapping[str, Any]) -> Solution:
        """Solve the model through the data's times, counting what the data need."""
        model = model.counting_severe(bool(self.data.design.severe)).counting_origins()
        effects = values[YEAR_EFFECTS] if self.years else None
        return Solution(self.data.design, project(model, self.run, effects))

    def _without_rounds(self, model: Model) -> Model:
        """Return the model with only the coverage that it had before any round."""
        steady = ((name, model.interventions[name].with_fields(rounds=())) for name in self.steady)
        return model.with_fields(interventions=OrderedDict(steady))


# NumPyro runs a model several times outside `jit`, where each operation would compile alone.
@jax.jit
def _solved(calibration: Calibration, values: dict[str, Array]) -> ModelOutput:
    return calibration.solve(values)
