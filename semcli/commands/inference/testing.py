"""`test` and `testnl`."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import StoredValue, named_matrix
from semcli.errors import SemError, Span
from semcli.inference.coefficients import Coefficients
from semcli.inference.hypotheses import linear_hypotheses
from semcli.inference.intervals import wald_intervals
from semcli.inference.wald import Test, adjusted_p_values, as_f_test, contrast_covariance, quadratic_test
from semcli.numerics.linalg import pseudo_inverse
from semcli.report.blocks import Block, Column, Note, Row, Table, Text
from semcli.report.numbers import format_number
from semcli.report.tables import estimates_table
from semcli.session.declaration import command
from semcli.session.display_options import read_style
from semcli.session.hypotheses import (
    DF,
    ITERATE,
    NO_SURVEY_ADJUSTMENT,
    active_coefficients,
    finite_estimates,
    hypotheses_text,
    linear_system,
    linear_texts,
    listed_expressions,
    nonlinear_system,
)
from semcli.session.session import Session
from semcli.syntax import expression as tree
from semcli.syntax.linear import Linear
from semcli.syntax.options import Option, Options
from semcli.syntax.relations import equated_sides
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_operated

_MULTIPLE = Option(
    "Mtest",
    "Test each restriction too, adjusting by bonferroni, holm, sidak or noadjust.",
    "method",
    argument_optional=True,
)


@command(
    "coefficients | exp = exp [= ...] | [eq][: names] | [eq1 = eq2][: names] | (...) (...)",
    _MULTIPLE,
    Option("Accumulate", "Test jointly with the hypotheses of the last test."),
    Option("NOTest", "List the hypotheses without testing them."),
    Option("coef", "Also show the estimates under the hypotheses."),
    Option("common", "With [eq1 = eq2]: only the terms that the equations share."),
    Option("CONStant", "With [eq]: include the intercept."),
    NO_SURVEY_ADJUSTMENT,
    DF,
    takes="main",
)
def test(session: Session, call: Call) -> Iterator[Block]:
    """Test linear hypotheses about the coefficients. With none given, repeat the last test."""
    options, found = call.options, active_coefficients(session, call.main)
    if not call.main and not session.defined.last_test:
        raise SemError("last test not found", 302)
    if "accumulate" in options and not session.defined.last_test:
        yield Note(
            "there is no earlier test in this run to accumulate; list the hypotheses as (...) (...).", is_warning=True
        )
    specifications = (
        [Span(text) for text in session.defined.last_test] if "accumulate" in options or not call.main else []
    )
    specifications += listed_expressions(call.main)
    forms = [
        form
        for specification in specifications
        for form in linear_hypotheses(
            specification, found.index, session.scope(), "constant" in options, "common" in options
        )
    ]
    if not forms:
        raise call.main.error("there is no coefficient to test")
    session.defined.last_test = [specification.text for specification in specifications]
    yield linear_texts(forms, found)
    if "notest" not in options:
        values, matrix = linear_system(forms, found)
        yield from _report(session, options, values, matrix, found, options.number("df", found.df, 1e-9), {})
        if "coef" in options:
            yield _constrained_estimates(session, options, values, matrix, found)


@command(
    "varlist",
    Option("EQuation", "Only in this equation.", "name"),
    Option("Equal", "Test that the coefficients are equal, not that they are 0."),
    NO_SURVEY_ADJUSTMENT,
    DF,
    takes="main",
)
def testparm(session: Session, call: Call) -> Iterator[Block]:
    """Test all the coefficients of these variables and factor-variable terms, such as i.g or g#c.x."""
    from semcli.data.sampling.design import is_column_of
    from semcli.syntax.factor_variables import parse_terms

    options, found = call.options, active_coefficients(session)
    candidates = [
        place for place, name in enumerate(found.names) if name.is_estimated and not name.equation.startswith("/")
    ]
    if span := options.span("equation"):
        numbered_equations = {f"#{number}": name for number, name in enumerate(found.index.equations, start=1)}
        equation = numbered_equations.get(span.text, span.text)
        if equation not in found.index.equations:
            raise span.error(f"equation {equation} not found", 303)
        candidates = [place for place in candidates if found.names[place].equation == equation]
    in_model = list(dict.fromkeys(part.variable for name in found.names for part in name.regressor.parts))
    known = list(dict.fromkeys([*session.memory.variable_names, *in_model]))
    terms = parse_terms(call.main, partial(expand_operated, names=known))
    places = [place for place in candidates if any(is_column_of(found.names[place].regressor, term) for term in terms)]
    if len(places) < (2 if "equal" in options else 1):
        hint = "A factor is written i.g, and an interaction as it is in the model."
        raise call.main.error("no such variables; the varlist identifies no testable coefficients", 111, hint)
    forms: list[Linear[int]] = [Linear({place: 1.0}) for place in places]
    if "equal" in options:
        forms = [form.plus(forms[0], -1.0) for form in forms[1:]]
    yield linear_texts(forms, found)
    yield from _report(session, options, *linear_system(forms, found), found, options.number("df", found.df, 1e-9), {})


