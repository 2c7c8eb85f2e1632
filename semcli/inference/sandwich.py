"""The rows' scores, and the variance of their sum under the sample's design."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Block
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.numerics.linalg import inverse


class ScoreBlock(NamedTuple):
    """Some rows' unweighted scores. Those for the other columns are 0, as another group's parameters are."""

    rows: Block
    columns: Integers
    scores: Floats


class SmallSample(NamedTuple):
    """The factor by which a model's sandwich is enlarged, for N observations or M clusters.

    With k lost degrees of freedom it is N/(N - k) for independent rows, and (N - 1)/(N - k) × M/(M - 1) for clusters.
    """

    lost_df: int = 1  # 1 for maximum likelihood, and the number of coefficients for least squares
    counts_clusters: bool = True  # whether M/(M - 1) applies
    has_t_tests: bool = False

    def factor(self, count: float, clusters: int) -> float:
        if count <= self.lost_df:
            return 0.0
        if not clusters:
            return count / (count - self.lost_df)
        factor = (count - 1) / (count - self.lost_df) if self.lost_df else 1.0
        return factor * clusters / (clusters - 1) if self.counts_clusters else factor

    def degrees_of_freedom(self, count: float, clusters: int) -> float | None:
        if not self.has_t_tests:
            return None
        return clusters - 1 if clusters else count - self.lost_df


MAXIMUM_LIKELIHOOD = SmallSample()


class Scores(NamedTuple):
    """What the sandwich B M B' needs of a model. The scores may be in any coordinates that suit it."""

    blocks: Callable[[], Iterable[ScoreBlock]]
    bread: Floats  # B, (parameters, scores): how the estimates follow the sum of the scores
    small_sample: SmallSample = MAXIMUM_LIKELIHOOD
    invert: Callable[[Floats], Floats] = inverse  # from an information matrix to the estimates' covariance matrix
    leverages: Callable[[], Floats] | None = None  # of a regression's rows


def scores_by_row(
    sample: Sample, scores: Floats, bread: Floats, small_sample: SmallSample = MAXIMUM_LIKELIHOOD
) -> Scores:
    """From a matrix that has each of the sample's rows' unweighted scores."""
    columns = np.arange(scores.shape[1])
    return Scores(
        lambda: (ScoreBlock(rows, columns, scores[rows.rows]) for rows in sample.blocks()), bread, small_sample
    )


def score_products(blocks: Iterable[ScoreBlock], width: int, *, squared_weights: bool = False) -> Floats:
    """Σ w ss' over the rows' scores s; or Σ w² ss', where a row is one observation whatever its weight."""
    total = np.zeros((width, width))
    for rows, columns, scores in blocks:
        if rows.weights is not None:
            scores = scores * (rows.weights if squared_weights else np.sqrt(rows.weights))[:, None]
        total[np.ix_(columns, columns)] += scores.T @ scores
    return total


def cluster_totals(blocks: Iterable[ScoreBlock], width: int, cluster_count: int) -> Floats:
    """Σ w s within each cluster."""
    totals = np.zeros((cluster_count, width))
    for rows, columns, scores in blocks:
        assert rows.clusters is not None
        order = np.argsort(rows.clusters, kind="stable")
        clusters, starts = np.unique(rows.clusters[order], return_index=True)
        weighted = scores if rows.weights is None else scores * rows.weights[:, None]
        totals[clusters[:, None], columns] += np.add.reduceat(weighted[order], starts)
    return totals


def meat(blocks: Iterable[ScoreBlock], width: int, sample: Sample, small_sample: SmallSample) -> Floats:
    """M, the variance of the summed scores: Σ uu' over the independent units (Huber 1967; White 1982).

    A unit's u is its weighted score, or for a cluster the sum of those. A survey's design has its own formula.
    """
    if sample.cluster_count or sample.survey is not None:
        return _variance_of_totals(cluster_totals(blocks, width, unit_count(sample)), sample, small_sample)
    products = score_products(blocks, width, squared_weights=sample.weight_kind.is_relative)
    return products * small_sample.factor(float(sample.counts.sum()), 0)


def meat_diagonal(blocks: Iterable[ScoreBlock], width: int, sample: Sample, small_sample: SmallSample) -> Floats:
    """The diagonal of M, for scores too many to multiply in pairs."""
    if sample.cluster_count or sample.survey is not None:
        return variances_of_totals(cluster_totals(blocks, width, unit_count(sample)), sample, small_sample)
    total = np.zeros(width)
    for rows, columns, scores in blocks:
        weights = np.ones(len(scores)) if rows.weights is None else rows.weights
        total[columns] += (weights**2 if sample.weight_kind.is_relative else weights) @ scores**2
    return total * small_sample.factor(float(sample.counts.sum()), 0)


def unit_count(sample: Sample) -> int:
    """The number of clusters, or of a survey's cells. It is 0 for independent rows."""
    if sample.cluster_count == 1:
        raise SemError("insufficient observations: standard errors need at least two clusters", 2001)
    return sample.cluster_count if sample.survey is None else sample.survey.cell_count


def variances_of_totals(totals: Floats, sample: Sample, small_sample: SmallSample) -> Floats:
    """The diagonal of M, from the scores' totals in each unit."""
    parts = np.array_split(totals, 1 + totals.shape[1] // 64, axis=1)
    return np.concatenate([_variance_of_totals(part, sample, small_sample).diagonal() for part in parts])


def _variance_of_totals(totals: Floats, sample: Sample, small_sample: SmallSample) -> Floats:
    if sample.survey is None:
        return totals.T @ totals * small_sample.factor(float(sample.counts.sum()), sample.cluster_count)
    from semcli.inference.survey_variance import variance_of_total

    # A parameter's scores sum to 0. If they all lie in one unit, what is left there is rounding error.
    totals[:, np.count_nonzero(totals, axis=0) == 1] = 0.0
    return variance_of_total(totals, sample.survey)


def few_clusters_warning(clusters: int, parameters: int) -> str:
    return (
        f"there are only {clusters} clusters for {parameters} parameters, so the variance matrix is "
        "singular: the standard errors are unreliable, and large joint tests are impossible."
    )
