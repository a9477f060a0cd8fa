"""Tidying, comparing and listing text."""

import unicodedata
from collections.abc import Iterable

from jaxmal._core.sentences import say, translatable

AND_MORE = translatable("{items} and {count:,} more")
# The phrases that `" and ".join` and `" or ".join` make in a note.
translatable(("{one:t} and {other:t}", "{one:t} or {other:t}"))
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


def tidy(text: str) -> str:
    """Return text without padding, doubled spaces or invisible characters."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_INVISIBLE)
    return " ".join(text.split())


def fold(text: str) -> str:
    """Return the form in which names are compared: tidy, in lower case and without accents."""
    text = tidy(text).casefold()
    if text.isascii():
        return text
    letters = unicodedata.normalize("NFKD", text.replace("’", "'"))
    return "".join(letter for letter in letters if not "\u0300" <= letter <= "\u036f")


def place_key(name: str) -> str:
    """Return a place's folded name without final punctuation, to group its spellings by."""
    return fold(name).rstrip(".,;:")


def quoted(text: str, most: int = 70) -> str:
    """Quote a user's text for a message, on one line and in at most `most` characters."""
    return repr(text if len(text) <= most else text[: most - 3] + "...")


def listed(items: Iterable[str], most: int = 6) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    items = list(items)
    shown = ", ".join(items[:most])
    return say(AND_MORE, items=shown, count=len(items) - most) if len(items) > most else shown


def counted(number: int, noun: str) -> str:
    """Return a number with its noun in the singular or the plural, as in "1,200 places"."""
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def capital(words: str) -> str:
    """Capitalise the first letter. Unlike `str.capitalize`, leave the others alone."""
    return words[:1].upper() + words[1:]
