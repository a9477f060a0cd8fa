"""Finding a file's encoding from its bytes, and decoding it."""

import codecs
import io
from collections.abc import Iterator

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)

_CHUNK = 1 << 20


def encoding_of(raw: bytes) -> str:
    """Return the encoding that a byte-order mark gives, or else guess UTF-16, UTF-8 or cp1252."""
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
    # A file may mix UTF-8 with cp1252. It is taken as cp1252 only if its invalid bytes (`stray`)
    # outnumber its valid UTF-8 characters beyond ASCII (`accented`).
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
