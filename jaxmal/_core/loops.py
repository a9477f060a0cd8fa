"""An exception to the setting that compiles each loop into one CPU kernel."""

import jax
import jax.numpy as jnp
from jax import Array


def unfused(value: Array) -> Array:
    """The same value. The loops around it stay as many kernels, and those within them are fused.

    LLVM's time grows faster than a kernel's size, so a loop over a whole model takes minutes as
    one. XLA fuses no loop that has a sort in it.
    """
    return jax.lax.sort(jnp.stack([value, value]), 0)[0]
