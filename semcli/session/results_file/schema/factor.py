"""The records of exploratory factors and principal components."""

from semcli.session.results_file.schema.record import Record

_SOLUTION = "coefficients sample likelihood vce replicates failure warnings matrix loadings eigenvalues rotation"

RECORDS: tuple[Record, ...] = (
    Record("factor results", "models.factor.factors:FactorResults", f"{_SOLUTION} method log_likelihood"),
    Record("component results", "models.factor.components:ComponentResults", f"{_SOLUTION} basis"),
    Record(
        "analyzed matrix", "models.factor.matrix:AnalyzedMatrix", "names count correlation means deviations ordinal"
    ),
    Record("factor method", "models.factor.factors:Method"),
    Record("component basis", "models.factor.components:Basis"),
    Record("rotation", "models.factor.rotation:Rotation", "name axes is_normalized matrix count value"),
    Record("rotation axes", "models.factor.rotation_search:Axes"),
)
