"""`postfile`, `post`, `postclose` and `postutil`."""

from __future__ import annotations

import re
from collections.abc import Iterator

from semcli.data.dataset import Dataset
from semcli.data.expressions.evaluate import evaluate_scalar
from semcli.data.naming import is_type, unused_names
from semcli.errors import SemError, Span
from semcli.report.blocks import Block, Column, Note, Row, Table, Text
from semcli.session.declaration import command
from semcli.session.file_arguments import REPLACE
from semcli.session.postfile import EVERY, PostedVariable, Postfile, results_path
from semcli.session.session import Session
from semcli.syntax.expression import parse_expression
from semcli.syntax.scanning import first_word, outline, parenthesized, require_name, unquote
from semcli.syntax.statement import Call
from semcli.wording import counted


@command("postname newvarlist using filename", EVERY, REPLACE, takes="main using")
def postfile(session: Session, call: Call) -> None:
    """Name the variables and the file of a dataset that post fills, and postclose saves.

    A variable is a float unless a type stands before it: str20 model double(b se).
    """
    handle, declared = first_word(call.main)
    name, open_files = require_name(handle), session.defined.postfiles
    if name in open_files:
        raise handle.error(f"post {name} already exists", 110, f"Close it with postclose {name}.")
    variables = _declared_variables(session, declared)
    if call.using is None:
        raise call.text.error("using required", 100)
    path = results_path(unquote(call.using.text), replace="replace" in call.options)
    for other, own in open_files.items():
        if own.path == path:
            raise call.using.error(f"file {path.name} is already open as post {other}", 603)
    open_files[name] = Postfile(variables, path, call.options.integer("every", None, 1))


def _items(span: Span) -> list[Span]:
    """Words and (...), which need no blank between them."""
    return [span.slice(*match.span()) for match in re.finditer(r"\(\0*\)|[^\s(]+", outline(span))]


def _declared_variables(session: Session, span: Span) -> list[PostedVariable]:
    variables: list[PostedVariable] = []
    storage = ""
    for item in _items(span):
        if is_type(item.text) and not storage:
            storage = item.text
            continue
        names = unused_names(Dataset(), parenthesized(item) or item)
        variables += [PostedVariable(name, storage or session.preferences.default_type) for name in names]
        storage = ""
    if storage or not variables:
        raise span.error("varlist required", 100)
    if len({variable.name for variable in variables}) < len(variables):
        raise span.error("a new variable is named twice", 110)
    return variables


def _open_file(session: Session, handle: Span) -> Postfile:
    name = require_name(handle)
    if name not in session.defined.postfiles:
        hint = "Open it with postfile. A bootstrap's or a jackknife's command cannot post to a file opened outside it."
        raise handle.error(f"post {name} not found", 111, hint)
    return session.defined.postfiles[name]


@command("postname (exp) (exp) ...", takes="raw")
def post(session: Session, call: Call) -> None:
    """Add a row to a postfile, with an expression in parentheses for each of its variables."""
    handle, rest = first_word(call.main)
    file, items = _open_file(session, handle), _items(rest)
    expressions = []
    for item in items:
        if (inside := parenthesized(item)) is None:
            raise item.error("invalid syntax: post needs each expression in parentheses")
        expressions.append(inside)
    if len(expressions) != len(file.variables):
        hint = f"The variables are {' '.join(variable.name for variable in file.variables)}."
        raise rest.error(f"{counted(len(file.variables), 'expression')} expected and {len(items)} found", hint=hint)
    row, scope = [], session.scope()
    for variable, expression in zip(file.variables, expressions, strict=True):
        value = evaluate_scalar(parse_expression(expression), scope)
        if isinstance(value, str) != variable.is_text:
            raise expression.error(f"type mismatch: {variable.name} is {variable.storage}", 109)
        row.append(value)
    file.post(row)


@command("postname", takes="main")
def postclose(session: Session, call: Call) -> Iterator[Block]:
    """Save a postfile's rows, and close it. If the file cannot be written, it stays open."""
    notes = _open_file(session, call.main).save()
    del session.defined.postfiles[call.main.text]
    yield from (Note(f"{note}.") for note in notes)


@command()
def directory(session: Session, call: Call) -> Iterator[Block]:
    """List the open postfiles, with the number of rows posted to each."""
    rows = [Row(name, [float(len(own.rows)), str(own.path)]) for name, own in session.defined.postfiles.items()]
    columns = [Column("N", "Obs", "%9.0gc"), Column("file", "Filename", "%-20s")]
    yield Table("postfiles", columns, rows, stub="Postname") if rows else Text("(no open post files)")


@command()
def clear(session: Session, call: Call) -> Iterator[Block]:
    """Close every open postfile. Those that have rows are saved, where that is possible."""
    open_files = session.defined.postfiles
    for name, file in list(open_files.items()):
        try:
            notes = [Note(f"{note}.") for note in file.save()] if file.rows else []
        except SemError as error:
            notes = [Note(f"post {name} was closed without its rows: {error.message}.", is_warning=True)]
        del open_files[name]
        yield from notes
