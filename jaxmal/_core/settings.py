"""Process-wide settings of JAX and XLA.

Importing jaxmal sets only what it needs. The command line owns its process, so it sets more.

They go through the environment, so that they take effect without importing JAX and reach worker
processes. The user's own settings win, and `JAXMAL_SETTINGS=off` leaves everything alone.
"""

import atexit
import contextlib
import functools
import gc
import logging
import os
import platform
import sys
import zlib
from importlib import metadata
from pathlib import Path

from jaxmal._core.errors import InputError
from jaxmal._core.privacy import private_folder

_SMALL_LOOP_OPTION = "xla_cpu_small_while_loop_byte_threshold"
# The older code generator compiles in half the time. Sums that are handed to a library stop a
# solver's loop from being compiled as one kernel, which makes a batch three times slower.
_OPTIONS_OF_0_10 = {
    "xla_cpu_use_fusion_emitters": "false",
    "xla_cpu_experimental_ynn_fusion_type": "-reduce",
}
_EXTRA_OPTIONS = "--xla_backend_extra_options="
_CACHE_BYTES = 2**29
_OBJECTS_BETWEEN_COLLECTIONS = 200_000


def apply() -> None:
    """Set what `import jaxmal` needs: float64, fused small loops, and any cache asked for."""
    if _declined():
        return
    _set_default("jax_enable_x64", True)
    _use_cache(os.environ.get("JAXMAL_CACHE", ""))
    flags = with_fused_loops(os.environ.get("XLA_FLAGS", ""))
    # XLA aborts on a flag that it does not know, so these go only to versions they were tried on.
    if metadata.version("jaxlib").startswith("0.10."):
        for option, value in _OPTIONS_OF_0_10.items():
            if option not in flags:
                flags += f" --{option}={value}"
    os.environ["XLA_FLAGS"] = flags


def apply_for_commands() -> None:
    """Apply the settings that speed up a process that runs nothing but jaxmal.

    Call it before JAX loads.
    """
    if _declined():
        return
    # Equinox's run-time checks are host callbacks, which block caching and export for a GPU.
    os.environ.setdefault("EQX_ON_ERROR", "nan")
    # Importing and tracing make millions of objects that last, and looking through them for
    # cycles is slow, both during the run and at exit.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    home = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    _use_cache(os.environ.get("JAXMAL_CACHE") or f"{home}/jaxmal")


def choose_device(name: str) -> None:
    """Select the "cpu", or check that there is a "gpu". "auto" leaves the choice to JAX.

    Call it before JAX computes anything.
    """
    if name == "cpu":
        _set_default("jax_platforms", "cpu")
    if name == "gpu":
        import jax

        try:
            jax.devices("gpu")
        except RuntimeError:
            raise InputError(
                "--device gpu: JAX finds no GPU. With an NVIDIA card and its driver, install the "
                'extra by `pip install ".[cuda]"`. Otherwise use --device cpu.'
            ) from None


def own_cache(part: str) -> Path | None:
    """Return the private folder `part` within the compilation cache, creating it if need be.

    It is None unless that cache is on, was set up by jaxmal, and is on a local disk.
    """
    config = sys.modules["jax"].config
    enabled = getattr(config, "jax_enable_compilation_cache", True)
    folder = getattr(config, "jax_compilation_cache_dir", None) if enabled else None
    if not folder or "://" in folder or Path(folder).name != _processor():
        return None
    try:
        if sys.platform != "win32":
            return private_folder(Path(folder, part))
        Path(folder, part).mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return Path(folder, part)


def _declined() -> bool:
    """Return whether the user has turned jaxmal's settings off."""
    return os.environ.get("JAXMAL_SETTINGS", "").lower() == "off"


def _use_cache(folder: str) -> None:
    """Keep compiled programs between runs, unless the user has a cache of their own."""
    if folder.lower() in ("", "off") or _is_set("jax_compilation_cache_dir", None):
        return
    folder = f"{os.path.expanduser(folder)}/{_processor()}"  # noqa: PTH111
    try:
        # JAX runs what it finds there. Windows and cloud stores keep their rights in other ways.
        if sys.platform != "win32" and "://" not in folder:
            folder = str(private_folder(Path(folder)))
    except OSError as error:
        logging.getLogger("jaxmal").warning(
            f"Warning: The compilation cache is off. {error.filename}: {error.strerror}. The cache "
            "is code that gets run, so set JAXMAL_CACHE to a folder that is yours alone."
        )
        # Workers need not say it again.
        os.environ["JAXMAL_CACHE"] = "off"
        return
    _set_default("jax_compilation_cache_dir", folder)
    for name, stock, value in (
        ("jax_persistent_cache_min_compile_time_secs", 1.0, 0.1),
        ("jax_compilation_cache_max_size", -1, _CACHE_BYTES),
    ):
        if not _is_set(name, stock):
            _set_default(name, value)


def _is_set(name: str, stock: object) -> bool:
    """Return whether the user has set a JAX option, whose default is `stock`.

    They may have done so in the environment or through `jax.config`.
    """
    config = getattr(sys.modules.get("jax"), "config", None)
    return name.upper() in os.environ or getattr(config, name, stock) != stock


@functools.cache
def _processor() -> str:
    """Return a short hash of the CPU's features, which names its folder in the cache.

    Machines that share a home folder must not run each other's machine code.
    """
    try:
        with Path("/proc/cpuinfo").open() as lines:
            features = next(line for line in lines if line.startswith(("flags", "Features")))
    except (OSError, StopIteration):
        features = platform.machine() + platform.processor()
    return f"{zlib.crc32(features.encode()):08x}"


def _set_default(name: str, value: object) -> None:
    """Set a JAX option, here and for worker processes, unless the environment already does."""
    if name.upper() not in os.environ:
        os.environ[name.upper()] = str(value)
        if "jax" in sys.modules:
            # JAX refuses a setting that it no longer has.
            with contextlib.suppress(AttributeError):
                sys.modules["jax"].config.update(name, value)


def with_fused_loops(flags: str) -> str:
    """Add the XLA option that compiles a solver's whole loop into one CPU kernel."""
    if _SMALL_LOOP_OPTION in flags:
        return flags
    option = f"{_EXTRA_OPTIONS}{_SMALL_LOOP_OPTION}=1000000000"
    if _EXTRA_OPTIONS in flags:
        return flags.replace(_EXTRA_OPTIONS, f"{option},", 1)
    return f"{flags} {option}".strip()
