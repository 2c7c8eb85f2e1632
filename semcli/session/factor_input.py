"""The matrix that `factor` and `pca` analyze: from rows, from summary data, or as it was typed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Mask
from semcli.data.expressions.evaluate import matrix_evaluator
from semcli.data.matrix import Matrix, from_triangle, named_matrix, split_stripe
from semcli.data.sampling.far_codes import far_code_warnings
from semcli.data.sampling.request import SampleRequest, request_of
from semcli.data.sampling.sample import RowRules, Sample
from semcli.data.sampling.summary import SummaryData, SummarySample, checked_matrix
from semcli.errors import SemError, Span
from semcli.inference.sample_info import SampleInfo, describe_sample
from semcli.models.factor import matrix as matrices
from semcli.models.factor.matrix import AnalyzedMatrix
from semcli.report.blocks import Note, Text
from semcli.report.numbers import format_count
from semcli.session.sampling import estimation_sample
from semcli.session.session import Session
from semcli.syntax.expression import parse_expression
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import is_name
from semcli.syntax.statement import Call, WeightKind
from semcli.syntax.varlist import expand_operated, new_names

_FORCE = Option("forcepsd", "Set any negative eigenvalues of the correlations to 0.")
ROW_OPTIONS = (
    Option("POLYchoric", "Analyze polychoric and polyserial correlations.", extension=True),
    Option(
        "ORDinal",
        "The same, with these as the ordinal variables (default: those with at most 10 distinct values).",
        "varlist",
        extension=True,
    ),
    _FORCE._replace(extension=True),
)
MATRIX_OPTIONS = (
    Option("n", "The number of observations; required.", "#"),
    Option("NAMes", "The variables' names (default: the matrix's own).", "names"),
    Option("SHape", "full (default), or a triangle in a vector, row by row: lower or upper.", "shape"),
    Option("sds", "The standard deviations that go with a correlation matrix.", "matrix"),
    Option("means", "The means, for predict.", "matrix"),
    _FORCE,
)


class Source(NamedTuple):
    matrix: AnalyzedMatrix
    sample: SampleInfo
    request: SampleRequest | None = None
    in_data: Mask | None = None
    warnings: tuple[str, ...] = ()
    was_repaired: bool = False  # by forcepsd, which leaves it singular


def typed_matrix(session: Session, span: Span) -> Matrix:
    """By its name, or as an expression such as (1, .5 \\ .5, 1), since a shell has no named matrices."""
    if is_name(span.text):
        matrix = session.matrix(span)
    else:
        scope = session.scope(session.memory.outline)
        matrix = matrix_evaluator(scope).named_operand(parse_expression(span, of_matrices=True))
    if not np.isfinite(matrix.values).all():
        raise span.error("matrix has missing values", 504)
    return matrix


def source_of_variables(session: Session, call: Call) -> Source:
    """Rows with a missing value are left out."""
    known = session.memory.variable_names
    if not known:
        raise SemError("no variables defined", 111, hint="Load data first, with use or --data.")
    names = tuple(dict.fromkeys(expand_operated(call.main, known, abbreviate=session.preferences.abbreviate_variables)))
    _require_size(names)
    is_polychoric = "polychoric" in call.options or "ordinal" in call.options
    if (summary := session.memory.summary) is not None:
        if call.row_clause or is_polychoric or not set(names) <= set(known):
            what = "polychoric correlations" if is_polychoric else "if, in, weights and time-series operators"
            raise SemError(
                f"{what} not allowed with summary statistics data", 321, hint="They need the rows themselves."
            )
        return _checked(_of_summary(session, summary, names), call.options)
    request = request_of(call.with_default_weight(WeightKind.ANALYTIC), RowRules(names))
    if call.weight_kind is WeightKind.DEFAULT:
        session.emit(Text("(analytic weights assumed)"))
    sample = estimation_sample(session, request, may_stream=not (is_polychoric or request.rules.keep_incomplete))
    matrix = _pearson_matrix(session, sample)
    warnings = far_code_warnings(names, sample.extremes)
    if is_polychoric:
        matrix, sparse = _polychoric_matrix(session, matrix, sample.columns(matrix.names), call.options)
        warnings += sparse
    source = Source(matrix, describe_sample(sample, matrix.names), request, sample.in_data, tuple(warnings))
    return _checked(source, call.options)


def _require_size(names: Sequence[str]) -> None:
    if len(names) < 2:
        raise SemError("too few variables specified", 102, hint="It takes at least two that vary.")
    limits.require_at_most(len(names), limits.MODEL_VARIABLES, "variables")


def _pearson_matrix(session: Session, sample: Sample | SummarySample) -> AnalyzedMatrix:
    if sample.counts[0] < 2:
        raise SemError("insufficient observations", 2001)
    constant = matrices.constant_variables(sample)
    for name in constant:
        session.emit(Note(f"{name} dropped because of zero variance.", is_warning=True))
    names = tuple(name for name in sample.names if name not in constant)
    _require_size(names)
    return matrices.pearson_matrix(sample, names)


def _polychoric_matrix(
    session: Session, pearson: AnalyzedMatrix, sample: Sample, options: Options
) -> tuple[AnalyzedMatrix, list[str]]:
    from semcli.models.factor.polychoric import ordinal_variables, polychoric_matrix

    listed = session.varlist(options.span("ordinal") or Span("")) if "ordinal" in options else None
    ordinal = ordinal_variables(sample.names, sample.values, listed)
    if not ordinal:
        hint = "By default, those with at most 10 distinct values are ordinal. ordinal() names others."
        raise SemError("none of the variables is ordinal, so there are no polychoric correlations", 459, hint=hint)
    if len(ordinal) < pearson.size:
        session.emit(Note(f"treated as ordinal: {' '.join(ordinal)}."))
    weights = sample.row_weights / sample.weight_unit
    correlation, warnings = polychoric_matrix(sample.values, weights, sample.names, ordinal)
    return replace(pearson, correlation=correlation, ordinal=tuple(ordinal)), warnings


def _of_summary(session: Session, summary: SummaryData, names: tuple[str, ...]) -> Source:
    """Several groups are pooled, as their rows would be."""
    sample = summary.sample(names, by_group=False, selected=None, force=False)
    matrix = _pearson_matrix(session, sample)
    if not sample.has_means:
        matrix = replace(matrix, means=None)
    if not summary.groups[0].has_scale:
        matrix = replace(matrix, deviations=None)
    return Source(matrix, describe_sample(sample, matrix.names))


def source_of_matrix(session: Session, call: Call) -> Source:
    options = call.options
    count = options.number("n", None, 2, 1e15)
    if count is None:
        raise call.text.error("option n() required", hint="It is the number of observations behind the matrix.")
    matrix = _matrix_in_file(session, call, count) if call.using else _matrix_as_typed(session, call, count)
    if span := options.span("sds"):
        if matrix.deviations is not None:
            raise span.error("sds() is allowed only with a correlation matrix", hint="This one has its own variances.")
        matrix = replace(matrix, deviations=_vector(session, span, matrix.size))
        if (matrix.scale <= 0).any():
            raise span.error("standard deviations must be positive")
    if span := options.span("means"):
        matrix = replace(matrix, means=_vector(session, span, matrix.size))
    means = np.zeros(matrix.size) if matrix.means is None else matrix.means
    summaries = np.column_stack([np.full(matrix.size, count), means, matrix.scale**2 * (count - 1) / count])
    sample = SampleInfo(count, matrix.names, summaries, total_weight=count, is_summary=True)
    return _checked(Source(matrix, sample), options)


def _matrix_in_file(session: Session, call: Call, count: float) -> AnalyzedMatrix:
    from semcli.data.files.locating import input_path
    from semcli.data.files.typed_matrix import read_matrix_file

    assert call.using is not None
    if call.main or "shape" in call.options:
        raise (call.main or call.options.where("shape")).error("a file takes the place of a matrix and its shape()")
    summary, outline = read_matrix_file(input_path(call.using, ".csv"), {"names": call.options.text("names")}, count)
    session.memory.show_notes(outline)
    _require_size(summary.names)
    return _of_summary(session, summary, summary.names).matrix


def _matrix_as_typed(session: Session, call: Call, count: float) -> AnalyzedMatrix:
    typed = typed_matrix(session, call.main)
    shape = call.options.choice("shape", ("Full", "Lower", "Upper"), "full")
    if shape != "full":
        if "names" not in call.options:
            raise call.options.where("shape").error(f"shape({shape}) needs the option names()")
        typed = named_matrix(_from_triangle(typed.values, shape, call.main))
    rows, columns = typed.values.shape
    if rows != columns:
        hint = "For a triangle in a vector, add shape(lower) or shape(upper)."
        raise call.main.error(f"matrix is {rows} by {columns}, not square", 503, hint)
    names = _names(typed, call)
    _require_size(names)
    variances = typed.values.diagonal()
    if (variances <= 0).any():
        raise call.main.error(f"the variance of {names[int(variances.argmin())]} is not positive", 506)
    is_correlation = bool(np.abs(variances - 1).max() < 1e-7)
    correlation = matrices.unit_diagonal(checked_matrix(typed.values, is_correlation))
    return AnalyzedMatrix(names, count, correlation, deviations=None if is_correlation else np.sqrt(variances))


def _from_triangle(vector: Floats, shape: str, span: Span) -> Floats:
    size = (math.isqrt(8 * vector.size + 1) - 1) // 2
    if min(vector.shape) != 1 or size * (size + 1) // 2 != vector.size:
        hint = "With its diagonal, the triangle of k variables has k(k + 1)/2 values."
        raise span.error(f"shape({shape}) needs a vector that holds a triangle", 503, hint)
    return from_triangle(vector.ravel(), size, is_lower=shape == "lower")


def _names(typed: Matrix, call: Call) -> tuple[str, ...]:
    if span := call.options.span("names"):
        names = tuple(new_names(span))
        if len(names) != len(typed.rows):
            raise span.error(f"names() has {len(names)} names, and the matrix {len(typed.rows)} variables", 503)
    else:
        unnamed = named_matrix(typed.values)
        stripes = {typed.rows, typed.columns} - {unnamed.rows, unnamed.columns} or {typed.columns}
        if len(stripes) > 1:
            raise call.main.error("name conflict: the matrix's row and column names differ", 507, "Give names().")
        names = tuple(split_stripe(stripe)[1] for stripe in stripes.pop())
    if len(set(names)) < len(names):
        raise (span or call.main).error("name conflict: the variables' names are not distinct", 507)
    return names


def _vector(session: Session, span: Span, size: int) -> Floats:
    values = typed_matrix(session, span).values
    if values.shape not in ((1, size), (size, 1)):
        raise span.error(f"conformability error: this must be a vector of {size} values", 503)
    return values.ravel().astype(np.float64)


def _checked(source: Source, options: Options) -> Source:
    matrix = source.matrix
    if "forcepsd" in options and matrices.is_indefinite(matrix):
        text = (
            f"the correlation matrix had negative eigenvalues, down to {matrix.eigenvalues[0]:.4g}. forcepsd set them "
            "to "
            "0, so the matrix that was analyzed is singular."
        )
        return source._replace(
            matrix=matrices.made_semidefinite(matrix), warnings=(*source.warnings, text), was_repaired=True
        )
    matrices.require_semidefinite(matrix)
    return source


def observation_line(source: Source) -> Text:
    return Text(f"(obs={format_count(source.matrix.count)})", "observations", {"N": source.matrix.count})
