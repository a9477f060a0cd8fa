"""The engine under every fit, forecast, scenario and plan: a model's run through dated times.

`project` solves one place, and is pure. `project_each` solves rows of draws, in batches. Both give
a `Projection`, the cases and the people who test positive in each interval. A year's effect is the
log of that year's factor on mosquito numbers. A splitting scheme is a model's own way to take long
steps, which only some models have. It is used for steps over `LONGEST_RK4_STEP`, the limit of
Runge-Kutta's.
"""

import dataclasses
from collections.abc import Callable, Iterable, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxmal._core.devices import each_row
from jaxmal._core.errors import SolverError
from jaxmal._core.parameters import Numbers, Scalar
from jaxmal._core.programs import program
from jaxmal.analysis.history import history, through_years
from jaxmal.analysis.stiffness import stable_for_all
from jaxmal.models.base import Model
from jaxmal.models.system import Tests
from jaxmal.solve import Projection, Solution
from jaxmal.solve.derivatives import Mode, in_either_mode
from jaxmal.solve.fixed import LONGEST_RK4_STEP, integrate_fixed, round_step_down
from jaxmal.solve.grid import steps_between
from jaxmal.solve.readings import counting_positives, projection_from_solution
from jaxmal.solve.splitting import LONG_STEP, integrate_split

if TYPE_CHECKING:
    from jaxmal.solve.methods import Method

Result = TypeVar("Result")
_SHORTEST_MONTH, _MONTH = 28, 31


class Run(eqx.Module):
    """When and how to solve. Its dates are data, so runs of as many months share a compilation.

    Attributes:
        times: The day on which the run starts, and then the end of each interval.
        first_year: The calendar year of the first of the years' effects.
        step: The longest step in days, or a diffrax method.
        steps: The number of steps in each interval. For diffrax it is the number of days, from
            which the limit on its steps is set.
        tests: The diagnostic tests whose positives are wanted.
        over_time: Whether the days spent positive are wanted, besides the positives at each time.
        checked: Whether Runge-Kutta steps are checked one by one. A fit checks its own afterwards.
        dtype: The precision of a splitting scheme's loop. Everything else is in float64.
    """

    times: Numbers
    first_year: Scalar
    step: "float | Method" = eqx.field(static=True)
    steps: tuple[int, ...] = eqx.field(static=True)
    tests: Tests = eqx.field(static=True, default=())
    over_time: bool = eqx.field(static=True, default=True)
    checked: bool = eqx.field(static=True, default=True)
    dtype: str = eqx.field(static=True, default="float64")

    @classmethod
    def of(
        cls, times: ArrayLike, step: "float | Method", first_year: int = 0, **options: Any
    ) -> Self:
        """Lay out a run through these times. The options are the attributes that have defaults."""
        unstepped = cls(np.asarray(times, dtype=float), np.float64(first_year), step, (), **options)
        return unstepped.with_step(step)

    def with_step(self, step: "float | Method") -> Self:
        """Lay the run out again with another step. Its times must not be traced."""
        step = float(step) if isinstance(step, int | np.number) else step
        days = np.diff(self.times)
        longest = step if isinstance(step, float) else 1.0
        if not isinstance(step, float) or step > LONGEST_RK4_STEP:
            # Every month counts as the longest, so that other dates give the same numbers of steps.
            days = np.where(days < _SHORTEST_MONTH, days, _MONTH * np.ceil(days / _MONTH))
        steps = steps_between(np.append(0, np.cumsum(days)), longest)
        return dataclasses.replace(self, step=step, steps=steps)

    def splits(self, model: Model) -> bool:
        """Return whether the run uses the model's splitting scheme, which is fast in batches."""
        return model.has_splitting and isinstance(self.step, float) and self.step > LONGEST_RK4_STEP


