"""Solve a calibration's ODE for many sets of values, and choose a stable step for it.

A calibration is one place's model with its priors and data. Each program is compiled once for all
the places whose data have the same shape. A model that has a splitting scheme is solved for several
sets at once, one in each of its `lanes`.

A `flat` set of values has the fitted parameters, and then each year's effect, which is the log of a
factor on that year's mosquito numbers.
"""

import dataclasses
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.devices import each_row
from jaxmal._core.packing import Packed, pack
from jaxmal._core.parameters import Numbers
from jaxmal._core.programs import program
from jaxmal.analysis.stiffness import busiest_jacobians
from jaxmal.inference.probability.calibration import Calibration, ModelOutput
from jaxmal.solve.fixed import LONGEST_RK4_STEP, round_step_down, stable_step

STEP_DRAWS = 32
# With many rounds and strata, one draw's Jacobians take tens of megabytes.
_DRAWS_AT_ONCE = 8
# A splitting scheme is checked against this many times its steps, which leaves a 25th of its error.
_FINER = 5
_CHECKED_LANES = 4


@program()
def solve(packed: Packed[Calibration], flat: Array) -> ModelOutput:
    """Solve the model with fixed steps, for one set of values in `Calibration.flat`'s order."""
    calibration = packed.unpack()
    return calibration.solve(calibration.named(flat))


@program()
def solve_exactly(packed: Packed[Calibration], flat: Array) -> ModelOutput:
    """Solve the model for one set of values with the adaptive solver.

    diffrax is imported inside, so that a run which finds this program in its cache need not load
    it.
    """
    from jaxmal.solve.methods import Method

    calibration = packed.unpack()
    # The adaptive solver's allowance of steps depends on the run's length in days.
    days = math.ceil(calibration.step * sum(calibration.run.steps))
    return with_run(calibration, step=Method(), steps=(days,)).solve(calibration.named(flat))


def solve_each(calibration: Calibration, flat: Numbers, exact: bool = False) -> ModelOutput:
    """Solve the model for each row of values. `exact` uses a far more accurate solver."""
    if not exact:
        return each_row(solve, pack(calibration), flat, calibration.lanes)
    if calibration.lanes == 1:
        # The adaptive solver ignores the fixed step, so resetting it saves a compilation.
        return each_row(solve_exactly, pack(with_step(calibration, LONGEST_RK4_STEP)), flat)
    steps = tuple(_FINER * count for count in calibration.run.steps)
    return each_row(solve, pack(with_run(calibration, steps=steps)), flat, _CHECKED_LANES)


def with_run(calibration: Calibration, **settings: Any) -> Calibration:
    """Return the calibration with these fields of its solver's `Run` replaced."""
    return dataclasses.replace(calibration, run=dataclasses.replace(calibration.run, **settings))


def with_step(calibration: Calibration, step: float) -> Calibration:
    """Return the calibration with this step for its solver, in days."""
    return dataclasses.replace(calibration, run=calibration.run.with_step(step))


def without_steps(calibration: Calibration) -> Calibration:
    """Return the calibration with no solver's steps, for programs that do not solve the ODE.

    One compilation of such a program then serves any step, and months of any length.
    """
    return with_run(calibration, step=LONGEST_RK4_STEP, steps=())


def stable_steps(calibration: Calibration, flat: Numbers) -> tuple[np.ndarray, np.ndarray]:
    """Return the longest stable step for each row: with no infection, and with or without it."""
    count = len(calibration.fitted)
    worst = flat[:, count:].max(axis=1) if calibration.years else np.zeros(len(flat))
    # Without the data and the years, one compilation serves every span.
    bare = dataclasses.replace(calibration, data=None, run=None, years=range(0))  # type: ignore[arg-type]
    packed = pack(bare)
    steps = []
    for first in range(0, len(flat), _DRAWS_AT_ONCE):
        rows = slice(first, first + _DRAWS_AT_ONCE)
        stacks = np.asarray(_jacobians(packed, flat[rows, :count], worst[rows]))
        # The Jacobians alternate between the disease-free state and the endemic equilibrium.
        steps += [(stable_step(stack[::2]), stable_step(stack[1::2])) for stack in stacks]
    uninfected, endemic = np.transpose(steps)
    return uninfected, np.minimum(uninfected, endemic)


def prior_step(calibration: Calibration, hopeful: bool = False) -> float:
    """Choose a step that is stable for about nine in ten draws from the bulk of the priors.

    With `hopeful`, it need be stable at the endemic equilibrium for only half of them, since the
    data may rule out the highest forces of infection.
    """
    # In standard deviations from each prior's centre.
    scores = np.random.default_rng(0).uniform(-2.5, 2.5, (len(calibration.fitted), STEP_DRAWS))
    uninfected, endemic = stable_steps(calibration, calibration.flat(calibration.at_scores(scores)))
    share = 0.5 if hopeful else 0.1
    return round_step_down(min(np.quantile(uninfected, 0.1), np.quantile(endemic, share)))


@program(calls=2 * STEP_DRAWS // _DRAWS_AT_ONCE)
def _jacobians(packed: Packed[Calibration], values: Array, worst_effects: Array) -> Array:
    """Return each draw's `busiest_jacobians`, in its year with the most mosquitoes."""
    calibration = packed.unpack()

    def of_draw(flat: Array, effect: Array) -> Array:
        model = calibration.model_at(calibration.named(flat))
        return busiest_jacobians(model.scale_abundance(jnp.exp(effect)))

    return jax.vmap(of_draw)(values, worst_effects)
