"""Translating text that was stored in English, such as notes, warnings and assumptions.

That text is written long before a language is chosen, and is kept in tables, in summary.json and in
CSV files that programs read. So a page finds again the templates that made it, and fills in their
translations. Text that matches no template, such as an older version's note, stays as it is.
"""

import functools
import re
import string
from collections.abc import Iterator
from typing import NamedTuple

from jaxmal._core.languages import Language, current_language, local_date, local_number
from jaxmal._core.sentences import LABEL, TEXT, plural_translation, translation
from jaxmal.data.text import AND_MORE
from jaxmal.export.formatting import capital

_NUMBER = r"[-+]?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?(?:e[-+]\d+)?%?"
_QUOTED = r"'[^']*'|\"[^\"]*\""
# A quoted name is tried whole, so that the words in it do not end its blank.
_WORDS = f"{_QUOTED}|.+?"
_QUOTED_OR_PERIOD = re.compile(rf"{_QUOTED}|\d[\w/-]*")
_AND_MORE = re.compile(r"(.+) and ([\d,]+) more", re.DOTALL)
_BETWEEN_SENTENCES = re.compile(r"(?:(?<=\.)|(?<=\.\))) ")
_BETWEEN_PHRASES = re.compile(rf"[,;] |{_BETWEEN_SENTENCES.pattern}")
_BETWEEN_NAMES = re.compile(r" \+ ")
# A template with fewer letters than this, such as "{name} to {district}", fits almost any text.
_DISTINCTIVE = 6
# The search grows with the square of the number of pieces. Only a very odd name has so many.
_MOST_PIECES = 150


def retell(english: str) -> str:
    """Return stored English text in the current language."""
    language = current_language()
    if language is None or len(re.findall(r"[.,;:] ", english)) > _MOST_PIECES:
        return english
    return _reteller(language).sentences(english)


class _Retold(NamedTuple):
    """One way to read some text.

    Attributes:
        letters: How many of the English letters its templates account for. The most wins.
        exact: Whether it has no blank of free text, which could have matched anything.
    """

    letters: int
    text: str
    exact: bool = True


