"""`margins`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset, Variable
from semcli.data.expressions.evaluate import evaluate_numbers
from semcli.data.matrix import Matrix, StoredValue, named_matrix
from semcli.data.sampling.survey import subpopulation_rows
from semcli.errors import MissingFeatureError, SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.margins.covariates import covariate_names, levels_outside_model
from semcli.inference.margins.estimation import EffectKind, Margins, margin_name
from semcli.inference.margins.request import read_margins
from semcli.inference.margins.scenarios import AveragedRows
from semcli.inference.prediction import Predictor
from semcli.inference.results import PlainResults
from semcli.inference.wald import loses_precision
from semcli.report.blocks import Block, Note
from semcli.report.coefficient_rows import ValueLabels
from semcli.report.margins import at_values, margins_header, margins_legend, margins_table, margins_title
from semcli.report.plots.margins import ComputedMargins
from semcli.report.results import IMPRECISE_ERRORS, NO_OPTIMUM
from semcli.report.tables import results_matrix, with_legend
from semcli.session.declaration import command
from semcli.session.display_options import LAYOUT_OPTIONS, STYLE_OPTIONS, idle_options_note, read_style
from semcli.session.estimates import Estimates
from semcli.session.predictions import expression_predictor, margin_predictor
from semcli.session.sampling import fitted_rows, fitted_weights, model_columns
from semcli.session.session import Session
from semcli.syntax.factor_variables import has_operators
from semcli.syntax.options import Option, Options
from semcli.syntax.regressors import Part, Regressor
from semcli.syntax.scanning import words
from semcli.syntax.statement import Call
from semcli.wording import counted

_ROW = "row in memory"  # no variable can have this name
_EFFECT_HELP = {
    EffectKind.DYDX: "Marginal effects of these covariates, or * for all; for a factor, changes from its base.",
    EffectKind.EYEX: "Elasticities: d ln y / d ln x.",
    EffectKind.DYEX: "Semielasticities: d y / d ln x.",
    EffectKind.EYDX: "Semielasticities: d ln y / d x.",
}


@command(
    "[factors and their interactions] [if] [in] [weight]",
    Option("PRedict", "What to average: the options of predict.", "options", repeatable=True),
    Option("EXPression", "Average an expression in predict(), variables and _b[].", "exp"),
    *(Option(kind.value, text, "varlist") for kind, text in _EFFECT_HELP.items()),
    Option("at", "Set covariates: x=(1(1)5) g=2, (median) x, x=generate(x + 1).", "values", repeatable=True),
    Option("ATMEANs", "Set the other covariates to their means."),
    Option("ASBALanced", "Give the levels of every factor equal weight."),
    Option("over", "Average within each group of these variables.", "varlist", aliases=("by",)),
    Option("SUBpop", "Average over this subpopulation.", "[varname] [if]"),
    Option("grand", "Add the overall margin."),
    Option("vce", "delta, the only kind.", "type"),
    Option("df", "Use t with these degrees of freedom.", "#"),
    Option("nose", "Leave out the standard errors."),
    Option("NOWEIGHTs", "Ignore the fit's weights."),
    Option("NOESAMPLE", "Average over all rows in memory, not the estimation sample."),
    Option("NOESTIMCHECK", "Report margins that are not estimable too."),
    Option("post", "Make the margins the active results."),
    Option("NOATLegend", "Leave out the values of at()."),
    Option("NOFVLABel", "Show levels as numbers, not by their labels."),
    Option("COEFLegend", "Show each margin's _b[] name in place of statistics."),
    *STYLE_OPTIONS,
    *LAYOUT_OPTIONS,
    takes="main if in fweight aweight iweight pweight",
)
def margins(session: Session, call: Call) -> Iterator[Block]:
    """Average a model's predictions, or their derivatives, with some covariates set to chosen values."""
    session.last_margins = None
    options, estimates = call.options, session.results.require_active()
    results, style = estimates.results, read_style(session, options)
    if estimates.request is None or not results.predictions:
        raise SemError(f"margins is not valid after {estimates.command}", 321, hint="It needs a fitted model.")
    if options.text("vce", "delta") != "delta":
        raise MissingFeatureError("margins has only vce(delta)", 198, span=options.where("vce"))
    session.memory.reopen(estimates.origin)
    predictors = _predictors(session, estimates, options)
    over = _over_variables(session, options.span("over") or Span(""))
    rows, fitted, in_data, count = _rows(session, call, estimates, over)
    request = read_margins(call, results.designs, estimates.request.rules.group, predictors, fitted.data, over)
    engine = Margins(request, results.coefficients.values, rows, fitted, partial(_generated, session))
    found = engine.estimate()

    names = tuple(margin_name(margin, request) for margin in found)
    values = np.array([margin.value for margin in found])
    jacobian = np.array([margin.gradient for margin in found])
    values[results.diverges(jacobian)] = np.nan
    jacobian[np.isnan(values)] = np.nan
    covariance = results.covariance_of(jacobian)
    if "nose" in options:
        covariance = np.full_like(covariance, np.nan)
    estimated = Coefficients(names, values, covariance, options.number("df", results.coefficients.df, 1e-9))
    intervals = estimated.intervals(style.level)

    yield from _notes(estimates, options, engine, predictors, rows.data)
    doubts = (text for own in predictors for text in own.doubts(results.coefficients.values, rows.data))
    yield from (Note(text, is_warning=True) for text in dict.fromkeys(doubts))
    if "nose" not in options and loses_precision(jacobian, results.coefficients.covariance):
        yield IMPRECISE_ERRORS
    yield margins_header(request, count, results.vce, estimated.df if results.sample.is_survey else None)
    yield margins_legend(request, engine, with_at="noatlegend" not in options)
    labels = {} if "nofvlabel" in options else _value_labels(rows.data)
    table = margins_table(request, engine, found, intervals, style, labels)
    yield with_legend(table, names) if "coeflegend" in options else table

    returned: dict[str, StoredValue] = {"N": count, "level": style.level, "title": margins_title(request)}
    returned |= {"b": estimated.row(), "V": estimated.matrix(), "table": results_matrix(estimated.stripes, intervals)}
    returned["Jacobian"] = Matrix(jacobian, estimated.stripes, results.coefficients.stripes)
    if (at := _at_matrix(engine)) is not None:
        returned["at"] = at
    if estimated.df is not None:
        returned["df_r"] = float(estimated.df)
    session.results.returned = returned
    session.last_margins = ComputedMargins(
        request=request,
        margins=found,
        settings=engine.settings,
        estimates=estimated,
        level=style.level,
        at_text=" ".join(span.text for span in options.spans("at")),
        converged=results.converged,
    )
    if "post" in options:
        sample = replace(results.sample, count=count, survey_rows=0, outcomes=(), summaries=None)
        added: dict[str, StoredValue] = {
            name: returned[name] for name in ("title", "at", "Jacobian") if name in returned
        }
        posted = PlainResults(estimated, sample, failure=results.failure)
        session.post(Estimates("margins", f"margins {call.text.text}", posted, added), in_data)


