"""Which of a model's groups and age bands a user's name stands for."""

from collections.abc import Sequence

from jaxmal._core.errors import InputError, suggestion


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
