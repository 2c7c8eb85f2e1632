"""Posting, finding and showing the results of `factor` and `pca`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TypeVar

from semcli import limits
from semcli.errors import ConvergenceError, SemError
from semcli.models.factor.matrix import singularity
from semcli.models.factor.principal import Retention
from semcli.models.factor.solution import Solution
from semcli.models.factor.starts import Starts
from semcli.report.blocks import Block, Note
from semcli.report.factor.results import closing_notes, summary_blocks
from semcli.report.factor.tables import Layout, loadings_table, rotation_table
from semcli.report.numbers import numeric_format
from semcli.report.results import remark_notes
from semcli.session.active import active_results
from semcli.session.estimates import Estimates
from semcli.session.estimation import show_results
from semcli.session.factor_input import Source
from semcli.session.imputed import plain_fit_warnings
from semcli.session.resampling import read_seed
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call
from semcli.wording import counted

AnySolution = TypeVar("AnySolution", bound=Solution)

BLANKS = Option("BLanks", "Leave loadings blank that are smaller than this.", "#")
ALTERNATIVE_DIVISOR = Option(
    "ALTDIVisor", "Divide proportions by the number of variables, not by the eigenvalues' sum."
)
UNROTATED = Option("NOROTated", "Use the unrotated solution, though there is a rotated one.")


def active_solution(session: Session, what: str, kind: type[AnySolution]) -> AnySolution:
    estimates = session.results.require_active()
    if not isinstance(estimates.results, kind):
        raise SemError(
            f"{what} is not valid after {estimates.command}", 321, hint="It needs the results of factor or pca."
        )
    return active_results(session, kind)


def any_solution(session: Session, what: str) -> Solution:
    return active_solution(session, what, Solution)  # type: ignore[type-abstract]


def as_asked(results: AnySolution, options: Options) -> AnySolution:
    return results.unrotated() if "norotated" in options else results


def read_retention(options: Options, count: str, least_eigenvalue: float) -> Retention:
    """`count` is the option that limits their number."""
    return Retention(options.integer(count, None, 1), options.number("mineigen", least_eigenvalue, 0))


def read_starts(session: Session, options: Options) -> Starts:
    """From protect(), random and seed()."""
    count = options.integer("protect", 1 if "random" in options else 0, 1, limits.RANDOM_STARTS)
    seed = read_seed(session, options) if count or "seed" in options else 0
    return Starts(count, has_usual="random" not in options, seed=seed)


def read_layout(session: Session, options: Options) -> Layout:
    """Programs get every loading, whatever blanks() says."""
    blanks = options.number("blanks", 0.0, 0)
    return Layout(
        blanks=0.0 if session.preferences.for_programs else blanks,
        number_format=numeric_format(options.span("format"), Layout().number_format),
        divides_by_trace="altdivisor" in options,
    )


def post_and_show(
    session: Session, call: Call, name: str, source: Source, results: Solution, retention: Retention
) -> Iterator[Block]:
    """`name` is the command as it was typed. e(cmd) does not tell factormat from factor."""
    warnings = source.warnings + results.warnings
    if source.matrix.is_singular and not source.was_repaired:
        warnings += (f"the correlation matrix is singular: {singularity(source.matrix)}.",)
    results = replace(results, warnings=warnings)
    typed = {key: f"{key}({call.options.text(key)})" for key in ("factors", "mineigen") if key in call.options}
    if name.endswith("mat") and call.main:
        typed["matrixname"] = call.main.text
    estimates = Estimates(name.removesuffix("mat"), f"{name} {call.text.text}", results, typed, source.request)
    session.post(estimates, source.in_data)
    session.results.returned = {}
    yield from show_results(session, estimates, call.options, is_new=True)
    yield from remark_notes(results.remarks)
    if source.in_data is not None:
        yield from plain_fit_warnings(session, source.in_data, group="", prefix="mi xeq")
    if retention.most is not None and results.kept < retention.most:
        yield Note(
            f"{counted(results.kept, results.noun)} retained of the {retention.most} asked for: no other has an "
            f"eigenvalue above mineigen({retention.eigenvalue:g})."
        )
    if results.has_failed:
        raise ConvergenceError


def solution_blocks(session: Session, results: Solution, options: Options) -> Iterator[Block]:
    layout = read_layout(session, options)
    yield from summary_blocks(results, layout)
    if "noloading" not in options:
        yield loadings_table(results, layout)
    if results.rotation is not None and "norotation" not in options:
        yield rotation_table(results, layout.number_format)
    if results.matrix.ordinal:
        yield Note("the correlations are polychoric. The tests take them for Pearson's, and so reject too often.")
    yield from closing_notes(results)