def _over_variables(session: Session, span: Span) -> list[str]:
    """They are factors whether or not they are typed with i."""
    if "i." not in span.text:
        return session.varlist(span)
    bare = [word.slice(2) if word.text.startswith("i.") else word for word in words(span)]
    return [name for word in bare for name in session.varlist(word)]


def _generated(session: Session, expression: Span, rows: Dataset) -> Floats:
    """For generate() in at(). It is computed in all the data, where _n and subscripts have their usual meaning."""
    values = np.broadcast_to(evaluate_numbers(expression, session.scope()), session.data.row_count)
    return values[rows.numeric(_ROW).astype(np.int64)]


def _predictors(session: Session, estimates: Estimates, options: Options) -> list[Predictor]:
    options.forbid_together("predict", "expression")
    if span := options.span("expression"):
        return [expression_predictor(session, estimates, span)]
    return [margin_predictor(session, estimates, span) for span in options.spans("predict") or [Span("")]]


def _rows(
    session: Session, call: Call, estimates: Estimates, over: list[str]
) -> tuple[AveragedRows, AveragedRows, Mask, float]:
    """The rows to average over, and those of the fit; then which of the data's the first are, and their number."""
    options, data, request = call.options, session.data, estimates.request
    assert request is not None
    weights, kind = fitted_weights(session, estimates), estimates.results.sample.weight_kind
    if call.weight is not None:
        weights, kind = session.weights(call), call.weight_kind
    if weights is None or "noweights" in options:
        weights = np.ones(data.row_count)
    is_fitted = (
        np.ones(data.row_count, dtype=bool) if "noesample" in options else fitted_rows(session, estimates, "margins")
    )
    is_inside, is_classified = subpopulation_rows(options.text("subpop"), session.scope())
    is_chosen = is_fitted & session.rows(call) & is_inside & is_classified
    if (weights[is_chosen] < 0).any():
        raise SemError("negative weights encountered", 402)
    is_chosen &= weights > 0
    if not is_chosen.any():
        raise SemError("no observations", 2000)
    typed = tuple(re.findall(r"[^\W\d]\w*", call.text.text))
    names = [*covariate_names(estimates.results.designs), *over]
    names += [
        name for name in data.names if name in (*request.rules.variables, request.rules.group) or name.startswith(typed)
    ]
    names += [name for name in request.rules.variables if name not in data.variables and not has_operators(name)]
    columns = model_columns(data, names, is_chosen)
    positions = Variable(np.flatnonzero(is_chosen).astype(np.float64))
    rows = AveragedRows(replace(columns, variables=columns.variables | {_ROW: positions}), weights[is_chosen])
    fitted = (
        rows
        if (is_chosen == is_fitted).all()
        else AveragedRows(model_columns(data, names, is_fitted), weights[is_fitted])
    )
    return rows, fitted, is_chosen, float(rows.weights.sum() if kind.counts_rows else is_chosen.sum())


