"""Users' text in the CSVs of results."""

import csv
import io

import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from jaxmal.data.files.spreadsheet import from_text
from jaxmal.results import place_table
from jaxmal.results.files import to_csv

NAME = "Gulu;=1+1;"


def cells(text, separator):
    return list(csv.reader(io.StringIO(text, newline=""), delimiter=separator))


@settings(max_examples=300)
@given(st.text("a =+-@,;'\"\t\r\n", max_size=8))
@example(NAME)
@example('Gulu;"=1+1')
@example("Gulu\r=1+1")
def test_no_separator_makes_a_formula_of_a_name_and_the_name_comes_back(name):
    text = to_csv(pd.DataFrame([[name, 1.5, name]] * 2, columns=["place", "cases", f"of {name}"]))
    for separator in ",;\t":
        found = [cell for row in cells(text, separator) for cell in row]
        assert [cell for cell in found if cell.lstrip().startswith(tuple("=+-@"))] == []
    assert [list(map(from_text, row)) for row in cells(text, ",")] == [
        ["place", "cases", f"of {name}"],
        *[[name, "1.5", name]] * 2,
    ]


@pytest.mark.parametrize(
    ("name", "written"), [("Gulu", "Gulu"), ("Gulu; Omoro", '"Gulu; Omoro"'), ("", "")]
)
def test_harmless_names_and_numbers_are_written_as_they_are(name, written):
    table = pd.DataFrame({"place": [name], "change": [-1 / 3], "unknown": [float("nan")]})
    assert to_csv(table) == f"place,change,unknown\n{written},-0.333333333333,\n"


def test_the_table_of_places_gives_back_their_names(tmp_path):
    place_table.write_table(tmp_path, {NAME: {"status": "failed", "message": f"{NAME}: too few."}})
    assert ";=" not in (tmp_path / "summary.csv").read_text()
    assert place_table.unfitted_places(tmp_path) == [NAME]
