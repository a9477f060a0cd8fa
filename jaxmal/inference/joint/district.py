"""One district in the joint fit: from its unknowns to what its records and surveys would show.

An argument called `rows` is [sets, unknowns]: each row is one whole vector of the district's
`Unknowns`, such as one draw. The patients are the model's episodes, and the other fevers of people
who carry parasites.

Besides the model's parameters, the unknowns hold log factors on each year's mosquito numbers
(`YEARS`), a factor on each product's effects in each year (`EFFECTIVENESS`), and a log factor on
how long each product lasts (`DURABILITY`). A product is one make of net, spray or drug.
"""

import dataclasses
import functools
import itertools
from collections import OrderedDict
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from jaxmal._core.devices import each_row, take_rows
from jaxmal._core.packing import Packed, pack
from jaxmal._core.parameters import Numbers, array_module
from jaxmal.data.series.case_series import CaseSeries
from jaxmal.inference.fitting import diagnostics
from jaxmal.inference.joint.products import Rounds, teaches
from jaxmal.inference.joint.ridge import GRID, Ridges
from jaxmal.inference.joint.surveys import incidence_logit
from jaxmal.inference.joint.unknowns import DURABILITY, EFFECTIVENESS, YEARS, Unknowns
from jaxmal.inference.probability.calibration import Calibration, ModelOutput
from jaxmal.inference.probability.nuisance import (
    OTHER_FEVERS,
    OUTSIDE_SHARE,
    YEAR_EFFECTS,
    Nuisance,
)
from jaxmal.inference.probability.observed import IMPORTATION, Design
from jaxmal.inference.probability.priors import ANY_PRIOR, Prior
from jaxmal.inference.probability.solving import solve, solve_each, with_step
from jaxmal.interventions.packages import Delivery
from jaxmal.interventions.schedule import with_spare_rounds
from jaxmal.models.base import Model
from jaxmal.solve.splitting import LONG_STEP

_TINY = 1e-9
# The grid of EIRs in `Ridges` ends at this many a year.
_HIGHEST_EIR = 1000.0
# That grid begins where the recorded cases would be this many times the model's patients.
_MOST_REPORTING = 8.0


class PredictionRows(NamedTuple):
    """Where each kind of prediction stands in the vector of a district's predictions.

    Attributes:
        counts: The log of each period's patients.
        groups: The logit of each period's share in the first counted group. It may be empty.
        eir: The log of the mean EIR a year, over the periods with a count.
    """

    counts: slice
    groups: slice
    eir: int

    @classmethod
    def of(cls, design: Design) -> Self:
        end = design.periods * (1 + bool(design.groups))
        return cls(slice(0, design.periods), slice(design.periods, end), end)

    @property
    def size(self) -> int:
        return self.eir + 1


class Setting(NamedTuple):
    """The level of a district's malaria, with a value for each row of its unknowns.

    Attributes:
        log_numbers: The log of a factor on mosquito numbers.
        imports: The rate of imported infections, or None where the study gives its own.
        other_fevers: The fevers of other causes that a person has in a year.
    """

    log_numbers: np.ndarray
    imports: np.ndarray | None
    other_fevers: np.ndarray


