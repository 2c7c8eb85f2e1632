"""The saturated and baseline models that a fit is compared with, as parameter tables."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection
from itertools import combinations
from math import comb
from typing import TypeAlias

from semcli.models.constraints import Draft
from semcli.models.sem.specification.builder import build_table
from semcli.models.sem.specification.cells import Variables, covariance_cell, mean_cell
from semcli.models.sem.specification.table import ParameterTable

Absent: TypeAlias = Collection[tuple[int, int]]  # each group and observed variable that is missing in all its rows


def reference_table(table: ParameterTable, *, saturated: bool, fixed_x: bool) -> ParameterTable:
    """In the baseline only exogenous variables covary, and not even they if there are no others.

    Auxiliary variables covary with everything, as they do in the model.
    """
    old = table.variables
    variables = Variables(old.observed_endogenous, (), old.observed_exogenous, ())
    if saturated:
        variables = Variables((), (), old.observed_names, ())
    everyone = range(len(variables.names))
    covarying = everyone if saturated else everyone[first_baseline_covariate(old) :]
    cells = [covariance_cell(variable, variable) for variable in everyone]
    cells += [covariance_cell(*pair) for pair in combinations(covarying, 2)]
    cells += [covariance_cell(auxiliary, other) for auxiliary in old.auxiliary_positions for other in everyone]
    cells += [mean_cell(variable) for variable in everyone if table.has_means]
    first_covariate = len(old.observed_endogenous) if fixed_x else len(everyone)
    groups = range(table.groups.size)
    drafts = {cell: [Draft(is_fixed_x=cell.target >= first_covariate) for _ in groups] for cell in cells}
    return build_table(variables, table.groups, drafts, table.has_means)


def first_baseline_covariate(variables: Variables) -> int:
    """The observed variables from this position on covary in the baseline model."""
    has_outcomes = len(variables.observed_endogenous) > len(variables.auxiliary)
    return len(variables.observed_endogenous) if has_outcomes else len(variables.observed)


def moment_count(table: ParameterTable) -> int:
    """The saturated model's number of parameters."""
    size = len(table.variables.observed)
    return table.groups.size * (size * (size + 1) // 2 + size * table.has_means + _ordinal_surplus(table))


def baseline_count(table: ParameterTable) -> int:
    size, auxiliaries = len(table.variables.observed), len(table.variables.auxiliary)
    covariates = size - first_baseline_covariate(table.variables)
    covariances = comb(covariates, 2) + comb(auxiliaries, 2) + auxiliaries * (size - auxiliaries)
    if table.thresholds:
        covariances += covariates * (size - covariates)  # an ordinal baseline keeps its regressions on them
    return table.groups.size * (size * (1 + table.has_means) + covariances + _ordinal_surplus(table))


def model_df(table: ParameterTable, rank: int, absent: Absent = ()) -> int:
    return moment_count(table) - sum(unobserved_moment_counts(table, absent)) - table.fixed_x_count - rank


def baseline_df(table: ParameterTable, absent: Absent = ()) -> int:
    """The covariances that the baseline fixes at 0, less those that no group's data could show."""
    df = moment_count(table) - baseline_count(table)
    first_covariate = first_baseline_covariate(table.variables)
    for group in {group for group, _ in absent}:
        pairs = [pair for pair in combinations(table.variables.substantive_positions, 2) if pair[0] < first_covariate]
        df -= sum((group, first) in absent or (group, second) in absent for first, second in pairs)
    return df


def unobserved_moment_counts(table: ParameterTable, absent: Absent) -> list[int]:
    """By group, the means, variances and covariances of the variables that it lacks."""

    def moments_of(size: int) -> int:
        return size * (size + 1) // 2 + size

    size = len(table.variables.observed)
    lacking = Counter(group for group, _ in absent)
    return [moments_of(size) - moments_of(size - lacking[group]) for group in range(table.groups.size)]


def _ordinal_surplus(table: ParameterTable) -> int:
    """An ordinal variable's thresholds stand in for its mean and its variance."""
    return len(table.thresholds) - 2 * len({cell.target for cell in table.thresholds})


def released(table: ParameterTable, as_nuisance: bool = False) -> ParameterTable:
    """The same model with the fixed-x moments as free parameters."""
    freed = {
        row: parameter._replace(is_fixed_x=False, nuisance=as_nuisance)
        for row, parameter in enumerate(table.parameters)
        if parameter.is_fixed_x
    }
    return table.with_parameters(freed) if freed else table
