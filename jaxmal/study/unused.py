"""Finding the keys that a study may hold, but that have no effect given its other keys."""

import dataclasses
import warnings
from collections.abc import Collection, Iterable, Iterator
from typing import Any, Self

from jaxmal._core.parameters import is_traced
from jaxmal._core.sentences import say
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.resistance import KILLING_EFFECTS
from jaxmal.models.base import Model
from jaxmal.models.parts.people import UnequalBiting
from jaxmal.models.parts.species import Mosquitoes
from jaxmal.study.document import Document


class Unused(str):
    """A note that a key has no effect. It is a warning, and the study still opens."""

    __slots__ = ()

    def __new__(cls, path: str, cause: str | None = None) -> Self:
        # Copying and pickling pass the finished text back in.
        if cause is None:
            return super().__new__(cls, path)
        return super().__new__(cls, say("{path} has no effect: {cause:t}.", path=path, cause=cause))


def warn_of_unused(notes: Iterable[str]) -> None:
    """Warn of each `Unused` note, at the line that called a public function.

    Commands print their notes instead.
    """
    for note in notes:
        if isinstance(note, Unused):
            warnings.warn(str(note), UserWarning, stacklevel=3)


def unused_keys(model: Model, given: Collection[str]) -> list[Unused]:
    """Return a note for each of the `given` paths that changes nothing in this model."""
    if is_traced(model):
        return []
    places = {"": model}
    if model.patch_names():
        places = {f"patches.{name}.": x for name, x in getattr(model, "patches", {}).items()}
    notes = [
        Unused(prefix + path, cause)
        for prefix, place in places.items()
        for path, cause in _unused_in_place(place)
        if {path, prefix + path} & {*given}
    ]
    for name, intervention in model.interventions.items():
        for key, cause in _unused_in_intervention(intervention):
            if (path := f"interventions.{name}.{key}") in given:
                notes.append(Unused(path, cause))
    covariate = model.covariate
    if covariate and not covariate.drives_abundance and _is_set(covariate, "lag_days"):
        cause = say("temperature sets the incubation with no lag")
        notes.append(Unused("covariate.lag_days", cause))
    return notes


def unused_in_table(
    name: str, table: Document, product: Document, rounds: list[Document]
) -> Iterator[Unused]:
    """Yield notes on the unused keys of an intervention's table that never become parameters.

    `product` is what its preset supplies, and `rounds` are as they were written.
    """
    place = f"interventions.{name}"
    cycle = table.get("cycle")
    counts_nets = any("nets_handed_out" in x or "preset" in x for x in rounds)
    if (
        "users_per_net" in table
        and not counts_nets
        and "net_delivery" not in product.get("supplies", ())
    ):
        yield Unused(f"{place}.users_per_net", say("it needs a net preset, or nets_handed_out"))
    if "patients_per_person" in table and {"cost", "supplies"} & {*table}:
        yield Unused(f"{place}.patients_per_person", say("it only sets the cost, which is given"))
    if (
        isinstance(cycle, dict)
        and "days_between" in cycle
        and cycle.get("rounds_each_time", 1) == 1
    ):
        yield Unused(f"{place}.cycle.days_between", say("it needs rounds_each_time"))


def _unused_in_place(model: Model) -> Iterator[tuple[str, str]]:
    """Yield the path and the cause of each idle setting of one place's mosquitoes and biting."""
    vectors = getattr(model, "vectors", None)
    biting = getattr(model, "biting", None)
    if isinstance(vectors, Mosquitoes):
        if vectors.temperature is not None or (model.covariate and model.covariate.is_temperature):
            if _is_set(vectors, "incubation_days"):
                yield "vectors.incubation_days", say("the temperature sets the incubation period")
        else:
            for key in ("degree_days", "threshold_temperature"):
                if _is_set(vectors, key):
                    yield f"vectors.{key}", say("it needs a temperature")
    if (
        isinstance(biting, UnequalBiting)
        and biting.classes == 1
        and _is_set(biting, "log_variance")
    ):
        yield "biting.log_variance", say("with one class, everyone is bitten alike")


def _unused_in_intervention(intervention: Intervention) -> Iterator[tuple[str, str]]:
    """Yield the key and the cause of each idle setting of an intervention."""
    fades = any(each.fading is not None for each in (intervention, *intervention.rounds))
    if intervention.faded_repel is not None and not (fades and intervention.repel is not None):
        yield "faded_repel", say("it needs repel and fading")
    if intervention.booster_coverage is not None and not intervention.booster_months:
        yield "booster_coverage", say("there are no booster_months")
    if intervention.renewed_every_years is not None and not (
        fades
        or intervention.wears_off
        or intervention.is_dosed
        or intervention.round_cost is not None
        or intervention.rounds
    ):
        yield "renewed_every_years", say("it needs fading, retention or a round_cost")
    followed = any(each.net_type and each.resistance is None for each in intervention.rounds)
    if intervention.resistance is not None and not (
        intervention.net_type or followed or any(intervention.effect(x) for x in KILLING_EFFECTS)
    ):
        yield "resistance", say("this product kills no mosquitoes")
    for number, each in enumerate(intervention.rounds, start=1):
        if each.supplies_growth is not None and each.round_cost is None:
            yield f"rounds.{number}.supplies_growth", say("it goes with the round's own round_cost")


def _is_set(node: Any, key: str) -> bool:
    """Return whether a field differs from its default. A saved study lists defaults too."""
    default = next(each.default for each in dataclasses.fields(node) if each.name == key)
    return bool(getattr(node, key) != default)
