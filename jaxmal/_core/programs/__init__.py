"""`jax.jit` with less waiting: a program is traced once for all runs, and compiled only if it pays.

XLA takes about a millisecond to compile an operation that NumPy does in a few microseconds. So a
function that runs only a few times is traced and differentiated by JAX, and evaluated by NumPy.
Which way a function goes depends on its shapes alone, so the same call gives the same bits.

NumPy is used only for jaxmal's own models. A user's model is always compiled, and so is a program
that the interpreter does not fully understand, or cannot read in this version of JAX.

Begin with the decorator `program`. `interpreter.py` is the NumPy evaluator, `compiling.py` hands a
function to XLA, and `cache.py` keeps either result on disk.
"""

import contextlib
import functools
import logging
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeAlias, TypeVar

import jax
import numpy as np

from jaxmal._core.memory import release_freed_memory
from jaxmal._core.programs import cache
from jaxmal._core.programs.compiling import compiled_lightly, exported
from jaxmal._core.programs.interpreter import Interpreted

Result = TypeVar("Result")
# A prepared program: it takes the leaves of the arguments that are not static.
_Run: TypeAlias = Callable[[list[Any]], Any]

_COMPILE_SECONDS_PER_OPERATION = 1.5e-3
_MOST_IN_MEMORY = 256
_LOG = logging.getLogger(__name__)


def batching() -> bool:
    """Return whether rows should be batched, which they should anywhere but on a single CPU.

    A CPU solves small ODEs faster one at a time.
    """
    return jax.default_backend() != "cpu" or jax.local_device_count() > 1


class Program(Generic[Result]):
    """A function that `program` has decorated. Its arguments must be positional.

    Under `jit`, `vmap` or `grad` it behaves as the jitted function.
    """

    def __init__(
        self,
        function: Callable[..., Result],
        calls: int | None,
        static: tuple[int, ...],
        tuned: bool,
    ) -> None:
        functools.update_wrapper(self, function)
        self._name = f"{function.__module__}.{function.__qualname__}"
        self._jitted = jax.jit(function, static_argnums=static)
        self._calls = calls
        self._static = static
        self._tuned = tuned
        self.lower = self._jitted.lower
        self.eval_shape = self._jitted.eval_shape

    def __get__(self, instance: Any, _: type) -> Any:
        return self if instance is None else functools.partial(self, instance)

    def __reduce__(self) -> str:
        return self.__qualname__  # type: ignore[attr-defined]

    def __call__(self, *arguments: Any) -> Result:
        dynamic = tuple(each for at, each in enumerate(arguments) if at not in self._static)
        leaves, structure = jax.tree.flatten(dynamic)
        if _is_on("jax_disable_jit") or any(isinstance(x, jax.core.Tracer) for x in leaves):
            return self._jitted(*arguments)
        static_values = tuple(arguments[at] for at in self._static)
        slot = _slot(self, structure, tuple(map(_signature, leaves)), static_values)
        if slot.run is None:
            with slot.lock, contextlib.ExitStack() as claim:
                slot.run = slot.run or self._prepare(leaves, structure, static_values, claim)
        return slot.run(leaves)

    def _prepare(
        self, leaves: list[Any], structure: Any, static_values: Any, claim: contextlib.ExitStack
    ) -> _Run:
        """Load or trace the program for these shapes, and return a function that runs it.

        The lock on its cache entry is put on `claim`, which holds it until compiling is done.
        """

        def arguments(leaves: Any) -> list[Any]:
            merged = [*structure.unflatten(leaves)]
            for at, each in zip(self._static, static_values, strict=True):
                merged.insert(at, each)
            return merged

        def flat(*leaves: Any) -> list[Any]:
            return jax.tree.leaves(self._jitted(*arguments(leaves)))

        flat.__name__ = self._name.rpartition(".")[2]
        shapes = [(shape, dtype.name, weak) for shape, dtype, weak in map(_signature, leaves)]
        # None if the arguments may hold a user's own code, which is neither kept nor interpreted.
        description = cache.described(batching(), structure, shapes, static_values)
        entry = None if description is None else cache.entry(self._name, description)
        if entry is not None:
            claim.enter_context(entry.claimed())
        # `code` is for NumPy or for XLA, and `outline` is a tree with the result's structure.
        saved = None if entry is None else entry.read()
        code, outline = saved or (None, None)
        if code is not None:
            claim.close()
        else:
            traced = self._jitted.trace(*arguments(leaves))
            # Equinox's tree structures do not survive pickling, and its trees do.
            outline = jax.tree.map(lambda _: 0, traced.out_info)
            code = self._interpreted(traced, built_in=description is not None)
            if code is None and batching():
                return lambda leaves: self._jitted(*arguments(leaves))
            if entry is not None:
                code = code or exported(flat, leaves)
                if code is not None:
                    entry.write((code, outline))
        result_structure: Any = jax.tree.structure(outline)
        if isinstance(code, Interpreted):
            # Compile its loops now, while other threads wait, so that it is done only once. If
            # this fails it fails again in each call, which then falls back to XLA.
            with contextlib.suppress(Exception):
                _ = code.block.calls
            release_freed_memory()
            return lambda leaves: result_structure.unflatten(self._evaluate(code, flat, leaves))
        lowered = jax.jit(flat if code is None else code.call).lower(*leaves)
        in_full = self._tuned or _is_on("jax_disable_most_optimizations")
        compiled = lowered.compile() if in_full else compiled_lightly(lowered)
        release_freed_memory()
        return lambda leaves: result_structure.unflatten(compiled(*leaves))

    def _interpreted(self, traced: Any, built_in: bool) -> Interpreted | None:
        """Return the program for NumPy, or None if it must be compiled or is quicker that way."""
        if self._calls is None or not built_in:
            return None
        try:
            code = Interpreted.of(traced.jaxpr)
        # Reading a jaxpr rests on JAX's internals, which another version can change in any way.
        except Exception as error:
            _LOG.debug("%s is compiled, since NumPy cannot run it: %r", self._name, error)
            return None
        compile_seconds = _COMPILE_SECONDS_PER_OPERATION * code.block.operations
        return code if self._calls * code.block.seconds <= compile_seconds else None

    def _evaluate(self, code: Interpreted, compiled: Callable[..., Any], leaves: list[Any]) -> Any:
        """Run the program in NumPy, or in XLA if that fails. Programs have no side effects."""
        try:
            return code(leaves)
        except Exception as error:
            _LOG.debug("%s is compiled, since NumPy failed to run it: %r", self._name, error)
            return compiled(*leaves)


