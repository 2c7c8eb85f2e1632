"""What a plot calls variables, their levels and their products."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from semcli.data.sampling.sample import Groups
from semcli.syntax.regressors import Part, Regressor


class Naming(NamedTuple):
    variable_labels: Mapping[str, str] = {}
    value_labels: Mapping[str, Mapping[float, str]] = {}

    def variable(self, name: str) -> str:
        return self.variable_labels.get(name) or name

    def value(self, name: str, value: float) -> str:
        return self.value_labels.get(name, {}).get(value) or f"{value + 0.0:.6g}"

    def setting(self, name: str, value: float) -> str:
        """Understood without an axis to name the variable."""
        sign = ": " if value in self.value_labels.get(name, {}) else " = "
        return f"{self.variable(name)}{sign}{self.value(name, value)}"

    def part(self, part: Part) -> str:
        return self.variable(part.variable) if part.level is None else self.setting(part.variable, part.level)

    def regressor(self, regressor: Regressor) -> str:
        return " × ".join(map(self.part, regressor.parts)) or "Intercept"

    def group(self, groups: Groups, group: int) -> str:
        """Empty where the model has no group()."""
        return f"{self.variable(groups.variable)}: {groups.name(group)}" if groups.variable else ""


def joined(*texts: str) -> str:
    return ", ".join(filter(None, texts))
