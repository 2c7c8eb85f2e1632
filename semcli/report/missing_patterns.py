"""The table of `misstable patterns`."""

from __future__ import annotations

from collections.abc import Sequence

from semcli.data.summaries.missing_patterns import Pattern
from semcli.report.blocks import Column, Row, Table
from semcli.report.numbers import format_count

_LEGEND_START = "Variables are"
_LEGEND_WIDTH = 78


def patterns_table(names: Sequence[str], patterns: Sequence[Pattern], *, frequencies: bool, headed: bool) -> Table:
    """With `headed`, patterns stand under their number of missing values."""
    total = sum(pattern.frequency for pattern in patterns)
    if patterns[0].missing_count:  # the first row is the complete one, even if nobody has it
        patterns = [Pattern((True,) * len(names), 0), *patterns]
    rows = []
    for pattern in patterns:
        percent = 100 * pattern.frequency / total
        is_complete = not pattern.missing_count
        label = _percent(percent) + ("%" if is_complete else " ")
        rows.append(
            Row(
                format_count(pattern.frequency) if frequencies else label,
                [float(is_observed) for is_observed in pattern.observed],
                section=(f"{pattern.missing_count}:",) if headed and not is_complete else (),
                keys={"frequency": float(pattern.frequency), "percent": percent},
                band="complete" if is_complete else "incomplete",
            )
        )
    label = format_count(total) if frequencies else "100%"
    rows.append(Row(label, [None] * len(names), keys={"frequency": float(total), "percent": 100.0}, band="total"))
    columns = [
        Column(name, str(number), f"%{len(str(number))}.0f", "Pattern") for number, name in enumerate(names, start=1)
    ]
    title = "Missing-value patterns (1 means complete)"
    return Table("patterns", columns, rows, title, "Frequency" if frequencies else "Percent", _legend(names))


def _percent(percent: float) -> str:
    return "<1" if 0 < percent < 1 else f"{percent:.0f}"


def _legend(names: Sequence[str]) -> list[str]:
    lines = [_LEGEND_START]
    for number, name in enumerate(names, start=1):
        item = f"  ({number}) {name}"
        if len(lines[-1]) + len(item) > _LEGEND_WIDTH:
            lines.append(" " * len(_LEGEND_START))
        lines[-1] += item
    return lines
