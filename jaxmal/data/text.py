"""Decoding, comparing and listing text."""

import codecs
import io
import unicodedata
from collections.abc import Iterable, Iterator

from jaxmal._core.sentences import say, translatable

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
AND_MORE = translatable("{items} and {count:,} more")
# The phrases that `" and ".join` and `" or ".join` make in a note.
translatable(("{one:t} and {other:t}", "{one:t} or {other:t}"))
_CHUNK = 1 << 20
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))


def encoding_of(raw: bytes) -> str:
    """Return the encoding that a byte-order mark gives, else UTF-8 if it fits, else cp1252."""
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = raw[:400]
    for offset, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if head[offset::2].count(0) > 0.4 * len(head) > 10 * head[1 - offset :: 2].count(0):
            return encoding
    if is_utf8(raw):
        return "utf-8"
    stray = accented = 0
    for text in codecs.iterdecode(_chunks(raw), "utf-8", errors="replace"):
        stray += text.count("\ufffd")
        accented += len(text) - len(text.encode("ascii", errors="ignore")) - text.count("\ufffd")
    return "cp1252" if accented < stray else "utf-8"


def is_utf8(raw: bytes) -> bool:
    """Return whether all the bytes are valid UTF-8."""
    return raw.isascii() or first_undecodable_line(raw, "utf-8") is None


def first_undecodable_line(raw: bytes, encoding: str) -> int | None:
    """Return the number of the first line that is invalid in an encoding, or None."""
    line = 1
    try:
        for text in codecs.iterdecode(_chunks(raw), encoding):
            line += text.count("\n")
    except UnicodeDecodeError as error:
        return line + error.object.count(b"\n", 0, error.start)
    except UnicodeError:
        return line
    return None


def _chunks(raw: bytes) -> Iterator[bytes]:
    """Yield the bytes in pieces, since a whole file as text can take four times the memory."""
    return (raw[at : at + _CHUNK] for at in range(0, len(raw), _CHUNK))


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Decode invalid bytes as cp1252, since files that were pasted together mix it with UTF-8."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("jaxmal.cp1252", _as_cp1252)


def text_stream(raw: bytes, encoding: str) -> io.TextIOWrapper:
    """Open bytes as text. Decoding never fails: a byte that has no meaning becomes U+FFFD."""
    errors = "jaxmal.cp1252" if encoding.startswith("utf-8") else "replace"
    return io.TextIOWrapper(io.BytesIO(raw), encoding, errors, newline="")


def decode(raw: bytes) -> str:
    """Return bytes as text, in the encoding that `encoding_of` detects."""
    return text_stream(raw, encoding_of(raw)).read()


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
