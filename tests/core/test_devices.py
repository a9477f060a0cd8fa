"""What can be tested of accelerators without one."""

import json
import os
import re
import subprocess
import sys

import jax
import numpy as np
import pytest

import jaxmal
from jaxmal._core import devices
from jaxmal.analysis import projection
from jaxmal.analysis.history import Past
from jaxmal.control.country import package_solves
from jaxmal.control.one_place import steady, years_ahead
from jaxmal.control.one_place.draws import DrawCounts
from jaxmal.control.one_place.problem import Job
from jaxmal.control.risk import Objective
from jaxmal.inference.fitting.coordinates import Coordinates
from jaxmal.inference.fitting.estimation import log_posterior
from jaxmal.inference.probability.solving import with_step
from jaxmal.inference.samplers import chains as sampler
from jaxmal.inference.samplers import delayed_acceptance
from jaxmal.inference.samplers.laplace import Approximation
from jaxmal.interventions.calendar import PlanYears
from jaxmal.study.planning import plan_settings
from jaxmal.workflows.fitting import prepare
from jaxmal.workflows.problems import problem_for
from tests import small
from tests.support import REFERENCE, ROOT, command

pytestmark = pytest.mark.optimised


class CaughtError(Exception):
    pass


def chains():
    """Four, from a fixed Gaussian: a search for the mode would turn rounding into other draws."""
    prepared = prepare(jaxmal.load(small.STUDY), small.simulated(), None, {}, {})
    target = log_posterior(Coordinates.of(with_step(prepared.calibration(), 1.0)))
    zeros = np.zeros(target.core_size)
    about = Approximation(zeros, 0.05 * np.eye(len(zeros)), zeros, zeros, np.float64(0))
    started = sampler.Sampler(target, [about], 4, np.random.SeedSequence(0), True, lambda: None)
    started.warm_up(0)
    return started


def problem_of(study):
    settings = plan_settings(study, {"budget": 500}, fitted=False)
    return problem_for(study, None, settings, 0, DrawCounts(1, 1))[0]


def districts():
    """The best mixes of four places with other mosquito numbers, which go as one batch."""
    study, jobs = jaxmal.load(REFERENCE / "planning.toml"), []
    for factor in (0.7, 1, 1.5, 2):
        problem = problem_of(study.changed(study.model.scale_abundance(factor)))
        jobs.append(Job(problem, Objective("r0"), 500.0, problem.starts(500.0, 1, 0)[0], range(1)))
    return steady.SteadyProblem.optima(jobs)


def timed_draws():
    """The cases of five draws under one plan, and their slopes."""
    problem = problem_of(jaxmal.load(ROOT / "tests/studies/timed.toml"))
    place, draws, _ = problem._present
    plan = problem._dates_and_coverages(problem.starts(6e4, 1, 0)[0])
    trials = problem._trials(draws, np.zeros(5, int), [plan] * 5)
    draws = trials.draw._replace(start=trials.draw.start * np.linspace(0.6, 1, 5)[:, None])
    found = problem._judged(place, trials._replace(draw=draws))[:2]
    return np.concatenate([np.ravel(each) for each in found]).tolist()


def packages():
    """What a district's four draws come to under two coverages of nets."""

    def with_nets(coverage):
        rounds = [{"date": "2000-03-01", "coverage": coverage}]
        nets = {"preset": "pbo_net", "resistance": 0.5, "rounds": rounds}
        return jaxmal.load(None, {"model": "falciparum", "interventions": {"nets": nets}}).model

    draws = {"vectors.recruitment_per_person": np.array([0.2, 0.4, 0.8, 1.6])}
    past, edges = Past(-60.0, np.zeros((4, 3)), 1999), np.array([0.0, 30, 60])
    models, years = [with_nets(0.3), with_nets(0.8)], PlanYears.of(60.0, 1, 0)
    drawn = [package_solves.DrawnModel(each, {}) for each in models]
    found = package_solves.package_effects(drawn[0], drawn, draws, past, edges, years)
    return found.ahead.ravel().tolist()


def deaths_and_slopes(prevalence):
    """Each place's deaths under a round of nets, and their slopes in its baseline prevalence."""

    def deaths(prevalence):
        values = {"baseline.prevalence": prevalence}
        found = jaxmal.outcomes(model, 1, first_date="2027-01-01", values=values).deaths[:, 0]
        return found.sum(), found

    rounds = [{"date": "2027-03-01", "coverage": 0.7}]
    nets = {"preset": "pbo_net", "resistance": 0.5, "rounds": rounds}
    model = jaxmal.load(None, {"model": "falciparum", "interventions": {"nets": nets}}).model
    return jax.numpy.stack(jax.grad(deaths, has_aux=True)(prevalence))


def seven_places():
    return jax.jit(deaths_and_slopes)(np.linspace(0.05, 0.5, 7)).tolist()


