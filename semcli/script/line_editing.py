"""History and completion at the prompt: through readline, or through prompt_toolkit where Python has none."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TypeAlias

from semcli.errors import SemError
from semcli.extras import is_installed
from semcli.files import replacing, write_text
from semcli.progress import announce

Reader: TypeAlias = Callable[[str], str]  # shows a prompt, and returns the line that was typed
Completions: TypeAlias = Callable[[str, str], list[str]]  # from the text before a word, and the word so far
_HISTORY_LINES = 1_000
_WORD_BREAKS = " \t\n\"'`()[]<>=!&|+-*/^,:@.$\\"


def line_reader(completions: Completions) -> AbstractContextManager[Reader]:
    """The history is kept in the file that PYSEM_HISTORY names, or in the home folder."""
    history = Path(os.environ.get("PYSEM_HISTORY") or os.path.expanduser("~/.pysem_history")).absolute()
    if _has_readline():
        return _with_readline(completions, history)
    if not is_installed("prompt_toolkit"):
        announce("Note: history and Tab completion need the prompt extra: pip install prompt_toolkit")
    elif sys.stdout.isatty():
        return _with_prompt_toolkit(completions, history)
    return nullcontext(input)


def _has_readline() -> bool:
    """What goes by that name on Windows is an imitation, which lacks some of its functions."""
    if sys.platform != "win32":
        with suppress(ImportError):
            import readline  # noqa: F401

            return True
    return False


@contextmanager
def _with_readline(completions: Completions, history: Path) -> Iterator[Reader]:
    import readline

    def complete(word: str, number: int) -> str | None:
        found = completions(readline.get_line_buffer()[: readline.get_begidx()], word)
        return found[number] if number < len(found) else None

    readline.set_completer(complete)
    readline.set_completer_delims(_WORD_BREAKS)
    readline.parse_and_bind("bind ^I rl_complete" if "libedit" in (readline.__doc__ or "") else "tab: complete")
    readline.set_history_length(_HISTORY_LINES)
    with suppress(OSError):
        readline.read_history_file(history)
    try:
        yield input
    finally:
        with suppress(SemError), replacing(history) as scratch:
            readline.write_history_file(scratch)


@contextmanager
def _with_prompt_toolkit(completions: Completions, history: Path) -> Iterator[Reader]:
    from prompt_toolkit import PromptSession
    from prompt_toolkit.completion import CompleteEvent, Completer, Completion
    from prompt_toolkit.document import Document
    from prompt_toolkit.history import InMemoryHistory
    from prompt_toolkit.shortcuts import CompleteStyle

    class Words(Completer):
        def get_completions(self, document: Document, complete_event: CompleteEvent) -> Iterator[Completion]:
            line = document.current_line_before_cursor
            word = re.split(f"[{re.escape(_WORD_BREAKS)}]", line)[-1]
            with suppress(SemError):  # a line with a quote still open offers nothing
                for name in completions(line.removesuffix(word), word):
                    yield Completion(name, -len(word))

    # The file has readline's layout, a command to a line, so that either library can read it.
    lines = InMemoryHistory()
    with suppress(OSError):
        for line in history.read_text(encoding="utf-8", errors="replace").splitlines():
            lines.append_string(line)
    prompt: PromptSession[str] = PromptSession(
        history=lines, completer=Words(), complete_while_typing=False, complete_style=CompleteStyle.READLINE_LIKE
    )
    try:
        yield prompt.prompt
    finally:
        with suppress(SemError, UnicodeError):
            write_text(history, "".join(f"{line}\n" for line in lines.get_strings()[-_HISTORY_LINES:]))
