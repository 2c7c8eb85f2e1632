"""The criterion of `method(mlmv)`: the likelihood of rows with missing values, and its two reference models."""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from semcli.arrays import Floats, Mask
from semcli.data.sampling.moments import Moments
from semcli.data.sampling.patterns import Patterns, find_patterns
from semcli.data.sampling.sample import Sample
from semcli.errors import SemError
from semcli.models.sem.estimation import data_checks
from semcli.models.sem.estimation.criteria import (
    Criterion,
    baseline_block,
    baseline_covariance,
    independence_log_likelihood,
)
from semcli.models.sem.estimation.identification import describe, involved_cells, structural_deficiency
from semcli.models.sem.estimation.incomplete import IncompleteLikelihood
from semcli.models.sem.estimation.normal import NormalPoint
from semcli.models.sem.estimation.problem import Problem
from semcli.models.sem.estimation.saturated import Unrestricted, available_moments, fit_by_em, fit_unrestricted
from semcli.models.sem.estimation.settings import Settings
from semcli.models.sem.estimation.start import Start
from semcli.models.sem.specification.ram import Implied
from semcli.models.sem.specification.table import ParameterTable
from semcli.numerics.linalg import inverse, outer

_SINGULAR = 1e-9  # smallest eigenvalue of the saturated model's correlation matrix
_BY_CHANCE = 10  # so many more rows of items with few values can still lie on a hyperplane


