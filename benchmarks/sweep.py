"""R0, the equilibrium and all their indices for many parameter sets of the reference study."""

from typing import NamedTuple

import numpy as np

from benchmarks.processes import in_process
from benchmarks.tables import figure, print_table
from benchmarks.timing import first_and_best
from benchmarks.workload import STUDY

DRAWS = 10_000


class Sweep(NamedTuple):
    compile_seconds: float
    seconds: float
    megabytes: float


def measure(count: int) -> Sweep:
    import jaxmal

    model, random = jaxmal.load(STUDY).model, np.random.default_rng(0)
    # Scaled down only, so that every set keeps feed + kill under 1.
    sets = {p: value * random.uniform(0.7, 1, count) for p, value in model.parameters().items()}
    sizes = []
    first, best = first_and_best(
        lambda: sizes.append(jaxmal.sweep(model, sets, grid=False, indices=True).nbytes), repeats=2
    )
    return Sweep(first - best, best, sizes[0] / 1e6)


def row(count: int) -> list[str]:
    found, memory = in_process("sweep:measure", count)
    return [*map(figure, (count, found.seconds, found.megabytes, memory))]


if __name__ == "__main__":
    headings = ("Parameter sets", "Seconds", "Result, MB", "Peak memory, MB")
    print_table(headings, map(row, (DRAWS, 10 * DRAWS)))
