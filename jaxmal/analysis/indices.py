"""Sensitivity indices, (p/u)·∂u/∂p, by automatic differentiation."""

from collections import OrderedDict
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.display import as_html
from jaxmal._core.errors import InputError, SolverError
from jaxmal._core.parameters import array_module, by_path, entry_names, is_traced
from jaxmal._core.programs import program
from jaxmal._core.sentences import say
from jaxmal.analysis.equilibria import NO_EQUILIBRIUM, State
from jaxmal.analysis.reproduction import system_r0
from jaxmal.analysis.steady import settled_after, steady_state
from jaxmal.models.base import Model

if TYPE_CHECKING:
    import pandas as pd

# With more parameters than this, reverse mode is the faster even for one model.
_MOST_FORWARD = 1000
# Each parameter's path and shape.
_Shapes: TypeAlias = tuple[tuple[str, tuple[int, ...]], ...]


@jax.tree_util.register_pytree_node_class
class Sensitivity(Mapping[str, dict[str, Any]]):
    """Sensitivity indices by output, then by parameter: `indices["r0"]["vectors.death_rate"]`.

    An index of −2 means that 1% more of the parameter gives 2% less of the output. The indices
    are floats, or arrays after `vmap` and for a parameter that is an array. Interventions that
    nobody uses are left out, and so are the outputs in `undefined`.

    It is a pytree. Inside `jit` or `grad` nothing can be left out, so there the indices of an
    unused intervention are 0, and those of an undefined output are NaN.
    """

    def __init__(
        self, outputs: tuple[str, ...], shapes: _Shapes, sizes: Any, table: Any, used: Any
    ) -> None:
        self._outputs, self._shapes = outputs, shapes
        # The outputs' values [outputs], their indices [outputs, entries], and whether each
        # parameter is in use [entries]. Any axes of a batch come first.
        self._sizes, self._table, self._used = sizes, table, used

    def tree_flatten(self) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        return (self._sizes, self._table, self._used), (self._outputs, self._shapes)

    @classmethod
    def tree_unflatten(cls, names: tuple[Any, ...], arrays: tuple[Any, ...]) -> Self:
        return cls(*names, *arrays)

    @property
    def undefined(self) -> dict[str, str]:
        """The outputs that have no indices, each with the reason. In a batch, no member has any."""
        if is_traced(self):
            return {}
        unused = np.asarray(self._used)[..., None, :] == 0
        defined = (np.isfinite(np.asarray(self._table)) | unused).all(axis=-1)
        reasons = {}
        for row, output in enumerate(self._outputs):
            if not defined[..., row].any():
                size = np.max(np.asarray(self._sizes)[..., row])
                if np.isnan(size):
                    cause = say("no stable equilibrium was found")
                elif size <= 0:
                    cause = say("it is 0")
                else:
                    cause = say("it has no derivative here")
                reasons[output] = say(
                    "{output} has no sensitivity indices, because {cause:t}.",
                    output=output,
                    cause=cause,
                )
        return reasons

    def __getitem__(self, output: str) -> dict[str, Any]:
        return self._by_name(output, dict(self._shapes))

    def by_entry(self, output: str) -> dict[str, Any]:
        """Return one output's indices, with each entry of an array under a name of its own."""
        names = (name for path, shape in self._shapes for name in entry_names(path, shape))
        return self._by_name(output, dict.fromkeys(names, ()))

    def _by_name(self, output: str, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Any]:
        if output in self.undefined or output not in self._outputs:
            raise KeyError(self.undefined.get(output, output))
        row = self._outputs.index(output)
        if is_traced(self):
            return by_path(self._table[..., row, :], shapes)
        columns = by_path(np.asarray(self._table)[..., row, :], shapes)
        used = by_path(np.asarray(self._used), shapes)
        return {path: x if x.ndim else float(x) for path, x in columns.items() if used[path].any()}

    def __iter__(self) -> Iterator[str]:
        undefined = self.undefined
        return (output for output in self._outputs if output not in undefined)

    def __len__(self) -> int:
        return len(self._outputs) - len(self.undefined)

    def __repr__(self) -> str:
        if is_traced(self) or not isinstance(self._table, Array | np.ndarray):
            return f"Sensitivity of {', '.join(self._outputs)}: {self._table!r}"
        return "\n".join([self.to_frame().to_string(), *self.undefined.values()])

    def _repr_html_(self) -> str:
        return as_html(self.to_frame(), self.undefined.values())

    def to_frame(self) -> "pd.DataFrame":
        """Return a table with a column for each output and a row for each parameter.

        After `vmap` there is a row for each parameter of each member of the batch.
        """
        import pandas as pd

        by_output = {output: self.by_entry(output) for output in self}
        if np.ndim(self._table) == 2 or not self:
            return pd.DataFrame(by_output).rename_axis("parameter")
        columns = {
            output: pd.DataFrame({path: each.ravel() for path, each in indices.items()}).stack()
            for output, indices in by_output.items()
        }
        return pd.DataFrame(columns).rename_axis(["set", "parameter"])


def outputs(model: Model, today: Model | None = None) -> dict[str, Array]:
    """Return R0, and the watched compartments and the rates at the stable equilibrium.

    With `today`, it is the equilibrium that is reached from that model's.
    """
    system = model.system()
    array = steady_state(system) if today is None else settled_after(today.system(), system)
    state = State.of(system, array)
    watched = {name: state[name] for name in system.watched()}
    return OrderedDict({"r0": system_r0(system), **watched, **state.rates()})


def index_names(model: Model, paths: Iterable[str] | None = None) -> list[str]:
    """Name the columns of a table of indices: one for each entry of each parameter.

    By default the `paths` are the transmission parameters.
    """
    known = model.parameters()
    paths = paths or model.transmission_parameters()
    return [name for path in paths for name in entry_names(path, np.shape(known[path]))]


def outputs_and_indices(
    model: Model, forward: bool = False, today: Model | None = None
) -> tuple[dict[str, Array], Array]:
    """Return the `outputs` and their indices, which are [outputs, `index_names`].

    The indices of an output that is 0 are NaN. Reverse mode runs faster, which suits a batch, and
    `forward` mode is traced in a third of the time.
    """
    known = model.parameters()
    listed = model.transmission_parameters()
    # With like parameters side by side, XLA sees one slice for all groups and compiles far sooner.
    paths = sorted(listed, key=lambda path: path.rsplit(".", 1)[-1])
    shapes = {path: np.shape(known[path]) for path in paths}
    point = jnp.hstack([jnp.ravel(known[path]) for path in paths])

    def stacked(values: Array) -> tuple[Array, dict[str, Array]]:
        results = outputs(model.substitute(by_path(values, shapes)), today)
        return jnp.stack(list(results.values())), results

    slopes, results = (jax.jacfwd if forward else jax.jacrev)(stacked, has_aux=True)(point)
    sizes = jnp.stack(list(results.values()))[:, None]
    indices = jnp.where(
        sizes > 0, slopes * point[None, :] / jnp.where(sizes > 0, sizes, 1), jnp.nan
    )
    # Turns −0 into 0, and keeps its gradient.
    indices = jnp.where(indices == 0, indices - jax.lax.stop_gradient(indices), indices)
    column = {name: at for at, name in enumerate(index_names(model, paths))}
    return results, indices[:, np.array([column[name] for name in index_names(model)])]


def sensitivity(whole: Model) -> Sensitivity:
    """Return the sensitivity indices of R0 and the equilibrium to each transmission parameter."""
    whole = whole.steady()
    known, arrays = whole.parameters(), whole.array_paths()
    for path, value in known.items():
        if np.ndim(value) and path not in arrays:
            raise InputError(
                f"{path}: is an array. For many parameter sets, use `sweep`. If it is meant to be "
                "one, annotate its field with jax.Array."
            )
    model = whole.without_idle_interventions()
    paths = index_names(whole)
    forward = not is_traced(model) and len(paths) <= _MOST_FORWARD
    results, indices = _outputs_and_indices(model, forward)
    xp = array_module(indices)
    sizes = xp.stack(list(results.values()))
    if not is_traced(sizes) and np.isnan(sizes).any():
        raise SolverError(NO_EQUILIBRIUM)
    # The parameters of unused interventions all take their indices from an added column of zeros.
    column = {path: at for at, path in enumerate(index_names(model))}
    table = xp.pad(indices, ((0, 0), (0, 1)))[:, np.array([column.get(x, -1) for x in paths])]
    in_use = {
        f"interventions.{name}.{path}": each.coverage != 0
        for name, each in whole.interventions.items()
        for path in each.parameters()
    }
    used = xp.array([in_use.get(path, True) for path in paths], dtype=float)
    shapes = tuple((path, np.shape(known[path])) for path in whole.transmission_parameters())
    return Sensitivity(tuple(results), shapes, sizes, table, used)


_outputs_and_indices = program(calls=10, static=(1,))(outputs_and_indices)
