"""lavaan's model syntax (Rosseel 2012)."""

from __future__ import annotations

import re
from typing import NamedTuple

from semcli.errors import Span
from semcli.syntax.expression import parse_expression
from semcli.syntax.relations import parse_relation
from semcli.syntax.scanning import NUMBER, outline, parenthesized, split, to_number, unquote

_NAME = r"(?:[^\W\d]|\.(?!\d))[\w.]*"
_OPERATOR = re.compile(r":=|==|=\s*~|~\*~|<~|~\s*~|~|<=?|>=?|\|")
_R_FUNCTIONS = {"pnorm": "normal", "qnorm": "invnormal", "dnorm": "normalden", "plogis": "invlogit", "qlogis": "logit"}
FREE = "NA"


class Modifiers(NamedTuple):
    """What stands before `*`. Each holds one entry for all groups, or one per group, or none."""

    fixed: tuple[float | str | None, ...] = ()  # a number, FREE, or None where c() gives that group a label
    labels: tuple[str, ...] = ()
    starts: tuple[float | None, ...] = ()
    equal_to: str = ""  # another parameter, as in equal("f=~x2")


class Relation(NamedTuple):
    span: Span
    left: str
    operator: str  # =~, ~, ~~, ~1 or |
    right: str
    modifiers: Modifiers = Modifiers()


class Statement(NamedTuple):
    """A defined parameter or a constraint, with its expression in Stata's spelling."""

    span: Span
    relation: str  # :=, = or >
    expression: str
    name: str


class LavaanModel(NamedTuple):
    relations: list[Relation]
    statements: list[Statement]


def plain_name(name: str) -> str:
    """R allows dots in names; expressions here do not."""
    return name.replace(".", "_")


def parse_lavaan(text: str) -> LavaanModel:
    source = re.sub(r"[#!][^\n]*", lambda comment: " " * len(comment[0]), text.replace("'", '"'))
    model = LavaanModel([], [])
    for span in _formulas(source):
        operator = _OPERATOR.search(outline(span))
        assert operator is not None
        left, right = span.slice(0, operator.start()).strip(), span.slice(operator.end()).strip()
        symbol = "".join(operator[0].split())
        if not left or not right:
            raise span.error(f"{symbol} needs something on each side")
        if symbol in ("~*~", "<~"):
            raise span.slice(*operator.span()).error(f"the operator {symbol} is not supported", 199)
        if symbol == ":=":
            expression = _as_stata(right)
            parse_expression(expression)
            model.statements.append(Statement(span, ":=", expression.text, plain_name(_name(left))))
        elif symbol[0] in "<>" or symbol == "==":
            model.statements.append(Statement(span, *parse_relation(_as_stata(span)), " ".join(span.text.split())))
        else:
            targets = [_name(name) for name in split(left, "+")]
            model.relations.extend(_relation(target, symbol, term) for target in targets for term in _terms(right))
    return model


def _formulas(source: str) -> list[Span]:
    """A line without an operator continues the formula before it."""
    formulas: list[Span] = []
    for match in re.finditer(r"[^\n;]+", source):
        line = Span(source, *match.span()).strip()
        if _OPERATOR.search(re.sub(r'"[^"]*"', "", line.text)):
            formulas.append(line)
        elif line and formulas:
            formulas[-1] = Span(source, formulas[-1].start, line.end)
        elif line:
            raise line.error("a line of a lavaan model needs an operator: =~, ~, ~~, :=, ==, < or >")
    for formula in formulas:
        if _OPERATOR.search(outline(formula)) is None:
            raise formula.error("the operator stands inside parentheses or quotes")
    return formulas


def _as_stata(span: Span) -> Span:
    def renamed(match: re.Match[str]) -> str:
        return (
            _R_FUNCTIONS.get(match[0], match[0])
            if span.text[match.end() :].lstrip().startswith("(")
            else plain_name(match[0])
        )

    text = re.sub(rf"(?<![\w.]){_NAME}", renamed, span.text).replace("**", "^")
    return Span(" ".join(re.sub(r"(?<=\w)\s+\(", "(", text).split()))


def _name(span: Span) -> str:
    if not re.fullmatch(_NAME, span.text):
        hint = "Make the product with generate first." if ":" in span.text else "Names are joined by +."
        raise span.error(f"'{span.text}' found where a variable's name was expected", hint=hint)
    return span.text


def _terms(span: Span) -> list[Span]:
    cuts = [match.start() for match in re.finditer(r"(?<![\d.][eE])\+|\+(?![\d])", outline(span))]
    return [span.slice(start + 1, end).strip() for start, end in zip([-1, *cuts], [*cuts, None], strict=True)]


def _relation(left: str, operator: str, term: Span) -> Relation:
    *prefixes, last = split(term, "*")
    modifiers = Modifiers()
    if "?" in outline(last):
        start, last = split(last, "?", 1)
        modifiers = modifiers._replace(starts=(to_number(parenthesized(start) or start),))
    for prefix in prefixes:
        modifiers = _combined(modifiers, _modifier(prefix), prefix)
    if operator == "~" and last.text in ("0", "1"):
        if last.text == "0":
            modifiers = _combined(modifiers, Modifiers(fixed=(0.0,)), last)
        return Relation(term, left, "~1", left, modifiers)
    return Relation(term, left, operator, _name(last), modifiers)


def _combined(earlier: Modifiers, later: Modifiers, span: Span) -> Modifiers:
    if any(first and second and first != second for first, second in zip(earlier, later, strict=True)):
        raise span.error("a term may have only one value, one label, one start() and one equal()")
    return Modifiers(
        fixed=earlier.fixed or later.fixed,
        labels=earlier.labels or later.labels,
        starts=earlier.starts or later.starts,
        equal_to=earlier.equal_to or later.equal_to,
    )


def _entries(span: Span) -> list[Span]:
    inside = parenthesized(span.slice(1)) if span.text.startswith("c") else None
    return [span] if inside is None else split(inside, ",")


def _modifier(prefix: Span) -> Modifiers:
    modifiers = Modifiers()
    call = re.match(r"(start|label|equal)\s*(?=\()", prefix.text)
    if call and (inside := parenthesized(prefix.slice(call.end()))) is not None:
        entries = [entry for part in split(inside, ",") for entry in _entries(part)]
        if call[1] == "start":
            return modifiers._replace(starts=tuple(None if e.text == FREE else to_number(e) for e in entries))
        if call[1] == "label":
            return modifiers._replace(labels=tuple(plain_name(unquote(entry.text)) for entry in entries))
        return modifiers._replace(equal_to="".join(unquote(inside.text).split()))
    values = [_value(entry) for entry in _entries(prefix)]
    is_label = [isinstance(value, str) and value != FREE for value in values]
    if any(is_label):
        modifiers = modifiers._replace(
            labels=tuple(str(v) if flag else "" for v, flag in zip(values, is_label, strict=True))
        )
    if not all(is_label):
        modifiers = modifiers._replace(
            fixed=tuple(None if flag else v for v, flag in zip(values, is_label, strict=True))
        )
    return modifiers


def _value(entry: Span) -> float | str:
    entry = parenthesized(entry) or entry
    if re.fullmatch(rf"[-+]?{NUMBER}", entry.text, re.ASCII):
        return to_number(entry)
    if not re.fullmatch(_NAME, unquote(entry.text)):
        raise entry.error(
            f"'{entry.text}' is not a modifier", hint="Use a number, NA, a label, start(), label(), equal() or c()."
        )
    return plain_name(unquote(entry.text))
