"""The general shape of a command: `main [if] [in] [weight] [using] [, options]`."""

from __future__ import annotations

import re
from enum import StrEnum
from typing import NamedTuple

from semcli.errors import Span
from semcli.syntax.abbreviations import abbreviates
from semcli.syntax.options import Options
from semcli.syntax.scanning import outline, split

_CLAUSE = re.compile(r"(?<![^\s)\]\"])(?:if(?=[\s(!~]|$)|in(?=\s|$)|using(?=[\s\"`]|$))|\[\0*\]")
_WEIGHT = re.compile(r"\[\s*([a-z]+)\s*=(?!=)")


class WeightKind(StrEnum):
    NONE = ""
    FREQUENCY = "fweight"
    SAMPLING = "pweight"
    IMPORTANCE = "iweight"
    ANALYTIC = "aweight"
    DEFAULT = "weight"  # whichever the command prefers

    @property
    def counts_rows(self) -> bool:
        """Whether a row stands for as many observations as its weight. Other weights have no scale."""
        return self in (WeightKind.FREQUENCY, WeightKind.IMPORTANCE)

    @property
    def is_relative(self) -> bool:
        """Whether there are weights, and a row is one observation whatever its weight."""
        return bool(self) and not self.counts_rows

    @property
    def only_repeats_rows(self) -> bool:
        """Whether the data are plain rows, some perhaps merged with their count."""
        return self in (WeightKind.NONE, WeightKind.FREQUENCY)


_WEIGHT_KINDS = {
    "FWeight": WeightKind.FREQUENCY,
    "FREQuency": WeightKind.FREQUENCY,
    "PWeight": WeightKind.SAMPLING,
    "IWeight": WeightKind.IMPORTANCE,
    "AWeight": WeightKind.ANALYTIC,
    "Weight": WeightKind.DEFAULT,
}


class Weight(NamedTuple):
    kind: WeightKind
    expression: Span


class Statement(NamedTuple):
    main: Span
    condition: Span | None
    row_range: Span | None
    weight: Weight | None
    using: Span | None
    option_text: tuple[Span, ...]


def parse_statement(span: Span) -> Statement:
    """Split what follows a command's name. A second comma ends the options, as in Stata."""
    segments = split(span, ",")
    main = segments[0]
    clauses: dict[str, Span] = {}
    weight = None
    for position, segment in enumerate(segments[::2]):
        marks = _clause_marks(segment)
        head = segment.slice(0, marks[0][1] if marks else None).strip()
        if position == 0:
            main = head
        elif head:
            raise head.error(f"'{head.text}' not allowed after a second comma", hint="Options share one comma.")
        for (keyword, start, end), following in zip(marks, [*marks[1:], None], strict=False):
            body = segment.slice(end, following[1] if following else None).strip()
            if keyword == "[]" and not body:
                continue
            if keyword in clauses:
                raise segment.slice(start, end).error(f"{keyword} may be given only once")
            clauses[keyword] = body
            if keyword in _WEIGHT_KINDS.values():
                if body or weight:
                    raise (body or segment).error("invalid syntax after the weight")
                inside = segment.slice(start + 1, end - 1)
                weight = Weight(WeightKind(keyword), inside.slice(inside.text.index("=") + 1).strip())
            elif keyword == "[]":
                raise body.error("invalid syntax after the weight")
            elif not body:
                raise segment.slice(start, end).error(f"nothing follows {keyword}")
    return Statement(main, clauses.get("if"), clauses.get("in"), weight, clauses.get("using"), tuple(segments[1::2]))


def _clause_marks(segment: Span) -> list[tuple[str, int, int]]:
    marks = []
    for match in _CLAUSE.finditer(outline(segment)):
        if match[0][0] != "[":
            marks.append((match[0], *match.span()))
        elif not segment.text[match.start() + 1 : match.end() - 1].strip():
            marks.append(("[]", *match.span()))  # what [`weight'`exp'] leaves when there is no weight
        elif typed := _WEIGHT.match(segment.text, match.start()):
            kinds = [kind for spelling, kind in _WEIGHT_KINDS.items() if abbreviates(typed[1], spelling)]
            marks += [(kind, *match.span()) for kind in kinds[:1]]
    return marks


def parse_row_range(span: Span, row_count: int) -> range:
    """`in 5`, `in 1/10`, `in -5/l` as zero-based rows."""
    ends = []
    for part in span.text.split("/", 1):
        word = part.strip().lower()
        if word in ("f", "l"):
            ends.append(1 if word == "f" else row_count)
        elif re.fullmatch(r"-?[0-9]{1,18}", word):
            ends.append(int(word) if int(word) >= 0 else row_count + 1 + int(word))
        else:
            raise span.error(f"'{word}' invalid observation number")
    if not 1 <= ends[0] <= ends[-1] <= row_count:
        raise span.error("observation numbers out of range", hint=f"The data have {row_count:,} rows.")
    return range(ends[0] - 1, ends[-1])


class Call(NamedTuple):
    """One use of a command, split into its parts."""

    text: Span  # all that follows the command's name
    main: Span
    options: Options
    condition: Span | None = None
    row_range: Span | None = None
    weight: Weight | None = None
    using: Span | None = None
    body: Span | None = None  # for a prefix, the command after the colon

    @property
    def weight_kind(self) -> WeightKind:
        return WeightKind.NONE if self.weight is None else self.weight.kind

    def with_default_weight(self, kind: WeightKind) -> Call:
        """`kind` is what the command takes a plain [weight=...] for."""
        if self.weight is None or self.weight.kind is not WeightKind.DEFAULT:
            return self
        return self._replace(weight=self.weight._replace(kind=kind))

    @property
    def row_clause(self) -> Span | None:
        """The first of `if`, `in` and the weight that was given."""
        return self.condition or self.row_range or (self.weight.expression if self.weight else None)


def qualifiers_text(condition: str, row_range: Span | None) -> str:
    """`if` and `in` as a command has them, each after a blank."""
    return (f" if {condition}" if condition else "") + (f" in {row_range.text}" if row_range else "")
