"""R0, the equilibrium and all their indices for many parameter sets of the reference study."""

import resource

import numpy as np

import jaxmal
from benchmarks.gradient import STUDY
from benchmarks.timing import first_and_best

if __name__ == "__main__":
    model, random = jaxmal.load(STUDY).model, np.random.default_rng(0)
    print("| Parameter sets | Seconds | Result, MB | Peak memory, MB |\n|---|---|---|---|")
    for count in (10_000, 100_000):
        # Scaled down only, so that every set keeps feed + kill under 1.
        sets = {p: value * random.uniform(0.7, 1, count) for p, value in model.parameters().items()}

        def run(sets: dict[str, np.ndarray] = sets) -> int:
            return jaxmal.sweep(model, sets, grid=False, indices=True).nbytes

        _, seconds = first_and_best(run, repeats=3)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
        print(f"| {count:,} | {seconds:.2f} | {run() / 1e6:.0f} | {peak:.0f} |")
