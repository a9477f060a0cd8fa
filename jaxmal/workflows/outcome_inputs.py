"""The checks of the arguments of `jaxmal.outcomes`, which solves a model for a batch of values.

`values` maps parameters' paths to numbers or arrays. A parameter's `Role` has its allowed range.
"""

import contextlib
import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import jax.numpy as jnp
import numpy as np

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.parameters import Role, is_traced
from jaxmal._core.populations import TESTS, age_range, is_age_range
from jaxmal._core.units import to_day
from jaxmal.analysis.burden import RATIOS, BurdenRatios
from jaxmal.analysis.outcomes import BASELINE_PREVALENCE, BURDEN
from jaxmal.models.base import Model

if TYPE_CHECKING:
    from jaxmal.solve.methods import Method

_MOST_YEARS = 100


def checked_values(model: Model, values: object) -> tuple[dict[str, Any], tuple[int, ...]]:
    """Check `values`, and return them broadcast and flattened, with the shape of the batch.

    Each value becomes [batch], or [batch, *shape] for a parameter that is itself an array.
    """
    values = {} if values is None else values
    if not isinstance(values, Mapping):
        raise InputError('values: must be a dict by path, such as {"baseline.prevalence": 0.3}.')
    # A ratio that is None has no role, so each is given some value.
    keys = (*RATIOS, "deaths_per_case", "under5_mortality")
    ratios = BurdenRatios().with_fields(**dict.fromkeys(keys, 1.0)).roles()
    roles = model.roles() | {BURDEN + key: role for key, role in ratios.items()}
    roles[BASELINE_PREVALENCE] = Role("probability")
    arrays = {}
    for path, value in values.items():
        if path not in roles:
            raise InputError(f"{path}: no such parameter. {suggestion(str(path), roles)}")
        if path in model.functions_of_day():
            raise InputError(f"{path}: follows a function of the day, so a value has no effect.")
        arrays[path] = _as_array(path, value, roles[path])
    # The last axes of an array parameter are its own, and not the batch's.
    own_shapes = {
        path: np.shape(model.parameters()[path]) for path in model.array_paths() & {*arrays}
    }
    for path, own_shape in own_shapes.items():
        if arrays[path].shape[-len(own_shape) :] != own_shape:
            raise InputError(
                f"{path}: has shape {arrays[path].shape}, which must end in {own_shape}."
            )
    batches = [x.shape[: x.ndim - len(own_shapes.get(path, ()))] for path, x in arrays.items()]
    try:
        shape = np.broadcast_shapes(*batches)
    except ValueError:
        shapes = ", ".join(f"{path} {each.shape}" for path, each in arrays.items() if each.ndim)
        raise InputError(f"values: these shapes do not broadcast together: {shapes}.") from None
    if not math.prod(shape):
        raise InputError("values: the batch is empty.")
    flat = {}
    for path, array in arrays.items():
        own_shape = own_shapes.get(path, ())
        flat[path] = (array + np.zeros(shape + own_shape)).reshape(-1, *own_shape)
    _check_together(model, flat)
    return flat, shape


def _as_array(path: str, value: Any, role: Role) -> Any:
    """Convert one path's value to an array of floats, and check its range unless it is traced."""
    if role.range == "count":
        raise InputError(f"{path}: shapes the model, so set it in the study and not in values.")
    if is_traced(value):
        return jnp.asarray(value, dtype=float)
    try:
        array = np.asarray(value)
    except (TypeError, ValueError):
        array = np.array(None)
    if role.range == "date" and array.dtype.kind in "UMO":
        array = np.reshape([to_day(str(each), path) for each in array.flat], array.shape)
    if array.dtype.kind not in "iuf":
        raise InputError(f"{path}: {value!r} is not a number or an array of numbers.")
    role.check(path, array)
    if path == BASELINE_PREVALENCE and np.isin(array, (0, 1)).any():
        raise InputError(f"{path}: must be above 0 and below 1.")
    return array.astype(float)


def _check_together(model: Model, flat: Mapping[str, Any]) -> None:
    """Check the rules that tie parameters together, such as a limit on the sum of coverages."""
    parameters = {path: each for path, each in flat.items() if path in model.parameters()}
    if not parameters or is_traced((model, parameters)):
        return
    # Most rules take the whole batch at once. If one cannot, or fails, each member is checked.
    with contextlib.suppress(InputError, TypeError, ValueError):
        model.taking(parameters).validate()
        return
    table = np.column_stack([each.reshape(len(each), -1) for each in parameters.values()])
    for row in np.unique(table, axis=0, return_index=True)[1]:
        model.taking({path: each[row] for path, each in parameters.items()}).validate()


def checked_years(years: object) -> int:
    if (
        isinstance(years, bool)
        or not isinstance(years, int | np.integer)
        or not 1 <= years <= _MOST_YEARS
    ):
        raise InputError(f"years: {years!r} must be a whole number from 1 to {_MOST_YEARS}.")
    return int(years)


def months_in(period: object) -> int:
    """Return the months in a "year" or a "month", which is what `by` may be."""
    if period not in ("year", "month"):
        raise InputError(f"by: {period!r} must be 'year' or 'month'.")
    return 12 if period == "year" else 1


def checked_test(test: Any) -> str | None:
    name = test.lower() if isinstance(test, str) else test
    if name is not None and name not in TESTS:
        raise InputError(f"test: there is no {test!r}. {suggestion(str(test), TESTS)}")
    return name


def checked_ages(model: Model, ages: Any) -> tuple[float, float] | None:
    """Return the youngest and oldest age of a range given as text or a pair, or None for all."""
    if ages is None:
        return None
    pair = age_range(ages) if isinstance(ages, str) else ages
    try:
        youngest, oldest = map(float, pair)
    except (TypeError, ValueError):
        youngest = oldest = math.nan
    if not is_age_range(youngest, oldest):
        raise InputError(f"ages: {ages!r} is not a range of years, such as (0.5, 14).")
    if not model.has_ages():
        raise InputError(f"ages: the {model.name or type(model).__name__} model has no ages.")
    return youngest, oldest


def checked_method(solver: object, step: float | None) -> "Method | None":
    """Return the diffrax method that `solver` and `step` ask for, or None if there is no solver."""
    if solver is None:
        if step is not None:
            raise InputError("step: goes with a solver. Without one, the step is chosen for you.")
        return None
    from jaxmal.analysis.simulation_inputs import diffrax_method

    return diffrax_method(solver, step)
