"""The errors that bad input and failed solves raise, and help with wording them."""

import contextlib
import difflib
from collections.abc import Iterable, Iterator


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the place and the cause."""


@contextlib.contextmanager
def within(place: str) -> Iterator[None]:
    """Put `place` in front of the message of any `InputError` that the block raises.

    A place that ends in a dot is the start of a key: "gravity." and "away: ..." give
    "gravity.away: ...". A message with a space before its first colon begins with no key, so it
    gets "gravity: " instead.
    """
    try:
        yield
    except InputError as error:
        message = str(error)
        if place.endswith(".") and " " in message.split(":")[0]:
            place = f"{place[:-1]}: "
        raise InputError(place + message) from None


def suggestion(name: str, known: Iterable[str], most: int = 12) -> str:
    """Return a sentence that offers the nearest known name, or else lists up to `most` of them."""
    names = list(known)
    nearest = difflib.get_close_matches(name, names, n=1)
    if nearest:
        return f"Did you mean {nearest[0]!r}?"
    if not names:
        return "There are none to choose from."
    rest = f" and {len(names) - most} more" if len(names) > most else ""
    return f"Choose from: {', '.join(names[:most])}{rest}."


class SolverError(RuntimeError):
    """No trustworthy answer was found. Under `jit`, which cannot raise, the result is NaN."""
