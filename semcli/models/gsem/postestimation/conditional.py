"""Predictions of the latent variables, and of the responses given those."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.dataset import Dataset
from semcli.data.expressions.columns import numeric_column, regressor_values
from semcli.data.reshaping.grouping import is_absent
from semcli.data.sampling.sample import Sample, identifier_column, number_levels
from semcli.errors import SemError
from semcli.inference.prediction import Evidence, Predictor
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.model import Model
from semcli.models.gsem.postestimation.posterior import LatentPredictions, posterior
from semcli.models.gsem.predictors import GsemPredictor, ResponseRows
from semcli.wording import counted


class EmpiricalBayes(NamedTuple):
    model: Model
    points: int | None  # None for the modes
    evidence: Evidence | None = None

    def sample(self, data: Dataset) -> tuple[Sample, Mask, Mask]:
        """The rows that can be placed in a group and in units; which those are; and which of them inform the others."""
        model = self.model
        identifiers = list(dict.fromkeys(name for level in model.cluster_levels for name in level))
        group_index = np.full(data.row_count, -1)
        for group, members in enumerate(model.groups.members(data)):
            group_index[members] = group
        is_placed = group_index >= 0 if self.evidence is None else (group_index >= 0) & self.evidence.rows
        for name in identifiers:
            if name not in data.variables:
                raise SemError(f"variable {name} not found", 111)
            is_placed &= ~is_absent(data.variables[name].values)
        columns = {name: numeric_column(data, name)[is_placed] for own in model.responses for name in own.variables}
        columns |= {
            identifier_column(name): number_levels(data.variables[name].values[is_placed]) * 1.0 for name in identifiers
        }
        weights = None if self.evidence is None or not model.cluster_levels else self.evidence.weights()
        is_evidence = np.ones(np.count_nonzero(is_placed), dtype=bool)
        if weights is not None:
            upper = np.ones(len(is_evidence))
            for name in (name for names in model.level_weights for name in names):
                own = numeric_column(data, name)[is_placed]
                columns.setdefault(name, np.where(own > 0, own, 1.0))
                upper *= columns[name]
            is_evidence = weights[is_placed] > 0
            weights = np.where(is_evidence, weights[is_placed], upper)
        values = np.array(list(columns.values())).T
        return Sample(tuple(columns), values, group_index[is_placed], model.groups, weights), is_placed, is_evidence

    def predictions(self, coefficients: Floats, data: Dataset) -> LatentPredictions:
        sample, is_placed, is_evidence = self.sample(data)
        found = LatentPredictions(*np.full((2, data.row_count, len(self.model.latents)), np.nan))
        if is_placed.any():
            found.values[is_placed], found.errors[is_placed] = posterior(
                self.model, coefficients, sample, is_evidence, self.points
            )
        return found

    def remarks(self, data: Dataset) -> list[str]:
        """A unit's prediction rests on all of its selected rows, and that is easily forgotten."""
        if self.evidence is None or self.evidence.fitted is None or not self.model.cluster_levels:
            return []
        sample, is_placed, is_evidence = self.sample(data)
        is_used = np.zeros(data.row_count, dtype=bool)
        is_used[is_placed] = is_evidence & np.logical_or.reduce(
            [response_rows(own, sample) for own in self.model.responses]
        )
        remarks = []
        if added := np.count_nonzero(is_used & ~self.evidence.fitted):
            remarks.append(
                f"{counted(int(added), 'row')} outside e(sample) inform the latent variables too; if e(sample) leaves "
                "them out."
            )
        if lacking := np.count_nonzero(self.evidence.fitted & ~is_used):
            remarks.append(
                "the latent variables are predicted from the selected rows alone, without "
                f"{counted(int(lacking), 'row')} of e(sample)."
            )
        return remarks


@dataclass
class LatentPredictor(Predictor):
    bayes: EmpiricalBayes
    chosen: Sequence[int]  # among the model's latent variables
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        self.names = [self.bayes.model.latents[rank].name for rank in self.chosen]
        kind = "modes" if self.bayes.points is None else "means"
        self.labels = [f"Empirical Bayes {kind} for {name}" for name in self.names]

    def given(self, evidence: Evidence) -> Self:
        return replace(self, bayes=self.bayes._replace(evidence=evidence))

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        return self.with_errors(coefficients, data)[0]

    def with_errors(self, coefficients: Floats, data: Dataset) -> tuple[Floats, Floats]:
        values, errors = self.bayes.predictions(coefficients, data)
        return values[:, self.chosen], errors[:, self.chosen]

    def remarks(self, data: Dataset, predicted: Mask) -> list[str]:
        return [*self.notes, *self.bayes.remarks(data)]


@dataclass
class ConditionalPredictor(GsemPredictor):
    """With each latent variable set to its prediction."""

    bayes: EmpiricalBayes = field(kw_only=True)

    def given(self, evidence: Evidence) -> Self:
        return replace(self, bayes=self.bayes._replace(evidence=evidence))

    def values(self, coefficients: Floats, data: Dataset) -> Floats:
        self._latents = self.bayes.predictions(coefficients, data).values
        return super().values(coefficients, data)

    def _arguments(self, number: int, rows: ResponseRows, coefficients: Floats) -> tuple[list[Floats], Floats]:
        model, (etas, ancillary) = self.model, super()._arguments(number, rows, coefficients)
        parameters, latents = model.by_group(coefficients)[rows.group], self._latents[rows.members]
        for eta, equation in zip(etas, model.responses[number].fitted_equations, strict=True):
            for loading in equation.loadings:
                ranks = [model.owner_of[name] - len(model.responses) for name in loading.latents]
                term = regressor_values(loading.multiplier, rows.family.column, len(eta)) * latents[:, ranks].prod(
                    axis=1
                )
                eta += parameters[model.term_position(equation, loading.regressor)] * term
        return etas, ancillary

    def remarks(self, data: Dataset, predicted: Mask) -> list[str]:
        return [*self.notes, *self.bayes.remarks(data)]
