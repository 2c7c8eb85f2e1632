"""Writing files so that a kill or a full disk leaves the old one whole."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from semcli.errors import SemError


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path beside `path`, and move it into place once it is safely on disk."""
    try:
        target = path.resolve()
        if target.exists() and not target.is_file() and not target.is_dir():
            yield path  # a device or a pipe cannot be replaced, only written to
            return
        scratch = target.with_name(f".{target.stem[:100]}.{os.urandom(6).hex()}{target.suffix}")
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if target.is_file():
                scratch.chmod(target.stat().st_mode)
            os.replace(scratch, target)
        finally:
            with suppress(OSError):
                scratch.unlink()
    except OSError as error:
        raise SemError(f"file {path} could not be written: {error.strerror or error}", 603) from error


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