def require_no_host_callback(function, *arguments):
    text = jax.export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo.while" in text
    assert not [name for name in re.findall(r"custom_call @(\w+)", text) if "callback" in name]


def batches():
    """Sweeps, starts and budgets, districts, draws and chains. It runs on three devices too."""
    model, records = jaxmal.load(REFERENCE / "planning.toml").model, chains().draw(4)
    return {
        "sweep": jaxmal.sweep(model, {"vectors.death_rate": np.linspace(0.05, 0.3, 50)})[
            "prevalence"
        ].values.tolist(),
        "frontier": [
            each["r0"]
            for each in jaxmal.frontier(model, budgets=[500, 2000], objective="r0").points
        ],
        "districts": [each.value for each in districts()],
        "timed draws": timed_draws(),
        "packages": packages(),
        "chains": records.position.values["r0"].ravel().tolist(),
        "devices": jax.local_device_count(),
    }


@pytest.mark.long
def test_sharded_results_equal_unsharded_ones():
    script = (
        "import json; from tests.core.test_devices import batches; print(json.dumps(batches()))"
    )
    several = os.environ | {"JAX_NUM_CPU_DEVICES": "3", "JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    sharded = json.loads(
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=several)
    )
    single = batches()
    assert (sharded.pop("devices"), single.pop("devices")) == (3, 1)
    assert len({*single["chains"]}) > 11
    assert len({*single["districts"]}) == 4
    for name, values in single.items():
        assert sharded[name] == pytest.approx(values, rel=1e-6), name


def test_batches_are_chunked_to_the_memory_budget(monkeypatch):
    monkeypatch.setenv("JAXMAL_BATCH_MB", "1")
    sizes, vectorised = [], devices.sharded

    def watched(function):
        return lambda shared, rows: sizes.append(len(rows)) or vectorised(function)(shared, rows)

    monkeypatch.setattr(devices, "sharded", watched)
    assert devices.in_batches(jax.numpy.add, 1.0, np.arange(10.0), 2**18).tolist() == list(
        range(1, 11)
    )
    assert sizes == [4, 4, 4]


@pytest.mark.slow
@pytest.mark.parametrize("job", ["chains", "districts", "histories", "draws", "packages"])
def test_the_hot_functions_export_for_cuda_with_no_host_callback(job, monkeypatch):
    module, name, wanted, run = {
        "chains": (
            sampler,
            "iterate",
            delayed_acceptance.iterate,
            lambda: chains().draw(1),
        ),
        "districts": (steady, "each_row", steady._descended, districts),
        "histories": (projection, "each_row", projection.project_row, timed_draws),
        "draws": (years_ahead, "each_row", years_ahead._judged_alone, timed_draws),
        "packages": (package_solves, "each_row", package_solves._under_a_package, packages),
    }[job]

    def catch(*arguments):
        if job == "chains":
            raise CaughtError(arguments[0], devices.stack_rows([arguments[1]] * 2))
        if arguments[0] is wanted:
            raise CaughtError(*arguments[1:3])
        return devices.each_row(*arguments)

    monkeypatch.setattr(module, name, catch)
    with pytest.raises(CaughtError) as caught:
        run()
    leaves, structure = jax.tree.flatten(caught.value.args)
    require_no_host_callback(
        lambda *each: jax.tree.leaves(devices.sharded(wanted)(*structure.unflatten(each))), *leaves
    )


@pytest.mark.long
def test_the_gradient_of_outcomes_exports_for_cuda_with_no_host_callback():
    require_no_host_callback(deaths_and_slopes, np.linspace(0.05, 0.5, 70))


@pytest.mark.long
def test_outcomes_and_its_gradient_are_the_same_in_chunks_over_three_devices():
    """The budget holds one place on each device, so the seven go as three chunks."""
    script = (
        "import json; from tests.core.test_devices import devices, seven_places; "
        "sizes, chunks = [], devices.chunks_of; "
        "devices.chunks_of = lambda count, size: sizes.append(size) or chunks(count, size); "
        "print(json.dumps([seven_places(), sizes]))"
    )
    settings = {"JAX_NUM_CPU_DEVICES": "3", "JAXMAL_BATCH_MB": "1"}
    several = os.environ | settings | {"JAX_DISABLE_MOST_OPTIMIZATIONS": "1"}
    sharded, sizes = json.loads(
        subprocess.check_output([sys.executable, "-c", script], cwd=ROOT, env=several)
    )
    assert sizes == [3]
    assert (np.diff(sharded[1]) > 0).all()
    assert np.array(sharded) == pytest.approx(np.array(seven_places()), rel=1e-6)


@pytest.mark.skipif(jax.default_backend() != "cpu", reason="this machine has an accelerator")
def test_asking_for_an_absent_gpu_is_a_clear_error(capsys):
    code, _, err = command(capsys, "analyze", REFERENCE / "planning.toml", "--device", "gpu")
    assert (code, "finds no GPU" in err) == (2, True)
