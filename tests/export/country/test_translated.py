"""The page and the workbook in other languages."""

import dataclasses
import io

import openpyxl
import pandas as pd
import pytest

from jaxmal.data.country.plan_files import read_plan_file
from jaxmal.export.country.files import country_files
from jaxmal.interventions.packages import NOTHING
from tests.export.country.invented import HOSTILE, LABELS
from tests.export.country.meeting import in_a_meeting
from tests.export.pseudo import latin_words, page_texts, use_pseudo_language, workbook_texts

BUILT_IN = ["Pyrethroid nets", "PBO nets", "Dual-ingredient nets", "Indoor spraying", "SMC", "PMC"]
LABELLED = dict(zip(LABELS, [*BUILT_IN, "R21 vaccine"], strict=True))


@pytest.fixture(scope="module")
def labelled(plan):
    return dataclasses.replace(plan, terms=plan.terms._replace(labels=LABELLED))


@pytest.fixture(scope="module")
def french(labelled):
    return country_files(labelled, "fr")


def test_only_the_page_and_the_workbook_change_and_both_say_who_translated(files, french):
    assert {name for name in files if files[name] != french[name]} == {"report.html", "plan.xlsx"}
    page = french["report.html"].decode()
    assert '<html lang="fr">' in page
    for texts in (page_texts(page), workbook_texts(french["plan.xlsx"])):
        assert sum("par un modèle de langage" in each for each in texts) == 1
        assert any(each.startswith("Entre janvier 2025 et décembre 2027") for each in texts)
    assert b"language model" not in files["report.html"]


@pytest.mark.parametrize("mapped", [True, False])
def test_no_english_is_left(labelled, monkeypatch, mapped):
    use_pseudo_language(monkeypatch)
    # The invented plan's own sentences are not jaxmal's. test_country.py has the real ones.
    plan = dataclasses.replace(
        labelled,
        plan=labelled.plan.assign(remarks=""),
        line_items=labelled.line_items.assign(item="net_delivery"),
        unmatched=labelled.unmatched.assign(consequence=""),
        assumptions=labelled.assumptions[:0],
        boundaries=labelled.boundaries if mapped else None,
        warnings=[],
        notes=[],
        converged=False,
    )
    written = country_files(plan, "fr")
    texts = page_texts(written["report.html"].decode()) + workbook_texts(written["plan.xlsx"])
    assert latin_words(texts, "District Lake people.csv") == set()


def test_the_formulas_follow_the_translated_sheet_and_dates_are_dates(french):
    book = openpyxl.load_workbook(io.BytesIO(french["plan.xlsx"]))
    assert "'Lignes budgétaires'!$B$2" in book["Totaux nationaux"]["F3"].value
    assert "Lignes budgétaires" in book
    day = book["Cibles nationales"]["C2"]
    assert (day.value.isoformat()[:10], day.number_format) == ("2025-01-01", "dd/mm/yyyy")


@pytest.mark.parametrize(("code", "sheet"), [("en", "Plan"), ("fr", "Plan"), ("pt", "Plano")])
def test_the_workbooks_plan_reads_back_with_its_timing(labelled, tmp_path, code, sheet):
    table = labelled.plan.copy()
    table.loc[0, ["package", "timing"]] = "irs + smc", "irs in years 1-2 at 70%; smc in year 3"
    path = tmp_path / "plan.xlsx"
    path.write_bytes(country_files(dataclasses.replace(labelled, plan=table), code)["plan.xlsx"])
    names = {label: name for name, label in LABELLED.items()}
    read = read_plan_file(
        tmp_path / f"plan.xlsx#{sheet}", list(table["location"]), {}, names, [2025, 2026, 2027]
    )
    # The study takes a preset for the menu's item that has it.
    entries = pd.DataFrame(read.entries).replace({"name": {"actellic_spray": "irs"}})
    assert [each[2:4] for each in read.entries[:2]] == [((1, 2), 0.7), ((3,), None)]
    packages = entries.groupby("district")["name"].agg(" + ".join)
    assert packages.reindex(table["location"]).fillna(NOTHING).tolist() == table["package"].tolist()


@pytest.mark.parametrize(
    "rows",
    [
        "District;Paquet\nA;PID années 1 à 2 à 70 % + CPS 2027\nB;Rien\nC;MILDA PBO\n",
        "Distrito;Pacote\nA;PIDOM nos anos 1 a 2 a 70% + QSM 2027\nB;Nada\nC;REMILD PBO\n",
    ],
)
def test_a_plan_file_may_be_written_in_french_or_portuguese(tmp_path, rows):
    (tmp_path / "ours.csv").write_text(rows, "utf-8")
    names = {label: name for name, label in LABELLED.items()}
    read = read_plan_file(tmp_path / "ours.csv", [*"ABC"], {}, names, [2025, 2026, 2027])
    assert [each[:4] for each in read.entries] == [
        ("A", "actellic_spray", (1, 2), 0.7),
        ("A", "smc", (3,), None),
        ("C", "pbo_net", None, None),
    ]


def test_the_users_names_are_never_translated(hostile_plan):
    """Not even those that are also jaxmal's own words."""
    names = [*HOSTILE[:-3], "Total", "The plan", "Nets"]
    plan = dataclasses.replace(hostile_plan, quality=hostile_plan.quality.assign(location=names))
    content = io.BytesIO(country_files(plan, "fr")["plan.xlsx"])
    sheets = pd.read_excel(content, sheet_name=None, engine="calamine")
    assert list(sheets["Qualité des données"]["District sanitaire"]) == names
    assert list(sheets["Plan"]["District sanitaire"]) == HOSTILE
    assert set(HOSTILE) <= set(sheets["Résumé"].iloc[:, 0])


@pytest.mark.slow
def test_the_french_editor_gives_the_same_totals_and_the_same_file(files, french, tmp_path):
    seen = []
    for written in (files, french):
        (page := tmp_path / "page.html").write_bytes(written["report.html"])
        seen.append(in_a_meeting(page, tmp_path, {"District 3": 0, "District 5": -1}))
    assert all("au lieu de" in each for each in seen[1].pop("changes"))
    assert len(seen[0].pop("changes")) == 2
    assert seen[0] == seen[1]
