"""`jax.jit` with less waiting: a program is traced once for all runs, and compiled only if it pays.

XLA takes about a millisecond to compile an operation that NumPy does in a few microseconds. So a
function that runs only a few times is traced and differentiated by JAX, and evaluated by NumPy.
Which way a function goes depends on its shapes alone, so the same call gives the same bits.
"""

import functools
import threading
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar

import jax
from jax.experimental import serialize_executable

from jaxmal._core.programs import cache
from jaxmal._core.programs.interpreter import Interpreted, UninterpretableError

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_COMPILE_SECONDS_PER_OPERATION = 1.5e-3
_MOST_IN_MEMORY = 512


def batching() -> bool:
    """A CPU solves one small ODE at a time faster than a batch. Anything else wants batches."""
    return jax.default_backend() != "cpu" or jax.local_device_count() > 1


class Program(Generic[Arguments, Result]):
    """Under `jit`, `vmap` or `grad` it is the jitted function. Its arguments are positional."""

    def __init__(
        self, function: Callable[Arguments, Result], calls: int | None, static: tuple[int, ...]
    ) -> None:
        functools.update_wrapper(self, function)
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._jitted = jax.jit(function, static_argnums=static)
        self._calls, self._static = calls, static
        self.lower, self.eval_shape = self._jitted.lower, self._jitted.eval_shape

    def __get__(self, instance: Any, _: type) -> Any:
        return self if instance is None else functools.partial(self, instance)

    def __reduce__(self) -> str:
        return self.__qualname__  # type: ignore[attr-defined]

    def __call__(self, *given: Arguments.args, **_: Arguments.kwargs) -> Result:
        moving = [each for at, each in enumerate(given) if at not in self._static]
        leaves, structure = jax.tree.flatten(moving)
        if jax.config.jax_disable_jit or any(isinstance(x, jax.core.Tracer) for x in leaves):
            return self._jitted(*given)
        fixed = tuple(given[at] for at in self._static)
        slot = _slot(self, structure, tuple(map(jax.typeof, leaves)), fixed)
        if slot.run is None:
            with slot.lock:
                slot.run = slot.run or self._prepared(given, moving, fixed)
        return slot.run(given, moving, leaves)

    def _prepared(self, given: Any, moving: Any, fixed: Any) -> Callable[..., Any]:
        leaves, structure = jax.tree.flatten(moving)
        types = [(x.shape, x.dtype.name, x.weak_type) for x in map(jax.typeof, leaves)]
        entry = cache.entry(self._name, self._calls, batching(), structure, types, fixed)
        kept = None if entry is None else entry.read()
        if isinstance(kept, Interpreted):
            return _interpreting(kept)
        if kept is not None and (compiled := _loaded(*kept, moving)):
            return lambda _, moving, __: compiled(*moving)

        if (interpreted := self._interpreted(given)) is not None:
            if entry is not None:
                entry.write(lambda: interpreted)
            return _interpreting(interpreted)
        if entry is None or batching():
            return lambda given, *_: self._jitted(*given)
        fresh = self.lower(*given).compile()
        entry.write(lambda: (serialize_executable.serialize(fresh)[0], _outline(fresh.out_tree)))
        return lambda _, moving, __: fresh(*moving)

    def _interpreted(self, given: Any) -> Interpreted | None:
        if self._calls is None:
            return None
        traced = self._jitted.trace(*given)
        try:
            found = Interpreted.of(traced.jaxpr, _outline(jax.tree.structure(traced.out_info)))
        except UninterpretableError:
            return None
        compiling = _COMPILE_SECONDS_PER_OPERATION * found.block.operations
        return found if self._calls * found.block.seconds < compiling else None


def program(
    *, calls: int | None = None, static: tuple[int, ...] = ()
) -> Callable[[Callable[Arguments, Result]], Program[Arguments, Result]]:
    """`calls` is about how often a command calls it. With None it is always compiled.

    The function must depend on nothing but its arguments. `static` are the positions of those that
    are not arrays. A loop of unknown length is taken to be short, so a solver with error control
    must have no `calls`.
    """
    return lambda function: Program(function, calls, static)


def forget() -> None:
    """Free the programs that this process holds, as `jax.clear_caches` does JAX's own."""
    _slot.cache_clear()


class _Slot:
    """The lock makes a thread wait for a program that another is preparing."""

    def __init__(self, *_: Any) -> None:
        self.lock = threading.Lock()
        self.run: Callable[..., Any] | None = None


_slot = functools.lru_cache(_MOST_IN_MEMORY)(_Slot)


def _outline(structure: Any) -> Any:
    """A tree of this structure. Equinox's structures do not survive pickling, and its trees do."""
    return structure.unflatten([0] * structure.num_leaves)


def _interpreting(interpreted: Interpreted) -> Callable[..., Any]:
    structure = jax.tree.structure(interpreted.outline)
    return lambda _, __, leaves: structure.unflatten(interpreted(leaves))


def _loaded(executable: bytes, outline: Any, moving: Any) -> Any:
    trees = map(jax.tree.structure, ((tuple(moving), {}), outline))
    try:
        return serialize_executable.deserialize_and_load(executable, *trees)
    except jax.errors.JaxRuntimeError:
        return None