@dataclasses.dataclass(frozen=True, eq=False)
class DistrictModel:
    """A district's model and data.

    Attributes:
        calibration: The model and its data, as a single place's fit holds them. The periods run on
            after the counts, and every path that `values` returns counts as a fitted parameter.
        rounds: The campaigns from which its model's interventions were made. There is one of those
            for each programme, such as all kinds of net.
        estimated: Flags the periods of the year that a national estimate of cases is for.
    """

    calibration: Calibration
    unknowns: Unknowns
    rounds: Rounds
    estimated: np.ndarray

    @classmethod
    def of(
        cls,
        model: Model,
        nuisance: Nuisance,
        series: CaseSeries,
        unknowns: Unknowns,
        rounds: Rounds,
        estimated: np.ndarray,
        travels: bool,
    ) -> Self:
        """Build a district's model. With `travels`, each `Setting` brings imported infections."""
        drawn = [*model.abundance_paths(), OTHER_FEVERS, *[IMPORTATION] * travels]
        priors = unknowns.parameters | dict.fromkeys(drawn, ANY_PRIOR)
        calibration = with_step(Calibration.of(model, nuisance, priors, series), LONG_STEP)
        run = dataclasses.replace(calibration.run, dtype="float32")
        # The fit multiplies the mosquito numbers of the model as it was given.
        abundance = model.abundance_values()
        # Steady nets matter only to patients from outside, and would cost a second compilation.
        steady = () if nuisance.observation.outside_share is None else calibration.steady
        model = calibration.model.substitute(abundance)
        calibration = dataclasses.replace(calibration, model=model, run=run, steady=steady)
        return cls(_fitting_rounds(calibration, unknowns), unknowns, rounds, estimated)

    def without(self, programme: str, left_out: Sequence[Delivery]) -> Self:
        """Return the district as it would have been without these rounds of one programme.

        Rounds that reach nobody take their place, so that nothing is compiled again.
        """
        model, days = self.calibration.model, {each.day for each in left_out}
        deliveries, intervention = self.rounds[programme], model.interventions[programme]
        kept = [n for n, each in enumerate(deliveries) if each.day not in days]
        fewer = intervention.with_fields(rounds=tuple(intervention.rounds[n] for n in kept))
        changed = {
            programme: with_spare_rounds(fewer, len(intervention.rounds), intervention.rounds[-1])
        }
        model = model.with_fields(interventions=OrderedDict({**model.interventions, **changed}))
        calibration = dataclasses.replace(self.calibration, model=model)
        rounds = {**self.rounds, programme: [deliveries[n] for n in kept]}
        return type(self)(
            _fitting_rounds(calibration, self.unknowns), self.unknowns, rounds, self.estimated
        )

    @functools.cached_property
    def _packed(self) -> Packed[Calibration]:
        return pack(self.calibration)

    @functools.cached_property
    def _abundance(self) -> dict[str, float]:
        model = self.calibration.model
        values = model.parameters()
        return {path: float(values[path]) for path in model.abundance_paths()}

    @functools.cached_property
    def columns(self) -> np.ndarray:
        """The numbers of the unknowns that change this district's solution."""
        unknowns, products = self.unknowns, self.unknowns.products
        columns = [unknowns.at(path) for path in unknowns.parameters]
        columns += [unknowns.at(YEARS) + year for year in self.calibration.years]
        for delivery in itertools.chain(*self.rounds.values()):
            product = products.number(delivery)
            # Leave out a round that is too early or too late for the counts to show its effect.
            if product is not None and teaches(delivery, products.start, products.end):
                cell = product * products.years + products.year(delivery.day)
                columns += [unknowns.at(EFFECTIVENESS) + cell, unknowns.at(DURABILITY) + product]
        return np.unique(columns)

    def shared_values(self, rows: np.ndarray, setting: Setting) -> dict[str, np.ndarray]:
        """Turn rows of unknowns into parameter values by path, leaving out those of rounds.

        These values hold whatever the campaigns, so that the past and every plan can share them.
        """
        unknowns, factor = self.unknowns, array_module(rows).exp(setting.log_numbers)
        values = {path: factor * value for path, value in self._abundance.items()}
        if setting.imports is not None:
            values[IMPORTATION] = setting.imports
        for path, prior in unknowns.parameters.items():
            values[path] = prior.at_score(rows[:, unknowns.at(path)])
        return values | {
            OTHER_FEVERS: setting.other_fevers,
            YEAR_EFFECTS: rows[:, unknowns.columns[YEARS]],
        }

    def values(self, rows: np.ndarray, setting: Setting) -> dict[str, np.ndarray]:
        """Turn rows of unknowns into all the values that a solve needs, by parameter path."""
        values = self.shared_values(rows, setting)
        values[YEAR_EFFECTS] = values[YEAR_EFFECTS][:, : len(self.calibration.years)]
        interventions = self.calibration.model.interventions
        return values | self.unknowns.product_draws(rows).values(interventions, self.rounds)

    def solve(self, rows: np.ndarray, setting: Setting) -> ModelOutput:
        """Solve the ODE for each row of unknowns."""
        flat = self.calibration.flat(self.values(rows, setting))
        output: ModelOutput = each_row(solve, self._packed, flat, self.calibration.lanes)
        return output

    def solver_error(self, rows: np.ndarray, setting: Setting, output: ModelOutput) -> float:
        """Return the largest relative error of `output`'s first rows, against an exact solve."""
        first = np.arange(diagnostics.CHECKED_DRAWS)
        flat = self.calibration.flat(self.values(rows[first], take_rows(setting, first)))
        exact, approximate = (
            np.exp(self.calibration.data.design.split(each.predictions).log_cases)
            for each in (solve_each(self.calibration, flat, exact=True), take_rows(output, first))
        )
        return diagnostics.largest_error(approximate, exact)

    def predictions(self, output: ModelOutput) -> np.ndarray:
        """Return each solved model's predictions as [sets, `PredictionRows`]."""
        data = self.calibration.data
        predicted = data.design.split(np.asarray(output.predictions))
        groups = np.exp(predicted.log_shares[..., :1]).reshape(len(predicted.log_cases), -1)
        eir = np.average(output.rates["eir"], axis=1, weights=data.known)
        return np.column_stack(
            [predicted.log_cases, _logit(groups), np.log(np.maximum(eir, _TINY))]
        )

    def surveyed(self, output: ModelOutput) -> np.ndarray:
        """Predict each survey and then the estimate of cases, as logits.

        The result is [sets, occasions], where an occasion is a survey's month, ages and test.
        """
        logits = self.calibration.data.design.split(output.predictions).prevalence_logits
        positive = self.calibration.nuisance.observation.test_sensitivity * special.expit(logits)
        episodes = np.asarray(output.incidence)[:, self.estimated].sum(axis=1)
        return np.column_stack([_logit(positive), incidence_logit(episodes)])

    def ridge(
        self, rows: np.ndarray, setting: Setting, r0: Prior | None
    ) -> tuple[Ridges, np.ndarray]:
        """Trace the district's ridge: what it would record and surveys would find, at each EIR.

        Counts fit equally well along it, since more infection can go with less of it recorded. Its
        `episodes`, and the `carriers` whom one other fever a year would add, are per recorded case.

        The `setting` must have rising mosquito numbers. Returns one district's part of `Ridges`,
        and the log of mosquito numbers at each point of its grid.
        """
        data, output = self.calibration.data, self.solve(rows, setting)
        predictions, reported = self.predictions(output), data.known * data.completeness
        for_each_case, log_eir = reported / np.sum(data.counts), predictions[:, -1]
        patients = np.exp(predictions[:, : len(reported)]) @ for_each_case
        fixed = self.calibration.nuisance.observation.outside_share
        outside = self.values(rows, setting).get(OUTSIDE_SHARE, 0.0 if fixed is None else fixed)
        cases = np.asarray(output.incidence) * np.asarray(data.population)
        episodes = cases @ for_each_case / (1 - np.asarray(outside))
        carriers = np.maximum(patients - episodes, _TINY) / np.maximum(setting.other_fevers, _TINY)
        lowest = log_eir[max(int(np.argmax(patients > 1 / _MOST_REPORTING)) - 1, 0)]
        grid = np.linspace(lowest, min(log_eir[-1], np.log(_HIGHEST_EIR)), GRID)

        def along(values: Numbers) -> np.ndarray:
            return np.interp(grid, log_eir, values)

        log_prior = np.zeros(GRID)
        if r0 is not None:
            log_prior = along(np.asarray(r0.log_density(r0.score(output.derived["r0"]))))
        ridge = Ridges(
            log_eir=grid,
            episodes=np.exp(along(np.log(np.maximum(episodes, _TINY)))),
            carriers=np.exp(along(np.log(carriers))),
            surveyed=special.expit(np.column_stack([*map(along, self.surveyed(output).T)])),
            log_prior=log_prior,
            region=0,
        )
        return ridge, along(setting.log_numbers)


def _fitting_rounds(calibration: Calibration, unknowns: Unknowns) -> Calibration:
    """Add the effectiveness and duration of every round to a calibration's fitted parameters."""
    paths = unknowns.product_draws(unknowns.mean[None]).values(calibration.model.interventions, {})
    others = {path: prior for path, prior in calibration.fitted if ".rounds." not in path}
    return dataclasses.replace(
        calibration, fitted=tuple((others | dict.fromkeys(paths, ANY_PRIOR)).items())
    )


def _logit(shares: np.ndarray) -> np.ndarray:
    return np.asarray(special.logit(np.clip(shares, _TINY, 1 - _TINY)))
