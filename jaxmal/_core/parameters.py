"""Trees of parameters, each named by its dotted path, such as `vectors.death_rate`."""

import dataclasses
import datetime
import functools
import math
import typing
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping
from types import MethodType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Self, TypeAlias

import equinox as eqx
import jax
import numpy as np

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.kinds import check_fields
from jaxmal._core.modules import WrappedModule
from jaxmal._core.units import DAYS_PER_YEAR, to_date, to_day

# An array: NumPy on the host, and JAX under `jit`.
Numbers: TypeAlias = np.ndarray | jax.Array
# A float, or the array that stands for one under `jit` or holds a batch of them.
Scalar: TypeAlias = float | Numbers
RangeName: TypeAlias = Literal["positive", "nonnegative", "probability", "real", "count", "date"]

_RANGES: dict[str, tuple[Callable[[Any], Any], str]] = {
    "positive": (lambda value: value > 0, "must be above 0"),
    "nonnegative": (lambda value: value >= 0, "must not be negative"),
    "probability": (lambda value: (value >= 0) & (value <= 1), "must be between 0 and 1"),
    "real": (lambda value: value > -math.inf, "must be a number"),
    "date": (lambda value: abs(value) < 150 * DAYS_PER_YEAR, "must be from 1850 to 2149"),
    "count": (lambda value: (value >= 0) & (value % 1 == 0), "must be a whole number, 0 or more"),
}
# Shares such as 0.7 + 0.3 may exceed 1 by rounding alone.
ROUNDING = 1e-12


@dataclasses.dataclass(frozen=True)
class Role:
    """What `parameter` records about a field: its range, and what acts on it."""

    range: RangeName = "nonnegative"
    abundance: bool = False
    cut_by: str | None = None
    raised_by: str | None = None

    def allows(self, value: Scalar) -> Any:
        """Return whether the value is in range, entry by entry. It may be traced."""
        return _RANGES[self.range][0](value)

    def check(self, path: str, value: Scalar) -> None:
        """Raise `InputError`, naming `path`, if any entry is out of range or not finite."""
        if isinstance(value, float) and math.isfinite(value) and self.allows(value):
            return
        values = np.asarray(value, dtype=float)
        for good, rule in (
            (np.isfinite(values), "must be a finite number"),
            (self.allows(np.nan_to_num(values)), _RANGES[self.range][1]),
        ):
            if not np.all(good):
                wrong = values[~good].flat[0]
                dated = self.range == "date" and np.isfinite(wrong)
                raise InputError(f"{path}: {to_date(wrong) if dated else f'{wrong:g}'} {rule}.")


class Limit(NamedTuple):
    """A rule that ties parameters together. `explain` is called only when it is broken."""

    holds: Any
    explain: Callable[[], str]

    @classmethod
    def of(cls, holds: Any, message: str) -> Self:
        """Return a rule whose message is known in advance."""
        return cls(holds, lambda: message)


def parameter(
    range: RangeName = "nonnegative",
    *,
    default: Any = dataclasses.MISSING,
    abundance: bool = False,
    cut_by: str | None = None,
    raised_by: str | None = None,
    kw_only: bool = False,
) -> Any:
    """Declare a field of a model as a parameter, which can be checked, fitted and differentiated.

    Args:
        range: The values that are allowed: "positive", "nonnegative", "probability" or "real". It
            also sets the family of the parameter's prior. A "count" is a whole number that shapes
            the model, and has no derivative.
        default: The value to use where none is given. It may be an array.
        abundance: If True, it is a number of mosquitoes or their recruitment. Seasons and
            year-to-year variation multiply all such parameters, and R0 must rise in proportion.
        cut_by: The name of an intervention's effect e, which multiplies it by 1 − e·coverage.
        raised_by: The name of an intervention's effect e, which adds e·coverage to it.
        kw_only: If True, it can be given only by keyword, as in a dataclass.

    Returns:
        A dataclass field.

    Raises:
        InputError: If the range is not one of those above.

    Example:
        >>> from jaxmal.models import QuestingResting
        >>> class Resistant(QuestingResting):
        ...     resistance: float = jaxmal.parameter("probability", default=0.2, kw_only=True)
        >>> usual = jaxmal.load("configs/questing-resting.toml").model
        >>> float(Resistant(usual.vectors, usual.groups).parameters()["resistance"])
        0.2
    """
    if range not in _RANGES:
        raise InputError(f"Unknown range {range!r}. {suggestion(range, _RANGES)}")
    role = Role(range, abundance, cut_by, raised_by)
    if isinstance(default, jax.Array | np.ndarray | eqx.Module):
        # A dataclass refuses a default that has no hash.
        return eqx.field(default_factory=lambda: default, kw_only=kw_only, metadata={"role": role})
    return eqx.field(
        default=default, static=range == "count", kw_only=kw_only, metadata={"role": role}
    )


def role_of(field: dataclasses.Field[Any]) -> Role | None:
    """Return a field's role, or None for a static field that is no parameter, such as a name."""
    return field.metadata.get("role", None if field.metadata.get("static") else Role())


