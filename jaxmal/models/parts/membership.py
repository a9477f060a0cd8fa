"""Which of a model's groups and age bands a user's name stands for."""

from collections.abc import Callable, Iterable, Sequence

from jaxmal._core.errors import InputError, suggestion
from jaxmal._core.parameters import Limit
from jaxmal.interventions.intervention import Intervention
from jaxmal.interventions.strata import PERSONAL_EFFECTS


def group_membership(group: str | None, cells: Sequence[str], place: str) -> tuple[bool, ...]:
    """Flag which of a model's `cells`, such as "town.under5", belong to `group`.

    `group` names a group or an age band, or several joined by +. None is everyone. `place` begins
    the message if a name is unknown.
    """
    known = dict.fromkeys(part for cell in cells for part in cell.split("."))
    if group is None or (group not in known and group.casefold() in ("all", "everyone")):
        return (True,) * len(cells)
    names = [group] if group in known else [name.strip() for name in group.split("+")]
    for name in names:
        if name not in known:
            raise InputError(
                f"{place}: the model has no group or age band {name!r}. {suggestion(name, known)}"
                " Join several with +."
            )
    return tuple(bool({*names} & {*cell.split(".")}) for cell in cells)


def offer_limit(
    name: str, intervention: Intervention, cells: Callable[[], Iterable[tuple[str, ...]]]
) -> Limit:
    """Return the rule that an intervention names only groups that it can be offered to.

    `cells` returns the names of each part of the population. An effect on all mosquitoes cannot be
    for one group.
    """
    if not intervention.groups:
        return Limit(True, str)
    place = f"interventions.{name}.groups"
    known = dict.fromkeys(name for names in cells() for name in names)
    if unknown := [group for group in intervention.groups if group not in known]:
        hint = suggestion(unknown[0], known)
        return Limit(False, lambda: f"{place}: no group {unknown[0]!r}. {hint}")
    area_wide = sorted(set(intervention.effects()) - set(PERSONAL_EFFECTS))
    return Limit(
        intervention.is_medicine or not area_wide,
        lambda: f"{place}: {area_wide[0]} acts on all mosquitoes, so it cannot be for one group.",
    )
