"""Refits a multilevel model to replicates in which its top-level units are drawn again, or weighted anew."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample, identifier_column, number_levels
from semcli.inference.estimator import Estimator, refitted
from semcli.inference.results import Results
from semcli.models.gsem.results import GsemResults

_MULTIPLE = "[replicate multiple]"  # a column that no variable can be named like


def _parameters(estimator: Estimator, replicates: Iterable[Sample], results: Results) -> Floats:
    fits = (refitted(estimator.fit, replicate, results) for replicate in replicates)
    return np.array([np.full(len(results.parameters), np.nan) if fit is None else fit.parameters for fit in fits])


class UnitRefitter(NamedTuple):
    """A unit that is drawn twice counts as two."""

    estimator: Estimator
    results: Results
    sample: Sample
    identifier: str  # the outermost, whose units the clusters are made of
    chunk_size: int = 5

    def _replicate(self, multiples: Floats) -> Sample:
        replicate, copies = self.sample.replicate(multiples), multiples.astype(np.int64)
        copy_numbers = np.arange(copies.sum()) - np.repeat(np.cumsum(copies) - copies, copies)
        column = replicate.column(identifier_column(self.identifier))
        column[:] = number_levels(column) * copies.max() + copy_numbers
        return replicate

    def __call__(self, multiples: Floats) -> Floats:
        return _parameters(self.estimator, map(self._replicate, multiples), self.results)


class UnitReweighter(NamedTuple):
    """A survey's replicate multiplies the weights of the top-level units, and leaves those inside them alone."""

    estimator: Estimator
    results: GsemResults
    sample: Sample
    chunk_size: int = 5

    def _replicate(self, multiples: Floats) -> Sample:
        names, values = (*self.sample.names, _MULTIPLE), np.column_stack([self.sample.values, multiples])
        return replace(self.sample, names=names, values=values).reweighted(multiples)

    def __call__(self, multiples: Floats) -> Floats:
        model = self.results.model
        top, *inner = model.level_weights or ((),)
        start = replace(self.results, model=replace(model, level_weights=((*top, _MULTIPLE), *inner)))
        return _parameters(self.estimator, map(self._replicate, multiples), start)
