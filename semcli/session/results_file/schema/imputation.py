"""The records of estimates pooled over imputations."""

from semcli.session.results_file.schema.record import Record

RECORDS = (
    Record(
        "pooled results",
        "models.imputation.results:PooledResults",
        "command fits numbers warnings stacked expressions transformed assumes_large_sample assumes_equal_fractions "
        "is_posted checksums",
    ),
    Record("pooled estimates", "inference.pooling:Pooled", "values within between count complete_df"),
)
