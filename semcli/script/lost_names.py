"""Lists of stored results that take in a model which was skipped."""

from __future__ import annotations

import re
from collections.abc import Collection
from fnmatch import fnmatchcase
from itertools import count

from semcli.errors import Span
from semcli.session.registry import Found
from semcli.session.script_state import WithheldError
from semcli.session.session import Session

TAKE_NAMES = ("estimates table", "estimates stats", "estimates replay", "lrtest", "lcstats", "coefplot", "etable")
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


def next_free_name(session: Session, prefix: str) -> str:
    """What `eststo` calls an unnamed model. A skipped one keeps its number, so that later ones do."""
    taken = {*session.results.stored, *session.script.skipped_estimates}
    return next(f"{prefix}{number}" for number in count(1) if f"{prefix}{number}" not in taken)


def allow_for_lost(session: Session, found: Found) -> Found | None:
    """The command to run, if anything is left of it.

    A table without one of its models is withheld, as its titles would stand over the wrong columns.
    A skipped model can be dropped like any other.
    """
    script, stored = session.script, session.results.stored
    lost = script.skipped_estimates - set(stored)
    if absent := lost_from_list(found.name, found.rest, lost):
        hint = "The command that was to fit it did not run."
        raise WithheldError(f"estimation result {min(absent)} not found", 111, span=found.rest, hint=hint)
    dropped = lost_and_dropped(found.name, found.rest, script.skipped_estimates)
    script.skipped_estimates -= dropped
    if not dropped & lost or not (found.name == "estimates drop" or found.rest.text.startswith("drop ")):
        return found
    patterns = dropped_names(found.name, found.rest)
    others = [own for own in patterns if _matching(stored, [own]) or not _matching(lost, [own])]
    subcommand = "drop " if found.name == "eststo" else ""
    return found._replace(rest=Span(subcommand + " ".join(others))) if others else None
