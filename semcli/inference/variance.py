"""Variance estimators for the free parameters."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.moments import Block
from semcli.data.sampling.sample import Sample, SurveyDesign
from semcli.errors import SemError

# Blocks of rows, each with the columns for which it has scores, and those scores.
ScoreBlocks = Iterable[tuple[Block, Integers, Floats]]


def score_products(blocks: ScoreBlocks, width: int, squared_weights: bool = False) -> Floats:
    """Σ w ss' over rows; or Σ w² ss', for sampling weights."""
    total = np.zeros((width, width))
    for block, columns, scores in blocks:
        if block.weights is not None:
            scores = scores * (block.weights if squared_weights else np.sqrt(block.weights))[:, None]
        total[np.ix_(columns, columns)] += scores.T @ scores
    return total


def cluster_totals(blocks: ScoreBlocks, width: int, cluster_count: int) -> Floats:
    totals = np.zeros((cluster_count, width))
    for block, columns, scores in blocks:
        assert block.clusters is not None
        order = np.argsort(block.clusters, kind="stable")
        clusters, starts = np.unique(block.clusters[order], return_index=True)
        weighted = scores if block.weights is None else scores * block.weights[:, None]
        totals[clusters[:, None], columns] += np.add.reduceat(weighted[order], starts)
    return totals


def meat(blocks: ScoreBlocks, width: int, sample: Sample, corrected: bool = True) -> Floats:
    """The variance of the summed scores, under the sample's design (Huber 1967; White 1982).

    Independent rows give N/(N-1) Σ uu', and M clusters M/(M-1) Σ uu' with u summed within cluster.
    Without `corrected`, independent rows take no factor.
    """
    if not sample.cluster_count:
        rows = float(sample.counts.sum())
        products = score_products(blocks, width, squared_weights=sample.weight_kind == "pweight")
        return products * (rows / (rows - 1) if corrected else 1.0)
    count = sample.cluster_count
    if count < 2:
        raise SemError("insufficient observations: standard errors need at least two clusters", 2001)
    totals = cluster_totals(blocks, width, count)
    if sample.design is not None:
        return survey_variance(totals, sample.design)
    return totals.T @ totals * (count / (count - 1))


def survey_variance(totals: Floats, design: SurveyDesign) -> Floats:
    """Σ_h (1 - f_h) n_h/(n_h - 1) Σ_i (u_hi - ū_h)(u_hi - ū_h)' over strata and their units (Binder 1983)."""
    stratum = design.unit_stratum
    sizes = np.bincount(stratum)
    means = np.zeros((len(sizes), totals.shape[1]))
    np.add.at(means, stratum, totals / sizes[stratum, None])
    single = (sizes == 1) & (design.sampling_rate < 1)
    factors = (1 - design.sampling_rate) * sizes / np.maximum(sizes - 1, 1)
    if single.any():
        if design.single_unit == "missing" or (design.single_unit == "scaled" and single.all()):
            factors = np.full(len(sizes), np.nan)
        elif design.single_unit == "centered":
            means[single] = totals.mean(axis=0)
        elif design.single_unit == "scaled":
            factors *= len(sizes) / np.count_nonzero(~single)
    deviations = (totals - means[stratum]) * np.sqrt(factors)[stratum, None]
    return np.asarray(deviations.T @ deviations)
