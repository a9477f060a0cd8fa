"""Bring the catalogues of translations up to date with the source.

    python -m scripts.extract_messages

New messages are added without a translation, and those that the source no longer has are dropped.
A message that was only reworded keeps its old translation, marked as fuzzy.
"""

import ast
import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple, get_args

import jinja2
import pandas as pd
from babel.messages import Catalog
from babel.messages.pofile import write_po

from jaxmal._core.languages import CATALOGUES, TRANSLATED, read_catalogue
from jaxmal.data.periods.calendar import Unit
from jaxmal.export.labels import english_item

ROOT = Path(__file__).parents[1]
PRICES = ROOT / "jaxmal" / "interventions" / "prices.csv"
CALENDAR = ROOT / "jaxmal" / "data" / "periods" / "calendar.py"
# The calls whose first argument is a message.
_MARKERS = ("say", "translation", "translatable", "SheetColumn")


class Message(NamedTuple):
    """A message in the source. Its `id` is its English text, or a singular and a plural."""

    id: str | tuple[str, str]
    context: str | None = None


def in_python(source: str) -> Iterator[Message]:
    """Yield the messages that a module marks."""
    calls = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Call))
    for call in sorted(calls, key=lambda call: call.lineno):
        name = getattr(call.func, "id", None)
        if name in _MARKERS:
            contexts = [each.value for each in call.keywords if each.arg == "context"]
            context = ast.literal_eval(contexts[0]) if contexts else None
            yield from (Message(text, context) for text in _literals(call.args[0]) if text)
        elif name == "say_counted":
            yield Message((ast.literal_eval(call.args[0]), ast.literal_eval(call.args[1])))
        elif name == "counted":
            yield from map(_counted, _literals(call.args[1]))


def _counted(noun: str) -> Message:
    """Return the message of what `jaxmal.data.text.counted` writes for a noun."""
    return Message((f"{{count:,}} {noun}", f"{{count:,}} {noun}s"))


def _literals(node: ast.expr) -> Iterator[str]:
    """Yield a literal string, or those among a tuple's, a list's or a dict's values."""
    match node:
        case ast.Constant(str(text)):
            yield text
        case ast.Tuple(parts) | ast.List(parts) | ast.Dict(values=parts):
            for part in parts:
                yield from _literals(part)
        case ast.JoinedStr():
            raise ValueError(f"line {node.lineno}: an f-string cannot be translated.")


def in_template(source: str) -> Iterator[Message]:
    """Yield the messages of a Jinja template."""
    for call in jinja2.Environment().parse(source).find_all(jinja2.nodes.Call):
        name = getattr(call.node, "name", None)
        texts = [each.value for each in call.args if isinstance(each, jinja2.nodes.Const)]
        if name == "say" and texts:
            yield Message(texts[0])
        elif name == "say_counted":
            yield Message((texts[0], texts[1]))


def in_prices(path: Path) -> Iterator[Message]:
    """Yield the items, units and sources of the table of prices."""
    prices = pd.read_csv(path)
    yield from map(Message, [*prices["item"].map(english_item), *prices["unit"], *prices["source"]])


def units_of_time() -> Iterator[Message]:
    """Yield the name of each length of period, alone and after a number."""
    for unit in get_args(Unit):
        yield from (Message(unit), _counted(unit))


def extract() -> Catalog:
    """Return a catalogue of every message, with the files that have it and no translations."""
    catalogue = Catalog()
    for path in sorted((ROOT / "jaxmal").rglob("*")):
        if path == CALENDAR:
            messages = itertools.chain(in_python(path.read_text("utf-8")), units_of_time())
        elif path.suffix == ".py":
            messages = in_python(path.read_text("utf-8"))
        elif path.suffix in (".html", ".svg"):
            messages = in_template(path.read_text("utf-8"))
        elif path == PRICES:
            messages = in_prices(path)
        else:
            continue
        # Without line numbers, the catalogues change only when a message does.
        location = (path.relative_to(ROOT).as_posix(), None)
        for message in messages:
            catalogue.add(message.id, locations=[location], context=message.context)
    return catalogue


def save(catalogue: Catalog, code: str) -> None:
    """Write a language's .po file."""
    # Babel takes "90% of" for a format of the % operator.
    for entry in catalogue:
        entry.flags.discard("python-format")
    with (CATALOGUES / f"{code}.po").open("wb") as file:
        write_po(file, catalogue, width=100, ignore_obsolete=True, include_lineno=False)


def main() -> None:
    template = extract()
    for code in TRANSLATED:
        catalogue = read_catalogue(code)
        catalogue.update(template, update_creation_date=False)
        save(catalogue, code)
        waiting = sum(not entry.string or entry.fuzzy for entry in catalogue if entry.id)
        print(f"{code}.po: {len(catalogue):,} messages, of which {waiting:,} need a translation")


if __name__ == "__main__":
    main()
