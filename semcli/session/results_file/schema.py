"""What a results file may hold, under names that never change.

A tag and its keys belong to the file, not to the code. When a class moves or is renamed, change its place here; when a
field is renamed, write `key=new_name`. A key may be added if its field has a default. Any other change needs a new
version, an upgrade from the last one, and a frozen sample in `fixtures/formats`.
"""

from __future__ import annotations

from functools import cached_property
from importlib import import_module
from typing import Any


class Record:
    def __init__(self, tag: str, place: str, keys: str = "") -> None:
        """`place` is "module:Class" under semcli. `keys` lists the saved fields; an enumeration has none."""
        self.tag = tag
        self.place = f"semcli.{place}"
        self.attributes = {item.partition("=")[0]: item.rpartition("=")[2] for item in keys.split()}

    @cached_property
    def python_type(self) -> Any:
        """Imported on first use, so that one kind of model does not pay for the others."""
        module, _, name = self.place.partition(":")
        return getattr(import_module(module), name)


_RECORDS = (
    # What every kind of results is made of.
    Record("estimates", "session.estimates:Estimates", "command command_line results added request origin"),
    Record("origin", "session.estimates:DataOrigin", "path fingerprint reading"),
    Record("text", "errors:Span", "source start end"),
    Record("request", "data.sampling.request:SampleRequest", "rules condition row_range weight survey standardize"),
    Record(
        "survey", "data.sampling.request:SurveyDeclaration", "psu weight strata fpc single_unit subpopulation stages"
    ),
    Record("single unit", "data.sampling.sample:SingleUnit"),
    Record(
        "row rules",
        "data.sampling.sample:RowRules",
        "variables group cluster weight_kind keep_incomplete keep_extended required groups_as_met equations "
        "identifiers",
    ),
    Record("row requirement", "data.sampling.requirements:RowRequirement", "present either_present exceeds equals"),
    Record("design", "data.sampling.design:Design", "regressors"),
    Record("weight kind", "syntax.statement:WeightKind"),
    Record(
        "sample",
        "inference.sample_info:SampleInfo",
        "count outcomes summaries weight_kind total_weight clusters strata survey_rows population is_summary",
    ),
    Record("matrix", "data.matrix:Matrix", "values rows columns"),
    Record("moments", "data.sampling.moments:Moments", "weight mean covariance"),
    Record("groups", "data.sampling.sample:Groups", "variable values labels is_text"),
    Record(
        "coefficients",
        "inference.coefficients:Coefficients",
        "names values covariance=covariance_source df labels defined",
    ),
    Record("name", "inference.names:CoefficientName", "equation regressor group"),
    Record("regressor", "syntax.regressors:Regressor", "parts status"),
    Record("part", "syntax.regressors:Part", "variable level mark"),
    Record("status", "syntax.regressors:Status"),
    Record("likelihood", "inference.results:Likelihood", "value rank null_value criterion approximation"),
    Record("vce", "inference.vce:Vce"),
    Record(
        "replicates", "inference.replicates:Replicates", "kind values failed mse clusters strata multiplicity jackknife"
    ),
    Record(
        "maximization",
        "numerics.maximization:Maximization",
        "iterations tolerance value_tolerance gradient_tolerance techniques difficult traced starts_near",
    ),
    Record(
        "plain results",
        "inference.results:PlainResults",
        "coefficients sample likelihood vce replicates failure warnings",
    ),
    Record(
        "resampled statistics",
        "inference.results:ResampledStatistics",
        "coefficients sample likelihood vce replicates failure warnings command expressions",
    ),
    # Regressions.
    Record(
        "regression results",
        "models.regression.results:RegressionResults",
        "coefficients sample likelihood vce replicates failure warnings residual_squares total_squares standardized",
    ),
    Record(
        "two-stage results",
        "models.regression.results:TwoStageResults",
        "coefficients sample likelihood vce replicates failure warnings residual_squares total_squares "
        "endogenous exogenous is_small",
    ),
    # Structural equation models.
    Record("sem results", "models.sem.results:SemResults", "fit"),
    Record(
        "sem fit",
        "models.sem.estimation.fit:Fit",
        "table settings values free_covariance moments counts criteria rank gradient iteration_values failure "
        "warnings facts missing_cells absent model_covariance scaled replicates residual_df binding",
    ),
    Record("sem criteria", "models.sem.estimation.fit:CriterionValues", "model saturated baseline"),
    Record("sem scaled test", "models.sem.estimation.fit:ScaledTest", "kind model baseline group_traces"),
    Record("sem scaling", "models.sem.estimation.fit:Scaling", "factor shift"),
    Record(
        "sem settings",
        "models.sem.estimation.settings:Settings",
        "method vce dialect scaled_test observed_bread nm1 wishart heywood iv_start estimate ordinal "
        "maximization saturated baseline impute test_information is_prefixed",
    ),
    Record("sem method", "models.sem.estimation.settings:Method"),
    Record("sem dialect", "models.sem.estimation.settings:Dialect"),
    Record("sem correction", "models.sem.estimation.settings:Correction"),
    Record("sem information", "models.sem.estimation.settings:Information"),
    Record(
        "sem table",
        "models.sem.specification.table:ParameterTable",
        "variables cells parameters groups constraints has_means formulas",
    ),
    Record(
        "sem variables",
        "models.sem.specification.cells:Variables",
        "observed_endogenous latent_endogenous observed_exogenous latent_exogenous measurement parentless",
    ),
    Record("sem cell", "models.sem.specification.cells:Cell", "kind target source"),
    Record("sem cell kind", "models.sem.specification.cells:Kind"),
    Record(
        "sem parameter",
        "models.sem.specification.cells:Parameter",
        "fixed start held=is_fixed_x anchor label derived nuisance",
    ),
    Record("sem constraint", "models.constraints:Constraint", "rows coefficients constant by_user"),
    Record("sem formula", "models.sem.specification.cells:Formula", "relation expression name"),
    # Generalized structural equation models.
    Record(
        "gsem results",
        "models.gsem.results:GsemResults",
        "coefficients sample likelihood vce replicates failure warnings model maximization group_counts counts "
        "is_infinite gradient iteration_values asymptote model_covariance value_labels is_fitted poisson_value "
        "at_bound unit_counts comparison column_sums",
    ),
    Record(
        "gsem comparison",
        "models.gsem.fit_comparison:FitComparison",
        "chi2 df baseline_chi2 baseline_df within_srmr between_srmr intraclass_correlations is_on_bound",
    ),
    Record("gsem asymptote", "models.gsem.likelihood_results:Asymptote", "directions covariance"),
    Record("gsem counts", "models.gsem.summaries:ResponseCounts", "observations failures time_at_risk"),
    Record(
        "gsem model",
        "models.gsem.model:Model",
        "responses groups covariances constraints omitted labels front latents integration level_weights "
        "allows_negative_variances",
    ),
    Record("gsem latent", "models.gsem.latent_variables:Latent", "name level equation has_mean part_of"),
    Record("gsem integration", "models.gsem.integration:Integration", "method points adaptations tolerance"),
    Record("gsem integration method", "models.gsem.integration:Method"),
    Record("gsem loading", "models.gsem.response:Loading", "multiplier latents"),
    Record(
        "gsem response",
        "models.gsem.response:Response",
        "name distribution requirement exposure offset equations categories level",
    ),
    Record("gsem equation", "models.gsem.response:Equation", "name design is_base loadings"),
    Record(
        "gsem distribution",
        "models.gsem.response:Distribution",
        "family link trials dispersion metric left_censoring right_censoring lower_end upper_end truncation failure "
        "mass",
    ),
    Record(
        "class results",
        "models.gsem.classes.results:ClassResults",
        "coefficients sample likelihood vce replicates failure warnings model maximization group_counts is_infinite "
        "gradient iteration_values asymptote model_covariance value_labels is_fitted at_bound observations entropy "
        "draws specification column_sums",
    ),
    Record("class draws", "models.gsem.classes.fitting:Draws", "tried at_best"),
    Record("class model", "models.gsem.classes.model:Mixture", "variables membership components constraints labels"),
    Record("class variable", "models.gsem.classes.variables:ClassVariable", "name size base"),
    Record("class component", "models.gsem.classes.model:Component", "model masses"),
    Record("gsem family", "syntax.families:FamilyName"),
    Record("gsem link", "syntax.families:Link"),
    Record("gsem dispersion", "models.gsem.response:Dispersion"),
    Record("gsem metric", "models.gsem.response:Metric"),
)
RECORDS = {record.tag: record for record in _RECORDS}
_BY_PLACE = {record.place: record for record in _RECORDS}


def record_of(python_type: type) -> Record:
    return _BY_PLACE[f"{python_type.__module__}:{python_type.__name__}"]
