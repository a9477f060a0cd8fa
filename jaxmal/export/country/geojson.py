"""The plan as GeoJSON, after RFC 7946."""

import json

import pandas as pd
import shapely
from shapely.geometry import mapping, shape

from jaxmal._core.summaries import plain
from jaxmal.data.country.inputs import Boundaries, Geometry


def geojson(districts: pd.DataFrame, boundaries: Boundaries) -> str:
    """Write a feature for each row of the plan. One that has no boundary has a null geometry."""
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
