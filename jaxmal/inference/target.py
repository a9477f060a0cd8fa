"""The posterior as compiled functions for the host: solve the ODE, then weigh what it gives."""

from collections.abc import Callable
from typing import TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.devices import each_row
from jaxmal._core.packing import Packed, pack
from jaxmal.inference.calibration import Calibration, ModelOutput
from jaxmal.inference.coordinates import Coordinates
from jaxmal.inference.solving import solve

Energy: TypeAlias = Callable[[np.ndarray], tuple[float, np.ndarray]]

_DIFFERENCE = 1e-6


class Target:
    """A core stands for the point with the drift at its conditional mode."""

    def __init__(self, calibration: Calibration) -> None:
        self.calibration, self.coordinates = calibration, Coordinates.of(calibration)
        self.packed = pack(calibration), pack(self.coordinates)
        self.inputs, self.core_size = self.coordinates.inputs, self.coordinates.core_size
        self.size = self.coordinates.size

    def flat_values(self, points: np.ndarray) -> np.ndarray:
        """What `solve` takes, for each row."""
        return each_row(_flat_values, self.packed[1], points[:, : self.core_size])

    def outputs(self, points: np.ndarray) -> ModelOutput:
        return each_row(solve, self.packed[0], self.flat_values(points))

    def weighed(self, points: np.ndarray, predictions: np.ndarray) -> tuple[np.ndarray, dict]:
        """The energy and the sample sites' values, for each row."""
        return each_row(weigh, self.packed[1], (points, predictions))[0]

    def predictions(self, core: np.ndarray) -> np.ndarray:
        return np.asarray(solve(self.packed[0], _flat_values(self.packed[1], core)).predictions)

    def energy(self, core: np.ndarray) -> float:
        return self._energy(core, self.predictions(core))[0]

    def linearised(self, core: np.ndarray) -> Energy:
        """The energy and its gradient, were the predictions linear about this core.

        Differences need no compilation of the ODE's derivative. They only guide the search.
        """
        centre, steps = self.predictions(core), _DIFFERENCE * np.eye(self.core_size)[self.inputs]
        jacobian = np.zeros((self.core_size, len(centre)))
        for index, step in zip(self.inputs, steps, strict=True):
            jacobian[index] = np.nan_to_num(self.predictions(core + step) - centre) / _DIFFERENCE

        def energy(other: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope, pull = self._energy(other, centre + (other - core) @ jacobian)
            return value, slope + jacobian @ pull

        return energy

    def year_innovations(self, core: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With their Jacobian."""
        jacobian, innovations = _year_innovations(self.packed[1], core)
        return np.asarray(innovations), np.asarray(jacobian)

    def _energy(
        self, core: np.ndarray, predictions: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        point = np.concatenate([core, np.zeros(self.size - self.core_size)])
        (value, _), (slope, pull) = weigh(self.packed[1], (point, predictions))
        return float(value), np.asarray(slope)[: self.core_size], np.asarray(pull)


@jax.jit
def _flat_values(packed: Packed[Coordinates], core: Array) -> Array:
    coordinates = packed.unpack()
    return coordinates.calibration.flat(coordinates.model_values(core)[0])


@jax.jit
def weigh(packed: Packed[Coordinates], row: tuple[Array, Array]) -> tuple[tuple, tuple]:
    return jax.value_and_grad(packed.unpack().energy, (0, 1), has_aux=True)(*row)


@jax.jit
def _year_innovations(packed: Packed[Coordinates], core: Array) -> tuple[Array, Array]:
    coordinates = packed.unpack()
    both = jax.jacfwd(lambda x: (coordinates.year_innovations(x),) * 2, has_aux=True)
    return both(jnp.asarray(core))
