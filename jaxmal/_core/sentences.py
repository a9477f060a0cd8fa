"""Sentences for readers. Each is a whole English template with named blanks, and is translated.

`scripts/extract_messages.py` finds the templates by the names of these functions, so give them
literal text. docs/languages.md is the guide. A blank's format says what it holds:

    {district}         The user's own text, which is never translated.
    {cost:,.0f}        A number, which gets the language's separators.
    {reason:t}         Other text that jaxmal wrote: phrases, or numbers or dates as text.
    {measure:label}    A name that is translated if it is built in, and kept if it is the user's.

The last two matter for text that is stored in English, as notes and warnings are, and is translated
only when a page is written. `jaxmal.export.retelling` does that.
"""

import string
from typing import Any, TypeVar

from jaxmal._core.languages import current_language, formatted

TEXT, LABEL = "t", "label"
_Messages = TypeVar("_Messages")


class _Formatter(string.Formatter):
    """A formatter that writes numbers as the current language does, and leaves text alone."""

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec in ("", TEXT, LABEL):
            return str(value)
        return formatted(value, format_spec)


_FORMATTER = _Formatter()


def say(template: str, /, **blanks: object) -> str:
    """Translate a template and fill in its blanks. What fills one is never read as a template."""
    return _FORMATTER.format(translation(template), **blanks)


def say_counted(one: str, several: str, count: int, /, **blanks: object) -> str:
    """Translate and fill in a template's singular or its plural. `count` is a blank too."""
    return _FORMATTER.format(plural_translation(one, several, count), count=count, **blanks)


def translatable(messages: _Messages, /, context: str = "") -> _Messages:
    """Mark a constant's text for the catalogue, and return it in English as it is.

    It may be one string, a tuple or a dict, whose values are marked. Pass each to `translation`
    where it is shown. A `context` lets the same English have a second translation.
    """
    return messages


def translation(message: str, context: str = "") -> str:
    """Return a message in the current language, or as it is if the catalogue lacks it."""
    language = current_language()
    # gettext keeps a catalogue's header as the translation of the empty string.
    if language is None or not message:
        return message
    if context:
        return language.translations.pgettext(context, message)
    return language.translations.gettext(message)


def plural_translation(one: str, several: str, count: int) -> str:
    """Return the form of a message that the current language uses for `count`."""
    language = current_language()
    if language is None:
        return one if count == 1 else several
    return language.translations.ngettext(one, several, count)
