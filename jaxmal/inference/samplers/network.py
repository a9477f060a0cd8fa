"""A neural network that stands in for the forward model where kernel regression cannot.

In an epidemic, each count depends on the transmission of all the years before it, through growth,
saturation and a floor of imported cases. A kernel that treats all directions alike needs far too
many solves to learn that. A network finds the few directions that matter, for some seconds of
training. Like the kernel, it only proposes draws, which a true solve then accepts or rejects.
"""

import itertools
from typing import NamedTuple, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.parameters import Numbers
from jaxmal._core.programs import program

# The weights and biases of each layer. The last reads the inputs and both hidden layers.
_Layers: TypeAlias = list[tuple[Numbers, Numbers]]

_WIDTH, _MOST_PATTERNS = 96, 48
# The solves are repeated to this many rows, so that any number of them shares a compilation.
_ROWS = 16_384
_TRAINING_STEPS, _BATCH, _LEARNING_RATE = 12_000, 64, 0.01


class Network(NamedTuple):
    """A small neural network from a model's inputs to its predictions.

    It gives level + layers((inputs − centre)/scale)·patterns.

    The `patterns` are the principal components of the predictions.
    """

    centre: Numbers
    scale: Numbers
    layers: _Layers
    level: Numbers
    patterns: Numbers

    @classmethod
    def fit(cls, inputs: np.ndarray, predictions: np.ndarray) -> Self:
        """Train a network on rows of solves."""
        thinned = np.linspace(0, len(inputs) - 1, min(len(inputs), _ROWS)).astype(int)
        inputs, predictions = inputs[thinned], predictions[thinned]
        centre, scale, level = inputs.mean(axis=0), inputs.std(axis=0), predictions.mean(axis=0)
        variances, patterns = np.linalg.eigh(np.atleast_2d(np.cov(predictions.T)))
        variances, patterns = variances[::-1][:_MOST_PATTERNS], patterns.T[::-1][:_MOST_PATTERNS]
        # The small patterns are the fast changes, to which the likelihood is most sensitive. So
        # the loss weighs them halfway between their own size and that of the large ones.
        sizes = np.maximum(variances, 1e-12)[:, None] ** 0.25
        rows = np.arange(_ROWS) % len(inputs)
        features = ((inputs - centre) / scale)[rows].astype(np.float32)
        targets = ((predictions - level) @ (patterns / sizes).T)[rows].astype(np.float32)

        generator = np.random.default_rng(0)
        widths = (len(centre), _WIDTH, _WIDTH)
        weights = [
            generator.normal(0, 0.7 / fan_in**0.5, (fan_in, fan_out))
            for fan_in, fan_out in itertools.pairwise(widths)
        ]
        weights.append(np.zeros((sum(widths), len(patterns))))
        layers = [
            (matrix.astype(np.float32), np.zeros(matrix.shape[1], np.float32)) for matrix in weights
        ]
        batches = generator.integers(len(inputs), size=(_TRAINING_STEPS, _BATCH))
        trained = _train(layers, features, targets, batches)
        trained = jax.tree.map(lambda each: np.asarray(each, float), trained)
        return cls(centre, scale, trained, level, patterns * sizes)

    def __call__(self, inputs: Array) -> Array:
        features = (inputs - self.centre) / self.scale
        return _apply_layers(self.layers, features) @ self.patterns + self.level


def _apply_layers(layers: _Layers, features: Array) -> Array:
    """Run the network on standardised inputs, and return the weight of each pattern."""
    activations = [features]
    for weights, biases in layers[:-1]:
        # A smooth ramp: NUTS needs a continuous gradient, and the tails should stay straight.
        level = activations[-1] @ weights + biases
        activations.append((level + jnp.sqrt(1 + level**2) - 1) / 2)
    weights, biases = layers[-1]
    return jnp.concatenate(activations, axis=-1) @ weights + biases


@program(tuned=True)
def _train(layers: _Layers, features: Array, targets: Array, batches: Array) -> _Layers:
    """Train the layers with Adam. Each row of `batches` holds the examples for one step."""
    import optax

    schedule = optax.cosine_onecycle_schedule(len(batches), _LEARNING_RATE, pct_start=0.1)
    optimiser = optax.adam(schedule, b2=0.99)

    def loss(layers: _Layers, rows: Array) -> Array:
        errors = _apply_layers(layers, features[rows]) - targets[rows]
        # Not squared, so that a few wild proposals do not set the fit.
        return jnp.sqrt((errors**2).sum(axis=1) + 1e-12).mean()

    def step(carry: tuple[_Layers, optax.OptState], rows: Array) -> tuple[tuple, None]:
        current, state = carry
        updates, state = optimiser.update(jax.grad(loss)(current, rows), state)
        return (optax.apply_updates(current, updates), state), None

    (trained, _), _ = jax.lax.scan(step, (layers, optimiser.init(layers)), batches)
    return trained
