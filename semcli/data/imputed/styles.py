"""Between imputed data and the one dataset that holds them in memory and in a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.dataset import Dataset, Variable, common_type, whole_numbers
from semcli.data.imputed.declaration import (
    IDENTIFIER,
    IMPUTATION,
    IS_INCOMPLETE,
    Declaration,
    Style,
    read_declaration,
    wide_name,
    without_declaration,
)
from semcli.data.imputed.imputations import Imputation, ImputedData
from semcli.data.naming import require_room
from semcli.data.reshaping.combining import appended
from semcli.data.reshaping.grouping import differs
from semcli.errors import SemError
from semcli.wording import counted

_LONGEST_NAME = 32


class Unpacked(NamedTuple):
    data: ImputedData
    problems: list[str]  # what ordinary commands have done to the data since they were last consistent


def unpack(data: Dataset) -> Unpacked:
    declared = read_declaration(data.characteristics)
    if declared.style is Style.WIDE:
        return _from_wide(data, declared)
    for name in (IMPUTATION, IDENTIFIER):
        if name not in data.variables:
            raise SemError(f"the mi data are damaged: the system variable {name} is gone", 459)
    return from_long(data, declared, data.numeric(IMPUTATION), data.numeric(IDENTIFIER))


def _from_wide(data: Dataset, declared: Declaration) -> Unpacked:
    numbers = range(1, declared.imputation_count + 1)
    columns = {(m, name): wide_name(m, name) for m in numbers for name in declared.roles.varying}
    original = _plain(data, {IS_INCOMPLETE, *columns.values()})
    imputations: list[dict[str, Variable]] = [{} for _ in numbers]
    lost = {
        name: True
        for (_, name), column in columns.items()
        if name in original.variables and column not in data.variables
    }
    for (m, name), column in columns.items():
        if name in original.variables and column in data.variables:
            if data.variables[column].is_text != original.variables[name].is_text:
                raise SemError(f"the mi data are damaged: only one of {name} and {column} is a string", 459)
            imputations[m - 1][name] = data.variables[column]
    unpacked = _with_roles(original, imputations, declared)
    if lost:
        unpacked.problems.append(
            f"{', '.join(lost)}: columns that held imputations, such as _1_{next(iter(lost))}, are gone."
        )
    return unpacked


def from_long(data: Dataset, declared: Declaration, numbers: Floats, identifiers: Floats) -> Unpacked:
    """`numbers` has each row's imputation, and `identifiers` match it to a row of the original."""
    if not np.isin(numbers, np.arange(declared.imputation_count + 1)).all() or np.isnan(identifiers).any():
        hint = "Rows cannot be added to mi data. Add them to the original, and impute again."
        raise SemError("the mi data are damaged: some rows belong to no imputation", 459, hint=hint)
    order = np.argsort(numbers, kind="stable")  # the original keeps the order that it has been sorted into
    starts = np.searchsorted(numbers[order], np.arange(1, declared.imputation_count + 1))
    first, *others = np.split(order, starts)
    for m, rows in enumerate((first, *others)):
        if len(np.unique(identifiers[rows])) < len(rows):
            raise SemError(f"the identifiers of the rows are not unique in m={m}", 459)
    by_identifier = np.argsort(identifiers[first])
    stack = _plain(data, set(Style.FULL_LONG.system_variables))
    original = stack.take(first)
    imputations, held = [], []
    for rows in others:
        rows = rows[np.isin(identifiers[rows], identifiers[first])]  # the rest were dropped from the original
        places = by_identifier[np.searchsorted(identifiers[first], identifiers[rows], sorter=by_identifier)]
        imputations.append(_differences(stack, rows, original, places))
        held.append(places)
    unpacked = _with_roles(original, imputations, declared)
    is_incomplete = unpacked.data.is_incomplete
    if lost := sum(int(is_incomplete.sum() - is_incomplete[places].sum()) for places in held):
        text = (
            f"the imputations lack {counted(lost, 'incomplete row')} that the original has, so those stay incomplete."
        )
        unpacked.problems.append(text)
    return unpacked


def _differences(stack: Dataset, rows: Integers, original: Dataset, places: Integers) -> Imputation:
    found = {}
    for name, variable in original.variables.items():
        values = variable.values.copy()
        values[places] = stack.variables[name].values[rows]
        if differs(variable.values, values).any():
            found[name] = variable._replace(values=values)
    return found


def _plain(data: Dataset, system: set[str]) -> Dataset:
    plain = data.copy()
    plain.keep_variables(name for name in data.names if name not in system)
    plain.characteristics, plain.changed = without_declaration(plain.characteristics), data.changed
    return plain


def _with_roles(original: Dataset, imputations: Sequence[Imputation], declared: Declaration) -> Unpacked:
    """A variable that has been dropped is no longer registered."""
    gone = [name for name in declared.roles.registered if name not in original.variables]
    return Unpacked(ImputedData(original, tuple(imputations), declared.style, declared.roles.without(gone)), [])


def pack(imputed: ImputedData) -> Dataset:
    """Of data that are `updated`."""
    data = _as_wide(imputed) if imputed.style is Style.WIDE else _as_long(imputed)
    declared = Declaration(imputed.style, imputed.count, imputed.roles)
    data.characteristics |= declared.characteristics(imputed.original.row_count, int(imputed.is_incomplete.sum()))
    data.changed = True
    return data


def _as_wide(imputed: ImputedData) -> Dataset:
    data, names = imputed.original.copy(), imputed.roles.varying
    require_room(data.row_count, imputed.count * len(names))
    data.require_new([IS_INCOMPLETE])
    data.put(IS_INCOMPLETE, whole_numbers(imputed.is_incomplete))
    for name in names:
        if len(wide_name(imputed.count, name)) > _LONGEST_NAME:
            raise SemError(f"the name {name} is too long for the wide style", hint="Rename it, or use the style mlong.")
    for m, imputation in enumerate(imputed.imputations, start=1):
        for name in names:
            original, own = data.variables[name], imputation.get(name, data.variables[name])
            data.require_new([wide_name(m, name)])
            storage = original.storage if original.is_text else common_type(original.storage, own.storage)
            data.put(wide_name(m, name), original._replace(values=own.values, storage=storage))
    return data


def _as_long(imputed: ImputedData) -> Dataset:
    original, everyone = imputed.original, np.arange(imputed.original.row_count)
    original.require_new(imputed.style.system_variables)
    repeated = everyone if imputed.style is Style.FULL_LONG else np.flatnonzero(imputed.is_incomplete)
    require_room(len(everyone) + imputed.count * len(repeated), len(original.variables))
    copies = [imputed.dataset(m).take(repeated) for m in range(1, imputed.count + 1)]
    data = appended(original, copies, force=False)
    numbers = np.repeat(np.arange(imputed.count + 1), [len(everyone), *[len(repeated)] * imputed.count])
    is_incomplete = np.append(imputed.is_incomplete, np.full(imputed.count * len(repeated), np.nan))
    data.put(IMPUTATION, Variable(numbers.astype(np.float64), "int"))
    data.put(IDENTIFIER, Variable(np.append(everyone, np.tile(repeated, imputed.count)) + 1.0, "long"))
    data.put(IS_INCOMPLETE, Variable(is_incomplete, "byte"))
    return data
