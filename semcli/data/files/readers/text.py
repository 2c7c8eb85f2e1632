"""Text as people save it: with a byte-order mark, in UTF-16 or Windows-1252, and with any line ends."""

from __future__ import annotations

import codecs
from pathlib import Path

from semcli.errors import SemError
from semcli.files import require_file

WESTERN = "cp1252"
STRAY_BYTES = "pysem-western"  # an error handler that reads what is not UTF-8 as Windows-1252
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _as_western(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(WESTERN, "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_western)


def detect_encoding(start: bytes) -> str:
    """The encoding of a file that starts with these bytes."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows in the zero byte of each ASCII character.
    even, odd = start[0:4096:2], start[1:4096:2]
    for high, low, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 50:
            return encoding
    # Windows-1252 is almost never valid UTF-8, whereas UTF-8 files do pick up a stray byte.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    invalid = text.count("\ufffd") - start.count("\ufffd".encode())
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return WESTERN if 2 * invalid > beyond_ascii else "utf-8"


def error_handler(encoding: str) -> str:
    return STRAY_BYTES if encoding.startswith("utf-8") else "replace"


def decode(data: bytes) -> str:
    """The text, with every line ending in a line feed."""
    encoding = detect_encoding(data)
    return data.decode(encoding, error_handler(encoding)).replace("\r\n", "\n").replace("\r", "\n")


def read_text(path: Path) -> str:
    try:
        text = decode(require_file(path).read_bytes())
    except OSError as error:
        raise SemError(f"file {path} could not be opened: {error.strerror}", 603) from error
    if "\0" in text:
        raise SemError(f"file {path} is not a text file", 610)
    return text