def _notes(
    estimates: Estimates, options: Options, engine: Margins, predictors: list[Predictor], data: Dataset
) -> Iterator[Note]:
    if not estimates.results.converged:
        yield NO_OPTIMUM
    everyone = np.ones(data.row_count, dtype=bool)
    yield from map(Note, dict.fromkeys(text for predictor in predictors for text in predictor.remarks(data, everyone)))
    for name, level in levels_outside_model(estimates.results.designs, data):
        yield Note(f"level {level} of {name} is not in the model, so it counts as the base level.", is_warning=True)
    if engine.lacking:
        rows = counted(engine.lacking, "row")
        yield Note(f"a prediction is missing in {rows}; each margin averages over the rows that have its prediction.")
    if (
        estimates.request is not None
        and estimates.request.survey is not None
        and estimates.request.survey.subpopulation
    ):
        yield Note("the margins average over the subpopulation of the fit.")
    if note := idle_options_note(options):
        yield Note(note)


def _value_labels(data: Dataset) -> ValueLabels:
    return {name: {str(value): text for value, text in data.value_labels(name).items()} for name in data.variables}


def _at_matrix(engine: Margins) -> Matrix | None:
    """r(at): a row for each scenario, within each over() cell. What is left as observed is missing."""
    rows = {}
    for (over, scenario), settings in sorted(engine.settings.items(), key=lambda item: item[0][1]):
        values: dict[str, float] = {}
        for name, covariate in engine.request.covariates.items():
            setting = settings.get(name, math.nan)
            if covariate.is_factor and isinstance(setting, float):
                setting = {
                    level: math.nan if math.isnan(setting) else float(level == setting) for level in covariate.levels
                }
            values |= at_values({name: setting}) or {name: math.nan}
        rows[Regressor((Part("_at", scenario + 1), *over)).label] = values
    if not any(engine.settings.values()):
        return None
    return named_matrix(
        [list(values.values()) for values in rows.values()], list(rows), list(next(iter(rows.values())))
    )
