"""Translating text that was stored in English, such as notes, warnings and assumptions.

That text is written long before a language is chosen, and is kept in tables, in summary.json and in
CSV files that programs read. So a page finds again the templates that made it, and fills in their
translations: "Read 12 surveys." is matched to "Read {count:,} surveys.". A blank may hold further
messages, which are matched in turn. Where there are several readings, the one whose templates
account for the most letters wins. Text that matches none, such as an older version's, is kept.
"""

import functools
import re
import string
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from jaxmal._core.languages import Language, current_language, local_date, local_number
from jaxmal._core.sentences import LABEL, TEXT, plural_translation, translation
from jaxmal.data.text import AND_MORE, capital

_NUMBER = r"[-+]?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]\d+)?%?"
_QUOTED = r"'[^']*'|\"[^\"]*\""
# A quoted name is tried whole, so that the words in it do not end its blank.
_WORDS = f"{_QUOTED}|.+?"
_BETWEEN_SENTENCES = r"(?:(?<=\.)|(?<=\.\))) "
_BETWEEN_PHRASES = rf"[,;] |{_BETWEEN_SENTENCES}"
# A template with fewer letters than this, such as "{name} to {district}", fits almost any text.
_DISTINCTIVE = 6
# The search grows with the square of the number of pieces. Only a very odd name has so many.
_MOST_PIECES = 150


class _Reading(NamedTuple):
    """One way to translate some text, and how many of the English `letters` it accounts for.

    It is `exact` if it has no blank of free text, which could have matched anything.
    """

    text: str
    letters: int = 0
    exact: bool = True


class _Template(NamedTuple):
    """A message of the catalogue, as a pattern.

    Attributes:
        forms: The English message, and its plural if it has one.
        longest_part: The longest text between its blanks, which rules most templates out quickly.
        specs: The format of each blank, by name.
    """

    forms: tuple[str, ...]
    pattern: re.Pattern[str]
    longest_part: str
    letters: int
    specs: dict[str, str]


def retell(english: str) -> str:
    """Return stored English text in the current language."""
    if current_language() is None or len(re.findall(r"[.,;:] ", english)) > _MOST_PIECES:
        return english
    reading = _in_pieces(english, _BETWEEN_SENTENCES, _sentence)
    return english if reading is None else reading.text


def _best(readings: Iterable[_Reading | None]) -> _Reading | None:
    return max(filter(None, readings), key=lambda reading: reading.letters, default=None)


def _in_pieces(
    english: str, separator: str, read: Callable[[str], _Reading | None]
) -> _Reading | None:
    """Cut a text at some of its separators, so that `read` makes the most of the pieces.

    A message may itself hold a separator, and so may a name such as "St. Peters".
    """
    gaps = [gap.span() for gap in re.finditer(separator, english)]
    # By the place where a piece may start: the best reading of all that comes before it.
    best = {0: _Reading("")}
    for end, next_start in [*gaps, (len(english), len(english))]:
        readings = []
        for start, before in best.items():
            if piece := read(english[start:end]):
                text = before.text + piece.text + english[end:next_start]
                letters = before.letters + piece.letters
                readings.append(_Reading(text, letters, before.exact and piece.exact))
        if so_far := _best(readings):
            best[next_start] = so_far
    return so_far


def _sentence(english: str) -> _Reading:
    """Read a message, and keep text as it is if it is not clearly one."""
    reading = _message(english, current_language())
    if reading and (reading.exact or reading.letters >= _DISTINCTIVE):
        # The extra letter keeps one sentence from being read as a blank of the next.
        return reading._replace(letters=reading.letters + 1)
    return _Reading(english, exact=False)


def _phrase(english: str) -> _Reading | None:
    """Read a message, or a number, period or quoted name, which counts as one letter."""
    if re.fullmatch(_NUMBER, english):
        return _Reading(local_number(english), 1)
    if re.fullmatch(rf"{_QUOTED}|\d[\w/-]*", english):
        return _Reading(local_date(english), 1)
    return _message(english, current_language())


