"""The pages and tables of `codebook`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from semcli.arrays import AnyArray
from semcli.data.dataset import Dataset
from semcli.data.summaries.codebook import Contents, Problem, units
from semcli.data.summaries.missing_patterns import Implication
from semcli.report.blocks import Block, Column, Row, Table, Text, Value
from semcli.report.numbers import format_count, format_number
from semcli.report.table_layout import printable, side_by_side
from semcli.report.values import date_format, labels_of, type_name

_WIDTH = 79
_PERCENTS = (10, 25, 50, 75, 90)
_BLANKS = {Problem.LEADING_BLANKS: "leading", Problem.EMBEDDED_BLANKS: "embedded", Problem.TRAILING_BLANKS: "trailing"}
# By the letter after %t: what the type is called, and its unit.
_DATE_KINDS = {
    "c": ("datetime", "milliseconds"),
    "d": ("daily date", "days"),
    "w": ("weekly date", "weeks"),
    "m": ("monthly date", "months"),
    "q": ("quarterly date", "quarters"),
    "h": ("half-yearly date", "half-years"),
    "y": ("yearly date", "years"),
}
_PROBLEMS = {
    Problem.CONSTANT: "constant (or all missing) vars",
    Problem.UNDEFINED_LABEL: "vars with nonexisting label",
    Problem.INCOMPLETE_LABEL: "incompletely labeled vars",
    Problem.LEADING_BLANKS: "string vars with leading blanks",
    Problem.TRAILING_BLANKS: "string vars with trailing blanks",
    Problem.EMBEDDED_BLANKS: "string vars with embedded blanks",
    Problem.FRACTIONAL_DATE: "noninteger-valued date vars",
}


def dataset_header(data: Dataset) -> Text:
    lines = ["", _line("Dataset", data.source or "[unnamed]"), "", _line("Label", data.label or "[none]")]
    lines.append(_line("Number of variables", format_count(len(data.variables))))
    lines.append(_line("Number of observations", format_count(data.row_count)))
    return Text("\n".join(map(printable, lines)), "dataset", {"k": len(data.variables), "N": data.row_count})


def variable_page(
    contents: Contents, most_tabulated: int, implied_by: Sequence[Implication], notes: Sequence[str]
) -> Text:
    """A variable with few values is tabulated. Of others, text and labels get examples, and numbers a summary."""
    variable, figures = contents.variable, _figures(contents)
    paragraphs = [
        ["-" * _WIDTH, side_by_side(contents.name, variable.label or "(unlabeled)", _WIDTH), "-" * _WIDTH],
        _type_lines(contents),
        _count_lines(contents, figures),
    ]
    if len(contents.unique) <= most_tabulated:
        paragraphs.append(_tabulation(contents))
        counts = zip(_shown(contents, contents.levels), contents.frequencies.tolist(), strict=True)
        figures |= {f"frequency of {value}": count for value, count in counts}
    elif variable.is_text or contents.labels:
        paragraphs.append(_examples(contents))
    else:
        paragraphs += _summary(figures, date_format(variable))
    if blanks := [word for problem, word in _BLANKS.items() if problem in contents.problems]:
        listed = " and ".join(blanks) if len(blanks) < 3 else "leading, embedded, and trailing"
        paragraphs.append([_line("Warning", f"Variable has {listed} blanks.")])
    if implied_by:
        relations = [f"{own.name}==mv {'<->' if own.is_mutual else '-->'} {contents.name}==mv" for own in implied_by]
        paragraphs.append(_lines("Missing values", relations))
    if notes:
        paragraphs.append([f"{contents.name}:", *(f"{number:3}.  {note}" for number, note in enumerate(notes, 1))])
    text = "".join("\n" + "".join(printable(line).rstrip() + "\n" for line in lines) for lines in paragraphs)
    described = {"variable": contents.name, "label": variable.label, "type": type_name(variable)}
    return Text(text.removesuffix("\n"), "codebook", {**described, **figures})


def compact_table(described: Sequence[Contents]) -> Table:
    columns = [
        Column("N", "Obs", "%5.0f"),
        Column("unique", "Unique", "%6.0f"),
        Column("mean", "Mean"),
        Column("min", "Min"),
        Column("max", "Max"),
        Column("label", "Label", "%-5s"),
    ]
    rows = []
    for contents in described:
        found = contents.statistics
        cells: list[Value] = [float((~contents.absent).sum()), float(len(contents.unique))]
        cells += [float(found.mean[0]), float(found.minimum[0]), float(found.maximum[0]), contents.variable.label]
        rows.append(Row(contents.name, cells, keys={"variable": contents.name}))
    return Table("codebook", columns, rows, stub="Variable")


def problems_table(names: Mapping[Problem, Sequence[str]]) -> Block:
    if not names:
        return Text("no potential problems in dataset")
    rows = [Row(title, [" ".join(names[problem])]) for problem, title in _PROBLEMS.items() if problem in names]
    columns = [Column("variables", "Variables", "%-9s")]
    return Table("problems", columns, rows, "Potential problems in dataset", "Potential problem")


def _figures(contents: Contents) -> dict[str, float]:
    extended = contents.extended_missing_count
    figures: dict[str, float] = {
        "rows": len(contents.absent),
        "unique": len(contents.unique),
        "missing": int(contents.absent.sum()) - extended,
        "extended_missing": extended,
    }
    if not contents.variable.is_text:
        found = contents.statistics
        figures["units"] = units(contents.unique, contents.variable.storage)
        for name in ("min", "max", "mean", "sd", *(f"p{percent}" for percent in _PERCENTS)):
            figures[name] = float(found.statistic(name)[0])
    return figures


def _line(title: str, text: str) -> str:
    return f"{title:>22}{':' if title else ' '} {text}"


def _lines(title: str, texts: Sequence[str]) -> list[str]:
    return [_line("" if position else title, text) for position, text in enumerate(texts)]


def _pair(title: str, text: str, second_title: str, second_text: str) -> str:
    return f"{side_by_side(_line(title, text), second_title + ':', 60)} {second_text}"


def _date_kind(dates: str) -> tuple[str, str]:
    letter = dates.lstrip("%-").removeprefix("t")[0].lower()
    return _DATE_KINDS.get(letter, ("date", "periods"))


def _type_lines(contents: Contents) -> list[str]:
    variable = contents.variable
    kind = "String" if variable.is_text else "Numeric"
    if dates := date_format(variable):
        kind += f" {_date_kind(dates)[0]}"
    lines = [_line("Type", f"{kind} ({type_name(variable)})")]
    if variable.label_set and not variable.is_text:
        remark = ""
        if not contents.labels:
            remark = ", but label does not exist"
        elif count := contents.unlabelled_count:
            remark = f", but {count:,} nonmissing {'value is' if count == 1 else 'values are'} not labeled"
        lines.append(_line("Label", variable.label_set + remark))
    return lines


def _count_lines(contents: Contents, figures: Mapping[str, float]) -> list[str]:
    unique, total = format_count(figures["unique"]), format_count(figures["rows"])
    absent = f"{format_count(figures['missing'])}/{total}"
    if contents.variable.is_text:
        return [_pair("Unique values", unique, 'Missing ""', absent)]
    low, high = (_number(contents, figures[key]) for key in ("min", "max"))
    unit = format_number(figures["units"], "%10.0g")
    lines = [_pair("Range", f"[{low},{high}]", "Units", unit), _pair("Unique values", unique, "Missing .", absent)]
    if dates := date_format(contents.variable):
        first, last = (format_number(figures[key], dates) for key in ("min", "max"))
        lines.insert(1, _pair("Or equivalently", f"[{first},{last}]", "Units", _date_kind(dates)[1]))
    if extended := figures["extended_missing"]:
        codes = len(contents.levels) - len(contents.unique)
        lines.append(_pair("Unique mv codes", str(codes), "Missing .*", f"{format_count(extended)}/{total}"))
    return lines


def _shown(contents: Contents, values: AnyArray) -> list[str]:
    if contents.variable.is_text:
        return [f'"{text}"' for text in values]
    # A whole number may be a code, which must keep every digit.
    return [
        f"{value:.0f}" if value.is_integer() and abs(value) < 1e16 else _number(contents, value)
        for value in values.tolist()
    ]


def _number(contents: Contents, value: float) -> str:
    if contents.variable.storage == "float" and math.isfinite(value):
        value = float(str(np.float32(value)))  # 2.19, not 2.1900001
    return format_number(value, "%10.0g")


def _tabulation(contents: Contents) -> list[str]:
    heading, values = "Value", _shown(contents, contents.levels)
    if contents.labels:
        labels = labels_of(contents.levels, contents.labels)
        heading = " Numeric  Label"
        values = [f"{value:>8}  {label}" for value, label in zip(values, labels, strict=True)]
    elif dates := date_format(contents.variable):
        shown = ["" if math.isnan(level) else format_number(level, dates) for level in contents.levels.tolist()]
        values = [f"{value}  {date}" for value, date in zip(values, shown, strict=True)]
    counts = map(format_count, contents.frequencies.tolist())
    rows = [f"{count:>29}  {value}" for count, value in zip(counts, values, strict=True)]
    return [_line("Tabulation", f"Freq.  {heading}"), *rows]


def _examples(contents: Contents) -> list[str]:
    values = _shown(contents, contents.examples)
    if contents.labels:
        labels = labels_of(contents.examples, contents.labels)
        values = [f"{value:<5} {label}" for value, label in zip(values, labels, strict=True)]
    return _lines("Examples", values)


def _summary(figures: Mapping[str, float], dates: str) -> list[list[str]]:
    def shown(key: str) -> str:
        return format_number(figures[key], "%8.0g").rjust(7)

    headings = "   ".join(f"{percent:6}%" for percent in _PERCENTS)
    percentiles = " ".join(shown(f"p{percent}").rjust(9) for percent in _PERCENTS)
    mean, spread = shown("mean"), [_line("Percentiles", headings), " " * 22 + percentiles]
    if dates:
        mean += f" = {format_number(figures['mean'], dates)}"
        as_dates = [format_number(figures[f"p{percent}"], dates) for percent in _PERCENTS]
        if max(map(len, as_dates)) <= 9:
            spread.append(" " * 22 + " ".join(date.rjust(9) for date in as_dates))
        else:  # too wide for the columns
            spread += [_line(f"{percent}%", date) for percent, date in zip(_PERCENTS, as_dates, strict=True)]
    return [[_line("Mean", mean), _line("Std. dev.", shown("sd"))], spread]
