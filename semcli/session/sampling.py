"""Draws an estimation sample from the session's data: from memory, or from a file, whole or in pieces."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import IO, TYPE_CHECKING, TypeVar

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset, Variable
from semcli.data.expressions.columns import numeric_column
from semcli.data.sampling.request import SampleRequest
from semcli.data.sampling.sample import Sample, number_levels
from semcli.data.sampling.selection import draw_rows, draw_sample
from semcli.errors import SemError, Span
from semcli.inference.estimator import Estimator
from semcli.report.blocks import Note
from semcli.session.estimates import Estimates
from semcli.session.session import Session
from semcli.syntax.statement import parse_row_range

if TYPE_CHECKING:
    from semcli.data.files.readers.source import DataFile
    from semcli.data.sampling.first_pass import FilePiece


STREAM_FROM_BYTES = 16 << 20
_MOST_ROWS = 1 << 62  # stands for the last row of a file that has not been read yet
AnyEstimator = TypeVar("AnyEstimator", bound=Estimator)
AnySample = TypeVar("AnySample", bound=Sample)


# What a row's value depends on beside the row itself: its position, other rows, or a random draw.
_NEEDS_ALL_ROWS = re.compile(r"\b_[nN]\b|\[|\b(?:sum|uniform|r[a-z]+(?<!round))\(|\b[LFDSlfds]+[0-9]*\.[^\W\d]")


def _unread_file(session: Session, request: SampleRequest) -> DataFile | None:
    """The file of the data, if some of its columns are enough."""
    file = session.memory.unread
    if file is None or request.survey is not None or not set(request.rules.variables) <= set(file.outline.names):
        return None
    # Only the whole dataset has the marks of earlier samples.
    return None if re.search(r"\be\s*\(\s*sample\b", request.expressions) else file


def estimation_sample(session: Session, request: SampleRequest, *, may_stream: bool = False) -> Sample:
    file = _unread_file(session, request)
    if file is None:
        return draw_sample(request, session.scope(session.data))
    if may_stream and _is_streamable(file, request):
        return _streamed(session, request, file)
    data = file.read(_columns(file, request))
    session.memory.show_notes(data)
    return draw_sample(request, session.scope(data))


def settled_sample(
    session: Session, estimator: AnyEstimator, *, may_stream: bool = False
) -> tuple[AnyEstimator, Sample]:
    """The estimator once it has seen the data, and its sample."""
    sample = estimation_sample(session, estimator.request, may_stream=may_stream)
    settled = estimator.settled(sample)
    if settled.request != estimator.request:
        sample = estimation_sample(session, settled.request)
    return settled, sample


@contextmanager
def sample_for_fit(session: Session, estimator: AnyEstimator) -> Iterator[tuple[AnyEstimator, Sample]]:
    """As `settled_sample`, but a big file's rows stay on disk if the estimator allows. They last until the exit."""
    is_fitted_once = not estimator.vce.kind.is_resampled
    file = _unread_file(session, estimator.request)
    with ExitStack() as stack:
        settled = None
        if is_fitted_once and estimator.can_spill and file is not None and _is_streamable(file, estimator.request):
            from tempfile import TemporaryFile

            try:
                # No one else can open such a file, and the system removes it however this process ends.
                settled = _spilled(session, estimator, file, stack.enter_context(TemporaryFile(prefix="pysem-")))
            except OSError as error:
                with suppress(OSError):  # closing tries once more to write
                    stack.close()
                cause = f"no temporary file could be written ({error.strerror or error})"
                session.emit(Note(f"{cause}, so the rows are held in memory. TMPDIR names another folder."))
        yield settled or settled_sample(session, estimator, may_stream=is_fitted_once and estimator.can_stream)


def _spilled(
    session: Session, estimator: AnyEstimator, file: DataFile, spill: IO[bytes]
) -> tuple[AnyEstimator, Sample]:
    from semcli.data.sampling.spilling import narrowed_sample, spill_sample, with_group_order

    request = estimator.request
    pieces = _file_pieces(session, request, file)
    sample = _until_typed(lambda: spill_sample(pieces(), request.rules, file.outline, spill))
    settled = estimator.settled(sample)
    if settled.request != request:
        sample = narrowed_sample(sample, settled.request.rules, file.outline, spill)
    return settled, with_group_order(sample, spill)


def redrawn_sample(session: Session, estimates: Estimates, what: str, is_same: Callable[[Sample], bool]) -> Sample:
    """The sample of results that no longer have their rows, if the data still give it."""
    request = estimates.request
    if request is None or estimates.results.sample.is_summary:
        raise SemError(f"{what} not allowed with summary statistics data", 321, hint="It needs the rows themselves.")
    session.memory.reopen(estimates.origin)
    variables = {piece.rpartition(".")[2] for name in request.rules.variables for piece in name.split("#")}
    if variables | {request.rules.group, request.rules.cluster, *request.rules.identifiers} <= {
        "",
        *session.memory.variable_names,
    }:
        sample = estimation_sample(session, request)
        if is_same(sample):
            return sample
    message = f"{what} needs the rows that the model was fitted to, and the data in memory are not those"
    raise SemError(message, 459, hint="Load the same data again, or refit the model.")