@functools.lru_cache(2**14)
def _message(english: str, language: Language) -> _Reading | None:
    """Read text that one template made, whose first letter may have changed its case."""
    swapped = english[:1].swapcase() + english[1:]
    readings = [_filled(template, match) for template, match in _matches(english, language)]
    for template, match in _matches(swapped, language):
        if not template.forms[0].startswith("{") and (reading := _filled(template, match)):
            text = capital(reading.text) if english[:1].isupper() else reading.text
            readings.append(reading._replace(text=text))
    return _best(readings)


def _matches(english: str, language: Language) -> Iterator[tuple[_Template, re.Match[str]]]:
    for template in _templates(language):
        if template.longest_part in english and (match := template.pattern.fullmatch(english)):
            yield template, match


def _filled(template: _Template, match: re.Match[str]) -> _Reading | None:
    """Fill in a template's translation, from the English that was in each of its blanks."""
    found = {name: _blank(match[name], spec) for name, spec in template.specs.items()}
    if template.letters < _DISTINCTIVE and None in found.values():
        return None
    blanks = {name: each or _Reading(match[name], exact=False) for name, each in found.items()}
    if len(template.forms) == 1:
        translated = translation(template.forms[0])
    else:
        count = int(match.groupdict().get("count", "1").replace(",", ""))
        translated = plural_translation(template.forms[0], template.forms[1], count)
    return _Reading(
        _fill(translated, {name: each.text for name, each in blanks.items()}),
        template.letters + sum(each.letters for each in blanks.values()),
        all(each.exact for each in blanks.values()),
    )


def _blank(english: str, spec: str) -> _Reading | None:
    """Read what was in a blank. None means that it should be jaxmal's text, but is not.

    The blank's format, `spec`, is that of a number, `LABEL` for a name that may be built in, `TEXT`
    for jaxmal's own phrases, or "" for the user's own text.
    """
    if spec == LABEL:
        known = translation(english) != english
        return _Reading(translation(english), _letters(english) * known, exact=known)
    if spec not in ("", TEXT):
        return _Reading(local_number(english))
    cut_short = re.fullmatch(r"(.+) and ([\d,]+) more", english, re.DOTALL)
    if cut_short and (items := _blank(cut_short[1], spec)):
        blanks = {"items": items.text, "count": local_number(cut_short[2])}
        return items._replace(text=_fill(translation(AND_MORE), blanks))
    if spec != TEXT:
        return _Reading(english, exact=False)
    phrases = _in_pieces(english, _BETWEEN_PHRASES, _phrase)
    # Only some of the funders in "A in year 1 + B" have a phrase around their names.
    return _best([phrases, _in_pieces(english, r" \+ ", _sentence) if " + " in english else None])


@functools.cache
def _templates(language: Language) -> list[_Template]:
    """Return a template for each form of each message that is written outside `jaxmal.export`."""
    templates = []
    for message in language.catalogue:
        if not all(path.startswith("jaxmal/export/") for path, _ in message.locations):
            forms = (message.id,) if isinstance(message.id, str) else tuple(message.id)
            templates += [_template(form, forms) for form in forms]
    return templates


def _template(form: str, forms: tuple[str, ...]) -> _Template:
    pattern, parts, specs = "", [], dict[str, str]()
    for part, name, spec, _ in string.Formatter().parse(form):
        parts.append(part)
        pattern += re.escape(part)
        if name in specs:
            pattern += f"(?P={name})"
        elif name:
            specs[name] = spec or ""
            pattern += f"(?P<{name}>{_WORDS if spec in ('', TEXT, LABEL) else _NUMBER})"
    compiled = re.compile(pattern, re.DOTALL)
    return _Template(forms, compiled, max(parts, key=len), _letters("".join(parts)), specs)


def _letters(text: str) -> int:
    return sum(map(str.isalpha, text))


def _fill(template: str, blanks: dict[str, str]) -> str:
    """Fill in blanks that are text already, whatever formats the template gives them."""
    parts = string.Formatter().parse(template)
    return "".join(part + (blanks[name] if name else "") for part, name, _, _ in parts)
