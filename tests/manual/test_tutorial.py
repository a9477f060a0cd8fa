"""The tutorial's commands, run as a reader would."""

import shlex

import pandas as pd
import pytest

from tests.support import blocks, command

pytestmark = [pytest.mark.long, pytest.mark.optimised]


def test_the_tutorial_goes_from_the_export_to_a_plan(checkout, capsys):
    for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
        code, _, err = command(capsys, *shlex.split(line, comments=True)[1:])
        assert code == 0, f"{line}\n{err}"
    plan = pd.read_csv("plan.csv")
    assert list(plan["location"]) == ["Lakeside", "Plateau", "Valley"]
    assert 0 < plan["cost"].sum() <= 150_000
    assert all((checkout / name / "report.html").exists() for name in ("lakeside", "districts"))
