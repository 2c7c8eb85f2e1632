"""What the cells of a model are called: in tables, in messages and in `e(b)`."""

from __future__ import annotations

from semcli.data.sampling.sample import Groups
from semcli.inference.names import CoefficientName
from semcli.models.sem.specification.cells import Cell, Kind, Variables
from semcli.syntax.regressors import Part, continuous, parse_regressor


def cell_name(variables: Variables, cell: Cell) -> tuple[str, str]:
    """The equation and the term. Means, variances and covariances share the equation `/`."""
    target = variables.names[cell.target]
    if cell.kind == Kind.PATH:
        return target, variables.names[cell.source]
    if cell.kind == Kind.THRESHOLD:
        return target, f"cut{cell.source + 1}"
    if cell.kind == Kind.SCALE:
        return target, "_scale"
    if cell.kind == Kind.MEAN:
        return (target, "_cons") if variables.is_endogenous(cell.target) else ("/", f"mean({target})")
    if cell.is_variance:
        return "/", f"var({variables.disturbance(cell.target)})"
    return "/", f"cov({variables.disturbance(cell.target)},{variables.disturbance(cell.source)})"


def parameter_text(variables: Variables, cell: Cell) -> str:
    """A parameter as messages name it: `y <- x`, `var(e.y)`."""
    equation, term = cell_name(variables, cell)
    return term if equation == "/" else f"{equation} <- {term}"


def coefficient_name(variables: Variables, groups: Groups, cell: Cell, group: int) -> CoefficientName:
    """`y:x`, `/:var(e.y)`, and with groups `y:2.g#c.x`."""
    return named_in_group(*cell_name(variables, cell), groups, group)


def named_in_group(equation: str, term: str, groups: Groups, group: int) -> CoefficientName:
    regressor = continuous(term) if equation == "/" else parse_regressor(term)
    if not groups.variable:
        return CoefficientName(equation, regressor)
    return CoefficientName(equation, regressor, Part(groups.variable, int(groups.values[group]), "" if group else "bn"))
