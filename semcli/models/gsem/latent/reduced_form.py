"""The *reduced* parameters ρ, in which the likelihood is differentiated, and how they follow the model's own."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.models.gsem.graph import connected_sets
from semcli.models.gsem.integration import Method
from semcli.models.gsem.latent.expansion import Column, Expander, Expansion, Feature, Shocks
from semcli.models.gsem.latent.plan import Plan
from semcli.models.gsem.latent.roots import Extension
from semcli.numerics import polynomials
from semcli.numerics.polynomials import Polynomial, PolynomialMap


class Piece(NamedTuple):
    """The terms of one expansion that have the same shocks."""

    shocks: Shocks
    columns: list[Column]
    positions: slice  # of their coefficients in ρ


class Cells(NamedTuple):
    """The entries of a matrix that are not 0. A symmetric matrix lists one triangle."""

    rows: Integers
    columns: Integers
    positions: slice  # in ρ

    def matrix(self, reduced: Floats, shape: tuple[int, int]) -> Floats:
        matrix = np.zeros(shape)
        matrix[self.rows, self.columns] = reduced[self.positions]
        return matrix

    def symmetric(self, reduced: Floats, size: int) -> Floats:
        matrix = self.matrix(reduced, (size, size))
        matrix[self.columns, self.rows] = reduced[self.positions]
        return matrix

    @property
    def halving(self) -> Floats:
        """A variance stands once in its matrix, and a covariance twice."""
        return np.where(self.rows == self.columns, 0.5, 1.0)


class DensityForm(NamedTuple):
    """A response whose density is taken at nodes; or, for the Laplace formula, several with correlated errors."""

    numbers: list[int]
    predictors: list[list[Piece]]
    ancillary: slice
    covariance: Cells | None = None  # of the several, at the same positions


class GaussianForm(NamedTuple):
    """Linear responses as a mixed model: y = Bx + Zb + e, with var(e) = Σ in each row and var(b) = G in each unit.

    Each random coefficient in b belongs to one response, where it multiplies one of `multipliers`.
    B, Σ and G follow each other in ρ.
    """

    numbers: list[int]
    regressors: list[Feature]
    coefficients: Cells  # B, responses by regressors
    errors: Cells  # Σ
    multipliers: list[Feature]
    effect_responses: Integers
    effect_multipliers: Integers
    effects: Cells  # G


class ReducedList:
    """Gives out the positions of ρ."""

    def __init__(self, expander: Expander) -> None:
        self.expander, self.roots, self.model = expander, expander.roots, expander.model
        self._polynomials: list[Polynomial] = []

    def add(self, found: Iterable[Polynomial]) -> slice:
        start = len(self._polynomials)
        self._polynomials += found
        return slice(start, len(self._polynomials))

    def add_cells(self, cells: Mapping[tuple[int, int], Polynomial]) -> Cells:
        present = {cell: polynomial for cell, polynomial in cells.items() if polynomial}
        rows, columns = np.array(list(present), dtype=np.int64).reshape(-1, 2).T
        return Cells(rows, columns, self.add(present.values()))

    def add_pieces(self, expansion: Expansion) -> list[Piece]:
        by_shocks: dict[Shocks, dict[Column, Polynomial]] = defaultdict(dict)
        for (column, shocks), coefficient in expansion.items():
            by_shocks[shocks][column] = coefficient
        return [Piece(shocks, list(own), self.add(own.values())) for shocks, own in by_shocks.items()]

    def add_density(self, number: int) -> DensityForm:
        equations = self.model.responses[number].fitted_equations
        predictors = [self.add_pieces(self.expander.equation(equation)) for equation in equations]
        ancillary = self.add(map(polynomials.parameter, self.model.ancillary_positions(number).tolist()))
        return DensityForm([number], predictors, ancillary)

    @cached_property
    def map(self) -> PolynomialMap:
        return PolynomialMap(self._polynomials, self.roots.size)

    def at(self, parameters: Floats, group: int) -> Reduced:
        return Reduced(self.map, Extension(self.roots, parameters, group))


class Reduced:
    """ρ in one group, with its derivatives in that group's parameters."""

    def __init__(self, polynomial_map: PolynomialMap, extension: Extension) -> None:
        self._map, self._extension = polynomial_map, extension
        self.is_feasible = bool(np.isfinite(extension.values).all())
        self.values = polynomial_map.values(extension.values)

    @cached_property
    def _jacobians(self) -> tuple[Floats, Floats]:
        return self._map.jacobian(self._extension.values), self._extension.jacobian()

    @cached_property
    def jacobian(self) -> Floats:
        return self._jacobians[0] @ self._jacobians[1]

    def curvature(self, gradient: Floats) -> Floats:
        """What the bending of ρ adds to the Hessian of a function that has this gradient in ρ."""
        outer, inner = self._jacobians
        own = inner.T @ self._map.curvature(self._extension.values, gradient) @ inner
        return own + self._extension.curvature(gradient @ outer)


