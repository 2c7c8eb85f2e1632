"""`predict`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.commands import factors
from semcli.data.dataset import Variable, as_stored
from semcli.data.naming import is_type, variable_name
from semcli.errors import SemError, Span
from semcli.inference.prediction import Evidence
from semcli.report.blocks import Block, Note, Text
from semcli.report.results import NO_OPTIMUM
from semcli.report.values import missing_generated
from semcli.session.declaration import command
from semcli.session.predictions import PREDICT_OPTIONS, chosen_statistic, read_predictor
from semcli.session.sampling import fitted_weights
from semcli.session.session import Session
from semcli.syntax.scanning import parenthesized, require_name, words
from semcli.syntax.statement import Call
from semcli.syntax.varlist import new_names
from semcli.wording import counted

if TYPE_CHECKING:
    from semcli.session.factor_scores import Scoring


class Prediction(NamedTuple):
    names: list[str]  # what each column predicts
    labels: list[str]
    values: Floats
    statistic: str
    first_is_default: bool = False
    errors: Floats | None = None


@command(
    "[type] stub* | newvars [if] [in]",
    *PREDICT_OPTIONS,
    takes="main if in",
)
def predict(session: Session, call: Call) -> Iterator[Block]:
    """Add predictions to the data, for every row, in the estimation sample or not. From the shell, the data
    and the new columns go to --output, as .dta or .csv."""
    targets, typed_kind = _without_types(call.main)
    if not targets:
        raise call.text.error("name the new variables, or give a stub such as f*", 100)
    kind = typed_kind or session.preferences.default_type
    if session.results.require_active().results.tag in factors.TAGS:
        yield from _predict_scores(session, call, targets, kind)
        return
    prediction = compute(session, call)
    names = _new_names(targets, prediction)
    is_first = len(names) == 1 < len(prediction.names) and prediction.first_is_default
    if is_first:
        first = slice(1)
        prediction = Prediction(
            prediction.names[first], prediction.labels[first], prediction.values[:, first], prediction.statistic
        )
    _require_count(names, targets, prediction)
    labels, columns = prediction.labels, prediction.values
    if span := call.options.span("se"):
        assert prediction.errors is not None
        _require_count(error_names := _new_names(span, prediction), span, prediction)
        if set(error_names) & set(names):
            raise span.error("the standard errors need names of their own", 110)
        names, columns = names + error_names, np.hstack([columns, prediction.errors])
        labels = labels + [f"Standard error: {label}" for label in labels]
    session.data.require_new(names, targets)
    if prediction.statistic not in call.options:
        yield Text(f"({prediction.statistic}({' '.join(prediction.names)}) assumed)")
    if is_first:
        has_classes = "class" in session.results.require_active().results.prediction_options
        chooser = "outcome() or class()" if has_classes else "outcome()"
        yield Note(
            f"only the first prediction, of {prediction.names[0]}, is made. Name another in {chooser}, or give a stub."
        )
    _put(session, names, labels, columns, kind)
    yield from missing_generated(prediction.values)


def _without_types(typed: Span) -> tuple[Span, str]:
    """From `double a double b` or `double (a b)`. If any of them is to be a double, all are."""
    types = [word for word in words(typed) if is_type(word.text)]
    for word in types:
        if word.text not in ("float", "double"):
            raise word.error(f"type {word.text} not allowed", 109, "Predictions are float or double.")
    if not types:
        return typed, ""
    names = [(parenthesized(word) or word).text for word in words(typed) if not is_type(word.text)]
    return Span(" ".join(names)), min(word.text for word in types)


def _put(session: Session, names: list[str], labels: list[str], columns: Floats, kind: str) -> None:
    for name, label, values in zip(names, labels, columns.T, strict=True):
        session.data.put(name, Variable(as_stored(values.copy(), kind), kind, label))


def _predict_scores(session: Session, call: Call, targets: Span, kind: str) -> Iterator[Block]:
    """After factor and pca, the names go to the first scores, however many there are of either."""
    prediction, scoring = _scored(session, call)
    names = _new_names(targets, prediction)
    if scoring.coefficients is None:
        _require_count(names, targets, prediction)
    elif len(set(names)) < len(names):
        raise targets.error("each score needs a name of its own", 110)
    count = min(len(names), len(prediction.names))
    session.data.require_new(names[:count], targets)
    _put(session, names[:count], prediction.labels[:count], prediction.values[:, :count], kind)
    session.results.returned = {} if scoring.coefficients is None else {"scoef": scoring.coefficients}
    yield from scoring.assumed
    if len(names) > count:
        yield Text("(excess variables dropped)")
    elif count < len(prediction.names) and prediction.statistic == "score":
        yield Text(f"({counted(len(prediction.names) - count, 'component')} skipped)")
    yield from scoring.shown
    yield from missing_generated(prediction.values[:, :count].sum(axis=1))


def _scored(session: Session, call: Call) -> tuple[Prediction, Scoring]:
    from semcli.session.factor_scores import score_rows

    _require_rows(session)
    rows, scoring = session.rows(call), score_rows(session, call.options)
    values = np.where(rows[:, None] & ~np.isnan(scoring.values), scoring.values, np.nan)
    return Prediction(scoring.names, scoring.labels, values, scoring.statistic), scoring


def _require_rows(session: Session) -> None:
    if session.memory.summary is not None:
        raise SemError("predict not allowed with summary statistics data", 321, hint="It needs the rows themselves.")


def _new_names(typed: Span, prediction: Prediction) -> list[str]:
    if not typed.text.endswith("*"):
        return [variable_name(name, typed) for name in new_names(typed)]
    return [require_name(Span(f"{typed.text[:-1]}{number}")) for number in range(1, len(prediction.names) + 1)]


def _require_count(names: list[str], typed: Span, prediction: Prediction) -> None:
    count = len(prediction.names)
    if len(set(names)) != count or len(names) != count:
        few = len(set(names)) < count
        hint = f"There are {count} to name: {' '.join(prediction.names[:12])}. A stub such as f* numbers them."
        raise typed.error(f"too {'few' if few else 'many'} variables specified", 102 if few else 103, hint)


def compute(session: Session, call: Call) -> Prediction:
    """The predictions that the options ask for, in the selected rows of the data, and missing in the others."""
    estimates = session.results.require_active()
    results = estimates.results
    if results.tag in factors.TAGS:
        prediction, scoring = _scored(session, call)
        for block in scoring.assumed:
            session.emit(block)
        return prediction
    _require_rows(session)
    rows = session.rows(call)
    evidence = Evidence(rows, session.data.markers.get(estimates.marker), partial(fitted_weights, session, estimates))
    predictor = read_predictor(session, estimates, call.options, evidence)
    if not results.converged:
        session.emit(NO_OPTIMUM)
    if "se" in call.options:
        values, errors = predictor.with_errors(results.coefficients.values, session.data)
    else:
        values, errors = predictor.values(results.coefficients.values, session.data), None
    values = np.where(rows[:, None] & ~np.isnan(values), values, np.nan)
    is_predicted = np.asarray(~np.isnan(values).all(axis=1))
    for text in predictor.remarks(session.data, is_predicted):
        session.emit(Note(text))
    for text in predictor.doubts(results.coefficients.values, session.data):
        session.emit(Note(text, is_warning=True))
    return Prediction(
        list(predictor.names),
        list(predictor.labels),
        values,
        chosen_statistic(estimates, call.options),
        predictor.first_is_default,
        errors,
    )
