"""Finding the file that a name stands for. pysem never uses the network."""

from __future__ import annotations

import os
import re
from pathlib import Path

from semcli.data.files.examples import example_names, example_path
from semcli.errors import SemError, Span, near_match
from semcli.files import typed_path
from semcli.syntax.scanning import unquote

_URL = re.compile(r"(?:https?|ftp)://", re.IGNORECASE)


def input_path(name: Span, default_suffix: str) -> Path:
    text = unquote(name.text)
    if _URL.match(text):
        return library_path(name, default_suffix)
    path, bare = typed_path(text, default_suffix), typed_path(text)
    if not path.exists() and bare.exists() and not bare.is_dir():
        return bare
    if not path.exists() and example_path(text):
        raise SemError(f"file {path} not found", 601, hint=f"For the example data, type sysuse {text}.")
    return path


def library_path(name: Span, default_suffix: str = ".dta") -> Path:
    """The file of this name, or with this URL's last part, in a folder of PYSEM_DATA or among the examples."""
    from urllib.parse import unquote as unescape

    text = unquote(name.text)
    if _URL.match(text):
        text = unescape(re.split(r"[?#]", text)[0])
    wanted = typed_path(text, default_suffix).name
    candidates = [*(folder / wanted for folder in library_folders()), example_path(wanted)]
    if found := next((path for path in candidates if path is not None and path.is_file()), None):
        return found
    hint = (
        f"{near_match(Path(wanted).stem, library_names())} pysem downloads nothing: put the file in a folder that the "
        f"environment variable PYSEM_DATA names. The example data are {', '.join(example_names())}."
    )
    raise name.error(f"file {wanted} not found", 601, hint.strip())


def library_folders() -> list[Path]:
    return [Path(os.path.expanduser(folder)) for folder in os.environ.get("PYSEM_DATA", "").split(os.pathsep) if folder]


def library_names() -> list[str]:
    return sorted({*example_names(), *(path.stem for folder in library_folders() for path in folder.glob("*.dta"))})