class ReducedForm(ReducedList):
    """All that the likelihood needs under one plan."""

    def __init__(self, expander: Expander, plan: Plan, spare_variances: Mapping[int, float] = {}) -> None:
        """`spare_variances` has a typical variance for each response that counts once in its unit."""
        super().__init__(expander)
        self.plan, model = plan, self.model
        self._linear = {
            number: expander.equation(response.equations[0])
            for number, response in enumerate(model.responses)
            if response.distribution.is_linear
        }
        analytic = {*plan.closed, *plan.folded}
        joint = {number for pair in model.error_covariances for number in pair}
        for number, expansion in self._linear.items():
            if any(analytic.intersection(feature.shocks) for feature in expansion):
                joint.add(number)
        self.densities = [self.add_density(number) for number in range(len(model.responses)) if number not in joint]
        self.gaussian = None
        if plan.method is Method.LAPLACE:
            self.densities += map(self._correlated, connected_sets(sorted(joint), model.error_covariances))
        elif joint:
            self.gaussian = self._gaussian(sorted(joint), spare_variances)

    def _error_cells(self, numbers: Sequence[int]) -> dict[tuple[int, int], Polynomial]:
        return {
            (numbers.index(first), numbers.index(second)): polynomials.parameter(position)
            for (first, second), position in self.model.moment_positions.items()
            if first in numbers
        }

    def _correlated(self, numbers: list[int]) -> DensityForm:
        predictors = [self.add_pieces(self._linear[number]) for number in numbers]
        covariance = self.add_cells(self._error_cells(numbers))
        return DensityForm(numbers, predictors, covariance.positions, covariance)

    def _gaussian(self, numbers: list[int], spare_variances: Mapping[int, float]) -> GaussianForm:
        fixed: dict[tuple[int, Feature], Polynomial] = {}
        in_errors: list[dict[int, Polynomial]] = [{} for _ in numbers]  # each response's loadings, by shock
        in_effects: dict[tuple[int, Feature], dict[int, Polynomial]] = defaultdict(dict)
        for rank, number in enumerate(numbers):
            for feature, coefficient in self._linear[number].items():
                closed = [shock for shock in feature.shocks if shock in self.plan.closed]
                if closed:
                    rest = tuple(shock for shock in feature.shocks if shock not in closed)
                    in_effects[rank, feature._replace(shocks=rest)][closed[0]] = coefficient
                elif feature.shocks and feature.shocks[0] in self.plan.folded:
                    in_errors[rank][feature.shocks[0]] = coefficient
                else:
                    fixed[rank, feature] = coefficient
        errors, effects = self._covariances(in_errors), self._covariances(list(in_effects.values()))
        for cell, polynomial in self._error_cells(numbers).items():
            errors[cell] = polynomials.total([errors[cell], polynomial])
        # A response that counts once in its unit may have no error. Moving variance from G to Σ changes nothing else.
        for place, (rank, multiplier) in enumerate(in_effects):
            if numbers[rank] in spare_variances and multiplier == Feature():
                moved = spare_variances[numbers[rank]]
                errors[rank, rank] = polynomials.total([errors[rank, rank], polynomials.constant(moved)])
                effects[place, place] = polynomials.total([effects[place, place], polynomials.constant(-moved)])
        regressors = list(dict.fromkeys(feature for _, feature in fixed))
        multipliers = list(dict.fromkeys(feature for _, feature in in_effects))
        return GaussianForm(
            numbers,
            regressors,
            self.add_cells({(rank, regressors.index(feature)): own for (rank, feature), own in fixed.items()}),
            self.add_cells(errors),
            multipliers,
            np.array([rank for rank, _ in in_effects], dtype=np.int64),
            np.array([multipliers.index(feature) for _, feature in in_effects], dtype=np.int64),
            self.add_cells(effects),
        )

    def _covariances(self, loadings: Sequence[Mapping[int, Polynomial]]) -> dict[tuple[int, int], Polynomial]:
        """The upper triangle of ΛΛ', from each row of Λ by shock."""
        return {
            (first, second): polynomials.total(
                polynomials.times(polynomials.times(loadings[first][a], loadings[second][b]), covariance)
                for a, b in product(loadings[first], loadings[second])
                if (covariance := self.expander.shock_covariance(a, b))
            )
            for first, second in combinations_with_replacement(range(len(loadings)), 2)
        }
