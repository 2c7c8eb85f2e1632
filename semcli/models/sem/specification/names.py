"""What parameters are called: in tables, in `e(b)`, in constraints, and as users type them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from semcli.data.matrix import split_stripe
from semcli.errors import SemError, Span, near_match
from semcli.models.sem.specification.table import Cell, Constraint, Kind, ParameterTable, Variables
from semcli.syntax import expression as tree

_ANCILLARY = r"(?:var|cov|mean)\([^()]*\)"


def cell_name(variables: Variables, cell: Cell) -> tuple[str, str]:
    """The equation and the term. Means, variances and covariances share the equation `/`."""
    target = variables.names[cell.target]
    if cell.kind == Kind.PATH:
        return target, variables.names[cell.source]
    if cell.kind == Kind.THRESHOLD:
        return target, f"cut{cell.source + 1}"
    if cell.kind == Kind.MEAN:
        return (target, "_cons") if variables.is_endogenous(cell.target) else ("/", f"mean({target})")
    if cell.is_variance:
        return "/", f"var({variables.disturbance(cell.target)})"
    return "/", f"cov({variables.disturbance(cell.target)},{variables.disturbance(cell.source)})"


def parameter_text(variables: Variables, cell: Cell) -> str:
    """A parameter as messages name it: `y <- x`, `var(e.y)`."""
    equation, term = cell_name(variables, cell)
    return term if equation == "/" else f"{equation} <- {term}"


def cell_stripe(table: ParameterTable, cell: Cell, group: int) -> str:
    """The column name in `e(b)`: `y:x`, `/:var(e.y)`, and with groups `y:2.g#c.x`."""
    equation, term = cell_name(table.variables, cell)
    if table.groups.variable:
        level = f"{table.groups.values[group]:.15g}{'' if group else 'bn'}.{table.groups.variable}"
        term = f"{term}#{level}" if equation == "/" else level if term == "_cons" else f"{level}#c.{term}"
    return f"{equation}:{term}"


def stripes(table: ParameterTable, rows: Sequence[int]) -> tuple[str, ...]:
    return tuple(cell_stripe(table, *table.locate(row)) for row in rows)


def legend(stripe: str) -> str:
    return f"_b[{stripe.replace('/:', '/')}]"


def table_index(table: ParameterTable, rows: Sequence[int]) -> NameIndex:
    """Of these rows, with the table's labels and defined parameters."""
    return NameIndex(stripes(table, rows), [table.parameters[row].label for row in rows], table.definitions)


def linear_text(names: Sequence[str], coefficients: Sequence[float], constant: float) -> str:
    """`[y1]x - 2*[y2]x = 0`, from the parameters' column names."""
    text = ""
    for stripe, coefficient in zip(names, coefficients, strict=True):
        equation, term = split_stripe(stripe)
        factor = "" if abs(coefficient) == 1 else f"{_short(abs(coefficient))}*"
        text += f" {'-' if coefficient < 0 else '+'} {factor}{f'[{equation}]' if equation else ''}{term}"
    return f"{text.removeprefix(' +').strip() or '0'} = {_short(constant)}"


def constraint_text(table: ParameterTable, constraint: Constraint) -> str:
    return linear_text(stripes(table, constraint.rows), constraint.coefficients, constraint.constant)


def _short(number: float) -> str:
    return re.sub(r"^(-?)0\.", r"\1.", f"{number + 0.0:.7g}")


def canonical(reference: str) -> str:
    """One spelling for all the ways to write a coefficient, those from before Stata 15 included."""
    text = re.sub(r"(?<![\w.])(\d+)(?:bn|b|o)\.", r"\1.", "".join(reference.split()))
    if match := re.fullmatch(rf"(?:/:?)?({_ANCILLARY})(?:[:#](.*))?", text):
        name = match[1]
        if name.startswith("cov("):
            name = f"cov({','.join(sorted(name[4:-1].split(',')))})"
        return f"/:{name}" + (f"#{match[2]}" if match[2] not in (None, "_cons") else "")
    equation, term = split_stripe(text)
    if match := re.fullmatch(r"(?:c\.)?(.+)#(-?\d+\.\w+)", term):
        term = f"{match[2]}#c.{match[1]}"
    elif match := re.fullmatch(r"(-?\d+\.\w+)#(?:c\.)?(.+)", term):
        term = f"{match[1]}#c.{match[2]}"
    return f"{equation if equation != '_' else ''}:{term.removesuffix('#c._cons')}"


class NameIndex:
    """Finds a coefficient among column names, however it is spelled."""

    def __init__(self, names: Sequence[str], labels: Sequence[str] = (), defined: Mapping[str, str] = {}) -> None:
        """`labels` are the symbols that a model gives its parameters, and `defined` its named expressions in them."""
        self.names = names
        self.labels: dict[str, int | tree.Expression] = {}
        for position, label in enumerate(labels):
            if label:
                self.labels.setdefault(label, position)
        self.labels |= {name: tree.parse_expression(Span(text)) for name, text in defined.items()}
        self._positions = {canonical(name): position for position, name in enumerate(names)}
        self.equations = list(dict.fromkeys(split_stripe(name)[0] for name in names))

    def get(self, reference: str) -> int | None:
        equation, term = split_stripe(canonical(reference))
        if not equation and f":{term}" not in self._positions and self.equations:
            equation = self.equations[0]
        elif re.fullmatch(r"#[0-9]{1,6}", equation) and 0 < int(equation[1:]) <= len(self.equations):
            equation = self.equations[int(equation[1:]) - 1]
        return self._positions.get(f"{equation}:{term}")

    def find(self, reference: str, span: Span | None = None) -> int:
        """A coefficient by its name, or else by its label."""
        position = self.get(reference)
        if position is not None:
            return position
        if isinstance(labelled := self.labels.get(reference), int):
            return labelled
        equation, term = split_stripe(canonical(reference))
        hint = near_match(legend(reference), map(legend, self.names))
        hint = f"{hint} The option coeflegend lists the names.".strip()
        if equation and equation not in self.equations:
            raise SemError(f"equation {equation} not found", 303, span=span, hint=hint)
        raise SemError(f"[{f'{equation}:' if equation else ''}{term}] not found", 111, span=span, hint=hint)
