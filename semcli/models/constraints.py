"""What a model's text says of each parameter, and the linear constraints that follow from its symbols."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from semcli.errors import SemError, Span
from semcli.numerics.elimination import Eliminator
from semcli.syntax.linear import Linear

_INVARIANT = "="  # starts the symbols that tie groups together; no user's symbol can


class Constraint(NamedTuple):
    """sum(coefficient * parameter) = constant, over rows of the table."""

    rows: tuple[int, ...]
    coefficients: tuple[float, ...]
    constant: float = 0.0
    by_user: bool = True  # as against an anchor or a default


@dataclass(slots=True)
class Draft:
    """A parameter that equals each of `values`, and is free if there are none."""

    values: list[Linear[str]] = field(default_factory=list)
    start: float | None = None
    is_fixed_x: bool = False
    anchor: bool = False
    derived: bool = False
    frees: bool = False  # the user's words lift any default value, as NA* and var(e.y) do
    span: Span | None = None

    def add(self, other: Draft) -> None:
        """Take on what another mention of the same parameter says."""
        self.values += [value for value in other.values if value not in self.values]
        self.frees |= other.frees
        if other.start is not None:
            self.start = other.start
        if other.values:
            self.span = other.span

    @property
    def number(self) -> float | None:
        return next((value.constant for value in self.values if not value.terms), None)

    @property
    def label(self) -> str:
        if not self.values:
            return ""
        symbols = (next(iter(v.terms)) for v in self.values if list(v.terms.values()) == [1.0] and not v.constant)
        return next((symbol for symbol in symbols if not symbol.startswith(_INVARIANT)), "")


def fixed_at(number: float) -> Draft:
    return Draft([Linear({}, number)])


def tie_groups(cell: Iterable[int], drafts: Iterable[Draft]) -> None:
    """Make these drafts of one cell equal."""
    for draft in drafts:
        draft.values.append(Linear({f"{_INVARIANT}{tuple(map(int, cell))}": 1.0}))


def tie_unless_given(cell: Iterable[int], drafts: list[Draft]) -> None:
    """Make them equal, unless each has its own value already."""
    if len(drafts) > 1 and not all(draft.values for draft in drafts):
        tie_groups(cell, drafts)


def eliminate_symbols(rows: list[Draft]) -> tuple[dict[int, float], list[Constraint]]:
    """Each symbol is expressed by the last row that holds it, so other rows are stated against that."""
    fixed: dict[int, float] = {}
    equations: list[tuple[int, Linear[str]]] = []
    for row, draft in enumerate(rows):
        for value in draft.values:
            if value.terms:
                equations.append((row, value))
            elif fixed.setdefault(row, value.constant) != value.constant:
                raise _inconsistent(draft)
    equations.sort(key=lambda pair: (pair[0] not in fixed, list(pair[1].terms.values()) != [1.0], -pair[0]))
    symbols: Eliminator[int | str] = Eliminator()
    constraints = {}
    for row, value in equations:
        own: Linear[int | str] = Linear({}, fixed[row]) if row in fixed else Linear({row: 1.0})
        zero = own.plus(symbols.reduce(Linear(dict(value.terms.items()), value.constant)), -1.0)
        terms = {key: factor for key, factor in zero.terms.items() if isinstance(key, int)}
        if len(terms) < len(zero.terms):
            symbols.solve(zero, next(key for key in zero.terms if key not in terms))
        elif list(terms) == [row]:
            fixed[row] = -zero.constant / terms[row] + 0.0
        elif terms:
            by_user = not any(symbol.startswith(_INVARIANT) for symbol in value.terms)
            constraint = Constraint(tuple(terms), tuple(terms.values()), -zero.constant + 0.0, by_user)
            constraints[constraint[:3]] = constraint
        elif abs(zero.constant) > 1e-12:
            raise _inconsistent(rows[row])
    return fixed, list(constraints.values())


def _inconsistent(draft: Draft) -> SemError:
    return SemError("inconsistent constraints: a parameter is fixed at two values", 412, span=draft.span)


def unanchored_error(latent: str, disturbance: str) -> SemError:
    """For a latent variable that has no scale under the option noanchor."""
    message = f"model not identified; latent variable {latent} has no scale, and noanchor forbids an anchor"
    return SemError(message, 503, hint=f"Fix one of its paths at 1, or add variance({disturbance}@1).")
