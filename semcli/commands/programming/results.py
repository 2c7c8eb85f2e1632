"""`return` and `ereturn`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

import numpy as np

from semcli.commands.programming.macros import definition
from semcli.commands.programming.matrices import matrix_of
from semcli.data.expressions.matrix_algebra import conformability, square
from semcli.data.matrix import Matrix, StoredValue
from semcli.errors import SemError, Span
from semcli.inference.coefficients import NO_COEFFICIENTS, Coefficients
from semcli.inference.names import parse_names
from semcli.inference.results import PlainResults
from semcli.report.blocks import Block, Text
from semcli.report.tables import estimates_table
from semcli.script.macro_values import as_macro, number_of
from semcli.script.names import assignment
from semcli.session.declaration import command
from semcli.session.display_options import STYLE_OPTIONS
from semcli.session.estimates import Estimates
from semcli.session.estimation import leave_table
from semcli.session.script_state import ProgramClass, Withheld, WithheldError
from semcli.session.session import Session
from semcli.syntax.options import Option, parse_options
from semcli.syntax.scanning import is_name, require_name, split, words
from semcli.syntax.statement import Call

_ALL = Option("all", "The same list: pysem hides no results.")
_COPY = Option("copy", "Keep the matrix, which is otherwise moved.")


def _listing(family: str, results: Mapping[str, StoredValue]) -> Iterator[Block]:
    sections: dict[str, list[str]] = {"scalars": [], "macros": [], "matrices": []}
    for name, value in results.items():
        label = f"{family}({name})".rjust(22)
        if isinstance(value, Matrix):
            sections["matrices"].append(f"{label} :  {len(value.rows)} x {len(value.columns)}")
        elif not isinstance(value, str):
            sections["scalars"].append(f"{label} =  {as_macro(value)}")
        elif value:
            sections["macros"].append(f'{label} : "{value}"')
    lines = [line for title, own in sections.items() if own for line in ("", f"{title}:", *own)]
    if lines:
        values = {name: value for name, value in results.items() if not isinstance(value, Matrix)}
        yield Text("\n".join(lines), f"{family}()", values)


@command("", _ALL)
def return_list(session: Session, call: Call) -> Iterator[Block]:
    """List what the last command left in r()."""
    return _listing("r", session.results.returned)


@command("", _ALL)
def ereturn_list(session: Session, call: Call) -> Iterator[Block]:
    """List what the last model left in e()."""
    return _listing("e", session.results.active.listed() if session.results.active else {})


def _returning(session: Session) -> dict[str, StoredValue]:
    frame = session.script.frame
    if frame.program is None or frame.program.kind is not ProgramClass.RETURNS:
        raise SemError("non r-class program may not set r()", 151, hint="Write program define name, rclass.")
    return frame.returning


def _scalar(session: Session, text: Span) -> dict[str, StoredValue]:
    name, expression = assignment(text)
    return {require_name(name): number_of(session, expression)}


def _local(session: Session, text: Span) -> dict[str, StoredValue]:
    name, value = definition(session, text)
    return {name.text: value}


def _matrix(session: Session, text: Span) -> dict[str, StoredValue]:
    main, *option_text = split(text, ",", 1)
    name, source = assignment(main if "=" in main.text else Span(" = ".join(main.text.split(None, 1))))
    found: dict[str, StoredValue] = {require_name(name): matrix_of(session, source)}
    if "copy" not in parse_options(option_text, (_COPY,)) and is_name(source.text):
        session.defined.matrices.pop(source.text, None)
    return found


@command("name = exp", takes="raw")
def return_scalar(session: Session, call: Call) -> None:
    """Within an rclass program, leave a number in r()."""
    _returning(session).update(_scalar(session, call.main))


@command("name text", takes="raw")
def return_local(session: Session, call: Call) -> None:
    """Within an rclass program, leave a string in r()."""
    _returning(session).update(_local(session, call.main))


@command("name [=] matrix", _COPY, takes="raw")
def return_matrix(session: Session, call: Call) -> None:
    """Within an rclass program, leave a matrix in r()."""
    _returning(session).update(_matrix(session, call.main))


@command()
def return_add(session: Session, call: Call) -> None:
    """Within an rclass program, pass on what is now in r()."""
    returning = _returning(session)
    returning.update(session.results.returned | returning)
    if isinstance(session.results.returned, Withheld):
        session.script.frame.returning = withheld = Withheld(returning)
        withheld.command = session.results.returned.command


@command()
def return_clear(session: Session, call: Call) -> None:
    """Empty r(), or within an rclass program what it has returned so far."""
    frame = session.script.frame
    if frame.program is not None and frame.program.kind is ProgramClass.RETURNS:
        frame.returning.clear()
    else:
        session.results.returned = {}


@command()
def ereturn_clear(session: Session, call: Call) -> None:
    """Drop the active estimation results."""
    session.results.activate(None)


def _require_eclass(session: Session) -> None:
    program = session.script.frame.program
    if program is not None and program.kind is not ProgramClass.ESTIMATES:
        raise SemError("non e-class program may not set e()", 152, hint="Write program define name, eclass.")


def _add(session: Session, results: dict[str, StoredValue]) -> None:
    _require_eclass(session)
    if results.keys() & {"b", "V", "sample"}:
        raise SemError("e(b), e(V) and e(sample) are set only by ereturn post", 152)
    if isinstance(session.results.why_none, WithheldError):
        session.results.require_active()
    active = session.results.active or Estimates("", "", PlainResults(NO_COEFFICIENTS))
    session.post(active.with_added(results))


@command("name = exp", takes="raw")
def ereturn_scalar(session: Session, call: Call) -> None:
    """Add a number to e()."""
    _add(session, _scalar(session, call.main))


@command("name text", takes="raw")
def ereturn_local(session: Session, call: Call) -> None:
    """Add a string to e()."""
    _add(session, _local(session, call.main))


@command("name [=] matrix", _COPY, takes="raw")
def ereturn_matrix(session: Session, call: Call) -> None:
    """Add a matrix to e()."""
    _add(session, _matrix(session, call.main))


@command(
    "[b [V]]",
    Option("Obs", "The number of observations, e(N).", "#"),
    Option("Dof", "The degrees of freedom of t statistics, e(df_r).", "#"),
    Option("Esample", "The variable that marks the sample; it is dropped.", "varname"),
    Option("DEPname", "The name of the dependent variable, e(depvar).", "name"),
    takes="main",
)
def ereturn_post(session: Session, call: Call) -> None:
    """Start new estimation results from a row of coefficients and their covariance matrix, which are moved."""
    _require_eclass(session)
    names, options = words(call.main), call.options
    if len(names) > 2:
        raise names[2].error("too many matrices", 103)
    matrices = [session.matrix(name) for name in names]
    coefficients = NO_COEFFICIENTS
    if matrices:
        row = matrices[0]
        covariance = square(matrices[1], symmetric=True) if matrices[1:] else np.zeros((len(row.columns),) * 2)
        if row.values.shape != (1, len(covariance)):
            raise conformability(*matrices)
        if matrices[1:] and matrices[1].columns != row.columns:
            raise names[1].error("name conflict: the two matrices name their columns differently", 507)
        coefficients = Coefficients(parse_names(row.columns), row.values[0], covariance)
    posted: dict[str, StoredValue] = {
        key: options.number(name, 0.0, 0) for name, key in (("obs", "N"), ("dof", "df_r")) if name in options
    }
    posted |= {"depvar": options.text("depname")} if "depname" in options else {}
    rows = None
    if marker := options.span("esample"):
        variable = session.varlist(marker)[0]
        rows = session.data.numeric(variable, marker) != 0
        del session.data.variables[variable]
    for name in names:
        session.defined.matrices.pop(name.text, None)
    session.post(Estimates("", "", PlainResults(coefficients)).with_added(posted), rows)


@command("", *STYLE_OPTIONS)
def ereturn_display(session: Session, call: Call) -> Iterator[Block]:
    """Show e(b) and e(V) as a table of estimates."""
    found = session.results.require_active().coefficients
    style, intervals = leave_table(session, found, call.options)
    yield estimates_table("estimates", found.stripes, intervals, style)
