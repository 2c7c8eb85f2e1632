"""Reading a do-file."""

from __future__ import annotations

from pathlib import Path

from semcli.errors import SemError
from semcli.files import require_file, typed_path
from semcli.syntax.script_lines import decode_script

SCRIPT_BYTES = 50_000_000


def read_script(name: str) -> tuple[Path, str]:
    """A do-file's path and text. The suffix .do may be left out."""
    path = typed_path(name, ".do")
    path = require_file(typed_path(name) if not path.exists() and typed_path(name).exists() else path)
    with path.open("rb") as file:
        content = file.read(SCRIPT_BYTES + 1)
    if len(content) > SCRIPT_BYTES:
        raise SemError(f"file {path} is too long for a do-file: the limit is {SCRIPT_BYTES:,} bytes", 908)
    try:
        return path, decode_script(content)
    except SemError as error:
        error.location = str(path)
        raise
