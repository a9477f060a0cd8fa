"""Tell from the names of columns and indicators which parasite the cases are of."""

import re
from collections.abc import Iterable

from jaxmal.data.options import EXCEPT, ReadOptions
from jaxmal.data.text import fold

_NAMES = {
    "vivax": re.compile(r"vivax|(?<![a-z])p\.? ?v(?:pr)?(?![a-z])"),
    "falciparum": re.compile(r"falcip|(?<![a-z])p\.? ?f(?:pr)?(?![a-z])"),
}
_NEGATED = re.compile(r"(?<![a-z])(non|not|no|nao)(?![a-z])|non(?=vivax|falcip|p[fv])")


def parasite_named(measures: Iterable[str], options: ReadOptions) -> str | None:
    """Return the one parasite that the names of the data mention, or None.

    The names are the cases' `measures` (their columns or indicators), and the indicator, sheet and
    `where` values that the user chose to keep. A negation, as in "non-falciparum", gives None.
    """
    names = [*measures, options.indicator or "", options.sheet or ""]
    for condition in options.where.values():
        values = [condition] if isinstance(condition, str) else condition
        names += [value for value in values if not value.startswith(EXCEPT)]
    text = " / ".join(names)
    parasites = parasites_in(text)
    return parasites[0] if len(parasites) == 1 and not _NEGATED.search(_spaced(text)) else None


def parasites_in(text: str) -> list[str]:
    """Return those of "vivax" and "falciparum" that a text names."""
    return [parasite for parasite, pattern in _NAMES.items() if pattern.search(_spaced(text))]


def _spaced(text: str) -> str:
    """Fold a text, with a space before each capital that begins a word, as in PvCases."""
    return fold(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text))
