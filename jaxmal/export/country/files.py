"""The files of a national plan: CSV tables and GeoJSON for programs, a page and a workbook."""

import json

import pandas as pd
import shapely
from shapely.geometry import mapping, shape

from jaxmal._core.languages import ENGLISH, in_language
from jaxmal._core.summaries import plain
from jaxmal.data.country.inputs import Boundaries, Geometry
from jaxmal.export.country.report import report
from jaxmal.export.country.workbook import workbook
from jaxmal.results.country import OPTION_KEYS, CountryPlan
from jaxmal.results.files import to_csv


def country_files(plan: CountryPlan, language: str = ENGLISH) -> dict[str, bytes]:
    """Return each file's content by its name. Only the page and the workbook take the language.

    There is a plan.geojson only if there are boundaries.
    """
    # `marked` adds a byte-order mark to text that is not ASCII, so that Excel reads it as UTF-8.
    texts = {
        "plan.csv": to_csv(plan.plan, marked=True),
        "cleaning.csv": to_csv(plan.cleaning, marked=True),
        "national.csv": to_csv(plan.national),
        "options.csv": to_csv(_keyed(plan.options), marked=True),
        "by_year.csv": to_csv(_keyed(plan.by_year), marked=True),
        "targets.csv": to_csv(_keyed(plan.targets), marked=True),
        "line_items.csv": to_csv(plan.line_items, marked=True),
        "ranking.csv": to_csv(plan.ranking, marked=True),
        "campaign_effects.csv": to_csv(plan.campaign_effects, marked=True),
    }
    if len(plan.backtest.columns):
        texts["backtest.csv"] = to_csv(plan.backtest, marked=True)
    if plan.boundaries is not None:
        texts["plan.geojson"] = _geojson(plan.plan, plan.boundaries)
    with in_language(language):
        for_readers = {"report.html": report(plan).encode(), "plan.xlsx": workbook(plan)}
    return {name: text.encode() for name, text in texts.items()} | for_readers


def _keyed(table: pd.DataFrame) -> pd.DataFrame:
    """Give the options, which are the plans compared, the short names that scripts look for."""
    return table.replace({"option": OPTION_KEYS})


def _geojson(districts: pd.DataFrame, boundaries: Boundaries) -> str:
    """Write an RFC 7946 feature for each district, with a null geometry if it has no boundary."""
    features = [
        {
            "type": "Feature",
            "properties": plain(row),
            "geometry": _wound(boundaries.districts.get(row["location"])),
        }
        for row in districts.astype(object).where(districts.notna(), None).to_dict("records")
    ]
    collection = {"type": "FeatureCollection", "features": features}
    text = json.dumps(collection, allow_nan=False, separators=(",", ":"))
    # Web maps often paste the file into a script, which a name could otherwise close.
    return text.replace("<", r"\u003c") + "\n"


def _wound(geometry: Geometry | None) -> Geometry | None:
    """Make outer rings run anticlockwise, which is the reverse of a shapefile's."""
    return None if geometry is None else mapping(shapely.orient_polygons(shape(geometry)))
