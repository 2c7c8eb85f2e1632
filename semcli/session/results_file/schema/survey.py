"""The records of means, proportions and replicate designs."""

from semcli.session.results_file.schema.record import Record

RECORDS: tuple[Record, ...] = ()
