"""Write the campaigns and the survey that `jaxmal country` takes for Malawi.

    python -m scripts.malawi_campaigns DATA OUT

DATA is the folder with the programme's two workbooks of net campaigns, which are not distributed
with jaxmal. Their rows have no years, and those of 2018 no months, so the dates are supplied here.
"""

import argparse
import re
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

COLUMNS = ["district", "date", "product", "nets", "notes"]
EARLIER = [
    ("all", "2012-07-01", "standard", None, "Mid-2012; assumed for every district"),
    ("all", "2016-04", "standard", None, "About April 2016; assumed for every district"),
]
# The Malaria Indicator Survey tested about 2,500 children from April to June. They were sampled in
# clusters, so they are entered as the 1,000 that would give about the same precision.
SURVEY = {
    "area": "national",
    "date": "2017-05-15",
    "ages": "6-59 months",
    "test": "microscopy",
    "tested": 1000,
    "prevalence (%)": 24,
}


def district(name: str) -> str:
    """As the census names it. The programme splits Mzimba into north and south."""
    name = re.sub(r" \(.*\)| (N|S|North|South)$", "", name.strip())
    return {"Nkhatabay": "Nkhata Bay"}.get(name, name)


def campaign_of_2018(data: Path) -> Iterator[tuple[object, ...]]:
    sheet = pd.read_excel(
        data / "2018 Mass campaign distribution Summary.xlsx", header=None, engine="calamine"
    )
    numbered = pd.to_numeric(sheet[0], errors="coerce").notna()
    for _, name, *standard, pbo in sheet[numbered].iloc[:, :5].itertuples(index=False):
        for product, nets in (("standard", sum(standard)), ("PBO", pbo)):
            if nets:
                yield district(name), "2018-11", product, nets, f"{name.strip()}; last quarter"


def campaign_of_2021(data: Path) -> Iterator[tuple[object, ...]]:
    book = data / "WMR 2022 - Malawi campaigns - Septmber, 2022.xlsx"
    for year in ("2021", "2022"):
        sheet = pd.read_excel(book, sheet_name=year, engine="calamine").dropna(subset="District")
        for name, types, nets, month in sheet.iloc[:, [1, 5, 6, 7]].itertuples(index=False):
            # The workbook does not say how many nets were of each type, so they share alike.
            products = re.split(r" ?[,&] ?", types.strip())
            for product in products:
                share = round(nets / len(products))
                yield district(name), f"{month.strip()} {year}", product, share, name.strip()


def write(data: Path, out: Path) -> None:
    rows = [*EARLIER, *campaign_of_2018(data), *campaign_of_2021(data)]
    campaigns = pd.DataFrame(rows, columns=COLUMNS)
    campaigns["nets"] = campaigns["nets"].astype(float).round().astype("Int64")
    out.mkdir(parents=True, exist_ok=True)
    campaigns.to_csv(out / "campaigns.csv", index=False)
    pd.DataFrame([SURVEY]).to_csv(out / "survey.csv", index=False)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of Malawi's raw files")
    parser.add_argument("out", type=Path, help="the folder for campaigns.csv and survey.csv")
    write(**vars(parser.parse_args()))
