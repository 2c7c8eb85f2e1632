"""Loading and clearing data."""

from __future__ import annotations

from semcli.commands.declaration import Call, command
from semcli.commands.session import Session
from semcli.data.dataset import Dataset
from semcli.data.readers import read_dataset
from semcli.errors import SemError
from semcli.files import typed_path
from semcli.syntax.options import Option
from semcli.syntax.scanning import unquote


@command("filename", Option("clear", "Replace data that have unsaved changes."), takes="main")
def use(session: Session, call: Call) -> None:
    """Load a dataset."""
    if "clear" not in call.options and session.summary is None and session.data.changed:
        raise SemError("no; dataset in memory has changed since last saved", 4)
    session.load(read_dataset(typed_path(unquote(call.main.text), ".dta")))


@command("[all]", takes="main")
def clear(session: Session, call: Call) -> None:
    """Drop the data in memory."""
    session.data = Dataset()
