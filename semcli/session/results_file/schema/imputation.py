"""The records of estimates pooled over imputations."""

from semcli.session.results_file.schema.record import Record

RECORDS: tuple[Record, ...] = ()
