"""The records of means, proportions and replicate designs."""

from semcli.session.results_file.schema.record import Record

RECORDS = (
    Record("stage", "data.sampling.survey_design:Stage", "unit strata fpc weight"),
    Record("replicate weights", "data.sampling.survey_design:ReplicateWeights", "variables factors strata mse df"),
    Record("survey formula", "inference.replicates:SurveyFormula", "factors strata df failed_names"),
    Record("mean statistic", "models.means.results:Statistic"),
    Record(
        "mean results",
        "models.means.results:MeanResults",
        "coefficients sample likelihood vce replicates failure warnings statistic over counts sizes value_labels",
    ),
)
