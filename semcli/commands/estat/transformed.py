"""`estat eform` and `estat sd`."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import compress
from typing import TYPE_CHECKING, cast

from semcli.data.matrix import Matrix
from semcli.errors import SemError
from semcli.inference.vce import Vce
from semcli.models.gsem.deviations import deviations_and_correlations
from semcli.models.gsem.likelihood_results import LikelihoodResults
from semcli.models.gsem.model import Role
from semcli.models.gsem.results import GsemResults
from semcli.report.blocks import Block, Note
from semcli.report.gsem.tables import estimate_tables, shown_intervals
from semcli.report.results import NO_OPTIMUM
from semcli.report.tables import estimates_table, results_matrix, returned_estimates, with_legend, without_test
from semcli.session.declaration import command
from semcli.session.display_options import FACTOR_OPTIONS, LAYOUT_OPTIONS, STYLE_OPTIONS, idle_options_note, read_style
from semcli.session.session import Session
from semcli.session.table_choices import read_choices
from semcli.syntax.options import Option
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call

if TYPE_CHECKING:
    from semcli.models.gsem.classes.results import ClassResults


@command("[equations]", *FACTOR_OPTIONS, *STYLE_OPTIONS, *LAYOUT_OPTIONS, takes="main")
def eform(session: Session, call: Call) -> Iterator[Block]:
    """Show the exponentiated coefficients of some equations, by default the first: odds ratios, rate ratios and
    their kin."""
    results = cast("GsemResults | ClassResults", session.results.require_active().results)
    assert isinstance(results, LikelihoodResults)
    models = [results.model] if isinstance(results, GsemResults) else results.model.parts
    responses = [response for model in models for response in model.responses if response.fitted_equations]
    by_name = {equation.name: [equation.name] for response in responses for equation in response.fitted_equations}
    first = next(iter(by_name.values()))
    by_name |= {response.name: [equation.name for equation in response.fitted_equations] for response in responses}
    by_name |= {latent.name: [latent.name] for model in models for latent in model.latents if latent.equation}
    for word in words(call.main):
        if word.text not in by_name:
            raise word.error(f"equation {word.text} not found", 303, f"They are: {' '.join(by_name)}.")
    equations = [name for word in words(call.main) for name in by_name[word.text]] or first
    choices = read_choices(session, call.options)._replace(ratio_heading="exp(b)", equations=equations)
    table = results_matrix(results.coefficients.stripes, shown_intervals(results, choices))
    table.values[-1] = 1.0
    chosen = [name.equation in equations for name in results.coefficients.names]
    session.results.returned = {
        "table": Matrix(table.values[:, chosen], table.rows, tuple(compress(table.columns, chosen)))
    }
    if not results.converged:
        yield NO_OPTIMUM
    if isinstance(results, GsemResults):
        yield from estimate_tables(results, choices)
    else:
        from semcli.report.gsem.classes import class_tables

        yield from class_tables(results, choices, with_responses=False)
    if note := idle_options_note(call.options):
        yield Note(note)


@command(
    "",
    Option("VERBose", "Show the other parameters too."),
    Option("post", "Make these the active results."),
    Option("COEFLegend", "Show each parameter's _b[] name in place of statistics."),
    *STYLE_OPTIONS,
)
def sd(session: Session, call: Call) -> Iterator[Block]:
    """Show variances as standard deviations, and covariances as correlations."""
    options = call.options
    results, style = session.results.require_active().results, read_style(session, options)
    assert isinstance(results, LikelihoodResults) and results.vce is not None
    is_moment = results.model.has_role(Role.VARIANCE, Role.COVARIANCE)
    if not is_moment.any():
        raise SemError("estat sd does not apply: the model has no variances", 321)
    found, intervals = deviations_and_correlations(results, style.level)
    table = estimates_table(
        "sd", found.stripes, intervals, style, "" if results.vce is Vce.OIM else results.vce.heading
    )
    is_variance = results.model.has_role(Role.VARIANCE)
    rows = [
        row._replace(values=without_test(row.values)) if has_no_test else row
        for row, has_no_test in zip(table.rows, is_variance, strict=True)
    ]
    table = table._replace(rows=rows)
    if "coeflegend" in options:
        table = with_legend(table, found.names)
    if not results.converged:
        yield NO_OPTIMUM
    yield table if "verbose" in options else table._replace(rows=list(compress(table.rows, is_moment)))
    session.results.returned = returned_estimates(found, intervals)
    if "post" in options:
        session.results.activate_derived("estat sd", found)
