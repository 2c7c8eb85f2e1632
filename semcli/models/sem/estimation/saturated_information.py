"""The saturated model's information A: tr(A⁻¹B) for the Yuan-Bentler test, and the variances of its estimates.

At a maximum they are the same for any parameters, so they are found in those that make them cheap.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Block, Moments
from semcli.data.sampling.patterns import find_patterns
from semcli.data.sampling.sample import Sample
from semcli.inference.sandwich import ScoreBlock, SmallSample, meat
from semcli.models.sem.estimation.incomplete import Expectation
from semcli.numerics.linalg import inverse, lower_triangle, transposed

_BLOCK_CELLS = 1 << 21  # of the rows' products


def complete_trace(sample: Sample, moments: Moments, *, has_means: bool) -> float:
    """Without missing values. In the moments of the whitened variables z, A is n times the identity.

    A row's scores are z_i for a mean, z_i z_j for a covariance, and (z_i² - 1)/√2 for a variance. Only the diagonal
    of their B is needed, so they are taken one variable i at a time.
    """
    whiteners = np.linalg.inv(np.linalg.cholesky(moments.covariance))
    blocks = [
        (block, (block.values - moments.mean[block.group]) @ whiteners[block.group].T) for block in sample.blocks()
    ]

    def trace_of(group: int, variable: int) -> float:
        columns = np.arange(variable + 1 + has_means)

        def scores(z: Floats) -> Floats:
            own = z[:, variable]
            return np.column_stack([z[:, :variable] * own[:, None], (own**2 - 1) / np.sqrt(2), own])[:, : len(columns)]

        in_group = (ScoreBlock(block, columns, scores(z)) for block, z in blocks if block.group == group)
        return float(meat(in_group, len(columns), sample, SmallSample(lost_df=0)).trace() / moments.weight[group])

    return sum(trace_of(group, variable) for group, variable in np.ndindex(moments.mean.shape))


def observes_every_pair(sample: Sample) -> bool:
    """Whether in each group some row has any two variables. Otherwise A is singular."""
    present = (1.0 - np.isnan(block.values) for block in sample.whole_groups())
    return all((rows.T @ rows).all() for rows in present)


def incomplete_trace(sample: Sample, means: Floats, covariances: Floats) -> float:
    """From each group's unrestricted estimates. NaN if an information matrix is not positive definite.

    The parameters are the natural ones of the normal family, whose sufficient statistics t are the products z_i z_j of
    the centred variables and a constant. There a row's score is E(t | observed) - E(t), and its information is
    Var(t) - Var(t | observed), which involves only its missing entries. So the rows add up through sparse products,
    where the usual parameters take a dense one for each row.
    """
    by_group = enumerate(zip(means, covariances, strict=True))
    return sum(_Group(sample, group, mean, covariance).trace() for group, (mean, covariance) in by_group)


def incomplete_variances(sample: Sample, means: Floats, covariances: Floats) -> tuple[Floats, Floats]:
    """The sampling variances of the unrestricted means and covariances, by group, from the observed information.

    These estimate E(t), whose derivative in the natural parameters is C = Var(t). So their covariance is CA⁻¹C.
    """
    by_group = enumerate(zip(means, covariances, strict=True))
    found = np.array([_Group(sample, group, mean, covariance).variances() for group, (mean, covariance) in by_group])
    return found[:, -1, :-1], found[:, :-1, :-1]


class _Group:
    """Its variables are standardized. The constant comes after them, and its own square is left out of t."""

    def __init__(self, sample: Sample, group: int, mean: Floats, covariance: Floats) -> None:
        self.sample, self.group, self.mean = sample, group, mean
        self.sd = np.sqrt(covariance.diagonal())
        self.correlation = covariance / np.outer(self.sd, self.sd)
        self.precision = inverse(self.correlation)
        self.first, self.second = lower_triangle(len(mean) + 1)  # the variables of each product
        self.count = len(self.first)
        self.product_of = np.zeros((len(mean) + 1,) * 2, dtype=np.int64)
        self.product_of[self.first, self.second] = self.product_of[self.second, self.first] = np.arange(self.count)
        self.expected = np.pad(self.correlation, (0, 1))[self.first, self.second]  # E(t)
        # Σ w Z_ij (e_k e_l + Z_kl/2) over the rows, with the completed values e and their conditional covariances Z.
        self.lost = np.zeros((self.count, self.count))
        self.weight = 0.0

    def trace(self) -> float:
        from scipy import linalg

        middle = meat(self._scores(), self.count - 1, self.sample, SmallSample(lost_df=0))
        root, failure = linalg.lapack.dpotrf(self._information(self.weight, self.lost).T, lower=True, overwrite_a=True)
        if failure:
            return np.nan
        bread, _ = linalg.lapack.dpotri(root, lower=True, overwrite_c=True)  # its lower triangle, with zeros above
        return float(2 * np.einsum("ij,ij", bread.T, middle) - bread.diagonal() @ middle.diagonal())

    def variances(self) -> Floats:
        """Of the estimate of each product's expectation, in the variables' own units, by its two variables."""
        from scipy import linalg

        deque(self._scores(), maxlen=0)
        root, failure = linalg.lapack.dpotrf(self._information(self.weight, self.lost).T, lower=True, overwrite_a=True)
        if failure:
            return np.full(self.product_of.shape, np.nan)
        whitened = linalg.solve_triangular(root, self._information(1.0, 0.0), lower=True, check_finite=False)
        variances = np.append(np.einsum("ij,ij->j", whitened, whitened), 0.0)
        units = np.append(self.sd, 1.0) ** 2
        return np.asarray(variances[self.product_of] * np.outer(units, units))

    def _scores(self) -> Iterator[ScoreBlock]:
        """The same pass adds up the information that the rows lose."""
        for block in self.sample.blocks(_BLOCK_CELLS * len(self.mean) // self.count):
            if block.group == self.group:
                yield ScoreBlock(block, np.arange(self.count - 1), self._block_scores(block)[:, :-1])

    def _block_scores(self, block: Block) -> Floats:
        from scipy import sparse

        patterns = find_patterns((block.values - self.mean) / self.sd, block.weights)
        expectation = Expectation(patterns, np.zeros(len(self.mean)), self.precision, 0.0)
        completed = np.column_stack([expectation.in_original_order(expectation.residuals), np.ones(len(block.values))])
        products = completed.take(self.first, axis=1)
        products *= completed.take(self.second, axis=1)
        rows, places, conditional = self._conditional_covariances(expectation)
        weights = np.ones(len(products)) if block.weights is None else block.weights
        self.weight += float(weights.sum())

        products[rows, places] += conditional / 2
        self.lost += sparse.csr_array((conditional * weights[rows], (places, rows)), products.shape[::-1]) @ products
        products[rows, places] += conditional / 2
        products -= self.expected
        return products

    def _conditional_covariances(self, expectation: Expectation) -> tuple[Integers, Integers, Floats]:
        """Each Z_ij that is not 0, with its row and its product's place."""
        rows, places, values = [], [], []
        for (absent, _, in_batch, pattern), root in zip(expectation.patterns.batches, expectation.roots, strict=True):
            first, second = lower_triangle(absent.shape[1])
            rows.append(np.repeat(expectation.patterns.order[in_batch], len(first)))
            places.append(self.product_of[absent[:, first], absent[:, second]][pattern].ravel())
            values.append((transposed(root) @ root)[:, first, second][pattern].ravel())
        return np.concatenate(rows), np.concatenate(places), np.concatenate(values)

    def _information(self, weight: float, lost: Floats | float) -> Floats:
        """For normal z, Cov(z_i z_k, z_j z_l) = S[ij, kl] + S[il, kj], where S is `lost` plus its transpose (Isserlis
        1918). With nothing observed, Z is Σ, and e is 0 but for the constant."""
        halves = self.expected / 2
        halves[-1] = 1.0
        kept = weight * np.outer(self.expected, halves) - lost
        kept = (kept + kept.T).ravel()
        information = np.empty((self.count - 1, self.count - 1))
        # By variable i, the products ij and il for every column jl.
        with_first, with_second = (self.product_of[:, own[:-1]] for own in (self.first, self.second))
        for row, (i, k) in enumerate(zip(self.first[:-1].tolist(), self.second[:-1].tolist(), strict=True)):
            information[row] = kept.take(with_first[i] * self.count + with_second[k])
            information[row] += kept.take(with_second[i] * self.count + with_first[k])
        return information
