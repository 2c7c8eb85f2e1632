"""Loading and clearing data."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial

from semcli.data.dataset import Dataset
from semcli.data.files.locating import Located, at_site, library_names, on_system
from semcli.data.files.readers import open_data
from semcli.data.files.readers.source import DataFile
from semcli.errors import Span
from semcli.report.blocks import Block, Text
from semcli.script.dispatch import execute
from semcli.session.declaration import command
from semcli.session.file_arguments import CLEAR, file_name, locate, noted_path, require_no_changes
from semcli.session.memory import holds_summary
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call
from semcli.syntax.varlist import expand_varlist

_OPTIONS = (CLEAR, Option("NOLabel", "Leave out the value labels."), Option("replace", "The same as clear."))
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


def _load(session: Session, call: Call, find: Callable[[Span], Located]) -> Iterator[Block]:
    name = file_name(call)
    if "replace" not in call.options:
        require_no_changes(session, call)
    located = find(name)
    dataset = read_part(session, call, open_data(noted_path(session, located)), call.main if call.using else None)
    dataset.source = located.address or dataset.source
    if "nolabel" in call.options:
        dataset.label_sets = {}
    session.memory.load(dataset)
    if dataset.label:
        yield Text(f"({dataset.label})", is_log=True)


@command("filename | [varlist] [if] [in] using filename", *_OPTIONS, takes="main if in using")
def use(session: Session, call: Call) -> Iterator[Block]:
    """Load a dataset, or some of its variables and rows.

    The suffix .dta may be left out. Files of the other kinds that pysem reads load too. A file at an http or
    https address is downloaded once, into a cache.
    """
    yield from _load(session, call, partial(locate, default_suffix=".dta"))


@command("name | dir", *_OPTIONS, takes="main")
def sysuse(session: Session, call: Call) -> Iterator[Block]:
    """Load example data, or a file from a folder of PYSEM_DATA or from the working directory.

    `sysuse dir` lists them. Any other name, such as auto, is downloaded as by webuse.
    """
    if call.main.text == "dir":
        yield Text("\n".join(f"  {name}.dta" for name in library_names()))
    else:
        yield from _load(session, call, partial(on_system, chosen_site=session.preferences.webuse_site))


@command("name", *_OPTIONS, takes="main")
def webuse(session: Session, call: Call) -> Iterator[Block]:
    """Load a dataset of Stata's manuals. It is downloaded once, into a cache.

    A file of that name in a folder of PYSEM_DATA, or among pysem's examples, is used instead. With the
    environment variable PYSEM_OFFLINE set, nothing is downloaded.
    """
    yield from _load(session, call, partial(at_site, chosen_site=session.preferences.webuse_site))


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
        session.results.forget_all()
    elif what == "matrix":
        session.defined.matrices.clear()
    elif what == "programs":
        execute(session, Span("program drop _all"))
    elif what not in _NEVER_HELD:
        raise call.main.error(f"'{what}' not allowed", hint="Choose from: all, results, matrix, programs.")
