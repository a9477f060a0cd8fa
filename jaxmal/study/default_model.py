"""Which model a study gets if it names none, and that model's defaults."""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.models.base import model_class
from jaxmal.study import defaults
from jaxmal.study.document import Document, merge_documents, paths_in
from jaxmal.study.schema import has_key


def with_default_model(
    document: Document, changes: Mapping[str, Any]
) -> tuple[Document, list[str]]:
    """Lay a document over its model's default values, and return it with any notes.

    A document that names no model gets the default one, unless `changes` name another. A document
    is left as it is if it names a model that has to be written out in full.
    """
    named = document.get("model", defaults.MODEL)
    if named != defaults.MODEL and not model_class(changes.get("model", named)).sized_from_data:
        return document, []
    changed = [path for key, value in changes.items() for path in paths_in(value, f"{key}.")]
    paths = [*paths_in(document), *changed, *document["priors"]]
    notes = []
    name = changes.get("model", document.get("model"))
    if name is None:
        groups = document.get("groups", {})
        if "stages" in document or not isinstance(groups, dict) or {*groups} - {defaults.GROUP}:
            raise InputError(
                'model: is missing. Begin with a line such as model = "questing-resting".'
            )
        name = defaults.MODEL
        if earlier_parameters(paths):
            name = defaults.EARLIER_MODEL
            notes.append(earlier_model_note(paths))
    base = defaults.model_document(model_class(name).name)
    if "vectors" in base and "vectors.preset" in paths:
        base["vectors"] = {"recruitment": base["vectors"]["recruitment"]}
    if isinstance(document.get("ages"), dict):
        base.pop("ages", None)
    return merge_documents(base, document) | {"model": name}, notes


def earlier_parameters(paths: Iterable[str]) -> list[str]:
    """Return the paths that the former default model has, and today's default lacks."""
    current = model_class(defaults.MODEL)
    former = model_class(defaults.EARLIER_MODEL)
    return [path for path in paths if has_key(former, path) and not has_key(current, path)]


def earlier_model_note(paths: Iterable[str]) -> str:
    """Return the note that says which of these paths called for the former default model."""
    return say(
        "This uses the {model} model, since the default, {default}, has no {path}. The {model} "
        "model overstates what interventions do, so leave that parameter out before you plan.",
        model=defaults.EARLIER_MODEL,
        default=defaults.MODEL,
        path=earlier_parameters(paths)[0],
    )
