"""The original data and their imputations, apart from the style that they are stored in."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeAlias

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data import missing
from semcli.data.dataset import Dataset, Variable
from semcli.data.imputed.declaration import Roles, Style
from semcli.data.reshaping.grouping import differs

Imputation: TypeAlias = Mapping[str, Variable]  # the variables that differ from the original's


@dataclass(frozen=True)
class ImputedData:
    original: Dataset  # m = 0, without the system variables
    imputations: tuple[Imputation, ...]
    style: Style
    roles: Roles

    @property
    def count(self) -> int:
        return len(self.imputations)

    def dataset(self, imputation: int) -> Dataset:
        """One completed dataset, or for 0 the original. It is an ordinary dataset."""
        data = self.original.copy()
        for name, variable in (self.imputations[imputation - 1] if imputation else {}).items():
            data.put(name, data.variables[name]._replace(values=variable.values, storage=variable.storage))
        data.changed = False
        return data

    @cached_property
    def imputable(self) -> dict[str, Mask]:
        """By imputed variable, the rows in which it is to be imputed."""
        return {name: missing.is_soft(self.original.numeric(name)) for name in self.roles.imputed}

    @cached_property
    def is_incomplete(self) -> Mask:
        return any_of(self.imputable.values(), self.original.row_count)

    def may_vary(self, name: str) -> Mask:
        """The rows in which an imputation may differ from the original, by the variable's role and the style."""
        if name in self.roles.imputed:
            return self.imputable[name]
        if name in self.roles.passive:
            return self.is_incomplete
        if name in self.roles.regular or self.style is Style.WIDE:
            return np.zeros(self.original.row_count, dtype=bool)
        return self.is_incomplete if self.style is Style.MARGINAL_LONG else np.ones(self.original.row_count, dtype=bool)

    def updated(self) -> tuple[ImputedData, list[str]]:
        """With the original's values wherever a variable may not vary; and the variables that this changed."""
        imputations, reset = [], {}
        for imputation in self.imputations:
            kept = {}
            for name, variable in imputation.items():
                original, may_vary = self.original.variables[name].values, self.may_vary(name)
                is_different = differs(original, variable.values)
                if (is_different & ~may_vary).any():
                    reset[name] = True
                    variable = variable._replace(values=np.where(may_vary, variable.values, original))
                if (is_different & may_vary).any():
                    kept[name] = variable
            imputations.append(kept)
        return replace(self, imputations=tuple(imputations)), list(reset)

    @property
    def varying(self) -> list[str]:
        """The variables that differ from the original in some imputation."""
        return [name for name in self.original.names if any(name in imputation for imputation in self.imputations)]


def any_of(masks: Iterable[Mask], row_count: int) -> Mask:
    found = np.zeros(row_count, dtype=bool)
    for mask in masks:
        found |= mask
    return found


def checksums(data: ImputedData) -> dict[str, Floats]:
    """By variable and imputation, the sum of squares. It tells two sets of imputations apart, in any order of rows."""
    found = {}
    for name in data.varying:
        if not (original := data.original.variables[name]).is_text:
            each = (imputation.get(name, original).values for imputation in data.imputations)
            found[name] = np.array([_sum_of_squares(values) for values in each])
    return found


def _sum_of_squares(values: Floats) -> float:
    total = float(values @ values)
    return float(np.nansum(values**2)) if np.isnan(total) else total
