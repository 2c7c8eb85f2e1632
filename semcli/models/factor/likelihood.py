"""Maximum likelihood factors, with the loadings concentrated out (Jöreskog 1967, 1977).

For uniquenesses Ψ, solve Ψx = γRx with x'Rx = 1. The best loadings are Rx √(1 - γ) for the f smallest γ that are below
1, and the discrepancy is F = Σ (ln γ + 1/γ - 1) over the other roots. Ψ is never inverted, so a Heywood case is an
ordinary point on the boundary.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.errors import SemError
from semcli.models.factor.association import squared_multiple_correlations
from semcli.models.factor.matrix import AnalyzedMatrix
from semcli.models.factor.principal import column_signs
from semcli.models.factor.starts import Starts
from semcli.numerics.maximization import Maximization
from semcli.numerics.optimizer import Iteration, Region, Solution, maximize
from semcli.wording import counted

_LEAST_UNIQUENESS = 1e-9  # not 0, so that the roots of several Heywood variables stay distinct
_SAME_OPTIMUM = 1e-6


class Search(NamedTuple):
    maximization: Maximization = Maximization()
    starts: Starts = Starts()


class LikelihoodFit(NamedTuple):
    loadings: Floats
    log_likelihood: float  # -NF/2, which is 0 for the saturated model
    converged: bool
    log: list[Iteration]
    maxima: list[float]  # what each start reached

    @property
    def starts_at_best(self) -> int:
        return sum(value > self.log_likelihood - _SAME_OPTIMUM for value in self.maxima)


class Point(NamedTuple):
    value: float
    roots: Floats  # γ, in increasing order
    vectors: Floats
    common: int  # how many roots belong to factors
    noise: float

    def rounding_error(self) -> float:
        return self.noise


class ConcentratedLikelihood:
    def __init__(self, matrix: AnalyzedMatrix, factors: int) -> None:
        self.matrix = matrix
        self.factors = factors
        self.whitening = np.linalg.inv(np.linalg.cholesky(matrix.correlation))

    def at(self, free: Floats) -> Point | None:
        roots, vectors = np.linalg.eigh((self.whitening * free) @ self.whitening.T)
        common = min(self.factors, int(np.count_nonzero(roots < 1)))
        others = roots[common:]
        if others.min() <= 0:
            return None
        half = self.matrix.count / 2
        value = -half * float((np.log(others) + 1 / others - 1).sum())
        noise = 1e-15 * half * float(roots[-1] * (1 + np.abs(1 / others - 1 / others**2)).sum())
        return Point(min(value, 0.0), roots, self.whitening.T @ vectors, common, noise)

    def gradient(self, point: Point) -> Floats:
        """∂γ/∂ψ_i is x_i²."""
        roots, vectors = point.roots[point.common :], point.vectors[:, point.common :]
        return np.asarray(-self.matrix.count / 2 * vectors**2 @ (1 / roots - 1 / roots**2))

    def expected(self, point: Point) -> Floats:
        roots, vectors = point.roots[point.common :], point.vectors[:, point.common :]
        return np.asarray(self.matrix.count / 2 * ((vectors / roots) @ vectors.T) ** 2)

    def observed(self, point: Point) -> Floats:
        """By the second-order perturbation of the roots."""
        roots, vectors = point.roots[point.common :], point.vectors[:, point.common :]
        first, second = (vectors / roots) @ vectors.T, (vectors / roots**2) @ vectors.T
        hessian = first * (2 * second - first)
        slopes = 1 / roots - 1 / roots**2
        for root, vector in zip(point.roots[: point.common], point.vectors.T, strict=False):
            gaps = np.maximum(roots - root, 1e-12)
            hessian += 2 * np.outer(vector, vector) * ((vectors * slopes / gaps) @ vectors.T)
        return np.asarray(self.matrix.count / 2 * hessian)

    def loadings(self, point: Point) -> Floats:
        """L'Ψ⁻¹L is diagonal and decreasing."""
        lengths = np.sqrt(np.maximum(1 - point.roots[: self.factors], 0.0))
        loadings = self.matrix.correlation @ point.vectors[:, : self.factors] * lengths
        return np.asarray(loadings * column_signs(loadings))


def identified_factors(size: int) -> int:
    """The most factors that leave no more parameters than correlations: (p - f)² ≥ p + f (Ledermann 1937)."""
    return (2 * size + 1 - math.isqrt(8 * size) - 1) // 2


def parameter_count(size: int, factors: int) -> int:
    """pf - f(f - 1)/2, and at most the number of correlations."""
    return min(size * factors - factors * (factors - 1) // 2, size * (size - 1) // 2)


def require_identified(size: int, factors: int) -> None:
    most = identified_factors(size)
    if not most:
        raise SemError(f"maximum likelihood factors need at least 3 variables, and there are {size}", 102)
    if factors > most:
        raise SemError(
            f"{factors} factors are not identified by {size} variables",
            498,
            hint=f"Their {size * (size - 1) // 2} correlations identify at most {counted(most, 'factor')}.",
        )


def maximum_likelihood(matrix: AnalyzedMatrix, factors: int, search: Search) -> LikelihoodFit:
    """The usual start is Jöreskog's, ψ = (1 - f/2p)(1 - SMC). A random one is uniform below 1 - SMC."""
    size = matrix.size
    likelihood = ConcentratedLikelihood(matrix, factors)
    ceiling = 1 - squared_multiple_correlations(matrix.correlation)
    shares = list(np.random.default_rng(search.starts.seed).uniform(0.05, 1, (search.starts.random_count, size)))
    if search.starts.has_usual:
        shares.insert(0, np.full(size, 1 - factors / (2 * size)))
    region = Region(np.full(size, _LEAST_UNIQUENESS), np.full(size, np.inf), ceiling)
    best: Solution[Point] | None = None
    maxima = []
    for share in shares:
        solution = maximize(likelihood, np.maximum(share * ceiling, region.lower), region, search.maximization)
        maxima.append(solution.point.value)
        if best is None or _is_better(solution, best):
            best = solution
    assert best is not None
    # A perfect fit is a maximum, even where a spare factor leaves a ridge of them.
    converged = best.converged or best.point.value > -1e-9
    return LikelihoodFit(likelihood.loadings(best.point), best.point.value, converged, best.log, maxima)


def _is_better(solution: Solution[Point], best: Solution[Point]) -> bool:
    gain = solution.point.value - best.point.value
    return gain > _SAME_OPTIMUM or (gain > -_SAME_OPTIMUM and solution.converged and not best.converged)
