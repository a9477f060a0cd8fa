"""Where fits run: processes on this machine, or a dask.distributed cluster."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Protocol, TypeVar

from jaxmal._core.errors import InputError
from jaxmal._core.threads import cores

Item = TypeVar("Item")
_CONNECT_SECONDS = 10


class Pool(Protocol):
    """Somewhere to run tasks, each of which is a call `work(item)`."""

    def capacity(self) -> int:
        """Return how many tasks to keep under way at once."""

    def submit(self, work: Callable[..., Any], item: Any) -> Future[Any]: ...

    def close(self) -> None: ...


class Processes:
    """A pool of worker processes on this machine.

    Each worker has an executor of its own, so that one that dies takes no other task with it.
    """

    def __init__(self, workers: int) -> None:
        self._workers = workers
        self._pools: dict[ProcessPoolExecutor, Future[Any]] = {}

    def capacity(self) -> int:
        return self._workers

    def submit(self, work: Callable[..., Any], item: Any) -> Future[Any]:
        pool = next((pool for pool, last in self._pools.items() if last.done()), None)
        if pool is not None:
            try:
                self._pools[pool] = pool.submit(work, item)
                return self._pools[pool]
            except BrokenProcessPool:
                del self._pools[pool]
        pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)
        self._pools[pool] = pool.submit(work, item)
        return self._pools[pool]

    def close(self) -> None:
        for pool, last in self._pools.items():
            # Shutting down alone would wait for the fits under way.
            if not last.done():
                for process in list(pool._processes.values()):
                    process.kill()
            pool.shutdown()


class Cluster:
    """A pool on a dask.distributed cluster.

    Tasks carry their data and return their files, so no file system need be shared.
    """

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError('--scheduler needs the dask extra: `pip install ".[dask]"`.') from None
        try:
            self._client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: no scheduler answers there ({error})."
            ) from None
        self._executor = self._client.get_executor(pure=False)

    def capacity(self) -> int:
        # Count at least one worker, as all may still be queued. Two tasks each hide the latency.
        return 2 * max(sum(self._client.nthreads().values()), 1)

    def submit(self, work: Callable[..., Any], item: Any) -> Future[Any]:
        return self._executor.submit(work, item)

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()


class ThisProcess:
    """A pool that runs each task at once in this process, so no worker must start or compile."""

    def capacity(self) -> int:
        return 1

    def submit(self, work: Callable[..., Any], item: Any) -> Future[Any]:
        future = Future[Any]()
        try:
            future.set_result(work(item))
        except Exception as error:
            future.set_exception(error)
        return future

    def close(self) -> None:
        pass


def opener(workers: int | None, address: str | None, here: bool = False) -> Callable[[], Pool]:
    """Check the options, and return a function that opens the pool that they ask for.

    The pool is a cluster if there is an `address`, this process if `here`, and otherwise worker
    processes. The caller opens it only once there is work for it.
    """
    if address and workers:
        raise InputError("Give --workers for this machine, or --scheduler for a cluster, not both.")
    if workers is not None and not (isinstance(workers, int) and workers > 0):
        raise InputError(f"workers: must be a whole number above 0, not {workers!r}.")
    if address:
        return lambda: Cluster(address)
    if here:
        return ThisProcess
    return lambda: Processes(workers or cores())


def run_in_pool(
    pool: Pool, work: Callable[[Item], Any], items: Iterable[Item]
) -> Iterator[tuple[Item, Future[Any]]]:
    """Run `work` on each item in a pool, and yield each item with its future as it finishes.

    Only the pool's capacity is under way at once, which keeps memory flat.
    """
    waiting = iter(items)
    running: dict[Future[Any], Item] = {}
    while True:
        for _, item in zip(range(pool.capacity() - len(running)), waiting, strict=False):
            running[pool.submit(work, item)] = item
        if not running:
            return
        # The timeout lets workers that have just joined a cluster be given work.
        for future in wait(running, timeout=5, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future


def on_processes(
    workers: int, work: Callable[[Item], Any], items: Iterable[Item]
) -> Iterator[tuple[Item, Future[Any]]]:
    """Run `work` on each item in new worker processes, and yield as `run_in_pool` does."""
    with contextlib.closing(Processes(workers)) as pool:
        yield from run_in_pool(pool, work, items)


def _start_worker() -> None:
    """Set a worker up to leave Ctrl-C to its parent, and to end with it, even after kill -9."""

    def end_with_parent() -> None:
        multiprocessing.parent_process().join()  # type: ignore[union-attr]
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    os.environ["JAXMAL_THREADS"] = "1"
    threading.Thread(target=end_with_parent, daemon=True).start()
