"""Match the features of a file of boundaries to the districts, and make their outlines.

Names are looked up in the gazetteer, the index of all that the other files call their places. An
`Area` is what a name turned out to be, with the `districts` that it covers or lies in.
"""

from collections import defaultdict
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyproj
import shapely
from shapely.geometry import shape as shape_of
from shapely.geometry.base import BaseGeometry

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.data import words
from jaxmal.data.country.inputs import Boundaries
from jaxmal.data.country.layers import Layer, read_layers
from jaxmal.data.country.outlines import simplify_outlines, valid_polygons
from jaxmal.data.notes import Notes, Rank
from jaxmal.data.side_tables.gazetteer import Area, Gazetteer
from jaxmal.data.side_tables.joins import Joiner
from jaxmal.data.text import counted, listed, quoted


class _MatchedLayer(NamedTuple):
    """A layer whose features have been matched to the districts."""

    layer: Layer
    # The property that holds the names, and what each feature is.
    heading: str
    areas: list[Area | None]

    def merit(self) -> tuple[int, int]:
        """Return a key by which the best layer has most districts, and then fewest features."""
        return len({area.districts for area in self.areas if area}), -len(self.areas)


def read_boundaries(path: Path, joiner: Joiner) -> Boundaries:
    """Return the simplified shape of each district, and those of features that match none.

    The gazetteer learns the exact shapes, and any regions among the properties.
    """
    gazetteer = joiner.gazetteer
    unmatched = joiner.unmatched
    notes = joiner.layout.table.notes
    layer, heading, areas = _best_layer(path, joiner.options.encoding, gazetteer)
    file = Path(layer.source).name
    names = layer.properties[heading]
    districts = gazetteer.learn_columns(layer.properties, areas)

    ours = defaultdict(list)
    others = defaultdict(list)
    for at, shape in enumerate(_in_degrees(layer, _polygons(layer, names), notes)):
        if shape and (district := districts[at]):
            ours[district].append(shape)
        elif shape:
            others[names[at] or f"Feature {at + 1}"].append(shape)
    if not ours:
        raise InputError(f"{layer.source} has no polygon of a district. Points cannot be mapped.")
    drawn = [name for name in gazetteer.districts if name in ours]
    shapes = [shapely.union_all(ours[name]) for name in drawn]
    gazetteer.shapes = dict(zip(drawn, shapes, strict=True))
    # A region that is drawn over its districts would hide them.
    tree = shapely.STRtree(shapes)
    spare = {name: shapely.union_all(parts) for name, parts in others.items()}
    spare = {
        name: shape
        for name, shape in spare.items()
        if not len(tree.query(shape.point_on_surface(), "within"))
    }
    outlines = simplify_outlines([*shapes, *spare.values()])

    lacking = [name for name in gazetteer.districts if name not in ours]
    areas = gazetteer.find(others)
    wider = {
        name for name, area in zip(others, areas, strict=True) if area and len(area.districts) > 1
    }
    # Each file's unmatched names are listed, with the other's as suggestions. A region that was
    # left off the maps is no mistake, and is not listed.
    lost = {
        name: say("It is no district, and is blank on the maps.")
        if name in spare
        else say("It is no district, and is left off the maps.")
        for name in others
        if name in spare or name not in wider
    }
    unmatched.add(file, lost, lacking, gazetteer.districts)
    unmatched.add(
        unmatched.export,
        dict.fromkeys(lacking, say("It has no shape in {file}, so no map shows it.", file=file)),
        list(lost),
    )
    count = say(
        "{some:,} of {total:t}",
        some=len(drawn),
        total=counted(len(gazetteer.districts), "district"),
    )
    notes.add(
        say(
            "{file}: Shapes of {districts:t}, named by {heading}.",
            file=file,
            districts=count,
            heading=quoted(heading),
        ),
        Rank.JOINED,
    )
    if lacking:
        notes.add(
            say("{file}: No shape for {names}.", file=file, names=listed(lacking)), Rank.WARNING
        )
    return Boundaries(
        dict(zip(drawn, outlines, strict=False)),
        dict(zip(spare, outlines[len(drawn) :], strict=True)),
    )


def _best_layer(path: Path, encoding: str | None, gazetteer: Gazetteer) -> _MatchedLayer:
    """Return the layer of a file that names the most districts. Raises if none names any."""
    layers = [layer for layer in read_layers(path, encoding) if layer.properties]
    if not layers:
        raise InputError(f"{path} has no feature with a name. Each needs that of its district.")
    best = max(
        (_MatchedLayer(layer, *gazetteer.identify(layer.properties)) for layer in layers),
        key=_MatchedLayer.merit,
    )
    if not any(best.areas):
        properties = best.layer.properties
        likely = sorted(
            properties, key=lambda name: not (words.is_name(name) or words.mentions_place(name))
        )
        examples = (f"{quoted(name)} ({quoted(max(properties[name]))})" for name in likely)
        raise InputError(
            f"{best.layer.source}: no property has the names or codes of the districts "
            f"({listed(map(quoted, gazetteer.districts), 3)}). It has {listed(examples, 8)}. Give "
            "its names in a column 'spelling' of --places-file."
        )
    return best


def _in_degrees(
    layer: Layer, shapes: list[BaseGeometry | None], notes: Notes
) -> list[BaseGeometry | None]:
    """Return the shapes on WGS 84. Those in degrees already stay, whatever their file declares."""
    file = Path(layer.source).name
    if not (np.abs(shapely.total_bounds(shapes)) > (360, 90, 360, 90)).any():
        return shapes
    with suppress(pyproj.exceptions.ProjError):
        if layer.crs and (crs := pyproj.CRS(layer.crs)).is_projected:
            to_degrees = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
            moved = shapely.transform(
                shapes, partial(to_degrees.transform, errcheck=True), interleaved=False
            )
            notes.add(
                say(
                    "{file}: Its coordinates were turned from {system} into degrees.",
                    file=file,
                    system=crs.name,
                ),
                Rank.JOINED,
            )
            return [shape and valid_polygons(shape) for shape in moved]
    notes.add(
        say(
            "{file}: Its coordinates are projected, and it does not say how, so plan.geojson is "
            "not in degrees. Give its .prj file, or save it again from a GIS.",
            file=file,
        ),
        Rank.WARNING,
    )
    return shapes


def _shape(geometry: Any) -> BaseGeometry:
    """Build a shape from WKB or GeoJSON.

    Rings are first made arrays, which shapely reads faster.
    """
    if isinstance(geometry, bytes):
        return shapely.from_wkb(geometry)
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        return shape_of(geometry)
    parts = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
    rings = [[np.array(ring, float) for ring in part] for part in parts or () if part]
    return shapely.MultiPolygon([shapely.Polygon(part[0], part[1:]) for part in rings])


def _polygons(layer: Layer, names: list[str]) -> list[BaseGeometry | None]:
    """Return each feature's valid polygons, or None if it has no geometry."""
    shapes = []
    for number, (name, geometry) in enumerate(zip(names, layer.geometries, strict=True), 1):
        try:
            with np.errstate(invalid="ignore"):
                shape = _shape(geometry) if geometry else None
            if shape is not None and not np.isfinite(shapely.get_coordinates(shape)).all():
                raise ValueError("a coordinate is not a number")
            shapes.append(shape and valid_polygons(shape))
        except (
            shapely.errors.ShapelyError,
            ValueError,
            TypeError,
            LookupError,
            AttributeError,
        ) as error:
            raise InputError(
                f"{layer.source}, feature {number} ({quoted(name)}): its geometry cannot be read "
                f"({error}). Save the file again from a GIS."
            ) from None
    return shapes