@command("exp = exp [= ...] | (...) (...)", _MULTIPLE, ITERATE, DF, NO_SURVEY_ADJUSTMENT, takes="main")
def testnl(session: Session, call: Call) -> Iterator[Block]:
    """Test nonlinear hypotheses about the coefficients, by the delta method."""
    found = active_coefficients(session, call.main)
    differences, texts = [], []
    for specification in listed_expressions(call.main) or [call.main]:
        first, *others = equated_sides(specification)
        if not others:
            raise specification.error("testnl needs an equation: exp = exp", 100)
        for other in others:
            differences.append(
                tree.Binary(specification, "-", tree.parse_expression(first), tree.parse_expression(other))
            )
            texts.append(f"{first.text} = {other.text}")
    values, jacobian = nonlinear_system(session, differences, found)
    yield hypotheses_text(texts)
    is_survey = session.results.require_active().results.sample.is_survey
    extra: dict[str, StoredValue] = {"G": named_matrix(jacobian, (), found.stripes), "R": named_matrix(values[:, None])}
    yield from _report(
        session,
        call.options,
        values,
        jacobian,
        found,
        call.options.number("df", found.df if is_survey else None, 1e-9),
        extra,
    )
    if "iterate" in call.options:
        yield Note(f"iterate(): {ITERATE.help.lower()}")


def _report(
    session: Session,
    options: Options,
    values: Floats,
    jacobian: Floats,
    found: Coefficients,
    df: float | None,
    extra: dict[str, StoredValue],
) -> Iterator[Block]:
    is_survey = session.results.require_active().results.sample.is_survey
    values, covariance = finite_estimates(session, values, jacobian)
    joint = as_f_test(quadratic_test(values, covariance), df, is_survey and "nosvyadjust" not in options)
    name = joint.distribution
    results = {name: joint.statistic if joint.df else np.nan, "df": float(joint.df), "p": joint.p}
    results |= {} if joint.denominator_df is None else {"df_r": joint.denominator_df}
    dropped = {f"dropped_{number}": position + 1.0 for number, position in enumerate(joint.dropped, start=1)}
    session.results.returned = {**results, "drop": float(bool(dropped)), **dropped, **extra}
    yield from (Text(f"       Constraint {position + 1} dropped") for position in joint.dropped)
    if "mtest" in options:
        yield _one_by_one(
            session,
            options,
            [as_f_test(quadratic_test(values[[i]], covariance[[i]][:, [i]]), df) for i in range(len(values))],
            name,
        )
    label = f"chi2({joint.df:3})" if joint.denominator_df is None else f"F({joint.df:3},{joint.denominator_df:6g})"
    lines = [
        f"{label:>20} = {format_number(results[name], '%7.2f'):>7}",
        f"{f'Prob > {name}':>20} = {format_number(joint.p, '%9.4f'):>9}",
    ]
    yield Text("\n".join(lines), "test", results)
    if "nosvyadjust" in options and not is_survey:
        yield Note("nosvyadjust has no effect without svy.")


def _one_by_one(session: Session, options: Options, tests: list[Test], name: str) -> Table:
    method = options.choice("mtest", ("Bonferroni", "Holm", "Sidak", "NOADJust"), "noadjust")
    plain = np.array([test.p for test in tests])
    values = np.column_stack(
        [[test.statistic for test in tests], [test.df for test in tests], plain, adjusted_p_values(plain, method)]
    )
    session.results.returned |= {"mtest": named_matrix(values, (), (name, "df", "p", "p_adjusted")), "mtmethod": method}
    columns = [Column(name, name, "%8.2f"), Column("df", "df", "%4.0f"), Column("p", f"P>{name}", "%8.4f")]
    columns.append(Column("p_adjusted", method.capitalize(), "%8.4f", hidden=method == "noadjust"))
    return Table("mtest", columns, [Row(f"({number})", row) for number, row in enumerate(values.tolist(), start=1)])


def _constrained_estimates(
    session: Session, options: Options, values: Floats, matrix: Floats, found: Coefficients
) -> Table:
    """b - VR'(RVR')⁻(Rb - r), with the covariance V - VR'(RVR')⁻RV."""
    covariance = np.nan_to_num(found.covariance)
    gain = covariance @ matrix.T @ pseudo_inverse(contrast_covariance(matrix, covariance))[0]
    variances = (covariance - gain @ matrix @ covariance).diagonal()
    errors = np.sqrt(np.where(variances > 1e-12 * covariance.diagonal(), variances, 0.0))
    style = read_style(session, options)
    intervals = wald_intervals(found.values - gain @ values, errors, style.level, found.df)
    return estimates_table("constrained", found.stripes, intervals, style)._replace(title="Constrained coefficients")
