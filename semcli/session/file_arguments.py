"""What the commands that read and write files share."""

from __future__ import annotations

from pathlib import Path

from semcli.data.files.locating import Located, at_address, input_path, is_address
from semcli.errors import SemError, Span
from semcli.report.blocks import Note
from semcli.session.output import Volume
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import unquote
from semcli.syntax.statement import Call

CLEAR = Option("clear", "Replace the data in memory even if they have unsaved changes.")
REPLACE = Option("replace", "Overwrite the file if it exists.")


def file_name(call: Call) -> Span:
    """What follows `using`, or else the command's name."""
    name = call.using or call.main
    if not unquote(name.text):
        raise call.text.error("invalid file specification", hint="Name a file.")
    return name


def locate(name: Span, default_suffix: str) -> Located:
    """A file on the disk, or one at an http or https address, which is downloaded if need be."""
    text = unquote(name.text)
    return at_address(text, default_suffix) if is_address(text) else Located(input_path(name, default_suffix))


def noted_path(session: Session, located: Located) -> Path:
    """Tells the user if a copy stands in for the file. Under `quietly`, only a warning would be seen."""
    if located.note:
        is_quiet = session.output.volume is not Volume.SPEAKING
        session.emit(Note(located.note, is_warning=located.is_doubtful or is_quiet))
    return located.path


def data_path(session: Session, name: Span, default_suffix: str) -> Path:
    return noted_path(session, locate(name, default_suffix))


def require_no_changes(session: Session, call: Call) -> None:
    if "clear" in call.options or session.memory.unread is not None or session.memory.summary is not None:
        return
    if session.data.changed and session.data.variables:
        hint = "Save the data first, or add the option clear."
        raise SemError("no; dataset in memory has changed since last saved", 4, hint=hint)
