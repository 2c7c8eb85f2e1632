"""`estat irt`, `estat slopes` and `estat quadrature`, after `gsem` with latent variables."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from semcli import limits
from semcli.arrays import Floats
from semcli.data.matrix import Matrix, named_matrix
from semcli.errors import SemError, Span
from semcli.inference.functions import numerical_jacobian
from semcli.inference.intervals import wald_intervals
from semcli.models.gsem.postestimation.item_response import Item, find_items, item_information, item_parameters
from semcli.models.gsem.postestimation.quadrature_check import check_quadrature, finer_integrations
from semcli.models.gsem.postestimation.simple_slopes import simple_slopes
from semcli.models.gsem.results import GsemResults
from semcli.report.blocks import Block, Column, Note, Row, Table, Value
from semcli.report.tables import estimate_columns, estimate_values, results_matrix, under_group
from semcli.session.active import active_results
from semcli.session.declaration import command
from semcli.session.display_options import STYLE_OPTIONS, read_style
from semcli.session.sampling import redrawn_sample
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

_NEGLIGIBLE_SHIFT = 0.05  # in standard errors


def _estimate_tables(
    session: Session,
    options: Options,
    results: GsemResults,
    empty: Table,
    groups: Sequence[int],
    values: Floats,
    jacobian: Floats,
) -> Iterator[Table]:
    """`empty` has a row for each value, with a name among its keys. It leaves r(b), r(V) and r(table)."""
    style, covariance = read_style(session, options), results.covariance_of(jacobian)
    intervals = wald_intervals(values, np.sqrt(covariance.diagonal()), style.level, results.coefficients.df)
    names = tuple(str(row.keys["name"]) for row in empty.rows)
    session.results.returned = {
        "b": Matrix(values[None], ("y1",), names),
        "V": Matrix(covariance, names, names),
        "table": results_matrix(names, intervals),
    }
    rows = [row._replace(values=own) for row, own in zip(empty.rows, estimate_values(intervals), strict=True)]
    table = empty._replace(columns=estimate_columns(style, "", intervals.df))
    for group in range(results.model.groups.size):
        own_rows = [row for row, own in zip(rows, groups, strict=True) if own == group]
        yield under_group(table._replace(rows=own_rows), results.model.groups, results.group_counts, group)


def _suffix(results: GsemResults, group: int) -> str:
    groups = results.model.groups
    return f"#{groups.name(group, labelled=False)}.{groups.variable}" if groups.variable else ""


@command(
    "",
    Option("INFOrmation", "Add each item's information, the test's, and the standard error of measurement."),
    Option("at", "The values of the standardized latent variable for that (default -3(1)3).", "numlist"),
    *STYLE_OPTIONS,
)
def irt(session: Session, call: Call) -> Iterator[Block]:
    """Show each item's discrimination and difficulties, with the latent variable standardized."""
    results, options = active_results(session, GsemResults), call.options
    model, found = results.model, results.coefficients
    items = find_items(model)
    listed = [
        (group, own) for group in range(model.groups.size) for own in item_parameters(model, items, found.values, group)
    ]

    def values(estimates: Floats) -> Floats:
        return np.array(
            [own.value for group in range(model.groups.size) for own in item_parameters(model, items, estimates, group)]
        )

    rows = []
    for group, (item, kind, category, _) in listed:
        name = f"{item}:{kind}{category.replace(' ', '')}{_suffix(results, group)}"
        keys = {"name": name, "item": item, "parameter": kind, "category": category}
        rows.append(Row(f"{kind} {category}".strip(), [], (item,), keys))
    with np.errstate(all="ignore"):
        estimates, jacobian = values(found.values), numerical_jacobian(values, found)
    yield from _estimate_tables(
        session, options, results, Table("irt", [], rows), [group for group, _ in listed], estimates, jacobian
    )
    if any(model.latent(item.trait).equation is not None for item in items):
        yield Note("a latent variable that has predictors is standardized by its error, with those at 0.")
    if any(model.responses[item.number].predictors or model.responses[item.number].offset for item in items):
        yield Note("the difficulties are those where the items' covariates and offsets are 0.")
    if "information" in options or "at" in options:
        yield from _information_tables(session, results, items, options.span("at") or Span("-3(1)3"))
        if len(items) < len(model.responses):
            yield Note("the test's information is that of these items alone, without the model's other responses.")


def _information_tables(session: Session, results: GsemResults, items: list[Item], at: Span) -> Iterator[Table]:
    model, thetas = results.model, np.array(parse_numlist(at))
    limits.require_at_most(len(thetas), limits.MARGINS, "values in at()")
    columns = [Column(f"at{rank + 1}", f"{theta:g}", "%8.3f") for rank, theta in enumerate(thetas)]
    matrix, names = [], []
    for group in range(model.groups.size):
        rows = []
        for trait in dict.fromkeys(item.trait for item in items):
            own, latent = [item for item in items if item.trait == trait], model.latent(trait).name
            by_item = np.array(
                [item_information(model, item, results.coefficients.values, group, thetas) for item in own]
            )
            labels = [*(model.responses[item.number].name for item in own), "Test", "Std. err."]
            with np.errstate(divide="ignore"):
                lines = np.vstack([by_item, by_item.sum(axis=0), by_item.sum(axis=0) ** -0.5])
            rows += [
                Row(label, line, (latent,), {"latent": latent, "item": label})
                for label, line in zip(labels, lines.tolist(), strict=True)
            ]
            matrix.append(lines[:-1])
            names += [f"{latent}:{label}{_suffix(results, group)}" for label in labels[:-1]]
        title = "Information, at values of the standardized latent variable"
        yield under_group(
            Table("information", columns, rows, title, splits=True), model.groups, results.group_counts, group
        )
    session.results.returned["information"] = named_matrix(np.vstack(matrix), names, [own.heading for own in columns])


