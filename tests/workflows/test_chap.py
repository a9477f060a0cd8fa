"""CHAP's entry points."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from jaxmal.workflows import chap
from tests import small
from tests.support import ROOT, command

MONTHS = pd.period_range("2020-01", periods=39, freq="M").strftime("%Y%m")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_inputs(places, population=20000):
    """As CHAP does, from 36 counts for each place. Returns the future data."""
    columns = {"time_period": MONTHS, "rainfall": 1.0, "population": population}
    table = pd.concat(
        (
            pd.DataFrame(columns | {"disease_cases": np.r_[cases, 0.0, 0, 0], "location": name})
            for name, cases in places.items()
        ),
        ignore_index=True,
    )
    future = table[table["time_period"] >= "202301"].drop(columns="disease_cases").iloc[::-1]
    table[table["time_period"] < "202201"].to_csv("train_data")
    table[table["time_period"] < "202301"].to_csv("historic_data")
    future.to_csv("future_data")
    return future


def entry_point(capsys, name, *more):
    """Run MLproject's command, with each file named after its parameter."""
    entry = yaml.safe_load((ROOT / "MLproject").read_text())["entry_points"][name]
    line = entry["command"].format(**{key: key for key in entry["parameters"]})
    code, _, err = command(capsys, *shlex.split(line)[1:], *more)
    return code, err


def predict(capsys, *more):
    code, err = entry_point(capsys, "train")
    assert code == 0, err
    return entry_point(capsys, "predict", "--workers", 1, *more)


@pytest.mark.long
@pytest.mark.optimised
def test_chaps_entry_points_follow_the_historic_data_and_keep_its_spellings(capsys):
    fallen = np.r_[small.counts()[:30], small.counts()[30:] // 3].astype(float)
    fallen[4] = np.nan
    future = write_inputs({"007": fallen, "Total": np.zeros(36), "NA": np.full(36, np.nan)})
    code, err = predict(capsys, "--max-fallback", 0.7)
    assert code == 0, err
    found = pd.read_csv(
        "out_file", dtype={"time_period": str, "location": str}, keep_default_na=False
    )
    samples = found.set_index(["location", "time_period"])
    assert (
        found[["time_period", "location"]].to_numpy().tolist()
        == future[["time_period", "location"]].to_numpy().tolist()
    )
    assert list(samples.columns) == [f"sample_{n}" for n in range(1000)]
    assert np.isfinite(samples.to_numpy()).all()
    assert samples.loc["007", "202301"].median() < 0.55 * small.true_counts(48)[36]
    assert samples.loc["Total"].to_numpy().mean() < 0.1
    assert all(f"{name}, 2020-01" in err for name in ("Total", "NA"))
    assert json.loads(Path("model").read_text())["jaxmal_chap_format"] == 1


@pytest.fixture
def fitted(monkeypatch):
    """The series that reach a fit, by place. It fails for a place whose name begins with "Bad"."""
    seen = {}

    def forecast(task):
        name = task.series.location
        seen[name] = task.series
        if name.startswith("Bad"):
            return None, f"{name}: the fit did not converge."
        return np.ones((len(task.rows), task.samples), int), ""

    monkeypatch.setattr(chap, "_forecast", forecast)
    return seen


@pytest.mark.parametrize(("good", "expected"), [(9, 0), (8, 3)])
def test_a_fallback_is_recorded_and_too_many_fail_the_run(capsys, fitted, good, expected):
    names = ["Bad", *(f"Good {n}" for n in range(good))]
    write_inputs({name: np.arange(36) % 12 + 100 + n for n, name in enumerate(names)})
    code, err = predict(capsys)
    assert (code, "--max-fallback" in err) == (expected, expected == 3)
    assert Path("out_file.warnings.txt").read_text().splitlines() == [
        "Bad: the fit did not converge. Its forecast is the same season of earlier years."
    ]
    assert set(pd.read_csv("out_file")["location"]) == set(names)
    unlimited = ["model", "historic_data", "future_data", "out_file", "--workers", 1]
    assert command(capsys, "chap", "predict", *unlimited)[0] == 0


def test_fractional_counts_are_rounded_with_a_warning_that_the_next_run_clears(capsys, fitted):
    whole = np.arange(36.0) % 12 + 20
    write_inputs({"Gulu": whole + np.r_[0.125, -0.3, np.zeros(34)]})
    assert predict(capsys)[0] == 0
    assert fitted["Gulu"].cases.tolist() == whole.tolist()
    assert "2 of 36, such as 20.125 for Gulu in 202001" in Path("out_file.warnings.txt").read_text()

    write_inputs({"Gulu": whole})
    assert predict(capsys) == (0, "")
    assert not Path("out_file.warnings.txt").exists()


def test_a_fractional_population_is_not_taken_for_thousands_or_dropped(capsys, fitted):
    write_inputs({"Gulu": np.arange(36) % 12}, population=812.125)
    assert predict(capsys)[0] == 0
    assert fitted["Gulu"].population.tolist() == [812] * 36


def test_a_negative_fraction_is_not_rounded_to_zero(capsys):
    write_inputs({"Gulu": np.r_[-0.25, np.arange(35) % 12]})
    code, err = entry_point(capsys, "train")
    assert (code, "is negative" in err) == (2, True)
