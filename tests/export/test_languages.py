"""The catalogues, local numbers and dates, and the retelling of stored English."""

import ast
import datetime
import string

import pytest

from jaxmal._core import languages
from jaxmal._core.errors import InputError
from jaxmal._core.languages import TRANSLATED, formatted, in_language, local_date, month_name
from jaxmal._core.sentences import say, say_counted
from jaxmal.data.notes import Notes
from jaxmal.data.text import counted, listed
from jaxmal.export.retelling import retell
from scripts.extract_messages import extract
from tests.support import ROOT


@pytest.fixture(scope="module")
def source():
    return {(each.context, each.id): each for each in extract() if each.id}


def blanks(template):
    return {(name, spec) for _, name, spec, _ in string.Formatter().parse(template) if name}


def is_stored(message):
    return not all(path.startswith("jaxmal/export/") for path, _ in message.locations)


@pytest.mark.parametrize("code", TRANSLATED)
def test_every_sentence_has_a_translation_with_the_same_blanks(source, code):
    """If this fails, run `python -m scripts.extract_messages` and fill in what is new."""
    catalogue = languages.load_language(code).catalogue
    messages = {(each.context, each.id): each for each in catalogue if each.id}
    assert messages.keys() ^ source.keys() == set()
    for key, message in messages.items():
        english, translated = message.id, message.string
        forms = (
            zip(english, translated, strict=True)
            if message.pluralizable
            else [(english, translated)]
        )
        for original, translation in forms:
            assert translation, original
            assert blanks(translation) == blanks(original), original
        assert not message.fuzzy, english
        assert is_stored(message) == is_stored(source[key]), english
    assert "model-made" in catalogue.header_comment


@pytest.mark.parametrize(("code", "place", "run"), [("pt", "St. Ann, 2", 1), ("fr", "Ann, 2", 2)])
def test_every_stored_sentence_is_retold_as_it_would_have_been_said(source, code, place, run):
    """Alone, and in a `run` of two, since notes are often joined."""

    def values(template, phrase):
        by_spec = {"": place, "t": phrase, "label": say("microscopy"), "d": 2021}
        return {name: by_spec.get(spec, 1234.5) for name, spec in blanks(template)}

    def said(message):
        phrase = say("gaps")
        if message.pluralizable:
            given = values(message.id[1], phrase)
            return say_counted(*message.id, 1234, **{k: given[k] for k in given if k != "count"})
        return say(message.id, **values(message.id, phrase))

    def joined(texts):
        return [" ".join(texts[first : first + run]) for first in range(len(texts))]

    stored = [each for each in source.values() if is_stored(each)]
    sentences = [each for each in stored if "".join(each.id).endswith(".")]
    english = list(map(said, sentences))
    with in_language(code):
        direct = list(map(said, sentences))
        pairs = zip(map(retell, joined(english)), joined(direct), strict=True)
        assert [pair for pair in pairs if pair[0] != pair[1]] == []
    assert len(sentences) > 300


def test_no_note_of_the_reader_is_a_bare_string():
    bare = []
    for path in (ROOT / "jaxmal" / "data").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            name = ast.unparse(node.func) if isinstance(node, ast.Call) else ""
            if name.endswith(("notes.add", ".note", ".warn", ".mention", ".slip", ".add_for")):
                texts = node.args[1:] if name.endswith(".slip") else node.args
                if any(isinstance(each, ast.JoinedStr | ast.Constant) for each in texts):
                    bare.append(f"{path.name}:{node.lineno}")
    assert bare == []


def test_notes_that_were_joined_are_retold_and_the_names_in_them_are_kept():
    notes = Notes()
    gaps = say("no count for {periods:t}: {when:t}.", periods=counted(2, "month"), when="2021-06")
    notes.add_for("Deaths", say("gaps"), gaps)
    names = listed(["Nets and rain", "St. Ann", "1,204.5", "B", "C"], 3)
    english = f"{notes.summary()[0]} An older version's note. " + say(
        "No population for {districts:t}: {names}.",
        districts=counted(1205, "district"),
        names=names,
    )
    with in_language("pt"):
        assert retell(english) == (
            "Deaths: nenhuma contagem em 2 meses: 06/2021. An older version's note. Sem população "
            "para 1\u00a0205 distritos: Nets and rain, St. Ann, 1,204.5 e mais 2."
        )
    assert retell(english) == english


@pytest.mark.parametrize("text", ["", "Quote to the ministry", "a: " * 2000, "{count} {0} %s"])
def test_text_that_jaxmal_did_not_write_is_left_alone(text):
    with in_language("fr"):
        assert retell(text) == text


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("en", ["-1,234,567.8", "12%", "2027-08-05", "2027-08", "August 2027", "0 districts"]),
        ("fr", ["-1 234 567,8", "12 %", "05/08/2027", "08/2027", "août 2027", "0 district"]),
        ("pt", ["-1 234 567,8", "12%", "05/08/2027", "08/2027", "agosto de 2027", "0 distritos"]),
    ],
)
def test_numbers_dates_and_plurals_are_local(code, expected):
    with in_language(code):
        written = [formatted(-1234567.8, ",.1f"), formatted(0.12, ".0%"), local_date("2027-08-05")]
        written += [local_date("2027-08"), month_name(datetime.date(2027, 8, 5))]
        written += [say_counted("{count:,} district", "{count:,} districts", 0)]
        assert local_date("2027W05") == "2027W05"
    assert [" ".join(each.split()) for each in written] == expected


def test_an_unknown_language_is_refused_with_the_choices():
    with pytest.raises(InputError, match="en, fr, pt"), in_language("sw"):
        pass
