"""NumPy must give what XLA gives."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxmal
from jaxmal._core.programs import program
from jaxmal._core.programs.interpreter import Interpreted, UninterpretableError
from jaxmal.analysis.indices import outputs
from tests.support import ROOT

TABLE = np.random.default_rng(0).normal(size=(4, 3))
EDGES = np.array([0.0, -0.0, 1.5, -2.5, np.inf, -np.inf, np.nan])
# With a repeat, and two that are out of bounds.
PLACES = np.array([2, 0, 2, -1, 7, -9])


def halved(x):
    return lax.while_loop(lambda c: c[0].sum() > 0.1, lambda c: (c[0] / 2, c[1] + 1), (x**2, 0))


def running(x, reverse):
    return lax.scan(lambda c, row: (c * row + x[0], c.sum()), x[1], x, reverse=reverse)


def root(x):
    def tangent(linear, value):
        return jnp.linalg.solve(jax.jacfwd(linear)(value), value)

    return lax.custom_root(lambda y: y**3 - x[0], x[0], lambda *_: jnp.cbrt(x[0]), tangent)


CASES = {
    "edges": lambda *_: [
        f(EDGES) for f in (jnp.log, jnp.sign, jnp.floor, lax.rsqrt, jax.nn.sigmoid, jnp.isfinite)
    ],
    "extremes": lambda *_: (jnp.maximum(EDGES, 0), jnp.min(EDGES), lax.clamp(0.0, EDGES, 1.0)),
    "powers": lambda x, n: (x**-2, n**2, jnp.abs(x) ** x, x**0.5, jnp.logaddexp(x, 0)),
    "whole numbers": lambda x, n: (
        lax.div(n, 2),
        lax.rem(n, 4),
        n // -2,
        n % 3,
        (9 * x).astype(int),
    ),
    "logic": lambda x, _: ((x > 0).any(0), (x > 0).all(1), ~(x < 0) & (x != 1), (x > 0).sum()),
    "choices": lambda x, n: (lax.select_n(n % 3, n, 2 * n, 3 * n), jnp.where(x > 0, x, 0)),
    "folds": lambda x, _: (x.prod(1), lax.cumsum(x, 1, True), lax.cummax(x), x[:0].sum(0)),
    "products": lambda x, _: (
        x @ x.T,
        jnp.einsum("ij,ik->jik", x, x),
        jnp.einsum("ij,ij->j", x, x),
    ),
    "layouts": lambda x, _: (x[::-2, 1:], jnp.tile(x, (2, 1)), [*x], lax.reshape(x, (12,), (1, 0))),
    "pads": lambda x, _: [lax.pad(x, 9.0, [(1, -2, 1), ends]) for ends in ((-1, 2, 2), (0, 0, 0))],
    "windows": lambda x, n: (
        lax.dynamic_slice(x, (n[4], n[1]), (2, 2)),
        lax.dynamic_update_slice(x, x[:2, :1], (n[4], n[0])),
    ),
    "gathers": lambda x, n: (
        x.at[n].get(mode="clip"),
        x.at[:, n].get(mode="fill"),
        x[n[:3], n[:3]],
    ),
    "scatters": lambda x, n: (
        x.at[n].add(jnp.arange(6.0)[:, None]),
        x.at[n].multiply(2.0, mode="clip"),
        x.at[1:3, n[1::3]].set(5.0),
    ),
    "batched indices": lambda x, n: jax.vmap(lambda r, i: (r[i], r.at[i].add(1.0)))(x, n[:4]),
    "diagonals": lambda x, _: (jnp.diagonal(x), jnp.eye(3), jnp.interp(x, EDGES[:3:2], x[0, :2])),
    "branches": lambda x, n: [lax.switch(i, [jnp.sin, jnp.cos, jnp.exp], x) for i in n[2:5]],
    "loops": lambda x, _: (halved(x), jax.vmap(halved)(x), running(x, False), running(x, True)),
    "derivatives": lambda x, _: (jax.jacrev(running)(x, True), jax.jacfwd(root)(x)),
    "left to XLA": lambda x, _: (jnp.linalg.solve(x[:3], x[3]), jax.scipy.special.erf(x)),
}


@pytest.mark.parametrize("name", CASES)
def test_a_saved_program_agrees_with_xla(name):
    saved = pickle.dumps(Interpreted.of(jax.make_jaxpr(CASES[name])(TABLE, PLACES)))
    expected = jax.tree.leaves(jax.jit(CASES[name])(TABLE, PLACES))
    for own, its in zip(pickle.loads(saved)([TABLE, PLACES]), expected, strict=True):
        np.testing.assert_allclose(own, its, rtol=1e-13, atol=1e-15, strict=True)


@pytest.mark.slow
@pytest.mark.parametrize("config", ["immune", "deaths-or-cases", "radical-cure-or-nets"])
def test_the_larger_models_agree_with_xla(config):
    model = jaxmal.load(ROOT / "configs" / f"{config}.toml").model.steady()
    own = Interpreted.of(jax.make_jaxpr(outputs)(model))(jax.tree.leaves(model))
    np.testing.assert_allclose(own, jax.tree.leaves(jax.jit(outputs)(model)), rtol=1e-10)


def test_what_numpy_cannot_do_is_compiled():
    def noisy(x):
        return x + jax.random.normal(jax.random.key(0))

    with pytest.raises(UninterpretableError):
        Interpreted.of(jax.make_jaxpr(noisy)(1.0))
    assert program(calls=1)(noisy)(1.0) == pytest.approx(noisy(1.0))


@pytest.mark.parametrize(("steps", "compiles"), [(3, False), (100_000, True)])
def test_only_a_long_loop_is_compiled(steps, compiles, caplog):
    count = program(calls=1)(lambda x: lax.fori_loop(0, steps, lambda _, y: y + x, x))
    with jax.log_compiles():
        assert float(count(np.float64(2))) == 2 * steps + 2
    assert ("Compiling" in caplog.text) == compiles


def test_a_result_does_not_change_with_the_array_that_it_came_from():
    given = np.ones(64)
    found = program(calls=1)(lambda x: x[:32])(given)
    given[:] = 0
    assert np.asarray(found).min() == 1


def test_a_repeated_step_runs_once_and_one_that_only_looks_alike_is_kept():
    def repeating(x):
        return jnp.exp(2 * x), jnp.exp(2 * x), x.sum(0), x.sum(1), x / 0.0, x / -0.0

    table = TABLE[:3]
    interpreted = Interpreted.of(jax.make_jaxpr(repeating)(table))
    assert [step.name for step, _ in interpreted.block.steps].count("exp") == 1
    for found, expected in zip(interpreted([table]), repeating(jnp.asarray(table)), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-14)
