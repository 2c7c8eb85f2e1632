"""The estimator of a model in the notation of R's sem package."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from semcli.data.sampling.moments import Moments
from semcli.data.sampling.summary import SummaryData, SummarySample
from semcli.errors import SemError, Span
from semcli.inference.estimator import VarianceEstimator
from semcli.inference.results import Remark
from semcli.inference.vce import Vce
from semcli.models.sem.estimation.criteria import Observations
from semcli.models.sem.estimation.settings import Dialect, Method
from semcli.models.sem.estimator import SemEstimator, Specification, sem_request
from semcli.models.sem.notations.model_text import column_name, model_text
from semcli.models.sem.notations.settings import read_settings
from semcli.models.sem.specification.ram_notation import CONSTANTS, ram_table
from semcli.models.sem.specification.table import ParameterTable
from semcli.models.workspace import Workspace
from semcli.numerics.linalg import outer
from semcli.syntax.ram import parse_ram
from semcli.syntax.statement import Call


@dataclass(frozen=True, kw_only=True)
class RamEstimator(SemEstimator):
    table: ParameterTable

    def specify(self, data: Observations) -> Specification:
        settings = self.settings
        if "ordinal" in self.call.options:
            from semcli.models.sem.notations.ordinal import ordinal_settings

            settings = ordinal_settings(self.workspace, self.call, settings, self.table.variables, data)
        # With a constant, raw moments are means and covariances by another name. Without, they are fitted as they are.
        if "raw" in self.call.options and not self.table.has_means:
            if self.vce.kind not in (Vce.OIM, Vce.EIM):
                raise SemError(f"vce({self.vce.kind}) not allowed with raw moments, unless a path leaves Intercept")
            weight, mean, covariance = data.moments
            moments = Moments(weight, mean, covariance + outer(mean, mean))
            data = SummarySample(data.names, data.groups, moments, has_means=False)
        return Specification(self.table, data, settings)

    def summary_sample(self, summary: SummaryData) -> SummarySample:
        sample = super().summary_sample(summary)
        if "raw" not in self.call.options or sample.has_means:
            return sample
        # The matrix that was entered is itself the raw moments, so its divisor is left alone.
        constant = next((name for name in CONSTANTS if name in summary.names), None)
        if len(summary.groups) > 1 or (self.table.has_means and constant is None):
            raise SemError("raw moments need means, or one matrix with a row and column named Intercept", 459)
        entered = summary.groups[0].covariance()
        columns = [summary.names.index(name) for name in sample.names]
        mean = np.zeros_like(sample.moments.mean)
        if constant and self.table.has_means:
            mean = entered[None, summary.names.index(constant), columns]
        covariance = entered[np.ix_(columns, columns)] - outer(mean, mean)
        return sample._replace(moments=Moments(sample.counts, mean, covariance), has_means=self.table.has_means)


def ram_estimator(workspace: Workspace, call: Call, vce: VarianceEstimator) -> RamEstimator:
    options, is_raw = call.options, "raw" in call.options
    options.forbid_together("raw", "ordinal")
    constants = CONSTANTS if is_raw else ()

    def named(name: str) -> str:
        return name if name in constants else column_name(workspace, name)

    lines = [
        line._replace(source=named(line.source), target=named(line.target)) for line in parse_ram(model_text(call))
    ]
    fixed = workspace.varlist(Span(" ".join(name for name in options.text("fixedx").split() if name not in constants)))
    table, added = ram_table(lines, workspace.variable_names, fixed, is_raw)
    remark = Remark(f"no variance was given for {', '.join(added)}, so each has a free one.")
    # The notation has only the likelihood, whatever sem's default would be for ordinal variables.
    settings = read_settings(options, Method.ML, vce.kind, is_summary=workspace.is_summary)
    return RamEstimator(
        command="ram",
        request=vce.adapted(sem_request(workspace, call, table.variables, Method.ML)),
        vce=vce,
        remarks=(remark,) if added else (),
        workspace=workspace,
        call=call,
        settings=settings._replace(dialect=Dialect.RAM, wishart=not is_raw, heywood=True),
        table=table,
    )