class IncompleteCriterion(Criterion):
    """A group may lack a variable altogether. Its reference models then cover only the variables that it has."""

    def __init__(self, table: ParameterTable, data: Sample, settings: Settings) -> None:
        super().__init__(table, data, settings)
        data_checks.check_sizes(data.groups, data.row_counts, len(data.names))
        self.patterns = [find_patterns(block.values, block.weights) for block in data.whole_groups()]
        self.observed: Mask = np.array([patterns.present.any(axis=0) for patterns in self.patterns])
        for variable in np.flatnonzero(~self.observed.any(axis=0)):
            raise SemError(f"{data.names[variable]} is missing in every row", 2000)
        self.absent = tuple((group, variable) for group, variable in np.argwhere(~self.observed).tolist())
        self._lacks_a_model_variable = not self.observed[:, table.variables.substantive_positions].all()
        if self._lacks_a_model_variable:
            self.warnings.append(
                f"{self._absences()}, so its parameters there rest on the model's constraints alone. The tests of fit "
                "count only the moments that are observed."
            )
        self.unrestricted = [self._fit_saturated(group) for group in range(data.groups.size)]
        self.objective = IncompleteLikelihood(self.patterns)
        self.moments = self._completed_moments()

    def saturated(self) -> Floats:
        return np.array([fit.log_likelihood if fit.converged else np.nan for fit in self.unrestricted])

    def baseline(self) -> Floats:
        """Independent variables have closed-form estimates; only the exogenous block needs EM."""
        if self.table.variables.auxiliary:
            return np.array([self._baseline_with_auxiliary(group) for group in range(self.data.groups.size)])
        covaries = np.zeros(len(self.data.names), dtype=bool)
        covaries[baseline_block(self.table)] = True
        values = []
        for group, (patterns, observed) in enumerate(zip(self.patterns, self.observed, strict=True)):
            with np.errstate(invalid="ignore"):
                total, _, variance = available_moments(patterns)
            alone = observed & ~covaries
            independent = float(independence_log_likelihood(total[alone], variance[alone]))
            history: tuple[float, ...] = (0.0,)
            converged = True
            if (observed & covaries).any():
                covariates = _of_variables(patterns, observed & covaries)
                fit = fit_unrestricted(covariates, self.settings.baseline, self.settings.impute)
                history, converged = fit.history, fit.converged
            self.logs[self._title("baseline", group)] = tuple(independent + value for value in history)
            values.append(independent + history[-1] if converged else np.nan)
        return np.array(values)

    def _baseline_with_auxiliary(self, group: int) -> float:
        """Auxiliary variables covary with all the others, so the likelihood no longer splits by variable."""
        observed = self.observed[group]
        estimate = partial(baseline_covariance, self.table, among=observed)
        patterns = _of_variables(self.patterns[group], observed)
        fit = fit_by_em(patterns, self.settings.baseline, self.settings.impute, estimate)
        self.logs[self._title("baseline", group)] = fit.history
        if not fit.converged and self.unrestricted[group].converged:
            self.warnings.append(
                f"the baseline model did not converge{self.places[group]}, so there is no CFI or TLI. "
                "baseopts(iterate()) may be too low."
            )
        return fit.log_likelihood if fit.converged else np.nan

    def require_identified(self, problem: Problem, start: Start) -> None:
        """In the likelihood itself, a parameter that only an absent variable could show has rounding error for its
        information. So the rank is taken from complete data on the variables that each group has."""
        if not self._lacks_a_model_variable:
            return
        complete = problem.with_data(_ObservedBlocks(self.moments, self.observed), self.moments)
        deficiency = structural_deficiency(complete, start)
        if deficiency is not None or (problem.table.is_conditional and self._lacks_a_covariate()):
            names = (
                "its moments"
                if deficiency is None
                else describe(problem.table, involved_cells(problem, deficiency.involved))
            )
            raise SemError(
                f"{self._absences()}, and the model does not determine {names}",
                2000,
                hint="Make its parameters equal across groups, as ginvariant(mcoef mcons merrvar) does, or fix them.",
            )

    def _lacks_a_covariate(self) -> bool:
        return not self.observed[:, len(self.table.variables.observed_endogenous) :].all()

    def _absences(self) -> str:
        group, variable = self.absent[0]
        others = [f"{self.data.names[v]}{self.places[g]}" for g, v in self.absent[1:]]
        text = f"{self.data.names[variable]} is missing in every row{self.places[group]}"
        return f"{text} (as is {data_checks.listing(others, 6)})" if others else text

    def _fit_saturated(self, group: int) -> Unrestricted:
        where, observed = self.places[group], self.observed[group]
        patterns = _of_variables(self.patterns[group], observed)
        names = [name for name, is_observed in zip(self.data.names, observed, strict=True) if is_observed]
        self.warnings += data_checks.no_coverage_warnings(names, where, patterns)
        data_checks.check_variation(names, where, *available_moments(patterns)[1:])
        fit = fit_unrestricted(patterns, self.settings.saturated, self.settings.impute)
        self.logs[self._title("saturated", group)] = fit.history
        if (dependent := data_checks.first_dependency(fit.covariance, _SINGULAR)) is not None:
            return self._without_maximum(fit, patterns, names, where, dependent)
        if not fit.converged:
            self.warnings.append(
                f"the saturated model did not converge{where}, so there is no test against it. "
                "Some variables are rarely observed together, or satopts(iterate()) is too low."
            )
        else:
            self.warnings += data_checks.low_coverage_warnings(names, where, patterns)
            self.warnings += data_checks.confounded_gap_warnings(names, where, patterns)
        return fit

    def _without_maximum(
        self, fit: Unrestricted, patterns: Patterns, names: list[str], where: str, dependent: Mask
    ) -> Unrestricted:
        """EM has reached a singular matrix. Any k rows of k variables lie on a hyperplane, so that shows collinearity
        only if clearly more rows than that have all the variables. Otherwise it is the saturated model that fails."""
        rows = np.count_nonzero(patterns.present[:, dependent].all(axis=1))
        if rows > np.count_nonzero(dependent) + _BY_CHANCE:
            raise data_checks.collinearity_error(names, where, dependent)
        involved = data_checks.listing([name for name, flag in zip(names, dependent, strict=True) if flag])
        together = "1 row" if rows == 1 else f"{rows} rows"
        self.warnings.append(
            f"{involved} are observed together in only {together}{where}. The saturated model then has no maximum, "
            "so there is no test against it, and no fit index. The estimates rest on the model alone."
        )
        # Starting values need a positive definite matrix. The complete variables' moments are exact, and stay.
        is_incomplete = ~patterns.present.all(axis=0)
        covariance = fit.covariance + 0.25 * np.diag(fit.covariance.diagonal() * is_incomplete)
        data_checks.check_covariance(names, where, covariance, _SINGULAR)
        return fit._replace(covariance=covariance, converged=False)

    def _completed_moments(self) -> Moments:
        """The saturated estimates. For starting values, an absent variable borrows the other groups' moments."""
        group_count, size = self.observed.shape
        means, covariances = np.zeros((group_count, size)), np.zeros((group_count, size, size))
        for group, (fit, observed) in enumerate(zip(self.unrestricted, self.observed, strict=True)):
            means[group, observed] = fit.mean
            covariances[group][np.ix_(observed, observed)] = fit.covariance
        for group, variable in self.absent:
            others = self.observed[:, variable]
            means[group, variable] = means[others, variable].mean()
            covariances[group, variable, variable] = covariances[others, variable, variable].mean()
        return Moments(np.array([patterns.weights.sum() for patterns in self.patterns]), means, covariances)

    def _title(self, model: str, group: int) -> str:
        return f"{model} model" + (f" for group {group + 1}" if self.data.groups.variable else "")


def _of_variables(patterns: Patterns, wanted: Mask) -> Patterns:
    if wanted.all():
        return patterns
    return find_patterns(np.where(patterns.present, patterns.values, np.nan)[:, wanted], patterns.weights)


class _ObservedBlocks(NamedTuple):
    """The information of complete data on the variables that each group has. Its value means nothing."""

    moments: Moments
    observed: Mask  # (groups, variables)

    def at(self, implied: Implied) -> NormalPoint:
        both = outer(self.observed * 1.0, self.observed * 1.0)
        padded = implied.sigma * both + np.eye(both.shape[-1]) * (1 - both)
        return NormalPoint(implied, self.moments, True, inverse(padded) * both, np.zeros(len(both)))
