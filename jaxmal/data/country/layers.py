"""Read files of boundaries, loose or zipped, as layers of properties and geometries."""

import io
import json
import re
import tempfile
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import suppress
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import pyogrio

from jaxmal._core.errors import InputError
from jaxmal.data import limits, words
from jaxmal.data.files.encoding import encoding_of, is_utf8, text_stream
from jaxmal.data.files.grid import cell_text
from jaxmal.data.files.sources import read_bytes
from jaxmal.data.text import tidy

_LAYERS = (".shp", ".gpkg", ".geojson", ".topojson")
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# Tried in turn for a .dbf that is not Unicode. The one under which most names match is kept.
_CODE_PAGES = ("cp1252", "cp850", "cp1250", "cp1251", "cp1256", "cp1258", "cp874", "gbk")
_FORMS = "Give GeoJSON, a GeoPackage or a shapefile (.shp with its .dbf), zipped or not."


class Layer(NamedTuple):
    """The features of one layer of a file of boundaries."""

    source: str
    # By property, the text of each feature.
    properties: dict[str, list[str]]
    # Each feature's geometry, as GeoJSON or as WKB. Only one layer's are turned into shapes.
    geometries: list[Any]
    # Its coordinate system, in any form that PROJ takes.
    crs: str | None


def read_layers(path: Path, encoding: str | None) -> Iterator[Layer]:
    """Yield each layer once for each possible encoding, and again for each level that it has."""
    for layer in _layers_at(path.expanduser(), str(path), encoding):
        yield layer
        for levels in (labels for name, labels in layer.properties.items() if words.is_level(name)):
            if not 1 < len(set(levels)) < 10:
                continue
            for level in set(levels):
                at_level = [value == level for value in levels]
                properties = {
                    name: list(compress(labels, at_level))
                    for name, labels in layer.properties.items()
                }
                yield layer._replace(
                    properties=properties, geometries=list(compress(layer.geometries, at_level))
                )


def _layers_at(
    path: Path, source: str, encoding: str | None, zipped: bool = False
) -> Iterator[Layer]:
    """Yield the layers of a folder, a zip file, a shapefile, a GeoPackage or JSON."""
    if path.is_dir():
        files = [
            file
            for file in sorted(path.rglob("*") if zipped else path.iterdir())
            if not file.name.startswith(".")
        ]
        # Other JSON, such as metadata, often lies beside a layer.
        layer_files = [file for file in files if file.suffix.lower() in _LAYERS] or [
            file for file in files if file.suffix.lower() == ".json"
        ]
        if not layer_files:
            raise InputError(f"{source} has no .shp or .geojson or .gpkg file. {_FORMS}")
        for file in layer_files:
            yield from _layers_at(file, str(Path(source, file.name)), encoding, zipped)
    elif path.suffix.lower() in _SHAPEFILE and path.is_file():
        yield from _shapefile(path, source, encoding)
    elif (raw := read_bytes(path)).startswith(b"PK") and not zipped:
        with tempfile.TemporaryDirectory() as folder:
            _unzip(raw, source, Path(folder))
            yield from _layers_at(Path(folder), source, encoding, zipped=True)
    elif raw.startswith(b"SQLite format 3"):
        yield from _by_gdal(raw, source, None)
    else:
        yield from _json_layers(raw, source, encoding)


def _unzip(raw: bytes, source: str, folder: Path) -> None:
    """Extract an archive's files of boundaries into a folder, unless they are over the limits."""
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            members = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith((*_LAYERS, *_SHAPEFILE, ".json"))
            ]
            if (
                sum(member.file_size for member in members) > limits.MOST_BYTES
                or len(members) > limits.MOST_SOURCES
            ):
                raise InputError(
                    f"{source} unpacks to over {limits.MOST_BYTES // 10**6:,} MB or "
                    f"{limits.MOST_SOURCES:,} files. Zip the districts' layer alone."
                )
            archive.extractall(folder, members)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, UnicodeError, OSError) as error:
        raise InputError(f"{source} cannot be unzipped: {error}.") from None


