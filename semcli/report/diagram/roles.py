"""Divides the variables into a layered structural part and the indicators that hang from it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import combinations

from semcli.report.diagram.graph import Graph


@dataclass
class Unit:
    """What moves as one: a structural variable, or factors with the same indicators, and their fan."""

    members: list[int]
    fan: list[int] = field(default_factory=list)
    layer: int = 0
    is_shared: bool = False  # its fan, or its arrows to another's, must face along the flow
    needs_flank: bool = False


class Roles:
    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        everyone = range(len(graph.variables))
        self.parents: list[list[int]] = [[] for _ in everyone]
        self.children: list[list[int]] = [[] for _ in everyone]
        for path in graph.paths:
            if path.source != path.target:
                self.parents[path.target].append(path.source)
                self.children[path.source].append(path.target)
        self.indicators = self._indicators()
        self.measures = [self.indicators.intersection(children) for children in self.children]
        # These stand beyond the indicators, and point back at them.
        self.outer = [v for v in everyone if self._is_outer(v)]
        self._form_units()
        # So do factors that are left with no indicators of their own, as method factors are.
        if bare := [v for unit in self.units if not unit.fan for v in unit.members if self._only_measures(v)]:
            self.outer += bare
            self._form_units()
        self._assign_layers()
        for variable in self.outer:
            self._face_towards(variable)

    def _form_units(self) -> None:
        everyone = range(len(self.graph.variables))
        self.units = self._units([v for v in everyone if v not in self.indicators and v not in self.outer])
        self.unit_of = {v: number for number, unit in enumerate(self.units) for v in unit.members}
        self._hand_out_indicators()

    def _face_towards(self, outer: int) -> None:
        """Fans in one layer can be reached from beyond it; those of several layers, only from a flank."""
        reached = [self.units[number] for number in self.reached_units(outer)]
        in_one_layer = len({unit.layer for unit in reached}) == 1
        for unit in reached:
            unit.is_shared |= in_one_layer
            unit.needs_flank |= not in_one_layer

    def reached_units(self, outer: int) -> list[int]:
        return sorted({self.unit_of[item] for item in self.children[outer]})

    def _factors_of(self, variable: int) -> list[int]:
        return [parent for parent in self.parents[variable] if self.graph.variables[parent].is_latent]

    def _indicators(self) -> set[int]:
        """Observed effects of factors, which cause nothing but each other.

        One that also has an observed cause is an outcome, unless that cause is direct for few items.
        """
        variables = self.graph.variables
        found = {v for v, variable in enumerate(variables) if not variable.is_latent and self._factors_of(v)}
        while causes := {v for v in found if not found.issuperset(self.children[v])}:
            found -= causes
        return {v for v in found if not self._is_outcome(v, found)}

    def _is_outcome(self, variable: int, candidates: set[int]) -> bool:
        """Whether it depends on several variables, each of which is measured by others alone."""
        parents = self.parents[variable]
        if len(parents) < 2 or self.children[variable] or candidates.intersection(parents):
            return False
        others = [parent for parent in parents if not self.graph.variables[parent].is_latent]
        factors = self._factors_of(variable)
        own = [sum(self.parents[child] == [factor] for child in self.children[factor]) for factor in factors]
        if others:
            is_direct_effect = any(set(factors) & set(self.children[other]) for other in others)
            return min(own) >= 3 and not (is_direct_effect and len(factors) == 1)
        return min(own) >= 3

    def _only_measures(self, variable: int) -> bool:
        return not self.parents[variable] and 0 < len(self.measures[variable]) == len(self.children[variable])

    def _is_outer(self, variable: int) -> bool:
        """A covariate of indicators alone, or a general factor over several specific ones."""
        measured = self.measures[variable]
        if not self._only_measures(variable):
            return False
        if not self.graph.variables[variable].is_latent:
            return True
        rivals = {factor for item in measured for factor in self._factors_of(item)}
        within = [self.measures[factor] for factor in rivals if self.measures[factor] < measured]
        return any(not first & second for first, second in combinations(within, 2))

    def _units(self, structural: list[int]) -> list[Unit]:
        units: list[Unit] = []
        for variable in structural:
            twin = next((unit for unit in units if self._measure_alike(unit.members[0], variable)), None)
            if twin is None:
                units.append(Unit([variable]))
            else:
                twin.members.append(variable)
        return units

    def _measure_alike(self, first: int, second: int) -> bool:
        """As a growth curve's factors do, though a slope has no loading at its origin."""
        if not (self.graph.variables[first].is_latent and self.graph.variables[second].is_latent):
            return False
        ours, theirs = self.measures[first], self.measures[second]
        return len(ours & theirs) >= max(2, 2 * len(ours ^ theirs))

    def _hand_out_indicators(self) -> None:
        """Each goes to its most specific factor, at the end of the fan that is nearest to its others."""
        homes: dict[int, int] = {}
        for item in sorted(self.indicators):
            if factors := [factor for factor in self._factors_of(item) if factor in self.unit_of]:
                homes[item] = self.unit_of[min(factors, key=lambda factor: len(self.measures[factor]))]
        for item in sorted(self.indicators - set(homes)):
            siblings = [other for factor in self._factors_of(item) for other in self.measures[factor] if other in homes]
            homes[item] = homes[min(siblings, key=lambda other: abs(other - item))]
        for item, home in sorted(homes.items()):
            self.units[home].fan.append(item)
            owners = self.factor_units(item)
            if len(owners) > 1 or len(self.units[home].members) > 1:
                for owner in owners | {home}:
                    self.units[owner].is_shared = True
        self.unit_of |= homes

    def layer_of(self, variable: int) -> int:
        return self.units[self.unit_of[variable]].layer

    def factor_units(self, item: int) -> set[int]:
        return {self.unit_of[factor] for factor in self._factors_of(item) if factor in self.unit_of}

    def order_fans(self, rows: list[int]) -> None:
        for unit in self.units:
            if len(unit.members) == 1:
                home = rows[self.unit_of[unit.members[0]]]
                pull = {item: sum(rows[owner] - home for owner in self.factor_units(item)) for item in unit.fan}
                unit.fan.sort(key=pull.__getitem__)

    def unit_links(self, is_covariance: bool) -> list[tuple[int, int]]:
        """The pairs of units whose structural variables are joined."""
        structural = self.unit_of.keys() - self.indicators
        pairs = (
            (self.unit_of[link.source], self.unit_of[link.target])
            for link in self.graph.links
            if link.is_covariance == is_covariance and link.source in structural and link.target in structural
        )
        return list(dict.fromkeys(pair for pair in pairs if pair[0] != pair[1]))

    def _assign_layers(self) -> None:
        """Longest paths, with reciprocal causes, and factors that share an indicator, in one layer."""
        arrows = self.unit_links(is_covariance=False)
        present = set(arrows)
        peers = [(a, b) for a, b in arrows if (b, a) in present]
        for item in sorted(self.indicators):
            pairs = combinations(sorted(self.factor_units(item)), 2)
            peers += [(a, b) for a, b in pairs if (a, b) not in present and (b, a) not in present]
        leader = list(range(len(self.units)))
        for a, b in peers:
            leader = [leader[a] if own == leader[b] else own for own in leader]
        layers = _longest_paths(dict.fromkeys(leader), {(leader[a], leader[b]) for a, b in arrows})
        for unit, own in zip(self.units, leader, strict=True):
            unit.layer = layers[own]


def _longest_paths(nodes: Iterable[int], arrows: set[tuple[int, int]]) -> dict[int, int]:
    """A cycle is entered where the fewest arrows must point back. A source stands just before its effects."""
    waiting: dict[int, set[int]] = {node: set() for node in nodes}
    for source, target in arrows:
        if source != target:
            waiting[target].add(source)
    layers: dict[int, int] = {}
    while waiting:
        node = min(waiting, key=lambda v: (len(waiting[v] - layers.keys()), -len(waiting[v]), v))
        layers[node] = 1 + max((layers[parent] for parent in waiting.pop(node) if parent in layers), default=-1)
    for node in [node for node, layer in layers.items() if layer == 0]:
        effects = [layers[target] for source, target in arrows if source == node != target]
        layers[node] = max(min(effects, default=1) - 1, 0)
    return layers