@command(
    "",
    Option("at", "The moderator's values, in standard deviations from its mean (default -1 0 1).", "numlist"),
    *STYLE_OPTIONS,
)
def slopes(session: Session, call: Call) -> Iterator[Block]:
    """Show the simple slopes of each interaction that has a latent variable."""
    results = active_results(session, GsemResults)
    scores = parse_numlist(call.options.span("at") or Span("-1 0 1"))
    limits.require_at_most(len(scores), limits.MARGINS, "values in at()")
    sample = redrawn_sample(session, session.results.require_active(), "estat slopes", results.describes)
    found = simple_slopes(results.model, results.coefficients.values, sample, scores)
    if not found:
        hint = "margins, dydx() at() gives the slopes of observed variables."
        raise SemError("estat slopes needs an interaction with a latent variable, such as c.F#c.G", 321, hint=hint)
    rows = []
    for rank, own in enumerate(found):
        name = f"{own.equation}:{own.focus}@{own.moderator}_{rank % len(scores) + 1}{_suffix(results, own.group)}"
        keys: dict[str, Value] = {
            "name": name,
            "equation": own.equation,
            "focus": own.focus,
            "moderator": own.moderator,
            "at": own.value,
        }
        rows.append(
            Row(
                f"{own.moderator} = {own.value + 0.0:.4g} ({own.score:+g} sd)",
                [],
                (f"{own.equation} <- {own.focus}",),
                keys,
            )
        )
    weights = np.array([own.weights for own in found])
    table = Table("slopes", [], rows, "Simple slopes")
    yield from _estimate_tables(
        session,
        call.options,
        results,
        table,
        [own.group for own in found],
        weights @ results.coefficients.values,
        weights,
    )
    yield Note("the slopes are those of the linear predictor. The moderators' values are taken as fixed numbers.")


@command(
    "",
    Option("INTPoints", "The numbers of points to try (default: 4 more than the fit's, and twice as many).", "numlist"),
)
def quadrature(session: Session, call: Call) -> Iterator[Block]:
    """Fit the model again with more quadrature points, and say whether the estimates move."""
    results = active_results(session, GsemResults)
    model, found = results.model, results.coefficients
    span = call.options.span("intpoints")
    counts = [] if span is None else parse_numlist(span)
    if span is not None and not all(own.is_integer() and 3 <= own <= limits.QUADRATURE_POINTS for own in counts):
        raise span.error(f"the points must be whole numbers from 3 to {limits.QUADRATURE_POINTS}", 125)
    integrations = finer_integrations(model, list(map(int, counts)))
    if not integrations:
        session.results.returned = {"shift": 0.0}
        yield Note("this model is linear, so its likelihood is exact, whatever the number of points.")
        return
    sample = redrawn_sample(session, session.results.require_active(), "estat quadrature", results.describes)
    refits = [check_quadrature(replace(model, integration=own), results, sample) for own in integrations]
    columns = [Column("estimate", "Estimate", "%10.0g", over="As fitted")]
    for own in integrations:
        over = f"{own.points} points"
        columns += [
            Column(f"estimate_{own.points}", "Estimate", "%10.0g", over),
            Column(f"shift_{own.points}", "Shift/se", "%8.3f", over),
        ]
    values = [results.log_likelihood, *(cell for own in refits for cell in (own.value, None))]
    rows = [Row("Log likelihood", values, keys={"name": "ll"}, band="ll")]
    for row in model.free.own_rows.tolist():
        name = found.names[row]
        cells = [cell for own in refits for cell in (float(own.estimates[row]), float(own.shifts[row]))]
        rows.append(
            Row(name.term, [float(found.values[row]), *cells], (name.equation.rstrip("/"),), {"name": str(name)})
        )
    yield Table("quadrature", columns, rows, "Quadrature check")
    largest = [float(np.nanmax(np.abs(own.shifts), initial=0.0)) for own in refits]
    session.results.returned = {"shift": max(largest), "ll": named_matrix([own.value for own in refits])}
    for integration, refit in zip(integrations, refits, strict=True):
        if refit.failure:
            yield Note(f"with {integration.points} points there was no convergence: {refit.failure}", is_warning=True)
    if max(largest) < _NEGLIGIBLE_SHIFT and not any(own.failure for own in refits):
        yield Note(f"the estimates stay put: the largest shift is {max(largest):.3f} of a standard error.")
    elif max(largest) >= _NEGLIGIBLE_SHIFT:
        finest = integrations[-1]
        method = "" if finest.method is model.integration.method else f"intmethod({finest.method}) "
        text = (
            f"the estimates move by up to {max(largest):.2f} of a standard error. Refit with "
            f"{method}intpoints({finest.points}), and check again."
        )
        yield Note(text, is_warning=True)
