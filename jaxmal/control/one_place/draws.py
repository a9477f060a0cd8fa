"""Which posterior draws a plan is chosen on, and which it is judged on."""

from typing import NamedTuple, Self

import numpy as np
import scipy

_EVEN_PLANNING, _EVEN_DRAWS = 8, 60


class DrawSplit(NamedTuple):
    """The plan is optimised on the first `planning`, and a target is met on the first `sizing`.

    Results are for those that follow. With one draw, it serves for all.
    """

    planning: range
    sizing: range
    held_out: range

    @classmethod
    def single(cls) -> Self:
        return cls(range(1), range(1), range(1))

    @classmethod
    def even(cls, most: "DrawCounts") -> Self:
        """For draws of a few effects that are spread evenly, of which fewer will do."""
        count = min(most.held_out, _EVEN_DRAWS)
        return cls(range(min(most.planning, _EVEN_PLANNING)), range(count), range(count, 2 * count))


class DrawCounts(NamedTuple):
    """The most draws to optimise on, and to report on."""

    planning: int
    held_out: int


def split_draws(r0: np.ndarray, most: DrawCounts, seed: int) -> tuple[np.ndarray, DrawSplit]:
    """The rows of the posterior to use, and the part that each plays.

    Plans come from the first half of the draws, and results from the second. The planning draws
    are spread evenly over R0, and so is every run of them from the first.
    """
    half, generator = len(r0) // 2, np.random.default_rng(seed)
    places = (scipy.stats.qmc.Halton(1, scramble=False).random(4 * half)[1:, 0] * half).astype(int)
    sizing = np.argsort(r0[:half], kind="stable")[list(dict.fromkeys(places))][: max(most)]
    held_out = half + generator.permutation(len(r0) - half)[: most.held_out]
    split = DrawSplit(
        range(min(most.planning, len(sizing))),
        range(len(sizing)),
        range(len(sizing), len(sizing) + len(held_out)),
    )
    return np.append(sizing, held_out), split
