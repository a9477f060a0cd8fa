"""GeoJSON and shapefiles, loose or zipped, as layers of properties and shapes."""

import io
import json
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import shapefile

from jaxmal._core.errors import InputError
from jaxmal.data import limits
from jaxmal.data.country.inputs import Geometry
from jaxmal.data.files.sources import contents_of
from jaxmal.data.text import encoding_of, is_utf8, text_stream, tidy

_JSON = (".geojson", ".json")
# Tried in turn for a .dbf that is not Unicode. The one under which most names match is kept.
_CODE_PAGES = ("cp1252", "cp850", "cp1250", "cp1251", "cp1256", "cp1258", "cp874", "gbk")
_FORMS = "Give GeoJSON, a shapefile (.shp with its .dbf), or a zip or folder that holds one."

Files = dict[PurePosixPath, Callable[[], bytes]]


class Layer(NamedTuple):
    source: str
    # By property, the text of each feature.
    properties: dict[str, list[str]]
    # Shapes are slow to read, and only one layer's are needed.
    shapes: Callable[[], list[Geometry | None]]


def layers_in(path: Path, encoding: str | None) -> Iterator[Layer]:
    """Each layer, once for each way in which its text could be read."""
    path = path.expanduser()
    if path.is_dir():
        files, folder = _on_disk(sorted(path.iterdir())), path
    elif path.suffix.lower() in (".shp", ".dbf", ".shx") and path.is_file():
        beside = [file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower()]
        files = _on_disk([file for file in beside if file.suffix.lower() not in _JSON])
        folder = path.parent
    elif (raw := contents_of(path)).startswith(b"PK"):
        files, folder = _zipped(raw, path), path
    else:
        yield _geojson(raw, str(path), encoding)
        return
    names = [name for name in files if not name.name.startswith(".")]
    # Other JSON, such as metadata, often lies beside a layer.
    for suffixes in ((".shp", ".geojson"), (".json",)):
        if found := [name for name in names if name.suffix.lower() in suffixes]:
            break
    else:
        raise InputError(f"{path} has no .shp or .geojson file. {_FORMS}")
    for name in found:
        if name.suffix.lower() == ".shp":
            yield from _shapefile(files, name, str(folder / name), encoding)
        else:
            yield _geojson(files[name](), str(folder / name), encoding)


def _on_disk(paths: list[Path]) -> Files:
    return {PurePosixPath(path.name): partial(contents_of, path) for path in paths}


def _zipped(raw: bytes, path: Path) -> Files:
    @contextmanager
    def unpacking() -> Iterator[None]:
        try:
            yield
        except (
            zipfile.BadZipFile,
            zlib.error,
            RuntimeError,
            EOFError,
            ValueError,
            OSError,
        ) as error:
            raise InputError(f"{path} cannot be unzipped: {error}.") from None

    def read(member: zipfile.ZipInfo) -> bytes:
        with unpacking():
            return archive.read(member)

    with unpacking():
        archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(member.file_size for member in archive.infolist()) > limits.MOST_UNPACKED_BYTES:
        limit = limits.MOST_UNPACKED_BYTES // 10**6
        raise InputError(f"{path} unpacks to over {limit:,} MB. Zip the districts' layer alone.")
    return {PurePosixPath(member.filename): partial(read, member) for member in archive.infolist()}


def _geojson(raw: bytes, source: str, encoding: str | None) -> Layer:
    found = encoding_of(raw)
    text = text_stream(raw, encoding or found if found == "cp1252" else found).read()
    if not text.lstrip().startswith("{"):
        raise InputError(f"{source} is {'not GeoJSON' if text.strip() else 'empty'}. {_FORMS}")
    try:
        whole = json.loads(text.rstrip("\0\x1a"))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source} is not valid JSON: {error}.") from None
    if whole.get("type") == "Topology":
        raise InputError(f"{source} is TopoJSON. Save it as GeoJSON or as a shapefile.")
    features = [whole] if whole.get("type") == "Feature" else whole.get("features")
    if not isinstance(features, list) or not all(isinstance(each, dict) for each in features):
        raise InputError(f"{source} has no list of features, so it is not GeoJSON. {_FORMS}")
    records = [
        {"id": each.get("id")} | (own if isinstance(own := each.get("properties"), dict) else {})
        for each in features
    ]
    return Layer(source, _by_property(records), lambda: [x.get("geometry") for x in features])


def _shapefile(
    files: Files, name: PurePosixPath, source: str, encoding: str | None
) -> Iterator[Layer]:
    stem = str(name.with_suffix("")).lower()
    own = {
        other.suffix.lower(): read
        for other, read in files.items()
        if other.name and str(other.with_suffix("")).lower() == stem
    }
    if ".dbf" not in own:
        raise InputError(f"{source} has no .dbf file beside it, which holds the shapes' names.")
    table = own[".dbf"]()

    @contextmanager
    def reading(part: str) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):
                yield
        except InputError:
            raise
        except Exception as error:  # pyshp raises whatever a damaged byte leads to.
            raise InputError(f"{source}: its {part} file is damaged ({error}).") from None

    def shapes(kept: list[int]) -> list[Geometry | None]:
        with reading(".shp"):
            index = {"shx": io.BytesIO(own[".shx"]())} if ".shx" in own else {}
            every = shapefile.Reader(shp=io.BytesIO(own[".shp"]()), **index).shapes()
            if kept and len(every) <= kept[-1]:
                raise ValueError("it has fewer shapes than the .dbf has rows")
            return [dict(every[i].__geo_interface__) if every[i].points else None for i in kept]

    declared = [encoding, _declared(own[".cpg"]()) if ".cpg" in own else None]
    # The header before the rows is binary.
    rows = table[int.from_bytes(table[8:10], "little") :]
    pages = ["utf-8"] if is_utf8(rows) else [*filter(None, declared), *_CODE_PAGES, "utf-8"]
    for page in dict.fromkeys(pages):
        with reading(".dbf"):
            dbf = io.BytesIO(table)
            records = shapefile.Reader(dbf=dbf, encoding=page, encodingErrors="replace").records()
        properties = _by_property([record.as_dict() for record in records])
        yield Layer(source, properties, partial(shapes, [record.oid for record in records]))


def _declared(cpg: bytes) -> str | None:
    """ArcGIS writes code pages as "1252", "ANSI 1251" or "88591"."""
    name = re.sub(r"^(?:ansi|oem) ?", "", cpg.decode("ascii", "ignore").strip().lower())
    name = re.sub(r"^8859-?", "iso8859-", name)
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        return None
    return name


def _by_property(records: list[dict[str, Any]]) -> dict[str, list[str]]:
    def text(value: Any) -> str:
        whole = isinstance(value, float) and value.is_integer()
        return (
            tidy(str(int(value) if whole else value))
            if isinstance(value, str | int | float)
            else ""
        )

    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [text(record.get(name)) for record in records] for name in names}
    return {name: labels for name, labels in columns.items() if any(labels)}
