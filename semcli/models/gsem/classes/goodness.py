"""How well a latent class model reproduces its items: all together, and two at a time."""

from __future__ import annotations

from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.sample import Sample
from semcli.models.gsem.classes.diagnosis import category_count, pattern_count
from semcli.models.gsem.classes.marginals import averaged_rows
from semcli.models.gsem.classes.model import Mixture
from semcli.models.gsem.classes.predictors import posterior_probabilities
from semcli.models.gsem.classes.results import ClassResults
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.graph import ancestors
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Response
from semcli.syntax.families import FamilyName
from semcli.syntax.options import Options

_SATURATED_ITERATIONS = 5000


class SaturatedTest(NamedTuple):
    chi2: float
    df: int
    is_sparse: bool  # the patterns outnumber a fifth of the observations


def _categories(response: Response, sample: Sample) -> Integers:
    """Each row's, counted from 0; -1 where it does not count."""
    values = sample.column(response.name)
    codes = values != 0 if response.family is FamilyName.BERNOULLI else np.searchsorted(response.categories, values)
    return np.where(response_rows(response, sample), codes, -1)


def saturated_test(results: ClassResults, sample: Sample) -> SaturatedTest:
    """G² = 2 Σ O ln(O/E) over the patterns of responses, which is twice the log likelihood that a free table gains."""
    mixture, patterns = results.model, pattern_count(results.model)
    assert patterns is not None
    codes = np.column_stack([_categories(response, sample) for response in mixture.responses])
    shape, value = tuple(map(category_count, mixture.responses)), 0.0
    for members in sample.members:
        distinct, index = np.unique(codes[members], axis=0, return_inverse=True)
        counts = np.bincount(index.ravel(), sample.row_weights[members]).astype(np.float64)
        if (distinct < 0).any():
            value += _saturated_with_gaps(distinct, counts, shape)
        else:
            value += float(counts @ np.log(counts / counts.sum()))
    df = (patterns - 1) * mixture.groups.size - len(mixture.free.own_rows)
    is_sparse = 5 * patterns * mixture.groups.size > results.sample.count
    return SaturatedTest(max(2 * (value - results.log_likelihood), 0.0), df, is_sparse)


def _saturated_with_gaps(patterns: Integers, counts: Floats, shape: tuple[int, ...]) -> float:
    """The log likelihood of a free table where items are missing at random, by EM (Fuchs 1982)."""
    cells = np.prod(np.where(patterns < 0, shape, 1), axis=1, dtype=np.float64)
    limits.require_at_most(int(min(cells.sum(), 1e18)), limits.ITEM_PATTERNS, "ways to fill in the missing items")
    filled, owners = patterns, np.arange(len(patterns))
    for item, size in enumerate(shape):
        copies = np.where(filled[:, item] < 0, size, 1)
        filled, owners = np.repeat(filled, copies, axis=0), np.repeat(owners, copies)
        is_gap = filled[:, item] < 0
        filled[is_gap, item] = np.arange(np.count_nonzero(is_gap)) % size
    cell = np.unique(filled, axis=0, return_inverse=True)[1].ravel()
    table, value = np.full(cell.max() + 1, 1 / (cell.max() + 1)), -np.inf
    for _ in range(_SATURATED_ITERATIONS):
        margins = np.bincount(owners, table[cell])
        table *= np.bincount(cell, (counts / margins)[owners]) / counts.sum()
        earlier, value = value, float(counts @ np.log(margins))
        if value - earlier < 1e-8:
            break
    return value


def bivariate_residuals(results: ClassResults, sample: Sample) -> Floats:
    """A symmetric matrix over the responses, NaN for a pair that has none (Vermunt and Magidson 2005).

    For two categorical items it is Pearson's X² of their table over its degrees of freedom, with expected counts
    Σ_i Σ_c p_ic P(a | c) P(b | c). For two Gaussian ones it is N r², where r is the correlation of their standardized
    residuals within the classes. Groups add their statistics and their degrees of freedom. A pair that paths join has
    none.
    """
    mixture, estimates = results.model, results.coefficients.values
    data = averaged_rows(mixture, sample).data
    weights = sample.row_weights / (1.0 if sample.weight_kind.counts_rows else sample.row_weights.mean())
    shares = posterior_probabilities(mixture, estimates, data) * weights[:, None]

    def by_class(response: Response) -> Floats:
        """Rows by categories by classes."""
        means = results.predictor("mu", Options().adding("outcome", response.name)).values(estimates, data)
        means = means.reshape(len(means), -1, mixture.size)
        return np.hstack([1 - means, means]) if response.family is FamilyName.BERNOULLI else means

    responses = mixture.responses
    means = {
        own.name: by_class(own) for own in responses if category_count(own) or _is_independent_normal(mixture, own)
    }

    def statistic(first: Response, second: Response, rows: Mask) -> tuple[float, int]:
        """With its degrees of freedom."""
        own_first, own_second = means[first.name][rows], means[second.name][rows]
        if category_count(first):
            expected = np.einsum("ic,iac,ibc->ab", shares[rows], own_first, own_second, optimize=True)
            observed = np.zeros_like(expected)
            np.add.at(observed, (_categories(first, sample)[rows], _categories(second, sample)[rows]), weights[rows])
            pearson = ((observed - expected) ** 2 / np.maximum(expected, 1e-300)).sum()
            return pearson, (len(expected) - 1) * (expected.shape[1] - 1)
        a = _standardized(sample.column(first.name)[rows, None] - own_first[:, 0], shares[rows])
        b = _standardized(sample.column(second.name)[rows, None] - own_second[:, 0], shares[rows])
        return (shares[rows] * a * b).sum() ** 2 / weights[rows].sum(), 1

    parents: dict[str, set[str]] = defaultdict(set)
    for response in (own for model, _ in mixture.components for own in model.responses):
        parents[response.name] |= {*response.predictors, *response.inputs_without_coefficient}
    found = np.full((len(responses),) * 2, np.nan)
    for (i, first), (j, second) in combinations(enumerate(responses), 2):
        are_alike = {first.name, second.name} <= set(means) and bool(category_count(first)) == bool(
            category_count(second)
        )
        are_joined = first.name in ancestors(parents, second.name) or second.name in ancestors(parents, first.name)
        both = response_rows(first, sample) & response_rows(second, sample)
        if are_alike and not are_joined and both.any():
            by_group = [
                statistic(first, second, both & (sample.group_index == own))
                for own in set(sample.group_index[both].tolist())
            ]
            total, df = np.sum(by_group, axis=0)
            found[i, j] = found[j, i] = total / df
    return found


def _standardized(residuals: Floats, shares: Floats) -> Floats:
    return np.asarray(residuals / np.sqrt((shares * residuals**2).sum(axis=0) / shares.sum(axis=0)))


def _is_independent_normal(mixture: Mixture, response: Response) -> bool:
    """In every class, with no latent variable and no correlated error."""

    def is_so(model: Model) -> bool:
        number = model.owner_of.get(response.name)
        if number is None or not model.responses[number].distribution.is_linear:
            return False
        return not model.responses[number].equations[0].loadings and all(number not in own for own in model.covariances)

    return all(is_so(model) for model, _ in mixture.components)
