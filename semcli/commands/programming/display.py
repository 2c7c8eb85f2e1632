"""`display`."""

from __future__ import annotations

from collections.abc import Iterator

from semcli.commands.declaration import Call, command
from semcli.commands.session import Session
from semcli.data.evaluate import evaluate_scalar
from semcli.report.blocks import Block, Text
from semcli.report.numbers import format_padded, format_value
from semcli.syntax.expression import parse_leading_expression
from semcli.syntax.scanning import first_word


@command("[%fmt] exp ...", takes="raw")
def display(session: Session, call: Call) -> Iterator[Block]:
    """Show strings and the values of expressions."""
    rest, text = call.main, ""
    while rest:
        number_format = ""
        if rest.text.startswith("%"):
            word, rest = first_word(rest)
            number_format = word.text
        expression, rest = parse_leading_expression(rest)
        value = evaluate_scalar(expression, session.scope())
        text += format_padded(value, number_format) if number_format else format_value(value, "%10.0g")
    yield Text(text)
