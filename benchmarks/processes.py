"""A fresh process for each measurement, so that none has another's settings, code or memory."""

import os
import pickle
import pkgutil
import resource
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

STOCK_JAX = {"JAXMAL_SETTINGS": "off", "JAX_ENABLE_X64": "1"}
_CORES = "one core" if hasattr(os, "sched_setaffinity") else "every core"


def in_process(
    function: str, *arguments: Any, environment: Mapping[str, str] | None = None, alone: bool = True
) -> tuple[Any, float]:
    """The result of "module:function" under `benchmarks`, and the peak memory in MB.

    The function goes by name so that the caller need not import JAX, which would take the GPU.
    It has one core `alone`, or else all of them.
    """
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "exchange.pickle")
        exchange.write_bytes(pickle.dumps(arguments))
        subprocess.run(
            [sys.executable, "-m", "benchmarks.processes", function, exchange, "1" * alone],
            env={**os.environ, "JAXMAL_CACHE": "off", **(environment or {})},
            check=True,
        )
        return pickle.loads(exchange.read_bytes())


def peak_memory() -> float:
    """In MB: the host's, plus the device's if JAX has one."""
    status = Path("/proc/self/status")
    if status.exists():
        # On Linux, ru_maxrss starts from the parent's.
        peak = 1024 * int(status.read_text().split("VmHWM:")[1].split()[0])
    else:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    if jax := sys.modules.get("jax"):
        peak += (jax.local_devices()[0].memory_stats() or {}).get("peak_bytes_in_use", 0)
    return peak / 1e6


def device() -> str:
    import jax

    return jax.local_devices()[0].device_kind


def conditions() -> str:
    kind, _ = in_process("processes:device")
    return f"Each measurement had its own process on {_CORES}. JAX ran on: {kind}."


def _serve(function: str, exchange: Path, alone: bool) -> None:
    # Before any library sizes its thread pool, so that every method has the same one core.
    if alone and hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    result = pkgutil.resolve_name(f"benchmarks.{function}")(*pickle.loads(exchange.read_bytes()))
    exchange.write_bytes(pickle.dumps((result, peak_memory())))


if __name__ == "__main__":
    _serve(sys.argv[1], Path(sys.argv[2]), bool(sys.argv[3]))
