"""`assert` and `confirm`."""

from __future__ import annotations

import re

import numpy as np

from semcli.data.dataset import NUMERIC_TYPES
from semcli.data.expressions.evaluate import evaluate
from semcli.data.expressions.functions import is_text
from semcli.errors import SemError, Span
from semcli.files import require_file, require_replaceable, typed_path
from semcli.report.values import type_name
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.expression import parse_expression
from semcli.syntax.options import Option
from semcli.syntax.scanning import NUMBER, first_word, is_name, split, unquote, words
from semcli.syntax.statement import Call
from semcli.wording import counted

_KINDS = ("Existence", "new", "Variable", "Number", "numeric", "STRing", "INTeger", "File", "NAMEs", "MATrix", "SCAlar")


@command(
    "exp [if] [in]",
    Option("Fast", "The same: all rows are checked at once."),
    Option("Null", "Fail when no row is selected."),
    takes="main if in by",
)
def assert_(session: Session, call: Call) -> None:
    """Stop with r(9) unless an expression is true in every selected row."""
    scope = session.scope()
    values = evaluate(parse_expression(call.main), scope)
    if is_text(values):
        raise call.main.error("type mismatch: a string stands where a number is needed", 109)
    if values.ndim or call.condition or call.row_range:
        values = np.broadcast_to(values, scope.data.row_count)[session.rows(call, scope.data)]
    if not values.size and "null" in call.options:
        raise call.main.error("null assertion", 8)
    if wrong := int(np.sum(values == 0)):
        count = f": {counted(wrong, 'contradiction')} in {values.size:,} observations" if values.ndim else ""
        raise call.main.error(f"assertion is false{count}", 9)


@command(
    "[new | numeric | string | type] variable varlist | [new] file name | [integer] number # | matrix name | "
    "scalar name | names names | existence text",
    Option("EXact", "Allow no abbreviated variable names."),
    takes="raw",
)
def confirm(session: Session, call: Call) -> None:
    """Stop unless something exists, or is of a kind. It is mostly used under capture."""
    word, rest = first_word(call.main)
    is_type = word.text in NUMERIC_TYPES or re.fullmatch(r"str[0-9]+", word.text)
    kind, quality = word.text if is_type else choose(word, _KINDS, "thing to confirm"), ""
    if is_type or kind in ("new", "numeric", "string", "integer"):
        word, rest = first_word(rest)
        allowed = {"new": ("Variable", "File"), "integer": ("Number",)}.get(kind, ("Variable",))
        kind, quality = choose(word, allowed, "thing to confirm"), kind
    if not rest:
        raise SemError(f"'' found where {kind} expected", 6 if kind == "existence" else 7)
    if kind == "variable":
        _confirm_variables(session, rest, quality)
    elif kind == "file":
        path = typed_path(unquote(rest.text))
        require_replaceable(path, False) if quality else require_file(path)
    elif kind == "matrix":
        session.matrix(rest)
    elif kind == "scalar" and rest.text not in session.defined.scalars:
        raise rest.error(f"scalar {rest.text} not found", 111)
    elif kind == "names" and not all(map(is_name, rest.text.split())):
        raise rest.error(f"{rest.text} invalid name", 7)
    elif kind == "number" and not re.fullmatch(r"[-+]?[0-9]+" if quality else rf"[-+]?{NUMBER}", rest.text):
        raise rest.error(f"'{rest.text}' found where {quality or kind} expected", 7)


def _confirm_variables(session: Session, text: Span, quality: str) -> None:
    names, *options = split(text, ",", 1)
    is_exact = bool(options and choose(options[0], ("EXact",), "option"))
    for word in words(names):
        if quality == "new" and not is_name(word.text):
            raise word.error(f"{word.text} invalid name")
        if quality == "new" and word.text in session.memory.variable_names:
            raise word.error(f"variable {word.text} already defined", 110)
        if quality != "new" and is_exact and word.text not in session.memory.variable_names:
            raise word.error(f"variable {word.text} not found", 111)
    for name in [] if quality == "new" else session.varlist(names):
        variable = session.data.variables[name] if quality else None
        if variable and quality not in ("string" if variable.is_text else "numeric", type_name(variable)):
            raise names.error(f"'{name}' found where {quality} variable expected", 7)
