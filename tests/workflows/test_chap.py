"""CHAP's entry points."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from tests import small
from tests.support import ROOT, command

pytestmark = [pytest.mark.slow, pytest.mark.optimised]


def test_chaps_entry_points_follow_the_historic_data_and_keep_its_spellings(
    tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    months = pd.period_range("2020-01", periods=39, freq="M").strftime("%Y%m")
    fallen = np.r_[small.counts()[:30], small.counts()[30:] // 3, 0, 0, 0].astype(float)
    fallen[4] = np.nan
    places = {"007": fallen, "Total": np.zeros(39), "NA": np.full(39, np.nan)}
    table = pd.concat(
        (
            pd.DataFrame(
                {
                    "time_period": months,
                    "rainfall": 1.0,
                    "disease_cases": x,
                    "population": 20000,
                    "location": name,
                }
            )
            for name, x in places.items()
        ),
        ignore_index=True,
    )
    future = table[table["time_period"] >= "202301"].drop(columns="disease_cases").iloc[::-1]
    table[table["time_period"] < "202201"].to_csv("train_data")
    table[table["time_period"] < "202301"].to_csv("historic_data")
    future.to_csv("future_data")
    entries = yaml.safe_load((ROOT / "MLproject").read_text())["entry_points"]
    for name, more in {"train": ["--study", small.STUDY], "predict": ["--workers", 1]}.items():
        line = entries[name]["command"].format(**{key: key for key in entries[name]["parameters"]})
        code, _, err = command(capsys, *shlex.split(line)[1:], *more)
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
