"""What `mi set` and `mi register` declare. It is kept in the dataset's characteristics, under Stata's names."""

from __future__ import annotations

import time
from collections.abc import Collection, Mapping
from enum import StrEnum
from typing import NamedTuple

from semcli import limits
from semcli.data.dataset import Dataset
from semcli.errors import SemError

IMPUTATION, IDENTIFIER, IS_INCOMPLETE = "_mi_m", "_mi_id", "_mi_miss"  # the system variables
ROLE_KEYS = ("_mi_ivars", "_mi_pvars", "_mi_rvars")
_MARKER = "_mi_ds_1"
_SECONDS_FROM_1960_TO_1970 = 315_619_200


class Style(StrEnum):
    WIDE = "wide"  # a column for each imputation of each variable
    MARGINAL_LONG = "mlong"  # the incomplete rows again for each imputation
    FULL_LONG = "flong"  # all rows again for each imputation

    @property
    def system_variables(self) -> tuple[str, ...]:
        return (IS_INCOMPLETE,) if self is Style.WIDE else (IMPUTATION, IDENTIFIER, IS_INCOMPLETE)


class Roles(NamedTuple):
    """The registered variables."""

    imputed: tuple[str, ...] = ()
    passive: tuple[str, ...] = ()  # functions of imputed ones
    regular: tuple[str, ...] = ()  # the same in every imputation

    @property
    def varying(self) -> tuple[str, ...]:
        return (*self.imputed, *self.passive)

    @property
    def registered(self) -> tuple[str, ...]:
        return (*self.varying, *self.regular)

    def without(self, names: Collection[str]) -> Roles:
        return Roles(*(tuple(name for name in role if name not in names) for role in self))

    def registering(self, role: str, names: Collection[str]) -> Roles:
        """A variable has one role, so this takes the place of any other."""
        others = self.without(names)
        return others._replace(**{role: (*getattr(others, role), *names)})


class Declaration(NamedTuple):
    style: Style
    imputation_count: int
    roles: Roles

    def characteristics(self, row_count: int, incomplete_count: int) -> dict[str, str]:
        written = {"_mi_marker": _MARKER, "_mi_style": self.style.value, "_mi_M": str(self.imputation_count)}
        written["_mi_update"] = str(int(time.time()) + _SECONDS_FROM_1960_TO_1970)
        written |= {key: " ".join(names) for key, names in zip(ROLE_KEYS, self.roles, strict=True) if names}
        if self.style is not Style.WIDE:
            written["_mi_N"] = str(row_count)
        if self.style is Style.MARGINAL_LONG:
            written["_mi_n"] = str(incomplete_count)
        return written


def is_declared(characteristics: Mapping[str, str]) -> bool:
    return characteristics.get("_mi_marker") == _MARKER


def read_declaration(characteristics: Mapping[str, str]) -> Declaration:
    if not is_declared(characteristics):
        raise SemError("data not mi set", 119, hint="Declare them with mi set, or with mi import if they are imputed.")
    style, count = characteristics.get("_mi_style", "").strip(), characteristics.get("_mi_M", "").strip()
    if style not in list(Style):
        hint = "In Stata, mi convert flong puts all the imputations in one file."
        raise SemError(f"the mi style {style or '(none)'} is not supported", 199, hint=hint)
    if not (count.isascii() and count.isdigit() and len(count) < 9):
        raise SemError(f"the mi data are damaged: their number of imputations is '{count}'", 459)
    limits.require_at_most(int(count), limits.IMPUTATIONS, "imputations")
    roles = Roles(*(tuple(characteristics.get(key, "").split()) for key in ROLE_KEYS))
    return Declaration(Style(style), int(count), roles)


def without_declaration(characteristics: Mapping[str, str]) -> dict[str, str]:
    return {key: text for key, text in characteristics.items() if not key.startswith("_mi_")}


def wide_name(imputation: int, name: str) -> str:
    return f"_{imputation}_{name}"


def rename_with_imputations(data: Dataset, new_names: Mapping[str, str]) -> None:
    """In mi data a variable keeps its role and its imputations."""
    if not is_declared(data.characteristics):
        data.rename(new_names)
        return
    style, count, roles = read_declaration(data.characteristics)
    columns = {}
    if style is Style.WIDE:
        renamed = [name for name in roles.varying if name in new_names]
        columns = {wide_name(m, name): wide_name(m, new_names[name]) for name in renamed for m in range(1, count + 1)}
        data.require_new(set(columns.values()) - set(columns))
    data.rename({**new_names, **columns})
    for key, names in zip(ROLE_KEYS, roles, strict=True):
        if names:
            data.characteristics[key] = " ".join(new_names.get(name, name) for name in names)
