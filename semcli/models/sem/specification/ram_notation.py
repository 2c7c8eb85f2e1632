"""Fox's RAM lines as a parameter table. The notation has no defaults: what is not written is 0."""

from __future__ import annotations

from collections.abc import Collection
from itertools import combinations_with_replacement

from semcli.data.sampling.sample import Groups
from semcli.errors import SemError
from semcli.models.constraints import Draft, fixed_at
from semcli.models.sem.specification.builder import build_table
from semcli.models.sem.specification.cells import Kind
from semcli.models.sem.specification.explicit import NamedCell, classify, named_covariance
from semcli.models.sem.specification.table import ParameterTable
from semcli.syntax.linear import Linear
from semcli.syntax.ram import RamLine

CONSTANTS = ("Intercept", "(Intercept)", "UNIT", "_cons")  # with raw moments, the variable that is always 1


def ram_table(
    lines: list[RamLine], columns: Collection[str], fixed_x: Collection[str], raw: bool
) -> tuple[ParameterTable, list[str]]:
    """The table, and the variables whose variance the lines left out, which is added as a free parameter."""
    drafts: dict[NamedCell, Draft] = {}
    for line in lines:
        cell = _cell(line, raw)
        if cell in drafts:
            raise line.span.error("this parameter is given twice")
        if cell is not None and cell.kind == Kind.COVARIANCE and {cell.target, cell.source} <= set(fixed_x):
            _require_unconstrained(line, lines)
        if cell is not None:
            drafts[cell] = Draft([Linear({line.label: 1.0})], line.value) if line.label else fixed_at(line.value or 0.0)
    names = list(dict.fromkeys([*(name for cell in drafts for name in cell[1:]), *fixed_x]))
    has_means = any(cell.kind == Kind.MEAN for cell in drafts)
    for first, second in combinations_with_replacement(fixed_x, 2):
        drafts[named_covariance(first, second)] = Draft(is_fixed_x=True)
    added = [name for name in names if named_covariance(name, name) not in drafts]
    drafts |= {named_covariance(name, name): Draft() for name in added}
    for name in names if has_means else ():
        drafts.setdefault(
            NamedCell(Kind.MEAN, name, name), Draft(is_fixed_x=True) if name in fixed_x else fixed_at(0.0)
        )
    latent = [name for name in names if name not in columns]
    random = [name for name in names if name in columns and name not in fixed_x] if fixed_x else []
    variables = classify(names, latent, drafts, random)
    if not variables.observed_names:
        raise SemError("the model has no observed variable: none of its names is in the data", 111)
    if wrong := [name for name in fixed_x if name not in variables.observed_exogenous]:
        raise SemError(f"fixedx(): {wrong[0]} is not exogenous")
    by_cell = {cell.numbered(variables): [draft] for cell, draft in drafts.items()}
    return build_table(variables, Groups(), by_cell, has_means), added


def _require_unconstrained(line: RamLine, lines: list[RamLine]) -> None:
    """A free moment of fixed variables would end at its sample value too, so only a constraint conflicts."""
    if not line.label or sum(other.label == line.label for other in lines) > 1:
        raise line.span.error(
            "fixedx() holds this moment at its sample value, so it cannot be constrained",
            412,
            hint="Remove the line, or take the variable out of fixedx().",
        )


def _cell(line: RamLine, raw: bool) -> NamedCell | None:
    """A path from the constant is an intercept, and its own mean square, 1, is no parameter."""
    if raw and {line.source, line.target} & set(CONSTANTS):
        if line.is_covariance and line.source == line.target:
            if not line.label and line.value != 1:
                raise line.span.error("the constant's mean square is 1, and cannot be fixed at anything else", 412)
            return None
        if line.is_covariance or line.target in CONSTANTS:
            raise line.span.error("the constant can only have paths leading from it")
        return NamedCell(Kind.MEAN, line.target, line.target)
    if line.is_covariance:
        return named_covariance(line.source, line.target)
    if line.source == line.target:
        raise line.span.error(f"{line.source} points at itself", hint="A variance is written with <->.")
    return NamedCell(Kind.PATH, line.target, line.source)
