"""The dot prompt."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from semcli.errors import SemError, Span
from semcli.files import replacing
from semcli.report.blocks import Text
from semcli.script.dispatch import resolve
from semcli.script.interpreter import run_to_exit
from semcli.script.unsupported import innermost
from semcli.session.session import Session
from semcli.syntax.scanning import first_word
from semcli.syntax.script_blocks import VOLUME_PREFIXES, Step, parse_script
from semcli.syntax.script_lines import UnfinishedError

_HISTORY_LINES = 1_000
_TAKE_FILES = ("use", "do", "run", "include", "cd", "save", "import", "export", "erase")


def run_prompt(session: Session, report: Callable[[BaseException], None]) -> None:
    """Read and run commands until exit or the end of input. `report` shows whatever goes wrong."""
    session.script.echo = True
    with _line_editing(session):
        while True:
            try:
                steps = _read_steps()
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


def _read_steps() -> list[Step]:
    """Lines are read until no block, comment or continuation is left open."""
    print()
    text = input(". ") + "\n"
    while True:
        try:
            return list(parse_script(text, must_be_finished=True))
        except UnfinishedError:
            text += input("> ") + "\n"


def completions(session: Session, before: str, word: str) -> list[str]:
    """What `word` could become, given the text before it on the line."""
    line, _ = innermost(session.registry, Span(VOLUME_PREFIXES.sub("", before.lstrip(), 1)))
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


@contextmanager
def _line_editing(session: Session) -> Iterator[None]:
    """History and completion, where Python has readline. The history is kept in PYSEM_HISTORY or the home folder."""
    try:
        import readline
    except ImportError:
        yield
        return

    def complete(word: str, number: int) -> str | None:
        found = completions(session, readline.get_line_buffer()[: readline.get_begidx()], word)
        return found[number] if number < len(found) else None

    history = Path(os.environ.get("PYSEM_HISTORY") or os.path.expanduser("~/.pysem_history")).absolute()
    readline.set_completer(complete)
    readline.set_completer_delims(" \t\n\"'`()[]<>=!&|+-*/^,:@.$")
    readline.parse_and_bind("bind ^I rl_complete" if "libedit" in (readline.__doc__ or "") else "tab: complete")
    readline.set_history_length(_HISTORY_LINES)
    with suppress(OSError):
        readline.read_history_file(history)
    try:
        yield
    finally:
        with suppress(SemError), replacing(history) as scratch:
            readline.write_history_file(scratch)
