"""Is the papers' scheme faster and more accurate than an ODE package, as the bed-net paper says?

A year of the one-net scenario from 1% infected. The error is the worst in prevalence on any
fifth day, relative to a solve at tolerance 1e-12.
"""

from functools import partial
from pathlib import Path

import numpy as np

import jaxmal
from benchmarks.timing import first_and_best

RUNS = [
    *({"solver": "nonstandard", "step": step} for step in (1.0, 0.1, 0.01, 0.001)),
    *({"solver": "adaptive", "tolerance": tolerance} for tolerance in (1e-3, 1e-8)),
]

if __name__ == "__main__":
    model = jaxmal.load(Path(__file__).parents[1] / "configs" / "bed-net-one-kind.toml")
    year = partial(jaxmal.simulate, model, 365, every=5)
    exact = year(tolerance=1e-12)["prevalence"]
    print("| Solver | Setting | Error | ms |\n|---|---|---|---|")
    for options in RUNS:
        error = np.abs(year(**options)["prevalence"] / exact - 1).max()
        _, seconds = first_and_best(partial(year, **options))
        (_, solver), (setting, value) = options.items()
        print(f"| {solver} | {setting} {value:g} | {error:.1e} | {1e3 * seconds:.1f} |")
