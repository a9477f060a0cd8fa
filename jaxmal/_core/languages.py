"""The languages of the pages and the workbook: their catalogues, numbers and dates.

Everything is in English except inside `in_language`. Babel is imported only for another language.
"""

import contextlib
import contextvars
import datetime
import functools
import gettext
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from jaxmal._core.errors import InputError

if TYPE_CHECKING:
    from babel.messages import Catalog

ENGLISH = "en"
TRANSLATED = ("fr", "pt")
LANGUAGES = (ENGLISH, *TRANSLATED)
CATALOGUES = Path(__file__).parent / "locales"


class Language:
    """A gettext catalogue, and the way in which its locale writes numbers and dates."""

    def __init__(self, catalogue: "Catalog") -> None:
        from babel import Locale, numbers
        from babel.messages.mofile import write_mo

        self.catalogue = catalogue
        self.locale = Locale.parse(catalogue.locale)
        # Compiled in memory, so that the package needs no .mo files and no step to build them.
        compiled = io.BytesIO()
        write_mo(compiled, catalogue)
        compiled.seek(0)
        self.translations = gettext.GNUTranslations(compiled)
        self.number_symbols = str.maketrans(
            {
                ",": numbers.get_group_symbol(self.locale),
                ".": numbers.get_decimal_symbol(self.locale),
                "%": numbers.format_percent(0, locale=self.locale).removeprefix("0"),
            }
        )


_current: contextvars.ContextVar[Language | None] = contextvars.ContextVar("language", default=None)


def current_language() -> Language | None:
    """Return the language that is being written, or None for English."""
    return _current.get()


def check_language(code: str) -> None:
    """Raise `InputError` unless jaxmal has a language with this code."""
    if code not in LANGUAGES:
        raise InputError(f"language: there is no {code!r}. Choose from {', '.join(LANGUAGES)}.")


def read_catalogue(code: str) -> "Catalog":
    """Read the .po file of one of the `TRANSLATED` languages."""
    from babel.messages.pofile import read_po

    with (CATALOGUES / f"{code}.po").open("rb") as file:
        return read_po(file, abort_invalid=True)


@functools.cache
def load_language(code: str) -> Language:
    """Return one of the `TRANSLATED` languages, which is read only once."""
    return Language(read_catalogue(code))


@contextlib.contextmanager
def in_language(code: str) -> Iterator[None]:
    """Write sentences, numbers and dates in a language until the block ends."""
    check_language(code)
    token = _current.set(None if code == ENGLISH else load_language(code))
    try:
        yield
    finally:
        _current.reset(token)


def language_tag() -> str:
    """Return the current language as HTML and JavaScript name it, such as "pt-PT"."""
    language = current_language()
    return ENGLISH if language is None else str(language.locale).replace("_", "-")


def local_number(english: str) -> str:
    """Give a number that was written in English, such as "1,234.5%", the local separators."""
    language = current_language()
    return english if language is None else english.translate(language.number_symbols)


def formatted(value: float, spec: str) -> str:
    """Format a number as `format` does, with the current language's separators."""
    return local_number(format(value, spec))


def month_name(day: datetime.date, short: bool = False) -> str:
    """Write a month and its year, as in "January 2027" or, if `short`, "Jan 2027"."""
    language = current_language()
    if language is None:
        return f"{day:%b %Y}" if short else f"{day:%B %Y}"
    from babel.dates import format_date, format_skeleton

    if short:
        return format_date(day, "MMM y", language.locale)
    return format_skeleton("yMMMM", day, locale=language.locale)


def date_pattern() -> str:
    """Return the order of a day's date in digits, such as "dd/MM/yyyy". English has ISO's."""
    language = current_language()
    if language is None:
        return "yyyy-MM-dd"
    return re.sub("y+", "yyyy", language.locale.date_formats["short"].pattern)


def local_date(iso: str) -> str:
    """Write an ISO day or month in the local way. Any other period, such as a week, is kept."""
    language = current_language()
    if language is None or not re.fullmatch(r"\d{4}-\d\d(-\d\d)?", iso):
        return iso
    from babel.dates import format_date

    is_month = iso.count("-") == 1
    try:
        day = datetime.date.fromisoformat(f"{iso}-01" if is_month else iso)
    except ValueError:
        return iso
    return format_date(day, "MM/yyyy" if is_month else date_pattern(), language.locale)