class _Template(NamedTuple):
    """A stored message, as a pattern.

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


def _templates_of(language: Language) -> Iterator[_Template]:
    """Yield a pattern for each form of each message that is written outside this package."""
    for message in language.catalogue:
        if all(path.startswith("jaxmal/export/") for path, _ in message.locations):
            continue
        forms = (message.id,) if isinstance(message.id, str) else tuple(message.id)
        for form in forms:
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
            yield _Template(forms, compiled, max(parts, key=len), _letters("".join(parts)), specs)


class _Reteller:
    """Finds the reading of a text whose templates account for the most of its letters."""

    def __init__(self, language: Language) -> None:
        self._templates = list(_templates_of(language))
        self._one_template = functools.lru_cache(2**14)(self._best_template)

    def sentences(self, english: str) -> str:
        """Retell one or more sentences, keeping each that is not recognised."""
        retold = self._pieces(english, _BETWEEN_SENTENCES, keep_unknown=True)
        return english if retold is None else retold.text

    def _pieces(
        self, english: str, separator: re.Pattern[str], keep_unknown: bool
    ) -> _Retold | None:
        """Cut a text at some of its separators so that each piece is one message.

        A message may itself hold a separator, and so may a name such as "St. Peters".
        """
        gaps = list(separator.finditer(english))
        starts = [0, *(gap.end() for gap in gaps)]
        ends = [*(gap.start() for gap in gaps), len(english)]
        # By piece: the best reading of all that comes before it, with the separator.
        best = {0: _Retold(0, "")}
        for last, end in enumerate(ends):
            gap = gaps[last][0] if last < len(gaps) else ""
            readings = []
            for first, before in best.items():
                text = english[starts[first] : end]
                piece = self._sentence(text) if keep_unknown else self._phrase(text)
                if piece is not None:
                    letters, exact = before.letters + piece.letters, before.exact and piece.exact
                    readings.append(_Retold(letters, before.text + piece.text + gap, exact))
            if readings:
                best[last + 1] = max(readings, key=lambda each: each.letters)
        return best.get(len(ends))

    def _sentence(self, english: str) -> _Retold:
        retold = self._one_template(english)
        if retold is not None and (retold.exact or retold.letters >= _DISTINCTIVE):
            # The extra letter keeps one sentence from being read as a blank of the next.
            return retold._replace(letters=retold.letters + 1)
        return _Retold(0, english, exact=False)

    def _phrase(self, english: str) -> _Retold | None:
        """Retell a message, or a number, period or quoted name, which counts as one letter."""
        if re.fullmatch(_NUMBER, english):
            return _Retold(1, local_number(english))
        if _QUOTED_OR_PERIOD.fullmatch(english):
            return _Retold(1, local_date(english))
        return self._one_template(english)

    def _best_template(self, english: str) -> _Retold | None:
        """Retell text that one template made, whose first letter may have changed its case."""
        readings = list(self._readings(english))
        for reading in self._readings(english[:1].swapcase() + english[1:], begins_with_words=True):
            text = capital(reading.text) if english[:1].isupper() else reading.text
            readings.append(reading._replace(text=text))
        return max(readings, key=lambda each: each.letters, default=None)

    def _readings(self, english: str, begins_with_words: bool = False) -> Iterator[_Retold]:
        for template in self._templates:
            if template.longest_part not in english:
                continue
            if begins_with_words and template.forms[0].startswith("{"):
                continue
            match = template.pattern.fullmatch(english)
            if match and (retold := self._filled(template, match.groupdict())):
                yield retold

    def _filled(self, template: _Template, english: dict[str, str]) -> _Retold | None:
        """Fill in a template's translation, from the English that was in each of its blanks."""
        blanks = {}
        for name, spec in template.specs.items():
            blank = self._blank(english[name], spec)
            if blank is None and template.letters < _DISTINCTIVE:
                return None
            blanks[name] = blank or _Retold(0, english[name], exact=False)
        if len(template.forms) == 1:
            translated = translation(template.forms[0])
        else:
            count = int(english.get("count", "1").replace(",", ""))
            translated = plural_translation(template.forms[0], template.forms[1], count)
        return _Retold(
            template.letters + sum(each.letters for each in blanks.values()),
            _fill(translated, {name: each.text for name, each in blanks.items()}),
            all(each.exact for each in blanks.values()),
        )

    def _blank(self, english: str, spec: str) -> _Retold | None:
        """Retell what was in a blank. None means that it should be jaxmal's text, but is not."""
        if spec == LABEL:
            known = translation(english) != english
            return _Retold(_letters(english) * known, translation(english), exact=known)
        if spec not in ("", TEXT):
            return _Retold(0, local_number(english))
        if cut_short := _AND_MORE.fullmatch(english):
            items = self._blank(cut_short[1], spec)
            if items is not None:
                blanks = {"items": items.text, "count": local_number(cut_short[2])}
                return items._replace(text=_fill(translation(AND_MORE), blanks))
        if spec == TEXT:
            readings = [self._pieces(english, _BETWEEN_PHRASES, keep_unknown=False)]
            # Only some of the funders in "A in year 1 + B" have a phrase around their names.
            if " + " in english:
                readings.append(self._pieces(english, _BETWEEN_NAMES, keep_unknown=True))
            return max(filter(None, readings), key=lambda each: each.letters, default=None)
        return _Retold(0, english, exact=False)


_reteller = functools.cache(_Reteller)


def _letters(text: str) -> int:
    return sum(map(str.isalpha, text))


def _fill(template: str, blanks: dict[str, str]) -> str:
    """Fill in blanks that are text already, whatever formats the template gives them."""
    parts = string.Formatter().parse(template)
    return "".join(part + (blanks[name] if name else "") for part, name, _, _ in parts)
