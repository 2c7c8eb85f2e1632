"""Effects as products of coefficients, where every mediator is linear (Wright 1934; Bollen 1987)."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import product

import numpy as np

from semcli.arrays import Floats
from semcli.models.gsem.effects.routes import Connection
from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.model import Model, Role
from semcli.syntax.regressors import Status


class PathMatrix:
    """The coefficients of one group as a matrix A, whose rows are equations and whose columns are what they regress on.

    The total effects are (I - A)⁻¹ - I. They are on the scale of each outcome's linear predictor.
    """

    def __init__(self, model: Model, group: int) -> None:
        self.model = model
        equations = [equation.name for _, equation in model.equations if not equation.is_base]
        self.index = {(name, True): place for place, name in enumerate(equations)}
        linear = {response.name for response in model.responses if response.distribution.is_linear}
        linear |= {latent.name for latent in model.latents if latent.equation}
        self.entries = []  # target, source and row of e(b)
        self.sources: dict[str, dict[str, int]] = defaultdict(dict)  # by variable: its regressors' places
        for position, (role, _, equation, regressor) in enumerate(model.parameters):
            if (
                role in (Role.COEFFICIENT, Role.LOADING)
                and regressor.status is Status.ESTIMATED
                and len(regressor.parts) == 1
            ):
                source = self.index.setdefault((regressor.label, regressor.label in linear), len(self.index))
                self.sources[regressor.parts[0].variable][regressor.label] = source
                self.entries.append((self.index[equation, True], source, model.rows_of(position)[group]))
        self.labels = [label for label, _ in self.index]

    def at(self, coefficients: Floats) -> Floats:
        matrix = np.zeros((len(self.index), len(self.index)))
        for target, source, row in self.entries:
            matrix[target, source] = coefficients[row]
        return matrix

    @cached_property
    def _children(self) -> dict[int, list[int]]:
        children = defaultdict(list)
        for target, source, _ in self.entries:
            children[source].append(target)
        return children

    def ends(self, connection: Connection) -> list[tuple[int, int]]:
        """Each of the outcome's equations, with each of the source's regressors that leads to it."""
        equations = self.model.fitted_equations(connection.outcome)
        pairs = product((self.index[own.name, True] for own in equations), self.sources[connection.source].values())
        return [(target, source) for target, source in pairs if target in ancestors(self._children, source)]

    def decomposition(self, ends: Sequence[tuple[int, int]], coefficients: Floats) -> Floats:
        """The direct effects, then the indirect, then the total."""
        direct = self.at(coefficients)
        total = np.linalg.solve(np.eye(len(direct)) - direct, direct)
        targets, sources = np.array(ends).T
        return np.concatenate([effects[targets, sources] for effects in (direct, direct @ total, total)])

    def has_direct(self, target: int, source: int) -> bool:
        return target in self._children[source]

    def routes(self, target: int, source: int) -> Iterator[tuple[int, ...]]:
        """Those with a mediator, that visit nothing twice."""
        pending: list[tuple[int, ...]] = [(source,)]
        leading = {place for place in range(len(self.index)) if target in ancestors(self._children, place)}
        while pending:
            route = pending.pop()
            for child in reversed(self._children[route[-1]]):
                if child == target and len(route) > 1 and child not in route:
                    yield (*route, child)
                elif child not in route and child != target and child in leading:
                    pending.append((*route, child))

    def products(self, routes: Sequence[tuple[int, ...]], coefficients: Floats) -> Floats:
        matrix = self.at(coefficients)
        return np.array([matrix[list(route[1:]), list(route[:-1])].prod() for route in routes])
