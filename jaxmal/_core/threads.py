"""Running work in threads. A compiled call releases Python's lock, so they fill every core."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """Return the number of cores that this process may use. `JAXMAL_THREADS` overrides it."""
    setting = os.environ.get("JAXMAL_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def meanwhile(work: Callable[[], None]) -> Iterator[None]:
    """Run `work` in the background while the block runs, if there is a spare core.

    `work` must only warm caches, since it may be skipped and its errors are ignored.
    """
    with ThreadPoolExecutor(1) as pool:
        if cores() > 1:
            pool.submit(work)
        yield


def in_threads(
    work: Callable[[Item, threading.Event], Result], items: Iterable[Item]
) -> list[Result]:
    """Call `work(item, stop)` for each item, a thread to a core, and list the results in order.

    The event `stop` is set when `work` should give up, as after Ctrl-C.
    """
    stop = threading.Event()
    if cores() == 1:
        return [work(item, stop) for item in items]
    with ThreadPoolExecutor(cores()) as pool:
        try:
            return list(pool.map(lambda item: work(item, stop), items))
        finally:
            stop.set()