def program(
    *, calls: int | None = None, static: tuple[int, ...] = (), tuned: bool = False
) -> Callable[[Callable[..., Result]], Program[Result]]:
    """Decorate a function that depends on nothing but its arguments.

    Args:
        calls: About how often a command calls it. With None it is always compiled. A loop of
            unknown length is taken to be short, so a solver with error control must have None.
        static: The positions of the arguments that are not arrays, in order.
        tuned: Whether it spends so long in a solver's loop that full optimisation pays. Other
            programs run as fast with less, and compile in half the time.
    """
    return lambda function: Program(function, calls, static, tuned)


def forget() -> None:
    """Free the programs that this process holds, as `jax.clear_caches` does JAX's own."""
    _slot.cache_clear()


class _Slot:
    """A place for one prepared program. Its lock makes other threads wait while it is prepared."""

    def __init__(self, *_: Any) -> None:
        self.lock = threading.Lock()
        self.run: _Run | None = None


# One slot for each program and signature of its arguments.
_slot = functools.lru_cache(_MOST_IN_MEMORY)(_Slot)


def _signature(leaf: Any) -> tuple[tuple[int, ...], Any, bool]:
    """Return a leaf's shape, dtype and whether it is weakly typed, faster than `jax.typeof`."""
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.shape, leaf.dtype, False
    aval = leaf.aval if hasattr(leaf, "aval") else jax.typeof(leaf)
    return aval.shape, aval.dtype, aval.weak_type


def _is_on(setting: str) -> bool:
    """Return whether a JAX setting is on. One that this version does not have is off."""
    try:
        # Most settings are attributes, and the rest can only be read.
        value = getattr(jax.config, setting, None)
        return bool(jax.config.read(setting) if value is None else value)
    except AttributeError:
        return False
