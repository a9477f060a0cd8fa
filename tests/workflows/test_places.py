"""Every place of a file: on processes, through interruptions and on a cluster."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

import jaxmal
from jaxmal._core import pools
from jaxmal.results import place_table
from tests import small
from tests.support import blocks, command

pytestmark = pytest.mark.optimised

PLACES = {f"Place {n}": small.counts(n) for n in range(4)} | {"=Zero/..": [0] * 36}
FITTED = [f"Place-{n}" for n in range(4)]


def draws(out):
    return [
        jaxmal.load_fit(out / name).posterior["posterior"]["r0"].values.tolist() for name in FITTED
    ]


def until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture(scope="module")
def country(tmp_path_factory):
    """The command without its --out, and the draws of each place when it is fitted alone."""
    home = tmp_path_factory.mktemp("country")
    flags = small.write_places(home, PLACES)
    alone = [
        jaxmal.fit(
            jaxmal.load(small.STUDY),
            flags[1],
            survey_file=flags[3],
            location=name,
            fast=True,
            progress=False,
        )
        for name in list(PLACES)[:4]
    ]
    arguments = ["fit", small.STUDY, *flags, "--all-locations", "--fast"]
    return list(map(str, arguments)), [
        each.posterior["posterior"]["r0"].values.tolist() for each in alone
    ]


@pytest.mark.long
def test_a_killed_run_resumes_with_the_same_results_and_leaves_no_worker(
    country, tmp_path, capsys, monkeypatch
):
    import psutil

    arguments, out = [*country[0], "--out", str(tmp_path / "out")], tmp_path / "out"
    run = psutil.Popen(
        [sys.executable, "-m", "jaxmal", *arguments, "--workers", "2"], stderr=subprocess.DEVNULL
    )
    until(lambda: any(out.glob("*/summary.json")))
    workers = run.children(recursive=True)
    run.kill()
    run.wait()
    until(
        lambda: not any(x.is_running() and x.status() != psutil.STATUS_ZOMBIE for x in workers), 20
    )
    done = {path: path.stat().st_mtime_ns for path in out.glob("*/summary.json")}
    assert 0 < len(done) < 4

    monkeypatch.setattr(pools, "Processes", lambda _: pools.ThisProcess())
    code, _, err = command(capsys, *arguments)
    table = pd.read_csv(out / "summary.csv").set_index("location")
    assert (code, "every count is 0" in err) == (3, True)
    assert {path: path.stat().st_mtime_ns for path in done} == done
    assert draws(out) == country[1]
    assert table["status"].to_dict() == {"'=Zero/..": "failed"} | dict.fromkeys(
        list(PLACES)[:4], "approximate"
    )
    assert sorted(path.name for path in out.iterdir()) == [*FITTED, "summary.csv"]

    code, _, err = command(capsys, *arguments, "--seed", 1)
    assert (code, "other data or settings" in err) == (2, True)
    assert command(capsys, "report", out)[0] == 0
    assert "=Zero/.." in (out / "report.html").read_text("utf-8")


@pytest.mark.long
@pytest.mark.parametrize(
    ("fault", "words"),
    [(OSError(28, "No space left on device"), "No space left"), (KeyboardInterrupt(), "resumes")],
)
def test_a_full_disk_or_ctrl_c_harms_no_earlier_result(
    country, tmp_path, capsys, monkeypatch, fault, words
):
    arguments, write = [*country[0], "--out", tmp_path], Path.write_bytes
    monkeypatch.setattr(pools, "Processes", lambda _: pools.ThisProcess())

    def failing(path, content):
        if "Place-1" in str(path) and path.name == "posterior.nc":
            raise fault
        return write(path, content)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", failing)
        code, _, err = command(capsys, *arguments)
    assert (code, words in err) == (1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["Place-0", "summary.csv"]
    assert list(pd.read_csv(tmp_path / "summary.csv")["status"]) == [
        "failed",
        "approximate",
        *["waiting"] * 3,
    ]
    assert jaxmal.load_fit(tmp_path / "Place-0").converged


@pytest.mark.long
def test_a_cluster_gives_the_same_results_when_a_worker_is_killed(country, tmp_path):
    distributed = pytest.importorskip("distributed")
    out = tmp_path / "out"
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(
        **options, scheduler_kwargs={"dashboard_address": "127.0.0.1:0"}, local_directory=tmp_path
    ) as cluster:
        flags = ["--out", str(out), "--scheduler", cluster.scheduler_address]
        run = subprocess.Popen(
            [sys.executable, "-m", "jaxmal", *country[0], *flags], stderr=subprocess.PIPE, text=True
        )

        def fitting():
            return [
                x.name for x in list(cluster.scheduler.workers.values()) if len(x.processing) > 1
            ]

        until(fitting)
        os.kill(cluster.workers[fitting()[0]].pid, signal.SIGKILL)
        assert not any(out.glob("*/summary.json"))
        err = run.communicate(timeout=300)[1]
    assert run.returncode == 3, err
    assert draws(out) == country[1]


def test_the_manuals_dask_worker_has_a_process_for_each_core():
    dask_worker = pytest.importorskip("distributed.cli.dask_worker")
    (line,) = re.findall(r"dask worker (tcp:.*?)#", blocks("docs/many-places.md", "sh")[1])
    options = dask_worker.main.make_context("worker", line.split()).params
    assert (options["n_workers"], options["nthreads"]) == ("-1", 1)


def test_folders_are_safe_and_distinct_whatever_the_names():
    names = ["Zomba", "zomba ", "../..", "CON", "北京", "上海", "São Tomé", "x" * 300]
    found = place_table.folder_names(names)
    assert len({each.lower() for each in found.values()}) == len(names)
    assert found["São Tomé"] == "Sao-Tome"
    assert all(
        each.replace("-", "").isalnum() and len(each) < 80 and each != "CON"
        for each in found.values()
    )
