"""What the results record beside the estimates: the sample's counts, and the models that a header compares with."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.design import Design
from semcli.data.sampling.pieces import pieces_of
from semcli.data.sampling.sample import Sample
from semcli.inference.sample_info import SampleInfo, VariableSummary, combined, describe_sample
from semcli.models.gsem.design_moments import all_moments
from semcli.models.gsem.equations import response_rows
from semcli.models.gsem.families import family_of
from semcli.models.gsem.families.gaussian import Gaussian
from semcli.models.gsem.families.survival import Survival
from semcli.models.gsem.fitting import find_optimum
from semcli.models.gsem.model import Model
from semcli.models.gsem.response import Distribution
from semcli.numerics.maximization import Maximization
from semcli.syntax.families import FamilyName, Link
from semcli.syntax.regressors import Regressor


class ResponseCounts(NamedTuple):
    """Each is a matrix of groups by responses."""

    observations: Floats
    failures: Floats
    time_at_risk: Floats


def described_sample(model: Model, sample: Sample) -> SampleInfo:
    """Each response is summarized in the rows that its own equation uses, which is what lrtest must compare."""
    parts = [_described_piece(model, piece) for piece in pieces_of(sample)]
    by_response = np.array([part.summaries for part in parts]).swapaxes(0, 1)
    with np.errstate(invalid="ignore"):
        summaries = [combined([VariableSummary(*row) for row in own if row[0]] or own) for own in by_response]
    return replace(
        parts[0],
        count=sum(part.count for part in parts),
        summaries=np.array(summaries),
        total_weight=sum(part.total_weight for part in parts),
        clusters=sample.cluster_count,
    )


def _described_piece(model: Model, piece: Sample) -> SampleInfo:
    names = tuple(response.name for response in model.responses)
    columns = []
    for response in model.responses:
        family = family_of(response, piece.column)
        values = family.typical_values if isinstance(family, Gaussian) else family.y
        columns.append(np.where(response_rows(response, piece), values, np.nan))
    return describe_sample(replace(piece, names=names, values=np.column_stack(columns)), names)


def response_counts(model: Model, sample: Sample) -> ResponseCounts:
    counts = np.zeros((3, model.groups.size, len(model.responses)))
    for piece in pieces_of(sample):
        copies = piece.row_weights if piece.weight_kind.counts_rows else np.ones(len(piece.values))
        for number, response in enumerate(model.responses):
            rows, family = response_rows(response, piece), family_of(response, piece.column)
            amounts = [copies]
            if isinstance(family, Survival):
                amounts += [copies * family.has_failed, copies * (family.y - family.entry)]
            for kind, amount in enumerate(amounts):
                counts[kind, :, number] += np.bincount(piece.group_index[rows], amount[rows], model.groups.size)
    return ResponseCounts(*counts)


def _comparison_value(model: Model, sample: Sample) -> float:
    optimum = find_optimum(model, sample, all_moments(model.responses, sample), {}, Maximization())
    return math.nan if optimum.failure else optimum.value


def null_log_likelihood(model: Model, sample: Sample) -> float:
    """The log likelihood with only constants; NaN where that model is not nested in this one."""
    (response,) = model.responses
    has_constant = Regressor() in response.fitted_equations[0].design.regressors
    if model.constraints or sample.survey or not (has_constant or response.family is FamilyName.ORDINAL):
        return math.nan
    equations = [
        equation._replace(design=Design(tuple(own for own in equation.design.regressors if not own.parts)))
        for equation in response.equations
    ]
    return _comparison_value(Model((response._replace(equations=tuple(equations)),)), sample)


def poisson_log_likelihood(model: Model, sample: Sample) -> float:
    (response,) = model.responses
    if model.constraints or sample.survey:
        return math.nan
    return _comparison_value(
        Model((response._replace(distribution=Distribution(FamilyName.POISSON, Link.LOG)),)), sample
    )
