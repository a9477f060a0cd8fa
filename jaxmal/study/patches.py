"""Reading a study with `[patches.NAME]`, which are places that people travel between.

A patch's keys override those that all patches share. A document is the study's nested tables,
`kind` is the class of each patch's model, and an `Expander` replaces presets with their values.
"""

import copy
from collections.abc import Callable, Mapping
from typing import Any

from jaxmal._core.errors import InputError, suggestion, within
from jaxmal.models.base import Model
from jaxmal.models.parts.covariate import Covariate
from jaxmal.models.parts.seasonality import Seasonality
from jaxmal.models.parts.travel import Gravity
from jaxmal.models.patches.model import Patches
from jaxmal.study.document import Document, assign, merge_documents, to_document
from jaxmal.study.interventions import Expander, parse_interventions
from jaxmal.study.schema import has_key, parse, usable_name
from jaxmal.study.settings import SECTIONS

# What describes the whole model, and is not copied into each patch.
_OF_THE_WHOLE = ("interventions", "seasonality", "covariate")
_NOT_IN_A_PATCH = {
    "model": "all patches have the model that is named at the top of the study.",
    "baseline": "give it once, under [baseline], as in prevalence = { town = 0.05, lake = 0.4 }.",
    "over_time": 'give it once, under [over_time], with paths such as "patches.NAME.hosts...".',
}
_GRAVITY_KEYS = ("coordinates", "away", "population_power", "distance_power", "distance_km")


def has_patches(document: Document, kind: type[Model]) -> bool:
    """Return whether a document has `[patches]`, and not a model's parameter of that name."""
    if kind is Patches:
        raise InputError(
            'model: name the model of each patch, as in model = "falciparum". The tables '
            "[patches.NAME] then make it a model of patches."
        )
    return "patches" in document and not has_key(kind, "patches")


def is_of_one_patch(document: Document, path: str) -> bool:
    """Return whether a path is in one patch's intervention, such as "interventions.town_nets"."""
    names = document["patches"] if isinstance(document["patches"], dict) else ()
    return any(path.startswith(f"interventions.{name}_") for name in names)


def list_interventions(document: Document, changes: Mapping[str, Any]) -> None:
    """Move every patch's interventions to the study's own table, and then apply `changes`.

    Each is named PATCH_NAME. One that is already in that table, and names no `patch`, is offered in
    every patch.
    """
    patches = _tables(document, "patches")
    shared = _tables(document, "interventions")
    listed = [(key, table) for key, table in shared.items() if "patch" in table]
    everywhere = {key: table for key, table in shared.items() if "patch" not in table}
    for name, patch in patches.items():
        with within(f"patches.{name}."):
            of_patch = _tables(patch, "interventions")
        both = copy.deepcopy(merge_documents(everywhere, of_patch))
        listed += [(key, table | {"patch": name}) for key, table in both.items()]
        patch.pop("interventions", None)
    interventions = document["interventions"] = {}
    for key, table in listed:
        name = f"{table['patch']}_{key.removeprefix(str(table['patch']) + '_')}"
        if name in interventions:
            raise InputError(f"interventions.{name}: is given twice.")
        interventions[name] = table
    for path, value in changes.items():
        assign(document, path, to_document(value))


def read_patches(
    document: Document, kind: type[Model], expander: Expander, finished: Callable[[Model], Model]
) -> Model:
    """Build a model of patches from a document whose other sections have been taken out.

    `finished` is applied to each patch's model once it is parsed.
    """
    tables = _tables(document, "patches")
    time_spent = document.pop("time_spent", None)
    gravity = _gravity(document.pop("gravity")) if "gravity" in document else None
    whole = {key: document.pop(key) for key in _OF_THE_WHOLE if key in document}
    del document["patches"]
    # Report an unknown shared key here, so that the error does not blame the first patch.
    for key in document:
        if not has_key(kind, key):
            parse(kind, {key: document[key]}, others=("time_spent", "gravity", *SECTIONS))
    patches = {}
    for name, table in tables.items():
        with within(f"patches.{name}."):
            for key in _NOT_IN_A_PATCH:
                if key in table:
                    raise InputError(f"{key}: {_NOT_IN_A_PATCH[key]}")
            Expander(expander.folder).expand(table, kind)
            patches[name] = finished(parse(kind, _merge_with_shared(document, table)))
    for row in time_spent if isinstance(time_spent, list) else ():
        if not isinstance(row, list) or any(isinstance(each, str | bool) for each in row):
            raise InputError("time_spent: must be a list of rows, each a list of numbers.")
    return Patches(patches, time_spent, gravity=gravity, **_parts_of_the_whole(whole))


def _parts_of_the_whole(tables: Document) -> Document:
    """Parse the seasonality, the covariate and the interventions, which span all patches."""
    kinds: Document = {"seasonality": Seasonality, "covariate": Covariate}
    parts: Document = {key: parse(x, tables[key], key) for key, x in kinds.items() if key in tables}
    parts["interventions"] = parse_interventions(tables.get("interventions", {}))
    return parts


def _merge_with_shared(shared: Document, own: Document) -> Document:
    """Lay a patch's table over the shared one. Its species or age bands replace the shared ones."""
    both = merge_documents(shared, own)
    if "ages" in own:
        both["ages"] = own["ages"]
    if isinstance(own.get("vectors"), dict) and "species" in own["vectors"]:
        both["vectors"] = both["vectors"] | {"species": own["vectors"]["species"]}
    return both


def _gravity(table: Any) -> Gravity:
    if not isinstance(table, dict):
        raise InputError(f"gravity: must be a table, not {table!r}.")
    for key in table:
        if key not in _GRAVITY_KEYS:
            raise InputError(f"gravity.{key}: unknown key. {suggestion(key, _GRAVITY_KEYS)}")
    for key in _GRAVITY_KEYS[:2]:  # The others have defaults.
        if key not in table:
            raise InputError(f"gravity.{key}: is missing.")
    with within("gravity."):
        return Gravity(**table)


def _tables(document: Document, key: str) -> dict[str, Document]:
    """Return the named tables under a key, checking that they are tables with usable names."""
    tables = document.get(key, {})
    if not (isinstance(tables, dict) and all(isinstance(x, dict) for x in tables.values())):
        raise InputError(f"{key}: must hold a table for each, as in [{key}.NAME].")
    for name in tables:
        with within(f"{key}.{name}: "):
            usable_name(name)
    return tables
