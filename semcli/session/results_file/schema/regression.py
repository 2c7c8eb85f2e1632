"""The records of regressions."""

from semcli.session.results_file.schema.record import Record

RECORDS = (
    Record(
        "regression results",
        "models.regression.results:RegressionResults",
        "coefficients sample likelihood vce replicates failure warnings residual_squares total_squares standardized",
    ),
    Record(
        "two-stage results",
        "models.regression.results:TwoStageResults",
        "coefficients sample likelihood vce replicates failure warnings residual_squares total_squares "
        "endogenous exogenous is_small first_stages",
    ),
)
