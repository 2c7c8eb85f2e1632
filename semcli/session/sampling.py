"""Draws an estimation sample from the session's data: from memory, or from a file, whole or in pieces."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from semcli.data.dataset import Dataset
from semcli.data.sampling.request import SampleRequest
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.selection import draw_rows, draw_sample
from semcli.errors import SemError
from semcli.session.estimates import Estimates
from semcli.session.session import Session

if TYPE_CHECKING:
    from semcli.data.files.readers.source import DataFile


STREAM_FROM_BYTES = 16 << 20


# What a row's value depends on beside the row itself: its position, other rows, or a random draw.
_NEEDS_ALL_ROWS = re.compile(r"\b_[nN]\b|\[|\b(?:sum|uniform|r[a-z]+(?<!round))\(|\b[LFDSlfds]+[0-9]*\.[^\W\d]")


def estimation_sample(session: Session, request: SampleRequest, *, may_stream: bool = False) -> Sample:
    file = session.memory.unread
    if file is None or request.survey is not None or not set(request.rules.variables) <= set(file.outline.names):
        return draw_sample(request, session.scope(session.data))
    if may_stream and _is_streamable(file, request):
        return _streamed(session, request, file)
    data = file.read(_columns(file, request))
    session.memory.show_notes(data)
    return draw_sample(request, session.scope(data))


def redrawn_sample(session: Session, estimates: Estimates, what: str, is_same: Callable[[Sample], bool]) -> Sample:
    """The sample of results that no longer have their rows, if the data still give it."""
    request = estimates.request
    if request is None or estimates.results.sample.is_summary:
        raise SemError(f"{what} not allowed with summary statistics data", 321, hint="It needs the rows themselves.")
    session.memory.reopen(estimates.origin)
    variables = {name.rpartition(".")[2] for name in request.rules.variables}
    if variables | {request.rules.group, request.rules.cluster} <= {"", *session.memory.variable_names}:
        sample = estimation_sample(session, request)
        if is_same(sample):
            return sample
    message = f"{what} needs the rows that the model was fitted to, and the data in memory are not those"
    raise SemError(message, 459, hint="Load the same data again, or refit the model.")


def _columns(file: DataFile, request: SampleRequest) -> list[str]:
    """The model's columns, and any that its expressions could mean."""
    rules = request.rules
    typed = tuple(re.findall(r"[^\W\d]\w*", request.expressions))
    named = {*rules.variables, rules.group, rules.cluster}
    return [name for name in file.outline.names if name in named or name.startswith(typed)]


def _is_streamable(file: DataFile, request: SampleRequest) -> bool:
    return (
        file.chunks is not None
        and file.path.stat().st_size >= STREAM_FROM_BYTES
        and not (request.row_range or request.standardize or request.rules.keep_incomplete)
        and not _NEEDS_ALL_ROWS.search(request.expressions)
    )


def _streamed(session: Session, request: SampleRequest, file: DataFile) -> Sample:
    from semcli.data.sampling.streaming import stream_sample
    from semcli.progress import progress_bar

    said: set[str] = set()

    def show_new_notes(data: Dataset) -> None:
        data.notes = [note for note in data.notes if note not in said]
        said.update(data.notes)
        session.memory.show_notes(data)

    def pieces() -> Iterator[tuple[Dataset, Sample]]:
        assert file.chunks is not None
        with progress_bar(f"Reading {file.path.name}") as report:
            chunks = file.chunks(_columns(file, request))
            for data, share in chunks:
                show_new_notes(data)
                try:
                    rows = draw_rows(request, session.scope(data))
                except SemError:
                    # A column that is empty so far may yet hold text. If so, reading on starts another pass.
                    for later, _ in chunks:
                        show_new_notes(later)
                    raise
                yield data, rows
                report(share)

    return stream_sample(pieces, request.rules, file.outline)
