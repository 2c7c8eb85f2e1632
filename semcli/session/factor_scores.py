"""What `predict` does after `factor` and `pca`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.expressions.columns import numeric_column
from semcli.data.matrix import Matrix
from semcli.errors import SemError
from semcli.models.factor import scores
from semcli.models.factor.components import Basis, ComponentResults
from semcli.models.factor.factors import FactorResults
from semcli.models.factor.solution import Solution
from semcli.report.blocks import Block, Note, Text
from semcli.report.factor.tables import inset_matrix
from semcli.report.numbers import numeric_format
from semcli.session.factor_fit import any_solution, as_asked
from semcli.session.predictions import COMPONENT_PREDICT_OPTIONS, FACTOR_PREDICT_OPTIONS
from semcli.session.session import Session
from semcli.syntax.options import Options, parse_options


class Scoring(NamedTuple):
    statistic: str
    names: list[str]  # what each column predicts
    labels: list[str]
    values: Floats
    assumed: list[Block]  # what is said first
    shown: list[Block]  # the coefficients, and any notes
    coefficients: Matrix | None = None  # None for what is not a score


def score_rows(session: Session, typed: Options) -> Scoring:
    """Of every row in memory. One that lacks any of the variables gets missing values."""
    results = any_solution(session, "predict")
    # These options abbreviate in their own way: r is regression after factor, and residual after pca.
    declared = FACTOR_PREDICT_OPTIONS if isinstance(results, FactorResults) else COMPONENT_PREDICT_OPTIONS
    options = parse_options([given.whole for given in typed.given], declared)
    results = as_asked(results, options)
    values = _variables(session, results)
    if isinstance(results, FactorResults):
        scoring = _factor_scores(results, values, options)
    else:
        assert isinstance(results, ComponentResults)
        options.forbid_together("score", "fit", "residual", "q")
        is_score = not any(name in options for name in ("fit", "residual", "q"))
        scoring = (_component_scores if is_score else _component_fit)(results, values, options)
    is_raw = isinstance(results, ComponentResults) and results.basis is Basis.COVARIANCE
    if not is_raw or "center" in options or scoring.coefficients is None:
        scoring.assumed.extend(_assumed_moments(results, has_scale=is_raw))
    if results.matrix.ordinal:
        scoring.shown.append(
            Note("the coefficients are for the underlying variables, and are applied to the items' own codes.")
        )
    return scoring


def _variables(session: Session, results: Solution) -> Floats:
    data = session.data
    for name in results.matrix.names:
        if name.rpartition(".")[2] not in data.variables:
            raise SemError(f"variable {name} not found", 111, hint="Scores need every variable that was analyzed.")
    return np.column_stack([numeric_column(data, name) for name in results.matrix.names])


def _assumed_moments(results: Solution, *, has_scale: bool) -> list[Block]:
    notes: list[Block] = []
    if results.matrix.means is None:
        notes.append(Note("variable means assumed 0; give them with means() or ssd set means.", is_warning=True))
    if results.matrix.deviations is None and not has_scale:
        notes.append(Note("variable std. deviations assumed 1; give them with sds() or ssd set sd.", is_warning=True))
    return notes


def _factor_scores(results: FactorResults, values: Floats, options: Options) -> Scoring:
    options.forbid_together("regression", "bartlett")
    if "bartlett" in options:
        method, coefficients = "Bartlett", scores.bartlett_coefficients(results)
    else:
        method, coefficients = "regression", scores.regression_coefficients(results)
    basis = "" if results.rotation is None else f"; based on {results.rotation.name} rotated factors"
    return Scoring(
        statistic=method.lower(),
        names=list(results.columns),
        labels=[f"Scores for factor {number}" for number in range(1, results.kept + 1)],
        values=scores.standardized(results.matrix, values) @ coefficients,
        assumed=[] if method.lower() in options else [Text("(regression scoring assumed)")],
        shown=_table(results, coefficients, f"Scoring coefficients (method = {method}{basis})", "%8.5f", options),
        coefficients=results.by_variable(coefficients),
    )


def _component_scores(results: ComponentResults, values: Floats, options: Options) -> Scoring:
    if results.basis is Basis.CORRELATION:
        values = scores.standardized(results.matrix, values)
    elif "center" in options:
        values = scores.centred(results.matrix, values)
    rotation = results.rotation
    title = "Scoring coefficients" + ("" if rotation is None else f" for {rotation.axes} {rotation.name} rotation")
    return Scoring(
        statistic="score",
        names=list(results.columns),
        labels=[f"Scores for component {number}" for number in range(1, results.kept + 1)],
        values=values @ results.structure,
        assumed=[] if "score" in options else [Text("(score assumed)")],
        shown=_table(results, results.structure, f"{title}: sum of squares(column-loading) = 1", "%8.4f", options),
        coefficients=results.by_variable(results.structure),
    )


def _component_fit(results: ComponentResults, values: Floats, options: Options) -> Scoring:
    """These are the same for any rotation, and are always taken about the means."""
    if "format" in options:
        raise options.where("format").error("option format() applies only to scores")
    if "q" in options:
        return Scoring("q", ["q"], ["Rao's residual sum of squares"], scores.omitted_squares(results, values), [], [])
    names, fitted = list(results.matrix.names), scores.component_fit(results, values)
    if "fit" in options:
        return Scoring("fit", names, [f"{results.kept} comp. fit of {name}" for name in names], fitted, [], [])
    labels = [f"{results.kept} comp. residual of {name}" for name in names]
    return Scoring("residual", names, labels, values - fitted, [], [])


def _table(results: Solution, coefficients: Floats, title: str, default_format: str, options: Options) -> list[Block]:
    number = numeric_format(options.span("format"), default_format)
    return [] if "notable" in options else [inset_matrix("scoring", results.by_variable(coefficients), number, title)]
