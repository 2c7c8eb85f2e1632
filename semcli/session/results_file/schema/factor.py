"""The records of exploratory factors and principal components."""

from semcli.session.results_file.schema.record import Record

RECORDS: tuple[Record, ...] = ()
