"""Reading jaxprs, where the details differ between versions of JAX.

JAX does not promise to keep these names, so they are looked up when used and never on import.
"""

import functools
from collections.abc import Mapping
from typing import Any

import jax
from jax.extend import core

# Primitives that only wrap a function, and the option that holds it.
CALLS = {
    "jit": "jaxpr",
    "checkpoint": "jaxpr",
    "remat2": "jaxpr",
    "closed_call": "call_jaxpr",
    "eval_jaxpr": "call_jaxpr",
    "custom_jvp_call": "call_jaxpr",
    "custom_vjp_call": "call_jaxpr",
}


def closed(jaxpr: Any) -> Any:
    """Return a jaxpr as a `ClosedJaxpr`, whether or not it already is one."""
    return jaxpr if isinstance(jaxpr, core.ClosedJaxpr) else core.ClosedJaxpr(jaxpr, ())


def called(equation: Any) -> Any:
    """Return the jaxpr that an equation calls, or None if the equation is not merely a call."""
    name = equation.primitive.name
    if name == "call_hi_primitive":
        # JAX 0.12 keeps some functions whole, such as einsum, until it is asked to expand them.
        expand = functools.partial(equation.primitive.to_lojax, **equation.params)
        return jax.make_jaxpr(expand)(*(each.aval for each in equation.invars))
    return equation.params[CALLS[name]] if name in CALLS else None


def scan_groups(options: Mapping[str, Any]) -> tuple[int, int]:
    """Return how many of a scan's operands are constants, and how many are carried."""
    if "ft_in" in options:
        # JAX 0.12 gives the operands in three groups, where 0.10 counts the first two.
        fixed, carried, _ = map(len, options["ft_in"].unpack())
        return fixed, carried
    return options["num_consts"], options["num_carry"]
