"""Numbers, totals, dashes, and counts that look wrong."""

import pytest

from tests.data.helpers import counts, noted


def monthly(cells, separator=";"):
    rows = [f'{2021 + i // 12}-{i % 12 + 1:02}{separator}"{cell}"' for i, cell in enumerate(cells)]
    return "\n".join([f"month{separator}cases", *rows])


@pytest.mark.parametrize("separator", [",", ";", "\t"])
@pytest.mark.parametrize(
    "cell",
    ["1,204", "1.204", "1 204", "1\u202f204", "1'204", "1204.0", "1204,00", "1.204,0", "1,204.00"],
)
def test_thousands_and_decimals(files, cell, separator):
    assert counts(files.read(monthly([cell, "987"], separator))) == {"all": [1204, 987]}


def test_other_numerals(files):
    cells = ["1e+05", "1,23,456", "+7", "007", "11.999999999", '=""42""']
    assert counts(files.read(monthly(cells))) == {"all": [100000, 123456, 7, 7, 12, 42]}


def test_missing_marks_are_never_zero(files):
    marks = ["", " ", "NA", "n/a", "#N/A", "NaN", "NULL", ".", "...", "ND", "s/d", "?", "-99"]
    data = files.read(monthly([0, *marks]), missing=-99)
    assert counts(data) == {"all": [0] + [None] * len(marks)}
    assert noted(data, "Read as missing", "'#N/A'")


PARTS = {"Gulu": [4, 5], "Lira": [10, 20]}
WITH_TOTALS = {
    "margins": "d,2021-01,2021-02,Total / Gulu,4,5,9 / Lira,10,20,30 / TOTAL,14,25,39",
    "margins first": "d,Total,2021-01,2021-02 / Grand Total,39,14,25 / Gulu,9,4,5 / Lira,30,10,20",
    "by columns": "month,Gulu,Lira,Total / 2021-01,4,10,14 / 2021-02,5,20,25 / Total,9,30,39",
    "unlabelled": "d,2021-01,2021-02 / Gulu,4,5 / Lira,10,20 / ,14,25",
    "all districts": "d,2021-01,2021-02 / Gulu,4,5 / Lira,10,20 / All districts,14,25",
    "long": """
        district,month,cases / Gulu,2021-01,4 / Gulu,2021-02,5 / Gulu,Total,9
        Lira,2021-01,10 / Lira,2021-02,20 / Lira Total,,30 / Total général,,39""",
    "subtotals by position": """
        d,2021-01,2021-02 / Gulu,4,5 / Sub Total,4,5 / Lira,10,20 / Sub-total,10,20
        Total,14,25""",
    "subtotals by region": """
        Region,District,2021-01,2021-02
        N,Gulu,4,5 / N,Total,4,5 / S,Lira,10,20 / S Total,,10,20 / Total,,14,25""",
    "by year, with an average": """
        d,2020-12,Total 2020,2021-01,Total 2021,Average
        Gulu,4,4,5,5,4.5 / Lira,10,10,20,20,15 / Mean,7,7,12.5,12.5,9.75""",
    "by quarter": """
        d,Mar-21,Q1 Total,Apr-21,Q2 2021,2021 / Gulu,4,4,5,5,9 / Lira,10,10,20,20,30""",
    "over sexes": """
        district,sex,2021-01,2021-02
        Gulu,F,1,2 / Gulu,M,3,3 / Gulu,Both,4,5 / Lira,F,5,5 / Lira,M,5,15 / Lira,Both,10,20""",
    "beside subgroups": """
        district,month,<5,5+,Total
        Gulu,2021-01,1,3,4 / Gulu,2021-02,2,3,5 / Lira,2021-01,5,5,10 / Lira,2021-02,5,15,20""",
}


@pytest.mark.parametrize("text", WITH_TOTALS.values(), ids=WITH_TOTALS)
def test_totals_are_checked_and_not_counted_twice(files, text):
    data = files.read(text)
    assert counts(data) == PARTS
    assert noted(data, "Checked", "match")
    assert not noted(data, "disagree")


