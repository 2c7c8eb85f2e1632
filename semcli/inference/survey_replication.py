"""A survey's variance by replication: the model is fitted again under each of several sets of weights."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import compress
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Integers
from semcli.data.sampling.request import SampleRequest, SurveyDeclaration
from semcli.data.sampling.sample import Sample
from semcli.data.sampling.survey_design import Poststrata, SampledStage, SingleUnit, SurveyDesign
from semcli.errors import SemError
from semcli.inference.estimator import Estimator, Refitter
from semcli.inference.replicates import Replicates, SurveyFormula
from semcli.inference.resampling import Replicated
from semcli.inference.results import Results
from semcli.inference.survey_variance import single_unit_factor
from semcli.inference.variance import survey_request
from semcli.inference.vce import Vce


class _Scheme(NamedTuple):
    """The replicates of one design."""

    names: Sequence[str]
    formula: SurveyFormula
    multiples: Callable[[int], Floats]  # of each cell's weight, in a replicate


@dataclass(frozen=True, kw_only=True)
class SurveyReplication(Replicated):
    """By the design's replicate weights. Where it has none, the jackknife deletes each primary unit in turn."""

    kind: Vce
    survey: SurveyDeclaration

    def adapted(self, request: SampleRequest) -> SampleRequest:
        return survey_request(request, self.survey)

    def estimate(self, estimator: Estimator, sample: Sample, start: Results | None = None) -> Results:
        design = sample.survey
        assert design is not None and sample.clusters is not None
        scheme = _given_weights(design) if design.replicate_weights else _delete_one_unit(design)
        results = estimator.fit(sample, start)
        if not results.converged:
            return results
        refitter = estimator.refitter(results, sample)
        task = partial(_refit, refitter, scheme, design.poststrata, sample.clusters)
        values, succeeded = self.run(self.kind, task, len(scheme.names), refitter.chunk_size)

        failed_names = tuple(compress(scheme.names, ~succeeded))
        formula = scheme.formula.keeping(succeeded)._replace(failed_names=failed_names)
        if formula.df is not None and design.given_df is None:
            formula = formula._replace(df=max(formula.df - len(failed_names), 1))
        replicates = Replicates(self.kind, values[succeeded], len(failed_names), mse=self.mse, survey=formula)
        return results.with_replicates(replicates)


def _refit(
    refitter: Refitter, scheme: _Scheme, poststrata: Poststrata | None, row_cells: Integers, replicates: range
) -> Floats:
    by_row = np.empty((len(replicates), len(row_cells)))
    for own, replicate in zip(by_row, replicates, strict=True):
        multiples = scheme.multiples(replicate)
        if poststrata is not None:
            multiples = poststrata.readjusted(multiples, scheme.names[replicate])
        own[:] = multiples[row_cells]
    return refitter(by_row)


def _given_weights(design: SurveyDesign) -> _Scheme:
    assert design.replicate_weights is not None
    declared = design.replicate_weights.declared
    formula = SurveyFormula(np.array(declared.factors), np.array(declared.strata), design.degrees_of_freedom)
    return _Scheme(declared.variables, formula, design.replicate_weights.multiples)


def _delete_one_unit(design: SurveyDesign) -> _Scheme:
    """The stratified jackknife, whose factor is (1 - f)(n - 1)/n in a stratum of n units (Rust and Rao 1996)."""
    stage, rule = design.stages[0], design.single_unit
    scale = single_unit_factor(stage, rule)
    if np.isnan(scale) or (rule is SingleUnit.CENTERED and stage.has_single_unit.any()):
        hint = "svydescribe lists them. Merge them with others, or svyset with singleunit(certainty) or (scaled)."
        raise SemError("the jackknife cannot delete the unit of a stratum with a single sampling unit", 460, hint=hint)
    sizes = stage.unit_counts
    units = np.flatnonzero(sizes[stage.unit_stratum] > 1)
    if not len(units):
        raise SemError("insufficient observations: the jackknife needs a stratum with two sampling units", 2001)
    factors = scale * (1 - stage.sampling_rate) * (sizes - 1) / sizes
    strata = stage.unit_stratum[units]
    # Units are numbered stratum by stratum, in the order of their codes.
    ranks = units - (np.cumsum(sizes) - sizes)[strata]
    names = [f"without unit #{rank + 1} of stratum #{own + 1}" for rank, own in zip(ranks, strata, strict=True)]
    formula = SurveyFormula(factors[strata], strata, design.degrees_of_freedom)
    return _Scheme(names, formula, partial(_without_unit, stage, units))


def _without_unit(stage: SampledStage, units: Integers, replicate: int) -> Floats:
    """The rest of its stratum makes up for the unit, by n/(n - 1)."""
    is_neighbour = stage.unit_stratum == stage.unit_stratum[units[replicate]]
    size = np.count_nonzero(is_neighbour)
    by_unit = np.where(is_neighbour, size / (size - 1), 1.0)
    by_unit[units[replicate]] = 0.0
    return by_unit[stage.cell_unit]
