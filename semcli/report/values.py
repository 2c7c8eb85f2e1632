"""A dataset's values and types, as they are shown."""

from __future__ import annotations

import re
from collections.abc import Mapping

from semcli.arrays import AnyArray, Floats
from semcli.data import missing
from semcli.data.dataset import Dataset, Variable
from semcli.data.date_formats import stored_date_format
from semcli.data.reshaping.grouping import is_absent
from semcli.report.blocks import Block, Text
from semcli.report.numbers import format_number
from semcli.wording import counted

_NUMBER_FORMAT = re.compile(r"%-?[0-9]{1,3}[.,][0-9]{1,2}[efg]c?")


def missing_generated(values: AnyArray) -> list[Block]:
    count = int(is_absent(values).sum())
    return [Text(f"({counted(count, 'missing value')} generated)")] if count else []


def default_format(variable: Variable) -> str:
    if variable.is_text:
        return f"%{max(9, text_width(variable.values))}s"
    return {"long": "%12.0g", "float": "%9.0g", "double": "%10.0g"}.get(variable.storage, "%8.0g")


def number_format(variable: Variable) -> str:
    """Its display format, unless that is one for dates, which would not suit a sum or a variance."""
    return variable.display_format if _NUMBER_FORMAT.fullmatch(variable.display_format) else default_format(variable)


def date_format(variable: Variable) -> str:
    """Its display format if that shows dates, and otherwise nothing."""
    return variable.display_format if not variable.is_text and stored_date_format(variable.display_format) else ""


def value_format(variable: Variable) -> str:
    """The format that its own values are shown in."""
    return date_format(variable) or number_format(variable)


def text_width(values: AnyArray) -> int:
    return max([1, *(len(text.encode(errors="replace")) for text in set(values.tolist()))])


def type_name(variable: Variable) -> str:
    if not variable.is_text:
        return variable.storage
    width = text_width(variable.values)
    return "strL" if width > 2045 or variable.is_strl else f"str{width}"


def value_names(data: Dataset, name: str, values: AnyArray, labelled: bool = True) -> list[str]:
    """How these values of a variable are shown."""
    if data.variables[name].is_text:
        return list(values)
    labels, form = data.value_labels(name) if labelled else {}, value_format(data.variables[name])
    return [label or format_number(value, form) for label, value in zip(labels_of(values, labels), values, strict=True)]


def labels_of(values: Floats, labels: Mapping[int, str]) -> list[str]:
    """Empty for a value that has no label."""
    keys = missing.label_keys(values)
    return [labels.get(key, "") for key in keys.tolist()]
