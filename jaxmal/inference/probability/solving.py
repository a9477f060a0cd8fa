"""The ODE of a calibration, compiled once for every place whose data have the same shape."""

import dataclasses
import math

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
from jaxmal.inference.probability.nuisance import YEAR_EFFECTS
from jaxmal.solve.fixed import LONGEST_STEP, on_ladder, stable_step

STEP_DRAWS = 32
# With many rounds and strata, one draw's Jacobians take tens of megabytes.
_DRAWS_AT_ONCE = 8
# A splitting scheme is checked with so many times its steps, which leaves a 25th of its error.
_FINER, _CHECKED_LANES = 5, 4


@program()
def solve(packed: Packed[Calibration], flat: Array) -> ModelOutput:
    calibration = packed.unpack()
    return calibration.solve(calibration.named(flat))


@program()
def solve_exactly(packed: Packed[Calibration], flat: Array) -> ModelOutput:
    """`solve` by the adaptive solver. A run that has this in its cache need not import diffrax."""
    from jaxmal.solve.methods import Method

    calibration = packed.unpack()
    # The steps are of this length, so they say how many days diffrax must be allowed steps for.
    days = math.ceil(calibration.step * sum(calibration.run.steps))
    run = dataclasses.replace(calibration.run, step=Method(), steps=(days,))
    return dataclasses.replace(calibration, run=run).solve(calibration.named(flat))


def solve_each(calibration: Calibration, flat: Numbers, exact: bool = False) -> ModelOutput:
    """`solve` for each row of values, or with `exact` by a solver whose error is far smaller."""
    if not exact:
        return each_row(solve, pack(calibration), flat, calibration.lanes)
    if calibration.lanes == 1:
        # The adaptive solver takes no step, so every step shares its program.
        return each_row(solve_exactly, pack(with_step(calibration, LONGEST_STEP)), flat)
    steps = tuple(_FINER * count for count in calibration.run.steps)
    finer = dataclasses.replace(calibration, run=dataclasses.replace(calibration.run, steps=steps))
    return each_row(solve, pack(finer), flat, _CHECKED_LANES)


def with_step(calibration: Calibration, step: float) -> Calibration:
    return dataclasses.replace(calibration, run=calibration.run.with_step(step))


def without_steps(calibration: Calibration) -> Calibration:
    """For programs that solve nothing, so that they serve any step and months of any length."""
    run = dataclasses.replace(calibration.run, step=LONGEST_STEP, steps=())
    return dataclasses.replace(calibration, run=run)


def stable_steps(calibration: Calibration, flat: Numbers) -> tuple[np.ndarray, np.ndarray]:
    """The longest stable step for each row of values: with no infection, and at any time."""
    count = len(calibration.fitted)
    worst = flat[:, count:].max(axis=1) if calibration.years else np.zeros(len(flat))
    # Without the data and the years, one compilation serves every span.
    bare = dataclasses.replace(calibration, data=None, run=None, years=range(0))  # type: ignore[arg-type]
    packed, steps = pack(bare), []
    for first in range(0, len(flat), _DRAWS_AT_ONCE):
        rows = slice(first, first + _DRAWS_AT_ONCE)
        stacks = np.asarray(_jacobians(packed, flat[rows, :count], worst[rows]))
        steps += [(stable_step(each[::2]), stable_step(each[1::2])) for each in stacks]
    uninfected, endemic = np.transpose(steps)
    return uninfected, np.minimum(uninfected, endemic)


def prior_step(calibration: Calibration, hopeful: bool = False) -> float:
    """Stable for nine in ten draws from the priors' bulk.

    A `hopeful` one is less shortened for forces of infection that the data may rule out.
    """
    scores = np.random.default_rng(0).uniform(-2.5, 2.5, (len(calibration.fitted), STEP_DRAWS))
    pairs = zip(calibration.fitted, scores, strict=True)
    values = {path: prior.at_score(each) for (path, prior), each in pairs}
    values[YEAR_EFFECTS] = np.zeros((STEP_DRAWS, len(calibration.years)))
    uninfected, endemic = stable_steps(calibration, calibration.flat(values))
    share = 0.5 if hopeful else 0.1
    return on_ladder(min(np.quantile(uninfected, 0.1), np.quantile(endemic, share)))


@program(calls=2 * STEP_DRAWS // _DRAWS_AT_ONCE)
def _jacobians(packed: Packed[Calibration], values: Array, worst_effects: Array) -> Array:
    calibration = packed.unpack()

    def of_draw(flat: Array, effect: Array) -> Array:
        model = calibration.model_at(calibration.named(flat))
        return busiest_jacobians(model.scale_abundance(jnp.exp(effect)))

    return jax.vmap(of_draw)(values, worst_effects)
