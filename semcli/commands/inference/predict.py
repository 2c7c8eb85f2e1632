"""`predict`."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Variable, as_stored
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.sampling.design import regressor_values
from semcli.errors import SemError, Span
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.postestimation.predictions import completed_rows, linear_predictions, parameter_scores
from semcli.models.sem.specification.names import stripes
from semcli.report.blocks import Block, Note, Text
from semcli.session.declaration import Call, command
from semcli.session.estimates import Estimates
from semcli.session.sem_fit import active_fit
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import first_word, require_name, words
from semcli.syntax.varlist import expand_varlist

_STATISTICS = ("xb", "xblatent", "latent", "scores", "residuals")


class Prediction(NamedTuple):
    names: list[str]  # what each column predicts
    labels: list[str]
    values: Floats


@command(
    "[type] stub* | newvars [if] [in]",
    Option(
        "xb", "Linear predictions of the observed endogenous variables (the default).", "names", argument_optional=True
    ),
    Option("XBLATent", "Linear predictions of the latent endogenous variables.", "names", argument_optional=True),
    Option("LATent", "Factor scores of the latent variables.", "names", argument_optional=True),
    Option("SCores", "Each row's derivative of the log likelihood, for each parameter."),
    Option("Residuals", "After regress or ivregress: the outcome less its prediction."),
    takes="main if in",
)
def predict(session: Session, call: Call) -> Iterator[Block]:
    """Add predictions to the data, for every row, in the estimation sample or not. From the shell, the data
    and the new columns go to --output, as .dta or .csv."""
    storage, rest = first_word(call.main)
    is_typed = storage.text in ("float", "double") and bool(rest)
    targets = rest if is_typed else call.main
    if not targets:
        raise call.text.error("name the new variables, or give a stub such as f*", 100)
    prediction = compute(session, call.options, session.rows(call) if session.summary is None else None)
    names = (
        [require_name(word) for word in words(targets)]
        if not targets.text.endswith("*")
        else [require_name(Span(f"{targets.text[:-1]}{number}")) for number in range(1, len(prediction.names) + 1)]
    )
    if len(set(names)) != len(prediction.names) or len(names) != len(prediction.names):
        few = len(set(names)) < len(prediction.names)
        hint = (
            f"There are {len(prediction.names)} to name: {' '.join(prediction.names[:12])}. A stub such as "
            "f* numbers them."
        )
        raise targets.error(f"too {'few' if few else 'many'} variables specified", 102 if few else 103, hint)
    session.data.require_new(names, targets)
    if not any(name in call.options for name in _STATISTICS):
        yield Text(f"(xb({' '.join(prediction.names)}) assumed)")
    kind = storage.text if is_typed else session.preferences.default_type
    for name, label, values in zip(names, prediction.labels, prediction.values.T, strict=True):
        session.data.put(name, Variable(as_stored(values.copy(), kind), kind, label))
    if gaps := int(np.isnan(prediction.values).sum()):
        yield Text(f"({gaps:,} missing value{'s' * (gaps != 1)} generated)")


def compute(session: Session, options: Options, rows: Mask | None) -> Prediction:
    """The predictions that the options ask for, in these rows of the data, and missing in the others."""
    options.forbid_together(*_STATISTICS)
    estimates = session.require_estimates()
    statistic = next((name for name in _STATISTICS if name in options), "xb")
    if rows is None or (estimates.fit is not None and estimates.fit.facts.is_summary):
        raise SemError("predict not allowed with summary statistics data", 321, hint="It needs the rows themselves.")
    if estimates.fit is None:
        return _from_regression(session, estimates, statistic, rows)
    fit = active_fit(session, "predict")
    if fit.settings.ordinal or statistic == "residuals" or (statistic == "scores" and not fit.settings.has_likelihood):
        obstacle = (
            "ordinal variables" if fit.settings.ordinal else f"{estimates.command}, method({fit.settings.method})"
        )
        raise SemError(f"predict, {statistic} is not available after a fit with {obstacle}", 321)
    names, labels, of_group = _columns(fit, statistic, options.span(statistic))
    observed = _observed_values(session, estimates, fit)
    values = np.full((len(rows), len(names)), np.nan)
    for group, members in enumerate(_members(session, fit)):
        if (members := members & rows).any():
            values[members] = of_group(group, observed[members])
    if statistic != "scores" and (
        empty := np.count_nonzero(np.isnan(observed).all(axis=1) & ~np.isnan(values).all(axis=1))
    ):
        session.emit(
            Note(f"{empty:,} rows have none of the model's variables; their predictions are just the fitted means.")
        )
    return Prediction(names, labels, values)


def _columns(
    fit: Fit, statistic: str, named: Span | None
) -> tuple[list[str], list[str], Callable[[int, Floats], Floats]]:
    variables = fit.table.variables
    if statistic == "scores":
        rows = [row for row in fit.table.shown_rows if fit.table.parameters[row].fixed != 0]
        names = list(stripes(fit.table, rows))
        return names, [f"Score for {name}" for name in names], partial(parameter_scores, fit, rows=np.array(rows))
    kind, allowed = {
        "xb": ("observed endogenous", variables.observed_endogenous),
        "xblatent": ("latent endogenous", variables.latent_endogenous),
        "latent": ("latent", variables.latent_endogenous + variables.latent_exogenous),
    }[statistic]
    names = expand_varlist(named, variables.names) if named else list(allowed)
    if not names or (wrong := [name for name in names if name not in allowed]):
        raise SemError(
            f"{statistic}(): {wrong[0]} is not {kind}" if names else f"the model has no {kind} variable", span=named
        )
    predictor = completed_rows if statistic == "latent" else linear_predictions
    labels = [f"{'Factor score' if statistic == 'latent' else 'Linear prediction'} ({name})" for name in names]
    return (
        names,
        labels,
        lambda group, values: predictor(fit, group, values)[:, [variables.index[name] for name in names]],
    )


def _observed_values(session: Session, estimates: Estimates, fit: Fit) -> Floats:
    scope = session.scope()
    scope.abbreviate = False
    values = np.column_stack([evaluate_numbers(Span(name), scope) for name in fit.table.variables.observed_names])
    if estimates.request is not None and estimates.request.standardize:
        raise SemError("predict is not available after stdov; standardize the variables with egen instead", 321)
    return values


def _members(session: Session, fit: Fit) -> list[Mask]:
    groups, data = fit.table.groups, session.data
    if not groups.variable:
        return [np.ones(data.row_count, dtype=bool)]
    if groups.variable not in data.variables:
        raise SemError(f"variable {groups.variable} not found", 111)
    values = data.variables[groups.variable].values
    return [np.asarray(values == level) for level in (groups.labels if groups.is_text else groups.values)]


def _from_regression(session: Session, estimates: Estimates, statistic: str, rows: Mask) -> Prediction:
    outcome = estimates.get("depvar", "")
    if not isinstance(outcome, str) or not outcome or statistic not in ("xb", "residuals"):
        raise SemError(f"predict, {statistic} is not valid after {estimates.command}", 321)
    found, scope = estimates.coefficients, session.scope()
    fitted = np.zeros(len(rows))
    for name, coefficient in zip(found.names, found.values, strict=True):
        fitted = fitted + coefficient * (1.0 if name == "_cons" else regressor_values(name, scope))
    values = fitted if statistic == "xb" else evaluate_numbers(Span(outcome), scope) - fitted
    return Prediction(
        [outcome],
        ["Fitted values" if statistic == "xb" else "Residuals"],
        np.where(rows & ~np.isnan(values), values, np.nan)[:, None],
    )
