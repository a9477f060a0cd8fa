"""Keys that a study may hold, but that do nothing beside its other keys."""

import dataclasses
import warnings
from collections.abc import Collection, Iterable, Iterator
from typing import Any, Self

from jaxmal._core.parameters import is_traced
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.resistance import KILLING
from jaxmal.models.base import Model
from jaxmal.models.parts.people import UnequalBiting
from jaxmal.models.parts.species import Mosquitoes
from jaxmal.study.document import Document


class Unused(str):
    """A note that a key has no effect. The study still opens, as it always has."""

    __slots__ = ()

    def __new__(cls, path: str, cause: str | None = None) -> Self:
        # Copying and pickling pass the finished text back in.
        return super().__new__(cls, path if cause is None else f"{path} has no effect: {cause}.")


def warn_of_unused(notes: Iterable[str]) -> None:
    """Warn at the line that called a public function. Commands print their notes instead."""
    for note in notes:
        if isinstance(note, Unused):
            warnings.warn(str(note), UserWarning, stacklevel=3)


def unused_keys(model: Model, given: Collection[str]) -> list[Unused]:
    """Notes on the `given` paths of a model that change nothing."""
    if is_traced(model):
        return []
    places = (
        {f"patches.{name}.": x for name, x in getattr(model, "patches", {}).items()}
        if model.patch_names()
        else {"": model}
    )
    found = [
        Unused(prefix + path, cause)
        for prefix, place in places.items()
        for path, cause in _of_a_place(place)
        if {path, prefix + path} & {*given}
    ]
    for name, each in model.interventions.items():
        paths = ((f"interventions.{name}.{key}", cause) for key, cause in _of_an_intervention(each))
        found += [Unused(path, cause) for path, cause in paths if path in given]
    if (
        model.covariate
        and not model.covariate.drives_abundance
        and _is_set(model.covariate, "lag_days")
    ):
        found.append(Unused("covariate.lag_days", "temperature sets the incubation with no lag"))
    return found


def unused_in_table(
    name: str, table: Document, product: Document, rounds: list[Document]
) -> Iterator[Unused]:
    """Notes on the keys of an intervention that never become parameters.

    `product` is what its preset supplies, and `rounds` are as they were written.
    """
    place, cycle = f"interventions.{name}", table.get("cycle")
    counts_nets = any("nets_handed_out" in x or "preset" in x for x in rounds)
    if (
        "users_per_net" in table
        and not counts_nets
        and "net_delivery" not in product.get("supplies", ())
    ):
        yield Unused(f"{place}.users_per_net", "it needs a net preset, or nets_handed_out")
    if "patients_per_person" in table and {"cost", "supplies"} & {*table}:
        yield Unused(f"{place}.patients_per_person", "it only sets the cost, which is given")
    if (
        isinstance(cycle, dict)
        and "days_between" in cycle
        and cycle.get("rounds_each_time", 1) == 1
    ):
        yield Unused(f"{place}.cycle.days_between", "it needs rounds_each_time")


def _of_a_place(model: Model) -> Iterator[tuple[str, str]]:
    vectors, biting = getattr(model, "vectors", None), getattr(model, "biting", None)
    if isinstance(vectors, Mosquitoes):
        if vectors.temperature is not None or (model.covariate and model.covariate.is_temperature):
            if _is_set(vectors, "incubation_days"):
                yield "vectors.incubation_days", "the temperature sets the incubation period"
        else:
            for key in ("degree_days", "threshold_temperature"):
                if _is_set(vectors, key):
                    yield f"vectors.{key}", "it needs a temperature"
    if (
        isinstance(biting, UnequalBiting)
        and biting.classes == 1
        and _is_set(biting, "log_variance")
    ):
        yield "biting.log_variance", "with one class, everyone is bitten alike"


def _of_an_intervention(own: Intervention) -> Iterator[tuple[str, str]]:
    fades = any(each.fading is not None for each in (own, *own.rounds))
    if own.faded_repel is not None and not (fades and own.repel is not None):
        yield "faded_repel", "it needs repel and fading"
    if own.booster_coverage is not None and not own.booster_months:
        yield "booster_coverage", "there are no booster_months"
    if own.renewed_every_years is not None and not (
        fades or own.wears_off or own.is_dosed or own.round_cost is not None or own.rounds
    ):
        yield "renewed_every_years", "it needs fading, retention or a round_cost"
    followed = any(each.net_type and each.resistance is None for each in own.rounds)
    if own.resistance is not None and not (
        own.net_type or followed or any(own.effect(x) for x in KILLING)
    ):
        yield "resistance", "this product kills no mosquitoes"
    for number, each in enumerate(own.rounds, start=1):
        if each.supplies_growth is not None and each.round_cost is None:
            yield f"rounds.{number}.supplies_growth", "it goes with the round's own round_cost"


def _is_set(node: Any, key: str) -> bool:
    """Whether a field differs from its default. A saved study spells out even those that do not."""
    default = next(each.default for each in dataclasses.fields(node) if each.name == key)
    return bool(getattr(node, key) != default)
