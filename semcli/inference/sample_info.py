"""What results remember of their estimation sample, once the rows are gone."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.matrix import StoredValue
from semcli.data.sampling.moments import pooled
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.summary import SummarySample
from semcli.syntax.statement import WeightKind


class VariableSummary(NamedTuple):
    """A variable's total weight, mean and variance, over the rows that have it.

    These tell two samples apart as a hash of the rows would. Unlike a hash, they exist for summary data, do not
    depend on the rows' order, and combine across the parts of a sample.
    """

    weight: float
    mean: float
    variance: float


def combined(parts: Sequence[VariableSummary]) -> VariableSummary:
    weights, means, variances = np.array(parts).T
    shares = weights / weights.sum()
    mean = shares @ means
    return VariableSummary(float(weights.sum()), float(mean), float(shares @ (variances + (means - mean) ** 2)))


@dataclass(frozen=True)
class SampleInfo:
    count: float = math.nan  # observations; in a survey, those of the subpopulation
    outcomes: tuple[str, ...] = ()  # the variables whose distribution the model describes
    summaries: Floats | None = None  # a row for each outcome, with the three numbers of a `VariableSummary`
    weight_kind: WeightKind = WeightKind.NONE
    total_weight: float = math.nan
    clusters: int = 0  # or primary sampling units
    strata: int = 0  # of a survey; replicate weights may tell neither these nor its units
    survey_rows: int = 0  # those outside the subpopulation too
    population: float = 0.0
    is_summary: bool = False
    omitted_strata: int = 0  # for having no member of the subpopulation
    poststrata: int = 0

    @property
    def is_survey(self) -> bool:
        return self.strata > 0 or self.population > 0

    @property
    def reported_count(self) -> float:
        """e(N)."""
        return float(self.survey_rows or self.count)

    def exceeds_any(self, counts: Floats) -> bool:
        """Whether any of these counts of its parts, such as each response's, falls short of the whole."""
        return not all(is_same_count(count, self.count) for count in counts)

    def stored(self) -> dict[str, StoredValue]:
        """Its part of e()."""
        results: dict[str, StoredValue] = {} if math.isnan(self.count) else {"N": self.reported_count}
        if self.is_survey:
            counts = {"N_strata": self.strata, "N_psu": self.clusters, "N_poststrata": self.poststrata}
            results |= {name: float(count) for name, count in counts.items() if count}
            results |= {"N_strata_omit": float(self.omitted_strata), "N_pop": self.population}
            results |= {"N_sub": self.count, "N_subpop": self.total_weight, "prefix": "svy"}
        elif self.clusters:
            results["N_clust"] = float(self.clusters)
        if self.weight_kind:
            results["wtype"] = self.weight_kind.value
        return results


def describe_sample(sample: Sample | SummarySample, outcomes: tuple[str, ...]) -> SampleInfo:
    count = float(sample.counts.sum())
    info = SampleInfo(count, outcomes, _summaries(sample, outcomes), total_weight=count)
    if isinstance(sample, SummarySample):
        return replace(info, is_summary=True)
    info = replace(info, weight_kind=sample.weight_kind, clusters=sample.cluster_count)
    if sample.weight_kind.is_relative:
        total = sample.moments.weight.sum() if sample.weights is None else sample.weights.sum()
        info = replace(info, total_weight=float(total))
    if sample.survey is None:
        return info
    survey = sample.survey
    return replace(
        info,
        strata=survey.stratum_count,
        survey_rows=survey.row_count,
        population=survey.population,
        omitted_strata=survey.omitted_strata,
        poststrata=0 if survey.poststrata is None else len(survey.poststrata.sizes),
    )


def is_same_count(first: float, second: float) -> bool:
    """With iweights a count is a sum of fractions, whose last digits depend on the order of adding."""
    return math.isclose(first, second, rel_tol=1e-11)


def is_same_sample(saved: SampleInfo, found: SampleInfo) -> bool:
    if not math.isclose(saved.count, found.count, abs_tol=1.0):  # a regression rounds its sum of iweights down
        return False
    if saved.summaries is None or found.summaries is None:
        return True
    return np.allclose(saved.summaries[:, [0, 2]], found.summaries[:, [0, 2]], rtol=1e-6, atol=0)


def _summaries(sample: Sample | SummarySample, outcomes: tuple[str, ...]) -> Floats:
    if isinstance(sample, Sample) and sample.missing_cells:
        sample = sample.sufficient
    with np.errstate(all="ignore"):
        if isinstance(sample, Sample) and len(sample.values) and (sample.missing_cells or outcomes != sample.names):
            return np.array([_summary_of(sample.column(name), sample.weights) for name in outcomes])
        weight, mean, covariance = sample.moments if sample.groups.size == 1 else pooled(sample.moments)
    everyone = np.column_stack([np.full(len(sample.names), weight[0]), mean[0], covariance[0].diagonal()])
    return everyone if outcomes == sample.names else everyone[[sample.names.index(name) for name in outcomes]]


def _summary_of(values: Floats, weights: Floats | None) -> VariableSummary:
    is_present = ~np.isnan(values)
    values = values[is_present]
    weights = np.ones(len(values)) if weights is None else weights[is_present]
    total = weights.sum()
    mean = weights @ values / total
    return VariableSummary(total, mean, weights @ (values - mean) ** 2 / total)