def test_a_total_that_disagrees_is_reported(files):
    data = files.read(WITH_TOTALS["margins"].replace(",30", ",31"))
    assert counts(data) == PARTS
    assert noted(data, "1 of 5 totals disagree", "row 3, column 'Total' has 31 against 30")
    data = files.read(WITH_TOTALS["beside subgroups"].replace("15,20", "16,20"))
    assert noted(data, "'Total' disagrees", "row 5")


def test_a_total_can_be_chosen_and_a_clinic_can_be_called_total(files):
    assert counts(files.read(WITH_TOTALS["margins"], location="total")) == {"TOTAL": [14, 25]}
    data = files.read("site,2021-01,2021-02 / Total Care Clinic,1,2 / Gulu,4,5")
    assert data.locations == ("Gulu", "Total Care Clinic")


def test_a_country_among_its_districts_is_pointed_out(files):
    data = files.read("d,2021-01,2021-02 / Gulu,4,5 / Lira,10,20 / Uganda,14,25")
    assert noted(data, "Uganda", "sum of the other places")


@pytest.mark.parametrize(("total", "meant"), [("4", 0), ("7", None), ("", None)])
def test_totals_settle_a_dash(files, total, meant):
    data = files.read(f"d,2021-01,2021-02,Total / Gulu,4,-,{total} / Lira,10,20,30")
    assert counts(data)["Gulu"] == [4, meant]
    assert noted(data, "dash", "by the totals")


def test_a_tabnet_export(files):
    data = files.read("""
        " Malária - Notificações" / "Casos por Município e Mês" / "Período:2021"
        "Município";"Jan";"Fev";"Total" / "Soma";3;-;3 / "Ariquemes";-;1;1 / "Total";3;1;4
         Fonte: SVS / Notas: / 1. Dados sujeitos a revisão; atualizado em 2022""")
    assert counts(data) == {"Ariquemes": [0, 1], "Soma": [3, 0]}
    assert data.series("Soma").labels == ("2021-01", "2021-02")


def test_a_count_in_the_future_is_pointed_out(files):
    assert noted(files.read("month,cases / 2021-01,1 / 2091-02,2"), "future", "2091-02")


def test_totals_that_contradict_each_other_do_not_settle_a_dash(files):
    assert "--dash" in files.refusal("d,2021-01,2021-02,Total / Gulu,4,-,4 / Lira,-,20,30")


@pytest.mark.parametrize(
    ("cells", "options", "phrases"),
    [
        ([50, "", "", 60], {}, ["no count for 2 months", "2021-02 to 2021-03"]),
        ([250, 300, 0, 0, 0, 280], {}, ["zero amid high counts", "2021-03 to 2021-05"]),
        ([50, 60, 550, 58, 52], {}, ["spike", "2021-03", "550"]),
        ([500, 600], {"population": 1000}, ["plausible", "1,000"]),
    ],
)
def test_odd_counts_are_noted_and_left_as_they_are(files, cells, options, phrases):
    data = files.read(monthly(cells), **options)
    assert noted(data, *phrases)
    assert noted(data.series(), *phrases)
    assert counts(data) == {"all": [None if cell == "" else cell for cell in cells]}


def test_a_sharp_season_at_low_counts_is_not_odd(files):
    data = files.read(monthly([0, 0, 1, 0, 12, 60, 240, 310, 90, 14, 0, 0]), population=5000)
    assert len(data.notes) == 1


def test_a_misspelt_place_is_pointed_out(files):
    data = files.read("site,month,cases / Kabarole,2021-01,4 / Kaborole,2021-02,5")
    assert counts(data) == {"Kabarole": [4, None], "Kaborole": [None, 5]}
    assert noted(data, "Kaborole: may be a spelling of 'Kabarole'")