def is_traced(tree: Any) -> bool:
    """Return whether any leaf is a JAX tracer, whose value is not known yet."""
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(tree))


def array_module(tree: Any) -> Any:
    """Return `jax.numpy` if the tree is traced, and otherwise NumPy, which compiles nothing."""
    return jax.numpy if is_traced(tree) else np


def _join(path: str, key: object) -> str:
    return f"{path}.{key}" if path else str(key)


@functools.cache
def _field_names(kind: type) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


@functools.cache
def _parameter_fields(kind: type) -> list[tuple[str, Role]]:
    return [(field.name, role) for field in dataclasses.fields(kind) if (role := role_of(field))]


def _children(node: Any, role: Role) -> Iterator[tuple[Any, Any, Role]]:
    """Yield the key, value and role of each child. A container's entries inherit its role."""
    if isinstance(node, float):
        return
    if isinstance(node, Parameters):
        attributes = vars(node)
        for name, child_role in _parameter_fields(type(node)):
            child = attributes[name] if name in attributes else getattr(node, name)
            if child is not None:
                yield name, child, child_role
    elif isinstance(node, WrappedModule):
        yield from ((key, child, _WEIGHT) for key, child in node.weights_by_path.items())
    elif isinstance(node, Mapping):
        yield from ((key, child, role) for key, child in node.items())
    elif isinstance(node, tuple | list):
        yield from ((index, child, role) for index, child in enumerate(node, start=1))


def _is_leaf(node: Any) -> bool:
    # Most are floats, and the other checks are slow.
    return isinstance(node, float) or not (node is None or isinstance(node, _BRANCHES))


def _walk(node: Any, path: str, role: Role) -> Iterator[tuple[str, Any, Role]]:
    """Yield the path, value and role of `node` and of all below it, children first."""
    for key, child, child_role in _children(node, role):
        yield from _walk(child, _join(path, key), child_role)
    yield path, node, role


def _rebuild(node: Any, path: str, role: Role, change: Callable[[str, Any, Role], Any]) -> Any:
    """Copy a tree, with each leaf replaced by `change(path, leaf, role)`."""
    if node is None:
        return None
    if _is_leaf(node):
        return change(path, node, role)
    children = OrderedDict(
        (key, _rebuild(child, _join(path, key), child_role, change))
        for key, child, child_role in _children(node, role)
    )
    if isinstance(node, Parameters):
        return node.with_fields(**children)
    if isinstance(node, WrappedModule):
        return WrappedModule(children, node.module_layout)
    # JAX sorts the keys of a plain dict, and the order of groups and interventions matters.
    return children if isinstance(node, Mapping) else tuple(children.values())


def _as_number(path: str, value: Any, role: Role) -> Any:
    """Convert a user's value to a leaf, or raise `InputError`.

    Python numbers and dates become NumPy floats, which `jit` traces and `grad` accepts. A count
    stays a whole number, and a module is wrapped.
    """
    if isinstance(value, jax.Array | np.ndarray) and role.range != "count":
        return value if value.dtype.kind == "f" else value.astype(float)
    if isinstance(value, eqx.Module) and not isinstance(value, Parameters):
        return _rebuild(WrappedModule.of(value), path, role, _as_number)
    if role.range == "date" and isinstance(value, str | datetime.date | np.datetime64):
        return np.float64(to_day(value, path))
    if isinstance(value, bool) or not isinstance(value, int | float | np.number):
        raise InputError(f"{path}: {value!r} is not a number.")
    if role.range == "count":
        role.check(path, float(value))
        return int(value)
    return np.float64(value)


_PLAIN_METHODS = {"with_fields", "limits", "leaves", "map", "effect", "effects"}


