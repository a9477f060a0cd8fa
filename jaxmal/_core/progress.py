"""Progress on stderr: a bar in a terminal, and plain lines in a log or a notebook."""

import math
import sys
import threading
import time
from collections.abc import Callable, Sequence
from types import TracebackType
from typing import Any, Self

from rich import progress
from rich.console import Console

from jaxmal._core.threads import in_threads

_SECONDS_BETWEEN_LINES = 10
_TICKS_FOR_A_PACE = 4


class Progress:
    """A display of progress through one stage after another. Any thread may call `tick`."""

    def __init__(self, shown: bool = True) -> None:
        self._shown = shown
        self._lock = threading.Lock()
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}"),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
        )
        self._live = shown and sys.stderr.isatty()
        self._name = ""
        self._total = 0
        self._done = 0
        self._last_line = 0.0
        self._first_tick = 0.0

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, kind: object, error: object, traceback: TracebackType | None) -> None:
        if self._live:
            self._bar.stop()

    def stage(self, name: str, total: int | None = None) -> None:
        """Begin a stage, which has `total` ticks if that is known."""
        self._name, self._total, self._done = name, total or 0, 0
        for task in self._bar.task_ids:
            self._bar.remove_task(task)
        self._task = self._bar.add_task(name, total=total)
        self._line(f"{name}...")

    def tick(self) -> None:
        """Count one more piece of the stage as done."""
        with self._lock:
            self._done += 1
            self._bar.advance(self._task)
            if self._done == 1:
                self._first_tick = time.monotonic()
            if time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
                self._line(f"{self._name}: {self._done} of {self._total}{self._time_left()}")

    def each(self, name: str, work: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """Run `work` on each item in threads, as one stage, and return the results in order."""
        self.stage(name, len(items))

        def run(item: Any, stop: threading.Event) -> Any:
            result = None if stop.is_set() else work(item)
            self.tick()
            return result

        return in_threads(run, items)

    def _time_left(self) -> str:
        """Word the time left, from the pace since the first tick, which waited for compiling."""
        if not _TICKS_FOR_A_PACE <= self._done < self._total:
            return ""
        pace = (time.monotonic() - self._first_tick) / (self._done - 1)
        return f", about {math.ceil(pace * (self._total - self._done) / 60)} min left"

    def _line(self, text: str) -> None:
        self._last_line = time.monotonic()
        if self._shown and not self._live:
            print(text, file=sys.stderr, flush=True)
