"""Tables of campaigns, as people type them."""

import pandas as pd
import pytest

from jaxmal.data.country.products import PRESETS
from tests.data.countries import PEOPLE, POPULATION, REGIONS, country, refusal, unmatched
from tests.data.helpers import noted


def rounds(files, text, **options):
    found = country(files, campaigns=text, **options).campaigns
    return [(x.district, str(x.date), x.preset, x.coverage, x.nets) for x in found]


WORDS = {
    "pyrethroid_net": ["ITN", "LLINs", "nets", "standard", "Royal Guard", "Interceptor"],
    "pbo_net": ["PBO", "Pyrethroid-PBO nets", "PermaNet 3.0", "Olyset Plus"],
    "dual_ingredient_net": ["IG2", "Interceptor G2", "dual", "Dual AI LLIN"],
    "actellic_spray": ["IRS", "Actellic 300CS"],
    "sumishield_spray": ["SumiShield", "IRS (Fludora Fusion)"],
    "bendiocarb_spray": ["bendiocarb"],
    "mda": ["MDA"],
    "pmc": ["IPTi", "PMC/IPTi"],
    "rtss": ['"RTS,S"', '"RTS,S/AS01"'],
    "r21": ["R21/Matrix-M"],
    "larviciding": ["Larviciding"],
}


def test_the_fields_words_and_every_preset(files):
    pairs = [(word, preset) for preset, own in WORDS.items() for word in own]
    pairs += [(preset, preset) for preset in PRESETS]
    rows = [f"Lira City,{1980 + at}-03-01,{word},1" for at, (word, _) in enumerate(pairs)]
    data = country(files, campaigns="\n".join(["district,date,type,rounds", *rows]))
    assert [campaign.preset for campaign in data.campaigns] == [preset for _, preset in pairs]
    assert noted(data, "'Interceptor G2' for dual_ingredient_net")
    assert data.campaigns[0].place.endswith("campaigns.csv, row 2")


PRODUCTS = {
    "Interceptor G2": ["IG2", "Interceptor G2", "interceptorG2", "Dual AI (ig 2)"],
    "Royal Guard": ["ROYALGUARD", "Royal  Guard", "Royal Guard (pyriproxyfen)"],
    "Standard": ["standard", "Conventional", "pyrethroid-only", "non-PBO"],
    "Olyset Plus": ["Olyset Plus", "PBO (OlysetPlus)"],
    "PermaNet 3.0": ["PermaNet 3", "Permanet 3.0"],
    "Actellic": ["Actellic 300CS", "Actellic", "pirimiphos-methyl"],
    "SumiShield": ["SumiShield 50WG", "Sumi Shield"],
    "Fludora Fusion": ["Fludora", "FLUDORA FUSION (clothianidin)"],
    "": ["ITN", "IRS", "PBO", "Pyrethroid-PBO", "dual", "pyrethroid_net", "sumishield_spray"],
}


def test_spellings_of_a_product_are_joined_and_products_of_a_preset_stay_apart(files):
    pairs = [(word, product) for product, own in PRODUCTS.items() for word in own]
    rows = [f"Lira City,{1992 + at}-03-01,{word}" for at, (word, _) in enumerate(pairs)]
    data = country(files, campaigns="\n".join(["district,date,type", *rows]))
    assert [campaign.product for campaign in data.campaigns] == [product for _, product in pairs]


@pytest.mark.parametrize(
    ("text", "products"),
    [
        (
            "district,year,SumiShield coverage,Fludora coverage"
            " / Lira City,2020,80, / Lira City,2021,,90",
            ["SumiShield", "Fludora Fusion"],
        ),
        (
            "district,year,Olyset Plus nets,PermaNet 3 nets"
            " / Lira City,2017,9000,2000 / Lira City,2020,2000,9000",
            ["Olyset Plus", "PermaNet 3.0"],
        ),
        (
            "district,date,type,nets / Lira City,2020-03-01,standard,5000"
            " / Lira City,2020-03-02,Royal Guard,3000 / Lira City,2020-04-01,ROYALGUARD,4000",
            ["Royal Guard"],
        ),
    ],
)
def test_products_in_headings_and_in_merged_rows(files, text, products):
    assert [x.product for x in country(files, campaigns=text).campaigns] == products


@pytest.mark.parametrize(
    ("heading", "cell", "day"),
    [
        ("date", "25/11/2018", "2018-11-25"),
        ("date", "2018-11", "2018-11-15"),
        ("When", "Nov 2018", "2018-11-15"),
        ("Year,Month of distribution", "2018,November", "2018-11-15"),
        ("year,month", "2018,11", "2018-11-15"),
        ("year,month", "2018,", "2018-07-02"),
        ("year", "2031", "2031-07-02"),
        ("date", "Nov-Feb 2019", "2018-11-15"),
        ("end date,start date", "2018-12-20,2018-11-01", "2018-11-01"),
    ],
)
def test_dates(files, heading, cell, day):
    assert rounds(files, f"district,{heading},intervention / Lira City,{cell},IRS")[0][1] == day


