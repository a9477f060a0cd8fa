"""One number from an outcome in many draws: its mean, its worst tail, or a quantile."""

import enum
from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxmal._core.loops import unfused
from jaxmal._core.parameters import Numbers
from jaxmal.control.settings import TIMED_OBJECTIVES

# Keeps the logarithm and its slope finite where an outcome reaches 0.
FLOOR = 1e-14
# The corners of a tail, a quantile and a maximum are rounded over these shares of the outcome.
_TAIL_WIDTH, _QUANTILE_WIDTH, _HIGHEST_WIDTH = 0.005, 0.03, 0.005


class Risk(enum.IntEnum):
    """A way to reduce draws to one number: their mean, worst tail, a quantile or maximum."""

    MEAN = 0
    TAIL = 1
    QUANTILE = 2
    HIGHEST = 3


class Objective(NamedTuple):
    """What to minimise: a field of `Outcomes`, and how its draws are reduced to one number.

    `share` is the share of draws in the worst tail, or above the quantile.
    """

    outcome: str
    risk: Risk = Risk.MEAN
    share: float = 0.5

    @classmethod
    def named(cls, name: str, worst: float | None = None) -> Self:
        """Return a study's objective: its mean, or that of its `worst` share of draws (CVaR)."""
        # Cases, deaths and DALYs are all minimised as a sum with a weight for each group of people.
        outcome = "weighted" if name in TIMED_OBJECTIVES else name
        return cls(outcome) if worst is None else cls(outcome, Risk.TAIL, worst)

    def risk_of(self, values: np.ndarray) -> float:
        """Reduce draws to their risk exactly, without the smoothing of `log_risk`."""
        if self.risk in (Risk.MEAN, Risk.TAIL):
            return risk_of_total(values[None], self.share if self.risk == Risk.TAIL else None)
        quantile = 1 - self.share if self.risk == Risk.QUANTILE else 1.0
        return float(np.quantile(values, quantile, method="higher"))


def risk_of_total(burdens: np.ndarray, worst: float | None) -> float:
    """Return what a plan for several places minimises, from burdens of [places, draws].

    The places are added up draw by draw. The result is the mean of that total, or with `worst` its
    mean over that share of the draws in which it is highest (the conditional value at risk, CVaR).
    """
    totals = burdens.sum(axis=0)
    if worst is None:
        return float(totals.mean())
    weights = np.clip(worst * len(totals) - np.arange(len(totals)), 0, 1)
    return float(np.average(np.sort(totals)[::-1], weights=weights))


def log_risk(values: Array, count: Numbers, risk: Numbers, share: Numbers) -> tuple[Array, Array]:
    """Return the log of a smoothed `Risk` of the first `count` values, and its gradient in them."""
    used = jnp.arange(len(values)) < count
    values = jnp.where(used, values, values[0]) + FLOOR
    mean = (used @ values) / count
    logs = jnp.log(values)
    even = used / count

    def threshold(scaled: Array) -> Array:
        """Find the t at which sigmoid(scaled − t) averages `share`."""

        def bisect(_: int, ends: Array) -> Array:
            low = even @ jax.nn.sigmoid(scaled - ends.mean()) > share
            return jnp.where(jnp.array([low, ~low]), ends.mean(), ends)

        bracket = jnp.array([scaled.min() - 30, scaled.max() + 30])
        return jax.lax.fori_loop(0, 50, bisect, bracket)[0]

    def tail() -> tuple[Array, Array]:
        # Rockafellar and Uryasev's CVaR, t + E[max(x − t, 0)] / share, with softplus for the max.
        # Their t is optimal, so it adds nothing to the slope.
        scaled = values / (_TAIL_WIDTH * mean)
        over = scaled - threshold(scaled)  # so every entry of scaled − over is t
        worst = (scaled - over)[0] + even @ jax.nn.softplus(over) / share
        direct = even * jax.nn.sigmoid(over) / share
        # The second term is there because the width of the rounding moves with the mean.
        slope = (direct + even * _TAIL_WIDTH * (worst - direct @ scaled)) / (
            _TAIL_WIDTH * mean * worst
        )
        return jnp.log(_TAIL_WIDTH * mean * worst), slope

    def quantile() -> tuple[Array, Array]:
        log_value = threshold(logs / _QUANTILE_WIDTH)
        distance = jnp.abs(logs / _QUANTILE_WIDTH - log_value)
        # The threshold moves with each value in proportion to the sigmoid's slope there. Taking
        # the softmax of that slope's logarithm avoids 0/0 when no value is near.
        weights = jax.nn.softmax(-distance - 2 * jax.nn.softplus(-distance), where=used)
        return _QUANTILE_WIDTH * log_value, weights / values

    def highest() -> tuple[Array, Array]:
        scaled = logs / _HIGHEST_WIDTH
        log_value = _HIGHEST_WIDTH * jax.nn.logsumexp(scaled, where=used)
        return log_value, jax.nn.softmax(scaled, where=used) / values

    ways = [lambda: (jnp.log(mean), even / mean), tail, quantile, highest]
    return jax.lax.switch(jnp.where(count == 1, 0, risk), ways)


def log_risk_over_draws(
    outcome: Callable[[Array, Array], Array],
    point: Array,
    count: Numbers,
    most: int,
    risk: Numbers,
    share: Numbers,
) -> tuple[Array, Array]:
    """Return the `log_risk` of `outcome(point, draw)` over draws, and its gradient in the point.

    The `count` of draws is data, up to `most`, so that one compilation serves any number.
    """

    def add(index: Array, table: Array) -> Array:
        value, slope = jax.value_and_grad(outcome)(point, unfused(index))
        return table.at[index].set(jnp.append(value, slope))

    table = jax.lax.fori_loop(0, count, add, jnp.zeros((most, 1 + len(point))))
    value, weights = log_risk(table[:, 0], count, risk, share)
    return value, weights @ table[:, 1:]
