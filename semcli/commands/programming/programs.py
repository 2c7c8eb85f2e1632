"""Defining and running programs, and running other do-files."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from semcli.commands import programming
from semcli.commands.programming.macros import temporary_name
from semcli.data.dataset import Variable
from semcli.errors import Span
from semcli.report.blocks import Block, Text
from semcli.script.names import drop_named, existing
from semcli.script.reading import read_script
from semcli.script.runner import Exit, own_frame, run_steps, take_body
from semcli.session.declaration import command
from semcli.session.output import Volume
from semcli.session.registry import find_entry
from semcli.session.script_state import Frame, Program, ProgramClass
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, require_name, unquote
from semcli.syntax.script_blocks import parse_script
from semcli.syntax.statement import Call
from semcli.syntax.tokens import next_token, tokens


@command(
    "name",
    Option("Rclass", "The program leaves results in r(), with return."),
    Option("Eclass", "The program leaves results in e(), with ereturn."),
    Option("Nclass", "The program leaves no results of its own (the default)."),
    Option("SORTpreserve", "Put the rows back in their order when the program ends."),
    takes="main",
)
def define(session: Session, call: Call) -> None:
    """Make a command of the lines up to end. Its arguments are in `0', and one by one in `1', `2' and so on."""
    body = take_body(session, call.main, "program define name, then the commands, then end")
    name = require_name(call.main)
    call.options.forbid_together("rclass", "eclass", "nclass")
    if name in session.script.programs:
        raise call.main.error(f"program {name} already defined", 110, f"Put capture program drop {name} before it.")
    if (entry := find_entry(name, programming.ENTRIES)) and entry.name == name:
        raise call.main.error(f"{name} is a built-in command", 110)
    kind = next((kind for kind in ProgramClass if kind in call.options), ProgramClass.NONE)
    session.script.programs[name] = Program(name, kind, body, "sortpreserve" in call.options)


@command("names | _all", takes="main")
def drop(session: Session, call: Call) -> None:
    """Drop programs."""
    drop_named(call.main, session.script.programs, "program")


@command("[names]", takes="main")
def list_programs(session: Session, call: Call) -> Iterator[Block]:
    """Show the text of programs."""
    for name in existing(call.main, session.script.programs, "program"):
        program = session.script.programs[name]
        lines = "".join("\n    " + step.shown.replace("\n", "\n    ") for step in program.body)
        heading = name if program.kind is ProgramClass.NONE else f"{name}, {program.kind}"
        yield Text(f"\n{heading}:{lines}")


@command("name [arguments]", takes="raw")
def call_program(session: Session, call: Call) -> None:
    """Run a program that the script has defined."""
    name, arguments = first_word(call.main)
    program = session.script.programs[name.text]
    frame = Frame(program=program)
    frame.set_arguments(arguments.text, tokens(arguments.text))
    with own_frame(session, frame):
        order = ""
        sorted_by: tuple[str, ...] = ()
        if program.sort_preserved:
            data, order = session.data, temporary_name(session)
            data.variables[order], sorted_by = Variable(np.arange(float(data.row_count))), data.sorted_by
        with suppress(Exit):
            run_steps(session, program.body)
        if order in session.memory.variable_names:
            session.data = session.data.take(np.argsort(session.data.numeric(order), kind="stable"))
            session.data.sorted_by = sorted_by if set(sorted_by) <= set(session.data.names) else ()
    if program.kind is ProgramClass.RETURNS:
        session.results.returned = frame.returning


def _file_and_arguments(text: Span) -> tuple[str, str]:
    name, end = next_token(text.text, " ,")
    if not name:
        raise text.error("invalid file specification", hint="Name the do-file.")
    if text.text[end:].strip().startswith(","):
        raise text.slice(end).error("options not allowed", 101, "Put capture before a command that may fail.")
    return unquote(name), text.text[end:].strip()


@command("filename [arguments]", takes="raw")
def do(session: Session, call: Call) -> None:
    """Run another do-file, with local macros of its own."""
    name, arguments = _file_and_arguments(call.main)
    path, text = read_script(name)
    frame = Frame()
    frame.set_arguments(arguments, tokens(arguments))
    with own_frame(session, frame):
        run_steps(session, parse_script(text, str(path)), session.script.echo)


@command("filename [arguments]", takes="raw")
def run(session: Session, call: Call) -> None:
    """Run another do-file without its output."""
    with session.output.at_volume(max(session.output.volume, Volume.QUIET)):
        do.run(session, call)


@command("filename", takes="main")
def include(session: Session, call: Call) -> None:
    """Run another do-file as if its lines stood here, sharing this one's local macros."""
    path, text = read_script(unquote(call.main.text))
    with suppress(Exit):
        run_steps(session, parse_script(text, str(path)), session.script.echo)
