"""The data in memory: named columns with Stata's types and labels."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from typing import Any, NamedTuple, Self

import numpy as np

from semcli.arrays import AnyArray, Floats, Integers, Mask
from semcli.errors import SemError, Span

TIME_KEYS = ("time_variable", "panel_variable", "time_delta")  # the characteristics that tsset declares
BASE_LEVEL_KEY = "[fv_base]"  # after a variable's name, the characteristic that fvset declares
SURVEY_KEY = "_svy_"  # starts the characteristics that svyset declares, as in Stata
_SURVEY_VARIABLES = re.compile(rf"{SURVEY_KEY}(?:(?:su|strata|fpc|weight)[0-9]+|wvar|poststrata|\w+weight)")
_WORD = re.compile(r"\w+\b(?!\()")


class Binary(str):
    """A long string that holds bytes, such as an image. As text it shows as well as it can; `raw` is what is saved."""

    raw: bytes

    def __new__(cls, raw: bytes) -> Self:
        try:
            text = raw.decode()
        except UnicodeDecodeError:
            text = raw.decode("latin-1")
        self = super().__new__(cls, text)
        self.raw = raw
        return self

    def __getnewargs__(self) -> tuple[Any]:
        return (self.raw,)


class Variable(NamedTuple):
    """A column. Its array is never changed in place, so datasets can share it."""

    values: AnyArray  # float64 (see `missing`), or an object array of str
    storage: str = "double"  # byte, int, long, float, double or str
    label: str = ""
    label_set: str = ""  # the name of its value labels
    display_format: str = ""
    why_text: str = ""  # for a column read as text, the cell that kept it from being numeric
    text_advice: str = ""  # what to do about that, if not to correct the cell
    is_strl: bool = False  # text that is stored as strL, however short

    @property
    def is_text(self) -> bool:
        return self.storage == "str"


@dataclass
class Dataset:
    variables: dict[str, Variable] = field(default_factory=dict)
    row_count: int = 0
    label_sets: dict[str, dict[int, str]] = field(default_factory=dict)
    label: str = ""
    characteristics: dict[str, str] = field(default_factory=dict)  # what svyset and tsset declared
    file_spellings: dict[str, str] = field(default_factory=dict)  # a changed header, to its variable
    notes: list[str] = field(default_factory=list)  # what the reader had to say about the file
    markers: dict[str, Mask] = field(default_factory=dict)  # estimation samples; they follow their rows
    sorted_by: tuple[str, ...] = ()
    source: str = ""
    changed: bool = False

    @property
    def names(self) -> list[str]:
        return list(self.variables)

    def copy(self) -> Dataset:
        return replace(
            self,
            variables=dict(self.variables),
            label_sets={name: dict(labels) for name, labels in self.label_sets.items()},
            characteristics=dict(self.characteristics),
            markers=dict(self.markers),
        )

    def take(self, rows: Integers | Mask) -> Dataset:
        """A dataset of these rows, in this order."""
        index = np.flatnonzero(rows) if rows.dtype == np.bool_ else rows
        taken = self.copy()
        taken.variables = {name: old._replace(values=old.values[index]) for name, old in self.variables.items()}
        taken.markers = {name: mask[index] for name, mask in self.markers.items()}
        taken.row_count = len(index)
        return taken

    def put(self, name: str, variable: Variable) -> None:
        """Add or replace a variable."""
        self.variables[name] = variable
        self.changed = True
        if name in self.sorted_by:
            self.sorted_by = self.sorted_by[: self.sorted_by.index(name)]

    def columns(self, names: Iterable[str]) -> list[AnyArray]:
        return [self.variables[name].values for name in names]

    def keep_rows(self, rows: Mask) -> None:
        if not rows.all():
            self.reorder(np.flatnonzero(rows), self.sorted_by)
            self.changed = True

    def reorder(self, rows: Integers, sorted_by: Sequence[str] = ()) -> None:
        """Become `take(rows)`, which the caller knows to be sorted by these variables."""
        taken = self.take(rows)
        self.variables, self.markers, self.row_count = taken.variables, taken.markers, taken.row_count
        self.sorted_by = tuple(sorted_by)

    def keep_variables(self, names: Iterable[str]) -> None:
        """Keep these, in this order. With no variables there are no rows either."""
        self.variables = {name: self.variables[name] for name in names}
        self.sorted_by = tuple(takewhile(self.variables.__contains__, self.sorted_by))
        self.file_spellings = {typed: name for typed, name in self.file_spellings.items() if name in self.variables}
        owners = {"", *self.variables}
        self.characteristics = {key: text for key, text in self.characteristics.items() if _owner(key) in owners}
        declared = (self.characteristics.get(key) for key in TIME_KEYS[:2])
        if any(name and name not in self.variables for name in declared):
            self.forget_time()
        if not self.variables:
            self.row_count, self.markers = 0, {}
        self.changed = bool(self.variables)

    def forget_time(self) -> None:
        self.characteristics = {key: value for key, value in self.characteristics.items() if key not in TIME_KEYS}

    def rename(self, new_names: Mapping[str, str]) -> None:
        """All at once, so that names may be swapped."""
        self.variables = {new_names.get(name, name): variable for name, variable in self.variables.items()}
        self.sorted_by = tuple(new_names.get(name, name) for name in self.sorted_by)
        self.file_spellings = {typed: new_names.get(name, name) for typed, name in self.file_spellings.items()}
        characteristics = {}
        for key, text in self.characteristics.items():
            if _names_variables(key):
                text = _WORD.sub(lambda word: new_names.get(word[0], word[0]), text)
            if (owner := _owner(key)) in new_names:
                key = new_names[owner] + key.removeprefix(owner)
            characteristics[key] = text
        self.characteristics = characteristics
        self.changed = True

    def require_new(self, names: Iterable[str], span: Span | None = None) -> None:
        for name in names:
            if name in self.variables:
                raise SemError(f"variable {name} already defined", 110, span=span)

    def numeric(self, name: str, span: Span | None = None) -> Floats:
        variable = self.variables[name]
        if variable.is_text:
            if variable.why_text:
                raise SemError(
                    f"type mismatch: column {name} is not numeric; {variable.why_text}",
                    109,
                    span=span,
                    hint=variable.text_advice or "Correct that cell, or leave it empty if the value is missing.",
                )
            hint = "Convert it with destring or encode."
            raise SemError(f"type mismatch: {name} is a string variable", 109, span=span, hint=hint)
        return variable.values

    def label_sets_in_use(self) -> set[str]:
        """Those of the variables, in the current language and in the others of `label language`."""
        in_other_languages = {text for key, text in self.characteristics.items() if "[_lang_l_" in key}
        return {variable.label_set for variable in self.variables.values()} | in_other_languages

    @property
    def base_levels(self) -> dict[str, str]:
        """By variable, the base that fvset has declared."""
        return {_owner(key): text for key, text in self.characteristics.items() if key.endswith(BASE_LEVEL_KEY)}

    def value_labels(self, name: str) -> dict[int, str]:
        return self.label_sets.get(self.variables[name].label_set, {})


def _owner(characteristic: str) -> str:
    """The variable of `variable[name]`; empty for a characteristic of the dataset."""
    return characteristic.partition("[")[0] if characteristic.endswith("]") else ""


def _names_variables(characteristic: str) -> bool:
    return characteristic in TIME_KEYS[:2] or bool(_SURVEY_VARIABLES.fullmatch(characteristic))


_INTEGER_RANGES = {"byte": (-127, 100), "int": (-32_767, 32_740), "long": (-2_147_483_647, 2_147_483_620)}
NUMERIC_TYPES = (*_INTEGER_RANGES, "float", "double")
_LARGEST_FLOAT = 1.701411733e38


def as_stored(values: Floats, storage: str) -> Floats:
    """Round or truncate to a storage type, as Stata does; what does not fit becomes missing."""
    if storage == "double":
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        if storage == "float":
            stored, low, high = values.astype(np.float32).astype(np.float64), -_LARGEST_FLOAT, _LARGEST_FLOAT
        else:
            stored, (low, high) = np.trunc(values), _INTEGER_RANGES[storage]
    return np.where(np.isnan(values), values, np.where((stored >= low) & (stored <= high), stored, np.nan))


def promoted(storage: str, values: Floats) -> str:
    """The type that `replace` moves a variable to, so that it can hold these values."""
    present = values[~np.isnan(values)]
    if storage == "double" or not present.size:
        return storage
    low, high = present.min(), present.max()
    if storage != "float" and np.array_equal(present, np.trunc(present)):
        for wider in NUMERIC_TYPES[NUMERIC_TYPES.index(storage) : 3]:
            if _INTEGER_RANGES[wider][0] <= low and high <= _INTEGER_RANGES[wider][1]:
                return wider
        return "double"
    return "double" if storage == "long" or max(-low, high) > _LARGEST_FLOAT else "float"


def smallest_type(values: Floats) -> str:
    """The narrowest type that holds these values exactly."""
    storage = promoted("byte", values)
    return storage if np.array_equal(as_stored(values, storage), values, equal_nan=True) else "double"


def common_type(first: str, second: str) -> str:
    """The narrowest numeric type that holds all values of both."""
    return "double" if {first, second} == {"long", "float"} else max(first, second, key=NUMERIC_TYPES.index)


def whole_numbers(values: AnyArray, label: str = "", label_set: str = "") -> Variable:
    """Counts, codes or truth values, in the narrowest type."""
    numbers = values.astype(np.float64)
    return Variable(numbers, smallest_type(numbers), label, label_set)
