"""Gets a model's observations from the session: from memory, from a file in pieces, or from summary data."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset, Variable
from semcli.data.files.readers.source import DataFile
from semcli.data.sampling.sample import RowRules, Sample, select_sample, usable_rows
from semcli.data.sampling.summary import SummaryData, SummarySample
from semcli.errors import SemError, Span
from semcli.models.sem.estimation.criteria import Observations
from semcli.models.sem.estimation.fit import Fit
from semcli.session.declaration import Call
from semcli.session.estimates import Estimates, SampleRequest
from semcli.session.session import Session
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.options import Options
from semcli.syntax.statement import Weight
from semcli.syntax.varlist import resolve_name

STREAM_FROM_BYTES = 16 << 20
# What a row's value depends on beside the row itself: its position, other rows, or a random draw.
_NEEDS_ALL_ROWS = re.compile(r"\b_[nN]\b|\[|\b(?:sum|uniform|r[a-z]+(?<!round))\(|\b[LFDSlfds]+[0-9]*\.[^\W\d]")


def variable_named(session: Session, span: Span | None) -> str:
    if span is None:
        return ""
    return resolve_name(span.strip(), session.variable_names, abbreviate=session.preferences.abbreviate_variables)


def make_request(
    session: Session, call: Call, variables: tuple[str, ...], cluster: Span | None, keep_incomplete: bool
) -> SampleRequest:
    group = call.options.span("group")
    rules = RowRules(
        variables,
        variable_named(session, group) if session.summary is None else call.options.text("group"),
        variable_named(session, cluster),
        call.weight.kind if call.weight else "",
        keep_incomplete,
        "allmissing" in call.options,
    )
    texts = (call.condition, call.row_range, call.weight.expression if call.weight else None)
    condition, row_range, weight = ("" if span is None else span.text for span in texts)
    return SampleRequest(rules, condition, row_range, weight)


def observations(session: Session, call: Call, request: SampleRequest, may_stream: bool) -> Observations:
    if session.summary is not None:
        return _summary_sample(session.summary, call, request.rules)
    for name in ("select", "forcecorrelations"):
        if name in call.options:
            raise call.options.where(name).error(
                f"option {name} needs summary statistics data", hint="Select rows with if."
            )
    file = session.unread
    if may_stream and file is not None and _is_streamable(file, request):
        return _streamed(session, call, request, file)
    return _sample(session, call, request)


def _summary_sample(summary: SummaryData, call: Call, rules: RowRules) -> SummarySample:
    if restriction := call.row_clause:
        raise restriction.error(
            "if, in and weights not allowed with summary statistics data", 101, "select() picks groups."
        )
    if rules.group and not summary.group_variable.startswith(rules.group):
        hint = (
            f"Their group variable is {summary.group_variable}."
            if summary.group_variable
            else "Add groups with ssd addgroup."
        )
        raise call.options.where("group").error(f"the summary data have no group variable {rules.group}", 111, hint)
    if lagged := [name for name in rules.variables if name not in summary.names]:
        raise SemError(f"{lagged[0]} not allowed with summary statistics data", 101)
    selected = call.options.span("select")
    groups = None if selected is None else parse_numlist(selected)
    if groups == []:
        raise call.options.where("select").error("select() names no group")
    return summary.sample(rules.variables, bool(rules.group), groups, "forcecorrelations" in call.options)


def _columns(file: DataFile, request: SampleRequest) -> list[str]:
    """The model's columns, and any that its expressions could mean."""
    rules = request.rules
    typed = tuple(re.findall(r"[^\W\d]\w*", f"{request.condition} {request.weight}"))
    named = {*rules.variables, rules.group, rules.cluster}
    return [name for name in file.outline.names if name in named or name.startswith(typed)]


def _selection(session: Session, call: Call, data: Dataset) -> tuple[Mask, Floats | None]:
    return session.rows(call, data), session.weights(call, data)


