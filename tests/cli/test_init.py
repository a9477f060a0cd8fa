"""`jaxmal init`."""

import jaxmal
from jaxmal.study.reading import read_series
from tests.support import command


def test_init_writes_a_study_that_even_force_will_not_fit_over(tmp_path, capsys):
    assert command(capsys, "init", tmp_path / "mine")[0] == 0
    study = tmp_path / "mine" / "study.toml"
    assert len(read_series(jaxmal.load(study), None, {}).cases) == 72
    study.write_text(edited := study.read_text("utf-8") + "# my notes\n", "utf-8")
    assert command(capsys, "init", tmp_path / "mine")[0] == 2
    assert command(capsys, "fit", study, "--out", tmp_path / "mine", "--force")[0] == 2
    assert study.read_text("utf-8") == edited
