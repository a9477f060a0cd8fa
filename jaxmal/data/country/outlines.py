"""Make polygons valid, and light enough for a web page."""

import json
import math

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from jaxmal.data.country.inputs import Geometry

_MOST_POINTS = 20_000
# The first tolerance is the map's width over this: under a pixel, even in print.
_FINEST = 2000
_TRIES = 10


def valid_polygons(shape: BaseGeometry) -> BaseGeometry:
    """Return a shape's polygons alone, valid and without heights. It is empty if there are none."""
    shape = shapely.force_2d(shape)
    if not shape.is_valid:
        shape = shapely.make_valid(shape, method="structure", keep_collapsed=False)
    if isinstance(shape, shapely.Polygon | shapely.MultiPolygon):
        return shape
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.union_all([part for part in parts if isinstance(part, shapely.Polygon)])


def simplify_outlines(shapes: list[BaseGeometry]) -> list[Geometry]:
    """Return the shapes as GeoJSON, simplified until they have few enough points in all."""
    west, south, east, north = shapely.total_bounds(shapes)
    tolerance = max(east - west, north - south) / _FINEST
    grid = 10.0 ** math.floor(math.log10(tolerance / 10))
    for _ in range(_TRIES):
        shapes = _simplify_together(
            [_without_specks(shape, tolerance**2) for shape in shapes], tolerance
        )
        if shapely.get_num_coordinates(shapes).sum() <= _MOST_POINTS:
            break
        tolerance *= 1.6
    # Short numbers keep the page small. A speck of a district keeps its own.
    rounded = [valid_polygons(shapely.set_precision(shape, grid)) or shape for shape in shapes]
    return [json.loads(shapely.to_geojson(shapely.orient_polygons(shape))) for shape in rounded]


def _simplify_together(shapes: list[BaseGeometry], tolerance: float) -> list[BaseGeometry]:
    """Simplify shapes so that neighbours keep one border, unless they are too badly drawn."""
    try:
        thinned = shapely.coverage_simplify(np.array(shapes, object), tolerance)
    except shapely.errors.ShapelyError:
        thinned = shapely.simplify(shapes, tolerance / 2)
    return [valid_polygons(new) or old for new, old in zip(thinned, shapes, strict=True)]


def _without_specks(shape: BaseGeometry, smallest: float) -> BaseGeometry:
    """Remove islets, and the slivers that dissolving leaves, which simplifying would keep."""
    parts = shapely.get_parts(shape)
    smallest = min(smallest, shapely.area(parts).max())
    polygons = [
        shapely.Polygon(
            part.exterior,
            [hole for hole in part.interiors if shapely.Polygon(hole).area >= smallest],
        )
        for part in parts
        if part.area >= smallest
    ]
    return polygons[0] if len(polygons) == 1 else shapely.MultiPolygon(polygons)
