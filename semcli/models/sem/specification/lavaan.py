"""lavaan's default rules, as of its release 0.6."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

from semcli.data.sampling.sample import Groups
from semcli.errors import SemError, Span
from semcli.models.constraints import Constraint, Draft, fixed_at, tie_groups
from semcli.models.sem.specification.builder import build_table, make_ordinal
from semcli.models.sem.specification.cells import Cell, Formula, Kind
from semcli.models.sem.specification.explicit import NamedCell, classify, named_covariance
from semcli.models.sem.specification.names import parameter_text
from semcli.models.sem.specification.table import ParameterTable
from semcli.syntax import expression as tree
from semcli.syntax.lavaan import FREE, Modifiers, Relation, Statement
from semcli.syntax.linear import Linear, linear_form

EQUAL_CLASSES = (
    "loadings",
    "intercepts",
    "means",
    "regressions",
    "thresholds",
    "residuals",
    "residual.covariances",
    "lv.variances",
    "lv.covariances",
)


class Switches(NamedTuple):
    """lavaan's arguments of the same names, with the values that `sem()` and `cfa()` give them."""

    auto_var: bool = True
    auto_cov_y: bool = True
    auto_cov_lv_x: bool = True
    auto_fix_first: bool = True
    auto_fix_single: bool = True
    int_ov_free: bool = True
    int_lv_free: bool = False
    fixed_x: bool = True
    meanstructure: bool = False
    std_lv: bool = False
    orthogonal: bool = False
    theta: bool = False


def named_cell(relation: Relation) -> NamedCell:
    left, operator, right = relation[1:4]
    if operator == "~~":
        return named_covariance(left, right)
    if operator == "|":
        if not (right.startswith("t") and right[1:].isdecimal() and int(right[1:]) > 0):
            raise relation.span.error("thresholds are named t1, t2, ...")
        return NamedCell(Kind.THRESHOLD, left, str(int(right[1:]) - 1))
    if operator != "~1" and left == right:
        raise relation.span.error(f"{left} points at itself")
    return (
        NamedCell(Kind.PATH, right, left)
        if operator == "=~"
        else NamedCell(Kind.MEAN if operator == "~1" else Kind.PATH, left, right)
    )


class LavaanCompiler:
    """The roles that lavaan gives the variables, and the cells that follow from them."""

    def __init__(self, relations: list[Relation], switches: Switches) -> None:
        self.switches = switches
        self.warnings: list[str] = []
        self.given: dict[NamedCell, list[Relation]] = {}
        for relation in relations:
            self.given.setdefault(named_cell(relation), []).append(relation)
        self.names = list(
            dict.fromkeys(name for r in relations for name in (r.left, r.right)[: 1 if r.operator == "|" else 2])
        )
        self.indicators: dict[str, list[str]] = {}
        for relation in relations:
            if relation.operator == "=~" and relation.right not in self.indicators.setdefault(relation.left, []):
                self.indicators[relation.left].append(relation.right)
        measures = {name for names in self.indicators.values() for name in names}
        outcomes, predictors = ({r[side] for r in relations if r.operator == "~"} for side in (1, 3))
        described = {name for r in relations if r.operator in ("~~", "~1") for name in (r.left, r.right)}
        exogenous = [name for name in self.names if name not in measures | outcomes]
        # An exogenous variable whose moments the model mentions loses its special status.
        self.covariates = [name for name in exogenous if name not in self.indicators and name not in described]
        self.default_covariances = [*combinations(self.covariates, 2)]
        if switches.auto_cov_lv_x:
            self.default_covariances += combinations([name for name in exogenous if name in self.indicators], 2)
        if switches.auto_cov_y:
            self.default_covariances += combinations(
                [n for n in self.names if n in outcomes - predictors - measures], 2
            )
        demoted = [name for name in exogenous if name not in self.indicators and name not in self.covariates]
        cells = [*self.given, *(named_covariance(*pair) for pair in self.default_covariances)]
        self.variables = classify(self.names, self.indicators, cells, demoted)

    def table(
        self, groups: Groups, equal: Collection[str], partial: Collection[NamedCell], thresholds: Mapping[str, int]
    ) -> ParameterTable:
        has_means = self.switches.meanstructure
        if thresholds and {"intercepts", "thresholds"} & set(equal):
            equal = {*equal, "intercepts", "thresholds"}  # with ordered items, each means both
        cells = [*self.given, *(named_covariance(*pair) for pair in self.default_covariances)]
        cells += [named_covariance(name, name) for name in self.names]
        cells += [NamedCell(Kind.MEAN, name, name) for name in self.names if has_means]
        cells += [
            NamedCell(Kind.THRESHOLD, name, str(rank)) for name, count in thresholds.items() for rank in range(count)
        ]
        named = {
            cell: [self._default(cell, group, equal, thresholds) for group in range(groups.size)] for cell in cells
        }
        for cell, relations in self.given.items():
            if cell.kind == Kind.THRESHOLD and int(cell.source) >= thresholds.get(cell.target, 0):
                raise relations[0].span.error(f"{cell.target} has no such threshold; is it in ordered()?")
            _require_one_value(relations, groups.size)
            for relation in relations:
                _modify(named[cell], relation.modifiers, relation.span)
        self._apply_equal_modifiers(named)
        drafts = {cell.numbered(self.variables): own for cell, own in named.items()}
        for name in thresholds:
            self._state_error_variance(name, named[named_covariance(name, name)])
        if groups.size > 1:
            self._tie_groups(named, equal, partial, thresholds)
        for name, count in thresholds.items():
            make_ordinal(
                drafts, self.variables.index[name], count, first_group_only="thresholds" in equal or self.switches.theta
            )
        return build_table(self.variables, groups, drafts, has_means)

    def _state_error_variance(self, name: str, drafts: list[Draft]) -> None:
        """Under theta an ordinal item's error variance is a parameter; under delta, only if a modifier makes it one."""
        for draft in drafts:
            draft.frees |= self.switches.theta or bool(draft.values)
        if not self.switches.theta and any(draft.frees for draft in drafts):
            self.warnings.append(
                f"the error variance of {name} is treated as you wrote it, as in parameterization(theta). "
                "Under delta, lavaan itself would ignore it."
            )

    def _tie_groups(
        self,
        named: Mapping[NamedCell, list[Draft]],
        equal: Collection[str],
        partial: Collection[NamedCell],
        ordinal: Collection[str],
    ) -> None:
        """A parameter is made equal in all groups, except those to which c() gives a further label."""
        derived = [] if self.switches.theta else [named_covariance(name, name) for name in ordinal]
        if derived and "residuals" in equal:
            self.warnings.append(
                "groupequal(residuals) does not reach ordered items, whose error variances are not parameters "
                "under delta. Add parameterization(theta)."
            )
        for cell, drafts in named.items():
            if self._class_of(cell) not in equal or cell in partial or cell in derived or drafts[0].is_fixed_x:
                continue
            labelled = [draft for draft in drafts if draft.label]
            tied = [draft for draft in drafts if not draft.label] + labelled[:1]
            if len(tied) == 1 or all(draft.values for draft in tied):
                continue
            is_freed = any(FREE in relation.modifiers.fixed for relation in self.given.get(cell, ()))
            if is_freed and any(draft.number is not None for draft in tied):
                name = parameter_text(self.variables, cell.numbered(self.variables))
                self.warnings.append(
                    f"{name} is fixed in one group, so groupequal() fixes it in the others in spite of NA, as in "
                    "lavaan. grouppartial() exempts it."
                )
            tie_groups(cell.numbered(self.variables), tied)

    def _default(self, cell: NamedCell, group: int, equal: Collection[str], ordinal: Collection[str]) -> Draft:
        switches = self.switches
        kind, target, source = cell
        is_given, is_latent = cell in self.given, target in self.indicators
        anchored = replace(fixed_at(1.0), anchor=True)
        if target in self.covariates and (switches.fixed_x or kind == Kind.COVARIANCE):
            return Draft(is_fixed_x=switches.fixed_x)
        if kind == Kind.PATH:
            is_first = self.indicators.get(source, [""])[0] == target
            return anchored if is_first and switches.auto_fix_first and not switches.std_lv else Draft()
        if kind == Kind.MEAN and not is_given:
            is_compared = (
                is_latent and group > 0 and bool({"intercepts", "thresholds"} & set(equal)) and "means" not in equal
            )
            is_free = is_compared or (switches.int_lv_free if is_latent else switches.int_ov_free)
            return Draft() if is_free else replace(fixed_at(0.0), anchor=True)
        if kind != Kind.COVARIANCE:
            return Draft()
        if target != source:
            is_zeroed = switches.orthogonal and not is_given and is_latent and source in self.indicators
            return fixed_at(0.0) if is_zeroed else Draft()
        if is_latent and switches.std_lv:
            return Draft() if group > 0 and "loadings" in equal and "lv.variances" not in equal else anchored
        if target in ordinal:
            is_free = is_given or (group > 0 and "thresholds" in equal)
            return anchored if switches.theta and not is_free else Draft()
        is_single = not is_latent and [own for own in self.indicators.values() if target in own] == [[target]]
        return (
            Draft()
            if is_given or (switches.auto_var and not (is_single and switches.auto_fix_single))
            else fixed_at(0.0)
        )

    def _class_of(self, cell: NamedCell) -> str:
        is_latent = cell.target in self.indicators
        if cell.kind == Kind.PATH:
            return "loadings" if cell.target in self.indicators.get(cell.source, ()) else "regressions"
        if cell.target in self.covariates and (cell.kind == Kind.MEAN or cell.target == cell.source):
            return ""
        if cell.kind != Kind.COVARIANCE:
            return "thresholds" if cell.kind == Kind.THRESHOLD else "means" if is_latent else "intercepts"
        if cell.target == cell.source:
            return "lv.variances" if is_latent else "residuals"
        return "lv.covariances" if is_latent else "residual.covariances"

    def _apply_equal_modifiers(self, named: dict[NamedCell, list[Draft]]) -> None:
        from semcli.syntax.lavaan import parse_lavaan

        for cell, relations in self.given.items():
            for relation in filter(lambda relation: relation.modifiers.equal_to, relations):
                others = [named_cell(other) for other in parse_lavaan(relation.modifiers.equal_to).relations]
                if len(others) != 1 or others[0] not in named:
                    raise relation.span.error(f"equal(): the model has no parameter {relation.modifiers.equal_to}", 111)
                shared: Cell = others[0].numbered(self.variables)
                tie_groups(shared._replace(target=-1 - shared.target), [*named[cell], named[others[0]][0]])


def _require_one_value(relations: list[Relation], group_count: int) -> None:
    """Refuse a parameter that is fixed at two values, or both fixed and freed."""
    for group in range(group_count):
        values = set()
        for relation in relations:
            if entries := relation.modifiers.fixed:
                values |= {entries[group % len(entries)]} - {None}
            if len(values) > 1:
                raise relation.span.error("inconsistent constraints: a parameter is given two values", 412)


def _modify(drafts: list[Draft], modifiers: Modifiers, span: Span) -> None:
    for entries in modifiers[:3]:
        if len(entries) not in (0, 1, len(drafts)):
            raise span.error(f"c() has {len(entries)} entries, but there are {len(drafts)} groups")
    for group, draft in enumerate(drafts):
        fixed, label, start = (entries[group % len(entries)] if entries else None for entries in modifiers[:3])
        symbols = [value for value in draft.values if value.terms]
        draft.span = span
        if isinstance(start, float):
            draft.start = start
        if fixed is not None:
            draft.values = symbols if fixed == FREE else [*symbols, Linear({}, float(fixed))]
            draft.anchor, draft.frees = False, True
        elif isinstance(start, float) and draft.anchor:
            draft.values = [*symbols, Linear({}, start)]  # lavaan keeps a first loading fixed, at its start
        if label:
            draft.values.append(Linear({str(label): 1.0}))


def split_statements(table: ParameterTable, statements: list[Statement]) -> tuple[ParameterTable, list[Formula]]:
    """Equalities that are linear in the labels join the table's constraints; the rest stay formulas."""
    rows = {parameter.label: row for row, parameter in enumerate(table.parameters)}

    def leaf(node: tree.Expression) -> Linear[int]:
        if not isinstance(node, tree.Name) or node.name not in rows:
            raise SemError("not linear in the labels")
        return Linear({rows[node.name]: 1.0})

    constraints, formulas = list(table.constraints), []
    for _, relation, expression, name in statements:
        try:
            form = linear_form(tree.parse_expression(Span(expression)), leaf, "not linear") if relation == "=" else None
        except SemError:
            form = None
        if form is not None and form.terms:
            constraints.append(Constraint(tuple(form.terms), tuple(form.terms.values()), -form.constant + 0.0))
        else:
            formulas.append(Formula(relation, expression, name))
    return replace(table, constraints=tuple(constraints)), formulas
