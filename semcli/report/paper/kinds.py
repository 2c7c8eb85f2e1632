"""What a table's rows and columns stand for. A variable may be called z, p or N, so their texts alone cannot tell."""

from __future__ import annotations

from enum import Enum

from semcli.report.blocks import Row, Table


class Kind(Enum):
    """Of parameter. A paper has a table for each."""

    LOADING = "Loadings"
    PATH = "Paths"
    DEFINED = "Defined parameters"
    COVARIANCE = "Covariances"
    VARIANCE = "Variances"
    INTERCEPT = "Intercepts and means"
    OTHER = "Thresholds and other parameters"

    @property
    def table_name(self) -> str:
        return self.name.lower()


_ALREADY_LABELLED = frozenset(kind.table_name for kind in Kind)
_OF_VALUES_OR_NAMES = frozenset(["frequencies", "variables", "rename", "stored"])
_OF_VARIABLES_OR_GROUPS = frozenset(["means", "ttest"])
_OTHER_SUBJECTS = frozenset(["statistic", "stats", "model", "observation"])


def row_names_variables(table: Table, row: Row) -> bool:
    if table.name in _ALREADY_LABELLED | _OF_VALUES_OR_NAMES or row.band == "statistics":
        return False
    if table.name in _OF_VARIABLES_OR_GROUPS:
        return table.stub == "Variable"
    if "variable" in row.keys:
        return row.label == row.keys["variable"]
    return _OTHER_SUBJECTS.isdisjoint(row.keys)


def sections_name_variables(table: Table) -> bool:
    return table.name not in _ALREADY_LABELLED | {"fit", "robust_fit", "tabstat"}


def columns_name_variables(table: Table) -> bool:
    if table.name == "tabstat":
        return any("stats" in row.keys for row in table.rows)
    return table.splits and table.name != "frequencies"


def has_users_column_keys(table: Table) -> bool:
    """They are then the names of variables, values or models."""
    return table.splits or table.name in ("tabstat", "patterns", "models")
