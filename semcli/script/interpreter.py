"""Runs the text of a do-file."""

from __future__ import annotations

from collections.abc import Sequence

from semcli.commands.session import Session
from semcli.errors import SemError, Span
from semcli.report.blocks import Text


def run_script(session: Session, text: str, name: str = "", arguments: Sequence[str] = (), echo: bool = True) -> None:
    """`name` is the file that error messages cite."""
    for number, line in enumerate(text.replace("///\n", " ").splitlines(), start=1):
        if line.strip() and not line.lstrip().startswith("*"):
            if echo:
                session.emit(Text(f"\n. {line}", is_log=True))
            try:
                session.execute(Span(line))
            except SemError as error:
                error.location = error.location or f"{name}, line {number}"
                raise
