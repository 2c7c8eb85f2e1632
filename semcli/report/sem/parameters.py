"""Where a model's parameter stands in a table, and what identifies it to a program."""

from __future__ import annotations

from collections.abc import Sequence

from semcli.models.sem.specification.cells import Cell, Kind
from semcli.models.sem.specification.names import cell_name, named_in_group
from semcli.models.sem.specification.table import ParameterTable
from semcli.report.blocks import Row, Value


def parameter_row(table: ParameterTable, cell: Cell, values: Sequence[Value], group: int | None = None) -> Row:
    """Equations stand under Structural or Measurement; means, variances and covariances in bands."""
    variables = table.variables
    equation, term = cell_name(variables, cell)
    keys: dict[str, Value] = {"equation": equation, "term": term, "class": variables.class_of(cell)}
    if group is not None:
        keys = {"name": str(named_in_group(equation, term, table.groups, group)), **keys}
    if equation != "/":
        return Row(
            term, values, ("Measurement" if variables.is_measurement(cell.target) else "Structural", equation), keys
        )
    band = "mean" if cell.kind == Kind.MEAN else "variance" if cell.is_variance else "covariance"
    return Row(term, values, (), keys, band=band)
