"""Text for a stream whose legacy code page lacks some characters: χ² becomes chi2, and → becomes ->."""

from __future__ import annotations

import re
import unicodedata
from typing import TypeVar

from semcli.report.blocks import Block, Table

T = TypeVar("T")
_SPELLED = {
    **dict.fromkeys("−–‐‑‒", "-"),
    **dict.fromkeys("‘’′", "'"),
    **dict.fromkeys("“”„″", '"'),
    "→": "->",
    "←": "<-",
    "↔": "<->",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "±": "+/-",
    "—": "--",
    "×": "x",
    "·": "*",
    "•": "*",
    "÷": "/",
    "√": "sqrt",
    "∞": "inf",
    "†": "+",
    "‡": "++",
    "«": "<<",
    "»": ">>",
    "λ": "lambda",
    "Λ": "Lambda",
    "ß": "ss",
    "ł": "l",
    "Ł": "L",
    "ø": "o",
    "Ø": "O",
    "ı": "i",
    "€": "EUR",
    "─": "-",
    "━": "-",
    "│": "|",
}
# A power is spelled as a whole, since 10⁻⁶ must not read as 10-6.
_UNIT = re.compile(r"χ²|[⁺⁻⁰¹²³⁴-⁹]+|[^\x00-\x7f]")


def _fits(text: str, encoding: str) -> bool:
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        return False
    return True


def _in_ascii(unit: str) -> str:
    if unit == "χ²":
        return "chi2"
    if unit in _SPELLED:
        return _SPELLED[unit]
    name = unicodedata.name(unit[0], "")
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", name):
        return greek[2].lower() if greek[1] == "SMALL" else greek[2].capitalize()
    parts = [
        _SPELLED.get(part, part) for part in unicodedata.normalize("NFKD", unit) if not unicodedata.combining(part)
    ]
    plain = "".join(parts)
    if not plain.isascii():
        return "?"
    return f"^{plain}" if name.startswith("SUPERSCRIPT") else plain


def encodable(text: str, encoding: str) -> str:
    """Only what the encoding lacks is respelled."""
    if text.isascii():
        return text
    return _UNIT.sub(lambda match: match[0] if _fits(match[0], encoding) else _in_ascii(match[0]), text)


def respell(error: UnicodeError) -> tuple[str, int]:
    """A codec's error handler, for whatever is printed without being a block."""
    if not isinstance(error, UnicodeEncodeError):
        raise error
    return encodable(error.object[error.start : error.end], "ascii"), error.end


def encodable_block(block: Block, encoding: str) -> Block:
    """A table is respelled before it is laid out, so that its columns stay aligned."""

    def spelled(value: T) -> T | str:
        return encodable(value, encoding) if isinstance(value, str) else value

    if not isinstance(block, Table):
        return block._replace(text=spelled(block.text))
    columns = [column._replace(heading=spelled(column.heading), over=spelled(column.over)) for column in block.columns]
    rows = [
        row._replace(
            label=spelled(row.label),
            values=[spelled(value) for value in row.values],
            section=tuple(spelled(heading) for heading in row.section),
            remark=spelled(row.remark),
        )
        for row in block.rows
    ]
    return block._replace(
        columns=columns,
        rows=rows,
        title=spelled(block.title),
        stub=spelled(block.stub),
        notes=[spelled(note) for note in block.notes],
        group=spelled(block.group),
    )