class Parameters(eqx.Module):
    """A frozen pytree of numbers and arrays, nested in `Parameters`, modules, dicts and tuples."""

    def __check_init__(self) -> None:
        check_fields(self)

    if not TYPE_CHECKING:

        def __getattribute__(self, name):
            attribute = object.__getattribute__(self, name)
            # Equinox makes a pytree of each method that is looked up, which walks the whole model.
            # These are called thousands of times for a district, and are never passed to `jit`.
            if type(attribute) is MethodType and name not in _PLAIN_METHODS:
                return super().__getattribute__(name)
            return attribute

    def limits(self) -> list[Limit]:
        """Return the rules that tie this node's parameters together."""
        return []

    def parameters(self) -> dict[str, Scalar]:
        """List every continuous parameter.

        Returns:
            Their values by dotted path. Whole numbers that shape the model are left out.

        Example:
            >>> model = jaxmal.load("configs/questing-resting.toml").model
            >>> float(model.parameters()["vectors.death_rate"])
            0.132
        """
        return {path: value for path, value, role in self.leaves() if role.range != "count"}

    def replace(self, values: Mapping[str, Scalar]) -> Self:
        """Make a copy with some parameters changed.

        Args:
            values: The new values by dotted path. They may be traced, and then are not checked.
                An Equinox module may be replaced whole, by one with the same layers.

        Returns:
            The copy. The original is unchanged.

        Raises:
            InputError: If there is no such parameter, or a value is out of range.

        Example:
            >>> model = jaxmal.load("configs/questing-resting.toml").model
            >>> float(model.replace({"vectors.death_rate": 0.2}).vectors.death_rate)
            0.2
        """
        changed = self.substitute(values)
        changed.validate()
        return changed

    def substitute(self, values: Mapping[str, Scalar]) -> Self:
        """Make a copy with some parameters changed, as `replace` does, but check no ranges."""
        known = self.roles()
        values = _with_modules_spelt_out(values)
        for path in values:
            if path not in known:
                raise InputError(f"{path}: no such parameter. {suggestion(path, known)}")
        return self.map(lambda path, old, role: _as_number(path, values.get(path, old), role))

    def taking(self, values: Mapping[str, Scalar]) -> Self:
        """Substitute the values whose paths are in this tree, and ignore the others."""
        return self.substitute({path: values[path] for path in self.parameters() if path in values})

    def array_paths(self) -> set[str]:
        """Return the paths of the parameters that are declared as arrays.

        An array in any other parameter is a batch of values.
        """
        fields = [
            _join(path, name)
            for path, node, _ in _walk(self, "", Role())
            if isinstance(node, Parameters)
            for name in _array_fields(type(node))
        ]
        return {
            path
            for path, value in self.parameters().items()
            if np.ndim(value) and any(f"{path}.".startswith(f"{each}.") for each in fields)
        }

    def leaves(self) -> list[tuple[str, Scalar, Role]]:
        """List the path, value and role of every parameter, whole numbers included."""
        return [entry for entry in _walk(self, "", Role()) if _is_leaf(entry[1])]

    def roles(self) -> dict[str, Role]:
        """Return every parameter's role, by path."""
        return {path: role for path, _, role in self.leaves()}

    def map(self, change: Callable[[str, Scalar, Role], Scalar]) -> Self:
        """Make a copy with each parameter replaced by `change(path, value, role)`."""
        return _rebuild(self, "", Role(), change)

    def with_fields(self, **changes: Any) -> Self:
        """Make a copy with some fields changed. It skips `__init__`, and so every check."""
        copy = object.__new__(type(self))
        fields = vars(self) | changes
        for name in _field_names(type(self)):
            object.__setattr__(copy, name, fields[name] if name in fields else getattr(self, name))
        return copy

    def validate(self) -> None:
        """Raise `InputError` for the first value that is out of range. Traced values pass."""
        for path, node, role in _walk(self, "", Role()):
            if _is_leaf(node) and not is_traced(node):
                role.check(path, node)
            elif isinstance(node, Parameters):
                for limit in node.limits():
                    if not is_traced(limit.holds) and not np.all(limit.holds):
                        raise InputError(f"{path}: {limit.explain()}" if path else limit.explain())

    def is_valid(self) -> jax.Array:
        """Return whether `validate` would pass, as a boolean that works under `jit`."""
        valid = jax.numpy.array(True)
        for _, node, role in _walk(self, "", Role()):
            if _is_leaf(node):
                valid &= role.allows(node).all() if np.ndim(node) else role.allows(node)
            elif isinstance(node, Parameters):
                for limit in node.limits():
                    valid &= limit.holds
        return valid


_BRANCHES = (Parameters, Mapping, tuple, list, WrappedModule)
_WEIGHT = Role("real")


def _with_modules_spelt_out(values: Mapping[str, Any]) -> Mapping[str, Any]:
    """Replace each Equinox module among the values by its weights, each under its own path."""
    by_weight: dict[str, Any] = {}
    for path, value in values.items():
        if isinstance(value, eqx.Module) and not isinstance(value, Parameters):
            weights = WrappedModule.of(value).weights_by_path
            by_weight |= {_join(path, key): weight for key, weight in weights.items()}
        else:
            by_weight[path] = value
    return by_weight


@functools.cache
def _array_fields(kind: type) -> list[str]:
    """List the fields whose annotations name neither `float` nor other `Parameters`."""

    def is_scalar(hint: Any) -> bool:
        if isinstance(hint, str):
            return "float" in hint or "Scalar" in hint
        inner = typing.get_args(hint)
        named = hint is float or (isinstance(hint, type) and issubclass(hint, Parameters))
        return named or any(map(is_scalar, inner))

    return [field.name for field in dataclasses.fields(kind) if not is_scalar(field.type)]


def entry_names(path: str, shape: tuple[int, ...]) -> list[str]:
    """Name each entry of an array, as in "time_spent.1.2". A single number keeps its path."""
    return [".".join([path, *(str(at + 1) for at in index)]) for index in np.ndindex(shape)]


def by_path(entries: Any, shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Any]:
    """Split the last axis of `entries` into an array for each path, of the shape given.

    That axis has the parameters' entries end to end, in the order of `entry_names`.
    """
    arrays = {}
    first = 0
    for path, shape in shapes.items():
        size = math.prod(shape)
        part = entries[..., first : first + size] if shape else entries[..., first]
        arrays[path] = part.reshape((*entries.shape[:-1], *shape))
        first += size
    return arrays


def show(value: Scalar) -> str:
    """Format a value for an error message. Of a batch, the largest is shown."""
    return f"{np.max(value):g}"
