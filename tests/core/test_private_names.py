"""Without the names that JAX does not promise to keep, jaxmal is slower and still right."""

import dataclasses
import json
import os
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxmal
from jaxmal._core import programs
from jaxmal._core.programs import cache
from jaxmal._core.programs.interpreter import Interpreted
from jaxmal.control.one_place.timed import _log_risk
from tests.support import ROOT, answers, reference

# Equinox loads first, since it needs some of these names itself.
WITHOUT_THE_NAMES = """
import json
import equinox, jax, jax.extend.core
from jax.interpreters import ad, batching

for name in ("ClosedJaxpr", "JaxprEqn", "Literal"):
    delattr(jax.extend.core, name)
del ad.defjvp2, batching.defvectorized, type(jax.config).values
for name in ("jax_disable_most_optimizations", "jax_compilation_cache_max_size"):
    del jax.config._value_holders[name]

import jaxmal

model = jaxmal.models.Falciparum()
found = jaxmal.r0(model), jaxmal.equilibrium(model).prevalence
print(json.dumps([*map(float, found)]))
"""


@pytest.mark.long
def test_the_default_model_gives_the_same_answers_without_the_names(tmp_path):
    own = {k: v for k, v in os.environ.items() if "COMPILATION_CACHE" not in k}
    command, environment = (
        [sys.executable, "-c", WITHOUT_THE_NAMES],
        {"JAXMAL_CACHE": str(tmp_path)},
    )
    printed = subprocess.check_output(command, cwd=ROOT, env=own | environment)
    model = jaxmal.models.Falciparum()
    usual = [float(jaxmal.r0(model)), float(jaxmal.equilibrium(model).prevalence)]
    assert json.loads(printed) == pytest.approx(usual, rel=1e-9)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "own_cache", lambda _: tmp_path)
    programs.forget()
    yield tmp_path
    programs.forget()


@pytest.mark.parametrize("name", ["ClosedJaxpr", "Literal"])
def test_a_jaxpr_that_cannot_be_read_is_compiled(empty_cache, monkeypatch, name):
    monkeypatch.delattr(jax.extend.core, name)
    monkeypatch.setattr(Interpreted, "__call__", lambda *_: pytest.fail("It was interpreted."))
    found = jaxmal.r0(reference("questing-resting"))
    assert found == pytest.approx(answers("questing-resting")["r0"])


def log_mean_of_1_and_3():
    return float(_log_risk(np.array([1.0, 3.0]), 2, 0, 0.5)[0])


def test_an_export_without_its_private_field_is_not_kept(empty_cache, monkeypatch):
    later_export = dataclasses.make_dataclass("Exported", [])
    monkeypatch.setattr(jax.export, "export", lambda _: lambda *_: later_export())
    assert log_mean_of_1_and_3() == pytest.approx(np.log(2))
    assert not [*empty_cache.iterdir()]


def test_an_option_that_xla_lacks_is_left_out(empty_cache, monkeypatch):
    monkeypatch.setattr(programs.compiling, "_LIGHTLY", {"xla_no_such_option": 1})
    monkeypatch.setattr(programs, "_is_on", lambda _: False)
    assert log_mean_of_1_and_3() == pytest.approx(np.log(2))
