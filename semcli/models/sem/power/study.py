"""A planned study: a normal population, the groups' shares of the sample, and the model that will be fitted."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from semcli.arrays import Floats
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.summary import SummarySample
from semcli.errors import SemError
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.data_checks import in_group
from semcli.models.sem.estimation.estimate import estimate
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.identification import describe
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.power.allocation import Allocation
from semcli.models.sem.specification.cells import Kind
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import is_positive_definite

NO_DISCREPANCY = 1e-10  # a discrepancy F below this is rounding error
_NOMINAL_COUNT = 2000  # of the smallest group, when a model is fitted to the population; more than any has variables


@dataclass(frozen=True)
class Study:
    analysis: Fit  # the model, fitted to the population's own moments
    values: Floats  # of every row of its table, in the population
    allocation: Allocation
    is_wishart: bool  # the test of fit counts N - 1 in each group
    is_nm1: bool = False  # each sample's covariances have the divisor N - 1

    @property
    def table(self) -> ParameterTable:
        return self.analysis.table

    @property
    def discrepancy(self) -> float:
        """F of the model in the population: 0, unless a population was stated that the model does not hold in."""
        return _discrepancy(self.analysis)

    @property
    def smallest_count(self) -> int:
        """The least N that gives every group more observations than variables."""
        return math.ceil(round((len(self.table.variables.observed) + 1) / float(self.allocation.shares.min()), 6))

    def effective_count(self, count: float) -> float:
        """What multiplies F to give the chi-squared."""
        return count - self.allocation.group_count if self.is_wishart else count

    def discrepancy_of(self, table: ParameterTable) -> float:
        """F of another model in the same population; NaN if it has no unique optimum there."""
        try:
            return _discrepancy(_fit_to(self.analysis.moments, table, self.analysis.settings))
        except SemError:
            return math.nan


def plan_study(fit: Fit, allocation: Allocation, changes: Mapping[int, float]) -> Study:
    """A study like this fit, of complete normal data. `changes` gives some rows other values than the fit's."""
    values = _changed(fit, changes)
    table = _started_at(fit.table, values)
    weight = _NOMINAL_COUNT * allocation.shares / allocation.shares.min()
    if fit.is_population and not changes:
        moments = fit.moments._replace(weight=weight)
    else:
        moments = implied_moments(table, values, weight)
    is_expected = fit.settings.vce is Vce.EIM or not fit.settings.observed_bread
    settings = Settings(
        vce=Vce.EIM if is_expected else Vce.OIM, dialect=fit.settings.dialect, heywood=fit.settings.heywood
    )
    analysis = _fit_to(moments, table, settings)
    if not analysis.converged:
        raise SemError(f"the model cannot be estimated in this population: {analysis.failure}", 430)
    if _discrepancy(analysis):
        if not fit.is_population or changes:
            hint = "They must keep to its nonlinear constraints, and no variance may be negative."
            raise SemError("the model does not allow these values of its parameters", hint=hint)
        values = analysis.values  # those of a wrong model depend on the groups' shares
    return Study(replace(analysis, logs=()), values, allocation, fit.settings.wishart, fit.settings.nm1)


def population_rmsea(fit: Fit) -> float:
    """sqrt(G F/df), of a fit to a population's own moments."""
    return math.sqrt(fit.table.groups.size * _discrepancy(fit) / fit.model_df) if fit.model_df > 0 else 0.0


def require_given_values(fit: Fit, changes: Mapping[int, float]) -> None:
    """A model that was not fitted is a population only if the user gave its values. Means need none."""
    table, free = fit.table, fit.free
    starts = {row: own.start for row, own in enumerate(table.parameters) if own.start is not None and free.varies[row]}
    is_given = np.zeros(free.count, dtype=bool)
    is_given[free.columns[np.isin(free.rows, [*starts, *changes])]] = True
    cells = [table.locate(row)[0] for row in free.own_rows[~is_given].tolist()]
    if lacking := [cell for cell in dict.fromkeys(cells) if cell.kind != Kind.MEAN]:
        hint = "Give them with init(), from() or values(), or state the whole model with population."
        raise SemError(f"the model was not fitted, and these have no value: {describe(table, lacking)}", 321, hint=hint)
    if not np.allclose(fit.values[list(starts)], list(starts.values()), rtol=1e-6, atol=1e-9):
        hint = "They must keep to the constraints, and imply a positive definite covariance matrix."
        raise SemError("the model does not allow the starting values that it was given", 321, hint=hint)


def _changed(fit: Fit, changes: Mapping[int, float]) -> Floats:
    """Parameters that are held equal to a changed one follow it."""
    if not changes:
        return fit.values
    table, rows = fit.table, np.array(list(changes), dtype=np.int64)
    for row in rows[~fit.free.varies[rows]].tolist():
        raise SemError(f"values(): {table.stripes([row])[0]} is fixed in the model")
    wanted = np.array(list(changes.values()))
    moved, jacobian = fit.free.jacobian(rows)
    step = np.zeros(fit.free.count)
    step[moved] = np.linalg.lstsq(jacobian, wanted - fit.values[rows])[0]
    values = fit.values + fit.free.expand(step)
    if not np.allclose(values[rows], wanted, rtol=1e-9, atol=1e-9):
        raise SemError("values() contradicts the model's constraints", 412)
    values[rows] = wanted
    return np.asarray(values)


def implied_moments(table: ParameterTable, values: Floats, weight: Floats) -> Moments:
    try:
        implied = table.ram.implied(values)
    except np.linalg.LinAlgError:
        raise SemError("these values make a feedback loop singular", 506) from None
    for group, sigma in enumerate(implied.sigma):
        if not np.isfinite(sigma).all() or not is_positive_definite(sigma):
            where = in_group(table.groups, group)
            raise SemError(f"these values imply a covariance matrix that is not positive definite{where}", 506)
    return Moments(weight, implied.mu, implied.sigma)


def _started_at(table: ParameterTable, values: Floats) -> ParameterTable:
    rows = np.flatnonzero(table.free.varies).tolist()
    return table.with_parameters({row: table.parameters[row]._replace(start=float(values[row])) for row in rows})


def _fit_to(moments: Moments, table: ParameterTable, settings: Settings) -> Fit:
    return estimate(
        table, SummarySample(table.variables.observed_names, table.groups, moments, table.has_means), settings
    )


def _discrepancy(fit: Fit) -> float:
    discrepancy = fit.chi2 / float(fit.moments.weight.sum())
    return 0.0 if discrepancy < NO_DISCREPANCY else discrepancy
