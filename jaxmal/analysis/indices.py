"""Sensitivity indices, (p/u)·∂u/∂p, by automatic differentiation."""

from collections import OrderedDict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.display import as_html
from jaxmal._core.errors import InputError, SolverError
from jaxmal.analysis.equilibria import NO_EQUILIBRIUM, State
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.steady import steady_state
from jaxmal.models.base import Model

if TYPE_CHECKING:
    import pandas as pd


class Sensitivity(Mapping[str, dict[str, float]]):
    """Indices by output, then by parameter: `indices["r0"]["vectors.death_rate"]`.

    An index of −2 means that 1% more of the parameter gives 2% less of the output.

    Attributes:
        undefined: The outputs that have no indices, each with the reason.
    """

    def __init__(self, indices: dict[str, dict[str, float]], undefined: dict[str, str]) -> None:
        self._indices = indices
        self.undefined = undefined

    def __getitem__(self, output: str) -> dict[str, float]:
        if output in self.undefined:
            raise KeyError(self.undefined[output])
        return self._indices[output]

    def __iter__(self) -> Iterator[str]:
        return iter(self._indices)

    def __len__(self) -> int:
        return len(self._indices)

    def __repr__(self) -> str:
        return "\n".join([self.to_frame().to_string(), *self.undefined.values()])

    def _repr_html_(self) -> str:
        return as_html(self.to_frame(), self.undefined.values())

    def to_frame(self) -> "pd.DataFrame":
        """A row per parameter and a column per output."""
        import pandas as pd

        return pd.DataFrame(self._indices).rename_axis("parameter")


def outputs(model: Model) -> dict[str, Array]:
    """R0, and what is watched at the stable equilibrium."""
    system = model.system()
    state = State.of(system, steady_state(system))
    watched = {name: state[name] for name in system.watched()}
    return OrderedDict({"r0": system_r0(system), **watched, **state.rates()})


def outputs_and_indices(model: Model) -> tuple[dict[str, Array], Array]:
    """The indices are [outputs, transmission parameters], and NaN where the output is 0."""
    known = model.parameters()
    listed = model.transmission_parameters()
    # With like parameters side by side, XLA sees one slice for all groups and compiles far sooner.
    paths = sorted(listed, key=lambda path: path.rsplit(".", 1)[-1])
    point = jnp.stack([known[path] for path in paths])

    def stacked(values: Array) -> tuple[Array, dict[str, Array]]:
        results = outputs(model.substitute(dict(zip(paths, values, strict=True))))
        return jnp.stack(list(results.values())), results

    slopes, results = jax.jacrev(stacked, has_aux=True)(point)
    sizes = jnp.stack(list(results.values()))[:, None]
    indices = jnp.where(sizes > 0, slopes * point[None, :] / sizes, jnp.nan)
    indices = jnp.where(indices == 0, 0.0, indices)  # not −0
    return results, indices[:, np.array([paths.index(path) for path in listed])]


def sensitivity(model: Model) -> Sensitivity:
    model = model.steady().without_idle_interventions()
    for path, value in model.parameters().items():
        if np.ndim(value):
            raise InputError(f"{path}: is an array. For many parameter sets, use `sweep`.")
    results, indices = jax.device_get(_compiled(model))
    if np.isnan(list(results.values())).any():
        raise SolverError(NO_EQUILIBRIUM)
    defined, undefined = {}, {}
    for (output, value), row in zip(results.items(), indices, strict=True):
        if np.isfinite(row).all():
            defined[output] = dict(zip(model.transmission_parameters(), row.tolist(), strict=True))
        else:
            cause = "it is 0" if value <= 0 else "it has no derivative here"
            undefined[output] = f"{output} has no sensitivity indices, because {cause}."
    return Sensitivity(defined, undefined)


_compiled = jax.jit(outputs_and_indices)
