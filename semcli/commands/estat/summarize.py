"""`estat summarize`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semcli.arrays import Floats
from semcli.data.dataset import Variable
from semcli.data.expressions.columns import regressor_values
from semcli.data.matrix import named_matrix
from semcli.data.sampling.request import SampleRequest
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.selection import draw_sample
from semcli.data.summaries.univariate import Univariate
from semcli.errors import SemError, Span
from semcli.inference.results import Results
from semcli.models.sem.estimation.criteria import require_rows
from semcli.models.sem.results import SemResults
from semcli.models.sem.specification.cells import Kind
from semcli.report.blocks import Block, Column, Row, Table, Text, Value
from semcli.report.numbers import format_count
from semcli.report.table_layout import side_by_side
from semcli.report.tables import under_group
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.sampling import redrawn_sample
from semcli.session.sem_fit import fit_with_rows
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.regressors import Status
from semcli.syntax.statement import Call, WeightKind

_MARKER = "__sample"
_COLUMNS = [Column("mean", "Mean", "%9.0g"), Column("sd", "Std. dev."), Column("min", "Min"), Column("max", "Max")]


@command(
    "[varlist]",
    Option("EQuation", "Arrange the variables by equation."),
    Option("GROup", "A table for each group."),
    Option("LABels", "Show the variables' labels."),
    Option("NOHEAder", "Leave out the header."),
    Option("NOWEIghts", "Ignore the weights."),
    takes="main",
)
def summarize(session: Session, call: Call) -> Iterator[Block]:
    """Summarize the model's observed variables, or others, in the estimation sample."""
    options, estimates = call.options, session.results.require_active()
    results = estimates.results
    if isinstance(results, SemResults):
        sample = require_rows(fit_with_rows(session, estimates, "estat summarize").sample, "estat summarize")
    elif estimates.request is None:
        hint = "It needs the rows, and this was fitted to a matrix." if results.sample.is_summary else ""
        raise SemError(f"estat summarize is not valid after {estimates.command}", 321, hint=hint)
    else:
        sample = _sample_again(session, estimates, estimates.request)
    groups, count = sample.groups, results.sample.count
    if sample.weight_kind is not WeightKind.IMPORTANCE:
        count = float(sample.counts.sum())  # rows may have been dropped since the fit
    if "group" in options and groups.size < 2:
        raise SemError("estat summarize, group needs a model fitted with group(), in two or more groups")
    names, values = list(sample.names), sample.values
    if call.main:
        if "equation" in options:
            raise options.where("equation").error("option equation may not be combined with a varlist", 184)
        names = session.varlist(call.main)
        values = _other_columns(session, names, sample)
    labels = {
        name: session.data.variables[name].label
        for name in names
        if "labels" in options and name in session.memory.variable_names
    }
    columns = list(_COLUMNS)
    if "labels" in options:
        columns.append(Column("variable_label", "Label", "%-12s"))
    weights = np.ones(len(values)) if sample.weights is None or "noweights" in options else sample.weights
    if "noheader" not in options:
        header = side_by_side(f"Estimation sample {estimates.command}", f"Number of obs = {format_count(count)}", 58)
        yield Text(f"\n{header}\n", "header", {"N": count})
    parts = sample.members if "group" in options else [np.arange(len(values))]
    session.results.returned = {"N_groups": float(len(parts))} if "group" in options else {}
    listed = _by_equation(results, names) if "equation" in options else [((), name) for name in names]
    for group, members in enumerate(parts):
        statistics = _statistics(values[members], weights[members], sample.weight_kind)
        key = f"stats_{group + 1}" if "group" in options else "stats"
        session.results.returned[key] = named_matrix(statistics, names, [column.key for column in _COLUMNS])
        rows = []
        for section, name in listed:
            cells: list[Value] = statistics[names.index(name)].tolist()
            if "labels" in options:
                cells.append(labels.get(name, ""))
            rows.append(Row(name, cells, section, {"variable": name}))
        table = Table("summary", columns, rows, stub="Variable")
        yield under_group(table, groups, sample.counts, group) if "group" in options else table


def _other_columns(session: Session, names: list[str], sample: Sample) -> Floats:
    data, estimates = session.data, session.results.require_active()
    rows = data.markers.get(estimates.marker, sample.in_data)
    own = sample.names[0]
    aligned = rows is not None and len(rows) == data.row_count and own in data.variables
    if not aligned or not np.array_equal(data.numeric(own)[rows], sample.values[:, 0], equal_nan=True):
        raise SemError("the data have been changed or reordered since the fit; refit to summarize other variables", 459)
    return np.column_stack([data.numeric(name)[rows] for name in names])


def _sample_again(session: Session, estimates: Estimates, request: SampleRequest) -> Sample:
    """With a column for each indicator and product, in place of the factors."""
    results = estimates.results
    if estimates.marker in session.memory.markers and request.survey is None:
        marked = replace(
            session.data,
            variables=session.data.variables | {_MARKER: Variable(session.data.markers[estimates.marker] * 1.0)},
        )
        sample = draw_sample(request._replace(condition=Span(_MARKER), row_range=None), session.scope(marked))
    else:
        sample = redrawn_sample(session, estimates, "estat summarize", results.describes)
    regressors = [regressor for design in results.designs for regressor in design.regressors]
    columns = {name: sample.column(name) for name in results.sample.outcomes}
    for regressor in regressors:
        if regressor.parts and regressor.status is not Status.BASE:
            columns[regressor.label] = regressor_values(regressor, sample.column, len(sample.values))
    return replace(sample, names=tuple(columns), values=np.column_stack(list(columns.values())))


def _by_equation(results: Results, names: list[str]) -> list[tuple[tuple[str, ...], str]]:
    if not isinstance(results, SemResults):
        terms = dict.fromkeys(
            (name.equation or "regressors", name.regressor.label) for name in results.coefficients.names
        )
        outcomes: list[tuple[tuple[str, ...], str]] = [(("depvar",), name) for name in results.sample.outcomes]
        return outcomes + [((equation,), term) for equation, term in terms if term in names]
    fit = results.fit
    variables = fit.table.variables
    listed: list[tuple[tuple[str, ...], str]] = [(("depvar",), name) for name in variables.observed_endogenous]
    for cell in fit.table.cells:
        if cell.kind == Kind.PATH and variables.is_observed(cell.source):
            listed.append(((variables.names[cell.target],), variables.names[cell.source]))
    return listed + [
        (("other",), name) for name in variables.observed_exogenous if all(name != seen for _, seen in listed)
    ]


def _statistics(values: Floats, weights: Floats, weight_kind: WeightKind) -> Floats:
    """A row for each column, as `summarize` gives it."""
    found = (Univariate(column, weights=weights, weight_kind=weight_kind) for column in values.T)
    return np.array([[own.statistic(column.key)[0] for column in _COLUMNS] for own in found])
