"""Refits a multilevel model to replicates in which a unit that is drawn twice counts as two."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.sample import Sample, identifier_column, number_levels
from semcli.inference.estimator import Estimator, refitted
from semcli.inference.results import Results


class UnitRefitter(NamedTuple):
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
        values = np.full((len(multiples), len(self.results.parameters)), np.nan)
        for row, own in enumerate(multiples):
            if results := refitted(self.estimator.fit, self._replicate(own), self.results):
                values[row] = results.parameters
        return values
