"""Notes on a dataset and on its variables, in the characteristics that Stata keeps them in.

`note0` holds the highest number in use, and `note1`, `note2`, ... the texts. Dropping a note leaves a gap.
"""

from __future__ import annotations

import re
from collections.abc import Mapping

from semcli.data.dataset import Dataset

DATASET = "_dta"
_KEY = re.compile(r"note([0-9]{1,4})|(\w+)\[note([0-9]{1,4})\]")


def _key(owner: str, number: int) -> str:
    return f"note{number}" if owner == DATASET else f"{owner}[note{number}]"


def note_characteristics(data: Dataset) -> dict[str, str]:
    return {key: text for key, text in data.characteristics.items() if _KEY.fullmatch(key)}


def notes_by_owner(data: Dataset) -> dict[str, dict[int, str]]:
    found: dict[str, dict[int, str]] = {}
    for key, text in data.characteristics.items():
        if (match := _KEY.fullmatch(key)) and (number := int(match[1] or match[3])):
            found.setdefault(match[2] or DATASET, {})[number] = text
    return {owner: dict(sorted(notes.items())) for owner, notes in found.items()}


def set_notes(data: Dataset, owner: str, notes: Mapping[int, str]) -> None:
    """These take the place of all that the owner had."""
    for number in (0, *notes_by_owner(data).get(owner, {})):
        data.characteristics.pop(_key(owner, number), None)
    if notes:
        data.characteristics[_key(owner, 0)] = str(max(notes))
        data.characteristics |= {_key(owner, number): text for number, text in notes.items()}
    data.changed = True
