"""Summary data laid out as an ordinary dataset, for `save` and `use`.

The layout is pysem's own. Each row is one item of one group: `_group` is the group's value, `_type` the
item, and the variables hold its numbers. `_pysem` holds the layout's version.
"""

from __future__ import annotations

import numpy as np

from semcli.data.dataset import Dataset, Variable
from semcli.data.sampling.summary import GroupSummary, SummaryData
from semcli.errors import SemError

LAYOUT_VERSION = 1
_BOOKKEEPING = ("_pysem", "_group", "_type")
_ITEMS = {1: "observations", 2: "means", 3: "variances", 4: "covariances", 5: "correlations"}


def summary_to_dataset(summary: SummaryData) -> Dataset:
    width = len(summary.names)
    rows: list[list[float]] = []
    for group in summary.groups:
        count = np.full(width, np.nan if group.observations is None else group.observations)
        for item, values in (
            (1, count),
            (2, group.means),
            (3, group.variances),
            (4 + group.is_correlation, group.matrix),
        ):
            if values is not None:
                rows += [[LAYOUT_VERSION, group.value, item, *row] for row in np.atleast_2d(values)]
    columns = np.array(rows).T.copy()
    variables = {
        "_pysem": Variable(columns[0], "byte", "layout version of pysem's summary data"),
        "_group": Variable(columns[1], "long", summary.group_variable, "_group"),
        "_type": Variable(columns[2], "byte", "", "_type"),
    }
    for name, label, values in zip(summary.names, summary.labels or [""] * width, columns[3:], strict=True):
        variables[name] = Variable(values, "double", label)
    labels = {int(group.value): group.label for group in summary.groups if group.label}
    return Dataset(variables, len(rows), {"_type": dict(_ITEMS), **({"_group": labels} if labels else {})})


def summary_from_dataset(data: Dataset) -> SummaryData:
    if "_pysem" not in data.variables:
        raise SemError(
            f"file {data.source} seems to hold Stata's own summary statistics data, whose layout is not documented",
            610,
            hint="Print them in Stata with ssd list, and enter them with ssd init and ssd set.",
        )
    if (data.numeric("_pysem") > LAYOUT_VERSION).any():
        raise SemError(f"file {data.source} was saved by a newer pysem; upgrade to read it", 610)
    names = tuple(name for name in data.names if name not in _BOOKKEEPING)
    damaged = SemError(f"the summary data in {data.source} are damaged: rows or variables were changed", 459)
    if not names or not data.row_count:
        raise damaged
    numbers = np.column_stack([data.numeric(name) for name in names])
    groups = []
    for value in dict.fromkeys(data.numeric("_group").tolist()):
        count, means, variances, covariances, correlations = (
            numbers[(data.numeric("_group") == value) & (data.numeric("_type") == item)] for item in _ITEMS
        )
        matrix = np.vstack([covariances, correlations])
        if len(count) != 1 or max(len(means), len(variances)) > 1 or len(matrix) not in (0, len(names)):
            raise damaged
        if np.isnan(np.vstack([means, variances, matrix])).any() or (len(matrix) and (matrix != matrix.T).any()):
            raise damaged
        groups.append(
            GroupSummary(
                value,
                data.value_labels("_group").get(int(value), ""),
                None if np.isnan(count[0, 0]) else float(count[0, 0]),
                means[0] if len(means) else None,
                variances[0] if len(variances) else None,
                matrix if len(matrix) else None,
                bool(len(correlations)),
            )
        )
    labels = tuple(data.variables[name].label for name in names)
    return SummaryData(names, tuple(groups), data.variables["_group"].label, labels if any(labels) else ())
