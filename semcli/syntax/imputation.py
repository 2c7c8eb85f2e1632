"""The equations of `mi impute`: `(method, options) variables ... = predictors`."""

from __future__ import annotations

import re
from typing import NamedTuple

from semcli.errors import Span
from semcli.syntax.scanning import first_word, outline, split


class Clause(NamedTuple):
    """A method with its options, and the variables that it imputes."""

    method: Span
    option_text: tuple[Span, ...]
    variables: Span


def imputed_and_predictors(main: Span) -> tuple[Span, Span]:
    left, *right = split(main, "=", 1)
    if not left:
        raise main.error("varlist required", 100, "Name the variables to impute.")
    return left, right[0] if right else Span("")


def parse_clauses(span: Span) -> list[Clause]:
    groups = list(re.finditer(r"\(\0*\)", outline(span)))
    if not groups or span.slice(0, groups[0].start()):
        hint = "Write, for example, (regress) x y (logit) d = z."
        raise span.error("a method in parentheses must come before the variables that it imputes", hint=hint)
    clauses = []
    for group, following in zip(groups, [*groups[1:], None], strict=True):
        head, *option_text = split(span.slice(group.start() + 1, group.end() - 1), ",", 1)
        method, rest = first_word(head)
        variables = span.slice(group.end(), following.start() if following else None).strip()
        if rest:
            hint = "Options follow a comma. To impute only some rows, put if after the predictors."
            raise rest.error(f"'{rest.text}' not allowed", hint=hint)
        if not method or not variables:
            raise span.slice(*group.span()).error("a method must be named, and be followed by variables", 100)
        clauses.append(Clause(method, tuple(option_text), variables))
    return clauses
