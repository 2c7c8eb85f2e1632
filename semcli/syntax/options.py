"""Declaring a command's options, and reading them from the text after its comma."""

from __future__ import annotations

import math
import re
from collections.abc import Container, Iterable, Sequence
from functools import cache
from typing import NamedTuple, TypeVar

from semcli.errors import SemError, Span, near_match
from semcli.syntax.abbreviations import accepted_forms, choose
from semcli.syntax.scanning import outline, split, to_integer, to_number, unquote

T = TypeVar("T")
_OPTION = re.compile(r"\s*(?:(\w+)(?:\s*(\(\0*\)))?|(\S+))")


class Option(NamedTuple):
    """One option. `spelling` has its required part in capitals; `argument` names what goes in ()."""

    spelling: str
    help: str
    argument: str = ""
    argument_optional: bool = False
    repeatable: bool = False
    aliases: tuple[str, ...] = ()
    extension: bool = False  # not in Stata

    @property
    def name(self) -> str:
        return self.spelling.lower()

    @property
    def usage(self) -> str:
        if not self.argument:
            return self.name
        return f"{self.name}[({self.argument})]" if self.argument_optional else f"{self.name}({self.argument})"


class GivenOption(NamedTuple):
    name: str
    whole: Span
    argument: Span | None


class Options:
    """The options of one command, by their full names. `"name" in options` tests for one."""

    def __init__(self, given: Iterable[GivenOption] = ()) -> None:
        self.given = tuple(given)
        self._last = {option.name: option for option in self.given}

    def __contains__(self, name: str) -> bool:
        return name in self._last

    def where(self, name: str) -> Span:
        return self._last[name].whole

    def span(self, name: str) -> Span | None:
        return self._last[name].argument if name in self._last else None

    def spans(self, name: str) -> list[Span]:
        return [option.argument for option in self.given if option.name == name and option.argument is not None]

    def text(self, name: str, default: str = "") -> str:
        span = self.span(name)
        return default if span is None else unquote(span.text)

    def number(self, name: str, default: T, low: float = -math.inf, high: float = math.inf) -> float | T:
        span = self.span(name)
        return default if span is None else self._within(name, to_number(span), low, high)

    def integer(self, name: str, default: T, low: float = -math.inf, high: float = math.inf) -> int | T:
        span = self.span(name)
        return default if span is None else int(self._within(name, to_integer(span), low, high))

    def choice(self, name: str, spellings: Iterable[str], default: str) -> str:
        span = self.span(name)
        return default if span is None else choose(span, spellings, f"{name}()")

    def forbid_together(self, *names: str) -> None:
        present = [name for name in names if name in self]
        if len(present) > 1:
            raise self.where(present[1]).error(f"options {present[0]} and {present[1]} may not be combined", 184)

    def refuse(self, names: Iterable[str], reason: str, hint: str = "") -> None:
        """An error at the first of these that was given: "option NAME", and then the reason."""
        for name in names:
            if name in self:
                raise self.where(name).error(f"option {name} {reason}", hint=hint)

    def refuse_others(self, allowed: Container[str], reason: str) -> None:
        """The same, at the first option that is not among these."""
        for option in self.given:
            if option.name not in allowed:
                raise option.whole.error(f"option {option.name} {reason}")

    def only(self, names: Container[str]) -> Options:
        return Options(option for option in self.given if option.name in names)

    def without(self, *names: str) -> Options:
        return Options(option for option in self.given if option.name not in names)

    def adding(self, name: str, argument: str | None = None) -> Options:
        """With one more, as if it had been typed last."""
        if argument is None:
            return Options([*self.given, GivenOption(name, Span(name), None)])
        return Options([*self.given, GivenOption(name, Span(f"{name}({argument})"), Span(argument))])

    def followed_by(self, later: Options) -> Options:
        """Where both have an option, the later one's argument counts."""
        return Options([*self.given, *later.given])

    def _within(self, name: str, value: float, low: float, high: float) -> float:
        if low <= value <= high:
            return value
        allowed = f"at least {low:,.10g}" if high == math.inf else f"between {low:,.10g} and {high:,.10g}"
        raise self.where(name).error(f"{name}() must be {allowed}")


def parse_options(spans: Iterable[Span], declared: tuple[Option, ...]) -> Options:
    forms = _forms(declared)
    given: list[GivenOption] = []
    for span in spans:
        for match in _OPTION.finditer(outline(span)):
            whole = span.slice(*match.span()).strip()
            option = forms.get(match[1] or "")
            if option is None:
                raise _unknown(span.slice(*match.span(1)) if match[1] else whole, declared)
            argument = span.slice(match.start(2) + 1, match.end(2) - 1).strip() if match[2] else None
            if argument is not None and not option.argument:
                raise whole.error(f"option {option.name} takes no argument")
            if argument is None and option.argument and not option.argument_optional:
                raise whole.error(f"option {option.name}() needs an argument", hint=f"Write {option.usage}.")
            if option.argument and not option.repeatable and any(seen.name == option.name for seen in given):
                raise whole.error(f"option {option.name}() may be given only once")
            given.append(GivenOption(option.name, whole, argument))
    return Options(given)


def with_suboptions(span: Span | None, *declared: Option) -> tuple[Span, Options]:
    """What stands before the first comma, and the options after it."""
    main, *rest = split(Span("") if span is None else span, ",", 1)
    return main, parse_options(rest, declared)


@cache
def _forms(declared: tuple[Option, ...]) -> dict[str, Option]:
    """Typed form to option. A full name wins over an abbreviation, then the earlier declaration."""
    forms = {
        form: option
        for option in reversed(declared)
        for spelling in (option.spelling, *option.aliases)
        for form in accepted_forms(spelling)
    }
    return forms | {option.name: option for option in declared}


def _unknown(word: Span, declared: Sequence[Option]) -> SemError:
    names = [option.name for option in declared]
    longer = [name for name in names if name.startswith(word.text)]
    hint = f"Did you mean {longer[0]}?" if longer else near_match(word.text, names)
    return word.error(f"option {word.text} not allowed", hint=hint)
