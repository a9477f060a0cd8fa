"""Saving as on Windows, where a file that Excel has open cannot be replaced, moved or deleted."""

import errno
import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

import jaxmal
from jaxmal._core import pools
from jaxmal.results import place_table
from jaxmal.results.files import check_folder, staged
from jaxmal.workflows import places
from tests import small
from tests.support import REFERENCE, ROOT, command

STORED = ROOT / "tests" / "stored"


def denied(path):
    return PermissionError(errno.EACCES, "Access is denied", str(path))


@pytest.fixture
def locked(monkeypatch):
    """The set of paths that are open elsewhere."""
    paths = set()

    def refusing(operation):
        def attempt(*given, **options):
            if paths.intersection(map(Path, given)):
                raise denied(given[0])
            return operation(*given, **options)

        return attempt

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, refusing(getattr(os, name)))
    return paths


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


def folders(folder):
    return sorted(each for each in folder.iterdir() if each.is_dir())


@pytest.fixture(scope="module")
def new_fit():
    return jaxmal.load_fit(STORED / "format-3")


@pytest.fixture
def earlier(tmp_path):
    return Path(shutil.copytree(STORED / "format-2", tmp_path / "fit"))


@pytest.mark.parametrize("name", sorted(contents(STORED / "format-2")))
@pytest.mark.slow
def test_a_locked_file_loses_neither_the_earlier_fit_nor_the_new(new_fit, earlier, locked, name):
    locked.add(earlier / name)
    with pytest.raises(PermissionError, match="Close any program") as raised:
        new_fit.save(earlier, force=True)
    (kept,) = folders(earlier)
    assert raised.value.filename == str(earlier / name)
    assert str(kept) in raised.value.strerror
    assert contents(earlier) == contents(STORED / "format-2")
    assert jaxmal.load_fit(kept).summary == new_fit.summary

    locked.clear()
    new_fit.save(earlier, force=True)
    assert (contents(earlier).keys(), folders(earlier)) == (contents(kept).keys(), [kept])


@pytest.mark.parametrize("can_go_back", [True, False])
def test_nothing_is_lost_when_the_last_file_cannot_arrive(
    new_fit, earlier, monkeypatch, can_go_back
):
    replace = os.replace

    def all_but_the_last(source, target):
        if Path(target) == earlier / "summary.json":
            raise denied(source)
        replace(source, target)

    def refuse(source, _):
        raise denied(source)

    monkeypatch.setattr(os, "replace", all_but_the_last)
    if not can_go_back:
        monkeypatch.setattr(os, "rename", refuse)
    with pytest.raises(PermissionError) as raised:
        new_fit.save(earlier, force=True)
    new, *aside = folders(earlier)
    assert all(str(each) in raised.value.strerror for each in (new, *aside))
    assert contents(earlier if can_go_back else aside[0]) == contents(STORED / "format-2")
    assert json.loads((new / "summary.json").read_bytes()) == new_fit.summary


def test_a_folder_in_the_way_is_not_deleted(new_fit, tmp_path):
    (tmp_path / "posterior.nc" / "mine").mkdir(parents=True)
    with pytest.raises(OSError, match="cannot be replaced"):
        new_fit.save(tmp_path, force=True)
    assert (tmp_path / "posterior.nc" / "mine").exists()
    assert contents(tmp_path) == {}


@pytest.mark.parametrize(
    ("arguments", "names"),
    [
        (["init", "."], ["cases.csv", "study.toml"]),
        (["simulate", REFERENCE / "bed-net.toml", "--days", 3, "--out", "a.csv"], ["a.csv"]),
    ],
)
def test_a_command_names_the_locked_file_and_keeps_its_work(
    tmp_path, capsys, monkeypatch, locked, arguments, names
):
    monkeypatch.chdir(tmp_path)
    for name in names:
        Path(name).write_bytes(b"mine")
    locked.add(Path(names[-1]))
    code, _, err = command(capsys, *arguments, "--force")
    (kept,) = folders(Path())
    assert code == 1
    assert f"Error: {names[-1]}: cannot be replaced" in err
    assert str(kept) in err
    assert contents(tmp_path) == dict.fromkeys(names, b"mine")
    assert sorted(contents(kept)) == names


@pytest.fixture
def fit_places(tmp_path, capsys, monkeypatch):
    """Runs the command on three places, each of whose fits is a stored one."""
    stored = contents(STORED / "format-3")

    def fit_task(task):
        summary = json.loads(stored["summary.json"]) | {"fingerprint": task.fingerprint}
        summary["diagnostics"]["converged"] = True
        run.fitted.append(task.series.location)
        return stored | {"summary.json": json.dumps(summary).encode()}

    def run(*more):
        run.fitted = []
        out = ["--all-locations", "--out", tmp_path / "out"]
        return command(capsys, "fit", small.STUDY, *flags, *out, *more)

    flags = small.write_places(tmp_path, {"A": [10] * 36, "B": [20] * 36, "C": [50] * 36})
    monkeypatch.setattr(pools, "Processes", lambda _: pools.ThisProcess())
    monkeypatch.setattr(places, "fit_task", fit_task)
    monkeypatch.setattr(places, "_SECONDS_BETWEEN_TABLES", -1)
    return run


def test_an_open_table_stops_no_fit(fit_places, tmp_path, locked):
    out = tmp_path / "out"
    fit_places("--min-counts", 99)
    locked.add(out / "summary.csv")
    code, _, err = fit_places()
    (kept,) = out.glob("unsaved-*")
    assert (code, fit_places.fitted) == (1, ["A", "B", "C"])
    assert str(kept) in err
    assert place_table.unfitted_places(kept) == []

    locked.clear()
    assert fit_places()[0] == 0
    assert (fit_places.fitted, contents(out)) == ([], contents(kept))


def test_an_open_file_of_one_place_stops_no_other(fit_places, tmp_path, locked):
    out = tmp_path / "out"
    fit_places()
    before = contents(out / "A")
    locked.add(out / "A" / "data.csv")
    code, _, _ = fit_places("--seed", 1, "--force")
    (kept,) = folders(out / "A")
    assert (code, place_table.unfitted_places(out)) == (3, ["A"])
    assert str(kept) in pd.read_csv(out / "summary.csv")["message"][0]
    assert contents(out / "A") == before != contents(kept)


def test_a_folder_without_write_permission_is_tried_once(tmp_path, monkeypatch):
    attempts = []

    def refuse(path, *_, **__):
        attempts.append(path)
        raise denied(path)

    with monkeypatch.context() as patch:
        patch.setattr(os, "mkdir", refuse)
        with pytest.raises(jaxmal.InputError, match="cannot be written to"):
            check_folder(tmp_path, force=False)
    assert len(attempts) == 1


def test_files_are_staged_with_the_rights_of_any_new_folder(tmp_path):
    (tmp_path / "usual").mkdir()
    with staged(tmp_path) as scratch:
        assert scratch.stat().st_mode == (tmp_path / "usual").stat().st_mode
