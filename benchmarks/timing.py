import sys
import time
from collections.abc import Callable
from typing import Any


def timed(run: Callable[[], Any]) -> tuple[Any, float]:
    """The result, and the seconds that it took."""
    started = time.perf_counter()
    result = run()
    # Importing JAX here would add to the memory of peers that do without it.
    if jax := sys.modules.get("jax"):
        jax.block_until_ready(result)
    return result, time.perf_counter() - started


def best_of(run: Callable[[], Any], patience: float = 0.7) -> float:
    """The fastest of the calls that fit into `patience` seconds, and of at least three."""
    seconds: list[float] = []
    while len(seconds) < 3 or sum(seconds) < patience:
        seconds.append(timed(run)[1])
    return min(seconds)


def first_and_best(run: Callable[[], Any], repeats: int = 7) -> tuple[float, float]:
    """Seconds for the first call, which compiles, and for the fastest of the later ones."""
    first, *later = (timed(run)[1] for _ in range(repeats + 1))
    return first, min(later)
