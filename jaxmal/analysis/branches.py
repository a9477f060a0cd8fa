"""Pseudo-arclength continuation: following a branch of equilibria as one number changes.

A branch is followed in the plane of that number and the prevalence, so it can turn back at a fold.
The equations are compiled, and NumPy takes the steps.
"""

import dataclasses
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import optimize

from jaxmal._core.errors import SolverError

# A function of a state with the position appended, which returns the vector field with the
# prevalence appended, and the Jacobian of that.
Equations: TypeAlias = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]

# Where nothing is imported, a branch with less infection has met the disease-free state.
LEAST_PREVALENCE = 1e-8
# The height of a point is prevalence + this × log(prevalence), so steps shorten near elimination.
_LOG_WEIGHT = 0.03
_LONGEST_STEP, _SHORTEST_STEP = 0.025, 1e-9
_MOST_STEPS, _MOST_NEWTON_STEPS = 3000, 10
# The cosine of the sharpest turn in one step.
_STRAIGHT = 0.97


class Point(NamedTuple):
    """An equilibrium on a branch.

    Attributes:
        unknowns: The state, and last the position: the number that changes, on a scale of about 1.
        place: The position and the height.
        tangent: The change in `unknowns` for a unit of length along the branch.
        heading: The change in `place` for that unit of length.
        is_fold: Whether the branch turns back here.
    """

    unknowns: np.ndarray
    prevalence: float
    place: np.ndarray
    tangent: np.ndarray
    heading: np.ndarray
    is_fold: bool = False

    @property
    def position(self) -> float:
        return float(self.unknowns[-1])

    @property
    def state(self) -> np.ndarray:
        return self.unknowns[:-1]


@dataclasses.dataclass(frozen=True)
class BranchFollower:
    """A follower of the branches of some equations. One ends if prevalence falls to `floor`."""

    equations: Equations
    floor: float

    def start(self, state: np.ndarray, position: float, direction: float) -> Point:
        """Return the point at a known equilibrium, heading up (1) or down (−1) in position."""
        across = np.array([direction, 0.0])
        point = self._corrected(np.append(state, position), across, direction * position)
        if point is None:
            raise SolverError("An equilibrium is so degenerate that its branch cannot be followed.")
        return point

    def follow(self, point: Point, low: float, high: float) -> Iterator[Point]:
        """Yield the points after this one, folds included, until the position meets a bound."""
        step, first = _LONGEST_STEP / 4, point
        for count in range(_MOST_STEPS):
            edge = high if point.heading[0] > 0 else low
            if abs(point.position - edge) < 1e-12 or point.prevalence < self.floor:
                return
            if step * abs(point.heading[0]) >= abs(edge - point.position):
                # Beyond the edge the model may be undefined, so the last step lands on it.
                across = np.array([np.sign(point.heading[0]), 0.0])
                guess = point.unknowns + (edge - point.position) / point.heading[0] * point.tangent
                ahead = self._corrected(guess, across, across[0] * edge)
            else:
                ahead = self._ahead(point, step)
            if (
                ahead is None
                or ahead.heading @ point.heading < _STRAIGHT
                or np.linalg.norm(ahead.place - point.place) > 1.2 * step
                or not low - 1e-12 <= ahead.position <= high + 1e-12
            ):
                step /= 2
                if step < _SHORTEST_STEP:
                    break
                continue
            # Near the disease-free state a branch is vertical, and rounding could fake a fold.
            lean = max(abs(point.heading[0]), abs(ahead.heading[0]))
            if point.heading[0] * ahead.heading[0] < 0 and lean > 1e-6:
                yield self.between(point, ahead, lambda x: x.heading[0])._replace(is_fold=True)
            yield ahead
            before, after = ((x.place - first.place) @ first.heading for x in (point, ahead))
            if count and before < 0 <= after and np.linalg.norm(ahead.place - first.place) < step:
                # The branch is a closed loop.
                return
            point, step = ahead, min(1.5 * step, _LONGEST_STEP)
        raise SolverError(
            f"A branch of equilibria could not be followed past a prevalence of "
            f"{point.prevalence:.3g}. Check that the equations are smooth there."
        )

    def crossings(self, branch: list[Point], position: float) -> list[Point]:
        """Return every equilibrium of a branch that lies at this position."""
        points = [point for point in branch if abs(point.position - position) <= 1e-12]
        for a, b in itertools.pairwise(branch):
            low, high = sorted((a.position, b.position))
            if low + 1e-12 < position < high - 1e-12:
                points.append(self.between(a, b, lambda point: point.position - position))
        return points

    def between(self, a: Point, b: Point, measure: Callable[[Point], float]) -> Point:
        """Find the point between two neighbours at which `measure` changes sign."""
        reach = (b.place - a.place) @ a.heading

        def at(share: float) -> Point:
            if share == 0:
                return a
            if share == 1:
                return b
            point = self._ahead(a, share * reach)
            if point is None:
                raise SolverError("An equilibrium between two of a branch could not be found.")
            return point

        return at(optimize.brentq(lambda share: measure(at(share)), 0, 1, xtol=1e-13))

    def _ahead(self, point: Point, step: float) -> Point | None:
        """Take one predictor-corrector step along the branch, or return None if it fails."""
        guess = point.unknowns + step * point.tangent
        return self._corrected(guess, point.heading, point.heading @ point.place + step)

    def _corrected(self, unknowns: np.ndarray, normal: np.ndarray, level: float) -> Point | None:
        """Find the equilibrium on the line normal·place = level by Newton's method, or None."""
        position_axis = np.eye(1, len(unknowns), len(unknowns) - 1)[0]
        for _ in range(_MOST_NEWTON_STEPS):
            values, jacobian = self.equations(unknowns)
            prevalence = float(values[-1])
            if not (prevalence > 0 and np.isfinite(values).all() and np.isfinite(jacobian).all()):
                return None
            place = np.array([unknowns[-1], prevalence + _LOG_WEIGHT * np.log(prevalence)])
            slopes = np.stack([position_axis, (1 + _LOG_WEIGHT / prevalence) * jacobian[-1]])
            # Compartments differ in size by many orders, so the columns and the rows are scaled.
            column_scales = np.append(
                np.abs(unknowns[:-1]) + prevalence * np.abs(unknowns).max() / 1e3, 1
            )
            matrix = np.vstack([jacobian[:-1], normal @ slopes]) * column_scales
            row_scales = np.abs(matrix).max(axis=1, keepdims=True) + 1e-300
            # The first right-hand side gives Newton's move. The second, a 1 in the last row, gives
            # the direction that stays in equilibrium and crosses the line, which is the tangent.
            sides = np.column_stack(
                [np.append(-values[:-1], level - normal @ place), position_axis]
            )
            try:
                move, tangent = np.linalg.solve(matrix / row_scales, sides / row_scales).T
            except np.linalg.LinAlgError:
                return None
            unknowns = unknowns + column_scales * move
            if np.abs(move).max() < 1e-7:
                tangent = (
                    column_scales * tangent / np.linalg.norm(slopes @ (column_scales * tangent))
                )
                place = place + slopes @ (column_scales * move)
                prevalence += float(jacobian[-1] @ (column_scales * move))
                return Point(unknowns, prevalence, place, tangent, slopes @ tangent)
        return None
