"""How well the classes are told apart, and how other variables differ between them."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from semcli.arrays import Floats, Integers
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.inference.sandwich import scores_by_row
from semcli.inference.variance import Robust


def relative_entropy(posterior: Floats, weights: Floats) -> float:
    """1 - Σ_i Σ_c (-p_ic ln p_ic)/(N ln K), which is 1 where every row's class is sure (Ramaswamy et al. 1993)."""
    if len(posterior) == 1:
        return math.nan
    return 1 - float(special.entr(posterior).sum(axis=0) @ weights / (weights.sum() * math.log(len(posterior))))


def modal_classes(posterior: Floats) -> Floats:
    """Classes by rows: 1 for the most likely."""
    return np.eye(len(posterior))[:, posterior.argmax(axis=0)]


def assignment_table(posterior: Floats, weights: Floats) -> Floats:
    """The expected number of rows, by their most likely class and by their true one."""
    return np.asarray((modal_classes(posterior) * weights) @ posterior.T)


def bch_weights(posterior: Floats, weights: Floats, group_index: Integers) -> Floats:
    """Classes by rows. With D_ts = P(assigned s | class t), a row assigned to s counts (D⁻¹)_st times in class t
    (Bolck, Croon and Hagenaars 2004; Vermunt 2010). Each group has its own D."""
    found = np.empty_like(posterior)
    for group in np.unique(group_index):
        members = group_index == group
        table = assignment_table(posterior[:, members], weights[members])
        errors = (table / table.sum(axis=0)).T
        if not np.isfinite(errors).all() or np.linalg.cond(errors) > 1e6:
            hint = "Some class is the most likely one for no row. Fit fewer classes."
            raise SemError("the errors of classification cannot be undone", 459, hint=hint)
        found[:, members] = np.linalg.inv(errors).T @ modal_classes(posterior[:, members])
    return found


class ClassMeans(NamedTuple):
    values: Floats  # by outcome, and within that by class
    covariance: Floats
    df: float | None


def bch_means(shares: Floats, outcomes: Floats, sample: Sample) -> ClassMeans:
    """Σ_i w_i b_ic y_i / Σ_i w_i b_ic for the BCH weights b, with the sandwich of the sample's design (Bakk, Tekle and
    Vermunt 2013). `outcomes` is rows by outcomes, and each uses the rows that have it."""
    counted_as = shares.T[:, None, :] * ~np.isnan(outcomes)[:, :, None]
    y, weights = np.nan_to_num(outcomes)[:, :, None], sample.row_weights
    sizes = np.tensordot(weights, counted_as, 1)
    if (sizes <= 0).any():
        raise SemError("too few rows of some class have the outcome", 2001)
    means = np.tensordot(weights, counted_as * y, 1) / sizes
    influences = (counted_as * (y - means) / sizes).reshape(len(y), -1)
    variance = Robust().variance(scores_by_row(sample, influences, np.eye(influences.shape[1])), sample)
    return ClassMeans(means.ravel(), variance.covariance, sample.survey and sample.survey.degrees_of_freedom)
