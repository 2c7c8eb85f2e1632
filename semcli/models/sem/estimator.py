"""What the notations share once they have a parameter table."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple, Self

from semcli.data.sampling.far_codes import far_code_warnings
from semcli.data.sampling.request import SampleRequest, request_of
from semcli.data.sampling.sample import RowRules, Sample
from semcli.data.sampling.summary import SummaryData, SummarySample
from semcli.errors import SemError
from semcli.inference.estimator import Estimator, Refitter, VarianceEstimator
from semcli.inference.results import Remark, Results
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.criteria import Observations
from semcli.models.sem.estimation.estimate import estimate_with_information
from semcli.models.sem.estimation.fit import Fit
from semcli.models.sem.estimation.identification import describe
from semcli.models.sem.estimation.settings import Dialect, Method, Settings
from semcli.models.sem.estimation.standard_errors import InverseInformation
from semcli.models.sem.results import SemResults
from semcli.models.sem.specification.cells import Variables
from semcli.models.sem.specification.table import ParameterTable
from semcli.models.workspace import Workspace
from semcli.numerics.linalg import diagonal
from semcli.syntax.numlist import parse_numlist
from semcli.syntax.statement import Call, WeightKind

if TYPE_CHECKING:
    from semcli.inference.sandwich import Scores

_RESAMPLED = (Vce.BOOTSTRAP, Vce.JACKKNIFE)
_FROM_SCORES = (Vce.OPG, Vce.ROBUST, Vce.CLUSTER, Vce.LINEARIZED)
# The standard errors that go with each method. The first is its default.
VCES = {
    Method.ML: (Vce.OIM, Vce.EIM, Vce.SATORRA_BENTLER, *_FROM_SCORES, *_RESAMPLED),
    Method.MLMV: (Vce.OIM, Vce.EIM, *_FROM_SCORES, *_RESAMPLED),
    Method.ADF: (Vce.OIM, Vce.EIM, *_RESAMPLED),
    Method.GLS: (Vce.OIM, Vce.EIM, Vce.SATORRA_BENTLER, *_RESAMPLED),
    Method.ULS: (Vce.SATORRA_BENTLER, *_RESAMPLED),
    Method.DWLS: (Vce.SATORRA_BENTLER, *_RESAMPLED),
}


class Specification(NamedTuple):
    """A model, ready to be fitted."""

    table: ParameterTable
    data: Observations
    settings: Settings
    remarks: tuple[Remark, ...] = ()


@dataclass(frozen=True, kw_only=True)
class SemEstimator(Estimator):
    workspace: Workspace
    call: Call
    settings: Settings
    auxiliary: tuple[str, ...] = ()

    @abstractmethod
    def specify(self, data: Observations) -> Specification:
        """The table depends on the data: on their groups, their missing values and their categories."""

    def with_vce(self, vce: VarianceEstimator) -> Self:
        settings, changed = self.settings._replace(vce=vce.kind, is_prefixed=True), super().with_vce(vce)
        if changed.request.survey is not None:
            # A survey's weights leave no N - 1 and no test of fit, in any notation.
            is_own = settings.dialect is Dialect.STATA
            settings = settings._replace(wishart=settings.wishart and is_own, scaled_test=None, observed_bread=True)
        return replace(changed, settings=settings)

    def check(self) -> None:
        method, vce = self.settings.method, self.vce.kind
        if self.request.survey is not None:
            vce = Vce.LINEARIZED  # replicate weights go with the same methods
        self._check_weights(vce)
        # lavaan has its own list, which holds all that it can be asked for without a prefix.
        is_lavaans = self.settings.dialect is Dialect.LAVAAN and vce is not Vce.LINEARIZED
        has_pweights = self.call.weight_kind is WeightKind.SAMPLING
        if vce not in VCES[method] and not is_lavaans:
            described = "pweights" if has_pweights and "vce" not in self.call.options else _described(vce)
            hint = f"It takes vce({'|'.join(VCES[method])})."
            raise SemError(f"{described} not allowed with method({method})", hint=hint)
        if has_pweights and not self.settings.has_likelihood and not is_lavaans:
            raise SemError(f"pweights not allowed with method({method})")

    def _check_weights(self, vce: Vce) -> None:
        weight = self.call.weight
        if weight is None:
            return
        needs_frequencies = self.vce.kind is Vce.SATORRA_BENTLER
        if vce is Vce.BOOTSTRAP or (needs_frequencies and weight.kind is not WeightKind.FREQUENCY):
            is_chosen = "vce" in self.call.options or vce.is_resampled
            obstacle = _described(vce) if is_chosen else f"method({self.settings.method})"
            raise weight.expression.error(f"{weight.kind}s not allowed with {obstacle}", 101)

    @property
    def follows_first_fit(self) -> bool:
        return True

    def fit(self, sample: Sample, start: Results | None = None) -> Results:
        return self._fit(sample, start)[0]

    def fit_with_scores(self, sample: Sample, start: Results | None = None) -> tuple[Results, Scores | None]:
        results, information = self._fit(sample, start)
        return results, None if information is None else information.scores(sample)

    def fit_summary(self, summary: SummaryData) -> Results:
        return self._fit(self.summary_sample(summary))[0]

    def refitter(self, results: Results, sample: Sample) -> Refitter:
        from semcli.models.sem.estimation.refit import Refit

        assert isinstance(results, SemResults)
        return Refit(results.fit, sample)

    def _fit(self, data: Observations, start: Results | None = None) -> tuple[SemResults, InverseInformation | None]:
        model = self.specify(data)
        fit, information = estimate_with_information(model.table, model.data, model.settings, _near(model, start))
        if fit.settings.vce.is_resampled:
            fit = replace(fit, settings=fit.settings._replace(vce=Vce.OIM))  # until there are replicates
        if isinstance(data, Sample) and (suspect := far_code_warnings(data.names, data.extremes)):
            fit = replace(fit, warnings=(*suspect, *fit.warnings))
        return SemResults(fit, model.remarks), information

    def summary_sample(self, summary: SummaryData) -> SummarySample:
        call, rules = self.call, self.request.rules
        self._check_without_rows()
        if rules.group and not summary.group_variable.startswith(rules.group):
            hint = "Add groups with ssd addgroup."
            if summary.group_variable:
                hint = f"Their group variable is {summary.group_variable}."
            raise call.options.where("group").error(f"the summary data have no group variable {rules.group}", 111, hint)
        if lagged := [name for name in rules.variables if name not in summary.names]:
            raise SemError(f"{lagged[0]} not allowed with summary statistics data", 101)
        selected = call.options.span("select")
        groups = None if selected is None else parse_numlist(selected)
        if groups == []:
            raise call.options.where("select").error("select() names no group")
        return summary.sample(rules.variables, bool(rules.group), groups, "forcecorrelations" in call.options)

    def _check_without_rows(self) -> None:
        method, vce = self.settings.method, self.vce.kind
        hint = "It needs the rows themselves."
        if method in (Method.MLMV, Method.ADF, Method.DWLS):
            raise SemError(f"method({method}) not allowed with summary statistics data", hint=hint)
        takes_normal_theory = (method, vce) == (Method.ULS, Vce.SATORRA_BENTLER)
        if vce not in (Vce.OIM, Vce.EIM, Vce.NONE) and not takes_normal_theory:
            raise SemError(f"vce({vce}) not allowed with summary statistics data", hint=hint)
        if restriction := self.call.row_clause:
            message = "if, in and weights not allowed with summary statistics data"
            raise restriction.error(message, 101, "select() picks groups.")


def _described(vce: Vce) -> str:
    return "the svy prefix" if vce is Vce.LINEARIZED else f"vce({vce})"


def _near(model: Specification, start: Results | None) -> Fit | None:
    """The fit to start from, if it is of this very table and has nothing odd about it."""
    if (
        not isinstance(start, SemResults)
        or start.fit.table is not model.table
        or model.settings.method is not Method.ML
    ):
        return None
    has_variances = (diagonal(start.fit.implied.all_covariances) > 0).all()
    return start.fit if start.converged and has_variances and not start.warnings else None


def sem_request(workspace: Workspace, call: Call, variables: Variables, method: Method) -> SampleRequest:
    options = call.options
    for name in ("select", "forcecorrelations"):
        if name in options and not workspace.is_summary:
            raise options.where(name).error(f"option {name} needs summary statistics data", hint="Select rows with if.")
    rules = RowRules(
        variables.observed_names,
        group=options.text("group") if workspace.is_summary else workspace.variable(options.span("group")),
        keep_incomplete=method is Method.MLMV,
        keep_extended="allmissing" in options,
    )
    return request_of(call, rules)


def unused_start_remarks(table: ParameterTable) -> list[Remark]:
    unused = [
        table.locate(row)[0]
        for row, parameter in enumerate(table.parameters)
        if parameter.start is not None and parameter.fixed not in (None, parameter.start)
    ]
    if not unused:
        return []
    names = describe(table, list(dict.fromkeys(unused)))
    return [Remark(f"a starting value has no effect on a parameter that is fixed: {names}.")]
