"""`lincom` and `nlcom`."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from semcli.arrays import Floats
from semcli.inference.coefficients import Coefficients
from semcli.inference.hypotheses import linear_combination
from semcli.inference.intervals import exponentiated, wald_intervals
from semcli.inference.names import parse_names
from semcli.inference.results import PlainResults
from semcli.inference.sample_info import SampleInfo
from semcli.inference.wald import loses_precision
from semcli.report.blocks import Block, Note, Text
from semcli.report.results import IMPRECISE_ERRORS
from semcli.report.tables import estimates_table, returned_table
from semcli.session.declaration import command
from semcli.session.display_options import STYLE_OPTIONS, read_style
from semcli.session.estimates import Estimates
from semcli.session.hypotheses import (
    DF,
    ITERATE,
    active_coefficients,
    finite_estimates,
    linear_system,
    linear_texts,
    named_expressions,
    nonlinear_system,
)
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.relations import equated_sides
from semcli.syntax.statement import Call

_RATIOS = {"EForm": "exp(b)", "or": "Odds ratio", "hr": "Haz. ratio", "shr": "SHR", "IRr": "IRR", "RRr": "RRR"}


@command(
    "exp",
    *(Option(spelling, f"Exponentiate the estimate, and call it {title}.") for spelling, title in _RATIOS.items()),
    DF,
    *STYLE_OPTIONS,
    takes="main",
)
def lincom(session: Session, call: Call) -> Iterator[Block]:
    """Estimate a linear combination of the coefficients, with its standard error."""
    options, found = call.options, active_coefficients(session, call.main)
    options.forbid_together(*(spelling.lower() for spelling in _RATIOS))
    if len(equated_sides(call.main)) > 1:
        raise call.main.error("= not allowed in lincom", hint="Use test for an equation.")
    style, df = read_style(session, options), options.number("df", found.df, 1e-9)
    form = linear_combination(call.main, found.index, session.scope())
    values, matrix = linear_system([form], found)
    values, covariance = finite_estimates(session, values, matrix)
    intervals = wald_intervals(values, np.sqrt(covariance.diagonal()), style.level, df)
    title = next((title for spelling, title in _RATIOS.items() if spelling.lower() in options), "")
    intervals = exponentiated(intervals) if title else intervals
    names = ("estimate", "se", "z" if df is None else "t", "p", "lb", "ub")
    session.results.returned = {name: float(part[0]) for name, part in zip(names, intervals[:6], strict=True)}
    session.results.returned |= {"level": style.level} | ({} if df is None else {"df": df})
    yield from _rounding_warnings(matrix[covariance.diagonal() > 0], found)
    yield linear_texts([form], found)
    yield estimates_table("lincom", ["(1)"], intervals, style, heading=title)


@command(
    "[name:]exp | ([name:]exp) ([name:]exp) ...",
    Option("post", "Make these the active results."),
    Option("NOHEADer", "Leave out the list of expressions."),
    ITERATE,
    DF,
    *STYLE_OPTIONS,
    takes="main",
)
def nlcom(session: Session, call: Call) -> Iterator[Block]:
    """Estimate nonlinear functions of the coefficients, with delta-method standard errors."""
    options, found = call.options, active_coefficients(session, call.main)
    style, estimates = read_style(session, options), session.results.require_active()
    expressions = named_expressions(call.main, "_nl_")
    values, jacobian = nonlinear_system(session, list(expressions.values()), found)
    values, covariance = finite_estimates(session, values, jacobian)
    combined = Coefficients(parse_names(expressions), values, covariance, options.number("df", None, 1e-9))
    intervals = combined.intervals(style.level)
    count = estimates.number("N")
    session.results.returned = {"N": count, "b": combined.row(), "V": combined.matrix()}
    if combined.df is not None:
        session.results.returned["df_r"] = combined.df
    session.results.returned |= returned_table(combined.stripes, intervals)
    if "post" in options:
        results = PlainResults(combined, SampleInfo(count), failure=estimates.results.failure)
        session.post(Estimates("nlcom", f"nlcom {call.text.text}", results, marker=estimates.marker))
    yield from _rounding_warnings(jacobian[covariance.diagonal() > 0], found)
    if "noheader" not in options:
        yield Text(
            "\n".join(["", *(f"{name:>12}: {node.span.text}" for name, node in expressions.items()), ""]), "expressions"
        )
    yield estimates_table("nlcom", combined.stripes, intervals, style)
    if "iterate" in options:
        yield Note(f"iterate(): {ITERATE.help.lower()}")


def _rounding_warnings(jacobian: Floats, found: Coefficients) -> Iterator[Note]:
    if loses_precision(jacobian, found.covariance):
        yield IMPRECISE_ERRORS
