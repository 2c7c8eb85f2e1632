"""Which coefficients a table shows, in what order, and under what labels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

from semcli.errors import SemError
from semcli.inference.names import ANCILLARY, CoefficientName, parse_name
from semcli.report.comparison.models import Coefficient, Model, is_named, unmarked_term
from semcli.syntax.regressors import Part, Status


class Indicator(NamedTuple):
    """One row that says which models have any of some coefficients, in place of those."""

    label: str
    patterns: Sequence[str]

    def covers(self, coefficient: Coefficient) -> bool:
        return any(is_named(coefficient, pattern) for pattern in self.patterns)


class Selection(NamedTuple):
    keep: Sequence[str] = ()
    drop: Sequence[str] = ()
    order: Sequence[str] = ()
    indicators: Sequence[Indicator] = ()
    hidden: frozenset[Status] = frozenset()
    shows_constant: bool = True

    def includes(self, coefficient: Coefficient) -> bool:
        name = coefficient.name
        if name.regressor.status in self.hidden or (name.is_intercept and not self.shows_constant):
            return False
        if any(indicator.covers(coefficient) for indicator in self.indicators):
            return False
        if any(is_named(coefficient, pattern) for pattern in self.drop):
            return False
        return not self.keep or any(is_named(coefficient, pattern) for pattern in self.keep)


class CoefficientRow(NamedTuple):
    place: CoefficientName
    by_model: Mapping[int, Coefficient]  # by the model's position

    def is_named(self, pattern: str) -> bool:
        return any(
            is_named(own, pattern) for own in self.by_model.values() or [Coefficient(self.place, self.place, {})]
        )


def coefficient_rows(models: Sequence[Model], selection: Selection) -> list[CoefficientRow]:
    """By equation, with the variances last, and each equation's constant after its slopes."""
    found: dict[Hashable, dict[int, Coefficient]] = {}
    for position, model in enumerate(models):
        for own in filter(selection.includes, model.coefficients):
            if found.setdefault(own.row_key, {}).setdefault(position, own) is not own:
                raise SemError(f"two coefficients of model {model.name} would share the row {own.place}", 507)
    rows = [CoefficientRow(next(iter(by_model.values())).place, by_model) for by_model in found.values()]
    rows += _empty_rows(models, rows, selection.order)
    equations = list(dict.fromkeys(row.place.equation for row in rows))
    equation_order = [pattern for pattern in selection.order if ":" in pattern]
    term_order = [pattern for pattern in selection.order if not pattern.endswith(":")]

    def rank(row: CoefficientRow, patterns: Sequence[str]) -> int:
        return next((place for place, pattern in enumerate(patterns) if row.is_named(pattern)), len(patterns))

    equation_ranks = dict.fromkeys(equations, len(equation_order))
    for row in rows:
        equation_ranks[row.place.equation] = min(equation_ranks[row.place.equation], rank(row, equation_order))
    equations.sort(key=lambda name: (equation_ranks[name], name == ANCILLARY))
    return sorted(
        rows, key=lambda row: (equations.index(row.place.equation), rank(row, term_order), row.place.is_intercept)
    )


def _empty_rows(models: Sequence[Model], rows: Sequence[CoefficientRow], order: Sequence[str]) -> list[CoefficientRow]:
    """A name in order() that no model has gets an empty row, which scripts use as a heading."""
    added = []
    for pattern in dict.fromkeys(order):
        is_known = any(is_named(own, pattern) for model in models for own in model.coefficients)
        if not is_known and not pattern.endswith(":") and not set(pattern) & set("*?"):
            name = parse_name(pattern)
            equation = name.equation or (rows[0].place.equation if rows else "")
            added.append(CoefficientRow(name._replace(equation=equation), {}))
    return added


class Labels(NamedTuple):
    """Names stand for themselves unless the data's labels are given."""

    given: Mapping[str, str] = {}  # by the coefficient's name
    uses_data: bool = False
    of_variables: Mapping[str, str] = {}
    of_values: Mapping[str, Mapping[int, str]] = {}
    interaction: str = " # "
    constant: str = "Constant"

    def variable(self, name: str) -> str:
        return self.of_variables.get(name) or name

    def level(self, part: Part) -> str:
        """Empty if it has no label."""
        return "" if part.level is None else self.of_values.get(part.variable, {}).get(part.level, "")

    def given_for(self, row: CoefficientRow) -> str | None:
        """A label for one equation's coefficient wins over one for all."""
        for pattern in sorted(self.given, key=lambda own: ":" not in own):
            if not pattern.endswith(":") and row.is_named(pattern):
                return self._with_group(row, pattern)
        return None

    def _with_group(self, row: CoefficientRow, pattern: str) -> str:
        """One label for all groups must still tell their rows apart."""
        group, bare = row.place.group, row.place._replace(group=None)
        if group is None or not is_named(Coefficient(bare, bare, {}), pattern):
            return self.given[pattern]
        return self.interaction.join([self._part(group), self.given[pattern]])

    def of(self, row: CoefficientRow) -> str:
        if (given := self.given_for(row)) is not None:
            return given
        name = row.place
        if not self.uses_data:
            return unmarked_term(name)
        texts = list(map(self._part, name.regressor.parts)) or [self.constant]
        return self.interaction.join(texts if name.group is None else [self._part(name.group), *texts])

    def _part(self, part: Part) -> str:
        if part.level is None:
            return self.variable(part.variable)
        return self.level(part) or f"{self.variable(part.variable)}={part.level}"
