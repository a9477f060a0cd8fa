"""A program on disk saves tracing, and a stale or damaged one never gives a wrong number."""

import concurrent.futures
import json
import os
import subprocess
import sys
import threading

import jax
import numpy as np
import pytest

import jaxmal
from jaxmal._core import programs
from jaxmal._core.programs import cache
from jaxmal.control.one_place.timed import _log_risk
from tests.support import ROOT, reference, ross_macdonald


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "own_cache", lambda _: tmp_path)
    programs.forget()
    return tmp_path


def afresh(function, *arguments):
    """The result as another process would get it, and whether the function was traced for it."""
    traced, interpreted = [], programs.Program._interpreted
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            programs.Program,
            "_interpreted",
            lambda *x, **y: traced.append(1) or interpreted(*x, **y),
        )
        programs.forget()
        return np.asarray(function(*arguments)).tolist(), bool(traced)


def test_a_kept_program_serves_other_values_and_no_other_structure(folder):
    model, (r0, traced) = reference("planning"), afresh(jaxmal.r0, reference("planning"))
    assert traced
    assert afresh(jaxmal.r0, model) == (r0, False)
    assert afresh(jaxmal.r0, model.scale_abundance(2.0)) == (pytest.approx(2 * r0), False)
    cycles = {"vectors.incubation_cycles": model.vectors.incubation_cycles + 1}
    slower, traced = afresh(jaxmal.r0, model.replace(cycles))
    assert traced
    assert slower < 0.95 * r0


def test_static_arguments_have_programs_of_their_own(folder):
    def prevalence(free):
        return jaxmal.equilibrium(reference("planning"), disease_free=free).prevalence

    assert afresh(prevalence, False)[0] > 0.1
    assert afresh(prevalence, True) == (0, True)


def test_a_compiled_program_is_kept_for_its_shapes(folder):
    def log_mean(values):
        return _log_risk(np.array(values), len(values), 0, 0.5)[0]

    assert afresh(log_mean, [1.0, 3.0]) == (pytest.approx(np.log(2)), True)
    assert afresh(log_mean, [2.0, 4.0]) == (pytest.approx(np.log(3)), False)
    assert afresh(log_mean, [2.0, 4.0, 9.0]) == (pytest.approx(np.log(5)), True)


@pytest.mark.parametrize("damage", ["emptied", "cut", "one bit", "swapped"])
def test_a_damaged_entry_is_replaced(folder, damage):
    model = reference("planning")
    r0, _ = afresh(jaxmal.r0, model)
    (entry,) = folder.iterdir()
    afresh(jaxmal.r0, model.replace({"vectors.incubation_cycles": 9}))
    (other,), whole = {*folder.iterdir()} - {entry}, entry.read_bytes()
    middle = len(whole) // 2
    entry.write_bytes(
        {
            "emptied": b"",
            "cut": whole[:middle],
            "one bit": whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :],
            "swapped": other.read_bytes(),
        }[damage]
    )
    assert [afresh(jaxmal.r0, model) for _ in range(2)] == [(r0, True), (r0, False)]


@pytest.mark.parametrize("change", ["source", "versions", "flags", "setting"])
def test_nothing_is_reused_after_a_change_of_code_or_settings(folder, monkeypatch, change):
    r0, _ = afresh(jaxmal.r0, reference("planning"))
    if change == "source":
        monkeypatch.setattr(cache, "SOURCE_HASH", "edited")
    if change == "versions":
        monkeypatch.setattr(cache, "_versions", lambda: ["later"])
    if change == "flags":
        monkeypatch.setenv("XLA_FLAGS", os.environ["XLA_FLAGS"] + " ")
    with jax.default_matmul_precision("highest" if change == "setting" else None):
        assert afresh(jaxmal.r0, reference("planning")) == (r0, True)


def test_nothing_is_kept_once_the_source_has_been_edited_under_the_process(folder, monkeypatch):
    monkeypatch.setattr(cache, "source_hash", lambda: "edited")
    assert jaxmal.r0(reference("planning")) > 1
    assert not [*folder.iterdir()]


class Heir(jaxmal.models.QuestingResting):
    """It could be edited between runs, with no change to any name."""


def test_a_users_own_class_is_never_kept(folder):
    usual = reference("planning")
    for model in (Heir(usual.vectors, usual.groups), ross_macdonald()()):
        assert jaxmal.r0(model) > 1
    assert not [*folder.iterdir()]


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    (folder / "old").write_bytes(bytes(10**6))
    os.utime(folder / "old", (0, 0))
    monkeypatch.setattr(cache, "_MOST_BYTES", 10**6)
    jaxmal.r0(reference("planning"))
    assert [each.name.split("-")[0] for each in folder.iterdir()] == ["_r0"]


@pytest.mark.slow
def test_a_second_analysis_traces_no_model_and_loads_no_solver(tmp_path):
    script = (
        "import sys; from jaxmal.cli import apply_for_commands, commands; apply_for_commands();"
        "from jaxmal.models import Immune; Immune.build = None if sys.argv[1] else Immune.build;"
        "given = ['analyze', 'configs/immune.toml', '--json', *sys.argv[2:]];"
        "commands(given, standalone_mode=False);"
        "assert not {'diffrax', 'numpyro', 'pandas', 'scipy.stats'} & {*sys.modules}"
    )
    own = {k: v for k, v in os.environ.items() if "COMPILATION_CACHE_DIR" not in k}

    def r0(*arguments):
        command, environment = [sys.executable, "-c", script], own | {"JAXMAL_CACHE": str(tmp_path)}
        printed = subprocess.check_output([*command, *arguments], cwd=ROOT, env=environment)
        return json.loads(printed)["r0"]

    usual = jaxmal.load(ROOT / "configs" / "immune.toml").model.vectors.recruitment
    first, second = r0(""), r0("warm", "--set", f"vectors.recruitment={2 * usual}")
    assert second == pytest.approx(2 * first, rel=1e-12)


def test_a_program_that_is_being_made_is_waited_for_and_not_made_again(folder):
    entry, seen = cache.entry("jaxmal.anything", b""), []

    def later_worker():
        with entry.claimed():
            seen.append(entry.read())

    other = threading.Thread(target=later_worker)
    with entry.claimed():
        other.start()
        other.join(0.2)
        entry.write("the program")
    other.join()
    assert seen == ["the program"]
    assert [*folder.iterdir()] == [entry.path]


def test_a_maker_that_never_finishes_is_not_waited_for_for_ever(folder, monkeypatch):
    monkeypatch.setattr(cache, "_LONGEST_WAIT_SECONDS", 0.01)
    entry = cache.entry("jaxmal.anything", b"")
    with entry.claimed(), concurrent.futures.ThreadPoolExecutor(1) as pool:
        pool.submit(entry.claimed()(entry.write), "the program").result()
    assert entry.read() == "the program"
