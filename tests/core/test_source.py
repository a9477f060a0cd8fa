"""Work that is kept between runs is not reused once jaxmal's source has changed."""

import json
import shutil
import types

import pytest

import jaxmal
from jaxmal._core.progress import Progress
from jaxmal._core.source import source_hash
from jaxmal.workflows import places
from jaxmal.workflows.country import fingerprints
from tests.support import ROOT


@pytest.mark.parametrize("name", ["models/base.py", "study/menu.toml", "interventions/prices.csv"])
def test_the_hash_follows_code_and_tables_but_not_line_ends(tmp_path, name):
    path = tmp_path / name
    path.parent.mkdir()
    hashes = []
    for content in (b"a = 1\n", b"a = 1\r\n", b"a = 2\n"):
        path.write_bytes(content)
        hashes.append(source_hash(tmp_path))
    assert hashes[0] == hashes[1] != hashes[2]


def test_a_countrys_work_is_keyed_on_the_source(monkeypatch):
    before = fingerprints.fingerprint_of("the same input")
    monkeypatch.setattr(fingerprints, "SOURCE_HASH", "edited")
    assert fingerprints.fingerprint_of("the same input") != before


def test_a_worker_with_the_same_version_and_another_source_is_refused(monkeypatch):
    task = places.PlaceFit((), None, "")
    monkeypatch.setattr(places, "EXACT_VERSION", f"{jaxmal.__version__}+edited")
    with pytest.raises(jaxmal.InputError, match="Install the same"):
        places.fit_task(task)


class RefitError(Exception):
    """Raised in place of opening a pool of workers."""


def test_a_place_that_other_code_fitted_is_neither_reused_nor_replaced_unasked(
    tmp_path, monkeypatch
):
    out = tmp_path / "places"
    shutil.copytree(ROOT / "tests" / "stored" / "country-format-1-with-fits" / "fits", out)
    series, path = jaxmal.load_fit(out / "Savannah").data, out / "Savannah" / "summary.json"

    study = jaxmal.load()
    data = types.SimpleNamespace(locations=["Savannah"], series=lambda _: series)
    task = places.PlaceFit.of(study, series.with_whole_completeness(), places._settings_text(study))

    def pool():
        raise RefitError

    def resumed(force):
        return places.fit_places(study, data, out, force, 0, pool, Progress(False))

    summary = json.loads(path.read_text("utf-8")) | {"fingerprint": task.fingerprint}
    path.write_text(json.dumps(summary), "utf-8")
    assert resumed(force=False)["status"].tolist() == ["approximate"]
    monkeypatch.setattr(places, "EXACT_VERSION", f"{jaxmal.__version__}+edited")
    with pytest.raises(jaxmal.InputError, match="Savannah: was fitted by another version"):
        resumed(force=False)
    with pytest.raises(RefitError):
        resumed(force=True)
    assert jaxmal.load_fit(out / "Savannah").summary["estimates"] == summary["estimates"]
