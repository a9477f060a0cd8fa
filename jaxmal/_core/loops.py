"""Opting a loop out of the setting that compiles each loop into one CPU kernel."""

import jax
import jax.numpy as jnp
from jax import Array


def unfused(value: Array) -> Array:
    """Return the value unchanged, but stop XLA from fusing the loops around this call.

    LLVM's time grows faster than a kernel's size, so a loop over a whole model takes minutes to
    compile as one kernel. XLA fuses no loop that has a sort in it. Inner loops are still fused.
    """
    return jax.lax.sort(jnp.stack([value, value]), 0)[0]
