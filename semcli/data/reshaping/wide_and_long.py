"""Between wide data, with a variable per occasion, and long data, with a row per occasion."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.data.dataset import Dataset, Variable, whole_numbers
from semcli.data.reshaping.combining import stacked
from semcli.data.reshaping.grouping import Grouping, differs, group_rows, is_absent, picked
from semcli.errors import SemError


class Reshaping(NamedTuple):
    stubs: Sequence[str]  # @ marks where the suffix goes, if not at the end
    units: Sequence[str]  # i()
    occasion: str  # j()
    is_text: bool
    suffixes: Sequence[str] = ()  # the values of j, as they stand in names


def wide_name(stub: str, suffix: str) -> str:
    return stub.replace("@", suffix) if "@" in stub else stub + suffix


def long_name(stub: str) -> str:
    return stub.replace("@", "")


def suffixes_in_names(names: Sequence[str], reshaping: Reshaping) -> list[str]:
    patterns = [wide_name(stub, "(.+)" if reshaping.is_text else "([0-9]+)") for stub in reshaping.stubs]
    candidates = [name for name in names if name not in reshaping.units]
    found = {match[1] for pattern in patterns for name in candidates if (match := re.fullmatch(pattern, name))}
    if not found:
        hint = "No variable is named as a stub followed by a number; for other suffixes, add the option string."
        raise SemError("no xij variables found", 111, hint=hint)
    return sorted(found) if reshaping.is_text else sorted(found, key=int)


def suffixes_in_rows(data: Dataset, reshaping: Reshaping) -> tuple[list[str], Grouping]:
    name, variable = reshaping.occasion, data.variables[reshaping.occasion]
    if variable.is_text != reshaping.is_text:
        hint = "Add the option string." if variable.is_text else "Remove the option string."
        raise SemError(f"variable {name} is {'string' if variable.is_text else 'numeric'}", 109, hint=hint)
    if is_absent(variable.values).any():
        raise SemError(f"variable {name} contains missing values", 498)
    occasions = group_rows([variable.values], data.row_count)
    levels = variable.values[occasions.first_rows]
    return [level if reshaping.is_text else f"{level:.15g}" for level in levels], occasions


def to_long(data: Dataset, reshaping: Reshaping) -> Dataset:
    units = group_rows(data.columns(reshaping.units), data.row_count)
    if units.size < data.row_count:
        hint = "In wide form each unit has one row; duplicates list shows the repeats."
        raise SemError(
            f"variable {' '.join(reshaping.units)} does not uniquely identify the observations", 9, hint=hint
        )
    wide_names = [wide_name(stub, suffix) for stub in reshaping.stubs for suffix in reshaping.suffixes]
    if len(set(wide_names)) < len(wide_names):
        raise SemError("the stubs overlap: a variable belongs to more than one of them", 498)
    count = len(reshaping.suffixes)
    rest = data.copy()
    rest.variables = {name: variable for name, variable in data.variables.items() if name not in wide_names}
    long = rest.take(np.repeat(units.first_rows, count))
    occasion = np.tile(np.arange(count), data.row_count)
    levels = np.array(reshaping.suffixes, dtype=object)
    if not reshaping.is_text and len(set(map(int, levels))) < count:
        raise SemError("two suffixes stand for the same number", 498, hint="Add the option string.")
    long.require_new([reshaping.occasion])
    long.put(
        reshaping.occasion,
        Variable(levels[occasion], "str") if reshaping.is_text else whole_numbers(levels.astype(float)[occasion]),
    )
    cells = occasion * data.row_count + np.repeat(units.first_rows, count)
    places: dict[str, str] = {}
    for stub in reshaping.stubs:
        name, sources = long_name(stub), [wide_name(stub, suffix) for suffix in reshaping.suffixes]
        long.require_new([name])
        if not any(source in data.variables for source in sources):
            raise SemError(f"no variables found for the stub {stub}", 111)
        column = stacked(name, [data.variables.get(source, data.row_count) for source in sources])
        long.put(name, column._replace(values=column.values[cells], label=""))
        places |= dict.fromkeys(sources, name)
    long.keep_variables([*reshaping.units, reshaping.occasion, *(places.get(name, name) for name in data.names)])
    long.sorted_by = (*reshaping.units, reshaping.occasion)
    return long


def to_wide(data: Dataset, reshaping: Reshaping) -> Dataset:
    suffixes, occasions = suffixes_in_rows(data, reshaping)
    units = group_rows(data.columns(reshaping.units), data.row_count)
    rows = np.full((occasions.size, units.size), -1)
    rows[occasions.of_row, units.of_row] = np.arange(data.row_count)
    within = " ".join(reshaping.units)
    if (rows >= 0).sum() < data.row_count:
        raise SemError(f"values of variable {reshaping.occasion} not unique within {within}", 9)
    moved = {reshaping.occasion, *map(long_name, reshaping.stubs)}
    constant = [name for name in data.names if name not in moved]
    for name, values in zip(constant, data.columns(constant), strict=True):
        if differs(values, values[units.first_rows][units.of_row]).any():
            raise SemError(f"variable {name} not constant within {within}", 9, hint="Add it to the stubs, or drop it.")
    wide = data.take(units.first_rows)
    wide.markers = {}  # a unit may be only partly in an estimation sample
    wide.variables = {name: wide.variables[name] for name in constant}
    for suffix, cells in zip(suffixes, rows, strict=True):
        for stub in reshaping.stubs:
            name, source = wide_name(stub, suffix), data.variables[long_name(stub)]
            wide.require_new([name])
            wide.put(name, source._replace(values=picked(source.values, cells), label=f"{suffix} {long_name(stub)}"))
    wide.keep_variables([*reshaping.units, *wide.names[len(constant) :], *constant])
    wide.sorted_by = tuple(reshaping.units)
    return wide
