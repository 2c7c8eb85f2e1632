"""The variance of an estimated total under a survey's design."""

from __future__ import annotations

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.survey_design import Poststrata, ReplicateColumns, SampledStage, SingleUnit, SurveyDesign
from semcli.inference.replicates import SurveyFormula, group_totals


def variance_of_total(totals: Floats, design: SurveyDesign) -> Floats:
    """`totals` has the weighted sums of some variables within each of the design's cells."""
    if design.replicate_weights is not None:
        return _by_replicate_weights(totals, design.replicate_weights, design.poststrata)
    if design.poststrata is not None:
        totals = _poststratum_residuals(totals, design.poststrata)
    return np.asarray(sum(_stage_variance(totals, stage, design.single_unit) for stage in design.stages))


def _stage_variance(cell_totals: Floats, stage: SampledStage, single_unit: SingleUnit) -> Floats:
    """Σ_h F_h (1 - f_h) n_h/(n_h - 1) Σ_i (u_hi - ū_h)(u_hi - ū_h)' (Särndal, Swensson and Wretman 1992, chapter 4).

    Stratum h has n_h sampling units, which are the share f_h of its population, and u_hi is the total of unit i.
    F_h is the product of the sampling rates at the stages before.
    """
    totals, stratum, sizes = group_totals(cell_totals, stage.cell_unit), stage.unit_stratum, stage.unit_counts
    means = group_totals(totals, stratum) / sizes[:, None]
    if single_unit is SingleUnit.CENTERED:
        means[stage.has_single_unit] = totals.mean(axis=0)
    factors = stage.earlier_rate * (1 - stage.sampling_rate) * sizes / np.maximum(sizes - 1, 1)
    factors = factors * single_unit_factor(stage, single_unit)
    deviations = (totals - means[stratum]) * np.sqrt(factors)[stratum, None]
    return np.asarray(deviations.T @ deviations)


def single_unit_factor(stage: SampledStage, single_unit: SingleUnit) -> float:
    """By which a stage's variance is multiplied for its strata that have only one unit."""
    is_single = stage.has_single_unit
    if not is_single.any() or single_unit in (SingleUnit.CERTAINTY, SingleUnit.CENTERED):
        return 1.0
    if single_unit is SingleUnit.SCALED and not is_single.all():
        return len(is_single) / int(np.count_nonzero(~is_single))
    return np.nan


def single_unit_warnings(design: SurveyDesign) -> tuple[str, ...]:
    for number, stage in enumerate(design.stages, start=1):
        if np.isnan(single_unit_factor(stage, design.single_unit)):
            where = f" at stage {number}" if number > 1 else ""
            cause = f"a stratum with a single sampling unit{where}"
            return (f"missing standard errors because of {cause}; see svyset's singleunit().",)
    return ()


def _poststratum_residuals(totals: Floats, poststrata: Poststrata) -> Floats:
    """Σ w (y - ȳ_k) in each cell, where ȳ_k is the weighted mean of its poststratum (Valliant 1993)."""
    means = group_totals(totals, poststrata.cell_poststratum) / poststrata.sizes[:, None]
    return np.asarray(totals - poststrata.cell_weight[:, None] * means[poststrata.cell_poststratum])


def _by_replicate_weights(totals: Floats, weights: ReplicateColumns, poststrata: Poststrata | None) -> Floats:
    declared = weights.declared
    deviations = []
    for replicate, name in enumerate(declared.variables):
        multiples = weights.multiples(replicate)
        if poststrata is not None:
            multiples = poststrata.readjusted(multiples, name)
        deviations.append((multiples - 1) @ totals)
    formula = SurveyFormula(np.array(declared.factors), np.array(declared.strata), declared.df)
    return formula.covariance(np.array(deviations), mse=declared.mse)