def _json_layers(raw: bytes, source: str, encoding: str | None) -> Iterator[Layer]:
    """Yield the layers of GeoJSON, TopoJSON or DHIS2's list of organisation units."""
    detected = encoding_of(raw)
    text = text_stream(raw, (encoding or detected) if detected == "cp1252" else detected).read()
    if not text.lstrip().startswith(("{", "[")):
        raise InputError(f"{source} is {'not GeoJSON' if text.strip() else 'empty'}. {_FORMS}")
    try:
        whole = json.loads(text.rstrip("\0\x1a"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None
    whole = {"features": whole} if isinstance(whole, list) else whole
    if whole.get("type") == "Topology":
        yield from _by_gdal(
            json.dumps({"type": "Topology"} | whole).encode(), f"{source} (TopoJSON)", None
        )
        return
    features = (
        [whole]
        if whole.get("type") == "Feature"
        else whole.get("features", whole.get("organisationUnits"))
    )
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{source} has no list of features, so it is not GeoJSON. {_FORMS}")
    features = [
        _geo_feature(feature) if "na" in feature and "co" in feature else feature
        for feature in features
    ]
    # DHIS2's list of units has their properties beside their geometries.
    records = []
    for feature in features:
        properties = feature.get("properties", feature)
        properties = properties if isinstance(properties, dict) else {}
        records.append({"id": feature.get("id")} | properties)
    crs = re.search(r"EPSG:+[\d.]*?:?(\d+)['\"]", str(whole.get("crs")))
    yield Layer(
        source,
        _by_property(records),
        [feature.get("geometry") for feature in features],
        crs and f"EPSG:{crs[1]}",
    )


def _geo_feature(unit: dict[str, Any]) -> dict[str, Any]:
    """Turn one of DHIS2's geoFeatures, with short keys and coordinates as text, into GeoJSON."""
    depth = str(unit["co"]).replace(" ", "")[:4].count("[")
    kind = {3: "Polygon", 4: "MultiPolygon"}.get(depth)
    with suppress(ValueError, TypeError):
        unit["geometry"] = kind and {"type": kind, "coordinates": json.loads(unit["co"])}
    return unit | {
        "properties": {"name": unit["na"], "level": unit.get("le"), "parent": unit.get("pn")}
    }


def _shapefile(path: Path, source: str, encoding: str | None) -> Iterator[Layer]:
    """Yield a shapefile's layer once for each encoding that its .dbf may be in."""
    files = {
        file.suffix.lower(): file
        for file in path.parent.iterdir()
        if file.stem.lower() == path.stem.lower()
    }
    if ".dbf" not in files or ".shp" not in files:
        raise InputError(f"{source} has no .dbf or .shp file beside it. It needs both.")
    parts = {suffix: read_bytes(files[suffix]) for suffix in _SHAPEFILE if suffix in files}
    if len(parts[".dbf"]) < 32:
        raise InputError(f"{source}: its .dbf file is damaged. Save it again from a GIS.")
    # The header before the rows is binary.
    rows = parts[".dbf"][int.from_bytes(parts[".dbf"][8:10], "little") :]
    with tempfile.TemporaryDirectory() as folder:
        for suffix, content in parts.items():
            Path(folder, f"layer{suffix}").write_bytes(content)
        declared: list[str | None] = [encoding] if encoding else []
        if ".cpg" in parts:
            declared.append(None)  # GDAL then takes the encoding from that file.
        for page in ["utf-8"] if is_utf8(rows) else [*declared, *_CODE_PAGES]:
            yield from _by_gdal(Path(folder, "layer.shp"), source, page)


def _by_gdal(file: Path | bytes, source: str, encoding: str | None) -> Iterator[Layer]:
    """Yield the layers of a file that GDAL reads."""
    try:
        with warnings.catch_warnings(action="ignore"):
            pyogrio.set_gdal_config_options({"SHAPE_RESTORE_SHX": "YES"})
            names = [name for name, kind in pyogrio.list_layers(file) if kind]
            layers = [
                pyogrio.raw.read(file, layer=name, encoding=encoding, force_2d=True)
                for name in names
            ]
    except (RuntimeError, ValueError) as error:  # pyogrio's own errors derive from the first.
        raise InputError(f"{source} is damaged ({error}). Save it again from a GIS.") from None
    for about, _, geometries, fields in layers:
        records = [
            dict(zip(about["fields"], values, strict=True))
            for values in zip(*(field.tolist() for field in fields), strict=True)
        ]
        yield Layer(source, _by_property(records), list(geometries), about["crs"])


def _by_property(records: list[dict[str, Any]]) -> dict[str, list[str]]:
    """Return the text of each property for every feature, with DHIS2's parent IDs as names."""

    def text(value: Any) -> str:
        value = value.get("name", value.get("id")) if isinstance(value, dict) else value
        return tidy(cell_text(value)) if isinstance(value, str | int | float) else ""

    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [text(record.get(name)) for record in records] for name in names}
    if {"id", "name", "parent"} <= columns.keys():
        named = dict(zip(columns["id"], columns["name"], strict=True))
        columns["parent"] = [named.get(parent, parent) for parent in columns["parent"]]
        columns.pop("parentGraph", None)
    return {name: labels for name, labels in columns.items() if any(labels)}
