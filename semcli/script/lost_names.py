"""For `do --check`: which lists of stored results take in a model that a run would have skipped."""

from __future__ import annotations

import re
from collections.abc import Collection
from fnmatch import fnmatchcase

from semcli.errors import Span

TAKE_NAMES = (
    "estimates table",
    "estimates stats",
    "estimates replay",
    "lrtest",
    "lcstats",
    "coefplot",
    "etable",
    "report",
)
TAKE_ALL_STORED = ("esttab", "estout")  # if they are given no names


def typed_names(rest: Span) -> list[str]:
    """Those before the comma, or in the option estimates() of `etable`."""
    option = re.match(r",(?:.*\s)?est\w*\(([^()]*)\)", rest.text)
    return re.findall(r"[\w.*?]+", option[1] if option else re.split(r",|\busing\b", rest.text)[0])


def _matching(lost: Collection[str], patterns: list[str]) -> set[str]:
    return {name for name in lost if any(own == "_all" or fnmatchcase(name, own) for own in patterns)}


def lost_from_list(command: str, rest: Span, lost: Collection[str]) -> set[str]:
    """The skipped models that a table or a test would have taken in."""
    if command not in (*TAKE_NAMES, *TAKE_ALL_STORED) or re.match(r"\w+\(", rest.text):  # matrix(name) is no model
        return set()
    return _matching(lost, typed_names(rest) or (["*"] if command in TAKE_ALL_STORED else []))


def dropped_names(command: str, rest: Span) -> list[str]:
    """The names and patterns of the stored results that a command forgets."""
    names = typed_names(rest)
    if (command, names) in (("estimates clear", []), ("eststo", ["clear"]), ("clear", ["results"])):
        return ["*"]
    if command == "eststo" and names[:1] == ["drop"]:
        return [f"est{name}" if name.isdecimal() else name for name in names[1:]]
    return names if command == "estimates drop" else []


def lost_and_dropped(command: str, rest: Span, lost: Collection[str]) -> set[str]:
    return _matching(lost, dropped_names(command, rest))
