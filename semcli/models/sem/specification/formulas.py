"""A table's defined parameters and nonlinear constraints, as functions of its rows."""

from __future__ import annotations

from collections.abc import Sequence

from semcli.errors import Span
from semcli.inference.functions import ParameterFunctions
from semcli.models.sem.specification.table import ParameterTable
from semcli.syntax import expression as tree


def table_functions(table: ParameterTable, texts: Sequence[str]) -> ParameterFunctions:
    """The expressions may use the table's labels and defined parameters."""
    names = table.name_index(range(len(table.parameters)))
    return ParameterFunctions([tree.parse_expression(Span(text)) for text in texts], names)
