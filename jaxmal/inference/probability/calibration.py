"""The probability model: priors, the solved ODE, and the observation model."""

from collections import OrderedDict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers, Scalar, array_module
from jaxmal.analysis.projection import Run, project
from jaxmal.analysis.reproduction import system_r0, uncontrolled_r0
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.probability import observation
from jaxmal.inference.probability.abundance import require_proportional, with_r0
from jaxmal.inference.probability.autoregression import AR1
from jaxmal.inference.probability.distributions import NegativeBinomial
from jaxmal.inference.probability.nuisance import PERIOD_EFFECTS, YEAR_EFFECTS, Nuisance
from jaxmal.inference.probability.observed import EirMeasurement, ObservedData
from jaxmal.inference.probability.predictions import Course, predicted
from jaxmal.inference.probability.priors import Prior
from jaxmal.inference.probability.years import YearEffects
from jaxmal.models.base import Model
from jaxmal.models.system import CASES, IMPORTED, RELAPSES, origin_shares
from jaxmal.solve.fixed import LONGEST_STEP

# Enough for a point and its Jacobian, with the usual priors and five years of data.
_LANES = 16


class ModelOutput(NamedTuple):
    """What one set of parameters implies.

    Attributes:
        predictions: Flat; see `Design.split`. NaN if the solver failed or a limit is broken.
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
        run: The times of the data, and the solver's step.
        years: Those with an effect of their own, from 0. The first holds through the burn-in.
        drifts: Whether each period has one.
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
        """Its step is yet to be chosen."""
        # A fitted parameter's own value must not matter, or a saved study would not fit the same.
        centred, years = {path: prior.median for path, prior in priors.items()}, range(0)
        model = model.taking(centred).without_idle_interventions(keep=priors)
        nuisance = nuisance.taking(centred)
        if "r0" in priors:
            require_proportional(model)
        first_year = series.start[0].item().year - 1
        if nuisance.variation.spread > 0 and model.abundance_paths():
            years = range(series.end[-1].item().year + 2 - first_year)
        data = ObservedData.of(series, model, eirs)
        drifts = bool(nuisance.observation.drift)
        steady = tuple(name for name, each in model.interventions.items() if each.coverage)
        options = {"tests": data.design.tests, "over_time": False, "checked": False}
        run = Run.of(data.design.times, LONGEST_STEP, first_year, **options)
        return cls(model, nuisance, data, run, tuple(priors.items()), years, drifts, steady)

    @property
    def step(self) -> float:
        """The solver's, in days."""
        assert isinstance(self.run.step, float)
        return self.run.step

    @property
    def first_year(self) -> Scalar:
        """The calendar year of the first of the `years`."""
        return self.run.first_year

    @property
    def lanes(self) -> int:
        """How many sets of values a CPU solves at once."""
        return _LANES if self.run.splits(self.model) else 1

    def __hash__(self) -> int:
        # Arrays have no hash, and samplers key their compilations on the model.
        return id(self)

    def __eq__(self, other: object) -> bool:
        return self is other

    @property
    def priors(self) -> dict[str, Prior]:
        return dict(self.fitted)

    def __call__(self, observed: bool = True) -> None:
        """With `observed=False` the data are drawn, as `numpyro.infer.Predictive` needs."""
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
        """The processes that the model has, by sample site."""
        design, found = self.data.design, dict[str, AR1 | YearEffects]()
        if self.years:
            found[YEAR_EFFECTS] = nuisance.variation.process(len(self.years))
        if self.drifts:
            found[PERIOD_EFFECTS] = nuisance.observation.drift_process(
                design.periods, design.period_days
            )
        return found

    def with_random_effects(
        self, draws: Mapping[str, np.ndarray], generator: np.random.Generator
    ) -> dict[str, np.ndarray]:
        """Rows of draws, with an effect drawn for each year and period that has none yet."""
        found, none = dict(draws), np.zeros((len(next(iter(draws.values()))), 0))
        for name, process in self.random_effects(self.nuisance.for_draws(draws)).items():
            found[name] = process.continued(draws.get(name, none), generator)[:, : process.size]
        return found

    def sites(
        self, draws: Mapping[str, np.ndarray], predictions: Numbers
    ) -> dict[str, observation.Site]:
        """The distributions of the data, for a stack of draws on the host."""
        parameters, drift = self.nuisance.for_draws(draws), draws.get(PERIOD_EFFECTS, 0.0)
        return observation.sites(self.data, parameters, predictions, drift)

    def counts(self, draws: Mapping[str, np.ndarray], predictions: Numbers) -> NegativeBinomial:
        """That of the counts alone."""
        parameters, drift = self.nuisance.for_draws(draws), draws.get(PERIOD_EFFECTS, 0.0)
        return observation.counts(self.data, parameters.observation, predictions, drift)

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

    def solve(self, values: Mapping[str, Any]) -> ModelOutput:
        """Solve the ODE with these values, and work out what could have been observed."""
        model, clinic = self.model_at(values), self.nuisance.taking(values).observation
        course = self._course(model, values)
        patients = outside = course.patients(clinic.other_fevers)
        if clinic.outside_share is not None:
            if model.has_rounds():
                beyond = self._course(self._without_rounds(model), values)
                outside = beyond.patients(clinic.other_fevers)
            patients += clinic.outside_share / (1 - clinic.outside_share) * outside
        people = jnp.array([*model.people_by_group().values()])
        predictions, rates = predicted(self.data, course, patients, people)
        derived: dict[str, Any]
        if "r0" in self.priors:
            derived = {path: model.parameters()[path] for path in model.abundance_paths()}
        else:
            derived = {"r0": system_r0(model.system())}
        derived |= uncontrolled_r0(model)
        if model.has_hypnozoites:
            totals = patients.sum(axis=(0, 2))
            derived |= origin_shares(totals[CASES], totals[RELAPSES], totals[IMPORTED])
        valid = model.is_valid()
        solved = valid & jnp.isfinite(patients).all()
        incidence = course.patients(None)[:, CASES].sum(axis=1) / people.sum()
        predictions = jnp.where(solved, predictions, jnp.nan)
        return ModelOutput(predictions, rates, derived, valid, incidence)

    def _course(self, model: Model, values: Mapping[str, Any]) -> Course:
        model = model.counting_severe(bool(self.data.design.severe)).counting_origins()
        effects = values[YEAR_EFFECTS] if self.years else None
        return Course(self.data.design, project(model, self.run, effects))

    def _without_rounds(self, model: Model) -> Model:
        kept = ((name, model.interventions[name].with_fields(rounds=())) for name in self.steady)
        return model.with_fields(interventions=OrderedDict(kept))


# NumPyro runs a model several times outside `jit`, where each operation would compile alone.
@jax.jit
def _solved(calibration: Calibration, values: dict[str, Array]) -> ModelOutput:
    return calibration.solve(values)
