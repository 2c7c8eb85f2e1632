"""The dot prompt."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from semcli.errors import SemError, Span
from semcli.report.blocks import Text
from semcli.script.dispatch import resolve
from semcli.script.effects import without_volume_prefixes
from semcli.script.interpreter import run_to_exit
from semcli.script.line_editing import Reader, line_reader
from semcli.script.unsupported import innermost
from semcli.session.session import Session
from semcli.syntax.scanning import first_word
from semcli.syntax.script_blocks import Step, parse_script
from semcli.syntax.script_lines import UnfinishedError

_TAKE_FILES = ("use", "do", "run", "include", "cd", "save", "import", "export", "erase")


def run_prompt(session: Session, report: Callable[[BaseException], None]) -> None:
    """Read and run commands until exit or the end of input. `report` shows whatever goes wrong."""
    session.script.echo = True
    with line_reader(partial(completions, session)) as read:
        while True:
            try:
                steps = _read_steps(read)
                for step in steps:
                    for log in session.output.logs.values():
                        log.write(Text("\n. " + step.shown.replace("\n", "\n> ")))
                if run_to_exit(session, steps, echo=False):
                    return
            except EOFError:
                print()
                return
            except (Exception, KeyboardInterrupt) as error:
                report(error)


def _read_steps(read: Reader) -> list[Step]:
    """Lines are read until no block, comment or continuation is left open."""
    print()
    text = read(". ") + "\n"
    while True:
        try:
            return list(parse_script(text, must_be_finished=True))
        except UnfinishedError:
            text += read("> ") + "\n"


def completions(session: Session, before: str, word: str) -> list[str]:
    """What `word` could become, given the text before it on the line."""
    line, _ = innermost(session.registry, without_volume_prefixes(Span(before.lstrip())))
    first, rest = first_word(line)
    entry = session.registry.find(first.text)
    if not first:
        names = [*(entry.name for entry in session.registry.entries), *session.script.programs]
    elif entry and entry.subcommands and not rest:
        names = [subcommand.name for subcommand in entry.subcommands]
    elif entry and "," in re.sub(r"\([^()]*\)?", "", rest.text) and before.count("(") == before.count(")"):
        names = []
        with suppress(SemError):
            names = [option.name for option in resolve(session, line).entry.load().options]
    elif (entry and entry.name in _TAKE_FILES) or re.search(r'\busing\s+"?[^\s"]*$', before):
        start = re.split(r'[\s"]', before)[-1]
        paths = glob.glob(glob.escape(os.path.expanduser(start) + word) + "*")
        paths = [f"{path}/" if os.path.isdir(path) else path for path in paths]
        names = [path[len(os.path.expanduser(start)) :] for path in paths]
    else:
        names = [*session.memory.variable_names, *session.defined.scalars, *session.defined.matrices]
    return sorted({name for name in names if name.startswith(word)})
