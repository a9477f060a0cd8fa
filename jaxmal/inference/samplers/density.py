"""A log density in two parts: a costly forward model, and cheap terms that take its output."""

import functools
from collections.abc import Callable
from typing import Any, Protocol, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import Partial

from jaxmal._core.devices import each_row
from jaxmal._core.packing import Packed, pack
from jaxmal._core.parameters import Numbers
from jaxmal._core.programs import program
from jaxmal._core.threads import in_threads

# Minus the log density at a point, and its gradient.
Potential: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]

_DIFFERENCE = 1e-6
_CACHED_CORES = 4


class Terms(Protocol):
    """The cheap part of a log density, as a pytree.

    Its coordinates should be near standard normal in the prior. The leading entries of a point are
    its core, whose posterior shape the samplers must learn. In the fit of one place, the core has
    the parameters and the years' random effects, and the rest is any drift from period to period.
    """

    @property
    def size(self) -> int:
        """The number of entries in a point."""

    @property
    def core_size(self) -> int:
        """The length of the core. Later entries are near standard normal in the posterior too."""

    @property
    def inputs(self) -> np.ndarray:
        """The indices of the entries that the forward model depends on."""

    @property
    def scale_index(self) -> int | None:
        """The index of the entry that sets the scale of the random effects, if one does."""

    def arguments(self, core: Numbers) -> Numbers:
        """Return the forward model's arguments at a point with this core."""

    def log_density(self, point: Numbers, predictions: Numbers) -> tuple[Array, dict[str, Array]]:
        """Return the log density up to a constant (−∞ if undefined), and the values by name."""

    def scaled_effects(self, core: Array) -> tuple[Array, Array]:
        """Return the random effects as standard normals, and the log of their scale.

        This is called only if there is a `scale_index`.
        """

    def monitored(self, values: dict[str, Any], output: Any) -> dict[str, Any]:
        """Select the [chain, draw, ...] arrays whose convergence is checked."""


class LogDensity:
    """The cheap terms and the forward model together, as compiled functions on NumPy arrays.

    A method that takes only a `core` sets the rest of the point to zero.

    Attributes:
        packed: `terms` as one flat array, which is quicker to pass to a compiled function.
        forward: A jitted function with its first argument bound. From `Terms.arguments` it gives
            a pytree with `predictions`, which are NaN if it failed, and whether they were `valid`.
        lanes: How many points a CPU solves together, as one vectorised batch.
    """

    def __init__(self, terms: Terms, forward: Partial, lanes: int = 1) -> None:
        self.terms = terms
        self.packed = pack(terms)
        self.forward = forward
        self.inputs, self.core_size, self.size = terms.inputs, terms.core_size, terms.size
        self.lanes = lanes
        self._steps = _DIFFERENCE * np.eye(self.core_size)[self.inputs]
        self._near = functools.lru_cache(_CACHED_CORES)(self._solved_near)

    def arguments(self, points: np.ndarray) -> np.ndarray:
        """Return the forward model's arguments for each row of points."""
        return each_row(_arguments, self.packed, points[:, : self.core_size])

    def outputs(self, points: np.ndarray) -> Any:
        """Run the forward model for each row of points."""
        return each_row(self.forward.func, self.forward.args[0], self.arguments(points), self.lanes)

    def potentials(
        self, points: np.ndarray, predictions: np.ndarray
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """Return minus the log density, and the values by name, for each row of points."""
        return each_row(potential_and_slopes, self.packed, (points, predictions))[0]

    def potential(self, core: np.ndarray) -> float:
        """Return minus the log density at a core, which runs the forward model."""
        return self._potential(core, self._predictions(core))[0]

    def best_of(self, cores: np.ndarray) -> np.ndarray:
        """Return the core with the lowest potential."""
        pairs = zip(cores, self.outputs(cores).predictions, strict=True)
        best, _ = min(pairs, key=lambda pair: self._potential(*pair)[0])
        return best

    def linearised(self, core: np.ndarray) -> Potential:
        """Return a cheap potential, in which the predictions are linear about this core.

        Their Jacobian comes from finite differences, which need no compilation of the forward
        model's derivative. It only guides a search, so its error does not matter.
        """
        centre = self._predictions(core)
        moved: list[np.ndarray]
        if self.lanes > 1:
            moved = list(self._near(core.tobytes())[1:])
        else:
            moved = in_threads(lambda step, _: self._predictions(core + step), self._steps)
        jacobian = np.zeros((self.core_size, len(centre)))
        for index, predictions in zip(self.inputs, moved, strict=True):
            jacobian[index] = np.nan_to_num(predictions - centre) / _DIFFERENCE

        def potential(other: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope, prediction_slope = self._potential(
                other, centre + (other - core) @ jacobian
            )
            return value, slope + jacobian @ prediction_slope

        return potential

    def scaled_effects(self, core: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """Return the standardised random effects, their Jacobian, and their log scale's slope.

        The slope is in the entry at `scale_index`.
        """
        (jacobian, slopes), effects = jax.device_get(_scaled_effects(self.packed, core))
        return effects, jacobian, float(slopes[self.terms.scale_index])

    def _predictions(self, core: np.ndarray) -> np.ndarray:
        if self.lanes > 1:
            return self._near(core.tobytes())[0]
        return np.asarray(self.forward(_arguments(self.packed, core)).predictions)

    def _solved_near(self, core: bytes) -> np.ndarray:
        """Return the predictions at a core, and then at a small step along each input.

        Up to `lanes` points cost the same as one, so the steps that `linearised` needs are solved
        with the core. The core comes as bytes so that it can be a cache's key.
        """
        offsets = np.vstack([np.zeros(self.core_size), self._steps])
        return self.outputs(np.frombuffer(core) + offsets).predictions

    def _potential(
        self, core: np.ndarray, predictions: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the potential, and its gradients in the core and in the predictions."""
        point = np.concatenate([core, np.zeros(self.size - self.core_size)])
        (value, _), (slope, prediction_slope) = potential_and_slopes(
            self.packed, (point, predictions)
        )
        return float(value), np.asarray(slope)[: self.core_size], np.asarray(prediction_slope)


@program()
def potential_and_slopes(packed: Packed[Terms], row: tuple[Array, Array]) -> tuple[Any, Any]:
    """Return (potential, named values), and the gradients in the point and in its predictions."""

    def potential(point: Array, predictions: Array) -> tuple[Array, dict[str, Array]]:
        density, values = packed.unpack().log_density(point, predictions)
        return -density, values

    return jax.value_and_grad(potential, (0, 1), has_aux=True)(*row)


@program()
def _arguments(packed: Packed[Terms], core: Array) -> Numbers:
    return packed.unpack().arguments(core)


@program(calls=50)
def _scaled_effects(packed: Packed[Terms], core: Array) -> tuple[tuple[Array, Array], Array]:
    def with_value(core: Array) -> tuple[tuple[Array, Array], Array]:
        effects, log_scale = packed.unpack().scaled_effects(core)
        return (effects, log_scale), effects

    return jax.jacfwd(with_value, has_aux=True)(jnp.asarray(core))
