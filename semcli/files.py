"""Writing files so that a kill or a full disk leaves the old one whole."""

from __future__ import annotations

import os
import re
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from semcli.errors import SemError
from semcli.sign_of_life import line_cleared

# Formats that people expect of a suffix. Text under such a name would not open, or would open as something else.
_FOREIGN_SUFFIXES = frozenset(
    [
        ".doc",
        ".docx",
        ".odt",
        ".rtf",
        ".pdf",
        ".ppt",
        ".pptx",
        ".xls",
        ".xlsx",
        ".xlsm",
        ".ods",
        ".htm",
        ".html",
        ".xml",
        ".svg",
        ".png",
        ".jpg",
        ".jpeg",
        ".gif",
        ".tif",
        ".tiff",
        ".eps",
        ".dta",
        ".sav",
        ".zsav",
        ".sas7bdat",
        ".xpt",
        ".parquet",
        ".feather",
        ".rds",
        ".rda",
        ".rdata",
        ".zip",
        ".gz",
    ]
)


def is_foreign_suffix(path: Path) -> bool:
    return path.suffix.lower() in _FOREIGN_SUFFIXES


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it into place once it is safely on disk."""
    try:
        target = path.resolve()
        if (descriptor := _open_descriptor(path)) is not None:
            with _appending(descriptor, path.suffix) as scratch:
                yield scratch
        elif target.exists() and not target.is_file() and not target.is_dir():
            yield path  # a device or a pipe cannot be replaced, only written to
        else:
            require_writable(path)
            scratch = target.with_name(f".{target.stem[:100]}.{os.urandom(6).hex()}{target.suffix}")
            with _removed_afterwards(scratch):
                yield scratch
                with scratch.open("rb+") as written:
                    os.fsync(written.fileno())
                if target.is_file():
                    scratch.chmod(target.stat().st_mode)
                os.replace(scratch, target)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SemError(f"file {path} could not be written: {error.strerror or error}", 603) from error


def require_writable(path: Path) -> None:
    """Moving a new file into place needs no leave from the old one, so its own permissions are looked at here."""
    if path.is_file() and not (path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise SemError(f"file {path} is read-only; cannot be modified or erased", 608)


def _open_descriptor(path: Path) -> int | None:
    """The number of the stream that /dev/stdout or its like names. Opening that anew would erase a redirected file."""
    name = os.path.abspath(path)
    if match := re.fullmatch(r"(?:/dev|/proc/self)/fd/([0-9]{1,6})", name):
        return int(match[1])
    return {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


@contextmanager
def _appending(descriptor: int, suffix: str) -> Iterator[Path]:
    import shutil
    import tempfile

    scratch = Path(tempfile.gettempdir(), f"pysem-{os.urandom(8).hex()}{suffix}")
    with _removed_afterwards(scratch):
        scratch.touch(0o600, exist_ok=False)
        yield scratch
        sys.stdout.flush()
        with line_cleared(), scratch.open("rb") as written, open(descriptor, "wb", closefd=False) as stream:
            shutil.copyfileobj(written, stream)


@contextmanager
def _removed_afterwards(scratch: Path) -> Iterator[None]:
    """Also when the process is terminated, which would otherwise skip all cleaning up."""

    def remove() -> None:
        with suppress(OSError):
            scratch.unlink()

    def terminate(number: int, frame: object) -> None:
        remove()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    taken = []
    for number in filter(None, (signal.SIGTERM, getattr(signal, "SIGHUP", None))):
        if signal.getsignal(number) == signal.SIG_DFL:
            with suppress(ValueError):  # only the main thread may handle signals
                signal.signal(number, terminate)
                taken.append(number)
    try:
        yield
    finally:
        remove()
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


def require_file(path: Path) -> Path:
    if not path.exists():
        from semcli.errors import near_match

        neighbours = [entry.name for entry in path.parent.iterdir()] if path.parent.is_dir() else []
        raise SemError(f"file {path} not found", 601, hint=near_match(path.name, neighbours))
    if path.is_dir() or not os.access(path, os.R_OK):
        raise SemError(f"file {path} could not be opened", 603)
    return path


def require_replaceable(path: Path, replace: bool) -> Path:
    if path.exists() and not replace:
        raise SemError(f"file {path} already exists", 602, hint="Add the option replace to overwrite it.")
    return path


def typed_path(text: str, default_suffix: str = "") -> Path:
    """A path as people type it in a do-file: with ~, backslashes, and often no suffix."""
    if not text or "\0" in text:
        raise SemError("invalid file specification")
    if re.match(r"(?i)https?://", text):
        hint = "Only the commands that load data take an address, and nothing is written to one."
        raise SemError(f"{text} is an address, not a file on this computer", 601, hint=hint)
    path = Path(os.path.expanduser(text.replace("\\", "/")))
    return path if path.suffix or not path.name else path.with_name(path.name + default_suffix)


def fingerprint(path: Path) -> str:
    """The size and a checksum. Of a big file, the checksum covers samples and the time of last change."""
    import zlib

    status = path.stat()
    piece = 1 << 16
    step = max(piece, status.st_size // 256)
    checksum = 0
    with path.open("rb") as file:
        for start in range(0, status.st_size, step):
            file.seek(start)
            checksum = zlib.crc32(file.read(piece), checksum)
    return f"{status.st_size}-{checksum:08x}" + (f"-{status.st_mtime_ns}" if step > piece else "")