def project(
    model: Model, run: Run, effects: Numbers | None = None, start: Array | None = None
) -> Projection:
    """Solve one place. The result is NaN if the solver fails, or if a step was unstable.

    Args:
        effects: The log of each year's factor on mosquito numbers. With None all years are alike.
        start: The state on the first day. By default it is that day's equilibrium.
    """
    times = run.times
    effects = None if effects is None else jnp.asarray(effects)
    if start is None:
        start = history(model, times[0], effects, run.first_year)[1]
    timeline = through_years(model, effects, run.first_year)
    counted = run.tests if run.over_time else ()
    if not isinstance(run.step, float):
        solution = in_either_mode(
            _by_diffrax, jax.tree.map(jnp.asarray, (model, run, effects, start))
        )
    elif run.splits(model):
        return integrate_split(timeline, start, times, run.steps, run.tests, run.dtype)
    else:
        solved = counting_positives(timeline, counted)
        solution = integrate_fixed(solved, start, times, run.step, None, run.checked, run.steps)
    return projection_from_solution(timeline, times, solution, run.tests, len(counted))


def _by_diffrax(inputs: tuple[Any, ...], mode: Mode) -> Solution:
    """Solve a run with its diffrax method, set up for this mode of differentiation."""
    # A run that finds its program in the cache need not import diffrax.
    from jaxmal.solve.adaptive import integrate_adaptive

    model, run, effects, start = inputs
    timeline = through_years(model, effects, run.first_year)
    timeline = counting_positives(timeline, run.tests if run.over_time else ())
    return integrate_adaptive(timeline, start, run.times, run.step, mode, sum(run.steps))


class Draws(NamedTuple):
    """What differs between the rows of a batch. Every array has a row for each, along axis 0.

    Attributes:
        values: Parameters of the model, by path.
        effects: The years' effects, as for `project`, or None.
        start: The state on the first day, as for `project`, or None.
        number: The row's number, so that there are rows even where nothing else differs.
    """

    values: dict[str, Any]
    effects: Any
    start: Any
    number: Any

    @classmethod
    def of(cls, values: Mapping[str, Any], effects: Any = None, start: Any = None) -> "Draws":
        """Number the rows of these arrays. If there are no arrays, there is one row."""
        count = max(map(len, jax.tree.leaves((dict(values), effects, start))), default=1)
        return cls(dict(values), effects, start, np.arange(count, dtype=float))


def project_each(model: Model, run: Run, draws: Draws) -> Projection:
    """Solve the place for each row of the draws. The result's NumPy arrays have the rows first."""
    return each_row(project_row, (model, run), draws, run.splits(model))


@program(tuned=True)
def project_row(shared: tuple[Model, Run], row: Draws) -> Projection:
    """Solve the place for one row of the draws."""
    model, run = shared
    return project(model.substitute(row.values), run, row.effects, row.start)


def with_stable_step(
    solve: Callable[[float], Result], extremes: Iterable[Model], what: str
) -> Result:
    """Call `solve` with a step, and again with shorter ones until all that it returns is finite.

    This is the one rule for the step. A splitting scheme is stable at any step. Otherwise the first
    step is stable at the busiest moments of each of the `extremes`, with a tenth to spare.

    Raises:
        SolverError: No step gives finite numbers. The message begins with `what`.
    """
    models = list(extremes)
    if models[0].has_splitting:
        return with_first_finite(solve, [LONG_STEP], what)
    stable = stable_for_all(models)
    return with_first_finite(solve, shortening(round_step_down(0.9 * stable)), what)


def shortening(step: float) -> list[float]:
    """Return the steps to try in turn: this one, and about a third and a ninth of it."""
    third = round_step_down(step / 3)
    return [step, third, round_step_down(third / 3)]


def with_first_finite(
    solve: Callable[[float], Result], steps: Iterable[float], what: str
) -> Result:
    """Call `solve` with each of the steps in turn, and return its first result that is finite.

    If there is none, it raises a `SolverError` whose message begins with `what`.
    """
    for step in steps:
        result = solve(step)
        if all(np.isfinite(each).all() for each in jax.tree.leaves(result)):
            return result
    raise SolverError(f"{what} could not be solved. Simulate it to see where it goes wrong.")
