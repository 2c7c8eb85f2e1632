"""`ivregress 2sls`."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from semcli.data.matrix import StoredValue
from semcli.data.reshaping.grouping import complete_rows
from semcli.data.sampling.design import far_code_notes, read_terms, regressors
from semcli.data.sampling.sample import number_levels
from semcli.errors import SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.wald import as_f_test, quadratic_test
from semcli.models.regression.two_stage import TwoStage, two_stage
from semcli.report.blocks import Block, Note, Text
from semcli.report.numbers import format_count, format_number
from semcli.report.tables import estimates_table, results_matrix
from semcli.report.text import side_by_side
from semcli.session.arguments import select
from semcli.session.declaration import Call, command
from semcli.session.display_options import STYLE_OPTIONS, read_style
from semcli.session.estimates import Estimates, posted_coefficients
from semcli.session.sampling import variable_named
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, outline, split

_WEAK = 10.0  # first-stage F (Staiger and Stock 1997)


@command(
    "2sls depvar [exogenous] (endogenous = instruments) [if] [in] [weight]",
    Option("SMall", "Use degrees-of-freedom corrections, with t and F."),
    Option("vce", "unadjusted (default), robust, or cluster varname.", "type"),
    Option("Robust", "The same as vce(robust)."),
    Option("NOCONStant", "Fit no constant."),
    *STYLE_OPTIONS,
    takes="main if in aweight fweight pweight weight",
)
def ivregress(session: Session, call: Call) -> Iterator[Block]:
    """Fit one equation by two-stage least squares."""
    options, data, chosen = call.options, session.data, select(session, call)
    options.forbid_together("vce", "robust")
    style, has_constant = read_style(session, options), "noconstant" not in options
    word, rest = first_word(
        options.span("vce") or Span("robust" if "robust" in options or chosen.kind == "pweight" else "unadjusted")
    )
    vce = choose(word, ("UNadjusted", "Robust", "CLuster"), "vce()")
    if (vce == "cluster") != bool(rest):
        raise options.where("vce").error("only vce(cluster) takes a variable, and it needs one")
    cluster = data.columns([variable_named(session, rest)] if rest else [])
    before, inside, after = _parts(call.main)
    (outcome, *_), *exogenous = read_terms(session, before)
    lists = (
        read_terms(session, inside[0]),
        [*exogenous, *(read_terms(session, after) if after else ())],
        read_terms(session, inside[1]),
    )
    needed = [outcome.values, *(part.values for terms in lists for term in terms for part in term), *cluster]
    rows, weights, kind = chosen.within(complete_rows(needed, data.row_count))
    if not rows.any():
        raise SemError("no observations", 2000)
    columns = [[column for column in regressors(terms, rows, weights) if not column.is_base] for terms in lists]
    if len(columns[2]) < len(columns[0]):
        raise inside[1].error(
            "equation not identified; there must be as many instruments as endogenous regressors", 481
        )
    clusters = number_levels(cluster[0][rows]) if cluster else None
    if clusters is not None and not clusters.any():
        raise SemError("insufficient observations: there is only one cluster", 2001)
    x1, x2, z = (np.array([column.values for column in own]).reshape(len(own), int(rows.sum())).T for own in columns)
    fit = two_stage(outcome.values[rows], (x1, x2, z), has_constant, (weights, kind), vce, clusters, "small" in options)
    names = [[column.name for column in own] for own in columns]
    df = fit.observations - len(fit.coefficients) if clusters is None else float(clusters.max())
    found = Coefficients(
        (*names[0], *names[1], *["_cons"] * has_constant),
        fit.coefficients,
        lambda: fit.covariance,
        df if "small" in options else None,
    )
    statistics = _statistics(fit, found, has_constant)
    texts = {
        "depvar": outcome.name,
        "estimator": "2sls",
        "vce": vce,
        "endog": " ".join(names[0]),
        "exog": " ".join(names[1] + names[2]),
    }
    posted: dict[str, StoredValue] = {**statistics, **texts, **posted_coefficients(found)}
    session.post(Estimates("ivregress", f"ivregress {call.text.text}", posted=posted), rows)
    intervals = found.intervals(style.level)
    session.returned = {"table": results_matrix(found.names, intervals), "level": style.level}
    yield _header(statistics, found.df)
    table = estimates_table("coefficients", found.names, intervals, style, "Robust" * (vce != "unadjusted"))
    yield table._replace(stub=outcome.name, notes=[f"Endogenous: {texts['endog']}", f"Exogenous:  {texts['exog']}"])
    yield from far_code_notes([(outcome,), *(term for terms in lists for term in terms)], rows)
    if weak := [f"{name} (F = {f:.1f})" for name, f in zip(names[0], fit.first_stage_f, strict=True) if f < _WEAK]:
        yield Note(
            f"the instruments are weak for {', '.join(weak)}, so the estimates may lean towards those of regress."
        )


def _parts(main: Span) -> tuple[Span, list[Span], Span]:
    """What stands before the parentheses, their two sides, and what follows."""
    estimator, rest = first_word(main)
    if estimator.text != "2sls":
        raise estimator.error("only ivregress 2sls is supported", 199 if estimator.text in ("liml", "gmm") else 198)
    for match in re.finditer(r"\(\0*\)", outline(rest)):
        sides = split(rest.slice(match.start() + 1, match.end() - 1), "=")
        if len(sides) == 2 and all(sides) and rest.slice(0, match.start()):
            return rest.slice(0, match.start()), sides, rest.slice(match.end())
    raise rest.error("invalid syntax", hint="Write: ivregress 2sls y x1 (x2 = z1 z2).")


def _statistics(fit: TwoStage, found: Coefficients, has_constant: bool) -> dict[str, float]:
    slopes = slice(len(found.values) - has_constant)
    test = as_f_test(quadratic_test(found.values[slopes], found.covariance[slopes, slopes]), found.df)
    divisor = fit.observations - (0 if found.df is None else len(found.values))
    return {
        "N": fit.observations,
        "df_m": float(test.df),
        "rank": float(len(found.values)),
        "chi2" if found.df is None else "F": test.statistic,
        "p": test.p,
        "rss": fit.residual_squares,
        "r2": 1 - fit.residual_squares / fit.total_squares if fit.total_squares else np.nan,
        "rmse": float(np.sqrt(fit.residual_squares / divisor)) if divisor else np.nan,
    }


def _header(statistics: dict[str, float], df: float | None) -> Text:
    name = "chi2" if df is None else "F"
    test = f"Wald chi2({statistics['df_m']:.0f})" if df is None else f"F({statistics['df_m']:.0f}, {df:.0f})"
    figures = {
        "Number of obs": format_count(statistics["N"]),
        test: format_number(statistics[name], "%9.2f"),
        f"Prob > {name}": format_number(statistics["p"], "%9.4f"),
        "R-squared": format_number(statistics["r2"], "%9.4f") if statistics["r2"] >= 0 else ".",
        "Root MSE": format_number(statistics["rmse"], "%7.0g"),
    }
    titles = ["Instrumental-variables 2SLS regression", "", "", "", ""]
    lines = map(side_by_side, titles, (f"{label:<16}= {figure:>9}" for label, figure in figures.items()))
    return Text("\n".join(["", *lines, ""]), "header", statistics)
