"""`estat ic`, `estat vce` and `estat stdize`."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semcli.commands.inference.comparison import CRITERIA_OPTIONS, criteria_table
from semcli.data.matrix import Matrix
from semcli.data.sampling.moments import correlations
from semcli.errors import SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.results import PlainResults
from semcli.models.sem.postestimation.coefficients import fit_coefficients
from semcli.report.blocks import Block
from semcli.report.numbers import numeric_format
from semcli.report.tables import matrix_table
from semcli.script.dispatch import execute
from semcli.session.declaration import command
from semcli.session.hypotheses import active_coefficients
from semcli.session.sem_fit import active_fit
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call


@command("", *CRITERIA_OPTIONS)
def ic(session: Session, call: Call) -> Iterator[Block]:
    """Show Akaike's and the Bayesian information criterion."""
    return criteria_table(session, {".": session.results.require_active()}, call.options)


@command(
    "",
    Option("COVariance", "Show covariances (the default)."),
    Option("Correlation", "Show correlations.", aliases=("rho",)),
    Option("EQuation", "Only these equations.", "names"),
    Option("Block", "A table for each pair of equations."),
    Option("Diag", "A table for each equation."),
    Option("Format", "Display format of the numbers.", "%fmt"),
    Option("NOLINes", "No rules between equations."),
)
def vce(session: Session, call: Call) -> Iterator[Block]:
    """Show the covariance or correlation matrix of the estimates."""
    options = call.options
    options.forbid_together("covariance", "correlation")
    options.forbid_together("block", "diag")
    found, is_correlation = active_coefficients(session), "correlation" in options
    values = correlations(found.covariance) if is_correlation else found.covariance
    number = numeric_format(options.span("format"), "%8.4f" if is_correlation else "%10.0g")
    equations = options.text("equation").replace(",", " ").split() or found.index.equations
    for equation in equations:
        if equation not in found.index.equations:
            raise options.where("equation").error(f"equation {equation} not found", 303)

    def part(rows: list[str], columns: list[str]) -> Matrix:
        picks = [[i for i, name in enumerate(found.names) if name.equation in side] for side in (rows, columns)]
        return Matrix(values[np.ix_(*picks)], *(tuple(found.stripes[i] for i in side) for side in picks))

    session.results.returned = {"V": part(equations, equations)}
    pairs = [(equations, equations)]
    if "block" in options or "diag" in options:
        pairs = [([a], [b]) for i, a in enumerate(equations) for b in equations[0 if "block" in options else i : i + 1]]
    title = (
        f"{'Correlation' if is_correlation else 'Covariance'} matrix of coefficients of "
        f"{session.results.require_active().command} model"
    )
    for position, (rows, columns) in enumerate(pairs):
        table = matrix_table("vce", part(rows, columns), number, title * (position == 0), "e(V)", lower=rows == columns)
        if "nolines" in options:
            table = table._replace(rows=[row._replace(label=str(row.keys["row"]), section=()) for row in table.rows])
        yield table


@command(": test | lincom | nlcom | testnl ...", takes="prefix")
def stdize(session: Session, call: Call) -> None:
    """Run a test on the standardized estimates, under the same names."""
    assert call.body is not None
    if session.registry.resolve(call.body).name not in ("test", "lincom", "nlcom", "testnl"):
        raise call.body.error("estat stdize: works only with test, lincom, nlcom and testnl")
    fit, original = active_fit(session, "estat stdize"), session.results.require_active()
    results = PlainResults(fit_coefficients(fit, standardized=True), replace(fit.facts, outcomes=()))
    _refuse_shared_labels(results.coefficients, call.body)
    session.results.active = standardized = replace(original, results=results)
    try:
        execute(session, call.body)
    finally:
        if session.results.active is standardized:  # unless nlcom posted its own
            session.results.active = original


def _refuse_shared_labels(standardized: Coefficients, text: Span) -> None:
    """Parameters that a label holds equal are no longer equal once they are standardized."""
    typed = set(re.findall(r"(?<![\w.:])[^\W\d]\w*", text.text))
    typed |= {word for name in typed for word in re.findall(r"\w+", standardized.defined.get(name, ""))}
    for label in sorted(typed & set(standardized.labels)):
        places = [place for place, own in enumerate(standardized.labels) if own == label]
        if standardized.index.get(label) is None and np.ptp(standardized.values[places]) > 1e-9:
            hint = f"Name one of them: {', '.join(standardized.names[place].legend for place in places[:6])}."
            raise SemError(f"{label} labels several parameters, whose standardized values differ", 198, hint=hint)
