"""A stand-in for the forward model (the ODE) that is a hundred times cheaper to differentiate.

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
# The kernel's lengths to try. In the sampler's coordinates the model bends over about one unit.
_LENGTHS = (4.0, 12.0)
# The roots of the ridge penalties to try, relative to the largest singular value.
_JITTERS = 10.0 ** np.arange(-12, -3)


class Emulator(NamedTuple):
    """A linear trend plus Gaussian kernel regression, from a model's inputs to its predictions.

    With x = inputs − centre, it gives level + x·trend + kernel(x/length)·weights·patterns. The
    kernels are centred on the `anchors`, and the `patterns` are the principal components of what
    the trend leaves unexplained.
    """

    centre: Numbers
    length: Scalar
    anchors: Numbers  # [inputs, anchors]
    level: Numbers
    trend: Numbers
    weights: Numbers
    patterns: Numbers

    @classmethod
    def blank(cls, inputs: int, outputs: int) -> Self:
        """Return an emulator of zeros with the shapes of a fitted one, to compile with."""
        patterns = min(_MOST_PATTERNS, outputs)
        return cls(
            centre=np.zeros(inputs),
            length=np.float64(1),
            anchors=np.zeros((inputs, _ANCHORS)),
            level=np.zeros(outputs),
            trend=np.zeros((inputs, outputs)),
            weights=np.zeros((_ANCHORS, patterns)),
            patterns=np.zeros((patterns, outputs)),
        )

    @classmethod
    def fit(cls, inputs: np.ndarray, predictions: np.ndarray) -> Self:
        """Fit an emulator to rows of solves. Its length and ridge minimise leave-one-out error."""
        chosen = _spread_out(inputs, _MOST_SOLVES)
        inputs, predictions = inputs[chosen], predictions[chosen]
        centre, level = inputs.mean(axis=0), predictions.mean(axis=0)
        offsets = inputs - centre
        trend = np.linalg.lstsq(offsets, predictions - level, rcond=1e-8)[0]
        residuals = predictions - level - offsets @ trend
        patterns = linalg.eigh(residuals.T @ residuals)[1].T[::-1][:_MOST_PATTERNS].copy()
        anchors = offsets[:_ANCHORS]
        distances = spatial.distance.cdist(offsets, anchors, "sqeuclidean")

        def fit_with(length: float, _: object) -> tuple[float, np.ndarray, float]:
            kernel = np.exp(-distances / (2 * length**2))
            error, weights = _ridge_regression(kernel, residuals @ patterns.T)
            return error, weights, length

        _, weights, length = min(in_threads(fit_with, _LENGTHS), key=lambda fit: fit[0])
        padding = ((0, _ANCHORS - len(anchors)), (0, 0))
        anchors, weights = np.pad(anchors / length, padding), np.pad(weights, padding)
        return cls(centre, np.float64(length), anchors.T, level, trend, weights, patterns)

    def __call__(self, inputs: Array) -> Array:
        offsets = inputs - self.centre
        scaled = offsets / self.length
        log_kernel = scaled @ self.anchors - (scaled @ scaled + (self.anchors**2).sum(axis=0)) / 2
        return (
            self.level + offsets @ self.trend + jnp.exp(log_kernel) @ self.weights @ self.patterns
        )


def _spread_out(points: np.ndarray, most: int) -> list[int]:
    """Return the indices of up to `most` points, each the furthest from those before it.

    This covers the tails, where a random choice would not.
    """
    chosen, gaps = [0], np.full(len(points), np.inf)
    while len(chosen) < min(most, len(points)):
        gaps = np.minimum(gaps, ((points - points[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(gaps.argmax()))
    return chosen


def _ridge_regression(features: np.ndarray, targets: np.ndarray) -> tuple[float, np.ndarray]:
    """Fit with the best of several penalties. Return its leave-one-out error and weights."""
    u, s, vt = np.linalg.svd(features, full_matrices=False)
    projected = u.T @ targets
    fits = []
    for jitter in _JITTERS * s[0]:
        shrinkage = s**2 / (s**2 + jitter**2)
        leverages = u**2 @ shrinkage
        errors = (targets - u @ (shrinkage[:, None] * projected)) / (1 + 1e-12 - leverages)[:, None]
        fits.append((float(np.linalg.norm(errors, axis=1).mean()), jitter))
    error, jitter = min(fits)
    return error, vt.T @ ((s / (s**2 + jitter**2))[:, None] * projected)
