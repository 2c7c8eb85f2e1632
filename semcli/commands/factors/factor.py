"""`factor` and `factormat`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.models.factor.factors import MOST_ITERATIONS, FactorRequest, FactorResults, Method, fit_factors
from semcli.models.factor.likelihood import Search
from semcli.models.factor.matrix import require_definite
from semcli.models.maximize_options import LOG_OPTIONS, MAXIMIZE_OPTIONS, read_maximization
from semcli.numerics.maximization import Maximization
from semcli.report.blocks import Block, Text
from semcli.report.iteration_log import log_lines
from semcli.session.declaration import command
from semcli.session.estimates import Estimates
from semcli.session.estimation import replay
from semcli.session.factor_fit import (
    ALTERNATIVE_DIVISOR,
    BLANKS,
    UNROTATED,
    as_asked,
    post_and_show,
    read_layout,
    read_retention,
    read_starts,
    solution_blocks,
)
from semcli.session.factor_input import (
    MATRIX_OPTIONS,
    ROW_OPTIONS,
    Source,
    observation_line,
    source_of_matrix,
    source_of_variables,
)
from semcli.session.resampling import SEED
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

_REPORTING = (BLANKS, ALTERNATIVE_DIVISOR, UNROTATED)
_OF_LIKELIHOOD = (
    Option("PRotect", "With ml: also try this many random starts, and keep the best.", "#"),
    Option("Random", "With ml: use only random starts."),
    SEED,
    *(option for option in MAXIMIZE_OPTIONS if option.name != "technique"),
    *LOG_OPTIONS,
)
_OPTIONS = (
    Option("pf", "Principal factors (the default)."),
    Option("pcf", "Principal-component factors."),
    Option("IPf", "Iterated principal factors."),
    Option("ml", "Maximum likelihood."),
    Option("FActors", "Retain at most this many factors.", "#", aliases=("Factors", "COMponents")),
    Option("MINEigen", "Retain only eigenvalues above this (default 5e-6; with pcf, 1).", "#"),
    Option("CITerate", "With ipf: reestimate the communalities at most this often.", "#"),
    *_REPORTING,
    *_OF_LIKELIHOOD,
)


@command("varlist [if] [in] [weight]", *_OPTIONS, *ROW_OPTIONS, takes="main if in aweight fweight weight")
def factor(session: Session, call: Call) -> Iterator[Block]:
    """Extract common factors from the variables' correlations, or show the last ones again. Rows with a missing
    value are left out. As an extension, it takes summary data, and after ml gives RMSEA and TLI."""
    if not call.main:
        return replay(session, call, FactorResults, _REPORTING)
    request = _read_request(session, call.options)
    return _fit(session, call, "factor", source_of_variables(session, call), request)


@command("matrix | using FILE", *MATRIX_OPTIONS, *_OPTIONS, takes="main using")
def factormat(session: Session, call: Call) -> Iterator[Block]:
    """Extract common factors from a correlation or covariance matrix. As extensions, the matrix may be an expression,
    or a file that holds it as papers print it."""
    if not call.main and not call.using:
        return replay(session, call, FactorResults, _REPORTING)
    request = _read_request(session, call.options)
    return _fit(session, call, "factormat", source_of_matrix(session, call), request)


def _read_request(session: Session, options: Options) -> FactorRequest:
    options.forbid_together(*Method)
    method = next((method for method in Method if method in options), Method.PRINCIPAL)
    if method is not Method.LIKELIHOOD:
        # No other method has a log, so they have none to leave out.
        options.refuse((option.name for option in _OF_LIKELIHOOD if option.name != "nolog"), "is allowed only with ml")
    if method is not Method.ITERATED:
        options.refuse(["citerate"], "is allowed only with ipf")
    read_layout(session, options)  # a mistake in these options should not cost the last results
    search = Search(read_maximization(options, Maximization()), read_starts(session, options))
    retention = read_retention(options, "factors", method.least_eigenvalue)
    return FactorRequest(method, retention, options.integer("citerate", None, 0, MOST_ITERATIONS), search)


def _fit(session: Session, call: Call, name: str, source: Source, request: FactorRequest) -> Iterator[Block]:
    if request.method is not Method.COMPONENTS and not source.was_repaired:
        require_definite(source.matrix, f"The method {request.method}, unlike pcf,")
    results = fit_factors(source.matrix, source.sample, request)
    yield observation_line(source)
    if request.method is Method.LIKELIHOOD and request.retention.most is None:
        yield Text(f"number of factors adjusted to {results.kept}")
    yield from post_and_show(session, call, name, source, results, request.retention)


def show(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    results = estimates.results
    assert isinstance(results, FactorResults)
    if is_new and results.log and "nolog" not in options:
        lines = log_lines(results.log, "Log likelihood", options, lambda: results.matrix.names)
        yield Text("\n".join(lines), is_log=True)
    yield from solution_blocks(session, as_asked(results, options), options)
