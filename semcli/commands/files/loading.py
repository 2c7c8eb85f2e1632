"""Loading and clearing data."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

from semcli.data.dataset import Dataset
from semcli.data.files.locating import input_path, library_names, library_path
from semcli.data.files.readers import open_data
from semcli.data.files.readers.source import DataFile
from semcli.errors import Span
from semcli.report.blocks import Block, Note, Text
from semcli.script.dispatch import execute
from semcli.session.declaration import command
from semcli.session.file_arguments import CLEAR, file_name, require_no_changes
from semcli.session.memory import holds_summary
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist

_NOLABEL = Option("NOLabel", "Leave out the value labels.")
# What `clear` can name, beside the data, that pysem never holds.
_NEVER_HELD = ("mata", "ado", "rngstream", "collect")


def read_part(session: Session, call: Call, file: DataFile, varlist: Span | None) -> Dataset:
    """The variables of the varlist, in the rows that `if` and `in` select."""
    restriction = varlist or call.condition or call.row_range
    if restriction and holds_summary(file.outline):
        raise restriction.error("summary statistics data can only be loaded whole", 101)
    names = file.outline.names
    if varlist:
        names = expand_varlist(varlist, names, abbreviate=session.preferences.abbreviate_variables)
    dataset = file.read(None if call.condition else names)
    if call.condition or call.row_range:
        dataset = dataset.take(session.rows(call, dataset))
    if varlist:
        dataset.keep_variables(names)
    dataset.changed = False
    return dataset


def _load(session: Session, call: Call, path: Path) -> Iterator[Block]:
    require_no_changes(session, call)
    dataset = read_part(session, call, open_data(path), call.main if call.using else None)
    if "nolabel" in call.options:
        dataset.label_sets = {}
    session.memory.load(dataset)
    if dataset.label:
        yield Text(f"({dataset.label})", is_log=True)


@command("filename | [varlist] [if] [in] using filename", CLEAR, _NOLABEL, takes="main if in using")
def use(session: Session, call: Call) -> Iterator[Block]:
    """Load a dataset, or some of its variables and rows.

    The suffix .dta may be left out. Files of the other kinds that pysem reads load too. A URL is not
    fetched: the file of that name is looked for in the folders of PYSEM_DATA and among the examples.
    """
    yield from _load(session, call, input_path(file_name(call), ".dta"))


@command("name | dir", CLEAR, _NOLABEL, takes="main")
def sysuse(session: Session, call: Call) -> Iterator[Block]:
    """Load example data, or a file from a folder that the environment variable PYSEM_DATA names.

    `sysuse dir` lists them.
    """
    if call.main.text == "dir":
        yield Text("\n".join(f"  {name}.dta" for name in library_names()))
    else:
        yield from _load(session, call, library_path(file_name(call)))


@command("name", CLEAR, _NOLABEL, takes="main")
def webuse(session: Session, call: Call) -> Iterator[Block]:
    """Load a file from a folder that the environment variable PYSEM_DATA names, or example data.

    Nothing is downloaded, so `webuse set` has no effect.
    """
    if call.main.text.split()[:1] in (["set"], ["query"]):
        yield Note("pysem downloads nothing; webuse looks in the folders of PYSEM_DATA and among the examples.")
    else:
        yield from _load(session, call, library_path(file_name(call)))


@command("[all | results | matrix | programs]", takes="main")
def clear(session: Session, call: Call) -> None:
    """Drop the data in memory, or what is named.

    `clear all` also drops results, scalars, matrices, constraints and programs.
    """
    what = call.main.text
    if what in ("", "frames"):
        session.data = Dataset()
    elif what in ("all", "*"):
        session.clear_all()
    elif what == "results":
        session.results.active, session.results.returned = None, {}
        session.results.stored.clear()
        session.script.skipped_estimates.clear()
    elif what == "matrix":
        session.defined.matrices.clear()
    elif what == "programs":
        execute(session, Span("program drop _all"))
    elif what not in _NEVER_HELD:
        raise call.main.error(f"'{what}' not allowed", hint="Choose from: all, results, matrix, programs.")
