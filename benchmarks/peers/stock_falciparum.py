"""The default model on stock diffrax. The vector field is jaxmal's, with none of its settings."""

import equinox as eqx
import jax.numpy as jnp
from jax import Array

from benchmarks import product
from benchmarks.peers import stock_diffrax
from benchmarks.workload import Answer, Measurement, Workload


def measure(workload: Workload, exact: Answer) -> Measurement:
    whole = product.default_model()

    def totals(point: Array, tolerance: Array) -> Array:
        model = whole.substitute(workload.values(point))
        system = model.system()

        def field(time: Array, state: Array, _: None) -> Array:
            recruited = system.feeding[0].adults.recruitment * model.seasonality.factor(time)
            now = eqx.tree_at(lambda each: each.feeding[0].adults.recruitment, system, recruited)
            change = now.field_and_counts(state[:-1])
            return jnp.append(change[: len(state) - 1], change[len(state) - 1 :].sum())

        method = stock_diffrax.adaptive(tolerance)
        return stock_diffrax.integrate(field, workload.start, workload.edges, **method)

    return stock_diffrax.at_loosest_tolerance(totals, exact)
