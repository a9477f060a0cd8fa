"""Solving every district's ODE for the joint fit, and linearising its predictions.

In the shapes of arrays, "rows" are a district's `PredictionRows`: the log of its patients in each
period, any shares by age, and its log EIR. "Sets" are whole vectors of its unknowns: one during the
search, and one for each draw after it. The unknowns are what is fitted, such as seasons and the
effectiveness of each product. Some, such as reporting, do not enter the ODE: `evidence.recording`
has what they add to the predictions to give the records.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from jaxmal._core.progress import Progress
from jaxmal.inference.joint.district import DistrictModel, Setting
from jaxmal.inference.joint.evidence import Evidence
from jaxmal.inference.joint.travel import Travel
from jaxmal.inference.joint.unknowns import EFFECTIVENESS
from jaxmal.inference.probability.calibration import ModelOutput
from jaxmal.inference.probability.nuisance import OUTSIDE_SHARE

# Slopes are differences over these steps. An effectiveness takes a long one, since it levels off.
_STEP, _LONG_STEP = 0.05, 0.25


class Point(NamedTuple):
    """Sets of unknowns with their predictions. Arrays begin [districts] and end in [sets].

    `log_numbers` is the log of a factor on mosquito numbers.
    """

    unknowns: np.ndarray
    log_numbers: np.ndarray
    predictions: np.ndarray


class Linearisation:
    """The districts' models, with the latest slopes of their predictions.

    Attributes:
        slopes: The Jacobian of the predictions in the unknowns, [districts, rows, unknowns].
        by_numbers: Their derivative in the log of mosquito numbers, [districts, rows].
        travel: The latest rates of imported infections, or None if those are the study's.
    """

    def __init__(
        self, districts: Sequence[DistrictModel], evidence: Evidence, travel: Travel | None
    ) -> None:
        self.districts, self.evidence, self.travel = districts, evidence, travel
        self.unknowns = districts[0].unknowns
        self.by_numbers = np.zeros(evidence.counts.shape)
        self.slopes = np.zeros((*evidence.counts.shape, len(self.unknowns.mean)))

    def setting(self, number: int, log_numbers: np.ndarray, other_fevers: np.ndarray) -> Setting:
        """Return a district's setting for these mosquito numbers, with the imports that follow."""
        imports = None if self.travel is None else self.travel.imports(number, log_numbers)
        return Setting(log_numbers, imports, other_fevers + 0 * log_numbers)

    def solve_district(
        self, number: int, point: Point, other_fevers: np.ndarray, about: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve one district at a point, and return its predictions and its EIR in each period.

        If `about` is given, the district's slopes are renewed by finite differences at those
        unknowns, which are the nation's mean. Slopes at the district's own point would be
        correlated with its residuals, which pulls the shared values to the steepest slopes.
        """
        district, unclipped = self.districts[number], point.unknowns[number].T
        sets, columns = self.clipped(unclipped), district.columns
        if about is not None:
            base, effectiveness = self.clipped(about[None]), self.unknowns.columns[EFFECTIVENESS]
            steps = np.full(len(about), _STEP)
            steps[effectiveness] = np.where(base[0, effectiveness] > _LONG_STEP, -1, 1) * _LONG_STEP
            # After the district's own point come the base, the base with more mosquitoes, and the
            # base with each of the unknowns that this district's solution depends on moved in turn.
            sets = np.vstack([sets, base, base, base + np.diag(steps)[columns]])
        log_numbers = point.log_numbers[number] + _STEP * (np.arange(len(sets)) == 2)
        output = district.solve(sets, self.setting(number, log_numbers, other_fevers))
        predictions = district.predictions(output)
        if about is not None and np.isfinite(predictions[1:3]).all():
            changes = np.nan_to_num(predictions[2:] - predictions[1]).T
            self.by_numbers[number] = changes[:, 0] / _STEP
            self.slopes[number][:, columns] = changes[:, 1:] / steps[columns]
        beyond_clipping = self.slopes[number] @ (unclipped[0] - sets[0])
        return predictions[0] + beyond_clipping, np.asarray(output.rates["eir"][0])

    def clipped(self, unknowns: np.ndarray) -> np.ndarray:
        """Raise any negative effectiveness to 0. Below that, predictions are extended linearly."""
        clipped, effectiveness = unknowns.copy(), self.unknowns.columns[EFFECTIVENESS]
        clipped[:, effectiveness] = np.maximum(clipped[:, effectiveness], 0)
        return clipped

    def holding_eir(self) -> tuple[np.ndarray, np.ndarray]:
        """Return slopes in the unknowns when mosquito numbers move to keep the mean EIR fixed.

        The first array is the Jacobian of the records, and the second is the gradient of the log
        of mosquito numbers.
        """
        eir = self.evidence.rows.eir
        gradient = -self.slopes[:, eir] / self.by_numbers[:, eir, None]
        jacobian = self.slopes + self.by_numbers[..., None] * gradient[:, None]
        if OUTSIDE_SHARE in self.unknowns.columns:
            # Patients from outside the district damp every change, so the counts would only shrink
            # their share.
            jacobian[..., self.unknowns.at(OUTSIDE_SHARE)] = 0
        return jacobian + self.evidence.recording, gradient

    def rise_to_reach(self, point: Point, log_eir: np.ndarray) -> np.ndarray:
        """Return the rise in log mosquito numbers that reaches these EIRs, to first order."""
        eir = self.evidence.rows.eir
        return np.asarray((log_eir - point.predictions[:, eir]) / self.by_numbers[:, eir, None])

    def recorded(self, point: Point, rise: np.ndarray) -> np.ndarray:
        """Predict the records with no noise, after this `rise` in log mosquito numbers."""
        predictions = point.predictions + self.by_numbers[..., None] * rise[:, None]
        return self.evidence.recorded(predictions, point.unknowns)

    def solve_draws(
        self,
        point: Point,
        other_fevers: np.ndarray,
        last: Point,
        last_outputs: list[ModelOutput] | None,
        progress: Progress,
        stage: str,
    ) -> tuple[Point, list[ModelOutput]]:
        """Solve every district at these draws, and return the point reached and the solutions.

        A draw that fails goes back to its `last` point, and to its `last_outputs` if there are any.
        """

        def solve(number: int) -> ModelOutput:
            setting = self.setting(number, point.log_numbers[number], other_fevers)
            return self.districts[number].solve(point.unknowns[number].T, setting)

        outputs = progress.each(stage, solve, range(len(self.districts)))
        pairs = zip(self.districts, outputs, strict=True)
        predictions = np.array([district.predictions(output).T for district, output in pairs])
        predictions += self.slopes @ (point.unknowns - self.clipped(point.unknowns))
        good = np.isfinite(predictions).all(axis=1)
        if last_outputs is not None:
            for number in np.flatnonzero(~good.all(axis=1)):
                outputs[number] = _where(good[number], outputs[number], last_outputs[number])
        point = Point(
            np.where(good[:, None], point.unknowns, last.unknowns),
            np.where(good, point.log_numbers, last.log_numbers),
            np.where(good[:, None], predictions, last.predictions),
        )
        return point, outputs


def _where(good: np.ndarray, new: ModelOutput, old: ModelOutput) -> ModelOutput:
    """Take the `good` draws from the new output, and the rest from the old."""
    merged: ModelOutput = jax.tree.map(lambda x, y: np.where(good, x.T, y.T).T, new, old)
    return merged
