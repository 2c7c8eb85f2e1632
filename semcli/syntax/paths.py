"""Stata's path notation, and the terms of `covariance()`, `variance()` and `means()`."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

from semcli.errors import SemError, Span
from semcli.syntax.expression import Expression, Name, parse_expression
from semcli.syntax.linear import Linear, linear_form
from semcli.syntax.options import Option, Options, parse_options, with_suboptions
from semcli.syntax.scanning import (
    NAME,
    NUMBER,
    Cursor,
    enclosures,
    outline,
    parenthesized,
    require_name,
    split,
    to_number,
)


class Term(NamedTuple):
    """Names (each a variable, pattern or range) with what is said about their parameters."""

    span: Span
    names: tuple[Span, ...]
    value: Linear[str] | None = None  # what follows @
    start: float | None = None
    partners: tuple[Span, ...] = ()  # what follows * in a covariance


class Path(NamedTuple):
    span: Span
    group: Span | None
    targets: tuple[Term, ...]  # none when the variables merely enter the model
    sources: tuple[Term, ...]
    options: Options
    is_for_class: bool = False  # its family then takes the place of one that is given for every class

    @property
    def no_constant(self) -> bool:
        return "noconstant" in self.options


PATH_OPTIONS = (Option("NOCONStant", "Fix the targets' intercepts at 0."),)
_TERM_OPTIONS = (Option("init", "Starting value.", "#"),)
_GROUP_PREFIX = re.compile(r'\s*(-?[\w.#]+|"\0*")\s*:')
_ARROW = re.compile(r"<->|<-|->")
_BLANKS = re.compile(r"\s*")
_ENCLOSED = re.compile(r"\(\0*\)(?![.#])")
# Parentheses beside a dot or a # are part of a name, as in ib(last).g and g#(a b). So are the brackets of M1[id].
_PATH_NAME = re.compile(r"(?:[\w.*?~#]|(?<=[.#])\(\0*\)|\(\0*\)(?=[.#])|(?<=\w)\[\0*\])+(?:\s*-\s*[\w.]+)?")
# In a covariance, a star is a wildcard only where no name or list follows it at once.
_COVARIANCE_NAME = re.compile(r"(?:(?:e\.)?\*)?[\w.?~#]+(?:\[\0*\])?(?:\s*-\s*[\w.]+)?(?:\*(?![\w(]))?")
_OPERATED_LIST = re.compile(r"[LFDSlfds](?:\(\0*\)\.(?:\(\0*\)|\w+)|[0-9]*\.\(\0*\))")  # L(1/2).x and L.(x z)
_TIMES = re.compile(r"\s*\*\s*")
_AT = re.compile(r"\s*@\s*")
_VALUE = re.compile(rf"(?:([-+]?{NUMBER})|({NAME}))(?![\w.])|(\(\0*\))")


def parse_paths(span: Span, options: tuple[Option, ...] = PATH_OPTIONS) -> list[Path]:
    span = span.strip()
    if not span.text.startswith("("):
        return [_parse_path(span, options)]
    paths, position = [], 0
    for start, end in [*enclosures(span), (len(span.text), 0)]:
        stray = span.slice(position, start + (end > 0 and span.text[start] != "(")).strip()
        if stray:
            word = stray.slice(0, len(stray.text.split()[0]))
            hint = "Each path goes in its own parentheses, and options follow a comma."
            raise word.error(f"'{word.text}' found where '(' expected", hint=hint)
        if end:
            paths.append(_parse_path(span.slice(start + 1, end - 1).strip(), options))
        position = end
    return paths


def split_group_prefix(span: Span) -> tuple[Span | None, Span]:
    if ":" in span.text and (match := _GROUP_PREFIX.match(outline(span))):
        return span.slice(*match.span(1)), span.slice(match.end()).strip()
    return None, span


def values_and_start(source: Term, target: Term) -> tuple[tuple[Linear[str], ...], float | None]:
    """Of the path between two terms. Either end may carry an @ or a starting value."""
    values = tuple(value for value in (target.value, source.value) if value is not None)
    return values, target.start if source.start is None else source.start


def parse_terms(span: Span) -> list[Term]:
    return _TermReader(span, None).terms()


def parse_covariance_terms(span: Span, is_only_match: Callable[[str], bool]) -> list[Term]:
    """`is_only_match(stem)` says that `stem*` could only mean `stem`; `stem* b` is then a covariance."""
    return _with_start(span, is_only_match)


def parse_mean_terms(span: Span) -> list[Term]:
    return _with_start(span, None)


def _with_start(span: Span, is_only_match: Callable[[str], bool] | None) -> list[Term]:
    """Terms, and after a comma the `init()` that applies to them all."""
    body, *option_text = split(span, ",", 1)
    if option_text and option_text[0] and not option_text[0].text.startswith("init"):
        body, option_text = span, []  # a comma between names, which the reader explains
    start = parse_options(option_text, _TERM_OPTIONS).number("init", None)
    terms = _TermReader(body, is_only_match).terms()
    return terms if start is None else [term._replace(start=start) for term in terms]


def _parse_path(span: Span, declared: tuple[Option, ...]) -> Path:
    group, rest = split_group_prefix(span)
    body, options = with_suboptions(rest, *declared)
    arrows = list(_ARROW.finditer(outline(body)))
    if arrows and arrows[0][0] == "<->":
        raise body.slice(*arrows[0].span()).error(
            "invalid path specification", hint="A covariance goes in an option: covariance(a*b)."
        )
    if len(arrows) > 1:
        raise body.slice(*arrows[1].span()).error(
            "invalid path specification: a path has one arrow", hint="Write (a -> b) (b -> c)."
        )
    targets: list[Term] = []
    if not arrows:
        sources = parse_terms(body)
    else:
        left, right = parse_terms(body.slice(0, arrows[0].start())), parse_terms(body.slice(arrows[0].end()))
        targets, sources = (left, right) if arrows[0][0] == "<-" else (right, left)
    if not sources and not (targets and arrows[0][0] == "<-"):
        raise span.error("invalid path specification: no variable for the arrow to start from")
    if not targets and any(term.value is not None or term.start is not None for term in sources):
        raise span.error("invalid path specification: @ and init() need a path with an arrow and a target")
    return Path(span, group, tuple(targets), tuple(sources), options)


class _TermReader(Cursor):
    def __init__(self, span: Span, is_only_match: Callable[[str], bool] | None) -> None:
        super().__init__(span, outline(span))
        self.is_only_match = is_only_match

    def terms(self) -> list[Term]:
        found: list[Term] = []
        while self.take(_BLANKS) and self.position < len(self.text):
            found += self.term()
        return found

    def term(self) -> list[Term]:
        start = self.position
        members = self.operand()
        partners: tuple[Span, ...] = ()
        if self.is_only_match and self.take(_TIMES):
            partners = self.bare_names(self.operand())
        value = self.value() if self.take(_AT) else None
        if not partners and value is None:
            return members
        return [Term(self.span.slice(start, self.position), self.bare_names(members), value, None, partners)]

    def operand(self) -> list[Term]:
        """One name, or the terms of a parenthesised list with its `init()` applied."""
        if match := self.take(_ENCLOSED):
            inside = self.span.slice(match.start() + 1, match.end() - 1)
            members = _with_start(inside, self.is_only_match)
            if not members:
                raise inside.error("invalid path specification: empty parentheses")
            return members
        match = self.take(_OPERATED_LIST) or self.take(_COVARIANCE_NAME if self.is_only_match else _PATH_NAME)
        if match is None:
            raise self.unexpected("a variable")
        followed = re.match(r"\s+[\w(]", self.text[self.position :]) if match[0].endswith("*") else None
        if followed and self.is_only_match and self.is_only_match(match[0][:-1]):
            self.position -= 1
        name = self.span.slice(match.start(), self.position)
        return [Term(name, (name,))]

    def bare_names(self, members: list[Term]) -> tuple[Span, ...]:
        for member in members:
            if member.value is not None or member.start is not None or member.partners:
                raise member.span.error("only plain names may stand in this list")
        return tuple(name for member in members for name in member.names)

    def value(self) -> Linear[str]:
        match = self.take(_VALUE)
        if match is None:
            raise self.unexpected("a number, a symbol or (an expression) after @")
        span = self.span.slice(*match.span())
        if match[1]:
            return Linear({}, to_number(span))
        if match[2]:
            return Linear({require_name(span): 1.0})
        expression = parse_expression(parenthesized(span) or span)
        return linear_form(expression, _symbol, "a constraint after @ must be linear in its symbols")

    def unexpected(self, wanted: str) -> SemError:
        symbol = self.text[self.position : self.position + 1]
        hint = "Names are separated by blanks." if symbol in ("+", ",") else ""
        if symbol in ("~", "="):
            hint = "For lavaan's notation, use the lavaan command or --syntax lavaan."
        return self.mismatch("path specification", wanted, hint)


def _symbol(node: Expression) -> Linear[str]:
    if not isinstance(node, Name):
        raise node.span.error("only numbers and symbols may follow @")
    return Linear({node.name: 1.0})
