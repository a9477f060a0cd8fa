"""The checks that each intervention suits the model that it is given to."""

from collections.abc import Callable, Collection, Iterable, Iterator

from jaxmal._core.errors import suggestion
from jaxmal.interventions.effects import AGAINST_RELAPSES
from jaxmal.interventions.schedule import Interventions
from jaxmal.interventions.strata import PERSONAL_EFFECTS


def effect_faults(
    interventions: Interventions,
    model_name: str,
    supported: Collection[str],
    *,
    has_hypnozoites: bool,
    takes_medicines: bool,
    has_settings: bool,
) -> Iterator[str]:
    """Yield a message for each effect that the model cannot act on, the most specific first.

    `supported` are the keys of the effects that it takes. The flags say whether its infections
    relapse, whether drugs and vaccines can act on it, and whether it tells bites outdoors, indoors
    and in bed apart, as an intervention that `protects` only "indoors" or "in_bed" needs.
    """
    effects = [(name, key) for name, each in interventions.items() for key in each.effects()]
    for name, key in effects:
        if key in AGAINST_RELAPSES and not has_hypnozoites:
            yield f'interventions.{name}.{key}: only model = "vivax" takes it.'
    for name, intervention in interventions.items():
        if intervention.is_medicine and not takes_medicines:
            yield (
                f"interventions.{name}: the {model_name} model has no vaccines, treated_share or "
                'drugs that clear infections. Use model = "falciparum".'
            )
    for name, key in effects:
        if key not in supported:
            yield (
                f"interventions.{name}.{key}: the {model_name} model has nothing for it to act on. "
                f"It takes: {', '.join(sorted(supported))}."
            )
    for name, intervention in interventions.items():
        if intervention.protects is not None and not has_settings:
            yield (
                f"interventions.{name}.protects: the {model_name} model does not say where its "
                "mosquitoes bite. Give exposure in its place."
            )


def targeting_faults(
    interventions: Interventions, group_labels: Callable[[], Iterable[tuple[str, ...]]]
) -> Iterator[str]:
    """Yield a message for each intervention that is aimed at people whom it cannot be for.

    The model is of one place, so it has no `patch` to aim at. `group_labels()` lists, for each part
    of its population, the names by which an intervention's `groups` may call that part.
    """
    for name, intervention in interventions.items():
        if not intervention.groups:
            continue
        place = f"interventions.{name}.groups"
        known = dict.fromkeys(label for labels in group_labels() for label in labels)
        area_wide = sorted(set(intervention.effects()) - set(PERSONAL_EFFECTS))
        if not known:
            yield f"{place}: this model has no host groups."
        elif unknown := [group for group in intervention.groups if group not in known]:
            yield f"{place}: no group {unknown[0]!r}. {suggestion(unknown[0], known)}"
        elif area_wide and not intervention.is_medicine:
            yield f"{place}: {area_wide[0]} acts on all mosquitoes, so it cannot be for one group."
    for name, intervention in interventions.items():
        if intervention.patch is not None:
            yield f"interventions.{name}.patch: this model has no patches."
