"""The records of generalized structural equation models."""

from semcli.session.results_file.schema.record import Record

RECORDS = (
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
