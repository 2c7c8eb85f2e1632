"""The name of one column of a model, such as x, 2.g, 1b.g#co.x or _cons; or of a mean within a group, c.x@2.g."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from enum import Enum
from typing import NamedTuple

_TIME_SERIES = r"(?:[LFDS][0-9]*)+"
_LEVEL = re.compile(rf"i?(-?[0-9]+)(bn|b|o)?(?:\.|(?={_TIME_SERIES}\.))(.+)")
_CONTINUOUS = re.compile(rf"(co|c|o)(?:\.|(?={_TIME_SERIES}\.))(.+)")


class Status(Enum):
    """Whether a column has a coefficient. One that has none stays in e(b), with a value and a variance of 0."""

    ESTIMATED = "estimated"
    BASE = "base"
    OMITTED = "omitted"  # collinear with the columns before it, or left out with o.
    EMPTY = "empty"  # a combination of levels that no row has


class Part(NamedTuple):
    """A variable, or the indicator of one of its levels."""

    variable: str  # may carry a time-series operator: L.x
    level: int | None = None
    mark: str = ""  # b on the base level; bn on the first level of a factor that has no base

    @property
    def is_base_level(self) -> bool:
        return self.mark == "b"


class Regressor(NamedTuple):
    """The product of its parts. With none, it is the constant."""

    parts: tuple[Part, ...] = ()
    status: Status = Status.ESTIMATED
    over: int = 0  # so many of the last parts stand after an @, and name the group that a mean is taken in

    def joined(self, texts: Sequence[str]) -> str:
        """A text for each part, with the signs that stand between the parts."""
        if not self.over:
            return "#".join(texts)
        own = len(texts) - self.over
        return "@".join(filter(None, ("#".join(texts[:own]), "#".join(texts[own:]))))

    def __str__(self) -> str:
        omitted = "" if self.status is Status.ESTIMATED else "o"
        spelled = []
        for variable, level, mark in self.parts:
            if level is not None:
                operator = f"{level}{'b' if mark == 'b' else omitted or mark}"
            elif len(self.parts) > 1 and not variable.endswith("]"):  # a random slope is c.x#M2[id]
                operator = f"c{omitted}"
            else:
                operator = omitted
            spelled.append(f"{operator}.{variable}" if operator else variable)
        return self.joined(spelled) or ("o._cons" if omitted else "_cons")

    @property
    def key(self) -> tuple[tuple[str, float], ...]:
        """What two spellings of one column share: neither the order of the parts nor their marks matter."""
        return tuple(sorted((part.variable, math.inf if part.level is None else part.level) for part in self.parts))

    @property
    def label(self) -> str:
        """The name without its marks, as a table shows it."""
        return str(Regressor(tuple(part._replace(mark="") for part in self.parts), over=self.over))


def continuous(variable: str) -> Regressor:
    return Regressor((Part(variable),))


def parse_regressor(text: str) -> Regressor:
    """Any text is a name, since a program may call its coefficients what it likes."""
    own, _, group = text.partition("@")
    if own and group and all(map(_LEVEL.fullmatch, group.split("#"))):
        return parse_regressor(f"{own}#{group}")._replace(over=group.count("#") + 1)
    parts, marks = [], []
    for piece in text.split("#"):
        if match := _LEVEL.fullmatch(piece):
            mark = match[2] or ""
            part = Part(match[3], int(match[1]), "" if mark == "o" else mark)
        elif match := _CONTINUOUS.fullmatch(piece):
            mark, part = match[1].removeprefix("c"), Part(match[2])
        else:
            mark, part = "", Part(piece)
        marks.append(mark)
        if part.variable != "_cons":
            parts.append(part)
    if any(mark not in ("b", "o") for mark in marks):
        return Regressor(tuple(parts))
    return Regressor(tuple(parts), Status.BASE if "b" in marks else Status.OMITTED)
