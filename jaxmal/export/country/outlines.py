"""Boundaries as SVG paths, with the names that fit on them."""

import math
import unicodedata
from typing import Any, NamedTuple

import numpy as np
import shapely
from shapely.geometry import shape

from jaxmal.data.country.inputs import Boundaries

# In pixels, as is all below.
_WIDEST, _TALLEST, _MARGIN = 520, 720, 8
_LETTERS = (11, 9.5, 8)
# A district smaller than a dot of this radius is drawn as one.
_DOT = 4.0
# Of the land that a name covers, this share must be its own district's.
_AT_HOME = 0.7


class MapLabel(NamedTuple):
    """The middle of a name, and the size of its letters."""

    x: float
    y: float
    size: float


class Outline(NamedTuple):
    """It has no label if its name does not fit."""

    name: str
    path: str
    label: MapLabel | None = None


class Outlines(NamedTuple):
    """The largest district is first, so that none is drawn over a town within it."""

    width: int
    height: int
    districts: list[Outline]
    others: list[Outline]


def outlines(boundaries: Boundaries | None) -> Outlines | None:
    """None if no district has a shape."""
    if boundaries is None:
        return None
    districts, others = (
        {name: each for name, geometry in own.items() if not (each := shape(geometry)).is_empty}
        for own in boundaries
    )
    if not districts:
        return None
    shapes, (width, height) = _projected([*districts.values(), *others.values()])
    ranked = sorted(zip(districts, shapes, strict=False), key=lambda pair: -pair[1].area)
    labels = _labels(ranked, shapely.box(0, 0, width, height))
    drawn = [Outline(name, _path(_visible(each)), labels.get(name)) for name, each in ranked]
    rest = zip(others, shapes[len(districts) :], strict=True)
    return Outlines(width, height, drawn, [Outline(name, _path(each)) for name, each in rest])


def text_width(text: str, size: float) -> float:
    """Roughly, since the font is the reader's."""
    wide = sum(unicodedata.east_asian_width(each) in "WF" or each.isupper() for each in text)
    return size * (0.52 * len(text) + 0.35 * wide)


def _projected(shapes: list[Any]) -> tuple[list[Any], tuple[int, int]]:
    """Degrees are drawn true at the middle latitude. Other coordinates are projected already."""
    west, south, east, north = shapely.total_bounds(shapes)
    in_degrees = -180 <= west <= east <= 360 and -90 <= south <= north <= 90
    squeeze = math.cos(math.radians((south + north) / 2)) if in_degrees else 1.0
    size = np.array([(east - west) * squeeze, north - south])
    scale = 1 / (max(size / (_WIDEST, _TALLEST)) or 1.0)
    moved = shapely.transform(
        shapes, lambda points: (points - (west, north)) * (scale * squeeze, -scale) + _MARGIN
    )
    # Detail under a pixel would only add to the file.
    mended = shapely.make_valid(shapely.simplify(moved, 0.2), method="structure")
    width, height = (math.ceil(each) + 2 * _MARGIN for each in size * scale)
    return list(mended), (width, height)


def _middle(area: Any) -> Any:
    """The point that is farthest from the border, unless the centroid is nearly as far."""
    if not area.area:
        return area.centroid
    radius = shapely.maximum_inscribed_circle(area, 1.0)
    if area.contains(area.centroid) and area.boundary.distance(area.centroid) > 0.7 * radius.length:
        return area.centroid
    return shapely.get_point(radius, 0)


def _visible(area: Any) -> Any:
    return area if area.area > math.pi * _DOT**2 else _middle(area).buffer(_DOT, 4)


def _labels(ranked: list[tuple[str, Any]], frame: Any) -> dict[str, MapLabel]:
    """A name may overhang the coast, but hardly a neighbour, and never another name."""
    land = shapely.STRtree([area for _, area in ranked])
    labels: dict[str, MapLabel] = {}
    taken: list[Any] = []
    for name, area in ranked:
        middle = _middle(area)
        for size in _LETTERS:
            across, up = text_width(name, size) / 2 + 1, 0.55 * size
            # Above a dot, so as not to hide it.
            x, y = middle.x, middle.y - (_DOT + up + 1) * (_visible(area) is not area)
            box = shapely.box(x - across, y - up, x + across, y + up)
            covered = shapely.area(shapely.intersection(box, land.geometries[land.query(box)]))
            # Half of the district stays in sight.
            at_home = _AT_HOME * covered.sum() <= box.intersection(area).area <= area.area / 2
            if at_home and frame.contains(box) and not shapely.intersects(box, taken).any():
                labels[name] = MapLabel(round(x, 1), round(y, 1), size)
                taken.append(box)
                break
    return labels


def _path(area: Any) -> str:
    rings = shapely.get_rings(shapely.get_parts(area))
    return "".join(
        "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in ring.coords[:-1]) + "Z" for ring in rings
    )
