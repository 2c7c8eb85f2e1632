"""A file from an earlier run must not be read as what a skipped export would have written."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress

from semcli.errors import SemError, Span
from semcli.files import typed_path
from semcli.script.effects import Verdict
from semcli.session.registry import Found
from semcli.session.script_state import ScriptState, WithheldError
from semcli.syntax.statement import parse_statement
from semcli.syntax.tokens import tokens

_WRITERS = ("export", "outsheet", "estimates save")  # these may name their file without `using`
_READERS = ("use", "import", "insheet", "infile", "merge", "append", "estimates use", "do", "run", "include")
_SUFFIXES = ("", ".csv", ".dta", ".do", ".out", ".raw", ".ster", ".txt", ".xlsx")  # those that may be left out


def _existing(rest: Span, *, needs_using: bool) -> Iterator[tuple[str, int]]:
    """The files that a command may mean, each with the time of its last change."""
    with suppress(SemError):
        statement = parse_statement(rest)
        named = statement.using or (Span("") if needs_using else statement.main)
        for word in tokens(named.text):
            for path in {typed_path(word, suffix) for suffix in _SUFFIXES}:
                if os.path.isfile(path):
                    yield str(path.resolve()), path.stat().st_mtime_ns


def remember_unwritten(script: ScriptState, verdict: Verdict) -> None:
    if verdict.name not in ("describe", "codebook"):  # after these, `using` names what is read
        found = dict(_existing(verdict.rest, needs_using=not verdict.name.startswith(_WRITERS)))
        # With no suffix typed, a dataset or a script of the same name was not the export's target.
        script.unwritten |= {
            path: time for path, time in found.items() if not path.endswith((".dta", ".do")) or _names(verdict, path)
        }


def _names(verdict: Verdict, path: str) -> bool:
    return os.path.basename(path) in verdict.rest.text


def require_written(script: ScriptState, found: Found) -> None:
    if found.name not in _READERS and found.name.split()[0] not in _READERS:
        return
    files = list(_existing(found.rest, needs_using=False))
    if found.name in ("use", "merge", "append", "do", "run", "include"):
        files = [own for own in files if own[0].endswith((".dta", ".do"))] or files
    for path, time in files:
        if script.unwritten.get(path) == time:
            hint = "The line that was to write it did not run, so it is from an earlier run."
            raise WithheldError(f"file {os.path.basename(path)} is out of date", 601, span=found.rest, hint=hint)
