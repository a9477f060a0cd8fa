"""Time and memory at ten times the years and groups of a gradient, and the draws of a sweep."""

from collections.abc import Iterator
from typing import NamedTuple

from benchmarks.processes import conditions, in_process
from benchmarks.sweep import DRAWS
from benchmarks.tables import figure, print_table
from benchmarks.workload import GROUPS, YEARS

FACTOR = 10
HEADINGS = (
    "Work",
    "Size",
    *("Compile, s", "Ratio"),
    *("Run, ms", "Ratio"),
    *("Peak memory, MB", "Ratio"),
)


class Cost(NamedTuple):
    compile_seconds: float
    milliseconds: float
    megabytes: float


def cost(function: str, *sizes: int) -> Cost:
    """`function` returns the seconds to compile and to run, before anything else."""
    (compile_seconds, seconds, *_), memory = in_process(function, *sizes)
    return Cost(compile_seconds, 1e3 * seconds, memory)


def row(work: str, size: int, small: Cost, large: Cost) -> list[str]:
    cells = [work, f"{size:,} → {FACTOR * size:,}"]
    for before, after in zip(small, large, strict=True):
        cells += [f"{figure(before)} → {figure(after)}", f"{after / before:.1f}"]
    return cells


def rows() -> Iterator[list[str]]:
    gradient, sweep = "product:gradient_seconds", "sweep:measure"
    usual = cost(gradient, YEARS, GROUPS)
    yield row("Gradient: years", YEARS, usual, cost(gradient, FACTOR * YEARS, GROUPS))
    yield row("Gradient: groups", GROUPS, usual, cost(gradient, YEARS, FACTOR * GROUPS))
    yield row("Sweep: draws", DRAWS, cost(sweep, DRAWS), cost(sweep, FACTOR * DRAWS))


if __name__ == "__main__":
    print_table(HEADINGS, rows())
    print(f"\n{conditions()}")
