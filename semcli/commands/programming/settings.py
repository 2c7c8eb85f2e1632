"""`set`, and the commands that work on folders and files."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator

from semcli.commands.programming.entering import lengthened
from semcli.errors import SemError, Span
from semcli.files import require_file, require_writable, typed_path
from semcli.report.blocks import Block, Note, Text
from semcli.script.setting_names import NOT_FOLLOWED, setting_name
from semcli.session.declaration import command
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, to_integer, to_number, unquote
from semcli.syntax.statement import Call

_PERMANENTLY = Option("PERManently", "Accepted, but a setting lasts only for this run.")


def _within(value: Span, number: float, low: float, high: float) -> float:
    if not low <= number <= high:
        raise value.error(f"the value must be between {low:,.10g} and {high:,.10g}")
    return number


@command("setting value", _PERMANENTLY, takes="main")
def set_(session: Session, call: Call) -> Iterator[Block]:
    """Change a setting: seed, obs, varabbrev, level, type or linesize.

    Settings of Stata's screen and memory, such as more and matsize, are accepted and have nothing to change.
    """
    word, value = first_word(call.main)
    name, preferences = setting_name(word), session.preferences
    if name == "seed":
        session.random.set_seed(int(_within(value, to_integer(value), 0, 2**31 - 1)))
        if (session.script.version or 14) < 14:
            yield Note("Stata's generator from before version 14 is not available; the current one is used.")
    elif name == "obs":
        before = session.data.row_count
        if to_integer(value) < before:
            raise value.error(f"observation number out of range: the data already have {before:,} rows")
        session.data = lengthened(session.data, to_integer(value))
        yield Text(f"Number of observations (_N) was {before:,}, now {session.data.row_count:,}.")
    elif name == "varabbrev":
        preferences.abbreviate_variables = choose(value, ("on", "off"), "setting") == "on"
    elif name == "level":
        preferences.level = _within(value, to_number(value), 10, 99.99)
    elif name == "type":
        preferences.default_type = choose(value, ("float", "double"), "type")
    elif name == "linesize":
        preferences.line_width = int(_within(value, to_integer(value), 40, 255))
    elif name == "rng":
        choose(value, ("default", "mt64"), "generator in pysem")
    elif name in NOT_FOLLOWED:
        yield Note(f"set {name} has no effect in pysem.")


@command('["title"] [adofile names]', takes="raw")
def cscript(session: Session, call: Call) -> Iterator[Block]:
    """Begin a test script from a clean state: as clear all, and drop the global macros too."""
    session.clear_all()
    session.script.globals.clear()
    title = unquote(re.split(r"(?:^|\s)adofiles?\s", call.main.text)[0])
    yield Text(f"BEGIN {title}".rstrip().rjust(79, "-"))


@command("[folder]", takes="raw")
def cd(session: Session, call: Call) -> Iterator[Block]:
    """Change the working directory; with no folder, to the home directory."""
    folder = typed_path(unquote(call.main.text) or "~")
    try:
        os.chdir(folder)
    except OSError as error:
        hint = "A script from another computer needs its paths changed."
        raise call.main.error(f"unable to change to {folder}: {error.strerror}", 170, hint) from error
    yield Text(os.getcwd())


@command()
def pwd(session: Session, call: Call) -> Iterator[Block]:
    """Show the working directory."""
    yield Text(os.getcwd())


@command("folder", takes="main")
def mkdir(session: Session, call: Call) -> None:
    """Make a directory."""
    folder = typed_path(unquote(call.main.text))
    try:
        folder.mkdir()
    except OSError as error:
        raise SemError(f"could not create directory {folder}: {error.strerror}", 693) from error


@command("filename", takes="main")
def erase(session: Session, call: Call) -> None:
    """Delete one file."""
    path = require_file(typed_path(unquote(call.main.text)))
    require_writable(path)
    path.unlink()
