"""What to type in place of a command that pysem lacks: a special case of `gsem`, or an add-on that is built in."""

from __future__ import annotations

from functools import partial

import numpy as np

from semcli.data.dataset import Dataset
from semcli.errors import Span
from semcli.syntax.equivalents.add_ons import add_on_advice
from semcli.syntax.equivalents.advice import gsem_advice
from semcli.syntax.equivalents.gsem_command import KnownData

# A variable with more values than this is no item, and a path for each would fill the screen.
_MOST_CATEGORIES = 50


def advice_for(data: Dataset, line: Span, command: Span) -> str:
    """`command` is the end of `line`, after prefixes such as `svy:`, which the advice keeps."""
    if advice := add_on_advice(command):
        return advice
    known = KnownData(data.names, data.characteristics.get("panel_variable", ""), partial(_categories, data))
    return gsem_advice(command, known, prefixes=line.text[: command.start - line.start].lstrip())


def _categories(data: Dataset, name: str) -> list[int]:
    if name not in data.variables or data.variables[name].is_text:
        return []
    values = data.variables[name].values
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) > _MOST_CATEGORIES or np.any(distinct < 0) or np.any(distinct % 1 != 0):
        return []
    return [int(value) for value in distinct]
