"""Saving the data in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from semcli.data.dataset import Dataset
from semcli.data.files.examples import is_example
from semcli.data.files.locating import is_address
from semcli.data.files.writers import write_dataset
from semcli.data.files.writers.dta import write_dta
from semcli.errors import SemError
from semcli.files import require_replaceable, typed_path
from semcli.report.blocks import Block, Note, Text
from semcli.session.declaration import command
from semcli.session.file_arguments import REPLACE, file_name
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import unquote
from semcli.syntax.statement import Call

_OPTIONS = (
    REPLACE,
    Option("NOLabel", "Leave out the value labels."),
    Option("Orphans", "Save value labels that no variable uses, too."),
    Option("emptyok", "Save even if there are no variables."),
)
_RELEASES = {13: 117, 14: 118}


def _target(call: Call, dataset: Dataset) -> Path:
    if call.main:
        return typed_path(unquote(file_name(call).text), ".dta")
    source = Path(dataset.source)
    if not dataset.source or is_address(dataset.source) or is_example(source) or source.suffix.lower() != ".dta":
        raise SemError(
            "invalid file specification", hint="Name the file: these data are not from a .dta file of yours."
        )
    return source


def _save(session: Session, call: Call, write: Callable[[Dataset, Path], list[str]]) -> Iterator[Block]:
    dataset = session.memory.dataset_to_save()
    if not dataset.variables and "emptyok" not in call.options:
        raise SemError("no variables defined", 111)
    call.options.forbid_together("nolabel", "orphans")
    path = require_replaceable(_target(call, dataset), "replace" in call.options)
    written = dataset.copy()
    if "orphans" not in call.options:
        used = set() if "nolabel" in call.options else dataset.label_sets_in_use()
        written.label_sets = {name: labels for name, labels in dataset.label_sets.items() if name in used}
    notes = write(written, path)
    dataset.changed, dataset.source = False, str(path)
    yield from (Note(f"{note}.") for note in notes)
    yield Text(f"file {path} saved")


@command("[filename]", *_OPTIONS, takes="main")
def save(session: Session, call: Call) -> Iterator[Block]:
    """Save the data in memory as a .dta file for Stata 14 and later.

    Types, labels, formats, .a-.z and the sort order are kept. With no name, it is the file that the data
    came from. A name that ends in .csv or .tsv gets delimited text.
    """
    yield from _save(session, call, write_dataset)


@command("filename", *_OPTIONS, Option("Version", "The Stata that must read it; 13 by default.", "#"), takes="main")
def saveold(session: Session, call: Call) -> Iterator[Block]:
    """Save the data in memory as a .dta file for Stata 13, whose text is Windows-1252."""
    version = call.options.integer("version", 13, 11, 99)
    yield from _save(session, call, partial(write_dta, release=_RELEASES[min(max(version, 13), 14)]))
    if version < 13:
        yield Note(f"the file needs Stata 13; pysem does not write the format of Stata {version}.", is_warning=True)
