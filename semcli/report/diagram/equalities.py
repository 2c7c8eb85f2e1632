"""The marks of parameters that are constrained to be equal."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from string import ascii_lowercase

from semcli.arrays import Floats

_IN_ALL_GROUPS = "="


class EqualityMarks:
    """Rows are equal if the constraints make them the same function of the free parameters.

    `terms` lists the row, the column and the value of each nonzero entry of T, in θ = Tφ + c. The groups vary fastest
    among the rows. Letters are given out as they are asked for, so that those in the picture start at a.
    """

    def __init__(self, terms: Iterable[tuple[int, int, float]], constants: Floats, group_count: int) -> None:
        forms: dict[int, list[tuple[int, str]]] = defaultdict(list)
        for row, column, factor in terms:
            forms[row].append((column, f"{factor:.10g}"))
        alike: dict[object, list[int]] = defaultdict(list)
        for row, form in forms.items():
            alike[frozenset(form), round(float(constants[row]), 10)].append(row)
        self._sets = {row: tuple(rows) for rows in alike.values() if len(rows) > 1 for row in rows}
        self._group_count = group_count
        self._letters: dict[tuple[int, ...], str] = {}
        self._has_group_mark = False

    def marked(self, text: str, row: int) -> str:
        rows = self._sets.get(row)
        if rows is None:
            return text
        if len(rows) == self._group_count and len({own // self._group_count for own in rows}) == 1:
            self._has_group_mark, mark = True, _IN_ALL_GROUPS
        else:
            mark = self._letters.setdefault(rows, _letter(len(self._letters)))
        return f"{text} [{mark}]".strip()

    def alone(self, rows: Iterable[int]) -> tuple[str, ...]:
        """For a diagram without numbers: a text for each row, or none at all."""
        marks = tuple(self.marked("", row) for row in rows)
        return marks if any(marks) else ()

    def key(self, *, is_standardized: bool) -> list[str]:
        """Of the marks that were given out."""
        scale = " in the unstandardized model" if is_standardized else ""
        sentences = []
        if self._letters:
            sentences.append(f"Parameters that share a letter, such as [a], are constrained to be equal{scale}.")
        if self._has_group_mark:
            sentences.append(f"Those marked [{_IN_ALL_GROUPS}] are constrained to be equal across the groups{scale}.")
        if not self._letters:
            return [sentence.replace("Those", "Parameters") for sentence in sentences]
        return sentences


def _letter(rank: int) -> str:
    """a to z, then aa, ab, ..."""
    before, last = divmod(rank, len(ascii_lowercase))
    return (_letter(before - 1) if before else "") + ascii_lowercase[last]
