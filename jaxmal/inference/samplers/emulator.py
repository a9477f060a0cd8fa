"""A stand-in for the forward model that is a hundred times cheaper to differentiate.

It is a linear trend plus kernel regression on solves already made. It only proposes: every draw
is accepted or rejected against the model itself, so a poor one costs time, never accuracy.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy import linalg, spatial

from jaxmal._core.parameters import Numbers, Scalar
from jaxmal._core.threads import in_threads

# Fixed, so that one compilation serves every stage of the warm-up.
_ANCHORS, _MOST_PATTERNS = 384, 48
_MOST_SOLVES = 1000
# In the sampler's coordinates, where the model bends over distances of about one.
_LENGTHS = (4.0, 12.0)
_JITTERS = 10.0 ** np.arange(-12, -3)


class Emulator(NamedTuple):
    """level + x·trend + kernel(x/length)·weights·patterns, with x = inputs − centre."""

    centre: Numbers
    length: Scalar
    anchors: Numbers  # [inputs, anchors]
    level: Numbers
    trend: Numbers
    weights: Numbers
    patterns: Numbers

    @classmethod
    def blank(cls, inputs: int, outputs: int) -> Self:
        patterns, zeros = min(_MOST_PATTERNS, outputs), np.zeros
        kernel = zeros((_ANCHORS, patterns)), zeros((patterns, outputs))
        linear = zeros(outputs), zeros((inputs, outputs))
        return cls(zeros(inputs), np.float64(1), zeros((inputs, _ANCHORS)), *linear, *kernel)

    @classmethod
    def learned(cls, inputs: np.ndarray, predictions: np.ndarray) -> Self:
        """From a row for each solve. The length and the smoothing minimise leave-one-out error."""
        chosen = _spread_out(inputs, _MOST_SOLVES)
        inputs, predictions = inputs[chosen], predictions[chosen]
        centre, level = inputs.mean(axis=0), predictions.mean(axis=0)
        offsets = inputs - centre
        trend = np.linalg.lstsq(offsets, predictions - level, rcond=1e-8)[0]
        left = predictions - level - offsets @ trend
        patterns = np.zeros((min(_MOST_PATTERNS, len(level)), len(level)))
        main = linalg.eigh(left.T @ left)[1].T[::-1][: len(patterns)]
        patterns[: len(main)] = main
        anchors = offsets[:_ANCHORS]
        distances = spatial.distance.cdist(offsets, anchors, "sqeuclidean")
        fits = in_threads(
            lambda x, _: (*_regressed(np.exp(-distances / (2 * x**2)), left @ patterns.T), x),
            _LENGTHS,
        )
        _, weights, length = min(fits, key=lambda fit: fit[0])
        padding = ((0, _ANCHORS - len(anchors)), (0, 0))
        anchors, weights = np.pad(anchors / length, padding), np.pad(weights, padding)
        return cls(centre, np.float64(length), anchors.T, level, trend, weights, patterns)

    def __call__(self, inputs: Array) -> Array:
        offsets = inputs - self.centre
        place = offsets / self.length
        nearness = place @ self.anchors - (place @ place + (self.anchors**2).sum(axis=0)) / 2
        return self.level + offsets @ self.trend + jnp.exp(nearness) @ self.weights @ self.patterns


def _spread_out(points: np.ndarray, most: int) -> list[int]:
    """Each is the point furthest from those before it, so that the tails are covered."""
    chosen, gaps = [0], np.full(len(points), np.inf)
    while len(chosen) < min(most, len(points)):
        gaps = np.minimum(gaps, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    return chosen


def _regressed(features: np.ndarray, targets: np.ndarray) -> tuple[float, np.ndarray]:
    """Ridge regression: the typical leave-one-out error, and the weights."""
    left, sizes, right = np.linalg.svd(features, full_matrices=False)
    along, fits = left.T @ targets, []
    for jitter in _JITTERS * sizes[0]:
        kept = sizes**2 / (sizes**2 + jitter**2)
        errors = (targets - left @ (kept[:, None] * along)) / (1 + 1e-12 - left**2 @ kept)[:, None]
        fits.append((float(np.linalg.norm(errors, axis=1).mean()), jitter))
    error, jitter = min(fits)
    return error, right.T @ ((sizes / (sizes**2 + jitter**2))[:, None] * along)
