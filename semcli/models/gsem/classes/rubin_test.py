"""The Lo-Mendell-Rubin test of one number of classes against a larger one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import integrate
from scipy.linalg import block_diag

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.classes.likelihood import MixtureLikelihood
from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.classes.search_space import SearchSpace
from semcli.models.gsem.classes.specification import part_moments

_BOUNDARY_INFORMATION = 3e-3  # in natural units


class RubinTest(NamedTuple):
    statistic: float  # twice the gain in the log likelihood
    p: float
    adjusted: float
    adjusted_p: float


def lo_mendell_rubin(fewer: ClassResults, more: ClassResults, samples: Sequence[Sample]) -> RubinTest:
    """Vuong's (1989) test of overlapping models, and its division by 1 + 1/(Δk ln N) (Lo, Mendell and Rubin 2001).

    The reference is Σ λ χ²(1). The λ are the eigenvalues of B diag(V_more, -V_fewer), where B has the cross products
    of both models' scores and each V is an inverse information.
    """
    scores, inverses = zip(_scores(more, samples[1]), _scores(fewer, samples[0]), strict=True)
    joined = np.vstack(scores)
    products = (joined * samples[0].row_weights) @ joined.T
    weights = np.linalg.eigvals(products @ block_diag(inverses[0], -inverses[1])).real
    statistic = 2 * (more.log_likelihood - fewer.log_likelihood)
    added = len(more.model.free.own_rows) - len(fewer.model.free.own_rows)
    adjusted = statistic / (1 + 1 / (added * math.log(more.sample.count)))
    return RubinTest(statistic, weighted_chi2_tail(statistic, weights), adjusted, weighted_chi2_tail(adjusted, weights))


def _scores(results: ClassResults, sample: Sample) -> tuple[Floats, Floats]:
    """Parameters by rows, and the inverse information. What is on the boundary or not identified is held."""
    likelihood = MixtureLikelihood(results.model, sample, part_moments(results.model, sample))
    with np.errstate(all="ignore"):
        space, free = SearchSpace(likelihood), likelihood.free_of(results.coefficients.values)
        searched, units = space.to_searched(free), space.region.units
        found = likelihood.information(free, likelihood.expectation(free).posterior)
        information = space.information(searched, found.observed, found.gradient) * np.outer(units, units)
        scores = space.chained(searched, likelihood.row_scores(free).T) * units
    values, vectors = np.linalg.eigh(information)
    kept = values > _BOUNDARY_INFORMATION
    return (scores @ vectors[:, kept]).T[:, likelihood.distinct_of_row], np.diag(
        1 / (values[kept] * likelihood.weight_unit)
    )


def weighted_chi2_tail(value: float, weights: Floats) -> float:
    """P(Σ λ χ²(1) > value), for weights of either sign, by inverting the characteristic function (Imhof 1961)."""
    scale = np.abs(weights).max()
    weights, frequency = weights / scale, value / (2 * scale)

    def amplitude(u: float) -> complex:
        return complex(np.exp(-0.5 * np.log(1 - 1j * weights * u).sum()) / u)

    def near(u: float) -> float:
        return float((amplitude(u) * np.exp(-1j * frequency * u)).imag)

    # Beyond the first few periods the oscillation is left to a rule for Fourier integrals.
    split = min(10 / max(abs(frequency), 1e-6), 50.0)
    total = integrate.quad(near, 0, split, limit=500, full_output=1)[0]
    rate = math.copysign(max(abs(frequency), 1e-4), frequency)  # which needs some period
    total += integrate.quad(lambda u: amplitude(u).imag, split, np.inf, weight="cos", wvar=rate, full_output=1)[0]
    total -= integrate.quad(lambda u: amplitude(u).real, split, np.inf, weight="sin", wvar=rate, full_output=1)[0]
    return float(np.clip(0.5 + total / math.pi, 0.0, 1.0))
