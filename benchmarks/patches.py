"""R0 and its gradient for fifty patches of the default model, with nothing compiled beforehand.

Run it as `JAXMAL_CACHE=off python -m benchmarks.patches`.
"""

import time

import jax
import numpy as np

import jaxmal
from jaxmal.models import Falciparum, Gravity, Patches

COUNT = 50


def fifty() -> Patches:
    """Places of many sizes and levels of transmission, over a country 500 km across."""
    random, usual = np.random.default_rng(0), Falciparum()
    places = {
        f"place{number}": usual.replace(
            {
                "hosts.population": random.uniform(2e4, 5e5),
                "vectors.recruitment_per_person": random.lognormal(-1, 1),
            }
        )
        for number in range(COUNT)
    }
    coordinates = {name: tuple(random.uniform(0, 4.5, 2)) for name in places}
    nights = Patches(places, gravity=Gravity(coordinates, away=0.05)).nights()
    return Patches(places, np.asarray(nights))


def main() -> None:
    began, used = time.perf_counter(), time.process_time()
    model = fifty()
    r0, slopes = jax.value_and_grad(jaxmal.r0)(model)
    count = sum(np.size(each) for each in jax.block_until_ready(jax.tree.leaves(slopes)))
    print(
        f"{COUNT} patches: R0 = {float(r0):.2f} and its slope in {count:,} parameters took "
        f"{time.perf_counter() - began:.0f} s ({time.process_time() - used:.0f} s of CPU)."
    )


if __name__ == "__main__":
    main()