def test_nets_for_a_region_or_the_nation_are_shared_by_population(files):
    found = rounds(files, "area,year,type,nets / ,2017,ITN,500000 / Lango,2020,PBO,200000")
    assert {x[0]: x[4] for x in found if x[1] < "2018"} == {k: v / 2 for k, v in PEOPLE.items()}
    assert {x[0]: x[4] for x in found if x[1] > "2018"} == {"Lira District": 15e4, "Lira City": 5e4}


def test_two_types_within_a_few_months_are_one_round(files):
    text = """
    district,date,intervention,net type,quantity
    Lira City,2020-11-01,ITN,standard,30000
    Lira City,2021-01-10,ITN,PBO,25000
    Lira City,2021-01-20,ITN,PBO,20000
    Lira City,2021-01-20,ITN,PBO,20000
    Lira City,2021-01-10,IRS,,900
    Total,,,,95900
    """
    assert rounds(files, text) == [
        ("Lira City", "2021-01-10", "pbo_net", None, 75000),
        ("Lira City", "2021-01-10", "actellic_spray", None, None),
    ]


def test_a_district_overrules_the_nation_and_a_subtotal_is_left_out(files):
    found = rounds(files, "district,year,type / all,2020,ITN / Lira City,2020,PBO")
    assert {x[0]: x[2] for x in found} == dict.fromkeys(REGIONS, "pyrethroid_net") | {
        "Lira City": "pbo_net"
    }
    text = "area,year,LLINs / Lango,2020,900 / Lira City,2020,500 / Lira District,2020,400"
    assert [x[4] for x in rounds(files, text)] == [500, 400]


def test_a_part_covers_only_its_share_of_the_district(files):
    found = rounds(
        files,
        "place,year,type,coverage / Kabale Town,2020,IRS,80",
        population=POPULATION + "\nKabale Town,50000",
        places_file="district,town / Kabale District,Kabale Town",
    )
    assert found == [("Kabale District", "2020-07-01", "actellic_spray", pytest.approx(0.2), None)]


def test_smc_is_given_monthly(files):
    text = """
    district,date,measure,cycles,coverage
    Lira City,2019-10-31,SMC,5,90%
    Lira City,2021-07-01,SMC,,0.8
    Lira City,2022-07-01,SMC,,
    Lira City,2022-08-01,SMC,,
    """
    found = rounds(files, text)
    assert [x[1] for x in found] == [
        *("2019-10-31", "2019-11-30", "2019-12-31", "2020-01-31", "2020-02-29"),
        *("2021-07-01", "2021-08-01", "2021-09-01", "2021-10-01", "2022-07-01", "2022-08-01"),
    ]
    assert [x[3] for x in found] == [0.9] * 5 + [0.8] * 4 + [None] * 2


def test_a_misspelt_district_is_listed_and_not_given_to_its_region(files):
    data = country(files, campaigns="region,district,year,type / Kigezi,Kabaale District,2020,IRS")
    assert data.campaigns == []
    assert unmatched(data)["Kabaale District"].suggestion.startswith("Kabale District")


def test_a_workbook(files):
    path = files.folder / "campaigns.xlsx"
    row = {"District": "Lira City", "Date": pd.Timestamp("2020-03-04"), "Product": "PBO"}
    pd.DataFrame([row | {"Resistance": 0.6}]).to_excel(path, index=False)
    (found,) = country(files, campaigns=path).campaigns
    assert (str(found.date), found.preset, found.resistance) == ("2020-03-04", "pbo_net", 0.6)


@pytest.mark.parametrize(
    ("text", "phrases"),
    [
        ("district,year,type / Lira City,2020,ITN / Lira City,2021,coils", ["row 3", "pbo_net"]),
        ("district,year,type,product / Lira City,2020,IRS,Vectron", ["'Vectron' is not known"]),
        ("district,year,type / Lira City,2020,ITN + IRS", ["row 2", "its own row"]),
        ("district,year,type / Lira City,2020,ITN / Lira City,,IRS", ["row 3", "no date"]),
        ("district,date,type / Lira City,2020,ITN / Lira City,March,IRS", ["row 3", "'March'"]),
        ("district,year,coverage / Lira City,2020,80", ["what was given"]),
        ("district,year,nets / Lira City,2020,80 / Lira City,2021,", ["what was given"]),
        ("district,type,nets / Lira City,ITN,5000", ["column 'date'"]),
        ("district,year,type,coverage / Lira City,2020,IRS,800", ["'800'", "100%"]),
        ("district,year,type,coverage / all,2020,IRS,80 / all,2021,IRS,0.8", ["row 3", "share"]),
        ("district,year,type,rounds / Lira City,2020,SMC,40", ["'40'", "rounds"]),
        ("district,year,type,nets / Lira City,2020,ITN,-5", ["negative"]),
    ],
)
def test_refusals(files, text, phrases):
    message = refusal(files, campaigns=text)
    assert all(phrase in message for phrase in ["campaigns.csv", *phrases]), message


def test_places_under_an_odd_heading_do_not_pass_for_the_nation(files):
    data = country(files, campaigns="Name of the unit,year,type / Gulu,2020,ITN")
    assert data.campaigns == []
    assert set(unmatched(data)) == {"Gulu"}
