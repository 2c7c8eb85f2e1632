"""The three-column notation of R's sem package (Fox 2006): an arrow, a parameter's name and a value."""

from __future__ import annotations

import re
from typing import NamedTuple

from semcli.errors import Span
from semcli.syntax.scanning import split, to_number, unquote

_ARROW = re.compile(r'"?\s*([\w.()]+)\s*(<-*>|-*>|<-*)\s*([\w.()]+)\s*"?')


class RamLine(NamedTuple):
    span: Span
    source: str
    target: str
    is_covariance: bool
    label: str  # empty for a fixed parameter
    value: float | None  # what it is fixed at, or starts from


def parse_ram(text: str) -> list[RamLine]:
    lines = []
    source = re.sub(r"#[^\n]*|(?m:^[ \t]*[0-9]+:)", lambda ignored: " " * len(ignored[0]), text)
    for match in re.finditer(r"[^\n;]+", source):
        if span := Span(source, *match.span()).strip():
            lines.append(_parse_line(span))
    return lines


def _parse_line(span: Span) -> RamLine:
    first, *rest = split(span, ",")
    arrow = _ARROW.fullmatch(first.text)
    if arrow is None or not 1 <= len(rest) <= 2:
        raise span.error("invalid RAM line", hint="Write: A -> B, name, start. A fixed value is: A <-> A, NA, 1.")
    label = unquote(rest[0].text)
    label = "" if label == "NA" else label.replace(".", "_")
    value = to_number(rest[1]) if len(rest) == 2 and rest[1].text not in ("NA", "") else None
    if not label and value is None:
        raise span.error("a line needs a parameter's name, or else the value that it is fixed at")
    if label and not re.fullmatch(r"[^\W\d]\w*", label):
        raise rest[0].error(f"'{label}' is not a valid name")
    source, target = (arrow[1], arrow[3]) if arrow[2].endswith(">") else (arrow[3], arrow[1])
    return RamLine(span, source, target, arrow[2][0] == "<" and arrow[2][-1] == ">", label, value)
