"""The parameter table: what every notation is compiled to, and all that estimation reads."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from semcli.data.sampling.sample import Groups
from semcli.errors import SemError
from semcli.inference.names import CoefficientName, NameIndex, linear_text
from semcli.models.constraints import Constraint
from semcli.models.sem.specification.cells import Bound, Cell, Formula, Kind, Parameter, Variables
from semcli.models.sem.specification.free import Contradiction, FreeParameters
from semcli.models.sem.specification.names import coefficient_name
from semcli.models.sem.specification.ram import Ram


@dataclass(frozen=True)
class ParameterTable:
    """All groups share the cells. Row `cell * G + group` is that cell in that group, as in `e(b)`."""

    variables: Variables
    cells: tuple[Cell, ...]
    parameters: tuple[Parameter, ...]
    groups: Groups = field(default_factory=Groups)
    constraints: tuple[Constraint, ...] = ()
    has_means: bool = True
    formulas: tuple[Formula, ...] = ()
    bounds: tuple[Bound, ...] = ()

    @cached_property
    def free(self) -> FreeParameters:
        try:
            return FreeParameters(self.cells, self.parameters, self.constraints, self.groups.size)
        except Contradiction as found:
            text = self.constraint_text(found.constraint)
            raise SemError(f"inconsistent constraints: {text} contradicts the others", 412) from None

    @cached_property
    def ram(self) -> Ram:
        return Ram(self.variables, self.cells, self.groups.size, has_means=self.has_means)

    def name_of(self, cell: Cell, group: int) -> CoefficientName:
        return coefficient_name(self.variables, self.groups, cell, group)

    def names(self, rows: Iterable[int]) -> tuple[CoefficientName, ...]:
        return tuple(self.name_of(*self.locate(row)) for row in rows)

    def stripes(self, rows: Iterable[int]) -> tuple[str, ...]:
        """The rows' names as the columns of e(b) spell them."""
        return tuple(map(str, self.names(rows)))

    def name_index(self, rows: Sequence[int]) -> NameIndex:
        """Finds these rows by their names, and by the table's labels and defined parameters."""
        return NameIndex(self.names(rows), [self.parameters[row].label for row in rows], self.definitions)

    def constraint_text(self, constraint: Constraint) -> str:
        return linear_text(self.names(constraint.rows), constraint.coefficients, constraint.constant)

    @cached_property
    def cell_index(self) -> dict[Cell, int]:
        return {cell: position for position, cell in enumerate(self.cells)}

    @cached_property
    def thresholds(self) -> list[Cell]:
        return [cell for cell in self.cells if cell.kind == Kind.THRESHOLD]

    @property
    def has_scale_factors(self) -> bool:
        return any(cell.kind == Kind.SCALE for cell in self.cells)

    @property
    def definitions(self) -> dict[str, str]:
        """The defined parameters' expressions, by name."""
        return {formula.name: formula.expression for formula in self.formulas if formula.relation == ":="}

    def rows_of(self, cell: Cell) -> range:
        first = self.cell_index[cell] * self.groups.size
        return range(first, first + self.groups.size)

    def locate(self, row: int) -> tuple[Cell, int]:
        position, group = divmod(row, self.groups.size)
        return self.cells[position], group

    @cached_property
    def fixed_x_count(self) -> int:
        return sum(parameter.is_fixed_x for parameter in self.parameters)

    @cached_property
    def nuisance_count(self) -> int:
        return sum(parameter.nuisance for parameter in self.parameters)

    @property
    def is_conditional(self) -> bool:
        return self.fixed_x_count > 0

    @property
    def fixed_x_variables(self) -> slice:
        """The observed variables whose moments are fixed at their sample values: the exogenous ones, or none."""
        variables = self.variables
        return slice(len(variables.observed_endogenous if self.is_conditional else variables.observed), None)

    def is_zero(self, cell: Cell) -> bool:
        """Fixed at 0 in every group."""
        return all(self.parameters[row].fixed == 0 for row in self.rows_of(cell))

    def with_parameters(self, changes: Mapping[int, Parameter]) -> ParameterTable:
        parameters = tuple(changes.get(row, parameter) for row, parameter in enumerate(self.parameters))
        return replace(self, parameters=parameters)

    @cached_property
    def shown_rows(self) -> list[int]:
        """The rows of `e(b)`: all but fixed-x and nuisance moments, and cells that are 0 by omission in every group."""
        return [row for cell in self.cells if self._is_shown(cell) for row in self.rows_of(cell)]

    @cached_property
    def shown_names(self) -> tuple[CoefficientName, ...]:
        return self.names(self.shown_rows)

    def _is_shown(self, cell: Cell) -> bool:
        first = self.parameters[self.rows_of(cell)[0]]
        if first.is_fixed_x or first.nuisance:
            return False
        if cell.is_variance or not self.is_zero(cell):
            return True
        if cell.kind != Kind.MEAN:
            return cell.kind == Kind.THRESHOLD
        in_groups = self.groups.size > 1 and not self.variables.is_endogenous(cell.target)
        return in_groups or self.variables.is_observed(cell.target)

    @cached_property
    def listed_constraints(self) -> list[Constraint]:
        """Fixed values and other constraints together, in the order that `sem` prints them."""
        fixed = [
            Constraint((row,), (1.0,), parameter.fixed, by_user=not parameter.anchor)
            for row in self.shown_rows
            if (parameter := self.parameters[row]).fixed is not None
        ]
        return sorted([*fixed, *self.constraints], key=self._listing_rank)

    def _listing_rank(self, constraint: Constraint) -> tuple[int, int, int, int]:
        cell, group = self.locate(constraint.rows[0])
        exogenous = not self.variables.is_endogenous(cell.source if cell.kind == Kind.PATH else cell.target)
        return (group, 2 * cell.kind + exogenous, cell.target, cell.source)
