"""The criteria for models with ordinal variables."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from semcli import limits
from semcli.arrays import Floats, Integers, Mask
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.sem.estimation import data_checks
from semcli.models.sem.estimation.criteria import CompleteCriterion, Criterion
from semcli.models.sem.estimation.least_squares import weigh, weighted_traces
from semcli.models.sem.estimation.ordinal.objective import Conditional, OrdinalLeastSquares, StatisticPositions
from semcli.models.sem.estimation.ordinal.pairs import LARGEST_CORRELATION
from semcli.models.sem.estimation.ordinal.statistics import GroupStatistics
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.satorra_bentler import Sandwich
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.estimation.start import Start
from semcli.models.sem.estimation.weighted import WeightedCriterion
from semcli.models.sem.specification.cells import Kind
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import inverse, inverse_roots, is_positive_definite
from semcli.numerics.symmetric import Symmetric
from semcli.syntax.statement import WeightKind


def ordinal_criterion(table: ParameterTable, sample: Sample, settings: Settings) -> Criterion:
    return (PolychoricLikelihood if settings.has_likelihood else OrdinalCriterion)(table, sample, settings)


def pair_warnings(names: tuple[str, ...], where: str, statistics: GroupStatistics) -> list[str]:
    labels = [f"({names[j]}, {names[i]})" for i, j in zip(statistics.rows, statistics.columns, strict=True)]
    warnings = []
    if adjusted := [labels[position] for position in np.flatnonzero(statistics.is_adjusted)]:
        warnings.append(
            f"empty cell in the two-by-two table of {data_checks.listing(adjusted, 6)}{where}; half an "
            "observation was moved into it."
        )
    if outlying := [labels[position] for position in np.flatnonzero(statistics.has_outlier)]:
        warnings.append(
            f"a row lies far outside the rest in the table of {data_checks.listing(outlying, 6)}{where}. As in lavaan "
            "it hardly counts, so the correlation is stronger than the likelihood's maximum. Check that row."
        )
    is_extreme = np.abs(statistics.correlations) > 0.99 * LARGEST_CORRELATION
    if extreme := [labels[position] for position in np.flatnonzero(is_extreme)]:
        warnings.append(
            f"correlation of almost ±1{where}: {data_checks.listing(extreme, 6)}. Merge sparse "
            "categories, or drop one of the pair."
        )
    return warnings


def _group_statistics(criterion: Criterion, sample: Sample) -> tuple[list[GroupStatistics], Moments]:
    """Also the joint moments of the underlying outcomes and the covariates."""
    table, ordinal = criterion.table, criterion.settings.ordinal
    outcomes = table.variables.observed_endogenous
    size = len(outcomes)
    data_checks.check_sizes(sample.groups, sample.row_counts, len(sample.names))
    moments = _filled(sample, criterion.places).moments if sample.missing_cells else sample.moments
    is_weighted = sample.weight_kind is WeightKind.SAMPLING
    found, means, covariances = [], [], []
    for block, where, mean, covariance in zip(sample.whole_groups(), criterion.places, *moments[1:], strict=True):
        data_checks.check_variation(sample.names, where, mean, covariance.diagonal())
        data_checks.check_covariance(sample.names, where, covariance)
        _check_categories(table, sample, block.values, where)
        weights = np.ones(len(block.values)) if block.weights is None else block.weights
        statistics = GroupStatistics(
            outcomes, ordinal, block.values[:, :size], block.values[:, size:], weights, are_sampling_weights=is_weighted
        )
        criterion.warnings += pair_warnings(outcomes, where, statistics)
        intercepts, slopes = statistics.regressions()
        loading = np.vstack([slopes, np.eye(slopes.shape[1])])
        count = weights.sum()
        joint = (
            loading
            @ covariance[size:, size:]
            @ loading.T
            * count
            / (count - (criterion.settings.wishart and not is_weighted))
        )
        joint[:size, :size] += statistics.correlation_matrix * np.outer(statistics.sd, statistics.sd)
        found.append(statistics)
        means.append(np.concatenate([intercepts + slopes @ mean[size:], mean[size:]]))
        covariances.append(joint)
    return found, Moments(moments.weight - criterion.settings.wishart, np.array(means), np.array(covariances))


def _filled(sample: Sample, places: list[str]) -> Sample:
    """With each missing value at its group's mean: enough to check the data, and to get the covariates' moments."""
    values = sample.values.copy()
    for members, where in zip(sample.members, places, strict=True):
        is_present = ~np.isnan(values[members])
        together = is_present.T.astype(np.float64) @ is_present
        if not together.diagonal().all():
            raise SemError(f"{sample.names[together.diagonal().argmin()]} is missing in every row{where}", 2000)
        if pairs := [f"({sample.names[i]}, {sample.names[j]})" for i, j in np.argwhere(np.triu(together < 2, 1))]:
            raise SemError(
                f"these variables are observed together in fewer than two rows{where}, so they have no "
                f"correlation: {data_checks.listing(pairs, 6)}",
                2001,
                hint="Leave one of each pair out, or impute the missing values.",
            )
        values[members] = np.where(is_present, values[members], np.nanmean(values[members], axis=0))
    return sample.with_values(values)


def _check_categories(table: ParameterTable, sample: Sample, values: Floats, where: str) -> None:
    for variable, count in enumerate(_threshold_counts(table)):
        own = values[:, variable]
        if count and len(present := np.unique(own[~np.isnan(own)])) != count + 1:
            absent = np.setdiff1d(sample.values[:, variable], present)
            which = f"category {absent[0]:g}" if len(absent) else "a category"
            raise SemError(
                f"{which} of {sample.names[variable]} is empty{where}",
                459,
                hint="Merge it with a neighbour, with recode.",
            )


def _threshold_counts(table: ParameterTable) -> list[int]:
    targets = [cell.target for cell in table.cells if cell.kind == Kind.THRESHOLD]
    return [targets.count(variable) for variable in range(len(table.variables.observed_endogenous))]


class PolychoricLikelihood(CompleteCriterion):
    """The normal likelihood of the polychoric matrix, as though it were a covariance matrix."""

    def checked_moments(self) -> Moments:
        assert isinstance(self.data, Sample)
        moments = _group_statistics(self, self.data)[1]
        for where, covariance in zip(self.places, moments.covariance, strict=True):
            if not is_positive_definite(covariance):
                raise SemError(
                    f"the polychoric matrix{where} is not positive definite",
                    506,
                    hint="method(dwls) does not need it to be.",
                )
        if not self.settings.vce.is_resampled:
            self.warnings.append(
                "these standard errors and tests take polychoric correlations for covariances, and are too small. "
                "Use vce(bootstrap) or method(dwls)."
            )
        return moments


class OrdinalCriterion(WeightedCriterion):
    """dwls weights each statistic by the inverse of its variance (Muthén, du Toit and Spisic 1997)."""

    def __init__(self, table: ParameterTable, sample: Sample, settings: Settings) -> None:
        Criterion.__init__(self, table, sample, settings)
        self.positions = StatisticPositions(_threshold_counts(table), len(table.variables.observed_exogenous))
        order = len(self.positions.variable) + len(self.positions.rows)
        limits.require_at_most(order, limits.WEIGHT_MATRIX_ORDER, "thresholds and correlations for a weight matrix")
        self.statistics, self.moments = _group_statistics(self, sample)
        self.vectors = np.array([statistics.vector for statistics in self.statistics])
        self.weights = self.weight_matrices(order)
        is_derived = np.reshape([parameter.derived for parameter in table.parameters], (-1, table.groups.size)).T
        self.objective = OrdinalLeastSquares(
            self.positions, self.vectors, self.moments.weight, self.weights, is_derived
        )

    @cached_property
    def gamma(self) -> list[Symmetric]:
        return [statistics.gamma for statistics in self.statistics]

    def _gamma_diagonal(self, group: int) -> Floats:
        return self.statistics[group].gamma_diagonal

    def _moment_variables(self) -> tuple[Integers, Integers]:
        positions = self.positions
        first = np.concatenate([positions.variable, positions.rows])
        second = np.concatenate([positions.variable, positions.columns])
        return first, second

    def _moment_scale(self, group: int) -> Floats:
        return inverse_roots(self._gamma_diagonal(group))

    def _singular_weights(self, group: int, redundant: Mask) -> SemError:
        involved = np.union1d(*(side[redundant] for side in self._moment_variables()))
        names = data_checks.listing([self.data.names[variable] for variable in involved])
        return SemError(
            f"the {self.settings.method} weight matrix is singular{self.places[group]}: some statistics of {names} "
            "follow from others",
            506,
            hint="Merge sparse categories, or use diagonal weights, which are the default.",
        )

    def adapt_start(self, problem: Problem, start: Start) -> Start:
        """Each threshold starts where it reproduces the sample's."""
        positions, cells = self.positions, problem.free_cells
        given = Conditional(problem.ram.implied(problem.rows(start.free)))
        marginal = self.vectors[:, : len(positions.variable)]
        is_derived = any(parameter.derived for parameter in self.table.parameters)
        scale = 1.0 if is_derived else given.scale[:, positions.variable]
        thresholds = given.intercepts[:, positions.variable] + scale * marginal
        by_group = thresholds @ positions.threshold_selector(cells)
        values = by_group[problem.free.own_rows % len(by_group), np.arange(cells.count)]
        has_start = np.array(
            [self.table.parameters[row].start is not None for row in problem.free.own_rows], dtype=bool
        )
        free = np.where(cells.is_scale & ~has_start, 1.0, start.free)
        return start._replace(free=np.where(cells.is_threshold & ~has_start, values, free))

    def _baseline_weights(self) -> list[Floats]:
        """The baseline frees every marginal statistic, which leaves these weights on the pairs."""
        pairs = slice(len(self.positions.variable), None)
        return [
            weights[pairs] if weights.ndim == 1 else inverse(statistics.gamma.whole()[pairs, pairs])
            for weights, statistics in zip(self.weights, self.statistics, strict=True)
        ]

    def baseline(self) -> Floats:
        pairs = self.vectors[:, len(self.positions.variable) :]
        discrepancies = np.array([s @ weigh(v, s) for s, v in zip(pairs, self._baseline_weights(), strict=True)])
        return np.asarray(-0.5 * self.moments.weight * discrepancies)

    @property
    def pair_gammas(self) -> list[Symmetric]:
        """Each group's Γ of the pairs' statistics alone."""
        return [gamma.trailing(len(self.positions.variable)) for gamma in self.gamma]

    def baseline_sandwich(self) -> Sandwich:
        by_group = zip(self._baseline_weights(), self.pair_gammas, strict=True)
        traces, squared_traces = np.transpose([weighted_traces(weights, gamma) for weights, gamma in by_group])
        return Sandwich(np.zeros((0, 0)), traces, float(squared_traces.sum()))
