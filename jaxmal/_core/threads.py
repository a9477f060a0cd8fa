"""Work over the cores. A compiled call releases the interpreter, so threads fill them all."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """Those that this process may use. `JAXMAL_THREADS` sets fewer."""
    given = os.environ.get("JAXMAL_THREADS", "")
    if given.isdecimal() and int(given) > 0:
        return int(given)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def meanwhile(work: Callable[[], None]) -> Iterator[None]:
    """Get ahead on a spare core, if any. `work` only warms caches, and may be skipped."""
    with ThreadPoolExecutor(1) as pool:
        if cores() > 1:
            pool.submit(work)
        yield


def in_threads(
    work: Callable[[Item, threading.Event], Result], items: Iterable[Item]
) -> list[Result]:
    """The event is set when `work` should give up, as after Ctrl-C."""
    stop = threading.Event()
    if cores() == 1:
        return [work(item, stop) for item in items]
    with ThreadPoolExecutor(cores()) as pool:
        try:
            return list(pool.map(lambda item: work(item, stop), items))
        finally:
            stop.set()
