"""Which model a study gets if it names none, and the values that it need not then write out.

A document is a study's nested tables. The older models have no defaults in their classes, so those
that a fit to routine data needs are here. A new model has its own, and needs nothing in this file.

A class that is `sized_from_data`, as the falciparum and vivax models are, lets a fit take its
population and imports from the data. A study that names any other model must write it out in full.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from jaxmal._core.errors import InputError
from jaxmal._core.sentences import say
from jaxmal.models.base import model_class
from jaxmal.study.defaults import GROUP
from jaxmal.study.document import Document, merge_documents, paths_in
from jaxmal.study.schema import has_key

# EARLIER_MODEL is the default for a study that names a parameter which only that model has.
MODEL, EARLIER_MODEL = "falciparum", "immune"


def with_default_model(
    document: Document, changes: Mapping[str, Any]
) -> tuple[Document, list[str]]:
    """Lay a document over its model's default values, and return it with any notes.

    A document that names no model gets the default one, unless `changes` name another. One whose
    model must be written out in full is left as it is.
    """
    named = document.get("model", MODEL)
    if named != MODEL and not model_class(changes.get("model", named)).sized_from_data:
        return document, []
    changed = [path for key, value in changes.items() for path in paths_in(value, f"{key}.")]
    paths = [*paths_in(document), *changed, *document["priors"]]
    notes = []
    name = changes.get("model", document.get("model"))
    if name is None:
        groups = document.get("groups", {})
        # Stages, or any host group but the default one, belong to a model that has to be named.
        if "stages" in document or not isinstance(groups, dict) or {*groups} - {GROUP}:
            raise InputError(
                'model: is missing. Begin with a line such as model = "questing-resting".'
            )
        name = MODEL
        if earlier_parameters(paths):
            name = EARLIER_MODEL
            notes.append(earlier_model_note(paths))
    base = model_document(model_class(name).name)
    # A species' preset and a study's own age bands replace the defaults, and are not merged in.
    if "vectors" in base and "vectors.preset" in paths:
        base["vectors"] = {"recruitment": base["vectors"]["recruitment"]}
    if isinstance(document.get("ages"), dict):
        base.pop("ages", None)
    return merge_documents(base, document) | {"model": name}, notes


def earlier_parameters(paths: Iterable[str]) -> list[str]:
    """Return the paths that the former default model has, and today's default lacks."""
    current = model_class(MODEL)
    former = model_class(EARLIER_MODEL)
    return [path for path in paths if has_key(former, path) and not has_key(current, path)]


def earlier_model_note(paths: Iterable[str]) -> str:
    """Return the note that says which of these paths called for the former default model."""
    return say(
        "This uses the {model} model, since the default, {default}, has no {path}. The {model} "
        "model overstates what interventions do, so leave that parameter out before you plan.",
        model=EARLIER_MODEL,
        default=MODEL,
        path=earlier_parameters(paths)[0],
    )


def model_document(name: str) -> Document:
    """Return a built-in model's default values for routine data, as a document.

    It holds only the model's name if there are none to add.
    """
    if model_class(name).sized_from_data:
        return {"model": name, "importation": {"rate": 0.0}}
    if name == "staged-importation":
        return _staged()
    document = _immune()
    if name in ("questing-resting", "bed-net"):
        del document["groups"][GROUP]["exit_rate"]
        return {"model": name} | {x: document[x] for x in ("vectors", "groups", "importation")}
    return document if name == EARLIER_MODEL else {"model": name}


def _staged() -> Document:
    """Return a staged-importation model with one stage and the immune model's rates."""
    return {
        "model": "staged-importation",
        "hosts": {
            "recruitment": 1.3,
            "death_rate": 1.3e-4,
            "incubation_rate": 0.0833,
            "host_infection_probability": 0.55,
            "exposed_arrival_share": 0.001,
        },
        "vectors": {
            "bite_rate": 1 / 3,
            "recruitment": 1000.0,
            "death_rate": 0.132,
            "incubation_rate": 0.1,
        },
        "stages": {"infected": {"recovery_rate": 0.004, "vector_infection_probability": 0.068}},
    }


def _immune() -> Document:
    """Return an immune model whose vector is Anopheles gambiae, on a three-day feeding cycle."""
    return {
        "model": "immune",
        "vectors": {
            "attempt_rate": 1.6,
            "resting_exit_rate": 0.43,
            "recruitment": 1000.0,
            "death_rate": 0.132,
            "incubation_cycles": 3,
        },
        "groups": {
            GROUP: {
                "size": 10_000.0,
                "recovery_rate": 0.004,
                "feed_probability": 0.9,
                "kill_probability": 0.0,
                "host_infection_probability": 0.55,
                "vector_infection_probability": 0.068,
                "exit_rate": 1.3e-4,
            }
        },
        "ages": {"under5": {"years": 5.0}, "school_age": {"years": 10.0}, "adults": {}},
        "hosts": {
            "incubation_rate": 0.0833,
            "clinical_exit_rate": 0.2,
            "clinical_share": 0.792,
            "treated_share": 0.28,
            "treated_infectivity": 0.32,
            "asymptomatic_infectivity": 0.24,
        },
        "immunity": {
            "waning_rate": 9.13e-5,
            "scale": 12.0,
            "infection_power": 0.56,
            "illness_power": 0.44,
            "undetected_share": 0.16,
        },
        "importation": {"rate": 0.0},
    }
