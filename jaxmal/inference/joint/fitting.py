"""The joint fit, which takes turns between the level of transmission and its course over time.

The module `ridge` gives each district's mean EIR. Given that, Gauss-Newton steps find the seasons,
years and products that best explain the ups and downs of the counts: each step linearises every
district's model, and solves the linear `Hierarchy` exactly. Mosquito numbers are not fitted
separately: they are set to whatever gives the mean EIR.

In the shapes of arrays, "rows" are a district's `PredictionRows`. "Sets" are
whole sets of unknowns: one during the search, and one for each draw after it.

Draws are made by randomize-then-optimize (Bardsley et al. 2014). Each has a draw of the EIRs, and
is a best fit to the counts with noise added, under a prior whose centre is a draw of the prior.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np
from threadpoolctl import threadpool_limits

from jaxmal._core.devices import stack_rows
from jaxmal._core.errors import InputError
from jaxmal._core.progress import Progress
from jaxmal.inference.joint.district import DistrictModel, Setting
from jaxmal.inference.joint.evidence import Evidence
from jaxmal.inference.joint.hierarchy import Hierarchy, Posterior
from jaxmal.inference.joint.ridge import Levels, NationalPriors, Ridges, draw_levels
from jaxmal.inference.joint.surveys import AreaSurveys
from jaxmal.inference.joint.travel import Travel
from jaxmal.inference.joint.unknowns import EFFECTIVENESS
from jaxmal.inference.probability.calibration import ModelOutput
from jaxmal.inference.probability.nuisance import OUTSIDE_SHARE, REPORTING
from jaxmal.inference.probability.priors import Prior

# Logs of factors on a district's mosquito numbers, at which its ridge is traced. A ridge is the
# range of EIRs that explain the counts equally well, each with its own level of reporting.
_ALONG_THE_RIDGE = np.linspace(-5, 5, 32)
# Above this EIR a year the counts hardly rise, so a first guess goes no higher.
_HIGHEST_GUESS = 8.0
_FIRST_ROUNDS, _MOST_ROUNDS, _CORRECTIONS = 4, 10, 3
_SCALE_STEPS, _SIMULATIONS = 3, 16
# Slopes are differences over these steps. An effectiveness takes a long one, since it levels off.
_STEP, _LONG_STEP = 0.05, 0.25
# No step changes an unknown by more than this.
_LONGEST_MOVE = 0.8
# Slopes are reused until the nation's mean unknowns have moved this far.
_SHORT_MOVE = 0.2
# Limits on the root mean square by which a further step would change the logs of a district's
# counts. The search stops below the first, and a district above the second has not converged.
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


class _Point(NamedTuple):
    """Sets of unknowns with their predictions. Arrays begin [districts] and end in [sets]."""

    unknowns: np.ndarray
    log_numbers: np.ndarray
    predictions: np.ndarray


@dataclasses.dataclass(eq=False)
class Search:
    """The state of the Gauss-Newton search.

    `point` is the best fit so far, for the `log_eir` and `other_fevers` that are held fixed.
    `slopes` is the Jacobian of its predictions in the unknowns, [districts, rows, unknowns], and
    `by_numbers` is their derivative in the log of mosquito numbers, [districts, rows].
    """

    model: JointModel
    progress: Progress
    seed: int

    def __post_init__(self) -> None:
        model = self.model
        self.districts, self.prior, self.travel = model.districts, model.prior, model.travel
        self.evidence, self.rows = model.evidence, model.evidence.rows
        self.layout = model.districts[0].unknowns
        shape = model.evidence.counts.shape
        unknowns = np.tile(self.prior.mean, (shape[0], 1))[..., None]
        self.point = _Point(unknowns, np.zeros((shape[0], 1)), np.zeros((*shape, 1)))
        self.slopes, self.by_numbers = np.zeros((*shape, len(self.prior.mean))), np.zeros(shape)
        self.log_eir = np.zeros((shape[0], 1))
        self.other_fevers = np.exp(model.national.other_fevers[:1])
        self.rounds = 0

    def converge(self, count: int, generator: np.random.Generator) -> np.ndarray:
        """Find the best fit, and return the size of the step that each district has left."""
        self.start()
        self.descend(_FIRST_ROUNDS, finding_travel=True)
        self.move_to(self.levels(count, generator))
        return self.descend(_MOST_ROUNDS)

    def setting(self, number: int, log_numbers: np.ndarray, other_fevers: np.ndarray) -> Setting:
        """Return a district's setting for these mosquito numbers, with the imports that follow."""
        imports = None if self.travel is None else self.travel.imports(number, log_numbers)
        return Setting(log_numbers, imports, other_fevers + 0 * log_numbers)

    def trace_ridges(self, stage: str) -> Ridges:
        """Solve every district over a range of mosquito numbers, and keep that for `numbers_at`."""

        def trace(number: int) -> tuple[Ridges, np.ndarray]:
            log_numbers = self.point.log_numbers[number] + _ALONG_THE_RIDGE
            rows = np.tile(self.point.unknowns[number].T, (len(log_numbers), 1))
            setting = self.setting(number, log_numbers, self.other_fevers)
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
        each = zip(log_eir, self.ridges.log_eir, self.ridge_numbers, strict=True)
        return np.array([np.interp(*own) for own in each])

    def start(self) -> None:
        """Guess each EIR from the district's counts, at the centre of the prior on reporting."""
        ridges = self.trace_ridges("Compiling, and finding where to start")
        needed = -np.log(ridges.episodes + self.other_fevers * ridges.carriers)
        enough = needed < self.model.national.reporting[0]
        cells = (enough | (ridges.log_eir > np.log(_HIGHEST_GUESS))).argmax(axis=1)[:, None]
        self.log_eir = np.take_along_axis(ridges.log_eir, cells, axis=1)
        self.point.unknowns[:, self.layout.at(REPORTING)] = np.take_along_axis(
            needed, cells, axis=1
        )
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

    def linearised(self, number: int, about: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """Solve one district, and return its predictions and its EIR in each period.

        If `about` is given, the district's slopes are renewed by finite differences at that point,
        which is the nation's mean. Slopes at the district's own point would be correlated with its
        residuals, which pulls the shared values to wherever the slopes are steepest.
        """
        district, own = self.districts[number], self.point.unknowns[number].T
        rows, columns = self.clipped(own), district.columns
        if about is not None:
            base, works = self.clipped(about[None]), self.layout.columns[EFFECTIVENESS]
            steps = np.full(len(about), _STEP)
            steps[works] = np.where(base[0, works] > _LONG_STEP, -1, 1) * _LONG_STEP
            # After the district's own point come the base, the base with more mosquitoes, and the
            # base with each unknown moved.
            rows = np.vstack([rows, base, base, base + np.diag(steps)[columns]])
        log_numbers = self.point.log_numbers[number] + _STEP * (np.arange(len(rows)) == 2)
        output = district.solve(rows, self.setting(number, log_numbers, self.other_fevers))
        found = district.predictions(output)
        if about is not None and np.isfinite(found[1:3]).all():
            changes = np.nan_to_num(found[2:] - found[1]).T / np.append(_STEP, steps[columns])
            self.by_numbers[number], self.slopes[number][:, columns] = changes[:, 0], changes[:, 1:]
        beyond_clipping = self.slopes[number] @ (own[0] - rows[0])
        return found[0] + beyond_clipping, np.asarray(output.rates["eir"][0])

    def clipped(self, unknowns: np.ndarray) -> np.ndarray:
        """Raise any negative effectiveness to 0. Below that, predictions are extended linearly."""
        found, works = unknowns.copy(), self.layout.columns[EFFECTIVENESS]
        found[:, works] = np.maximum(found[:, works], 0)
        return found

    def holding_eir(self) -> tuple[np.ndarray, np.ndarray]:
        """Return slopes in the unknowns when mosquito numbers move to keep the mean EIR fixed.

        The first array is the Jacobian of the records, and the second is the gradient of the log
        of mosquito numbers.
        """
        numbers = -self.slopes[:, self.rows.eir] / self.by_numbers[:, self.rows.eir, None]
        found = self.slopes + self.by_numbers[..., None] * numbers[:, None]
        if OUTSIDE_SHARE in self.layout.columns:
            # Outside patients damp every change, so the counts would only shrink their share.
            found[..., self.layout.at(OUTSIDE_SHARE)] = 0
        return found + self.evidence.recording, numbers

    def numbers_short(self, point: _Point, log_eir: np.ndarray) -> np.ndarray:
        """Return the rise in log mosquito numbers that reaches these EIRs, to first order."""
        short = log_eir - point.predictions[:, self.rows.eir]
        return np.asarray(short / self.by_numbers[:, self.rows.eir, None])

    def recorded(self, point: _Point, short: np.ndarray) -> np.ndarray:
        """Predict the records with no noise, after log mosquito numbers rise by `short`."""
        predictions = point.predictions + self.by_numbers[..., None] * short[:, None]
        return self.evidence.recorded(predictions, point.unknowns)

    def effect(self, posterior: Posterior, step: np.ndarray) -> np.ndarray:
        """Return what a step changes in the logs of the patients, [districts, periods, sets].

        The mean change is left out, since reporting takes it up. The result is scaled so that its
        norm over periods is a root mean square.
        """
        solved, known = self.layout.solved(), posterior.known[:, self.rows.counts, None]
        found = posterior.slopes[:, self.rows.counts][..., solved] @ step[:, solved]
        count = known.sum(axis=1, keepdims=True)
        return np.asarray(
            known * (found - found.sum(axis=1, keepdims=True) / count) / np.sqrt(count)
        )

    def shortened(self, step: np.ndarray, relaxation: np.ndarray) -> np.ndarray:
        """Damp the part of a step that changes the ODE, and cap it at `_LONGEST_MOVE`.

        `relaxation` has the factor for each district and set, as `_Relaxation` gives it.
        """
        pairs = zip(step, self.districts, strict=True)
        longest = np.array([np.abs(own[district.columns]).max(axis=0) for own, district in pairs])
        factor = np.minimum(relaxation, _LONGEST_MOVE / np.maximum(longest, 1e-9))
        return np.where(self.layout.solved()[:, None], factor[:, None] * step, step)

    def descend(self, most: int, finding_travel: bool = False) -> np.ndarray:
        """Take at most `most` Gauss-Newton steps, and return the size of each district's next one.

        With `finding_travel`, the rates of imported infections are updated after every step.
        """
        relaxation, last, known_at = _Relaxation(), self.point, np.inf
        for turn in range(most):
            self.rounds, point = self.rounds + 1, self.point
            nation = point.unknowns[..., 0].mean(axis=0)
            moved = (
                finding_travel
                or np.abs(nation - known_at)[self.layout.solved()].max() > _SHORT_MOVE
            )
            about, known_at = (nation, nation) if moved else (None, known_at)
            stage = f"Fitting the districts together, round {self.rounds}"
            work = functools.partial(self.linearised, about=about)
            predictions, eir = stack_rows(
                self.progress.each(stage, work, range(len(self.districts)))
            )
            point.predictions[..., 0] = predictions
            # A district that could not be solved goes back, and will take a shorter step.
            failed = ~np.isfinite(predictions).all(axis=1)
            for now, before in zip(point, last, strict=True):
                now[failed] = before[failed]
            short = self.numbers_short(point, self.log_eir)
            slopes, of_numbers = self.holding_eir()
            recorded = self.recorded(point, short)
            away = point.unknowns - self.prior.mean[:, None]
            data, variances = self.evidence.near(recorded[..., 0])
            misses = data[..., None] - recorded + slopes @ away
            posterior = Posterior(self.prior, slopes, variances + self.evidence.roll_out)
            # The first residuals come from a poor start, so they say nothing of the scales.
            for _ in range(_SCALE_STEPS * (turn > 0)):
                self.prior = posterior.with_better_scales(misses, _SIMULATIONS, self.seed)
                posterior = Posterior(self.prior, slopes, variances + self.evidence.roll_out)
            step = posterior.moves(misses) - away
            effect = self.effect(posterior, step)
            remaining = np.linalg.norm(effect[..., 0], axis=1)
            settled = turn > 1 and np.quantile(remaining, 0.95) < _SETTLED
            if not finding_travel and (settled or turn == most - 1):
                break
            step = self.shortened(step, relaxation.after(effect))
            more = np.clip(
                (of_numbers[:, None] @ step)[:, 0] + short, -_LONGEST_MOVE, _LONGEST_MOVE
            )
            if finding_travel and self.travel is not None:
                self.travel = self.travel.given(eir, point.log_numbers[:, 0])
            change = self.slopes @ step + self.by_numbers[..., None] * more[:, None]
            last, self.point = point, _Point(*map(np.add, point, (step, more, change)))
        return remaining

    def draws(
        self, levels: Levels, remaining: np.ndarray, generator: np.random.Generator
    ) -> JointFit:
        """Make one draw for each of the `levels`, by randomize-then-optimize.

        Each starts from the best fit, and is corrected a few times with that fit's slopes.
        `remaining` is what `converge` returned, and decides which districts have settled.
        """
        slopes, of_numbers = self.holding_eir()
        best, count = self.point, len(levels.reporting)
        data, variances = self.evidence.near(self.recorded(best, 0 * best.log_numbers)[..., 0])
        posterior = Posterior(self.prior, slopes, variances + self.evidence.roll_out)
        centres, noise = posterior.prior_draws(count, generator, with_scales=True)
        centres, data = centres + self.prior.mean[:, None], data[..., None]
        point = _Point(*(np.repeat(each, count, axis=-1) for each in best))
        relaxation, outputs = _Relaxation(), None
        for turn in range(1 + _CORRECTIONS):
            # Over a draw's range the EIR is far from linear in mosquito numbers.
            short = self.numbers_at(levels.log_eir) - self.numbers_at(
                point.predictions[:, self.rows.eir]
            )
            away = point.unknowns - centres
            step = (
                posterior.moves(data + noise - self.recorded(point, short) + slopes @ away) - away
            )
            if turn:
                step = self.shortened(step, relaxation.after(self.effect(posterior, step)))
            log_numbers = point.log_numbers + short + (of_numbers[:, None] @ step)[:, 0]
            stage = f"Drawing from the fit, pass {turn + 1} of {1 + _CORRECTIONS}"
            moved = _Point(point.unknowns + step, log_numbers, point.predictions)
            point, outputs = self.solved(stage, moved, levels.other_fevers, point, outputs)
        assert outputs is not None

        # Last, the records' own terms are fitted to the solutions exactly as they will be used.
        unknowns = self.clipped(point.unknowns)
        predictions = point.predictions - self.slopes @ (point.unknowns - unknowns)
        records = Posterior(
            self.prior, np.broadcast_to(self.evidence.recording, slopes.shape), variances
        )
        noise = records.prior_draws(count, generator, with_scales=True)[1]
        fitted = centres + records.moves(
            data + noise - self.evidence.recorded(predictions, centres)
        )
        unknowns = np.where(self.layout.solved()[:, None], unknowns, fitted)
        expected = np.exp((predictions + self.evidence.recording @ unknowns)[:, self.rows.counts])
        settings = [
            self.setting(n, x, levels.other_fevers) for n, x in enumerate(point.log_numbers)
        ]
        settled = (remaining < _UNSETTLED) & [np.isfinite(x.predictions).all() for x in outputs]
        return JointFit(self.prior, levels, unknowns.mT, settings, outputs, expected, settled)

    def solved(
        self,
        stage: str,
        point: _Point,
        other_fevers: np.ndarray,
        last: _Point,
        outputs: list[ModelOutput] | None,
    ) -> tuple[_Point, list[ModelOutput]]:
        """Solve every district at these draws, and return the point reached and the solutions.

        A draw that fails goes back to its `last` point, and to its earlier `outputs` if there are
        any.
        """

        def solve(n: int) -> ModelOutput:
            setting = self.setting(n, point.log_numbers[n], other_fevers)
            return self.districts[n].solve(point.unknowns[n].T, setting)

        found = self.progress.each(stage, solve, range(len(self.districts)))
        predictions = np.array(
            [x.predictions(y).T for x, y in zip(self.districts, found, strict=True)]
        )
        predictions += self.slopes @ (point.unknowns - self.clipped(point.unknowns))
        good = np.isfinite(predictions).all(axis=1)
        for n in np.flatnonzero(~good.all(axis=1)):
            if outputs is not None:
                found[n] = jax.tree.map(
                    lambda x, y, at=n: np.where(good[at], x.T, y.T).T, found[n], outputs[n]
                )
        point = _Point(
            np.where(good[:, None], point.unknowns, last.unknowns),
            np.where(good, point.log_numbers, last.log_numbers),
            np.where(good[:, None], predictions, last.predictions),
        )
        return point, found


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
