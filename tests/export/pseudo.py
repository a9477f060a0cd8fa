"""A pseudo-language in which every translated letter is "ж", so that English left over shows."""

import base64
import functools
import io
import json
import re
from html.parser import HTMLParser

import openpyxl
from babel.messages import Catalog

from jaxmal._core import languages


@functools.cache
def _language():
    def masked(template):
        return re.sub(r"(\{[^}]*\})|[^\W\d]", lambda each: each[1] or "ж", template)

    catalogue = Catalog("ru")
    for message in languages.read_catalogue("fr"):
        if isinstance(message.id, tuple):
            forms = (masked(message.id[1]),) * catalogue.num_plurals
        else:
            # The length keeps a table's headings, and the sheets' names, apart.
            forms = masked(message.id) + "".join(chr(0x430 + ord(x) % 32) for x in message.id[-3:])
        if message.id:
            catalogue.add(message.id, forms, message.locations, context=message.context)
    return languages.Language(catalogue)


def use_pseudo_language(monkeypatch):
    """Put it in the place of French and of Portuguese."""
    monkeypatch.setattr(languages, "load_language", lambda _: _language())


def latin_words(texts, *allowed):
    """The words in Latin letters, other than those of the user's own `allowed` names."""

    def words(text):
        return set(re.findall(r"[A-Za-z][A-Za-z_]+", text))

    return words(" ".join(texts)) - words(" ".join(map(str, allowed)))


def page_texts(page):
    """All that a reader can see or hear on a page, in its images and from its editor too."""
    texts = []

    class Reader(HTMLParser):
        inside = None

        def handle_starttag(self, tag, attributes):
            given = dict(attributes)
            self.inside = given.get("id") if tag == "script" and "id" in given else tag
            texts.extend(given[name] for name in ("alt", "aria-label") if name in given)
            if tag == "img":
                texts.extend(page_texts(base64.b64decode(given["src"].partition(",")[2]).decode()))

        def handle_data(self, data):
            if self.inside == "plan-data" and data.strip():
                editor = json.loads(data)
                texts.extend(re.sub(r"\{\w+\}", "", each) for each in editor["words"].values())
                texts.extend(each["words"] for each in editor["packages"])
            elif self.inside not in ("script", "style", "pre"):
                texts.append(data)

    Reader().feed(page)
    return texts


def workbook_texts(content):
    """The sheets' names, footers and text, but for the columns that hold keys of a study."""
    texts = []
    for sheet in openpyxl.load_workbook(io.BytesIO(content)):
        texts += [sheet.title, sheet.oddFooter.right.text]
        texts += [cell.value for row in sheet.rows for cell in row if cell.data_type == "s"]
    return [each for each in texts if not re.fullmatch(r"\w+([._]\w+)+", each)]
