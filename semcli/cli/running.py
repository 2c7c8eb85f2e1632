"""What every shell command shares: the output flags, a session that prints, and errors without tracebacks."""

from __future__ import annotations

import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from semcli.commands.registry import REGISTRY
from semcli.errors import ConvergenceError, SemError

if TYPE_CHECKING:
    from semcli.report.blocks import Block
    from semcli.session.session import Session

FORMATS = ("text", "json", "csv", "markdown", "latex", "html", "rtf", "docx", "xlsx")
_SUFFIXES = {".json": "json", ".csv": "csv", ".md": "markdown", ".tex": "latex"}
_SUFFIXES |= {".html": "html", ".htm": "html", ".rtf": "rtf", ".docx": "docx", ".xlsx": "xlsx"}
_DOCUMENTS, _BINARY = ("html", "rtf", "docx", "xlsx"), ("docx", "xlsx")
_INPUT_FLAGS = ("data", "model_file", "results", "file")
Flags = Mapping[str, Any]


def output_flags() -> list[click.Parameter]:
    return [
        click.Option(
            ["--format", "output_format"],
            type=click.Choice(FORMATS),
            help="Output format (default: text, or by --output's suffix).",
        ),
        click.Option(
            ["--output"],
            type=click.Path(path_type=Path, dir_okay=False),
            help="Write to this file, not to standard output.",
        ),
        click.Option(
            ["--style", "table_style"],
            type=click.Choice(["stata", "paper"]),
            help="paper: labels, few decimals, and raw and standardized estimates side by side.",
        ),
        click.Option(
            ["--decimals", "table_decimals"],
            type=click.IntRange(0, 8),
            help="With --style paper: so many decimals (default 3, or more for small units).",
        ),
    ]


def worker_flags() -> list[click.Parameter]:
    return [
        click.Option(
            ["--workers"],
            type=click.IntRange(1, 1024),
            help="Processes for replicates (default: all cores, where that pays; also PYSEM_WORKERS).",
        ),
        click.Option(
            ["--scheduler"], metavar="ADDRESS", help="Run replicates on this Dask cluster (needs the dask extra)."
        ),
    ]


def report_error(error: SemError) -> None:
    from semcli.report.printing import print_error

    sys.stdout.flush()
    print_error(str(error), sys.stderr)


@contextmanager
def reporting_errors() -> Iterator[None]:
    """Turn whatever goes wrong into a message and an exit status."""
    try:
        yield
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except (click.ClickException, click.exceptions.Exit):
        raise
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("PYSEM_DEBUG") and not isinstance(error, SemError | KeyboardInterrupt | OSError):
            raise
        report_error(as_user_error(error))
        sys.exit(3 if isinstance(error, ConvergenceError) else 1)


def as_user_error(error: BaseException) -> SemError:
    if isinstance(error, SemError):
        return error
    if isinstance(error, KeyboardInterrupt):
        return SemError("--Break--", 1)
    if isinstance(error, MemoryError):
        return SemError("not enough memory", 909)
    if isinstance(error, OSError):
        return SemError(f"{error.filename or 'input or output failed'}: {error.strerror or error}", 603)
    hint = "This is a fault in pysem. With PYSEM_DEBUG=1 set, it shows where, for a bug report."
    return SemError(f"internal error: {type(error).__name__}: {error}", 3498, hint=hint)


@contextmanager
def shell_session(flags: Flags, command: str, output_is_taken: bool = False) -> Iterator[Session]:
    """Text is printed as it comes. Other formats, and files, are written at the end, even of a failed fit."""
    with reporting_errors():
        from semcli.report.printing import print_block
        from semcli.session.session import Session

        path: Path | None = None if output_is_taken else flags.get("output")
        _protect_inputs(flags, (value for name, value in flags.items() if name in _INPUT_FLAGS))
        output_format = _output_format(flags, path)
        _require_own_suffix("--log", flags.get("log"))
        if flags.get("scheduler"):
            _require_address(flags["scheduler"])
        blocks: list[Block] = []
        is_live = output_format == "text" and path is None
        session = Session(REGISTRY, blocks.append)
        if is_live:
            session.output.sink = lambda block: print_block(block, sys.stdout, session.preferences.line_width)
        _set_style(session, flags, output_format)
        session.preferences.for_programs = output_format in ("json", "csv")
        session.preferences.workers = flags.get("workers")
        session.preferences.scheduler = flags.get("scheduler") or ""
        try:
            yield session
        except ConvergenceError:
            if not is_live:
                _write(session, blocks, command, output_format, path)
            raise
        if not is_live:
            _write(session, blocks, command, output_format, path)


