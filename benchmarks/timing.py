import time
from collections.abc import Callable
from typing import Any


def first_and_best(run: Callable[[], Any], repeats: int = 7) -> tuple[float, float]:
    """Seconds for the first call, which compiles, and for the fastest of the later ones."""
    import jax

    seconds = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        jax.block_until_ready(run())
        seconds.append(time.perf_counter() - started)
    return seconds[0], min(seconds[1:])
