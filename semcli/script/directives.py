"""What follows `display`: strings, expressions, formats and directives, as one line of text."""

from __future__ import annotations

import re

from semcli.data.expressions.evaluate import evaluate_scalar
from semcli.errors import Span
from semcli.report.numbers import format_padded, format_value, parse_format
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.expression import parse_expression, parse_leading_expression
from semcli.syntax.scanning import enclosures, first_word

_WIDEST = 10_000
_STYLES = ("TExt", "txt", "RESult", "ERRor", "INPut", "smcl", "Red", "Green", "Yellow", "White", "Blue")
_STYLE = re.compile(r"(?:as|in)\s+(?=[a-z])")
_FORMAT = re.compile(r'%(?:-?[td](?:!.|[^\s"(`])*|[-~]?[0-9.,]*[a-z]?c?)')


_DIRECTIVE = re.compile(
    r"_(n(?:ew(?:l(?:ine?)?)?)?|col(?:umn?)?|s(?:k(?:ip?)?)?|d(?:up?)?|char|c(?:ont(?:inue)?)?|asis)(?!\w)"
)


_BEFORE_MINUS = re.compile(r'"([^"]*)"(?=\s*-)')  # the minus starts the next item
_TAG = re.compile(r"\{(\w+)(?: +([^{}:]*))?(?::([^{}]*))?\}")
_FACES = {"txt", "text", "res", "result", "err", "error", "inp", "input", "bf", "it", "sf", "cmd", "hi", "hilite"}
_FACES |= {"ul", "reset", "p", "p_end", "pstd", "phang", "smcl", "title", "center", "red", "green", "yellow"}
_CHARACTERS = {"|": "|", "-": "-", "-(": "{", ")-": "}", "S|": "$", "'g": "`"}


class DisplayedLine:
    def __init__(self, session: Session, directives: Span) -> None:
        self.scope = session.scope()
        self.text = ""
        self.ends = True
        self.is_verbatim = False
        self.copies = 1
        self.format = ""
        rest = directives.strip()
        while rest:
            rest = self.read_item(rest).strip()

    def read_item(self, rest: Span) -> Span:
        if rest.text.startswith(","):
            is_double = rest.text.startswith(",,")
            self.text += "" if is_double else " "
            return rest.slice(1 + is_double)
        if match := _STYLE.match(rest.text):
            style, rest = first_word(rest.slice(match.end()))
            choose(style, _STYLES, "style")
            return rest
        if match := _FORMAT.match(rest.text):
            self.format = match[0]
            parse_format(self.format)
            return rest.slice(match.end())
        if match := _DIRECTIVE.match(rest.text):
            return self.obey(match[1], rest.slice(match.end()))
        if match := _BEFORE_MINUS.match(rest.text):
            self.show(match[1], rest)
            return rest.slice(match.end())
        expression, rest = parse_leading_expression(rest)
        self.show(evaluate_scalar(expression, self.scope), expression.span)
        return rest

    def obey(self, word: str, rest: Span) -> Span:
        count = 1
        if rest.text.startswith("("):
            end = next(enclosures(rest))[1]
            value = evaluate_scalar(parse_expression(rest.slice(0, end)), self.scope)
            if isinstance(value, str) or not 0 <= value <= _WIDEST:
                raise rest.slice(0, end).error(f"_{word}() needs a number between 0 and {_WIDEST:,}")
            count, rest = int(value), rest.slice(end)
        if word.startswith("col"):
            self.move_to(count)
        elif word == "asis":
            self.is_verbatim = True
        elif word == "char":
            self.add(chr(count))
        elif word[0] == "c":
            self.ends = False
        elif word[0] == "d":
            self.copies = count
        else:
            self.add(("\n" if word[0] == "n" else " ") * count)
        return rest

    def show(self, value: float | str, span: Span) -> None:
        form, self.format = self.format, ""
        if form and parse_format(form).kind == "s" and not isinstance(value, str):
            raise span.error(f"type mismatch: {form} is a format for strings", 109)
        text = format_padded(value, form) if form else format_value(value, "%10.0g")
        if self.is_verbatim or "{" not in text:
            self.add(text)
            return
        position, text, self.copies = 0, text * min(self.copies, _WIDEST // len(text) + 1), 1
        for tag in _TAG.finditer(text):
            self.text += text[position : tag.start()]
            self.add_tag(tag)
            position = tag.end()
        self.text += text[position:]

    def add_tag(self, tag: re.Match[str]) -> None:
        """SMCL: styles are dropped, and rules and spacing are drawn."""
        name, argument, inside = tag[1], (tag[2] or "").strip(), tag[3] or ""
        count = int(argument) if re.fullmatch(r"[0-9]{1,4}", argument) else None
        if name in _FACES:
            self.text += inside
        elif name == "hline":
            self.text += "-" * (max(78 - self.column, 0) if count is None else count)
        elif name == "break":
            self.text += "\n"
        elif name == "c":
            self.text += _CHARACTERS.get(argument, "+") if count is None else chr(count)
        elif count is not None and name == "col":
            self.move_to(count)
        elif count is not None and name in ("space", "ralign", "lalign", "dup"):
            self.text += inside * count if name == "dup" else f"{inside:{'>' if name == 'ralign' else '<'}{count}}"
        else:
            self.text += tag[0]

    @property
    def column(self) -> int:
        return len(self.text.rpartition("\n")[2])

    def move_to(self, column: int) -> None:
        self.text += " " * (column - 1 - self.column)

    def add(self, text: str) -> None:
        self.text += text * (min(self.copies, 100 * _WIDEST // len(text) + 1) if text else 0)
        self.copies = 1
