"""Measure the flags for unexplained falls on simulated counts, as docs/country-method.md reports.

python -m scripts.evaluate_falls
"""

import numpy as np

from jaxmal.analysis.falls import district_falls, shared_fall

MONTHS, COUNTRIES = 60, 20


def _swings(generator: np.random.Generator, spread: np.ndarray, months: np.ndarray) -> np.ndarray:
    """An AR(1) process for each row, which fades to 1/e in `months`."""
    kept, terms = np.exp(-1 / months), generator.normal(size=(MONTHS, len(spread)))
    for month in range(1, MONTHS):
        terms[month] = kept * terms[month - 1] + np.sqrt(1 - kept**2) * terms[month]
    return (terms * spread).T


def simulated(
    seed: int, districts: int, left: float = 1.0, fallen: int = 0
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The counts, the modelled cases and the regions of a country with swings at every level.

    The first `fallen` districts keep the share `left` of their cases from the fourth year on.
    """
    generator = np.random.default_rng(seed)
    region = np.arange(districts) % max(districts // 15, 1)
    season = np.exp(0.6 * np.cos(np.arange(MONTHS) * np.pi / 6))
    modelled = generator.lognormal(7, 1.5, (districts, 1)) * season
    # Districts differ in how far and for how long they swing, and in their noise.
    spread, months, noise = generator.lognormal(np.log([0.2, 6, 0.1]), 0.4, (districts, 3)).T
    wider = _swings(generator, np.full(region.max() + 2, 0.15), np.array(9.0))
    mean = modelled * np.exp(_swings(generator, spread, months) + wider[region] + wider[-1])
    mean[:fallen, 36:] *= left
    shape = noise[:, None] ** -2
    counts = generator.poisson(generator.gamma(shape, mean / shape)).astype(float)
    return counts, modelled, [f"region {each}" for each in region]


def flags(seed: int, districts: int, left: float = 1.0, fallen: int = 0) -> np.ndarray:
    counts, modelled, regions = simulated(seed, districts, left, fallen)
    found = district_falls(counts, modelled, 12, regions, [[]] * districts)
    return np.array([each is not None for each in found])


def main() -> None:
    seeds = range(COUNTRIES)
    for size in (9, 30, 150):
        some = max(size // 10, 1)
        print(f"{size} districts: {np.mean([flags(x, size) for x in seeds]):.1%} false flags")
        for left in (1 / 2, 1 / 3):
            power = np.mean([flags(x, size, left, some)[:some] for x in seeds])
            print(f"  {power:.0%} of falls by {1 - left:.0%} are flagged")
        for left in (1, 1 / 2):
            found = [shared_fall(*simulated(x, size, left, size)[:2], 12) for x in seeds]
            each = np.mean([flags(x, size, left, size) for x in seeds])
            nations = sum(map(bool, found))
            print(f"  all fall by {1 - left:.0%}: {nations} of {COUNTRIES} nations, {each:.1%}")


if __name__ == "__main__":
    main()
