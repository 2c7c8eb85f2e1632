"""`list`, `describe`, `ds` and `misstable summarize`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

import numpy as np

from semcli import limits
from semcli.arrays import Integers
from semcli.data import missing
from semcli.data.dataset import NUMERIC_TYPES, Dataset, Variable, whole_numbers
from semcli.data.naming import new_name
from semcli.data.notes import DATASET, notes_by_owner
from semcli.data.reshaping.grouping import group_rows
from semcli.errors import Span
from semcli.report.blocks import Block, Column, Note, Row, Table, Text, Value
from semcli.report.values import date_format, default_format, labels_of, number_format, type_name, value_names
from semcli.session.arguments import optional_varlist, varlist_or_all
from semcli.session.declaration import command
from semcli.session.factor_columns import described_columns
from semcli.session.session import Session
from semcli.syntax.abbreviations import choose
from semcli.syntax.options import Option
from semcli.syntax.scanning import first_word, unquote, words
from semcli.syntax.statement import Call

LISTED_CELLS = 5_000_000


def listing(data: Dataset, names: Sequence[str], rows: Integers, bands: Integers, numbered: bool = True) -> Table:
    limits.require_at_most(len(rows) * len(names), LISTED_CELLS, "values to list", "Choose some with if or in.")
    columns: list[Column] = []
    cells: list[Sequence[Value]] = []
    for name in names:
        variable = data.variables[name]
        values = variable.values[rows]
        dates = date_format(variable)
        columns.append(Column(name, name, "%1s" if variable.is_text else number_format(variable)))
        labels = [""] * len(rows) if variable.is_text else labels_of(values, data.value_labels(name))
        if dates:
            shown = value_names(data, name, values)
            labels = [
                label if np.isnan(value) else text for label, text, value in zip(labels, shown, values, strict=True)
            ]
        cells.append([label or value for label, value in zip(labels, values.tolist(), strict=True)])
    lines = [
        Row(f"{row + 1}." if numbered else "", values, keys={"observation": row + 1}, band=str(band))
        for row, band, values in zip(rows.tolist(), bands.tolist(), zip(*cells, strict=True), strict=True)
    ]
    return Table("list", columns, lines, splits=True)


@command(
    "[varlist] [if] [in]",
    Option("NOObs", "Leave out the observation numbers."),
    Option("NOLabel", "Show numbers, not their labels."),
    Option("SEParator", "Draw a line after every # observations (default 5).", "#"),
    Option("sepby", "Draw a line wherever these variables change.", "varlist"),
    Option("clean", "Draw no lines between observations."),
    Option("ABbreviate", "No effect: names are never cut.", "#"),
    takes="main if in",
)
def list_rows(session: Session, call: Call) -> Iterator[Block]:
    """List the values of variables."""
    options, shown, selected = call.options, session.data.copy(), session.rows(call)
    named = [(column.name, column.variable) for column in described_columns(session, call.main, selected)]
    options.forbid_together("separator", "sepby")
    shown.variables |= dict(named)
    if "nolabel" in options:
        shown.label_sets = {}
    rows, every = (
        np.flatnonzero(selected),
        options.integer("separator", 0 if "clean" in options else 5, 0, 1e9),
    )
    bands = np.arange(len(rows)) // (every or len(rows) + 1)
    if by := optional_varlist(session, options.span("sepby")):
        bands = group_rows([values[rows] for values in shown.columns(by)], len(rows)).of_row
    if len(rows):
        yield listing(shown, [name for name, _ in named], rows, bands, "noobs" not in options)
    if "abbreviate" in options:
        yield Note("abbreviate(): no effect, since pysem never cuts a name.")


@command(
    "[varlist]",
    Option("SImple", "Give only the names."),
    Option("Short", "Give only the size of the data."),
    Option("Fullnames", "Show names in full, which pysem always does."),
    Option("VARList", "Leave the names in r(varlist), and the sort order in r(sortlist)."),
    takes="main",
)
def describe(session: Session, call: Call) -> Iterator[Block]:
    """Describe the data: each variable's type, format and labels."""
    data, names = session.data, varlist_or_all(session, call.main)
    size = {"N": float(data.row_count), "k": float(len(data.variables))}
    session.results.returned = {**size, "changed": float(data.changed), "datalabel": data.label}
    if "varlist" in call.options:
        session.results.returned |= {"varlist": " ".join(names), "sortlist": " ".join(data.sorted_by)}
    if "simple" in call.options:
        yield _names(names)
        return
    is_whole = not call.main or "short" in call.options
    if is_whole:
        lines = [f"\nContains data{f' from {data.source}' if data.source else ''}"]
        lines += [f" Observations: {data.row_count:>13,}{'':18}{data.label}".rstrip()]
        lines += [f"    Variables: {len(data.variables):>13,}"]
        lines += [f"{'':46}(_dta has notes)"] if DATASET in notes_by_owner(data) else []
        yield Text("\n".join(lines), "describe", size)
    if names and "short" not in call.options:
        titles = {"type": "Storage type", "format": "Display format", "value_label": "Value label"}
        columns = [Column(key, title, "%-14s") for key, title in (titles | {"label": "Variable label"}).items()]
        rows = [Row(name, _description(data.variables[name]), keys={"variable": name}) for name in names]
        yield Table("variables", columns, rows, stub="Variable")
    if is_whole:
        yield Text(f"Sorted by: {' '.join(data.sorted_by)}".rstrip())
        if data.changed:
            yield Note("Dataset has changed since last saved.")


