"""Shows the results of `gsem` with latent classes."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.commands.models.gsem import read_choices
from semcli.models.gsem.classes.results import ClassResults
from semcli.report.blocks import Block, Note
from semcli.report.gsem.classes import class_header, class_log, class_tables
from semcli.report.gsem.tables import constraint_lines, shown_intervals
from semcli.report.iteration_log import excluded_lines
from semcli.report.results import cluster_lines
from semcli.report.tables import results_matrix
from semcli.session.display_options import idle_options_note
from semcli.session.estimates import Estimates
from semcli.session.session import Session
from semcli.syntax.options import Options


def show(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    results = estimates.results
    assert isinstance(results, ClassResults)
    if "standardized" in options:
        raise options.where("standardized").error("option standardized not allowed with lclass()")
    choices = read_choices(session, options)._replace(by_parameter="byparm" in options)
    if not results.is_fitted:
        choices = choices._replace(has_legend=True)
    table = results_matrix(results.coefficients.stripes, shown_intervals(results, choices))
    session.results.returned = {"level": choices.style.level, "table": table}
    if note := idle_options_note(options):
        yield Note(note)
    if is_new:
        yield from excluded_lines(results.dropped)
        yield from class_log(results, options)
    if "noheader" not in options:
        yield class_header(results)
    if "notable" not in options:
        if "nocnsreport" not in options:
            yield from constraint_lines(results.model)
        yield from cluster_lines(results, estimates.cluster_variable)
        yield from class_tables(results, choices, with_responses="nodvheader" not in options)
