"""Input that is nested without end is refused like any other bad input."""

import shutil

import pytest

from tests import small
from tests.support import ROOT, command

DEEP = 5000


@pytest.mark.parametrize(
    "text",
    [
        "x = " + "[" * DEEP + "]" * DEEP,
        "x = " + "{ a = " * DEEP + "1" + " }" * DEEP,
        "x" + ".a" * 900 + " = 1",
        "[priors" + ".a" * 900 + "]\nbetween = [1, 2]",
        "x = " + "[" * 200 + "]" * 200,
    ],
    ids=["lists", "tables", "dotted key", "heading", "within the parser's reach"],
)
def test_a_study(text, tmp_path, capsys):
    (tmp_path / "study.toml").write_text(text)
    code, _, err = command(capsys, "analyze", tmp_path / "study.toml")
    assert (code, "study.toml" in err, "nested" in err) == (2, True, True)


def test_a_number_without_end(tmp_path, capsys):
    (tmp_path / "study.toml").write_text("x = " + "9" * DEEP)
    assert command(capsys, "analyze", tmp_path / "study.toml")[0] == 2


@pytest.mark.parametrize(
    "change", ["x=" + "[" * DEEP + "]" * DEEP, "x" + ".a" * DEEP + "=1"], ids=["value", "path"]
)
def test_a_change(change, capsys):
    code, _, err = command(capsys, "analyze", small.STUDY, "--set", change)
    assert (code, "nested" in err, len(err) < 300) == (2, True, True)


@pytest.mark.parametrize("name", ["summary.json", "plan.json"])
@pytest.mark.slow
def test_a_result_folder(name, tmp_path, capsys):
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-2", tmp_path / "fit")
    (folder / name).write_text("[" * 100_000)
    code, _, err = command(capsys, "report", folder)
    assert (code, f"{name}: is damaged" in err) == (2, True)


def test_an_export_and_a_chap_model(tmp_path, capsys):
    path = tmp_path / "export.json"
    path.write_text('{"rows": ' + "[" * 100_000)
    assert command(capsys, "data", path)[0] == 2
    assert command(capsys, "chap", "predict", path, path, path, tmp_path / "out.csv")[0] == 2