def _description(variable: Variable) -> list[Value]:
    return [
        type_name(variable),
        variable.display_format or default_format(variable),
        variable.label_set,
        variable.label,
    ]


def _names(names: Sequence[str]) -> Text:
    return Text(textwrap.fill("  ".join(names), 79), "variables", {"varlist": " ".join(names)})


@command(
    "[varlist]",
    Option("not", "List the other variables; or, with a property, those that lack it.", "property", True),
    Option(
        "has", "Only those with a property: type, format, varlabel or vallabel, then types or patterns.", "property"
    ),
    Option("Alpha", "List them in alphabetical order."),
    takes="main",
)
def ds(session: Session, call: Call) -> Iterator[Block]:
    """List variables' names, and leave them in r(varlist)."""
    options, names = call.options, varlist_or_all(session, call.main)
    if span := options.span("has"):
        names = [name for name in names if _has(session.data.variables[name], span)]
    if span := options.span("not"):
        names = [name for name in names if not _has(session.data.variables[name], span)]
    elif "not" in options:
        names = [name for name in session.memory.variable_names if name not in names]
    names = sorted(names) if "alpha" in options else names
    session.results.returned = {"varlist": " ".join(names)}
    yield _names(names)


def _has(variable: Variable, span: Span) -> bool:
    word, rest = first_word(span)
    kind = choose(word, ("Type", "Format", "VARLabel", "VALLabel"), "property")
    if kind == "type":
        types = [choose(item, ("NUMeric", "STRing", *NUMERIC_TYPES), "type") for item in words(rest) or [rest]]
        return "string" in types if variable.is_text else "numeric" in types or variable.storage in types
    text = {"varlabel": variable.label, "vallabel": variable.label_set}.get(kind)
    text = variable.display_format or default_format(variable) if text is None else text
    return any(fnmatchcase(text, unquote(item.text)) for item in words(rest)) if rest else bool(text)


@command(
    "[varlist] [if] [in]",
    Option("all", "Include the variables that have no missing values."),
    Option("GENerate", "Mark each variable's missing values in a new one, named with this prefix.", "stub"),
    takes="main if in",
)
def misstable(session: Session, call: Call) -> Iterator[Block]:
    """Count each numeric variable's missing values: `.`, and `.a` to `.z`."""
    data, selected, stub = session.data, session.rows(call), call.options.span("generate")
    keys = {"N_eq_dot": "Obs=.", "N_gt_dot": "Obs>.", "N_lt_dot": "Obs<.", "K_uniq": "Unique values"}
    keys |= {"min": "Min", "max": "Max"}
    rows, markers = [], {}
    for name in varlist_or_all(session, call.main):
        if data.variables[name].is_text:
            continue
        values = data.variables[name].values[selected]
        absent, extended = np.isnan(values), missing.is_extended(values)
        levels = np.unique(values[~absent])
        counts = [(absent & ~extended).sum(), extended.sum(), (~absent).sum(), len(levels)]
        cells = [*map(float, counts), *(levels[[0, -1]].tolist() if len(levels) else [np.nan, np.nan])]
        session.results.returned = dict(zip(keys, cells, strict=True))
        if absent.any() or "all" in call.options:
            rows.append(Row(name, cells, keys={"variable": name}))
        if absent.any() and stub:
            marks = np.where(selected, np.isnan(data.variables[name].values), np.nan)
            markers[new_name(data, stub, stub.text + name)] = whole_numbers(marks, f"({name}>=.)")
    for name, variable in markers.items():
        data.put(name, variable)
    columns = [Column(key, title, "%9.0g" if key in ("min", "max") else "%10.0gc") for key, title in keys.items()]
    yield Table("misstable", columns, rows, stub="Variable") if rows else Text("(variables nonmissing or string)")
