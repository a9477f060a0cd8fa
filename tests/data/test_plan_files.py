"""A programme's own plan, in the layouts that people type."""

import pandas as pd
import pytest

from jaxmal._core.amounts import parse_amounts
from jaxmal._core.errors import InputError
from jaxmal.data.country.plan_files import Timing, parse_timings, read_plan_file

REGIONS = {"Sahel": "North", "Dune": "North", "Forest": "South", "=Town": "South"}
NAMES = {"dual_nets": "dual_nets", "Indoor spraying": "spraying", "spraying": "spraying"}
NAMES |= {"iptp": "iptp", "Bti, weekly": "Bti, weekly"}


def read(tmp_path, text):
    (path := tmp_path / "ours.csv").write_text(text, "utf-8")
    return entries_in(path)


def entries_in(path):
    found = read_plan_file(path, [*REGIONS], REGIONS, NAMES, [2027, 2028, 2029])
    return {each[:4] for each in found.entries}


@pytest.mark.parametrize(
    "text",
    [
        "district,package\nSahel,PBO nets + SMC\nForest,IRS\nDune,none\n",
        "Our plan\n\nRegion;District;Interventions\nNorth;SAHEL District;smc, "
        "PBO\nSouth;forest;PID\n",
        "district,intervention,notes\nSahel,PBO,\n,SMC,\nForest,IRS,no SMC\nTotal,,\n",
        "District,ITN,IRS,SMC\nSahel,PBO,,x\nForest,no,yes,0\n",
        "district,package,today,cost\nSahel,PBO nets and SMC,IRS,1\nForest,Actellic,ITN,2\n",
    ],
)
def test_each_layout_reads_alike(tmp_path, text):
    assert read(tmp_path, text) == {
        ("Sahel", "pbo_net", None, None),
        ("Sahel", "smc", None, None),
        ("Forest", "actellic_spray", None, None),
    }


@pytest.mark.parametrize(
    "text",
    [
        "district,year,package,coverage\nSahel,2027,IRS,80%\nSahel,3,SMC,\n",
        "district,2027,2028,2029\nSahel,IRS (80%),,SMC\n",
        "district,Year 1,Year 2,Year 3\nSahel,IRS at 80 %,none,SMC\n",
        "district,IRS 2027,SMC 2029\nSahel,0.8,yes\n",
        "district,year,package,IRS coverage\nSahel,Year 1,IRS,80\nSahel,2029,SMC,\n",
        "location,package,timing\nSahel,IRS + SMC,IRS in year 1 at 80%; SMC in year 3\n",
        "district,package,cost a year\nSahel,IRS in year 1 at 80% + SMC (2029),5\n",
        'district,package\nSahel,"IRS 2027, 80%; SMC year 3"\n',
        "District,Package,Timing if any\nSahel,IRS + SMC,IRS in year 1 at 80% + SMC in years 3–3\n",
    ],
)
def test_years_and_coverages(tmp_path, text):
    assert read(tmp_path, text) == {
        ("Sahel", "actellic_spray", (1,), 0.8),
        ("Sahel", "smc", (3,), None),
    }


def test_a_district_overrules_its_region_and_the_menus_names_come_first(tmp_path):
    rows = [("all", "IPTp"), ("North", "RTS,S"), ("Dune", "Bti, weekly + Indoor spraying")]
    rows.append(("'=Town", "dual nets"))
    pd.DataFrame(rows, columns=["district", "package"]).to_excel(tmp_path / "a.xlsx", index=False)
    assert {each[:2] for each in entries_in(tmp_path / "a.xlsx")} == {
        ("Forest", "iptp"),
        ("Sahel", "rtss"),
        ("Dune", "Bti, weekly"),
        ("Dune", "spraying"),
        ("=Town", "dual_nets"),
    }


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("district,package\nSahel,IRS\nForrest,IRS\n", "row 3.*'Forrest' is no district.*'Forest'"),
        ("district,package\nSahel,IRS + coils\n", "row 2.*'coils' is no intervention"),
        ("district,package,year\nSahel,IRS,2026\n", "'2026' is not among.*2027 to 2029"),
        ("district,package,year\nSahel,IRS,2028-30\n", "is not among"),
        ("district,package,coverage\nSahel,IRS,180%\n", "'180%' is no coverage"),
        ("district,package,timing\nSahel,IRS,soon\n", "write 'soon' as in"),
        ("district,people\nSahel,5\n", "no column says what each district gets"),
    ],
)
def test_what_is_not_understood_is_refused_with_its_place(tmp_path, text, words):
    with pytest.raises(InputError, match=f"ours.csv.*{words}"):
        read(tmp_path, text)


def test_a_timing_reads_back_as_it_was_written():
    timings = [Timing("a in b", (1, 2, 3), 0.705), Timing("nets", (1, 4)), Timing("c", (2,))]
    assert parse_timings("; ".join(map(str, timings))) == timings


@pytest.mark.parametrize(
    "text",
    ["30M,15M,500k", "30,000,000,15,000,000, 500,000", "3e7; 15 million; 0.5M", "30M,15M,500,000"],
)
def test_a_list_of_amounts(text):
    assert parse_amounts(text) == [30e6, 15e6, 5e5]
