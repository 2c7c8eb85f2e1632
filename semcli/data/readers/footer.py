"""Finding the rows of totals, means and the like that people put below their data."""

from __future__ import annotations

import re
from collections.abc import Sequence

from semcli.data.readers.cells import is_number, is_word
from semcli.data.readers.heading import Row, is_blank

TAIL_ROWS = 24  # so many of a file's last rows are looked at
_MOST_SUMMARIES = 12
_STATISTIC = re.compile(
    r"(?:(?:grand|column|overall|sample|valid|item) )?(?:totals?|sums?|means?|averages?|avg|medians?|variances?|"
    r"st(?:andar)?d? ?(?:dev(?:iation)?s?|err(?:or)?s?)|minimum|maximum|skewness|kurtosis|"
    r"summe|gesamt|mittelwert|moyenne|somme|promedio|totale?|totaal|gemiddelde)(?: (?:n|sd|scores?|values?))?"
)
_ABBREVIATION = re.compile(r"m|n|valid n|s ?d|std|s ?e|sem|var|min|max|count|mode|range|skew|kurt|alpha|mw|media")


def summary_rows(tail: Sequence[Row]) -> list[int]:
    """The positions of such rows among a file's last ones, blank rows included.

    A row counts if it has numbers and either starts with the name of a statistic, or stands apart below the data
    with a word or nothing where they have a number. M, N or Max may be anyone's value, so they need more.
    """
    with_numbers = [position for position, row in enumerate(tail) if any(map(is_number, row))]
    for count in range(min(_MOST_SUMMARIES, len(with_numbers) - 1), 0, -1):
        data, candidates = with_numbers[:-count], with_numbers[-count:]
        is_apart = any(map(is_blank, tail[data[-1] : candidates[0]])) and not any(
            map(is_blank, tail[data[0] : data[-1]])
        )
        if _are_summaries([tail[position] for position in candidates], [tail[position] for position in data], is_apart):
            return candidates
    return []


def first_cell(row: Row) -> str:
    return next(filter(None, map(str.strip, row)), "")


def _are_summaries(rows: list[Row], data: list[Row], is_apart: bool) -> bool:
    labels = [" ".join(re.findall(r"[^\W\d_]+|\d+", first_cell(row).lower())) for row in rows]
    names_a_statistic = any(map(_STATISTIC.fullmatch, labels))
    for row, label in zip(rows, labels, strict=True):
        position = [cell.strip() for cell in row].index(first_cell(row))
        above = [other[position].strip() for other in data if position < len(other)]
        is_under_numbers = not any(map(is_word, above))
        if is_word(first_cell(row)) and first_cell(row) in above:
            return False
        if _STATISTIC.fullmatch(label):
            continue
        if _ABBREVIATION.fullmatch(label) and (is_apart or is_under_numbers or names_a_statistic):
            continue
        lacks_its_number = not is_number(row[0]) and all(is_number(other[0]) for other in data)
        if not (lacks_its_number and (is_apart or (names_a_statistic and is_word(row[0])))):
            return False
    return True
