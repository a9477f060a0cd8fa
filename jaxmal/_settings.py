"""Process-wide settings that `import jaxmal` applies. `JAXMAL_SETTINGS=off` leaves them alone.

They go through the environment so that they take effect without importing JAX.
"""

import os
import sys
from importlib import metadata

_SMALL_LOOP_OPTION = "xla_cpu_small_while_loop_byte_threshold"
_EMITTER_OPTION = "xla_cpu_use_fusion_emitters"
_EXTRA_OPTIONS = "--xla_backend_extra_options="


def apply() -> None:
    """Ask for float64, fused small loops and no host callbacks. The user's own settings win."""
    if os.environ.get("JAXMAL_SETTINGS", "").lower() == "off":
        return
    if "JAX_ENABLE_X64" not in os.environ:
        os.environ["JAX_ENABLE_X64"] = "1"
        if "jax" in sys.modules:
            sys.modules["jax"].config.update("jax_enable_x64", True)
    # Equinox's run-time checks are host callbacks, which block caching and export for a GPU.
    os.environ.setdefault("EQX_ON_ERROR", "nan")
    flags = with_fused_loops(os.environ.get("XLA_FLAGS", ""))
    # The older code generator compiles in half the time. XLA aborts on a flag that it does not
    # know, so this one goes only to versions that it was tried on.
    if _EMITTER_OPTION not in flags and metadata.version("jaxlib").startswith("0.10."):
        flags += f" --{_EMITTER_OPTION}=false"
    os.environ["XLA_FLAGS"] = flags


def with_fused_loops(flags: str) -> str:
    """Add the XLA option that compiles a solver's whole loop into one CPU kernel."""
    if _SMALL_LOOP_OPTION in flags:
        return flags
    option = f"{_EXTRA_OPTIONS}{_SMALL_LOOP_OPTION}=1000000000"
    if _EXTRA_OPTIONS in flags:
        return flags.replace(_EXTRA_OPTIONS, f"{option},", 1)
    return f"{flags} {option}".strip()
