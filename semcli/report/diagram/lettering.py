"""The sizes of text, estimated without a font library."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

FONT = "Helvetica, Arial, 'Liberation Sans', sans-serif"
NAME_SIZE, SMALL_SIZE = 13.0, 11.0
LEADING = 1.2

# Advance widths in ems, rounded up, of Helvetica and the fonts that share its metrics.
_CLASSES = {
    0.23: "ijl'",
    0.28: " \u00a0!,./:;I[\\]ft|",
    0.34: "()-`r{}",
    0.39: '*"',
    0.5: "Jcksvxyz^",
    0.56: "0123456789#$?L_abdeghnopqu",
    0.62: "+<=>~−FTZ",
    0.67: "&ABEKPSVXY",
    0.78: "CDHNRUwGOQ",
    0.89: "Mm%",
}
_WIDTHS = {letter: width for width, letters in _CLASSES.items() for letter in letters}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """On one line, and without the characters that XML forbids."""
    return re.sub(" +", " ", _UNPRINTABLE.sub(" ", text)).strip()


def text_width(text: str, size: float) -> float:
    return size * sum(map(_letter_width, unicodedata.normalize("NFD", text)))


def widest(texts: Iterable[str], size: float) -> float:
    return max((text_width(text, size) for text in set(texts)), default=0.0)


def _letter_width(letter: str) -> float:
    if letter in _WIDTHS:
        return _WIDTHS[letter]
    if unicodedata.combining(letter):
        return 0.0
    return 0.68 if letter.islower() else 0.82 if letter.isupper() and letter != "W" else 1.02


def wrap(text: str, size: float, width: float) -> list[str]:
    """Lines broken at blanks only, so that no name is cut."""
    lines: list[str] = []
    for word in filter(None, printable(text).split(" ")):
        if lines and text_width(f"{lines[-1]} {word}", size) <= width:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines
