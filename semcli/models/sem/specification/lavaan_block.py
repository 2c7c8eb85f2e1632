"""The roles that lavaan 0.6 gives the variables of one block of relations, and the parameters that it adds."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from itertools import combinations, combinations_with_replacement
from typing import NamedTuple

from semcli.models.constraints import Draft, fixed_at
from semcli.models.sem.specification.cells import Kind
from semcli.models.sem.specification.explicit import NamedCell, named_covariance
from semcli.syntax.lavaan import LATENT_OPERATORS, PHANTOM, Relation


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
    """A phantom's line gives a path from it to itself, which is numbered like a parameter but is none."""
    left, operator, right = relation[1:4]
    if operator == "~~":
        return named_covariance(left, right)
    if operator == "|":
        if not (right.startswith("t") and right[1:].isdecimal() and int(right[1:]) > 0):
            raise relation.span.error("thresholds are named t1, t2, ...")
        return NamedCell(Kind.THRESHOLD, left, str(int(right[1:]) - 1))
    if operator == "~*~":
        if left != right:
            raise relation.span.error(f"a scale factor has the same item on both sides: {left} ~*~ {left}")
        return NamedCell(Kind.SCALE, left, left)
    if operator == "~1":
        return NamedCell(Kind.MEAN, left, right)
    if operator != PHANTOM and left == right:
        raise relation.span.error(f"{left} points at itself")
    return NamedCell(Kind.PATH, right, left) if operator == "=~" else NamedCell(Kind.PATH, left, right)


def _distinct(*lists: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name for names in lists for name in names))


class Block:
    """A whole model, or one group's part of a model with `group:` lines."""

    def __init__(self, relations: list[Relation], switches: Switches) -> None:
        self.switches = switches
        self.given: dict[NamedCell, list[Relation]] = {}
        for relation in relations:
            self.given.setdefault(named_cell(relation), []).append(relation)

        def left(*operators: str) -> list[str]:
            return _distinct(relation.left for relation in relations if relation.operator in operators)

        def right(*operators: str) -> list[str]:
            return _distinct(relation.right for relation in relations if relation.operator in operators)

        self.names = _distinct(*((r.left,) if r.operator == "|" else (r.left, r.right) for r in relations))
        # Every latent variable, with its reflective indicators.
        self.indicators: dict[str, list[str]] = {name: [] for name in left(*LATENT_OPERATORS)}
        for relation in relations:
            if relation.operator == "=~" and relation.right not in self.indicators[relation.left]:
                self.indicators[relation.left].append(relation.right)
        self.composites, self.phantoms = left("<~"), left(PHANTOM)
        measures, outcomes, predictors = right("=~", PHANTOM), left("~"), right("~", "<~")
        described = _distinct(left("~~"), right("~~"), left("~1", "|"))
        in_lavaans_order = _distinct(measures, outcomes, predictors, described, self.names)
        self.observed = [name for name in in_lavaans_order if name not in self.indicators]

        exogenous = {*self.names} - {*measures, *outcomes}
        # An exogenous variable whose moments the model mentions loses its special status.
        mentioned = {*left("~~", "~1"), *right("~~")}
        self.covariates = [name for name in self.observed if name in exogenous and name not in mentioned]
        self.demoted = [name for name in self.observed if name in exogenous and name in mentioned]
        final = {*outcomes} - {*predictors, *measures}
        pairs: list[tuple[str, str]] = []
        if switches.auto_cov_lv_x:
            pairs += combinations([name for name in self.indicators if name in exogenous], 2)
        if switches.auto_cov_y:
            pairs += combinations([name for name in (*self.indicators, *self.observed) if name in final], 2)
        pairs += combinations_with_replacement(self.covariates, 2)
        self.default_covariances = [named_covariance(*pair) for pair in pairs]

    def numbered_cells(self, thresholds: Mapping[str, int]) -> list[NamedCell]:
        """In the order of lavaan's parameter table, which numbers them .p1., .p2., ...: the model's own come first."""
        items = [name for name in self.observed if name in thresholds]
        cells = list(self.given)
        cells += [NamedCell(Kind.THRESHOLD, name, str(rank)) for name in items for rank in range(thresholds[name])]
        everyone = (*self.observed, *self.indicators)
        cells += [named_covariance(name, name) for name in everyone if name not in self.covariates]
        cells += self.default_covariances
        cells += [NamedCell(Kind.SCALE, name, name) for name in items]
        cells += [NamedCell(Kind.MEAN, name, name) for name in everyone if self.switches.meanstructure]
        return list(dict.fromkeys(cells))

    def default(self, cell: NamedCell, shared: Collection[str], ordinal: Collection[str]) -> Draft:
        """`shared` are the classes that this group has in common with the first, which identify its own scales."""
        switches = self.switches
        kind, target, source = cell
        is_given, is_latent = cell in self.given, target in self.indicators
        anchored = replace(fixed_at(1.0), anchor=True)
        if target in self.covariates and (switches.fixed_x or kind == Kind.COVARIANCE):
            return Draft(is_fixed_x=switches.fixed_x)
        if kind == Kind.PATH:
            is_first = self.indicators.get(source, [])[:1] == [target]
            return anchored if is_first and switches.auto_fix_first and not switches.std_lv else Draft()
        if kind == Kind.SCALE:
            return Draft() if is_given or "thresholds" in shared else anchored
        if kind == Kind.MEAN and not is_given:
            is_compared = is_latent and bool({"intercepts", "thresholds"} & set(shared)) and "means" not in shared
            is_free = is_compared or (switches.int_lv_free if is_latent else switches.int_ov_free)
            is_free = is_free and target not in ordinal
            return Draft() if is_free else replace(fixed_at(0.0), anchor=True)
        if kind != Kind.COVARIANCE:
            return Draft()
        if target != source:
            is_zeroed = switches.orthogonal and not is_given and is_latent and source in self.indicators
            return fixed_at(0.0) if is_zeroed else Draft()
        if is_latent and switches.std_lv:
            return Draft() if "loadings" in shared and "lv.variances" not in shared else anchored
        if target in ordinal:
            is_free = is_given or "thresholds" in shared
            return anchored if switches.theta and not is_free else Draft()
        is_single = not is_latent and [own for own in self.indicators.values() if target in own] == [[target]]
        is_exact = target in self.composites or (is_single and switches.auto_fix_single)
        return Draft() if is_given or (switches.auto_var and not is_exact) else fixed_at(0.0)

    def class_of(self, cell: NamedCell) -> str:
        """Its name in group.equal, if it has one."""
        is_latent = cell.target in self.indicators
        if cell.kind == Kind.PATH:
            if any(relation.operator == "<~" for relation in self.given.get(cell, ())):
                return "composite.loadings"
            return "loadings" if cell.target in self.indicators.get(cell.source, ()) else "regressions"
        if cell.kind == Kind.SCALE:
            return ""
        if cell.target in self.covariates and (cell.kind == Kind.MEAN or cell.target == cell.source):
            return ""
        if cell.kind != Kind.COVARIANCE:
            return "thresholds" if cell.kind == Kind.THRESHOLD else "means" if is_latent else "intercepts"
        if cell.target == cell.source:
            return "lv.variances" if is_latent else "residuals"
        return "lv.covariances" if is_latent else "residual.covariances"
