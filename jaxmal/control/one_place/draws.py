"""Which posterior draws a plan is chosen on, and which it is judged on."""

from typing import NamedTuple, Self

import numpy as np
import scipy

# With no fit, the most draws to plan on, and to report on.
_EVEN_PLANNING, _EVEN_DRAWS = 8, 60


class DrawSplit(NamedTuple):
    """The rows of a problem's draws that serve each purpose.

    A plan is optimised on `planning`. A target must be met on `sizing`, which begins with those.
    Results are reported on `held_out`, which follow.
    """

    planning: range
    sizing: range
    held_out: range

    @classmethod
    def single(cls) -> Self:
        """Return the split for a single draw, which serves every purpose."""
        return cls(range(1), range(1), range(1))

    @classmethod
    def even(cls, most: "DrawCounts") -> Self:
        """Return the split for a study with no fit, whose few uncertain effects need few draws."""
        count = min(most.held_out, _EVEN_DRAWS)
        return cls(range(min(most.planning, _EVEN_PLANNING)), range(count), range(count, 2 * count))


class DrawCounts(NamedTuple):
    """The most draws to optimise on, and to report on."""

    planning: int
    held_out: int


def split_draws(r0: np.ndarray, most: DrawCounts, seed: int) -> tuple[np.ndarray, DrawSplit]:
    """Choose the rows of the posterior to use, and the purpose that each serves.

    Plans come from the first half of the draws, and results from the second. The planning draws are
    spread evenly over R0, and so are the first few of them, however many are taken.
    """
    half = len(r0) // 2
    generator = np.random.default_rng(seed)
    # Halton's sequence is 1/2, 1/4, 3/4, ... after its first point, 0. Repeated ranks are dropped.
    ranks = (scipy.stats.qmc.Halton(1, scramble=False).random(4 * half)[1:, 0] * half).astype(int)
    sizing = np.argsort(r0[:half], kind="stable")[list(dict.fromkeys(ranks))][: max(most)]
    held_out = half + generator.permutation(len(r0) - half)[: most.held_out]
    split = DrawSplit(
        range(min(most.planning, len(sizing))),
        range(len(sizing)),
        range(len(sizing), len(sizing) + len(held_out)),
    )
    return np.append(sizing, held_out), split
