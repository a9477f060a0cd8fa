"""The options (JAX's `params`) that the interpreter accepts on each primitive.

The interpreter evaluates a jaxpr in NumPy, by a rule for each primitive, to save compiling it.

An option that is ignored can change an answer silently: `x.at[0].apply(f)` is the same primitive as
`x.at[0].set(y)`, with `f` in an option. So every option must be read by the primitive's rule or
be listed here. A program that has any other is compiled by XLA instead.
"""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import jax


class UninterpretableError(Exception):
    """The program has something that only XLA can run."""


def _any_value(_: Any) -> bool:
    return True


def _unset(value: Any) -> bool:
    return value is None or (isinstance(value, tuple) and not value)


def _known_mode(mode: Any) -> bool:
    modes = jax.lax.GatherScatterMode
    return mode in (modes.CLIP, modes.FILL_OR_DROP, modes.PROMISE_IN_BOUNDS)


def _plain_precision(precision: Any) -> bool:
    """Accept a `Precision`, which a CPU ignores, but not an algorithm with fewer digits."""
    levels = precision if isinstance(precision, tuple) else [precision]
    return all(each is None or isinstance(each, jax.lax.Precision) for each in levels)


def _hints(names: str) -> dict[str, Callable[[Any], bool]]:
    """Accept any value of these options, which do not change what an operation computes.

    They only say how to compile, place or differentiate it.
    """
    return dict.fromkeys(names.split(), _any_value)


_ON_ANY_PRIMITIVE = _hints("sharding out_sharding") | {"accuracy": _unset, "out_dtype": _unset}
_INDEXING = _hints("indices_are_sorted unique_indices") | {"mode": _known_mode}
# In scatter-add and scatter-mul, `update_jaxpr` is always the operation that the name says.
_COMBINING_SCATTER = _INDEXING | _hints("update_jaxpr") | {"update_consts": _unset}
_CHECKPOINT = _hints("prevent_cse differentiated policy")
# By primitive and option, the test that its value must pass.
_ACCEPTED: dict[str, dict[str, Callable[[Any], bool]]] = {
    "checkpoint": _CHECKPOINT,
    "cond": _hints("branches_platforms"),
    "convert_element_type": _hints("weak_type"),
    "custom_jvp_call": _hints("jvp_jaxpr_fun num_consts symbolic_zeros"),
    "custom_vjp_call": _hints("fwd_jaxpr_thunk bwd out_trees num_consts symbolic_zeros"),
    "dot_general": {"precision": _plain_precision},
    "gather": _INDEXING,
    "jit": _hints(
        "name inline keep_unused donated_invars ctx_mesh compiler_options_kvs "
        "in_shardings out_shardings in_layouts out_layouts"
    ),
    "remat2": _CHECKPOINT,
    "scan": _hints("unroll"),
    "scatter": _INDEXING | {"update_jaxpr": _unset, "update_consts": _unset},
    "scatter-add": _COMBINING_SCATTER,
    "scatter-mul": _COMBINING_SCATTER,
}


def require_known(name: str, given: Mapping[str, Any], read: Collection[str]) -> None:
    """Raise `UninterpretableError` unless a primitive's options are all understood.

    Every option that its rule will `read` must be `given`, and any other must be an accepted one.
    """
    accepted = _ON_ANY_PRIMITIVE | _ACCEPTED.get(name, {})
    for key in {*given, *read}:
        if key not in given:
            raise UninterpretableError(f"{name} without {key}")
        understood = accepted[key](given[key]) if key in accepted else key in read
        if not understood:
            raise UninterpretableError(f"{name} with {key}={given[key]}")
