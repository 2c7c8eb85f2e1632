"""Chooses the criterion of an estimation method. Each is imported on use, so that none slows the others."""

from __future__ import annotations

from semcli.data.sampling.sample import Sample
from semcli.models.sem.estimation.criteria import CompleteCriterion, Criterion, Observations, require_rows
from semcli.models.sem.estimation.settings import Method, Settings
from semcli.models.sem.specification.table import ParameterTable


def build_criterion(table: ParameterTable, data: Observations, settings: Settings) -> Criterion:
    if settings.ordinal:
        from semcli.models.sem.estimation.ordinal.criterion import ordinal_criterion

        return ordinal_criterion(table, require_rows(data, "ordinal()"), settings)
    if settings.method is Method.MLMV and isinstance(data, Sample) and data.missing_cells:
        from semcli.models.sem.estimation.incomplete_criterion import IncompleteCriterion

        return IncompleteCriterion(table, data, settings)
    if settings.has_likelihood:
        return CompleteCriterion(table, data, settings)
    from semcli.models.sem.estimation.weighted import WeightedCriterion

    return WeightedCriterion(table, data, settings)