def _sample(session: Session, call: Call, request: SampleRequest) -> Sample:
    rules, file = request.rules, session.unread
    operated = [name for name in rules.variables if name not in session.variable_names]
    if file is not None and not operated and request.survey is None:
        data = file.read(_columns(file, request))
        session.show_notes(data)
    else:
        data = session.data
    if operated:
        from semcli.data.expressions.evaluate import evaluate_numbers

        lagged = {name: Variable(evaluate_numbers(Span(name), session.scope(data))) for name in operated}
        data = replace(data, variables=data.variables | lagged)
    if request.survey is not None:
        from semcli.commands.models.svy import survey_sample

        return survey_sample(session, data, rules, session.rows(call, data), request.survey)
    sample = select_sample(data, rules, *_selection(session, call, data))
    return _standardized(sample, request.standardize) if request.standardize else sample


def _standardized(sample: Sample, names: tuple[str, ...]) -> Sample:
    values = sample.values.copy()
    for rows in sample.members:
        with np.errstate(all="ignore"):
            spread = np.nanstd(values[rows], axis=0, ddof=1)
        values[rows] = (values[rows] - np.nanmean(values[rows], axis=0)) / np.where(spread > 0, spread, 1.0)
    return sample.with_values(np.where(np.isin(sample.names, names), values, sample.values))


def _is_streamable(file: DataFile, request: SampleRequest) -> bool:
    return (
        file.chunks is not None
        and file.path.stat().st_size >= STREAM_FROM_BYTES
        and not (request.row_range or request.survey or request.standardize or request.rules.keep_incomplete)
        and set(request.rules.variables) <= set(file.outline.names)
        and not _NEEDS_ALL_ROWS.search(f"{request.condition} {request.weight}")
    )


def _streamed(session: Session, call: Call, request: SampleRequest, file: DataFile) -> Sample:
    from semcli.data.sampling.streaming import stream_sample
    from semcli.progress import progress_bar

    said: set[str] = set()

    def show_new_notes(data: Dataset) -> None:
        data.notes = [note for note in data.notes if note not in said]
        said.update(data.notes)
        session.show_notes(data)

    def pieces() -> Iterator[tuple[Dataset, Sample]]:
        assert file.chunks is not None
        with progress_bar(f"Reading {file.path.name}") as report:
            chunks = file.chunks(_columns(file, request))
            for data, share in chunks:
                show_new_notes(data)
                try:
                    rows = usable_rows(data, request.rules, *_selection(session, call, data))
                except SemError:
                    # A column that is empty so far may yet hold text. If so, reading on starts another pass.
                    for later, _ in chunks:
                        show_new_notes(later)
                    raise
                yield data, rows
                report(share)

    return stream_sample(pieces, request.rules, file.outline)


def fit_with_rows(session: Session, estimates: Estimates, what: str) -> Fit:
    """The fit with its estimation sample, found again in the data if it was saved without."""
    from semcli.models.sem.estimation.restore import is_sample_of

    fit, request = estimates.require_fit(what), estimates.request
    if fit.facts.is_summary or request is None:
        raise SemError(f"{what} not allowed with summary statistics data", 321, hint="It needs the rows themselves.")
    if fit.sample is not None and len(fit.sample.values):
        return fit
    session.reopen_data(estimates)
    changed = SemError(
        f"{what} needs the rows that the model was fitted to, and the data in memory are not those",
        459,
        hint="Load the same data again, or refit the model.",
    )
    if not {name.rpartition(".")[2] for name in request.rules.variables} <= set(session.variable_names):
        raise changed
    condition, row_range = (Span(text) if text else None for text in (request.condition, request.row_range))
    weight = Weight(request.rules.weight_kind, Span(request.weight)) if request.weight else None
    sample = _sample(session, Call(Span(""), Span(""), Options(), condition, row_range, weight), request)
    if not is_sample_of(fit, sample):
        raise changed
    return replace(fit, sample=sample)


def fit_for_derivatives(session: Session, what: str, with_scores: bool = False) -> Fit:
    """The active fit, with its rows only if its criterion, or the caller, needs them."""
    from semcli.models.sem.estimation.restore import needs_rows

    estimates = session.require_estimates()
    fit = estimates.require_fit(what)
    return fit_with_rows(session, estimates, what) if with_scores or needs_rows(fit) else fit
