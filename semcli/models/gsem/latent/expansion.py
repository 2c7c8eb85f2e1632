"""Each linear predictor and each latent variable, written out in observed columns and shocks.

It is a sum of terms ρ × column × shocks, where the coefficient ρ is a polynomial in the extended parameters. Paths
between latent variables, random slopes and interactions all come to this one form.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import reduce
from itertools import product
from typing import NamedTuple, TypeAlias

from semcli import limits
from semcli.arrays import Floats
from semcli.data.expressions.columns import regressor_values
from semcli.data.sampling.requirements import Columns
from semcli.models.gsem.latent.roots import Roots
from semcli.models.gsem.response import Equation
from semcli.numerics import polynomials
from semcli.numerics.linalg import lower_triangle
from semcli.numerics.polynomials import Polynomial
from semcli.syntax.regressors import Part, Regressor

Shocks: TypeAlias = tuple[int, ...]  # a product of shocks, each known by the owner that it belongs to


class Column(NamedTuple):
    """A product of observed variables, less its centre. With none, it is the constant."""

    parts: tuple[Part, ...] = ()
    centre: float = 0.0

    def values(self, column: Columns, row_count: int) -> Floats:
        return regressor_values(Regressor(self.parts), column, row_count) - self.centre


class Feature(NamedTuple):
    column: Column = Column()
    shocks: Shocks = ()

    def times(self, other: Feature) -> Feature:
        return Feature(column_of(self.column.parts + other.column.parts), tuple(sorted(self.shocks + other.shocks)))


Expansion: TypeAlias = dict[Feature, Polynomial]


def column_of(parts: Iterable[Part], centre: float = 0.0) -> Column:
    return Column(tuple(sorted((part._replace(mark="") for part in parts), key=str)), centre)


def added(expansions: Iterable[Expansion]) -> Expansion:
    terms = defaultdict(list)
    for expansion in expansions:
        for feature, coefficient in expansion.items():
            terms[feature].append(coefficient)
    return {feature: polynomials.total(own) for feature, own in terms.items()}


def multiplied(first: Expansion, second: Expansion) -> Expansion:
    size = sum(map(len, first.values())) * sum(map(len, second.values()))
    limits.require_at_most(size, limits.LATENT_ROUTES, "routes through the latent variables")
    return added({a.times(b): polynomials.times(first[a], second[b])} for a, b in product(first, second))


class Expander:
    def __init__(self, roots: Roots, centres: Mapping[str, Floats]) -> None:
        """`centres` are those of each equation's regressors."""
        self.roots, self.model, self.centres = roots, roots.model, centres
        self._own_parts: dict[int, Expansion] = defaultdict(dict)
        for block in roots.blocks:
            for entry, (i, j) in enumerate(zip(*lower_triangle(len(block.owners)), strict=True), block.entries.start):
                self._own_parts[block.owners[i]][Feature(shocks=(block.owners[j],))] = polynomials.parameter(entry)
        if self.model.allows_negative_variances:  # which have no root, so the shocks are not standardized
            for owner, _ in self.model.numbered_latents:
                self._own_parts[owner] = {Feature(shocks=(owner,)): polynomials.constant(1.0)}
        self._latents: dict[int, Expansion] = {}

    def shock_covariance(self, first: int, second: int) -> Polynomial:
        if self.model.is_latent(first) and not self.model.allows_negative_variances:
            return polynomials.constant(1.0) if first == second else {}
        position = self.model.moment_positions.get((min(first, second), max(first, second)))
        return {} if position is None or self.model.is_zero[position] else polynomials.parameter(position)

    def term(self, position: int, column: Column) -> Expansion:
        return {} if self.model.is_zero[position] else {Feature(column): polynomials.parameter(position)}

    def latent(self, owner: int) -> Expansion:
        if owner not in self._latents:
            latent, parts = self.model.latent(owner), [self._own_parts[owner]]
            if latent.has_mean:
                parts.append(self.term(self.model.mean_position(latent), Column()))
            if latent.equation is not None:
                parts.append(self.equation(latent.equation))
            self._latents[owner] = added(parts)
        return self._latents[owner]

    def equation(self, equation: Equation) -> Expansion:
        """Without any error."""
        model, regressors = self.model, equation.design.estimated.regressors
        centres = self.centres.get(equation.name, [0.0] * len(regressors))
        # An intercept that is fixed at 0 is not 0 once the regressors are centred, so no term is left out here.
        parts = [
            {Feature(column_of(own.parts, centre)): polynomials.parameter(model.term_position(equation, own))}
            for own, centre in zip(regressors, centres, strict=True)
        ]
        for loading in equation.loadings:
            position = model.term_position(equation, loading.regressor)
            factors = (self.latent(model.owner_of[name]) for name in loading.latents)
            parts.append(reduce(multiplied, factors, self.term(position, column_of(loading.multiplier.parts))))
        return added(parts)
