"""The folder that a fit leaves."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxmal
from jaxmal.study.reading import read_series
from tests.support import EXAMPLE

pytestmark = pytest.mark.optimised

FILES = {"summary.json", "posterior.nc", "study.toml", "data.csv"}


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_arviz_reads_the_posterior_and_agrees_with_the_summary(demo):
    import arviz

    stored = arviz.from_netcdf(demo[1] / "posterior.nc")
    summary = json.loads((demo[1] / "summary.json").read_text())
    assert {"diverging", "n_steps"} <= set(stored["sample_stats"].data_vars)
    assert stored["observed_data"]["cases"].dims == ("period",)
    assert stored["posterior_predictive"]["cases"].dims == ("chain", "draw", "period")
    assert np.isnan(stored["observed_data"]["cases"].sel(period="2020-04"))
    assert float(arviz.rhat(stored, var_names=["r0"])["r0"]) == pytest.approx(
        summary["estimates"]["r0"]["r_hat"]
    )
    assert (summary["format_version"], summary["seed"]) == (7, 0)
    assert summary["versions"]["jaxmal"] == jaxmal.__version__


def test_the_saved_study_stands_alone_at_the_fitted_r0(demo):
    fit = jaxmal.load_fit(demo[1])
    study = jaxmal.load(demo[1] / "study.toml")
    assert jaxmal.r0(study) == pytest.approx(fit.summary["estimates"]["r0"]["median"])
    assert read_series(study, None, {}) == jaxmal.read_cases(EXAMPLE / "cases.csv").series()


def test_a_newer_or_damaged_folder_is_refused(demo, tmp_path):
    folder = Path(shutil.copytree(demo[1], tmp_path / "copy"))
    (folder / "posterior.nc").write_bytes(b"cut short")
    with pytest.raises(jaxmal.InputError, match="damaged"):
        jaxmal.load_fit(folder)
    (folder / "summary.json").write_text('{"format_version": 99}')
    with pytest.raises(jaxmal.InputError, match="is in format 99"):
        jaxmal.load_fit(folder)


def test_saving_loses_nothing(demo, tmp_path, monkeypatch):
    fit, folder = jaxmal.load_fit(demo[1]), Path(shutil.copytree(demo[1], tmp_path / "copy"))
    (folder / "notes.txt").write_text("mine")
    before = {file.name: file.read_bytes() for file in folder.iterdir()}
    with pytest.raises(jaxmal.InputError, match="--force"):
        fit.save(folder)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", full_disk)
        for target in (folder, tmp_path / "new"):
            with pytest.raises(OSError, match="No space"):
                fit.save(target, force=True)
    assert {file.name: file.read_bytes() for file in folder.iterdir()} == before
    assert not (tmp_path / "new").exists()

    fit.save(folder, force=True)
    assert {file.name for file in folder.iterdir()} == FILES | {"notes.txt"}
