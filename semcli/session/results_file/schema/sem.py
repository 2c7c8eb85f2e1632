"""The records of structural equation models."""

from semcli.session.results_file.schema.record import Record

RECORDS = (
    Record("sem results", "models.sem.results:SemResults", "fit"),
    Record(
        "sem fit",
        "models.sem.estimation.fit:Fit",
        "table settings values free_covariance moments counts criteria rank gradient iteration_values failure "
        "warnings facts missing_cells absent model_covariance scaled replicates residual_df binding with_auxiliary "
        "is_population categories",
    ),
    Record("covariance in blocks", "numerics.schur:BorderedInverse", "partition blocks multipliers core"),
    Record("partition", "numerics.schur:Partition", "owners places"),
    Record("sem criteria", "models.sem.estimation.fit:CriterionValues", "model saturated baseline"),
    Record("sem scaled test", "models.sem.estimation.fit:ScaledTest", "kind model baseline group_traces likelihood"),
    Record("sem scaling", "models.sem.estimation.fit:Scaling", "factor shift df"),
    Record(
        "sem settings",
        "models.sem.estimation.settings:Settings",
        "method vce dialect scaled_test observed_bread nm1 wishart heywood iv_start estimate ordinal "
        "maximization saturated baseline impute test_information is_prefixed pairwise",
    ),
    Record("sem method", "models.sem.estimation.settings:Method"),
    Record("sem dialect", "models.sem.estimation.settings:Dialect"),
    Record("sem correction", "models.sem.estimation.settings:Correction"),
    Record("sem information", "models.sem.estimation.settings:Information"),
    Record(
        "sem table",
        "models.sem.specification.table:ParameterTable",
        "variables cells parameters groups constraints has_means formulas bounds",
    ),
    Record(
        "sem variables",
        "models.sem.specification.cells:Variables",
        "observed_endogenous latent_endogenous observed_exogenous latent_exogenous measurement parentless auxiliary",
    ),
    Record("sem cell", "models.sem.specification.cells:Cell", "kind target source"),
    Record("sem cell kind", "models.sem.specification.cells:Kind"),
    Record(
        "sem parameter",
        "models.sem.specification.cells:Parameter",
        "fixed start held=is_fixed_x anchor label derived nuisance",
    ),
    Record("sem constraint", "models.constraints:Constraint", "rows coefficients constant by_user"),
    Record("sem bound", "models.sem.specification.cells:Bound", "row lower upper"),
    Record(
        "sem likelihood tests", "models.sem.estimation.fit:LikelihoodTests", "chi2 baseline_chi2 factor baseline_factor"
    ),
    Record("sem formula", "models.sem.specification.cells:Formula", "relation expression name"),
)
