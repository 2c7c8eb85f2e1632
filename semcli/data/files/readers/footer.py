"""Finding the rows of totals, means and the like that people put below their data."""

from __future__ import annotations

import re
from collections.abc import Sequence

from semcli.data.files.readers.cells import is_number, is_word
from semcli.data.files.readers.heading import Row, is_blank

TAIL_ROWS = 24  # so many of a file's last rows are looked at
_MOST_SUMMARIES = 12
_MOST_UNNAMED = 2  # rows that may follow a lone total, such as the date of the export
_STATISTIC = re.compile(
    r"(?:(?:grand|column|overall|sample|valid|item) )?(?:totals?|sums?|means?|averages?|avg|medians?|variances?|"
    r"st(?:andar)?d? ?(?:dev(?:iation)?s?|err(?:or)?s?)|minimum|maximum|skewness|kurtosis|"
    r"summe|gesamt|mittelwert|moyenne|somme|promedio|totale?|totaal|gemiddelde)(?: (?:n|sd|scores?|values?))?"
)
_ABBREVIATION = re.compile(r"m|n|valid n|s ?d|std|s ?e|sem|var|min|max|count|mode|range|skew|kurt|alpha|mw|media")


def summary_rows(tail: Sequence[Row]) -> list[int]:
    """The positions of such rows among a file's last ones, blank rows included.

    They start at a row of numbers that is labelled as a statistic, or that stands apart below the data with a word or
    nothing where the data have a number. M, N or Max may be anyone's value, so they need more evidence than Total.
    """
    with_numbers = [position for position, row in enumerate(tail) if any(map(is_number, row))]
    for count in range(min(_MOST_SUMMARIES, len(with_numbers) - 1), 0, -1):
        data, candidates = with_numbers[:-count], with_numbers[-count:]
        follows_a_gap = any(map(is_blank, tail[data[-1] : candidates[0]]))
        has_missing_values = any(map(is_blank, tail[data[0] : data[-1]]))
        rows = [tail[position] for position in candidates]
        if _are_summaries(rows, [tail[position] for position in data], follows_a_gap and not has_missing_values):
            return candidates
    return []


def label_cell(row: Row) -> str:
    """The row's first word, or else its first number."""
    return row[_label_position(row)].strip()


def _label_position(row: Row) -> int:
    filled = [position for position, cell in enumerate(row) if cell.strip()]
    return next((position for position in filled if is_word(row[position])), filled[0])


def _plain_label(row: Row) -> str:
    without_remark = re.sub(r"(?<=\w)\s*\(.*\)", "", label_cell(row))
    return " ".join(re.findall(r"[^\W\d_]+|\d+", without_remark.lower()))


def _are_summaries(rows: list[Row], data: list[Row], is_apart: bool) -> bool:
    first, labels = rows[0], [_plain_label(row) for row in rows]
    position = _label_position(first)
    above = [row[position].strip() for row in data if position < len(row) and row[position].strip()]
    is_under_numbers = 2 * sum(map(is_number, above)) > len(above)
    named = {label for label in labels if _STATISTIC.fullmatch(label) or _ABBREVIATION.fullmatch(label)}
    if _is_category(label_cell(first), above) or len(rows) - len(named) > len(data):
        return False
    if _STATISTIC.fullmatch(labels[0]):
        return is_apart or len(named) > 1 or len(rows) <= _MOST_UNNAMED + 1
    if _ABBREVIATION.fullmatch(labels[0]):
        has_full_name = any(map(_STATISTIC.fullmatch, labels))
        return is_apart or is_under_numbers or has_full_name or {"m", "sd"} <= named
    if not all(is_number(row[0]) for row in data) or any(is_number(row[0]) for row in rows):
        return False
    if is_apart:
        return is_word(first[0]) or sum(map(is_number, first)) > 1
    return is_word(first[0]) and any(map(_STATISTIC.fullmatch, labels))


def _is_category(label: str, above: list[str]) -> bool:
    """Whether a word is an ordinary value of its column, as against a subtotal among identifiers."""
    if not is_word(label) or label not in above:
        return False
    others = [cell for cell in above if cell != label]
    return len(set(others)) < len(others) or 4 * above.count(label) > len(above)
