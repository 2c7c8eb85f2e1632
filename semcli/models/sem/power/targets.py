"""What power is wanted for: parameters, indirect effects, and other expressions in the parameters."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.errors import SemError, Span
from semcli.inference.functions import ParameterFunctions
from semcli.inference.names import NameIndex
from semcli.models.sem.postestimation.effects import arrows_by_group, indirect_routes
from semcli.models.sem.power.study import Study
from semcli.models.sem.specification.cells import Cell, Kind
from semcli.models.sem.specification.table import ParameterTable
from semcli.syntax import expression as tree
from semcli.syntax.linear import Linear, linear_form
from semcli.syntax.scanning import is_name, parenthesized, split, words

_MOST_ROUTES = 200


class Target(NamedTuple):
    """A function of the parameters, which is tested against 0."""

    name: str
    expression: tree.Expression
    linear: Linear[int] | None  # over the table's rows, if it is linear in them
    is_variance: bool


class TargetReader:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.table = study.table
        self.names = _all_names(self.table)

    def typed(self, text: Span) -> list[Target]:
        """Each word is a coefficient, a label or a defined parameter, or in parentheses `[name:] exp [= exp]`."""
        return [self._require_estimated(self._of_word(word), word) for word in words(text)]

    def usual(self) -> list[Target]:
        """The free paths and covariances, without loadings unless there is nothing else; then the defined ones."""
        rows = [row for row in self._effect_rows if not self._is_loading(row)] or self._effect_rows
        defined = [self._target(name, Span(name)) for name in self.table.definitions]
        return [*map(self._of_row, rows), *filter(self._is_estimated, defined)]

    @property
    def usual_omits_loadings(self) -> bool:
        return len(set(map(self._is_loading, self._effect_rows))) == 2

    @cached_property
    def _effect_rows(self) -> list[int]:
        """Of the free paths and covariances: the first of those that are held equal, and none among covariates."""
        table, variables, free = self.table, self.table.variables, self.table.free
        first_rows: dict[tuple[int, ...], int] = {}
        for row in filter(free.varies.__getitem__, table.shown_rows):
            cell = table.locate(row)[0]
            is_incidental = variables.endogenous_count and variables.is_covariate_moment(cell)
            if cell.kind != Kind.MEAN and not cell.is_variance and not is_incidental:
                first_rows.setdefault(tuple(free.columns[free.rows == row].tolist()), row)
        return list(first_rows.values())

    @cached_property
    def _indicators(self) -> set[int]:
        """The variables that measure one latent alone. One with several latent predictors may be an outcome."""
        parents = arrows_by_group(self.study.analysis).any(axis=0).sum(axis=1)
        return set(filter(self.table.variables.is_measurement, np.flatnonzero(parents == 1).tolist()))

    def indirect(self) -> list[Target]:
        """The product of the paths along each route, without those to indicators unless there are no others."""
        everyone = set(range(len(self.table.variables.names)))
        return self._routes_to(everyone - self._indicators) or self._routes_to(everyone)

    def _routes_to(self, ends: Collection[int]) -> list[Target]:
        table, variables = self.table, self.table.variables
        everyone = range(len(variables.names))
        targets = []
        for group, arrows in enumerate(arrows_by_group(self.study.analysis)):
            routes = list(islice(indirect_routes(arrows, everyone, ends), _MOST_ROUTES + 1))
            limits.require_at_most(len(routes), _MOST_ROUTES, "indirect routes", "Name those you want as products.")
            for route in sorted(routes, key=lambda route: (route[-1], route[0], len(route))):
                rows = [table.rows_of(Cell(Kind.PATH, end, start))[group] for start, end in pairwise(route)]
                name = "->".join(variables.names[variable] for variable in route)
                if table.groups.variable:
                    name += f"#{table.groups.name(group, labelled=False)}.{table.groups.variable}"
                targets.append(self._target(name, Span("*".join(own.legend for own in table.names(rows)))))
        return list(filter(self._is_estimated, targets))

    def _is_loading(self, row: int) -> bool:
        cell = self.table.locate(row)[0]
        return cell.kind == Kind.PATH and cell.target in self._indicators

    def _of_row(self, row: int) -> Target:
        name = self.table.names([row])[0]
        return self._target(str(name), Span(name.legend))

    def _of_word(self, word: Span) -> Target:
        body = parenthesized(word)
        if body is None and not word.text.startswith("_b["):
            if word.text in self.names.labels:
                return self._target(word.text, word)
            if ":" in word.text or word.text.startswith("/"):
                return self._of_row(self.names.find(word.text, word))
        body = word if body is None else body.strip()
        name, *rest = split(body, ":", 1)
        if rest and is_name(name.text):
            return self._target(name.text, rest[0])
        target = self._target("".join(body.text.split()), body)
        if isinstance(target.expression, tree.Coefficient) and target.linear is not None:
            return self._of_row(next(iter(target.linear.terms)))
        return target

    def _target(self, name: str, text: Span) -> Target:
        left, *right = split(text, "=", 1)
        if right:
            text = Span(f"({left.text}) - ({right[0].text.removeprefix('=')})")
        expression = tree.parse_expression(text)
        if any(isinstance(node, tree.Coefficient) and node.statistic == "_se" for node in tree.walk(expression)):
            raise text.error("_se[] not allowed: it is no parameter of the population")
        used = ParameterFunctions([expression], self.names).used  # also refuses unknown names
        try:
            linear = self._linear(expression)
        except SemError:
            linear = None
        is_plain = linear is not None and not linear.constant and list(linear.terms.values()) == [1.0]
        return Target(name, expression, linear, is_plain and self.table.locate(used[0])[0].is_variance)

    def _linear(self, expression: tree.Expression) -> Linear[int]:
        def leaf(node: tree.Expression) -> Linear[int]:
            if isinstance(node, tree.Coefficient) and node.statistic == "_b":
                return Linear({self.names.find(node.reference, node.span): 1.0})
            meaning = self.names.labels.get(node.name) if isinstance(node, tree.Name) else None
            if meaning is None:
                raise SemError("not linear")
            return Linear({meaning: 1.0}) if isinstance(meaning, int) else self._linear(meaning)

        return linear_form(expression, leaf, "not linear")

    def _is_estimated(self, target: Target) -> bool:
        free = self.table.free
        if target.linear is None:
            return bool(free.varies[ParameterFunctions([target.expression], self.names).used].any())
        slopes = np.zeros(len(free.constant))
        slopes[list(target.linear.terms)] = list(target.linear.terms.values())
        return bool(np.abs(free.reduce(slopes)).max(initial=0.0) > 1e-12)

    def _require_estimated(self, target: Target, word: Span) -> Target:
        if not self._is_estimated(target):
            hint = "Power is for what the analysis estimates. population states values without fixing them."
            raise word.error(f"{target.name} is fixed by the model", hint=hint)
        if not np.isfinite(target_functions(self.table, [target]).values(self.study.values)).all():
            raise word.error(f"{target.name} has no value in the population")
        return target


def target_functions(table: ParameterTable, targets: list[Target]) -> ParameterFunctions:
    return ParameterFunctions([target.expression for target in targets], _all_names(table))


def _all_names(table: ParameterTable) -> NameIndex:
    return table.name_index(range(len(table.parameters)))
