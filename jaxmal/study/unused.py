"""Keys that a study may hold, but that do nothing beside its other keys."""

import warnings
from collections.abc import Iterable
from typing import Self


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


def unused_keys(model, given):
    return []