def _output_format(flags: Flags, path: Path | None) -> str:
    """A mistake here is found before the work is done."""
    from semcli.files import require_writable

    implied = _SUFFIXES.get(path.suffix.lower() if path else "", "text")
    output_format: str = flags.get("output_format") or implied
    if path is not None and implied in _DOCUMENTS:
        if output_format != implied:
            raise click.UsageError(f"--format {output_format} does not write {path.suffix} files.")
        require_writable(path)
    else:
        _require_own_suffix("--output", path)
    if output_format in _BINARY:
        from semcli.report.documents import require_writer

        if path is None:
            raise click.UsageError(f"--format {output_format} needs --output FILE.")
        require_writer(output_format)
    return output_format


def _require_own_suffix(flag: str, path: Path | None) -> None:
    from semcli.files import is_foreign_suffix, require_writable

    if path is None:
        return
    if is_foreign_suffix(path):
        hint = f"It writes .txt, {', '.join(_SUFFIXES)}. pysem estat diagram writes pictures."
        raise SemError(
            f"{flag} does not write {path.suffix} files", hint=hint if flag == "--output" else "A log is text."
        )
    require_writable(path)


def _set_style(session: Session, flags: Flags, output_format: str) -> None:
    if flags.get("table_style") != "paper":
        if flags.get("table_decimals") is not None:
            raise click.UsageError("--decimals needs --style paper.")
        return
    if output_format in ("json", "csv"):
        raise click.UsageError(f"--style paper is for people to read, and {output_format} keeps its keys and digits.")
    from semcli.report.paper.restyling import restyled
    from semcli.session.paper import paper_style
    from semcli.session.preferences import TableStyle

    session.preferences.style, session.preferences.decimals = TableStyle.PAPER, flags.get("table_decimals")
    sink = session.output.sink
    session.output.sink = lambda block: sink(restyled(block, paper_style(session)))


def _require_address(address: str) -> None:
    """Dask takes a long time over a malformed address, and then fails without saying why."""
    match = re.fullmatch(
        r"(?:(?:tcp|tls|ucx|wss?)://)?(?:[\w-]+(?:\.[\w-]+)*|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})", address, re.ASCII
    )
    if match is None or not 0 < int(match[1]) < 1 << 16:
        raise SemError(f"{address!r} is not a scheduler's address", hint="Write it as tcp://HOST:PORT.")


def protect_origin(flags: Flags, session: Session) -> None:
    if session.results.active is not None and session.results.active.origin is not None:
        _protect_inputs(flags, [session.results.active.origin.path])


def _protect_inputs(flags: Flags, inputs: Iterable[str | Path | None]) -> None:
    output: Path | None = flags.get("output")
    if (
        output is not None
        and output.exists()
        and any(path and os.path.exists(path) and output.samefile(path) for path in inputs)
    ):
        raise SemError(f"file {output} is an input of this analysis, so it will not be overwritten", 602)


def _write(session: Session, blocks: list[Block], command: str, output_format: str, path: Path | None) -> None:
    from semcli.files import write_text
    from semcli.report.blocks import Note
    from semcli.report.formats import render
    from semcli.report.printing import print_as_file

    if output_format in _DOCUMENTS:
        _write_document(blocks, output_format, path)
    else:
        active = session.results.active
        estimation = {} if active is None or output_format != "json" else active.listed(matrices=False)
        text = render(blocks, output_format, command, estimation, session.results.returned)
        if path is None:
            print_as_file(text, sys.stdout)
        else:
            write_text(path, text)
        if output_format == "csv" and not text.strip():
            click.echo(Note("CSV holds only tables, and there is none. --format json has text too.").labelled, err=True)
    # CSV has no place for notes, and a warning should not wait unread in a file.
    for block in blocks:
        if isinstance(block, Note) and (output_format == "csv" or (block.is_warning and path is not None)):
            click.echo(block.labelled, err=True)


def _write_document(blocks: list[Block], output_format: str, path: Path | None) -> None:
    from semcli.report.documents import document_bytes, write_document
    from semcli.report.documents.parts import Document
    from semcli.report.printing import print_as_file

    if path is None:
        print_as_file(document_bytes(Document(blocks), output_format).decode(), sys.stdout)
    else:
        write_document(path, Document(blocks), output_format)
