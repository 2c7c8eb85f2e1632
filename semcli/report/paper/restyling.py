"""Any command's blocks in a paper's style."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from semcli.report.blocks import Block, Column, Table, Text, Value
from semcli.report.numbers import P_VALUE, format_number, parse_format
from semcli.report.paper import kinds

_USUAL_DECIMALS, _MOST_DECIMALS = 3, 8
_ON_ONE_SCALE = re.compile(r"(std_)?(?:(?:mc|percentile|bca?)_)?(?:estimate|se|lower|upper)")
_TESTS = ("test", "lrtest", "scaled_test", "scaled_lrtest")


class Paper(NamedTuple):
    decimals: int | None = None  # by default 3, or more where an estimate or its error would read as 0
    labels: Mapping[str, str] = {}  # by variable

    def label(self, name: str) -> str:
        return self.labels.get(name) or name


def p_text(p: float) -> str:
    """`p = .012`, or `p < .001`."""
    text = format_number(p, P_VALUE)
    return f"p {text}" if text[0] in "<>" else f"p = {text}"


def test_text(values: Mapping[str, Value], suffix: str = "") -> str:
    """From the results of a test: F with its two df, or else chi2 with one; and p. Empty if there is no such test."""

    def number(name: str) -> float:
        found = values.get(name + suffix, values.get(name))
        return found if isinstance(found, int | float) else math.nan

    if math.isfinite(number("F")):
        denominator = f"{number('df_r'):.1f}".removesuffix(".0") if math.isfinite(number("df_r")) else "∞"
        statistic = f"F({number('df'):.0f}, {denominator}) = {number('F'):.2f}"
    elif math.isfinite(number("chi2")):
        df = f"{number('df'):.2f}".removesuffix(".00")
        statistic = f"χ²({df}) = {number('chi2'):.2f}"
    else:
        return ""
    return f"{statistic}, {p_text(number('p'))}" if math.isfinite(number("p")) else statistic


def restyled(block: Block, paper: Paper) -> Block:
    if isinstance(block, Table):
        return _table(block, paper)
    if isinstance(block, Text) and block.name in _TESTS:
        text = test_text(block.values, "_sb")
        is_plain = block.name in ("test", "lrtest") and "cfi_change" not in block.values
        return block._replace(text=text) if text and is_plain else block
    return block


def _is_p(name: str) -> bool:
    return re.fullmatch(r"p|p(?:sb|yb)?_\w+|pclose\w*|pvalue", name) is not None


def _table(table: Table, paper: Paper) -> Table:
    rows = [
        row._replace(
            label=" → ".join(map(paper.label, row.label.split(" -> ")))
            if kinds.row_names_variables(table, row)
            else row.label,
            section=tuple(map(paper.label, row.section)) if kinds.sections_name_variables(table) else row.section,
            format=P_VALUE if _is_p(str(row.keys.get("statistic"))) else row.format,
        )
        for row in table.rows
    ]
    columns = [_column(column, table, paper) for column in table.columns]
    return table._replace(columns=columns, rows=rows, stub=paper.label(table.stub))


def _column(column: Column, table: Table, paper: Paper) -> Column:
    if table.name == "list":  # the data keep their own formats
        return column._replace(heading=paper.label(column.heading))
    if (_is_p(column.key) and not kinds.has_users_column_keys(table)) or column.heading.startswith("P>"):
        heading = "p" if column.heading.startswith("P>") else column.heading
        return column._replace(heading=heading, format=P_VALUE)
    if parse_format(column.format).kind == "g":
        column = column._replace(format=_fixed_format(column, table, paper))
    elif parse_format(column.format).decimals >= _USUAL_DECIMALS and not _ON_ONE_SCALE.fullmatch(column.key):
        column = column._replace(format=f"%9.{_USUAL_DECIMALS if paper.decimals is None else paper.decimals}f")
    if level := re.fullmatch(r"\[([\d.]+%) conf\.", column.heading):
        return column._replace(heading="Lower", over=f"{column.over} {level[1]} CI".strip())
    if column.heading == "interval]":
        before = table.columns[table.columns.index(next(own for own in table.columns if own.key == column.key)) - 1]
        return column._replace(heading="Upper", over=_column(before, table, paper).over)
    if column.heading.lower() == "std. err." and column.key.endswith("se"):
        return column._replace(heading="SE", over="" if column.over in ("OIM", "EIM", "Delta-method") else column.over)
    if kinds.columns_name_variables(table):
        return column._replace(heading=paper.label(column.heading))
    return column._replace(heading="Estimate") if column.heading == "Coefficient" else column


def _fixed_format(column: Column, table: Table, paper: Paper) -> str:
    """An estimate, its error and its limits share their decimals, as do all the columns of a matrix."""
    if match := _ON_ONE_SCALE.fullmatch(column.key):
        errors = _numbers(table, [f"{match[1] or ''}se"])
        return f"%9.{_decimals(errors) if paper.decimals is None else paper.decimals}fc"
    numbers = _numbers(table, [own.key for own in table.columns] if table.splits else [column.key])
    if all(number == round(number) for number in numbers):
        return "%9.0fc"
    largest = [max(map(abs, numbers))]
    return f"%9.{_decimals(largest) if paper.decimals is None else paper.decimals}fc"


def _numbers(table: Table, keys: Sequence[str]) -> list[float]:
    places = [place for place, column in enumerate(table.columns) if column.key in keys]
    values = (row.values[place] for row in table.rows if not row.hidden for place in places)
    return [value for value in values if isinstance(value, int | float) and math.isfinite(value)]


def _decimals(sizes: Sequence[float]) -> int:
    """Enough to give the smallest of these a digit."""
    smallest = min((size for size in sizes if size > 1e-12), default=1.0)
    return min(max(_USUAL_DECIMALS, -math.floor(math.log10(smallest))), _MOST_DECIMALS)
