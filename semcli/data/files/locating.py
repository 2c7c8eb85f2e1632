"""Finding the file that a name or an address stands for. A copy on this computer always wins over a download."""

from __future__ import annotations

import os
import re
import time
from pathlib import Path
from typing import NamedTuple

from semcli.data.files.examples import example_names, example_path, is_example
from semcli.errors import SemError, Span, near_match
from semcli.files import typed_path
from semcli.syntax.scanning import unquote

_URL = re.compile(r"(?:https?|ftp)://", re.IGNORECASE)
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".xlsx", ".sav", ".zsav", ".sas7bdat", ".xpt", ".parquet")
_BY_HAND = "A copy in a folder that the environment variable PYSEM_DATA names would be used."


class Located(NamedTuple):
    path: Path
    address: str = ""  # that it was downloaded from, now or earlier, or that it stands in for
    note: str = ""  # where the file may not be the one that the user has in mind
    is_doubtful: bool = False  # it shares only its name with what was asked for


def is_address(text: str) -> bool:
    return _URL.match(text) is not None


def input_path(name: Span, default_suffix: str) -> Path:
    """A file on this computer. An address stands for the file of that name in the library."""
    text = unquote(name.text)
    if is_address(text):
        wanted = _file_name(text, default_suffix)
        if found := _in_library(wanted) or example_path(wanted):
            return found
        raise name.error(f"file {wanted} not found", 601, f"This command downloads nothing. {_BY_HAND}")
    path, bare = typed_path(text, default_suffix), typed_path(text)
    if not path.exists() and bare.exists() and not bare.is_dir():
        return bare
    if not path.exists() and example_path(text):
        raise SemError(f"file {path} not found", 601, hint=f"For the example data, type sysuse {text}.")
    return path


def named_data(name: str) -> Located:
    """For `--data`, and `data` in Python: a file, with or without its .dta, or else an example."""
    path = Path(name).expanduser()
    for own in (path, Path(f"{path}.dta")):
        if own.is_file():
            return Located(own)
    example = example_path(name)
    if example is None:
        return Located(path)
    loaded = f"pysem's own example {example.stem} is used"
    if path.suffix:
        return Located(example, note=f"there is no file {name} here, so {loaded}.", is_doubtful=True)
    if namesakes := [name + suffix for suffix in _DATA_SUFFIXES if os.path.isfile(name + suffix)]:
        return Located(example, note=f"{loaded}. For {namesakes[0]}, give its whole name.", is_doubtful=True)
    return Located(example)


def at_address(address: str, default_suffix: str) -> Located:
    """The library's file of that name, or an earlier download, or else a new one."""
    from semcli.data.files.addresses import checked_address, is_offline, spellings

    wanted = _file_name(address, default_suffix)
    if found := _in_library(wanted):
        return _standing_in(found, address)
    addresses = spellings(checked_address(address), default_suffix)
    if earlier := _in_cache(addresses):
        return earlier
    if is_offline() and (example := example_path(wanted)):
        note = f"PYSEM_OFFLINE is set, so pysem's own example {example.stem} stands in; it may hold other data."
        return Located(example, note=note, is_doubtful=True)
    return _downloaded(addresses)


def at_site(name: Span, chosen_site: str) -> Located:
    """For `webuse`. `chosen_site` is that of `webuse set`, if any: the examples do not stand in for its files."""
    from urllib.parse import quote

    from semcli.data.files.addresses import NO_SITE, default_site

    text = unquote(name.text)
    if is_address(text):
        return at_address(text, ".dta")
    relative = typed_path(text, ".dta")
    if found := _in_library(relative.name):
        is_elsewhere = chosen_site or len(relative.parts) > 1
        return _standing_in(found, chosen_site + relative.as_posix()) if is_elsewhere else Located(found)
    if not chosen_site and (example := example_path(relative.as_posix())):
        return Located(example, note=f"this is pysem's own example {example.stem}, not a file of Stata's.")
    if relative.anchor or ".." in relative.parts or not relative.name:
        raise name.error(f"file {relative} not found", 601, "Give a dataset's name. Files of your own load with use.")
    site = chosen_site or default_site()
    try:
        if site == NO_SITE:
            raise SemError(f"file {relative} not found, and PYSEM_WEBUSE is {NO_SITE}", 601, hint=_BY_HAND)
        addresses = [site + quote(relative.as_posix(), errors="replace")]
        return _in_cache(addresses) or _downloaded(addresses)
    except SemError as error:
        here = f"For the file in the working directory, type use {name.text}." if os.path.isfile(relative) else ""
        examples = f"The example data are {', '.join(example_names())}." if error.code == 601 else ""
        advice = [here or near_match(relative.stem, library_names()), error.hint, examples]
        error.hint = " ".join(filter(None, advice))
        raise


def on_system(name: Span, chosen_site: str) -> Located:
    """For `sysuse`. As in Stata, what ships with the program comes before the working directory."""
    text = unquote(name.text)
    if not is_address(text):
        path = typed_path(text, ".dta")
        found = None if re.search(r"[/\\]", text) else _in_library(path.name) or example_path(path.name)
        if found and os.path.isfile(path) and not path.samefile(found):
            which = f"pysem's own example {found.stem}" if is_example(found) else found
            note = f"this is {which}. For {path} in the working directory, type use {name.text}."
            return Located(found, note=note, is_doubtful=True)
        if found or os.path.isfile(path):
            return Located(found or path)
    return at_site(name, chosen_site)


def _standing_in(found: Path, address: str) -> Located:
    note = f"{found} stands in for the address, since PYSEM_DATA names its folder."
    return Located(found, address if is_address(address) else "", note)


def _file_name(address: str, default_suffix: str) -> str:
    from semcli.data.files.addresses import last_part

    name = last_part(address)
    return name if "." in name else name + default_suffix


def _in_library(name: str) -> Path | None:
    paths = (folder / Path(name).name for folder in library_folders())
    return next((path for path in paths if os.path.isfile(path)), None)


def _in_cache(addresses: list[str]) -> Located | None:
    from semcli.data.files.addresses import STATA_SITE, cache_path

    for address in addresses:
        if os.path.isfile(path := cache_path(address)):
            if address.startswith(STATA_SITE):  # a release's datasets stay as they are
                return Located(path, address)
            when = time.strftime("%Y-%m-%d %H:%M", time.localtime(path.stat().st_mtime))
            note = f"this is the copy downloaded on {when}. After webuse erase, it is downloaded again."
            return Located(path, address, note)
    return None


def _downloaded(addresses: list[str]) -> Located:
    """The first that the server has."""
    from semcli.data.files.downloading import NoSuchFileError, download

    refusals = []
    for address in addresses:
        try:
            return Located(download(address), address)
        except NoSuchFileError as error:
            refusals.append(error)
        except SemError as error:
            error.hint = error.hint or _BY_HAND
            raise
    # That a page was found says more than that a file was not.
    raise next((error for error in refusals if error.code != 601), refusals[0])


def library_folders() -> list[Path]:
    return [Path(os.path.expanduser(folder)) for folder in os.environ.get("PYSEM_DATA", "").split(os.pathsep) if folder]


def library_names() -> list[str]:
    """What `sysuse` finds without a download."""
    folders = [*library_folders(), Path()]
    return sorted({*example_names(), *(path.stem for folder in folders for path in folder.glob("*.dta"))})
