"""`misstable patterns`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from semcli import limits
from semcli.data import missing
from semcli.data.dataset import Dataset, whole_numbers
from semcli.data.summaries.missing_patterns import (
    Pattern,
    by_frequency,
    by_missing_count,
    count_patterns,
    least_missing_first,
)
from semcli.errors import SemError
from semcli.report.blocks import Block, Text
from semcli.report.missing_patterns import patterns_table
from semcli.session.arguments import varlist_or_all
from semcli.session.declaration import command
from semcli.session.file_arguments import CLEAR, require_no_changes
from semcli.session.session import Session
from semcli.syntax.options import Option
from semcli.syntax.statement import Call


@command(
    "[varlist] [if] [in]",
    Option("asis", "Keep the variables in the order given, not from the least missing to the most."),
    Option("FREQuency", "Show frequencies, not percentages."),
    Option("BYPATterns", "Order the patterns by their number of missing values, not by frequency."),
    Option("exok", "Take .a to .z as observed."),
    Option("replace", "Replace the data in memory by the patterns, with their frequencies in _freq."),
    CLEAR,
    takes="main if in",
)
def patterns(session: Session, call: Call) -> Iterator[Block]:
    """Tabulate which numeric variables are missing together. Those with no missing value are left out."""
    options, data, rows = call.options, session.data, session.rows(call)
    if "replace" in options:
        require_no_changes(session, call)
    elif "clear" in options:
        raise options.where("clear").error("option clear needs replace")
    named = varlist_or_all(session, call.main)
    if not rows.any():
        raise SemError("no observations", 2000)
    absent = {}
    for name in named:
        if not data.variables[name].is_text:
            values = data.variables[name].values[rows]
            lacking = missing.is_soft(values) if "exok" in options else np.isnan(values)
            if lacking.any():
                absent[name] = lacking
    names = list(absent) if "asis" in options else least_missing_first(absent)
    row_count = int(rows.sum())
    found = count_patterns([absent[name] for name in names]) if names else [Pattern((), row_count)]
    limits.require_at_most(len(found) * len(names), limits.PRINTED_CELLS, "cells to show", "Name fewer variables.")
    found = by_missing_count(found) if "bypatterns" in options else by_frequency(found)
    complete = sum(pattern.frequency for pattern in found if not pattern.missing_count)
    session.results.returned = {
        "N_complete": float(complete),
        "N_incomplete": float(row_count - complete),
        "K": float(len(found)),
        "vars": " ".join(names),
    }
    if names:
        yield patterns_table(names, found, frequencies="frequency" in options, headed="bypatterns" in options)
    else:
        yield Text("(no missing values)")
    if "replace" in options:
        session.data = _as_dataset(names, found)
        yield Text("(summary data now in memory)")


def _as_dataset(names: Sequence[str], found: Sequence[Pattern]) -> Dataset:
    dataset = Dataset(row_count=len(found))
    for position, name in enumerate(names):
        dataset.put(name, whole_numbers(np.array([pattern.observed[position] for pattern in found])))
    dataset.require_new(["_freq"])
    dataset.put("_freq", whole_numbers(np.array([pattern.frequency for pattern in found]), "Frequency"))
    return dataset
