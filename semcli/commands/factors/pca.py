"""`pca` and `pcamat`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.data.matrix import Matrix
from semcli.errors import Span
from semcli.models.factor.components import (
    LEAST_EIGENVALUE,
    Basis,
    ComponentResults,
    fit_components,
    require_distinct_eigenvalues,
    with_normal_theory,
)
from semcli.report.blocks import Block, Note, Text
from semcli.report.factor.results import component_header, explained_variance_table, normal_theory_tests
from semcli.report.factor.tables import inset_matrix
from semcli.report.tables import estimates_table
from semcli.script.dispatch import execute
from semcli.session.declaration import command
from semcli.session.display_options import LEVEL, read_style
from semcli.session.estimates import Estimates
from semcli.session.estimation import leave_table, replay
from semcli.session.factor_fit import (
    BLANKS,
    UNROTATED,
    as_asked,
    post_and_show,
    read_layout,
    read_retention,
    solution_blocks,
)
from semcli.session.factor_input import MATRIX_OPTIONS, ROW_OPTIONS, Source, source_of_matrix, source_of_variables
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.statement import Call

_MEANS = Option("MEans", "Also summarize the variables.")
_REPORTING = (BLANKS, UNROTATED, LEVEL, Option("novce", "Leave out the standard errors of vce(normal)."))
_OPTIONS = (
    Option("COMponents", "Retain at most this many components.", "#", aliases=("FActors",)),
    Option("MINEigen", "Retain only eigenvalues above this (default 1e-5).", "#"),
    Option("CORrelation", "Analyze the correlations (the default)."),
    Option("COVariance", "Analyze the covariances."),
    Option("vce", "none (default), or normal for standard errors under multivariate normality.", "type"),
    Option("tol", "With vce(normal): eigenvalues this close, relative to their mean, are equal (default 1e-5).", "#"),
    Option("IGNore", "With vce(normal): go on though eigenvalues are equal or 0."),
    *_REPORTING,
)


@command("varlist [if] [in] [weight]", *_OPTIONS, _MEANS, *ROW_OPTIONS, takes="main if in aweight fweight weight")
def pca(session: Session, call: Call) -> Iterator[Block]:
    """Find the variables' principal components, or show the last ones again. Rows with a missing value are left out.
    As an extension, it takes summary data."""
    if not call.main:
        return replay(session, call, ComponentResults, (*_REPORTING, _MEANS))
    for name in ("polychoric", "ordinal"):
        call.options.forbid_together(name, "covariance")
    return _fit(session, call, "pca", source_of_variables(session, call))


@command("matrix | using FILE", *MATRIX_OPTIONS, *_OPTIONS, takes="main using")
def pcamat(session: Session, call: Call) -> Iterator[Block]:
    """Find the principal components of a correlation or covariance matrix. As extensions, the matrix may be an
    expression, or a file that holds it as papers print it."""
    if not call.main and not call.using:
        return replay(session, call, ComponentResults, _REPORTING)
    return _fit(session, call, "pcamat", source_of_matrix(session, call))


def _fit(session: Session, call: Call, name: str, source: Source) -> Iterator[Block]:
    options, matrix = call.options, source.matrix
    options.forbid_together("correlation", "covariance")
    read_layout(session, options)  # a mistake in these options should not cost the last results
    read_style(session, options)
    basis = Basis.COVARIANCE if "covariance" in options else Basis.CORRELATION
    if basis is Basis.COVARIANCE and matrix.deviations is None:
        hint = "These are correlations: give sds(), or ssd set sd."
        raise options.where("covariance").error("option covariance needs the standard deviations", hint=hint)
    retention = read_retention(options, "components", LEAST_EIGENVALUE)
    results = fit_components(matrix, source.sample, basis, retention)
    if options.choice("vce", ("NONe", "NORmal"), "none") == "normal":
        if matrix.ordinal:
            raise options.where("vce").error("vce(normal) not allowed with polychoric correlations", 184)
        if "ignore" not in options:
            require_distinct_eigenvalues(results, options.number("tol", 1e-5, 0))
        results = with_normal_theory(results)
    _refuse_idle_options(results, options)
    return post_and_show(session, call, name, source, results, retention)


def _refuse_idle_options(results: ComponentResults, options: Options) -> None:
    if not results.has_standard_errors:
        options.refuse(("level", "tol", "ignore"), "is allowed only with vce(normal)")


def show(session: Session, estimates: Estimates, options: Options, *, is_new: bool) -> Iterator[Block]:
    assert isinstance(estimates.results, ComponentResults)
    results = as_asked(estimates.results, options)
    _refuse_idle_options(results, options)
    if results.has_standard_errors and results.rotation is None and "novce" not in options:
        yield from _with_standard_errors(session, results, options)
    else:
        yield from solution_blocks(session, results, options)
    if "means" in options and options.span("means") is None:
        yield from _summary(session, estimates, results)


def _with_standard_errors(session: Session, results: ComponentResults, options: Options) -> Iterator[Block]:
    if results.basis is Basis.CORRELATION:
        yield Text("(with PCA/correlation, SEs and tests are approximate)")
    yield component_header(results)
    style, intervals = leave_table(session, results.coefficients, options)
    yield estimates_table("estimates", results.coefficients.stripes, intervals, style)
    yield from normal_theory_tests(results)
    yield explained_variance_table(results)
    if "blanks" in options:
        yield Note("blanks() has no effect on a table with standard errors; add novce.")


def _summary(session: Session, estimates: Estimates, results: ComponentResults) -> Iterator[Block]:
    title, matrix = "Summary statistics of the variables", results.matrix
    if estimates.request is not None:
        yield Text(f"\n{title}\n")
        execute(session, Span("estat summarize, noheader"))
        return
    unknown = np.full(matrix.size, np.nan)
    values = np.column_stack([unknown if own is None else own for own in (matrix.means, matrix.deviations)])
    yield inset_matrix("summary", Matrix(values, matrix.names, ("Mean", "SD")), "%9.0g", title)
