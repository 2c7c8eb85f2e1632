"""A population that is stated in paths with their values, and the analysis that would estimate those."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.sample import Groups
from semcli.data.sampling.summary import GroupSummary, SummaryData
from semcli.errors import SemError, Span
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.data_checks import in_group, listing
from semcli.models.sem.estimation.identification import describe
from semcli.models.sem.estimation.settings import Method
from semcli.models.sem.estimator import SemEstimator
from semcli.models.sem.notations.paths import read_latents, read_mentions
from semcli.models.sem.power.study import implied_moments
from semcli.models.sem.results import SemResults
from semcli.models.sem.specification.cells import Cell, covariance_cell
from semcli.models.sem.specification.stata.defaults import Anchors, Rules, complete_table
from semcli.models.sem.specification.stata.diagram import Naming, check_latents, read_diagram
from semcli.models.sem.specification.table import ParameterTable
from semcli.models.workspace import Workspace
from semcli.numerics.linalg import is_admissible
from semcli.syntax.paths import parse_paths
from semcli.syntax.statement import Call
from semcli.syntax.varlist import numbered_range


class Population(NamedTuple):
    table: ParameterTable
    values: Floats  # of every row
    is_stated: Mask  # by row; the others have their defaults

    def summary(self, counts: Floats, *, nm1: bool) -> SummaryData:
        """Summary data of which a fit, dividing by N or with `nm1` by N - 1, sees exactly the population's moments."""
        table = self.table
        moments = implied_moments(table, self.values, counts)
        if not nm1:
            moments = moments.rescaled(counts / (counts - 1))
        names = _in_natural_order(table.variables.observed_names)
        order = [table.variables.observed_names.index(name) for name in names]
        groups = tuple(
            GroupSummary(value, "", float(count), mean[order], None, covariance[np.ix_(order, order)])
            for value, count, mean, covariance in zip(table.groups.values, *moments, strict=True)
        )
        return SummaryData(tuple(names), groups, table.groups.variable)

    def by_group(self, cell: Cell) -> Floats:
        return self.values[self.table.rows_of(cell)]


def read_population(workspace: Workspace, call: Call, groups: Groups) -> Population:
    """Every path needs a value. Means, intercepts and covariances that are not mentioned are 0, and a variance
    that is not given is whatever makes its variable's total variance 1."""
    naming = Naming(_typed_names(call.main), read_latents(call.options), abbreviate=False)
    diagram = read_diagram(parse_paths(call.main), naming)
    check_latents(diagram, count_them=False)
    mentions = read_mentions(workspace, call.options, diagram, naming, groups)
    if mentions.overruled:
        raise SemError(f"the population is given two values for {listing(list(mentions.overruled))}", 412)
    table = complete_table(mentions, Rules(anchors=Anchors.OMIT, invariant=(), conditional=False))
    given = np.array([own.start if own.fixed is None else own.fixed for own in table.parameters], dtype=np.float64)
    is_stated = np.array([mentions.most_specific(*table.locate(row)) is not None for row in range(len(given))])
    _require_values(table, given, is_stated)
    is_stated &= ~np.isnan(given)
    values = _with_unit_variances(table, given)
    for group, disturbances in enumerate(table.ram.matrices(values)[1]):
        if not is_admissible(disturbances):
            hint = "Look for a negative variance, or a covariance too large for its two variances."
            message = f"the stated variances and covariances are not positive definite{in_group(groups, group)}"
            raise SemError(message, 506, hint=hint)
    return Population(table, values, is_stated)


def _typed_names(paths: Span) -> list[str]:
    """There are no data, so any name is a variable, and x1-x3 counts its numbers."""
    names = re.findall(r"(?<![\w.@])[^\W\d]\w*", paths.text)
    for match in re.finditer(r"(?<![\w.@])([^\W\d]\w*)\s*-\s*([^\W\d]\w*)", paths.text):
        numbered = numbered_range(Span(f"{match[1]}-{match[2]}"))
        if numbered is None:
            raise paths.slice(*match.span()).error("without data, a range must be numbered, as x1-x6 is")
        names += numbered
    return _in_natural_order(list(set(names)))


def _in_natural_order(names: Sequence[str]) -> list[str]:
    return sorted(names, key=lambda name: (name.rstrip("0123456789"), len(name), name))


def _require_values(table: ParameterTable, given: Floats, is_mentioned: Mask) -> None:
    lacking = []
    for row in np.flatnonzero(np.isnan(given) & is_mentioned).tolist():
        cell = table.locate(row)[0]
        if not cell.is_variance or not table.free.stands_alone[row]:
            lacking.append(cell)
    if lacking:
        hint = "Write each with @ and a number, as in (y <- x@.3) or (F -> x1-x3@.7)."
        raise SemError(f"the population needs a value for {describe(table, list(dict.fromkeys(lacking)))}", hint=hint)


def _with_unit_variances(table: ParameterTable, given: Floats) -> Floats:
    """The total variances diag(BPB') are linear in the variances that were left out, so those solve a linear system."""
    values = np.nan_to_num(given)
    variables = table.variables
    rows = np.array([table.rows_of(covariance_cell(own, own)) for own in range(len(variables.names))])
    try:
        implied = table.ram.implied(values)
        for group, (total, covariances) in enumerate(zip(implied.total, implied.all_covariances, strict=True)):
            unknown = np.flatnonzero(np.isnan(given[rows[:, group]]))
            solved = np.linalg.solve(total[np.ix_(unknown, unknown)] ** 2, 1 - covariances.diagonal()[unknown])
            for variable in unknown[~(solved > 1e-10)].tolist():
                name = variables.names[variable]
                raise SemError(
                    f"the paths into {name} leave it no error variance, if its variance is to be 1"
                    f"{in_group(table.groups, group)}",
                    506,
                    hint=f"Lower them, or if they are not standardized, add variance(e.{name}@#).",
                )
            values[rows[unknown, group]] = solved
    except np.linalg.LinAlgError:
        raise SemError("these values make a feedback loop singular", 506) from None
    return values


def fit_population(estimator: SemEstimator, population: Population, counts: Floats) -> SemResults:
    """The values that the analysis converges to, with the standard errors to expect from samples of this size."""
    settings = estimator.settings
    is_plain = settings.method is Method.ML and settings.vce in (Vce.OIM, Vce.EIM) and settings.scaled_test is None
    if not is_plain or not settings.estimate or estimator.call.row_clause or "ordinal" in estimator.call.options:
        hint = "Its samples are complete, normal and unweighted. Leave out the options for other kinds of data."
        raise SemError("the analysis of a population is by plain maximum likelihood", hint=hint)
    results = estimator.fit_summary(population.summary(counts, nm1=settings.nm1 or settings.wishart))
    assert isinstance(results, SemResults)
    fit = results.fit
    values = np.where(np.abs(fit.values) < 1e-6 * fit.standard_errors, 0.0, fit.values)  # what is 0 but for rounding
    return SemResults(replace(fit, values=values, is_population=True), results.remarks)
