"""For `do --check`: finds the file that a `do` line names, as far as plain macros and `cd` tell."""

from __future__ import annotations

import os
import re
from pathlib import Path

from semcli.errors import SemError
from semcli.files import typed_path
from semcli.script.reading import read_script
from semcli.syntax.scanning import unquote
from semcli.syntax.tokens import next_token

MACRO = re.compile(r"`(?!\")[^`']*'|\$\{[^{}]*\}|\$\w+")
_COMMANDS = {"global": r"gl\w*", "local": r"loc\w*", "cd": "cd", "do": "do|run?|include"}
_LONGEST_PATH = 4_096


class ScriptPaths:
    def __init__(self) -> None:
        self._macros: dict[str, str] = {}  # by $name or `name; only those whose text is known
        self._folder: Path | None = Path()  # None once it is not known

    def note(self, command: str, line: str, *, is_certain: bool) -> None:
        """Take in a line with global, local or cd. It `is_certain` unless it stands in a branch or a loop."""
        arguments = _arguments(command, line)
        if command == "cd":
            folder = self._path(unquote(arguments) or "~") if is_certain else None
            self._folder = folder if folder is not None and os.path.isdir(folder) else None
        elif match := re.fullmatch(r'(\w+)\s*(?:=\s*(?="[^"]*"$))?(.*)', arguments):
            key, text = ("$" if command == "global" else "`") + match[1], self._expanded(unquote(match[2]))
            self._macros.pop(key, None)
            if is_certain and text is not None and not match[2].startswith(("=", ":")):
                self._macros[key] = text

    def script(self, line: str) -> tuple[Path, str] | None:
        """The path and the text of the do-file; None if its name cannot be worked out."""
        typed = unquote(next_token(_arguments("do", line), " ,")[0])
        path = self._path(typed)
        try:
            return None if path is None else read_script(str(path))
        except SemError:
            if MACRO.search(typed):  # another file, or an argument, may have changed the macro
                return None
            raise

    def _expanded(self, text: str) -> str | None:
        expanded = MACRO.sub(lambda macro: self._macros.get(re.sub(r"[{}']", "", macro[0]), "$"), text)
        return None if re.search(r"[`$]", expanded) or len(expanded) > _LONGEST_PATH else expanded

    def _path(self, text: str) -> Path | None:
        expanded = self._expanded(text)
        if expanded is None:
            return None
        path = typed_path(expanded)
        if path.is_absolute():
            return path
        return None if self._folder is None else self._folder / path


def _arguments(command: str, line: str) -> str:
    match = re.search(rf"(?<![\w$`])(?:{_COMMANDS[command]})\b\s*(.*)", line)
    return match[1].strip() if match else ""
