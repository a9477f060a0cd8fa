"""Users' names as SBML identifiers, and as text that XML can hold."""

import re
import unicodedata

from jaxmal.export.sbml.expressions import OPERATORS

# Valid identifiers, but simulators' formula parsers read them as something else.
_RESERVED = OPERATORS | {
    *("time", "pi", "avogadro", "exponentiale", "true", "false"),
    *("inf", "infinity", "nan", "notanumber", "piecewise", "delay"),
}
_NOT_XML = re.compile("[^\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


class Identifiers:
    """A supply of SBML identifiers that are all different. The first to ask gets the plainest."""

    def __init__(self) -> None:
        self._taken: set[str] = set()

    def new(self, name: str) -> str:
        """Return a valid identifier that resembles a name and has not been given out."""
        letters = unicodedata.normalize("NFKD", name)
        letters = "".join(each for each in letters if not unicodedata.combining(each))
        stem = re.sub(r"[^A-Za-z0-9_]", "_", letters)
        if not stem[:1].isalpha():
            stem = f"x{stem}"
        identifier, copies = stem, 1
        while identifier in self._taken or identifier.lower() in _RESERVED:
            copies += 1
            identifier = f"{stem}_{copies}"
        self._taken.add(identifier)
        return identifier


def as_attribute(name: str) -> str:
    """Make a name safe in XML. libsbml escapes the rest, but not what looks like an entity."""
    return _NOT_XML.sub("\ufffd", name).replace("&", "&amp;")
