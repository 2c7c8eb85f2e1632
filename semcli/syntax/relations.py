"""Equations and inequalities between expressions."""

from __future__ import annotations

import re

from semcli.errors import Span
from semcli.syntax.expression import parse_expression
from semcli.syntax.scanning import outline, split_at


def equated_sides(span: Span) -> list[Span]:
    """The sides of `a = b = c`, written with = or ==."""
    return split_at(span, r"(?<![<>!~])==?")


def parse_relation(span: Span) -> tuple[str, str]:
    """`a == b`, `a > b` or `a < b`, as "=" or ">" and the expression that it compares with 0."""
    found = list(re.finditer(r"[<>]=?|==?", outline(span)))
    if len(found) != 1:
        raise span.error("a constraint needs exactly one of ==, < and >")
    left, right = span.slice(0, found[0].start()).strip(), span.slice(found[0].end()).strip()
    for side in (left, right):
        parse_expression(side)
    if found[0][0].startswith("<"):
        left, right = right, left
    return "=" if found[0][0].startswith("=") else ">", f"({left.text}) - ({right.text})"
