"""The joint fit, which takes turns between the level of transmission and its course over time.

The module `ridge` gives each district's mean EIR. Given that, Gauss-Newton steps find the seasons,
years and products that best explain the ups and downs of the counts: each step linearises every
district's model, and solves the linear `Hierarchy` exactly. Mosquito numbers are not fitted
separately: they are set to whatever gives the mean EIR.

A district's unknowns are one vector. Some enter its ODE, such as its seasons, its good and bad
years, and how well each product (a make of net, spray or drug) works. The rest, such as reporting,
only change the records. In the shapes of arrays, "sets" are whole vectors of unknowns: one during
the search, and one for each draw after it. A `rise` is a change in the log of mosquito numbers.
Other fevers are those of other causes, which are recorded as malaria in people with parasites.

A district's predictions are one vector too. Its `rows` include the logs of its patients in each
period (`rows.counts`) and of its mean EIR (`rows.eir`). The records are those predictions after
reporting. Slopes are their Jacobian in the unknowns. The prior's scales are the spreads of its
national, regional and district terms, which are fitted along the way.

Draws are made by randomize-then-optimize (Bardsley et al. 2014). Each has a draw of the EIRs, and
is a best fit to the counts with noise added, under a prior whose centre is a draw of the prior.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from jaxmal._core.devices import stack_rows
from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal.inference.joint.district import DistrictModel, Setting
from jaxmal.inference.joint.evidence import Evidence
from jaxmal.inference.joint.hierarchy import Hierarchy, Posterior
from jaxmal.inference.joint.linearisation import Linearisation, Point
from jaxmal.inference.joint.ridge import Levels, NationalPriors, Ridges, draw_levels
from jaxmal.inference.joint.surveys import AreaSurveys
from jaxmal.inference.joint.travel import Travel
from jaxmal.inference.probability.calibration import ModelOutput
from jaxmal.inference.probability.nuisance import REPORTING
from jaxmal.inference.probability.priors import Prior

# Logs of factors on a district's mosquito numbers, at which its ridge is traced. A ridge is the
# range of EIRs that explain the counts equally well, each with its own level of reporting.
_ALONG_THE_RIDGE = np.linspace(-5, 5, 32)
# Above this EIR a year the counts hardly rise, so a first guess goes no higher.
_HIGHEST_GUESS = 8.0
# Gauss-Newton steps at the guessed EIRs, then at the drawn ones, and then for each draw.
_FIRST_ROUNDS, _MOST_ROUNDS, _CORRECTIONS = 4, 10, 3
# The updates of the prior's scales in each round, and the simulated data sets behind each update.
_SCALE_STEPS, _SIMULATIONS = 3, 16
# No step changes an unknown by more than this.
_LONGEST_MOVE = 0.8
# Slopes are reused until the nation's mean unknowns have moved this far.
_SHORT_MOVE = 0.2
# Limits on the root mean square by which a further step would change the logs of a district's
# counts. The search stops once 95% of districts are below the first, and a district above the
# second has not converged.
_SETTLED, _UNSETTLED = 0.03, 0.25


class JointModel(NamedTuple):
    """The districts' models, data and priors, from which the joint fit starts.

    Attributes:
        national: The priors on the nation's reporting and other fevers.
        r0: The study's prior on R0, if it gives one. It then holds in every district.
        travel: None if the imported infections are those of the study.
    """

    districts: Sequence[DistrictModel]
    evidence: Evidence
    prior: Hierarchy
    surveys: AreaSurveys
    national: NationalPriors
    r0: Prior | None
    travel: Travel | None


class JointFit(NamedTuple):
    """Draws of every district. A draw has the same national values in all of them.

    Attributes:
        hierarchy: The prior, with its fitted scales.
        levels: The draws of each district's mean EIR, and of the national values.
        unknowns: [districts, draws, unknowns]
        settings: Each district's mosquito numbers, imports and other fevers in each draw.
        outputs: Each district's solved model in each draw.
        expected: [districts, periods, draws]: the mean of each count, had every report come.
        settled: Whether each district's search converged, and all its draws could be solved.
    """

    hierarchy: Hierarchy
    levels: Levels
    unknowns: np.ndarray
    settings: list[Setting]
    outputs: list[ModelOutput]
    expected: np.ndarray
    settled: np.ndarray


def fit_jointly(model: JointModel, count: int, seed: int, progress: Progress) -> JointFit:
    """Fit all districts together, and return `count` draws of the approximate posterior."""
    generator = np.random.default_rng([seed, 2])
    # The matrices are small, and threads would make the rounding depend on the cores.
    with threadpool_limits(1):
        search = Search(model, progress, seed)
        remaining = search.converge(count, generator)
        return search.draws(search.levels(count, generator), remaining, generator)


class Search:
    """The state of the Gauss-Newton search.

    `point` is the best fit so far, for the `log_eir` and `other_fevers` that are held fixed.
    """

    def __init__(self, model: JointModel, progress: Progress, seed: int) -> None:
        self.model, self.progress, self.seed = model, progress, seed
        self.districts, self.prior = model.districts, model.prior
        self.linear = Linearisation(model.districts, model.evidence, model.travel)
        self.evidence, self.rows = model.evidence, model.evidence.rows
        # Flags the unknowns that change the ODE's solution, and not only the records.
        self.in_ode = self.linear.unknowns.solved()
        shape = model.evidence.counts.shape
        unknowns = np.tile(self.prior.mean, (shape[0], 1))[..., None]
        self.point = Point(unknowns, np.zeros((shape[0], 1)), np.zeros((*shape, 1)))
        self.log_eir = np.zeros((shape[0], 1))
        self.other_fevers = np.exp(model.national.other_fevers[:1])
        self.iterations = 0

    def converge(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Find the best fit, and return the size of the step that each district has left."""
        self.start()
        self.descend(_FIRST_ROUNDS, finding_travel=True)
        self.move_to(self.levels(count, generator))
        return self.descend(_MOST_ROUNDS)

    def trace_ridges(self, stage: str) -> Ridges:
        """Solve every district over a range of mosquito numbers, and keep that for `numbers_at`."""

        def trace(number: int) -> tuple[Ridges, np.ndarray]:
            log_numbers = self.point.log_numbers[number] + _ALONG_THE_RIDGE
            rows = np.tile(self.point.unknowns[number].T, (len(log_numbers), 1))
            setting = self.linear.setting(number, log_numbers, self.other_fevers)
            return self.districts[number].ridge(rows, setting, self.model.r0)

        ridges, self.ridge_numbers = stack_rows(
            self.progress.each(stage, trace, range(len(self.districts)))
        )
        self.ridges: Ridges = ridges._replace(region=self.prior.region)
        if not np.isfinite(self.ridges.episodes).all():
            raise InputError(
                "priors: the model could not be solved at their centre. Check that the values they "
                "allow meet the model's limits."
            )
        return self.ridges

    def numbers_at(self, log_eir: np.ndarray) -> np.ndarray:
        """Interpolate the log mosquito numbers that give these EIRs, [districts, sets]."""
        return np.array([*map(np.interp, log_eir, self.ridges.log_eir, self.ridge_numbers)])

    def start(self) -> None:
        """Guess each EIR from the district's counts, at the centre of the prior on reporting."""
        ridges = self.trace_ridges("Compiling, and finding where to start")
        # At each EIR, the log of the reporting that would give the counts: `episodes` and
        # `carriers` are the patients with malaria and with other fevers, for each recorded case.
        # The guess is the lowest EIR that needs less than the prior's mean.
        needed = -np.log(ridges.episodes + self.other_fevers * ridges.carriers)
        enough = needed < self.model.national.reporting[0]
        cells = (enough | (ridges.log_eir > np.log(_HIGHEST_GUESS))).argmax(axis=1)[:, None]
        self.log_eir = np.take_along_axis(ridges.log_eir, cells, axis=1)
        log_reporting = np.take_along_axis(needed, cells, axis=1)
        self.point.unknowns[:, self.linear.unknowns.at(REPORTING)] = log_reporting
        self.point = self.point._replace(log_numbers=self.numbers_at(self.log_eir))

    def levels(self, count: int, generator: np.random.Generator) -> Levels:
        """Draw every district's mean EIR, given the seasons, years and products found so far."""
        ridges = self.trace_ridges("Tracing what else would explain the counts")
        self.progress.stage("Finding the level of transmission")
        return draw_levels(ridges, self.model.surveys, self.model.national, count, generator)

    def move_to(self, levels: Levels) -> None:
        """Fix the EIRs and the other fevers at the medians of these draws."""
        self.log_eir = np.median(levels.log_eir, axis=1, keepdims=True)
        self.other_fevers = np.median(levels.other_fevers, keepdims=True)
        self.point = self.point._replace(log_numbers=self.numbers_at(self.log_eir))

    def effect(self, posterior: Posterior, step: np.ndarray) -> np.ndarray:
        """Return what a step changes in the logs of the patients, [districts, periods, sets].

        The mean change is left out, since reporting takes it up. The result is scaled so that its
        norm over periods is a root mean square.
        """
        known = posterior.known[:, self.rows.counts, None]
        change = posterior.slopes[:, self.rows.counts][..., self.in_ode] @ step[:, self.in_ode]
        count = known.sum(axis=1, keepdims=True)
        mean = change.sum(axis=1, keepdims=True) / count
        return np.asarray(known * (change - mean) / np.sqrt(count))

    def shortened(self, step: np.ndarray, relaxation: np.ndarray) -> np.ndarray:
        """Damp the part of a step that changes the ODE, and cap it at `_LONGEST_MOVE`.

        `relaxation` has the factor for each district and set, as `_Relaxation` gives it.
        """
        pairs = zip(step, self.districts, strict=True)
        longest = [np.abs(moves[district.columns]).max(axis=0) for moves, district in pairs]
        factor = np.minimum(relaxation, _LONGEST_MOVE / np.maximum(longest, 1e-9))
        return np.where(self.in_ode[:, None], factor[:, None] * step, step)

    def descend(self, most: int, finding_travel: bool = False) -> np.ndarray:
        """Take at most `most` Gauss-Newton steps, and return the size of each district's next one.

        With `finding_travel`, the rates of imported infections are updated after every step.
        """
        relaxation, last, linearised_at = _Relaxation(), self.point, np.inf
        for turn in range(most):
            self.iterations, point = self.iterations + 1, self.point
            nation = point.unknowns[..., 0].mean(axis=0)
            distance = np.abs(nation - linearised_at)[self.in_ode].max()
            # The unknowns at which the slopes are renewed, or None to keep the last slopes.
            about = None
            if finding_travel or distance > _SHORT_MOVE:
                about = linearised_at = nation
            stage = f"Fitting the districts together, round {self.iterations}"
            work = functools.partial(
                self.linear.solve_district, point=point, other_fevers=self.other_fevers, about=about
            )
            predictions, eir = stack_rows(
                self.progress.each(stage, work, range(len(self.districts)))
            )
            point.predictions[..., 0] = predictions
            # A district that could not be solved goes back, and will take a shorter step.
            failed = ~np.isfinite(predictions).all(axis=1)
            for now, before in zip(point, last, strict=True):
                now[failed] = before[failed]
            rise = self.linear.rise_to_reach(point, self.log_eir)
            slopes, numbers_gradient = self.linear.holding_eir()
            recorded = self.linear.recorded(point, rise)
            offset = point.unknowns - self.prior.mean[:, None]
            # The counts as Gaussian data. `roll_out` is the variance from campaigns' rough dates.
            data, variances = self.evidence.near(recorded[..., 0])
            residuals = data[..., None] - recorded + slopes @ offset
            posterior = Posterior(self.prior, slopes, variances + self.evidence.roll_out)
            # The first residuals come from a poor start, so they say nothing of the scales.
            for _ in range(_SCALE_STEPS * (turn > 0)):
                self.prior = posterior.with_better_scales(residuals, _SIMULATIONS, self.seed)
                posterior = Posterior(self.prior, slopes, variances + self.evidence.roll_out)
            step = posterior.moves(residuals) - offset
            effect = self.effect(posterior, step)
            remaining = np.linalg.norm(effect[..., 0], axis=1)
            settled = turn > 1 and np.quantile(remaining, 0.95) < _SETTLED
            if not finding_travel and (settled or turn == most - 1):
                break
            step = self.shortened(step, relaxation.after(effect))
            rise = (numbers_gradient[:, None] @ step)[:, 0] + rise
            rise = np.clip(rise, -_LONGEST_MOVE, _LONGEST_MOVE)
            if finding_travel and self.linear.travel is not None:
                self.linear.travel = self.linear.travel.updated(eir, point.log_numbers[:, 0])
            change = self.linear.slopes @ step + self.linear.by_numbers[..., None] * rise[:, None]
            last, self.point = point, Point(*map(np.add, point, (step, rise, change)))
        return remaining

    def draws(
        self, levels: Levels, remaining: np.ndarray, generator: np.random.Generator
    ) -> JointFit:
        """Make one draw for each of the `levels`, by randomize-then-optimize.

        Each starts from the best fit, and is corrected a few times with that fit's slopes.
        `remaining` is what `converge` returned, and decides which districts have settled.
        """
        slopes, numbers_gradient = self.linear.holding_eir()
        best, count = self.point, len(levels.reporting)
        recorded = self.linear.recorded(best, 0 * best.log_numbers)
        data, variances = self.evidence.near(recorded[..., 0])
        posterior = Posterior(self.prior, slopes, variances + self.evidence.roll_out)
        centres, noise = posterior.prior_draws(count, generator, with_scales=True)
        centres, data = centres + self.prior.mean[:, None], data[..., None]
        point = Point(*(np.repeat(each, count, axis=-1) for each in best))
        relaxation, outputs = _Relaxation(), None
        for turn in range(1 + _CORRECTIONS):
            # Over a draw's range the EIR is far from linear in mosquito numbers.
            log_eir = point.predictions[:, self.rows.eir]
            rise = self.numbers_at(levels.log_eir) - self.numbers_at(log_eir)
            offset = point.unknowns - centres
            residuals = data + noise - self.linear.recorded(point, rise) + slopes @ offset
            step = posterior.moves(residuals) - offset
            if turn:
                step = self.shortened(step, relaxation.after(self.effect(posterior, step)))
            log_numbers = point.log_numbers + rise + (numbers_gradient[:, None] @ step)[:, 0]
            stage = f"Drawing from the fit, pass {turn + 1} of {1 + _CORRECTIONS}"
            moved = Point(point.unknowns + step, log_numbers, point.predictions)
            point, outputs = self.linear.solve_draws(
                moved, levels.other_fevers, point, outputs, self.progress, stage
            )
        assert outputs is not None

        # Last, the records' own terms are fitted to the solutions exactly as they will be used.
        unknowns = self.linear.clipped(point.unknowns)
        predictions = point.predictions - self.linear.slopes @ (point.unknowns - unknowns)
        records = Posterior(
            self.prior, np.broadcast_to(self.evidence.recording, slopes.shape), variances
        )
        noise = records.prior_draws(count, generator, with_scales=True)[1]
        fitted = centres + records.moves(
            data + noise - self.evidence.recorded(predictions, centres)
        )
        unknowns = np.where(self.in_ode[:, None], unknowns, fitted)
        expected = np.exp((predictions + self.evidence.recording @ unknowns)[:, self.rows.counts])
        settings = [
            self.linear.setting(number, log_numbers, levels.other_fevers)
            for number, log_numbers in enumerate(point.log_numbers)
        ]
        solved = [np.isfinite(output.predictions).all() for output in outputs]
        settled = (remaining < _UNSETTLED) & solved
        return JointFit(self.prior, levels, unknowns.mT, settings, outputs, expected, settled)


class _Relaxation:
    """Aitken's factors on steps, which are below 1 where a step turns back on the one before."""

    def __init__(self) -> None:
        self._last: np.ndarray | None = None
        self._factors = np.ones(())

    def after(self, step: np.ndarray) -> np.ndarray:
        """Record a step, [districts, periods, sets], and return its factors, [districts, sets]."""
        if self._last is not None:
            change = step - self._last
            ratio = -(self._last * change).sum(axis=1) / ((change**2).sum(axis=1) + 1e-12)
            self._factors = np.clip(self._factors * np.where(ratio > 0, ratio, 1), 0.25, 1)
        self._last = step
        return self._factors
