"""`rename`, with its group and wildcard forms."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from semcli.commands.datasets.arranging import natural_key
from semcli.data.imputed.declaration import rename_with_imputations
from semcli.data.naming import variable_name
from semcli.errors import Span
from semcli.report.blocks import Block, Column, Row, Table
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.options import Option, Options
from semcli.syntax.scanning import parenthesized, to_integer, words
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist

_WILDCARD = re.compile(r"(\(#+\)|[*?#.=])")
_CASES = {"upper": str.upper, "lower": str.lower, "proper": str.title}


@command(
    "old new | (old ...) (new ...) | pattern pattern",
    Option("Upper", "Make the names upper case."),
    Option("Lower", "Make the names lower case."),
    Option("Proper", "Capitalize the names."),
    Option("ADDNUMber", "Let # in the new name count from 1, or from this number.", "#", argument_optional=True),
    Option("RENUMber", "Replace the numbers that # matches by 1, 2, ...", "#", argument_optional=True),
    Option("sort", "Number the variables in the order of their names."),
    Option("Dryrun", "Show the new names, and change nothing."),
    takes="main",
)
def rename(session: Session, call: Call) -> Iterator[Block]:
    """Rename variables. In patterns, * stands for any text, ? for one character and # for a number; in the
    new name, = is the old name and . skips what a wildcard matched."""
    call.options.forbid_together(*_CASES)
    case = next((change for name, change in _CASES.items() if name in call.options), None)
    if case:
        pairs = [(name, case(name)) for name in _varlist(session, parenthesized(call.main) or call.main)]
    else:
        pairs = _pairs(session, call)
    new_names = _checked(pairs, _names(session), call.main)
    if "dryrun" in call.options:
        rows = [Row(old, [new]) for old, new in new_names.items()]
        yield Table("rename", [Column("new", "newname", "%-12s")], rows, stub="oldname")
    elif (summary := session.memory.summary) is not None:
        names = tuple(new_names.get(name, name) for name in summary.names)
        group = new_names.get(summary.group_variable, summary.group_variable)
        session.memory.summary = replace(summary, names=names, group_variable=group)
        session.memory.label_holder.rename(new_names)
    elif new_names:
        rename_with_imputations(session.data, new_names)


def _names(session: Session) -> list[str]:
    """Summary data keep their group variable apart from the others."""
    summary = session.memory.summary
    group = [summary.group_variable] if summary is not None and summary.group_variable else []
    return [*session.memory.variable_names, *group]


def _varlist(session: Session, span: Span) -> list[str]:
    return expand_varlist(span, _names(session), abbreviate=session.preferences.abbreviate_variables)


def _pairs(session: Session, call: Call) -> list[tuple[str, str]]:
    parts = words(call.main)
    if len(parts) == 1 and (touching := re.search(r"(?<!#)\)\(", call.main.text)):
        parts = [call.main.slice(0, touching.start() + 1), call.main.slice(touching.start() + 1)]
    if len(parts) != 2:
        raise call.text.error("invalid syntax", hint="Write rename old new, or rename (old1 old2) (new1 new2).")
    olds, news = (words(parenthesized(part) or part) for part in parts)
    groups = [_matches(session, old) for old in olds]
    if len(news) == 1:
        groups = [[match for group in groups for match in group]]
    elif len(news) != len(olds) or not any(_WILDCARD.search(new.text) for new in news):
        groups = [[match] for group in groups for match in group]
    if len(groups) != len(news):
        raise call.main.error(f"{len(groups)} old names and {len(news)} new names: the numbers must be equal")
    pairs = []
    for group, new in zip(groups, news, strict=True):
        if "sort" in call.options:
            group.sort(key=lambda match: natural_key(match[0]))
        first = _first_number(call.options)
        for position, (name, pieces) in enumerate(group):
            number = None if first is None else first + position
            pairs.append((name, _filled(new, name, pieces, number, "renumber" in call.options)))
    return pairs


def _first_number(options: Options) -> int | None:
    options.forbid_together("addnumber", "renumber")
    for name in ("addnumber", "renumber"):
        if name in options:
            span = options.span(name)
            return to_integer(span) if span else 1
    return None


def _matches(session: Session, old: Span) -> list[tuple[str, Sequence[str]]]:
    """Each variable that the old name or pattern stands for, with what its wildcards matched."""
    if not re.search(r"[*?#]", old.text):
        return [(name, ()) for name in _varlist(session, old)]
    expressions = {"*": "(.*?)", "?": "(.)", "#": "([0-9]+)"}
    pattern = "".join(
        f"([0-9]{{{len(piece) - 2}}})" if piece.startswith("(#") else expressions.get(piece, re.escape(piece))
        for piece in _WILDCARD.split(re.sub(r"\*+", "*", old.text))
    )
    found = [re.fullmatch(pattern, name) for name in _names(session)]
    if not any(found):
        raise old.error(f"variable {old.text} not found", 111)
    return [(match[0], match.groups()) for match in found if match]


def _filled(new: Span, name: str, pieces: Sequence[str], number: int | None, renumbers: bool) -> str:
    remaining = list(pieces)

    def fill(match: re.Match[str]) -> str:
        symbol = match[0]
        if symbol == "=":
            return name
        is_number = "#" in symbol
        if is_number and number is not None and not renumbers:
            piece = str(number)
        elif not remaining:
            raise new.error("too many wildcards in the new name", hint="Each must match one in the old name.")
        else:
            piece = remaining.pop(0)
        if not is_number:
            return "" if symbol == "." else piece
        if not piece.isdecimal():
            raise new.error(f"# in the new name stands for '{piece}', which is not a number")
        return str(int(piece) if number is None else number).zfill(symbol.count("#"))

    return _WILDCARD.sub(fill, new.text)


def _checked(pairs: list[tuple[str, str]], existing: list[str], span: Span) -> dict[str, str]:
    if not pairs:
        raise span.error("varlist required", 100)
    for old, count in Counter(old for old, _ in set(pairs)).items():
        if count > 1:
            raise span.error(f"variable {old} is given more than one new name")
    new_names = {old: variable_name(new, span) for old, new in pairs if old != new}
    for name, count in Counter(new_names.get(name, name) for name in existing).items():
        if count > 1 and name in existing and name not in new_names:
            raise span.error(f"variable {name} already defined", 110)
        if count > 1:
            raise span.error(f"more than one variable would be named {name}")
    return new_names
