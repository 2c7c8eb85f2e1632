"""What every kind of results is made of."""

from semcli.session.results_file.schema.record import Record

RECORDS = (
    Record("estimates", "session.estimates:Estimates", "command command_line results added request origin"),
    Record("origin", "session.estimates:DataOrigin", "path fingerprint reading"),
    Record("text", "errors:Span", "source start end"),
    Record("request", "data.sampling.request:SampleRequest", "rules condition row_range weight survey standardize"),
    Record(
        "survey",
        "data.sampling.request:SurveyDeclaration",
        "psu weight strata fpc single_unit subpopulation stages "
        "later_stages poststrata postweight replicate_weights df",
    ),
    Record("single unit", "data.sampling.survey_design:SingleUnit"),
    Record(
        "row rules",
        "data.sampling.sample:RowRules",
        "variables group cluster weight_kind keep_incomplete keep_extended required groups_as_met equations "
        "identifiers rescales_weights",
    ),
    Record("row requirement", "data.sampling.requirements:RowRequirement", "present either_present exceeds equals"),
    Record("design", "data.sampling.design:Design", "regressors"),
    Record("weight kind", "syntax.statement:WeightKind"),
    Record(
        "sample",
        "inference.sample_info:SampleInfo",
        "count outcomes summaries weight_kind total_weight clusters strata survey_rows population is_summary "
        "omitted_strata poststrata",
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
    Record("regressor", "syntax.regressors:Regressor", "parts status over"),
    Record("part", "syntax.regressors:Part", "variable level mark"),
    Record("status", "syntax.regressors:Status"),
    Record("likelihood", "inference.results:Likelihood", "value rank null_value criterion approximation"),
    Record("vce", "inference.vce:Vce"),
    Record(
        "replicates",
        "inference.replicates:Replicates",
        "kind values failed mse clusters strata multiplicity jackknife survey",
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
)
