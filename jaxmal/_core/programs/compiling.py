"""Handing a function to XLA: as StableHLO that can be saved, and then as machine code."""

import dataclasses
from collections.abc import Callable, Sequence
from typing import Any

import jax

_LIGHTLY: dict[str, Any] = {"xla_backend_optimization_level": 1}
_UNFUSED: dict[str, Any] = {"xla_disable_hlo_passes": "small-while-loop-hoisting"}


def compiled_lightly(lowered: Any, fused: bool = True) -> Any:
    """Compile with less optimisation than usual, if this version of XLA has the options.

    With `fused=False`, loops are left as many small kernels: slower to run, but quicker to compile.
    """
    try:
        return lowered.compile(_LIGHTLY if fused else _LIGHTLY | _UNFUSED)
    except jax.errors.JaxRuntimeError:
        return lowered.compile()


def exported(function: Callable[..., Any], leaves: Sequence[Any]) -> Any:
    """Export a function as StableHLO, or return None if that fails, as with a Python callback.

    JAX's own cache keeps the machine code. The executable cannot be saved instead, because one that
    came from that cache is saved without its kernels.
    """
    try:
        code = jax.export.export(jax.jit(function))(*leaves)
        # It is never differentiated, and pickle cannot save the closure that would do that.
        return dataclasses.replace(code, _get_vjp=None)
    except (AttributeError, NotImplementedError, TypeError, ValueError):
        return None