def _columns(file: DataFile, request: SampleRequest) -> list[str]:
    """The model's columns, and any that its expressions could mean."""
    rules = request.rules
    typed = tuple(re.findall(r"[^\W\d]\w*", request.expressions))
    named = {*rules.variables, rules.group, rules.cluster, *rules.identifiers}
    return [name for name in file.outline.names if name in named or name.startswith(typed)]


def _is_streamable(file: DataFile, request: SampleRequest) -> bool:
    return (
        file.chunks is not None
        and file.path.stat().st_size >= STREAM_FROM_BYTES
        and not request.standardize
        and _rows_from_start(request.row_range) is not None
        and not _NEEDS_ALL_ROWS.search(request.expressions)
    )


def _rows_from_start(row_range: Span | None) -> range | None:
    """The rows of `in`; None if they are counted from the file's end, or the range is wrong."""
    if row_range is None:
        return range(_MOST_ROWS)
    with suppress(SemError):
        rows = parse_row_range(row_range, _MOST_ROWS)
        if "-" not in row_range.text and rows.start < _MOST_ROWS - 1:
            return rows
    return None


def _streamed(session: Session, request: SampleRequest, file: DataFile) -> Sample:
    from semcli.data.sampling.streaming import stream_sample

    pieces = _file_pieces(session, request, file)
    return _until_typed(lambda: stream_sample(pieces, request.rules, file.outline))


def _until_typed(first_pass: Callable[[], AnySample]) -> AnySample:
    from semcli.data.files.readers.source import Retyped

    while True:
        with suppress(Retyped):  # each time, the reader has learnt of one more column that holds text
            return first_pass()


def _file_pieces(session: Session, request: SampleRequest, file: DataFile) -> Callable[[], Iterator[FilePiece]]:
    """Each call of the result reads the file once."""
    from semcli.data.sampling.first_pass import file_piece
    from semcli.progress import progress_bar

    said: set[str] = set()

    def show_new_notes(data: Dataset) -> None:
        data.notes = [note for note in data.notes if note not in said]
        said.update(data.notes)
        session.memory.show_notes(data)

    def pieces() -> Iterator[FilePiece]:
        wanted, row_count = _rows_from_start(request.row_range), 0
        assert file.chunks is not None and wanted is not None
        with progress_bar(f"Reading {file.path.name}") as report:
            chunks = file.chunks(_columns(file, request))
            for data, share in chunks:
                show_new_notes(data)
                in_range = np.zeros(data.row_count, dtype=bool)
                in_range[max(wanted.start - row_count, 0) : max(wanted.stop - row_count, 0)] = True
                row_count += data.row_count
                try:
                    rows = draw_rows(request, session.scope(data), in_range)
                except SemError:
                    # A column that is empty so far may yet hold text. If so, reading on starts another pass.
                    for later, _ in chunks:
                        show_new_notes(later)
                    raise
                yield file_piece(data, rows, request.rules.cluster)
                report(share)
        if request.row_range is not None:
            parse_row_range(request.row_range, row_count)  # refuses one that ends beyond the file

    return pieces


def fitted_rows(session: Session, estimates: Estimates, what: str) -> Mask:
    """e(sample), found again from the command if the results were saved without it."""
    session.memory.reopen(estimates.origin)
    if session.memory.summary is None and estimates.marker in session.data.markers:
        return session.data.markers[estimates.marker]
    rows = redrawn_sample(session, estimates, what, estimates.results.describes).in_data
    assert rows is not None
    return rows


def fitted_weights(session: Session, estimates: Estimates) -> Floats | None:
    """The fit's weight of every row in memory; None if it had no weights."""
    from semcli.data.expressions.evaluate import evaluate_numbers

    request = estimates.request
    if request is not None and request.survey is not None:
        weights = evaluate_numbers(Span(request.survey.weight or "1"), session.scope())
        return (
            _poststratified(session, estimates, weights, request.survey.poststrata)
            if request.survey.poststrata
            else weights
        )
    return None if request is None or request.weight is None else evaluate_numbers(request.weight, session.scope())


def _poststratified(session: Session, estimates: Estimates, weights: Floats, variable: str) -> Floats:
    """Each row's weight is adjusted as those of its poststratum were in the fit; missing if the fit had none."""
    sample = redrawn_sample(session, estimates, "poststratification", estimates.results.describes)
    poststrata = number_levels(session.data.variables[variable].values)
    adjustments = np.full(poststrata.max() + 1, np.nan)
    adjustments[poststrata[sample.in_data]] = sample.row_weights / weights[sample.in_data]
    return np.asarray(weights * adjustments[poststrata])


def model_columns(data: Dataset, names: Iterable[str], rows: Mask) -> Dataset:
    """These rows of these variables. Lags become variables of their own, before any row is left out."""
    variables = {name: data.variables.get(name) or Variable(numeric_column(data, name)) for name in names}
    chosen = Dataset(variables, data.row_count, data.label_sets)
    return chosen if rows.all() else chosen.take(rows)
