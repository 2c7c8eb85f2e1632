"""Carries the last fit, and the stored ones, from one shell command to the next."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, MutableMapping
from contextlib import contextmanager, suppress
from pathlib import Path

from semcli.errors import SemError
from semcli.report.blocks import Note
from semcli.session.estimates import Estimates
from semcli.session.results_file import is_results_file, read_results, write_results
from semcli.session.session import Session
from semcli.syntax.scanning import is_name

_SUFFIX = ".pysem"


class StoredFolder(MutableMapping[str, Estimates]):
    """`estimates store`, a file per name, so that two commands at once cannot lose each other's."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def _path(self, name: str) -> Path:
        # Capitals are marked, since some file systems cannot tell m1 from M1.
        return self.folder / (re.sub(r"[A-Z]", r"+\g<0>", name) + _SUFFIX)

    def __getitem__(self, name: str) -> Estimates:
        if not is_name(name) or not self._path(name).exists():
            raise KeyError(name)
        return read_results(self._path(name))[0]

    def __setitem__(self, name: str, estimates: Estimates) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        write_results(self._path(name), [estimates])

    def __delitem__(self, name: str) -> None:
        self._path(name).unlink()

    def __iter__(self) -> Iterator[str]:
        paths = sorted(self.folder.glob(f"[!.]*{_SUFFIX}"), key=os.path.getmtime)
        return iter([path.stem.replace("+", "") for path in paths])

    def __len__(self) -> int:
        return len(list(iter(self)))


class LastFit:
    def __init__(self, results: str | None) -> None:
        self.is_default = not results
        self.path = Path(results or f".pysem/last{_SUFFIX}")
        # A failed fit leaves this marker, not an erased file: the results in it may be the user's only copy.
        self.failure_marker = self.path.with_name(self.path.name + ".failed")

    def require_replaceable(self) -> None:
        if not self.is_default and self.path.exists() and not self._is_ours():
            raise SemError(f"file {self.path} is not a pysem results file, so it will not be overwritten", 602)

    def _is_ours(self) -> bool:
        return self.path.is_file() and (self.path.stat().st_size == 0 or is_results_file(self.path))

    def save(self, session: Session, estimates: Estimates) -> None:
        try:
            if self.is_default:
                self.path.parent.mkdir(exist_ok=True)
            write_results(self.path, [estimates])
            self.failure_marker.unlink(missing_ok=True)
        except (OSError, SemError) as error:
            reason = error.message if isinstance(error, SemError) else f"{error.filename}: {error.strerror}"
            stale = " Later commands would see an earlier fit." if not self.mark_failed() else ""
            session.emit(
                Note(
                    f"these results were not saved for later commands ({reason}). --results FILE "
                    f"saves them elsewhere.{stale}"
                )
            )

    def mark_failed(self) -> bool:
        """Whether no earlier fit is left looking current."""
        with suppress(OSError):
            if self.path.exists():
                self.failure_marker.touch()
            return True
        return False

    @contextmanager
    def failing_too(self) -> Iterator[None]:
        """Around a step of a new fit: if it fails, the last one is no longer current."""
        try:
            yield
        except Exception:
            self.mark_failed()
            raise

    @contextmanager
    def lent_to(self, session: Session) -> Iterator[None]:
        """Give the session the saved results, and save its active ones if a command replaces them."""
        folder = self.path.with_name("stored" if self.is_default else self.path.name + ".stored")
        session.results.stored = StoredFolder(folder)
        if self.failure_marker.exists():
            session.results.why_none = "The last pysem fit failed, so there are no current results."
        elif self.path.exists():
            try:
                session.results.active = read_results(self.path)[0]
            except SemError as error:
                session.results.why_none = error  # raised only if the command needs these results
        elif not self.is_default:
            session.results.why_none = f"There is no file {self.path}."
        before = session.results.active
        yield
        if session.results.active is None and before is not None:
            self.mark_failed()
        elif session.results.active is not None and session.results.active is not before:
            self.require_replaceable()
            self.save(session, session.results.active)
