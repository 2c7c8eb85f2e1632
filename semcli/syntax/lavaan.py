"""lavaan's model syntax (Rosseel 2012)."""

from __future__ import annotations

import re
from typing import NamedTuple

from semcli.errors import Span
from semcli.syntax.expression import parse_expression
from semcli.syntax.lavaan_modifiers import NAME, Modifiers, combined, plain_name, split_term
from semcli.syntax.relations import parse_relation
from semcli.syntax.scanning import outline, split, split_at, unquote

_OPERATOR = re.compile(r":=|==|=\s*~|~\*~|<~|~\s*~|~|<=?|>=?|\|")
_GROUP_LINE = re.compile(r"group\s*:(?!=)\s*([^~=<>|]*)", re.IGNORECASE)
_R_FUNCTIONS = {"pnorm": "normal", "qnorm": "invnormal", "dnorm": "normalden", "plogis": "invlogit", "qlogis": "logit"}
PHANTOM = "=~0"  # declares a latent variable that has no indicators
LATENT_OPERATORS = ("=~", "<~", PHANTOM)  # those with a latent variable on their left


class Relation(NamedTuple):
    span: Span
    left: str
    operator: str  # =~, <~, ~, ~~, ~*~, ~1, | or PHANTOM
    right: str
    modifiers: Modifiers = Modifiers()
    block: int = 0  # which group: line it follows, from 0


class Statement(NamedTuple):
    """A defined parameter or a constraint, with its expression in Stata's spelling."""

    span: Span
    relation: str  # :=, = or >
    expression: str
    name: str


class LavaanModel(NamedTuple):
    relations: list[Relation]
    statements: list[Statement]
    headings: list[Span]  # the group: lines


def parse_lavaan(text: str) -> LavaanModel:
    source = re.sub(r"[#!][^\n]*", lambda comment: " " * len(comment[0]), text.replace("'", '"'))
    model = LavaanModel([], [], [])
    for span in _formulas(source):
        if _GROUP_LINE.fullmatch(span.text):
            if model.relations and not model.headings:
                raise span.error("with group: blocks, every relation must be inside one", hint="Begin with group: 1.")
            model.headings.append(span)
            continue
        operator = _OPERATOR.search(outline(span))
        assert operator is not None
        left, right = span.slice(0, operator.start()).strip(), span.slice(operator.end()).strip()
        symbol = "".join(operator[0].split())
        if not left or not right:
            raise span.error(f"{symbol} needs something on each side")
        if symbol == ":=":
            expression = _as_stata(right)
            parse_expression(expression)
            model.statements.append(Statement(span, ":=", expression.text, plain_name(_name(left))))
        elif symbol in ("==", "<", "<=", ">", ">="):
            model.statements.append(Statement(span, *parse_relation(_as_stata(span)), " ".join(span.text.split())))
        else:
            targets = [_name(name) for name in split(left, "+")]
            relations = [_relation(target, symbol, term) for target in targets for term in _terms(right)]
            block = max(len(model.headings) - 1, 0)
            model.relations.extend(relation._replace(block=block) for relation in relations)
    filled = {relation.block for relation in model.relations}
    for block, heading in enumerate(model.headings):
        if block not in filled:
            raise heading.error("this group's block has no relations")
    return model


def heading_name(heading: Span) -> str:
    """What a group: line calls its group."""
    return unquote(heading.text.partition(":")[2].strip())


def _formulas(source: str) -> list[Span]:
    """A line without an operator continues the formula before it."""
    formulas: list[Span] = []
    for match in re.finditer(r"[^\n;]+", source):
        line = Span(source, *match.span()).strip()
        if _GROUP_LINE.fullmatch(line.text) or _OPERATOR.search(re.sub(r'"[^"]*"', "", line.text)):
            formulas.append(line)
        elif line and formulas and not _GROUP_LINE.fullmatch(formulas[-1].text):
            formulas[-1] = Span(source, formulas[-1].start, line.end)
        elif line:
            raise line.error("a line of a lavaan model needs an operator: =~, ~, ~~, :=, ==, < or >")
    for formula in formulas:
        if _OPERATOR.search(outline(formula)) is None and not _GROUP_LINE.fullmatch(formula.text):
            raise formula.error("the operator stands inside parentheses or quotes")
    return formulas


def _as_stata(span: Span) -> Span:
    def renamed(match: re.Match[str]) -> str:
        return (
            _R_FUNCTIONS.get(match[0], match[0])
            if span.text[match.end() :].lstrip().startswith("(")
            else plain_name(match[0])
        )

    text = re.sub(rf"(?<![\w.]){NAME}", renamed, span.text).replace("**", "^")
    return Span(" ".join(re.sub(r"(?<=\w)\s+\(", "(", text).split()))


def _name(span: Span) -> str:
    if not re.fullmatch(NAME, span.text):
        hint = "Make the product with generate first." if ":" in span.text else "Names are joined by +."
        raise span.error(f"'{span.text}' found where a variable's name was expected", hint=hint)
    return span.text


def _terms(span: Span) -> list[Span]:
    """A plus within a number, as in 1e+3, parts nothing."""
    return split_at(span, r"(?<![\d.][eE])\+|\+(?![\d])")


def _relation(left: str, operator: str, term: Span) -> Relation:
    modifiers, last = split_term(term)
    if operator == "=~" and term.text == "0":
        return Relation(term, left, PHANTOM, left)
    if operator == "~" and last.text in ("0", "1"):
        if last.text == "0":
            modifiers = combined(modifiers, Modifiers(fixed=(0.0,)), last)
        return Relation(term, left, "~1", left, modifiers)
    return Relation(term, left, operator, _name(last), modifiers)
