"""Mistakes that would change a plan, and the command that checks a country's files."""

import json

import pytest

import jaxmal
from jaxmal._core.amounts import parse_amount
from tests.data.countries import table
from tests.data.helpers import noted
from tests.support import command

MONTHS = [f"{year}-{month:02}" for year in (2021, 2022, 2023) for month in range(1, 13)]
SIZES = {"Akora": 200_000, "Bele": 150_000, "Chimwe": 300_000, "Dunda": 100_000}
ROWS = [
    (x, month, n // 100 + 2 * (at * len(x) * n // 9700 % 211))
    for x, n in SIZES.items()
    for at, month in enumerate(MONTHS)
]
EXPORT = table("district,month,cases", ROWS)
PEOPLE = table(
    "district,year,population",
    [(x, year, n) for x, n in SIZES.items() for year in (2021, 2022, 2023)],
)
SPLIT = table(
    "district,month,cases",
    [
        own
        for name, month, n in ROWS
        for own in (
            [("Chimwe East", month, n - 900), ("Chimwe West", month, 900)]
            if name == "Chimwe" and month > "2023"
            else [(name, month, n)]
        )
    ],
)
SPLIT_PEOPLE = PEOPLE.replace(
    "Chimwe,2023,300000", "Chimwe East,2023,190000\nChimwe West,2023,120000"
)
SLIPS = {
    "a digit too many": (
        "population",
        {"people": PEOPLE.replace("2023,100000", "2023,1000000")},
        ["Dunda", "1,000,000"],
    ),
    "people in thousands": (
        "population",
        {"people": (PEOPLE + "\n").replace("000\n", "\n")},
        ["Akora", "200 people"],
    ),
    "a late year": (
        "date",
        {"export": EXPORT.replace("Dunda,2023-11", "Dunda,2032-11")},
        ["2032-11", "row 144"],
    ),
    "an early year": (
        "date",
        {"export": EXPORT.replace("Dunda,2021-03", "Dunda,2012-03")},
        ["2012-03", "--from"],
    ),
    "a late campaign": (
        "date",
        {"campaigns": "district,year,type / Bele,2032,IRS"},
        ["2032", "row 2"],
    ),
    "a split": (
        "split",
        {"export": SPLIT, "people": SPLIT_PEOPLE},
        ["Chimwe end in 2022-12", "Chimwe East"],
    ),
    "nets in thousands": (
        "nets",
        {"campaigns": "district,year,nets / Akora,2021,118"},
        ["118 nets", "row 2"],
    ),
}


def given(files, export=EXPORT, people=PEOPLE, **others):
    """The export, and the other files by their keyword."""
    paths = {key: files.write(text, f"{key}.csv") for key, text in others.items()}
    return files.write(export), paths | {"population_file": files.write(people, "people.csv")}


def read(files, options=None, **texts):
    export, paths = given(files, **texts)
    return jaxmal.read_country(export, **paths, **options or {})


def arguments(files, **texts):
    export, paths = given(files, **texts)
    return [
        "country",
        export,
        *(x for key, path in paths.items() for x in (f"--{key.replace('_', '-')}", path)),
    ]


@pytest.mark.parametrize(("kind", "texts", "phrases"), SLIPS.values(), ids=SLIPS)
def test_a_slip_stops_a_plan_unless_it_is_accepted(files, capsys, kind, texts, phrases):
    (slip,) = read(files, **texts).slips
    assert [each for each in phrases if each not in slip] == []
    out = files.folder / "plan"
    code, _, told = command(
        capsys, *arguments(files, **texts), "--total-budget", "2M", "--out", out
    )
    assert (code, slip in told, f"--accept {kind}" in told, out.exists()) == (2, True, True, False)
    assert command(capsys, *arguments(files, **texts), "--check")[0] == 2
    code, _, told = command(capsys, *arguments(files, **texts), "--check", "--accept", kind)
    assert (code, f"Warning: {slip}" in told) == (0, True)


def test_a_run_prints_the_notes_before_it_fits(files, capsys, monkeypatch):
    def stop(*_):
        raise jaxmal.InputError("The fitting began.")

    monkeypatch.setattr("jaxmal.workflows.country.planning.planned", stop)
    flags = arguments(files, campaigns="district,year,type / Akora,2021,PBO / ,2022,IRS")
    told = command(capsys, *flags, "--total-budget", "2M", "--out", files.folder / "plan")[2]
    assert (
        told.index("Read 4 places")
        < told.index("Warning: campaigns.csv: A blank place")
        < told.index("fitting began")
    )


def test_the_check_shows_each_file_and_needs_no_budget(files, capsys):
    flags = arguments(
        files,
        campaigns="district,year,type / Akora,2021,PBO / Akorra,2022,IRS",
        survey_file="year,tested,positive / 2022,200,50",
    )
    code, shown, _ = command(capsys, *flags, "--check")
    assert code == 0
    assert [
        x for x in ("4 districts", "200,000", "25.0%", "pbo_net", "Akorra") if x not in shown
    ] == []
    found = json.loads(command(capsys, *flags, "--check", "--json")[1])
    assert {row["name"]: row["population"] for row in found["districts"]} == SIZES
    assert (found["surveys"][0]["districts"], found["campaigns"][0]["date"]) == (
        [*SIZES],
        "2021-07-02",
    )
    assert "--out" in command(capsys, *flags)[2]


def test_the_check_reads_the_files_of_a_study(files, capsys):
    given(files)
    study = files.write(
        '[data] / path = "cases.csv" / population_file = "people.csv"', "study.toml"
    )
    code, shown, _ = command(capsys, "country", "--study", study, "--check")
    assert (code, "4 districts" in shown) == (0, True)


@pytest.mark.parametrize("cell", ["", "0"])
def test_rows_for_a_coming_year_do_not_move_the_end_of_the_counts(files, cell):
    export = EXPORT + "".join(
        f"\n{x},2024-{month:02},{cell}" for x in SIZES for month in range(1, 13)
    )
    found = read(files, export=export)
    assert found.districts.equals(read(files).districts)
    assert noted(found, "over 36 months")


@pytest.mark.parametrize("clean", [True, False])
@pytest.mark.parametrize(
    "places",
    [
        "district,formerly / Chimwe East,Chimwe / Chimwe West,Chimwe",
        "name,district / Chimwe East,Chimwe / Chimwe West,Chimwe",
        "name,district / Chimwe East,Chimwe / Chimwe West,Chimwe / "
        + " / ".join(f"{x},{x}" for x in SIZES),
    ],
)
def test_the_places_file_joins_a_split_districts_history(files, places, clean):
    found = read(files, {"clean": clean}, export=SPLIT, people=SPLIT_PEOPLE, places_file=places)
    assert found.slips == []
    assert found.districts["population"].to_dict() == SIZES | {"Chimwe": 310_000}
    data = files.read(SPLIT, places_file=files.write(places, "places.csv"), clean=clean)
    whole = files.read(EXPORT, clean=clean).series("Chimwe")
    assert data.series("Chimwe").cases.tolist() == whole.cases.tolist()
    assert data.series("Chimwe").completeness is None or set(
        data.series("Chimwe").completeness
    ) == {1}


def test_a_renamed_district_takes_its_new_name_and_a_lost_report_stays_missing(files):
    renamed = table(
        "district,month,cases",
        [(x.replace("Bele", "Nova") if m > "2022" else x, m, n) for x, m, n in ROWS],
    )
    found = read(files, export=renamed, places_file="old,new / Bele,Nova")
    assert found.districts["cases"]["Nova"] == read(files).districts["cases"]["Bele"]
    assert found.districts["population"]["Nova"] == SIZES["Bele"]
    places = files.write(
        "district,formerly / Chimwe East,Chimwe / Chimwe West,Chimwe", "places.csv"
    )
    data = files.read(SPLIT.replace("West,2023-05,900", "West,2023-05,"), places_file=places)
    assert data.series("Chimwe").counted().tolist() == [month != "2023-05" for month in MONTHS]


def test_a_district_that_stops_reporting_is_warned_of(files):
    found = read(
        files, export=table("district,month,cases", [x for x in ROWS if x[:2] < ("Dunda", "2023")])
    )
    assert (found.slips, noted(found, "Dunda end in 2022-12")) == ([], True)


def test_rare_counts_are_not_taken_for_a_split(files):
    rare = [("Bele", x, 1) for x in ("2021-02", "2022-09")] + [
        ("Dunda", x, 2) for x in ("2022-11", "2023-12")
    ]
    rows = [row for row in ROWS if row[0] in ("Akora", "Chimwe")] + rare
    assert read(files, export=table("district,month,cases", rows)).slips == []


def test_money_as_people_write_it():
    written = [
        "40000000",
        "4e7",
        "40,000,000",
        "40 000 000",
        "40M",
        "$40 million",
        "0.04bn",
        "40000k",
    ]
    assert [parse_amount(text) for text in written] == pytest.approx([4e7] * 8)
    for text in ("1,5M", "1,500M", "40,00", "lots"):
        with pytest.raises(ValueError, match="40000000"):
            parse_amount(text)
