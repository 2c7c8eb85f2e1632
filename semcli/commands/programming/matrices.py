"""`matrix`, `matlist`, `mkmat` and `svmat`."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

import numpy as np

from semcli.commands.programming.entering import lengthened, typed_number
from semcli.data.dataset import NUMERIC_TYPES, Variable, as_stored
from semcli.data.expressions import matrix_algebra as algebra
from semcli.data.expressions.evaluate import matrix_evaluator
from semcli.data.matrix import Matrix, named_matrix, split_stripe
from semcli.errors import Span
from semcli.report.blocks import Block, Text
from semcli.report.numbers import numeric_format
from semcli.report.tables import matrix_table
from semcli.script.names import assignment, drop_named
from semcli.session.declaration import Command, command
from semcli.session.session import Session
from semcli.syntax import expression as tree
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, parenthesized, require_name, split, words
from semcli.syntax.statement import Call
from semcli.syntax.tokens import tokens


def matrix_of(session: Session, text: Span) -> Matrix:
    return matrix_evaluator(session.scope()).named_operand(tree.parse_expression(text, of_matrices=True))


def _store(session: Session, name: str, matrix: Matrix) -> None:
    """Scalars and matrices share their names."""
    session.defined.scalars.pop(name, None)
    session.defined.matrices[name] = matrix


@command("name = matrix_exp | name[row, column] = matrix_exp", takes="raw")
def define(session: Session, call: Call) -> None:
    """Define a matrix, or replace the part of one that starts at a row and a column."""
    if match := re.match(r"(\w+)\s+\w", call.main.text):
        raise call.main.slice(*match.span(1)).error(f"matrix {match[1]} is not supported", 199)
    target, expression = assignment(call.main)
    evaluator, node = matrix_evaluator(session.scope()), tree.parse_expression(expression, of_matrices=True)
    if "[" not in target.text:
        is_number = isinstance(node, tree.Stored) and not math.isnan(np.sum(evaluator.value(node).values))
        is_number |= isinstance(node, tree.Name) and node.name in session.defined.scalars
        _store(session, require_name(target), evaluator.value(node) if is_number else evaluator.named_operand(node))
        return
    place = tree.parse_expression(Span(re.sub(r"\s+\[", "[", target.text, count=1)), of_matrices=True)
    if not isinstance(place, tree.Subscript) or not isinstance(place.target, tree.Name) or len(place.indices) != 2:
        raise target.error("invalid syntax", hint="Write matrix A[row, column] = exp.")
    whole, part = session.matrix(place.target.span), evaluator.value(node)
    row = evaluator.selection(place.indices[0], whole.rows)[0]
    column = evaluator.selection(place.indices[1], whole.columns)[0]
    values = whole.values.astype(np.float64)
    window = values[row : row + len(part.rows), column : column + len(part.columns)]
    if window.shape != part.values.shape:
        raise algebra.conformability(whole, part)
    window[:] = part.values
    _store(session, place.target.name, whole._replace(values=values))


@command("name = (#, # \\ #, #)", takes="raw")
def input_matrix(session: Session, call: Call) -> None:
    """Define a matrix from plain numbers, between commas or blanks, with a backslash after each row."""
    name, numbers = assignment(call.main)
    rows = [
        [typed_number(row.slice(*cell.span())) for cell in re.finditer(r"[^\s,]+", row.text)]
        for row in split(parenthesized(numbers) or numbers, "\\")
    ]
    if not rows[0] or any(len(row) != len(rows[0]) for row in rows):
        raise numbers.error("conformability error: the rows differ in length", 503)
    algebra.require_order(len(rows), len(rows[0]))
    _store(session, require_name(name), named_matrix(rows))


@command(
    "matrix",
    Option("Format", "The format of the numbers.", "%fmt"),
    Option("TItle", "A title.", "text"),
    Option("NOHalf", "Show a symmetric matrix in full."),
    Option("NOHEader", "Leave out the line that gives the name and size."),
    Option("NOBlank", "Leave out the blank line before the matrix."),
    Option("NONames", "Leave out the names of the rows and columns."),
    takes="main",
)
def list_matrix(session: Session, call: Call) -> Iterator[Block]:
    """Show a matrix; of a symmetric one, the lower triangle."""
    matrix, options = matrix_of(session, call.main), call.options
    is_symmetric = algebra.is_symmetric(matrix)
    header = f"{call.main.text}[{len(matrix.rows)},{len(matrix.columns)}]"
    if is_symmetric:
        header = f"symmetric {header}"
    title = ":  ".join(filter(None, ["" if "noheader" in options else header, options.text("title")]))
    number_format = numeric_format(options.span("format"), "%10.0g")
    table = matrix_table(call.main.text, matrix, number_format, title, lower=is_symmetric and "nohalf" not in options)
    if "nonames" in options:
        columns = [column._replace(heading="", over="") for column in table.columns]
        table = table._replace(columns=columns, rows=[row._replace(label="", section=()) for row in table.rows])
    if "noblank" in options and title:
        yield Text(title)
        table = table._replace(title="")
    yield table


def _renaming(axis: str, of_equations: bool) -> Command:
    def rename(session: Session, call: Call) -> None:
        name, rest = first_word(call.main)
        matrix = session.matrix(Span(require_name(name)))
        old = matrix.rows if axis == "rows" else matrix.columns
        given = tokens(rest.text.removeprefix("="))
        if not given or len(given) > len(old):
            raise rest.error(f"conformability error: {len(given)} names for {len(old)} {axis}", 503)
        given += given[-1:] * (len(old) - len(given))
        new = tuple(_renamed(stripe, typed, of_equations) for stripe, typed in zip(old, given, strict=True))
        _store(session, name.text, matrix._replace(rows=new) if axis == "rows" else matrix._replace(columns=new))

    rename.__doc__ = f"Name the {'equations of the ' * of_equations}{axis} of a matrix. The last name is repeated."
    return command("matrix = names", takes="raw")(rename)


def _renamed(stripe: str, typed: str, is_equation: bool) -> str:
    equation, term = split_stripe(stripe)
    if is_equation:
        equation = typed.removesuffix(":")
    elif ":" in typed:
        equation, term = split_stripe(typed)[0], split_stripe(typed)[1] or term
    elif typed.startswith("/"):
        equation, term = "/", typed[1:]
    else:
        term = typed
    return term if equation in ("", "_") else f"{equation}:{term}"


row_names, column_names = _renaming("rows", False), _renaming("columns", False)
row_equations, column_equations = _renaming("rows", True), _renaming("columns", True)


@command("names | _all", takes="main")
def drop(session: Session, call: Call) -> None:
    """Drop matrices."""
    drop_named(call.main, session.defined.matrices, "matrix")


@command()
def directory(session: Session, call: Call) -> Iterator[Block]:
    """List the matrices and their sizes."""
    for name, matrix in session.defined.matrices.items():
        yield Text(f"{name:>13}[{len(matrix.rows)},{len(matrix.columns)}]")


def _names(text: Span, count: int, form: str) -> list[Span]:
    if len(found := words(text)) != count:
        raise text.error("invalid syntax", hint=f"Write {form}.")
    return found


@command("old new", Option("replace", "Overwrite a matrix of the new name."), takes="main")
def rename(session: Session, call: Call) -> None:
    """Rename a matrix."""
    old, new = _names(call.main, 2, "matrix rename old new")
    matrix = session.matrix(old)
    if require_name(new) in session.defined.matrices and "replace" not in call.options:
        raise new.error(f"matrix {new.text} already defined", 110)
    del session.defined.matrices[require_name(old)]
    _store(session, new.text, matrix)


@command("vectors values = matrix", takes="raw")
def symeigen(session: Session, call: Call) -> None:
    """Find the eigenvectors and eigenvalues of a symmetric matrix, the largest first."""
    targets, source = assignment(call.main)
    first, second = map(require_name, _names(targets, 2, "matrix symeigen X v = A"))
    matrix = matrix_of(session, source)
    values, vectors = np.linalg.eigh(algebra.square(matrix, symmetric=True))
    vectors *= np.where(vectors.sum(axis=0) < 0, -1.0, 1.0)
    names = [f"e{number + 1}" for number in range(len(values))]
    _store(session, first, named_matrix(vectors[:, ::-1], matrix.rows, names))
    _store(session, second, named_matrix(values[::-1], columns=names))


@command(
    "varlist [if] [in]",
    Option("MATrix", "Make one matrix of this name, in place of a column for each variable.", "name"),
    Option("NOMISsing", "Leave out rows with missing values."),
    takes="main if in",
)
def mkmat(session: Session, call: Call) -> None:
    """Copy variables into a matrix."""
    names, rows = session.varlist(call.main), session.rows(call)
    if not names:
        raise call.main.error("varlist required", 100)
    algebra.require_order(rows.sum(), len(names))
    values = np.column_stack([session.data.numeric(name, call.main)[rows] for name in names])
    values = values[~np.isnan(values).any(axis=1)] if "nomissing" in call.options else values
    if not len(values):
        raise call.main.error("no observations", 2000)
    if target := call.options.span("matrix"):
        _store(session, require_name(target), named_matrix(values, columns=names))
    else:
        for name, column in zip(names, values.T, strict=True):
            _store(session, name, named_matrix(column[:, None], columns=[name]))


@command(
    "[type] matrix",
    Option("Names", "A stub; col for the columns' names; eqcol or matcol to prefix the equation or matrix.", "how"),
    takes="main",
)
def svmat(session: Session, call: Call) -> None:
    """Copy the columns of a matrix into new variables."""
    word, rest = first_word(call.main)
    storage, source = (word.text, rest) if word.text in NUMERIC_TYPES and rest else ("float", call.main)
    matrix, stub = session.matrix(source), call.options.text("names", source.text)
    if stub == "col":
        names = [split_stripe(name)[1] for name in matrix.columns]
    elif stub == "eqcol":
        names = [name.replace(":", "") for name in matrix.columns]
    elif stub == "matcol":
        names = [source.text + split_stripe(name)[1] for name in matrix.columns]
    else:
        names = [f"{stub}{number + 1}" for number in range(len(matrix.columns))]
    if len(set(names)) < len(names):
        raise source.error("the columns' names are not distinct", 110)
    session.data.require_new([require_name(Span(name)) for name in names])
    data = session.data = lengthened(session.data, max(session.data.row_count, len(matrix.rows)))
    for name, column in zip(names, matrix.values.T, strict=True):
        padded = np.pad(column, (0, data.row_count - len(column)), constant_values=np.nan)
        data.put(name, Variable(as_stored(padded, storage), storage))
