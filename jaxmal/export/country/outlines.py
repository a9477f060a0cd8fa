"""Districts' boundaries as SVG paths, with the names that fit on them.

Each district keeps room for a row of small symbols, which mark the interventions that it gets.
"""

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
# One with a smaller area than this has no room for a name above its symbols.
_NAMED = 600
# The room for a measure's symbol, and how many of them are kept clear of names.
_SYMBOL, _SYMBOLS = 9, 3
# Of the land that a name covers, this share must be its own district's.
_AT_HOME = 0.6


class MapLabel(NamedTuple):
    """The middle of a name, the size of its letters, and the width that any font must give it."""

    x: float
    y: float
    size: float
    width: float


class Outline(NamedTuple):
    """A shape's SVG path, its label if its name fits, and the `spot` where its symbols stand."""

    name: str
    path: str
    label: MapLabel | None = None
    spot: tuple[float, float] = (0.0, 0.0)


class Outlines(NamedTuple):
    """A map's size and shapes. `others` match no district.

    The largest district is first, so that none is drawn over a town within it.
    """

    width: int
    height: int
    districts: list[Outline]
    others: list[Outline]
    symbol_width: int = _SYMBOL

    @property
    def is_tall(self) -> bool:
        return self.height > 1.5 * self.width


def outlines(boundaries: Boundaries | None) -> Outlines | None:
    """Project and label the boundaries. Return None if no district has a shape."""
    if boundaries is None:
        return None
    districts, others = _shapes(boundaries.districts), _shapes(boundaries.others)
    if not districts:
        return None
    shapes, (width, height) = _projected([*districts.values(), *others.values()])
    ranked = sorted(zip(districts, shapes, strict=False), key=lambda pair: -pair[1].area)
    spots = {name: _spot(each) for name, each in ranked}
    labels = _labels(ranked, spots, shapely.box(0, 0, width, height))
    drawn = [
        Outline(name, _path(_visible(area)), labels.get(name), spots[name]) for name, area in ranked
    ]
    rest = zip(others, shapes[len(districts) :], strict=True)
    return Outlines(width, height, drawn, [Outline(name, _path(each)) for name, each in rest])


def _shapes(geometries: dict[str, Any]) -> dict[str, Any]:
    shapes = {name: shape(geometry) for name, geometry in geometries.items()}
    return {name: area for name, area in shapes.items() if not area.is_empty}


def text_width(text: str, size: float) -> float:
    """Estimate a text's width in pixels. It is rough, since the font is the reader's."""
    wide = sum(unicodedata.east_asian_width(each) in "WF" or each.isupper() for each in text)
    return size * (0.52 * len(text) + 0.35 * wide)


def _projected(shapes: list[Any]) -> tuple[list[Any], tuple[int, int]]:
    """Move shapes into pixels, and return them with the map's width and height.

    Degrees are drawn true at the middle latitude. Other coordinates are projected already.
    """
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
    """Return the point that is farthest from the border, or the centroid if it is nearly as far."""
    if not area.area:
        return area.centroid
    radius = shapely.maximum_inscribed_circle(area, 1.0)
    if area.contains(area.centroid) and area.boundary.distance(area.centroid) > 0.7 * radius.length:
        return area.centroid
    return shapely.get_point(radius, 0)


def _visible(area: Any) -> Any:
    """Return a shape, or a dot in its place if it is too small to see."""
    return area if area.area > math.pi * _DOT**2 else _middle(area).buffer(_DOT, 4)


def _spot(area: Any) -> tuple[float, float]:
    """Place a district's symbols: under the room for its name, or under the dot for it."""
    middle = _middle(area)
    if _visible(area) is not area:
        below = _SYMBOL / 2 + _DOT
    else:
        below = _SYMBOL / 2 if area.area > _NAMED else 0.0
    return round(middle.x, 1), round(middle.y + below, 1)


def _labels(
    ranked: list[tuple[str, Any]], spots: dict[str, tuple[float, float]], frame: Any
) -> dict[str, MapLabel]:
    """Place each name that fits, by district.

    A name may overhang the coast, but hardly a neighbour, and never a name or a symbol.
    """
    land = shapely.STRtree([area for _, area in ranked])
    labels: dict[str, MapLabel] = {}
    wide, tall = _SYMBOLS * _SYMBOL / 2, _SYMBOL / 2 - 0.1
    taken = [shapely.box(x - wide, y - tall, x + wide, y + tall) for x, y in spots.values()]
    for name, area in ranked:
        x, y = spots[name]
        dot_height = 0 if _visible(area) is area else 2 * _DOT
        foot = y - _SYMBOL / 2 - dot_height
        for size in _LETTERS:
            across, up = text_width(name, size) / 2 + 1, 0.55 * size
            box = shapely.box(x - across, foot - 2 * up, x + across, foot)
            covered = shapely.area(shapely.intersection(box, land.geometries[land.query(box)]))
            # Half of the district stays in sight.
            at_home = _AT_HOME * covered.sum() <= box.intersection(area).area <= area.area / 2
            if at_home and frame.contains(box) and not shapely.intersects(box, taken).any():
                labels[name] = MapLabel(x, round(foot - up, 1), size, round(2 * across - 2, 1))
                taken.append(box)
                break
    return labels


def _path(area: Any) -> str:
    rings = shapely.get_rings(shapely.get_parts(area))
    return "".join(
        "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in ring.coords[:-1]) + "Z" for ring in rings
    )
